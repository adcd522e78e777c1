"""Gathers the licence of everything that the installer and the zip hold."""

import json
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
# conda brings these with Python. No file of theirs is bundled.
_LEFT_OUT = {"ca-certificates", "packaging", "pip", "setuptools", "tk", "tzdata", "ucrt", "vc", "vcomp14", "wheel"}
_PUBLIC_DOMAIN = {"libsqlite"}
_INTRODUCTION = """\
mortality-engine is under the MIT licence. It comes with the software below, each under its own licence, whose text is
in the folder of its name. xlwings is here without its folder pro. distlib gives the two programs in bin their first
part. The installer itself is made with NSIS, which is under the zlib licence, with LZMA under the Common Public
License 1.0 and a linking exception.
"""


class Component(NamedTuple):
    name: str
    version: str
    licence: str
    files: dict[str, Path]  # by their place in the component's folder


def collect_licences(folder: Path, conda: Path, package_folders: Sequence[Path]) -> None:
    """A folder for each component, and a list of them all. One with no licence text stops the build."""
    components = sorted([*_of_conda(conda), *_of_wheels(package_folders)], key=lambda part: part.name.lower())
    for component in components:
        if not component.files and component.name not in _PUBLIC_DOMAIN:
            sys.exit(f"{component.name} {component.version} comes with no licence text, so it cannot be bundled.")
        for place, file in component.files.items():
            (target := folder / component.name / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, target)
    lines = [f"{component.name:<24}{component.version:<16}{component.licence}" for component in components]
    (folder / "README.txt").write_text("\n".join([_INTRODUCTION, *lines, ""]), "utf-8", newline="\r\n")


def _of_conda(conda: Path) -> Iterator[Component]:
    for record in (json.loads(file.read_text("utf-8")) for file in conda.glob("conda-meta/*.json")):
        if record["name"] not in _LEFT_OUT:
            texts = Path(record["extracted_package_dir"], "info/licenses")
            files = {str(file.relative_to(texts)): file for file in texts.rglob("*") if file.is_file()}
            yield Component(record["name"], record["version"], record["license"], files)


def _of_wheels(folders: Sequence[Path]) -> Iterator[Component]:
    for info in (info for folder in folders for info in folder.glob("*.dist-info")):
        fields = metadata.Distribution.at(info).metadata
        places = {str(file.relative_to(info)): file for file in info.rglob("*") if file.is_file()}
        files = {place.removeprefix("licenses/"): file for place, file in places.items() if _LICENCE_FILE.search(place)}
        classes = [
            line.rpartition(" :: ")[2] for line in fields.get_all("Classifier", []) if line.startswith("License")
        ]
        names = [*fields.get_all("License-Expression", []), *classes, *fields.get_all("License", []), "see its text"]
        yield Component(fields["Name"], fields["Version"], names[0].splitlines()[0][:70], files)
