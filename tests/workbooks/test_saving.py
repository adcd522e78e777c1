import datetime as dt
import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mortality_engine as me
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.saving import replacing
from mortality_workbooks.sheets.styles import Formula
from support.commands import sheets


def test_text_stays_text(tmp_path):
    texts = ["=1+1", "007", "#N/A", "@x", "a\x01b", "_x0041_", "1e5"]
    book = Book("Texts")
    book.sheet("Texts").table(pd.DataFrame({"id": texts}), index=False)
    book.save(tmp_path / "out.xlsx")
    assert {cell.data_type for (cell,) in load_workbook(tmp_path / "out.xlsx")["Texts"]} == {"s"}
    assert [row[0] for row in sheets(tmp_path / "out.xlsx")["Texts"][1:]] == texts


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    def fill_the_disk():
        with replacing(path) as file:
            file.write(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "out.xlsx").write_bytes(b"earlier")
    with pytest.raises(me.MortalityError, match="the disk is full"):
        fill_the_disk()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_an_input_is_never_written_to_under_any_name(tmp_path):
    (source := tmp_path / "policies.xlsx").write_bytes(b"input")
    (tmp_path / "link.xlsx").hardlink_to(source)
    with pytest.raises(me.MortalityError, match="is an input"):
        Book("Any").save(tmp_path / "link.xlsx", [source])
    assert source.read_bytes() == b"input"


def one_cell(value):
    book = Book("Any")
    book.sheet("Values").table(pd.DataFrame({"value": [value]}), index=False)
    return book


def test_a_formula_is_stored_with_its_value(tmp_path):
    one_cell(Formula('=IF(1<2,0.1+0.2,"&")', 0.1 + 0.2)).save(path := tmp_path / "out.xlsx")
    assert load_workbook(path)["Values"]["A2"].value == '=IF(1<2,0.1+0.2,"&")'
    assert sheets(path)["Values"][1] == [0.1 + 0.2]


@pytest.mark.parametrize("value", [0.1 + 0.2, 1e-300, -7, dt.date(2024, 2, 29), " padded ", "a<b&c", "two\nlines"])
def test_a_value_comes_back_exactly(tmp_path, value):
    one_cell(value).save(tmp_path / "out.xlsx")
    assert sheets(tmp_path / "out.xlsx")["Values"][1] == [value]


def test_an_output_open_in_excel_is_left_whole_and_so_is_its_companion(tmp_path, monkeypatch):
    def locked(draft, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    book = one_cell(1)
    book.companions["-more"] = one_cell(2)
    book.save(tmp_path / "out.xlsx")
    earlier = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert earlier.keys() == {"out.xlsx", "out-more.xlsx"}
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(me.MortalityError, match=r"out.xlsx could not be written: it is open in Excel.*unchanged"):
        book.save(tmp_path / "out.xlsx")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == earlier


def test_a_disk_that_fills_in_the_middle_of_a_sheet(tmp_path, monkeypatch):
    class SmallDisk(io.FileIO):
        def write(self, content):
            if self.tell() + len(content) > 20_000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    (path := tmp_path / "out.xlsx").write_bytes(b"earlier")
    book = Book("Long")
    book.sheet("Long").table(pd.DataFrame({"root": [row**0.5 for row in range(20_000)]}))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda file, mode: SmallDisk(file, mode))
        with pytest.raises(me.MortalityError, match=r"the disk is full.*unchanged"):
            book.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_a_killed_run_leaves_the_earlier_file_and_a_later_run_says_so(tmp_path):
    (path := tmp_path / "out.xlsx").write_bytes(b"earlier")
    script = (
        "import pathlib, sys; from mortality_workbooks.sheets.saving import replacing\n"
        "with replacing(pathlib.Path(sys.argv[1])) as file: file.write(b'half'); print(flush=True); input()"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], env=environment, **pipes) as run:
        run.stdout.readline()
        run.kill()
    assert path.read_bytes() == b"earlier"
    (draft,) = tmp_path.glob(".*.part")
    os.utime(draft, (0, 0))
    with pytest.warns(me.MortalityWarning, match="An earlier run was stopped"):
        one_cell(1).save(path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_long_table_whose_cells_have_no_addresses_reads_back_in_place(tmp_path):
    count = 6000
    frame = pd.DataFrame(
        {"id": [f"00{row}" for row in range(count)], "gaps": np.where(np.arange(count) % 3, np.nan, 1.5)}
    )
    frame = frame.assign(words=["=1+1", None, "{0} & <b>"] * (count // 3), value=np.random.default_rng(1).random(count))
    book = Book("Long")
    book.sheet("Long").table(frame, index=False)
    book.save(tmp_path / "long.xlsx")
    for engine in ("openpyxl", "calamine"):
        again = pd.read_excel(tmp_path / "long.xlsx", engine=engine, dtype={"id": str})
        assert (
            again.astype(object).fillna("").to_numpy().tolist() == frame.astype(object).fillna("").to_numpy().tolist()
        )
