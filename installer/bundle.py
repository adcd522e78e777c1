"""Lays out what the installer and the zip both hold: a Windows Python with the packages, two commands, and licences."""

import compileall
import io
import os
import py_compile
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

from licences import collect_licences

ROOT = Path(__file__).resolve().parents[1]
PYTHON = (3, 11)
_PLATFORM = ("--platform", "win_amd64", "--only-binary", ":all:")
# pip judges a requirement's markers by the system that it runs on, so it would leave these out.
_ON_WINDOWS_ONLY = ("pywin32", "tzdata", "colorama")
# What conda keeps in Library/bin for Python's own modules. Beside them, they are found without activating anything.
_LIBRARIES = (
    "ffi-*.dll",
    "libbz2.dll",
    "libcrypto-*.dll",
    "libexpat.dll",
    "liblzma.dll",
    "libssl-*.dll",
    "sqlite3.dll",
)
_BESIDE_PYTHON = ("python*.exe", "python3*.dll", "vcruntime140*.dll", "msvcp140*.dll", "zlib.dll")
_UNUSED_IN_PYTHON = (
    *("site-packages", "test", "idlelib", "tkinter", "turtledemo", "ensurepip", "lib2to3", "__pycache__"),
    *("*.pdb", "_tkinter.pyd", "_test*.pyd"),
)
# xlwings' pro folder and its reader are not free, and may not be passed on.
_NOT_FREE = ("xlwings/pro", "xlwings/xlwingslib.*", "xlwings-*.dist-info/LICENSE_PRO.txt")
_UNUSED_IN_PACKAGES = ("bin", "pythonwin", "adodbapi", "isapi", "PyWin32.chm", "*.pth", "*.dist-info/direct_url.json")
# With this file beside it, Python reads no other: not the user's own packages, the registry or PYTHONPATH.
_SEARCH_PATH = (".", "DLLs", "Lib", r"Lib\site-packages", r"Lib\site-packages\win32", r"Lib\site-packages\win32\lib")


def assemble(bundle: Path, work: Path) -> str:
    """Fill the folder `bundle`, and give the version of mortality-engine."""
    conda, packages = windows_python(work / "conda"), bundle / "python/Lib/site-packages"
    shutil.rmtree(bundle, ignore_errors=True)
    for earlier in work.glob("wheels/mortality_engine-*.whl"):
        earlier.unlink()  # pip would take it for this one, which has the same name
    _copy_python(conda, bundle / "python")
    _install(packages, work / "wheels", str(_own_wheel(work / "own")), *_ON_WINDOWS_ONLY)
    for dll in (*packages.glob("xlwings*.dll"), *packages.glob("pywin32_system32/*.dll")):
        dll.rename(bundle / "python" / dll.name)
    tests = [folder for folder in packages.glob("*/**/tests") if folder.is_dir()]
    for path in (*tests, *(path for name in (*_NOT_FREE, *_UNUSED_IN_PACKAGES) for path in packages.glob(name))):
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)

    (own,) = metadata.distributions(name="mortality-engine", path=[str(packages)])
    _install(launchers := work / "launchers", work / "wheels", "distlib")
    for command in own.entry_points.select(group="console_scripts"):
        _write_command(bundle / "bin", command, (launchers / "distlib/t64.exe").read_bytes())
    shutil.copy(ROOT / "installer/user_path.py", bundle / "python")
    shutil.copytree(ROOT / "docs", bundle / "docs")
    shutil.copy(ROOT / "README.md", bundle)
    collect_licences(bundle / "licences", conda, [packages, launchers])
    # Unchecked, since an installer does not keep files' times, and an upgrade replaces every file.
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    compileall.compile_dir(bundle / "python/Lib", quiet=2, workers=0, invalidation_mode=unchecked, stripdir=bundle)
    return own.version


def windows_python(folder: Path) -> Path:
    """conda-forge's Python for 64-bit Windows, unpacked but not run."""
    if not (folder / "python.exe").exists():
        where = ["--prefix", str(folder), "--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
        command = ["micromamba", "create", "--yes", "--quiet", *where, "python={}.{}".format(*PYTHON)]
        subprocess.run(command, env={**os.environ, "CONDA_OVERRIDE_WIN": "10"}, check=True)
        shutil.rmtree(folder / "lib", ignore_errors=True)  # pip as Linux lays it out, which Windows takes for Lib
    return folder


def download_for_windows(wheels: Path, *requirements: str) -> None:
    wheels.mkdir(parents=True, exist_ok=True)
    _pip("download", *_PLATFORM, "--dest", str(wheels), *requirements)


def _install(folder: Path, wheels: Path, *requirements: str) -> None:
    """Download wheels for Windows, and unpack them into an emptied folder."""
    shutil.rmtree(folder, ignore_errors=True)
    download_for_windows(wheels, *requirements)
    source = ["--no-index", "--find-links", str(wheels)]
    _pip("install", *_PLATFORM, *source, "--no-compile", "--target", str(folder), *requirements)


def _pip(*arguments: str) -> None:
    run = subprocess.run([sys.executable, "-m", "pip", *arguments], capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"pip {arguments[0]} failed:\n{run.stderr}")


def _own_wheel(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    _pip("wheel", "--no-deps", "--wheel-dir", str(folder), str(ROOT))
    return next(folder.glob("*.whl"))


def _copy_python(conda: Path, python: Path) -> None:
    """Windows 10 and later have the C runtime that conda also brings."""
    for name in ("DLLs", "Lib"):
        shutil.copytree(conda / name, python / name, ignore=shutil.ignore_patterns(*_UNUSED_IN_PYTHON))
    for source, patterns, target in (
        (conda, _BESIDE_PYTHON, python),
        (conda / "Library/bin", _LIBRARIES, python / "DLLs"),
    ):
        for pattern in patterns:
            if not (files := list(source.glob(pattern))):
                sys.exit(f"conda-forge's Python no longer has {pattern} in {source}. Find what took its place.")
            for file in files:
                shutil.copy(file, target)
    (python / "python{}{}._pth".format(*PYTHON)).write_text("\n".join(_SEARCH_PATH) + "\n", newline="\r\n")


def _write_command(folder: Path, command: metadata.EntryPoint, launcher: bytes) -> None:
    """A program as pip makes one, but which finds Python from its own folder, so that the whole can be moved."""
    call = f"from {command.module} import {command.attr}\nif __name__ == '__main__':\n    {command.attr}()\n"
    with zipfile.ZipFile(script := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("__main__.py"), call)
    folder.mkdir(exist_ok=True)
    first_line = b"#!<launcher_dir>\\..\\python\\python.exe\r\n"
    (folder / f"{command.name}.exe").write_bytes(launcher + first_line + script.getvalue())
