"""Files that are too large, or are not what they seem, are refused before they are laid out in memory."""

import zipfile

import pytest
from openpyxl import Workbook

import mortality_engine as me
from mortality_engine.files import opening as files
from support.files import written, xtbml


def workbook(path, **cells):
    book = Workbook()
    for address, value in cells.items():
        book.active[address] = value
    book.save(path)
    return path


def open_document(path, rows):
    names = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f'<office:spreadsheet><table:table table:name="q">{rows}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document {names}><office:body>{body}</office:body></office:document>")
    return path


def ods_row(*numbers, rows=1, columns=1):
    repeat = f'table:number-columns-repeated="{columns}"'
    cells = [f'<table:table-cell {repeat} office:value-type="float" office:value="{number}"/>' for number in numbers]
    inside = "".join(cells) or f"<table:table-cell {repeat}/>"
    return f'<table:table-row table:number-rows-repeated="{rows}">{inside}</table:table-row>'


@pytest.mark.parametrize(("read", "megabytes"), [(me.read_data, 500), (me.read_table, 50)])
def test_a_file_over_the_limit_is_refused_unread(tmp_path, read, megabytes):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(megabytes * 10**6 + 1)
    with pytest.raises(me.MortalityError, match=f"limit of {megabytes} MB"):
        read(tmp_path / "large.csv")


def test_too_many_rows(tmp_path):
    with pytest.raises(me.MortalityError, match="10 million rows"):
        me.read_data(written(tmp_path, "1\n" * (files.MAX_ROWS + 1)))


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "b.xlsx", A1="age"), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/padding", bytes(60_000_000))
    with pytest.raises(me.MortalityError, match="unpacks to 60 MB"):
        me.read_data(tmp_path / "b.xlsx")


def test_a_stray_cell_in_the_far_corner(tmp_path):
    with pytest.raises(me.MortalityError, match="reaches XFD1048576"):
        me.read_data(workbook(tmp_path / "b.xlsx", A1="age", XFD1048576=1))


def test_an_open_document_is_limited_by_its_filled_cells(tmp_path):
    table, blank = ods_row(60, 0.5) + ods_row(61, 1), ods_row(rows=1_000_000, columns=1024)
    assert me.read_table(open_document(tmp_path / "b.ods", table + blank), rates="q").q.tolist() == [0.5, 1]
    with pytest.raises(me.MortalityError, match="million cells"):
        me.read_table(open_document(tmp_path / "b.ods", table + ods_row(1, rows=50_000, columns=1000)))


def test_xml_that_is_too_large_or_declares_entities(tmp_path):
    with pytest.raises(me.MortalityError, match="20 MB for XML"):
        me.read_table(written(tmp_path, xtbml(description="x" * 20_000_000)))
    with pytest.raises(me.MortalityError, match="entities"):
        me.read_table(written(tmp_path, '<!DOCTYPE XTbML [<!ENTITY a "b">]><XTbML>&a;</XTbML>'))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b"%PDF-1.7", "is a PDF"),
        (b"<html></html>", "web page"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0 with a password", "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "neither text nor a workbook"),
    ],
)
def test_other_kinds_of_file_are_named(tmp_path, content, message):
    (tmp_path / "data.xlsx").write_bytes(content)
    with pytest.raises(me.MortalityError, match=message):
        me.read_data(tmp_path / "data.xlsx")


def test_a_zipped_download_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "FRATNP.zip", "w") as archive:
        archive.writestr("FRATNP/STATS/Deaths_1x1.txt", "")
    with pytest.raises(me.MortalityError, match="Unzip"):
        me.read_data(tmp_path / "FRATNP.zip")


@pytest.mark.parametrize(
    "read", [me.read_data, me.read_table, me.read_policies, me.read_histories, me.read_yield_curve]
)
def test_a_wrong_large_file_is_refused_from_its_first_rows(tmp_path, read):
    # Were the rest read, the error would be that it is no text.
    (tmp_path / "log.csv").write_bytes(b"when,level,message\n" + b"noon,info,all is well\n" * 200_000 + bytes(100))
    with pytest.raises(me.MortalityError, match=r"no column headed|holds no"):
        read(tmp_path / "log.csv")
