"""Builds the Windows installer and the zip, on Linux: python installer/build.py

It needs Python 3.11, micromamba and NSIS's makensis, and it downloads from conda-forge and PyPI.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from bundle import PYTHON, ROOT, assemble

_MEGABYTE = 1_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the Windows installer and the zip.")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="The folder to write them in.")
    parser.add_argument("--work", type=Path, help="A folder in which to keep the downloads and the unpacked files.")
    parser.add_argument("--quick", action="store_true", help="Do not compress, for a test.")
    options = parser.parse_args()
    if sys.version_info[:2] != PYTHON:
        sys.exit("Run this with Python {}.{}, which the installer holds and is compiled for.".format(*PYTHON))
    if absent := [name for name in ("micromamba", "makensis") if not shutil.which(name)]:
        sys.exit(f"Install {' and '.join(absent)} first. makensis is in the package nsis.")
    with tempfile.TemporaryDirectory() as temporary:
        work = (options.work or Path(temporary)).resolve()
        version = assemble(bundle := work / "mortality-engine", work)
        name = f"mortality-engine-{version}-windows"
        made = _packed(bundle, version, work / f"{name}.exe", work / f"{name}.zip", options.quick)
        options.output.mkdir(parents=True, exist_ok=True)
        for file in made:
            target = Path(shutil.move(file, options.output / file.name))
            print(f"Wrote {target}, {target.stat().st_size / _MEGABYTE:.0f} MB")


def _packed(bundle: Path, version: str, installer: Path, archive: Path, quick: bool) -> list[Path]:
    """The two are compressed side by side."""
    files = sorted(filter(Path.is_file, bundle.rglob("*")))
    values = {
        "VERSION": version,
        "BUNDLE": bundle,
        "OUTPUT": installer,
        "KILOBYTES": sum(file.stat().st_size for file in files) // 1024,
        "COMPRESSION": "SetCompress off" if quick else "SetCompressor /SOLID lzma",
    }
    command = ["makensis", "-V2", "-WX", *(f"-D{key}={value}" for key, value in values.items())]
    method = zipfile.ZIP_STORED if quick else zipfile.ZIP_DEFLATED
    with (
        subprocess.Popen([*command, str(ROOT / "installer/mortality.nsi")]) as nsis,
        zipfile.ZipFile(archive, "w", method, strict_timestamps=False) as zipped,
    ):
        for file in files:
            zipped.write(file, file.relative_to(bundle.parent))
    if nsis.returncode:
        sys.exit("makensis failed.")
    return [installer, archive]


if __name__ == "__main__":
    main()
