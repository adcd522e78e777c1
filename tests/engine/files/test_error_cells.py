"""An error value is an error in every format of workbook, and never a blank."""

import struct
import subprocess
import zipfile

import pytest
from openpyxl import Workbook

import mortality_engine as me
from support.needs import program

ROWS = [
    ["id", "product", "sex", "age", "benefit", "term"],
    ["A", "annuity", "M", 65, 1, 10],
    ["B", "annuity", "M", 65, 1],
]


def record(kind, body=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body


def text(string):
    return struct.pack("<I", len(string)) + string.encode("utf-16-le")


def xlsb(path, last_cell=b"", after=b""):
    """The least that [MS-XLSB] asks of a workbook, whose last row ends with some more records."""
    sheet = record(129) + record(148, struct.pack("<4I", 0, 2, 0, 5)) + record(145)
    for row, values in enumerate(ROWS):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        for column, value in enumerate(values):
            start = struct.pack("<2I", column, 0)
            sheet += (
                record(6, start + text(value))
                if isinstance(value, str)
                else record(5, start + struct.pack("<d", value))
            )
    book = record(131) + record(143) + record(156, bytes(4) + struct.pack("<I", 1) + text("rId1") + text("Policies"))
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="r" Type="{kind}/officeDocument" '
            'Target="xl/workbook.bin"/></Relationships>',
        )
        archive.writestr("xl/workbook.bin", book + record(144) + record(157, bytes(26)) + record(132))
        link = f'<Relationship Id="rId1" Type="{kind}/worksheet" Target="worksheets/sheet1.bin"/>'
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", sheet + last_cell + record(146) + after + record(130))
    return path


@pytest.mark.parametrize(("kind", "formula"), [(3, b""), (11, bytes(10))], ids=["value", "formula"])
def test_xlsb(tmp_path, kind, formula):
    assert me.read_policies(xlsb(tmp_path / "b.xlsb"))["term"].isna().tolist() == [False, True]
    with pytest.raises(me.MortalityError, match=r"Policies!F3.*#N/A"):
        me.read_policies(xlsb(tmp_path / "b.xlsb", record(kind, struct.pack("<2IB", 5, 0, 0x2A) + formula)))


def test_a_merged_cell_in_xlsb(tmp_path):
    merged = record(177, struct.pack("<I", 1)) + record(176, struct.pack("<4I", 1, 2, 5, 5)) + record(178)
    assert me.read_policies(xlsb(tmp_path / "b.xlsb", after=merged))["term"].tolist() == [10, 10]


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
