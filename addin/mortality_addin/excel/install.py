"""Puts the add-in where Excel loads it, and takes it away."""

import codecs
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from mortality_addin.excel.launch import APPLE_SCRIPT, FILE_NAME, Launch
from mortality_engine.errors import MortalityError
from mortality_workbooks.sheets.saving import replacing


@dataclass(frozen=True)
class Places:
    """Excel opens every file in its start-up folder. Only a Mac needs a script."""

    add_in: Path
    script: Path | None = None

    @classmethod
    def here(cls) -> "Places":
        return cls.on_system(sys.platform, Path.home())

    @classmethod
    def on_system(cls, system: str, home: Path) -> "Places":
        if system == "win32":
            roaming = Path(os.environ.get("APPDATA") or home / "AppData/Roaming")
            return cls(roaming / "Microsoft/Excel/XLSTART" / FILE_NAME)
        if system == "darwin":
            office = home / "Library/Group Containers/UBF8T346G9.Office"
            return cls(
                office / "User Content.localized/Startup.localized/Excel" / FILE_NAME,
                home / "Library/Application Scripts/com.microsoft.Excel" / APPLE_SCRIPT,
            )
        raise MortalityError("Excel runs only on Windows and Mac. For the same formulas in Calc, add --libreoffice.")


def install(places: Places, launch: Launch) -> None:
    from mortality_addin.excel.package import build

    if is_locked(places.add_in):
        raise MortalityError(f"{places.add_in} is locked. Close Excel, and run mortality-addin install again.")
    files = {places.add_in: build(launch if places.script else _within_code_page(launch))}
    if places.script:
        files[places.script] = launch.apple_script().encode("ascii")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(content)
            if path.read_bytes() != content:
                raise MortalityError(f"{path} changed as soon as it was written. Ask whether an antivirus did it.")
        except OSError as error:
            raise MortalityError(f"{path} could not be installed: {error.strerror}.") from None


def uninstall(places: Places) -> list[Path]:
    """The files that were removed."""
    present = [path for path in (places.add_in, places.script) if path and path.exists()]
    for path in present:
        try:
            path.unlink()
        except OSError as error:
            raise MortalityError(f"{path} could not be removed: {error.strerror}. Close Excel first.") from None
    return present


def is_locked(path: Path) -> bool:
    """Windows refuses to open a file for writing while Excel has it open."""
    try:
        path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _within_code_page(launch: Launch) -> Launch:
    """xlwings' DLL takes the command in Windows' legacy code page. A path with other letters needs its 8.3 name."""
    if _fits_code_page(launch.python):
        return launch
    import win32api  # type: ignore[import-untyped, import-not-found, unused-ignore]

    if not _fits_code_page(short := win32api.GetShortPathName(launch.python)):
        raise MortalityError(
            f"Excel cannot start {launch.python}, as Windows' code page lacks some of its letters. "
            r"Install mortality-engine in a virtual environment with a plain path, such as C:\mortality."
        )
    return replace(launch, python=short)


def _fits_code_page(text: str) -> bool:
    try:
        codecs.encode(text, "mbcs" if sys.platform == "win32" else "cp1252")
    except UnicodeEncodeError:
        return False
    return True
