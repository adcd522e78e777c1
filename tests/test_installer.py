"""The parts of the installer that need no Windows. `.ci/windows` builds it, and runs it."""

import json

import pytest

from installer.licences import collect_licences
from installer.user_path import changed

BIN = r"C:\Users\Tëst\mortality-engine\bin"


@pytest.mark.parametrize("path", ["", r"%USERPROFILE%\tools", r"C:\a;;C:\b;", rf"{BIN}2"])
def test_the_path_gains_the_folder_once_and_is_put_back_as_it_was(path):
    added = changed(path, BIN, add=True)
    assert added.split(";")[-1] == BIN
    assert changed(added, BIN.upper(), add=True) == added
    assert changed(added, BIN, add=False) == path


def test_every_component_brings_its_licence_or_stops_the_build(tmp_path):
    (texts := tmp_path / "cache/info/licenses").mkdir(parents=True)
    (texts / "LICENSE").write_text("Python's terms")
    (tmp_path / "conda-meta").mkdir()
    record = {"name": "python", "version": "3.11", "license": "PSF", "extracted_package_dir": str(tmp_path / "cache")}
    (tmp_path / "conda-meta/python.json").write_text(json.dumps(record))
    (info := tmp_path / "packages/sums-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: sums\nVersion: 1.0\nLicense-Expression: MIT\n")
    with pytest.raises(SystemExit, match=r"sums 1\.0 comes with no licence text"):
        collect_licences(tmp_path / "first", tmp_path, [info.parent])
    (info / "COPYING").write_text("Its terms")
    collect_licences(folder := tmp_path / "second", tmp_path, [info.parent])
    assert [(folder / name).read_text() for name in ("python/LICENSE", "sums/COPYING")] == [
        "Python's terms",
        "Its terms",
    ]
    assert (folder / "README.txt").read_text().split()[-6:] == ["python", "3.11", "PSF", "sums", "1.0", "MIT"]
