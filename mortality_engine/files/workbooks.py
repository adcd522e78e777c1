"""Reads the sheets of a workbook, having first made sure that they are of a size to be read."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from mortality_engine.errors import MortalityError, warn
from mortality_engine.files.grid import Grid, column_letter

MAX_UNZIPPED_BYTES = 1_500_000_000
MAX_SHEET_CELLS = 40_000_000  # in all sheets, from A1 to the last row and column in use

_MOST_PACKED, _SMALL_BYTES = 200, 50_000_000  # real sheets pack by 5 to 30 times
_MOST_SPARSE, _SMALL_CELLS = 50, 5_000_000
_CHUNK_BYTES = 8_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*+(?<!/)>(?!</)""")
_UNREADABLE = re.compile(rb""" t=["']e["']|</(?:\w+:)?f>(?:<(?:\w+:)?v ?/>|<v></v>)?</""")
_WHOLE_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*+)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ODS_ELEMENT = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(?=[\s/>])([^>]*+)>")
_ODS_REPEATS = re.compile(rb"""-repeated=["'](\d{1,18})""")
# The records Formula and BoolErr, each with its row and column, where they hold an error.
_XLS_ERROR = re.compile(rb"\x06\0..(.{4})..\x02\0.\0\0\0\xff\xff|\x05\x02\x08\0(.{4})...\x01", re.DOTALL)
_XLSB_EXTENT = b"\x94\x01\x10"  # the record BrtWsDim, and its length

_Marks = dict[tuple[int, int], str]


def workbook_grids(file: Path, content: bytes) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        marks = _inspected(file, content) if content.startswith(b"PK") else {}
        if not content.startswith(b"PK") and (error := _XLS_ERROR.search(content)):
            row, column = struct.unpack("<2H", error[1] or error[2])
            _warn_of_errors(file, row, column)
        book, grids, cells = CalamineWorkbook.from_filelike(io.BytesIO(content)), [], 0
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.end:
                cells += _checked_extent(file, name, sheet.end[0] + 1, sheet.end[1] + 1, cells)
            rows: list[list[object]] = sheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
            for (row, column), text in marks.get(name, {}).items():
                rows.extend([] for _ in range(row + 1 - len(rows)))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = text
            grids.append(Grid(name, rows, is_sheet=True))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, struct.error) as error:
        raise MortalityError(
            f"{file} cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None
    if not grids:
        raise MortalityError(f"{file} has no sheets.")
    return grids


def _inspected(file: Path, content: bytes) -> dict[str, _Marks]:
    """Check the sizes: calamine lays out every cell up to the last, and ends the process if memory runs out.

    It also gives errors and uncalculated formulas as blanks, which would pass for missing data; these are returned.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_UNZIPPED_BYTES or size > max(_SMALL_BYTES, _MOST_PACKED * len(content)):
            raise MortalityError(
                f"{file} unpacks to {size / 1e6:,.0f} MB, over the limit of {MAX_UNZIPPED_BYTES // 10**6:,} MB or "
                f"{_MOST_PACKED} times its own size. Save the data as CSV."
            )
        if "content.xml" in archive.namelist():
            _check_open_document(file, archive)
        elif not any(part.lower().startswith("xl/") for part in archive.namelist()):
            raise MortalityError(f"{file} is a zip archive, not a workbook. Unzip it, and give the folder or file.")
        names, marks, cells = _sheet_names(archive), dict[str, _Marks](), 0
        for part in archive.namelist():
            if part.endswith(".bin") and "worksheets/" in part:
                with archive.open(part) as stream:
                    _, found, rest = stream.read(1000).partition(_XLSB_EXTENT)
                if found:
                    _, last_row, _, last_column = struct.unpack("<4I", rest[:16])
                    cells += _checked_extent(file, Path(part).stem, last_row + 1, last_column + 1, cells)
            elif (name := names.get(part.rpartition("/")[2])) and part.endswith(".xml"):
                height = width = filled = 0
                for chunk in _chunks(archive, part):
                    if addresses := _FILLED_CELL.findall(chunk):
                        letters, numbers = zip(*addresses, strict=True)
                        height = max(height, *map(int, set(numbers)))
                        width = max(width, *(_column_number(text) + 1 for text in set(letters)))
                        filled += len(addresses)
                        _checked_extent(file, name, height, width, cells)
                    if _UNREADABLE.search(chunk):
                        marks.setdefault(name, {}).update(_unreadable_cells(chunk))
                cells += _checked_extent(file, name, height, width, cells, filled)
    return marks


def _warn_of_errors(file: Path, row: int, column: int) -> str:
    return warn(
        f"{file.name} has error values such as #N/A, the first in cell {column_letter(column)}{row + 1} of a sheet. "
        "In this format they are read as empty cells: correct them, or save the file as .xlsx."
    )


def _check_open_document(file: Path, archive: zipfile.ZipFile) -> None:
    """An .ods file says "repeat this cell, and this row", so a few bytes can fill a sheet."""
    cells = row = rows = column = height = width = 0
    warned = ""
    for chunk in _chunks(archive, "content.xml"):
        for kind, attributes in _ODS_ELEMENT.findall(chunk):
            repeats = int(match[1]) if (match := _ODS_REPEATS.search(attributes)) else 1
            if kind == b"table":
                cells, row, rows, height, width = cells + height * width, 0, 0, 0, 0
            elif kind == b"table-row":
                row, rows, column = row + rows, repeats, 0
            else:
                if b'value-type="error"' in attributes and not warned:
                    warned = _warn_of_errors(file, row, column)
                column += repeats
                if b"value-type" in attributes:
                    height, width = row + rows, max(width, column)
                    _checked_extent(file, "in it", height, width, cells)


def _checked_extent(file: Path, sheet: str, height: int, width: int, before: int, filled: int | None = None) -> int:
    cells = height * width
    if before + cells > MAX_SHEET_CELLS or (filled is not None and cells > max(_SMALL_CELLS, _MOST_SPARSE * filled)):
        raise MortalityError(
            f"{file}: the sheet {sheet} reaches {column_letter(width - 1)}{height}, which is past the limit of "
            f"{MAX_SHEET_CELLS // 10**6} million cells in a workbook, or {_SMALL_CELLS // 10**6} million in a nearly "
            "empty sheet. Delete stray cells far from the data, or save the data as CSV."
        )
    return cells


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name of each sheet of an .xlsx file, by the name of its part."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        book, links = (fromstring(archive.read(part)) for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
    except KeyError:
        return {}
    except DefusedXmlException:
        raise zipfile.BadZipFile("it declares XML entities") from None
    parts = {link.get("Id"): link.get("Target", "").rpartition("/")[2] for link in links}
    sheets = (element for element in book.iter() if element.tag.rpartition("}")[2] == "sheet")
    return {parts.get(v, ""): sheet.get("name", "") for sheet in sheets for k, v in sheet.items() if k.endswith("}id")}


def _chunks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row."""
    with archive.open(part) as stream:
        rest = b""
        while chunk := stream.read(_CHUNK_BYTES):
            rows, end, rest = (rest + chunk).rpartition(b"row>")
            if not end:
                rows, rest = rest, b""
            yield rows
        yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _unreadable_cells(chunk: bytes) -> _Marks:
    marks = {}
    for attributes, body in _WHOLE_CELL.findall(chunk):
        kind, value = re.search(rb"""\bt=["'](\w+)""", attributes), re.search(rb"[<:]v>([^<]+)<", body)
        if kind and kind[1] == b"e":
            text = value[1].decode(errors="replace") if value else "#N/A"
        elif not value and re.match(rb"<(\w+:)?f\b", body) and not (kind and kind[1] == b"str"):
            text = "a formula with no saved value"
        else:
            continue
        if address := re.search(rb"""\br=["']([A-Z]+)(\d+)""", attributes):
            marks[int(address[2]) - 1, _column_number(address[1])] = text
    return marks
