"""An error value is an error in every format of workbook, and never a blank."""

import struct
import subprocess

import pytest
from openpyxl import Workbook

import mortality_engine as me
from support.needs import program
from support.xlsb import record, xlsb

ROWS = [
    ["id", "product", "sex", "age", "benefit", "term"],
    ["A", "annuity", "M", 65, 1, 10],
    ["B", "annuity", "M", 65, 1],
]


@pytest.mark.parametrize(("kind", "formula"), [(3, b""), (11, bytes(10))], ids=["value", "formula"])
def test_xlsb(tmp_path, kind, formula):
    assert me.read_policies(xlsb(tmp_path / "b.xlsb", ROWS))["term"].isna().tolist() == [False, True]
    with pytest.raises(me.MortalityError, match=r"Policies!F3.*#N/A"):
        me.read_policies(xlsb(tmp_path / "b.xlsb", ROWS, record(kind, struct.pack("<2IB", 5, 0, 0x2A) + formula)))


def test_a_merged_cell_in_xlsb(tmp_path):
    merged = record(177, struct.pack("<I", 1)) + record(176, struct.pack("<4I", 1, 2, 5, 5)) + record(178)
    assert me.read_policies(xlsb(tmp_path / "b.xlsb", ROWS, after=merged))["term"].tolist() == [10, 10]


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_xls_and_ods(tmp_path, suffix):
    book = Workbook()
    for name, more in (("Merged", []), ("Wrong", ["=1/0"])):
        sheet = book.create_sheet(name)
        for row in (*ROWS[:2], ROWS[2] + more):
            sheet.append(row)
    book["Merged"].merge_cells("F2:F3")
    book.save(tmp_path / "b.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        program("soffice"),
        profile,
        "--headless",
        "--convert-to",
        suffix,
        "--outdir",
        tmp_path,
        tmp_path / "b.xlsx",
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert me.read_policies(tmp_path / f"b.{suffix}", part="Merged")["term"].tolist() == [10, 10]
    with pytest.raises(me.MortalityError, match=r"Wrong!F3.*#DIV/0!"):
        me.read_policies(tmp_path / f"b.{suffix}", part="Wrong")
