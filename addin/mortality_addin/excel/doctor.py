"""Looks at an installed add-in as Excel will meet it, and says what to do about each fault."""

import json
import locale
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mortality_addin.excel.install import Places, is_locked
from mortality_addin.excel.launch import SERVER
from mortality_addin.excel.package import Stamp, read_stamp
from mortality_addin.excel.policies import obstacles
from mortality_engine.errors import MortalityError

Finding = tuple[bool | None, str]  # whether it passed, or None if only Excel can tell; and a sentence with any remedy

_REINSTALL = "Close Excel and run mortality-addin install."
_PATIENCE = 120  # seconds, which is also how long xlwings' DLL waits


def diagnose(places: Places) -> Iterator[Finding]:
    if not places.add_in.exists():
        yield False, f"The add-in is not installed: there is no {places.add_in}. Run mortality-addin install."
        return
    try:
        stamp = read_stamp(places.add_in)
    except MortalityError as error:
        yield False, str(error)
        return
    yield _place(places.add_in)
    if is_locked(places.add_in):
        yield True, "The file is locked, as it is while Excel runs. Close Excel before you install or uninstall."
    yield _script(places.script) if places.script else _dlls(stamp)
    if not Path(stamp.python).exists():
        yield False, f"The add-in starts {stamp.python}, which no longer exists. {_REINSTALL}"
        return
    yield _interpreter(stamp)
    yield from (findings := list(_server(stamp)))
    if sys.platform == "win32" and all(passed for passed, _ in findings):
        yield call_through_com(stamp)
    yield from ((None, obstacle) for obstacle in obstacles(stamp.python))


def _place(add_in: Path) -> Finding:
    """Windows gives a Store app a private copy of what it creates in AppData, which only that app sees."""
    if "LocalCache" in (actual := add_in.resolve()).parts:
        remedy = "Use a Python from python.org, and run mortality-addin install with it."
        return False, f"This Python is from the Microsoft Store, so the add-in went to {actual}. {remedy}"
    return True, f"The add-in is in Excel's start-up folder: {add_in}"


def _script(path: Path) -> Finding:
    if path.exists():
        return True, f"The script that starts Python is in place: {path}"
    return False, f"The script that starts Python is missing: {path}. {_REINSTALL}"


def _dlls(stamp: Stamp) -> Finding:
    """Which of the two Excel loads depends on its own bitness, not on Python's."""
    for name in (f"xlwings{bits}-{stamp.xlwings}.dll" for bits in (64, 32)):
        if not any(Path(folder, name).is_file() for folder in stamp.dll_folders):
            remedy = f"Run pip install --force-reinstall xlwings=={stamp.xlwings}, then mortality-addin install."
            return False, f"{name} is not in {' or '.join(stamp.dll_folders)}. {remedy}"
    return True, f"The DLLs of xlwings {stamp.xlwings} are in place."


def _interpreter(stamp: Stamp) -> Finding:
    """Folders are compared, because every virtual environment's python may be a link to the same file."""
    if Path(stamp.python).parent.samefile(Path(sys.executable).parent):
        return True, f"The add-in starts this Python: {stamp.python}"
    return False, f"The add-in starts {stamp.python}, but this is {sys.executable}. To use this one: {_REINSTALL}"


def _excels_environment() -> dict[str, str]:
    """Excel does not activate an environment, so a DLL that only its PATH finds must fail here too."""
    folders = os.environ.get("PATH", "").split(os.pathsep)
    return {**os.environ, "PATH": os.pathsep.join(f for f in folders if not Path(f).is_relative_to(sys.prefix))}


def _run(stamp: Stamp, *task: str) -> bytes:
    """What the add-in's Python prints. A pipe would stay open for as long as anything that it started."""
    command, environment = [stamp.python, *SERVER, *task], _excels_environment()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        run = subprocess.run(command, input=b"", stdout=output, stderr=errors, env=environment, timeout=_PATIENCE)
        output.seek(0)
        errors.seek(0)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command, output.read(), errors.read())
        return output.read()


def _last_words(error: subprocess.CalledProcessError) -> str:
    said = error.stderr.decode(locale.getencoding(), "replace").strip()
    return str(said or f"exit status {error.returncode}").splitlines()[-1].rstrip(".")


def call_through_com(stamp: Stamp) -> Finding:
    """In a process of its own, which takes the server with it when it ends or is stopped."""
    name = f"xlwings{64 if sys.maxsize > 2**32 else 32}-{stamp.xlwings}.dll"
    paths = [Path(folder, name) for folder in stamp.dll_folders]
    dll = next(filter(Path.is_file, paths), paths[0])
    try:
        _run(stamp, "call", stamp.fingerprint, str(dll))
    except subprocess.TimeoutExpired:
        cause = f"there was no answer within {_PATIENCE} s"
    except subprocess.CalledProcessError as error:
        reported = [json.loads(line) for line in error.stdout.splitlines() if line.startswith(b'{"failure"')]
        cause = " ".join(reported[0]["failure"].split()).rstrip(".") if reported else _last_words(error)
    else:
        return True, "xlwings' DLL starts the server, and a formula called through COM gives the right price."
    return False, (
        f"A formula called through xlwings' DLL and COM failed: {cause}. For IT: Excel must be allowed to load {dll} "
        f"and to start {stamp.python}, and that process to register a COM class for this user while it runs. Look for "
        "those files in the logs of AppLocker, App Control and the antivirus."
    )


def _server(stamp: Stamp) -> Iterator[Finding]:
    try:
        found = json.loads(_run(stamp, "check").splitlines()[-1])
    except subprocess.TimeoutExpired:
        yield False, f"Python did not start within {_PATIENCE} s. Move it off a network or synced drive."
    except subprocess.CalledProcessError as error:
        remedy = "Install mortality-engine again with that Python's pip; PYTHONPATH is not used."
        yield False, f"The server will not start: {_last_words(error)}. {remedy}"
    except (OSError, ValueError, IndexError) as error:
        yield False, f"{stamp.python} cannot be run: {error}. For IT: AppLocker or an antivirus may be blocking it."
    else:
        yield True, "Python starts, and loads the formulas and buttons."
        built, now = (
            f"mortality-engine {s['version']} ({s['fingerprint']}) and xlwings {s['xlwings']}"
            for s in (vars(stamp), found)
        )
        if built == now:
            yield True, f"The add-in and Python agree on {now}."
        else:
            yield False, f"The add-in was built for {built}, but Python has {now}. {_REINSTALL}"
