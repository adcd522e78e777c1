"""Reads the sheets of a workbook, having first made sure that they are of a size to be read."""

import re
import struct
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from mortality_engine.errors import MortalityError
from mortality_engine.files.binary_sheets import Unseen, xls_sheets, xlsb_sheet, xlsb_sheet_names
from mortality_engine.files.grid import Grid, column_letter, column_number

MAX_UNZIPPED_BYTES = 1_500_000_000
MAX_SHEET_CELLS = 40_000_000  # in all sheets, from A1 to the last row and column in use

_MOST_PACKED, _SMALL_BYTES = 200, 50_000_000  # real sheets pack by 5 to 30 times
_MOST_SPARSE, _SMALL_CELLS = 50, 5_000_000
_DAMAGE = (EOFError, OSError, RuntimeError, SyntaxError, IndexError, UnicodeError, struct.error)
_CHUNK_BYTES = 8_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*+(?<!/)>(?!</)""")
_UNREADABLE = re.compile(rb""" t=["']e["']|</(?:\w+:)?f>(?:<(?:\w+:)?v ?/>|<v></v>)?</""")
_WHOLE_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*+)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ODS_ELEMENT = re.compile(
    rb"<table:(?:covered-)?(table|table-row|table-cell)(?=[\s/>])([^>]*+)>(?:<text:p>(#[^<]{1,20})<)?"
)
_ODS_REPEATS = re.compile(rb"""-repeated=["'](\d{1,18})""")
_ODS_SPANS = re.compile(rb"""number-(rows|columns)-spanned=["'](\d{1,7})""")
_XLSB_EXTENT = b"\x94\x01\x10"  # the record BrtWsDim, and its length

_Found = defaultdict[str | int, Unseen]  # by a sheet's name, or by its position


def workbook_grids(file: Path, is_zipped: bool) -> list[Grid]:
    """A grid for each sheet, with its error values, and with each merged value in all of its rows."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        found = _inspected(file) if is_zipped else _Found(Unseen, enumerate(xls_sheets(file)))
        with file.open("rb") as stream:
            book, grids, cells = CalamineWorkbook.from_filelike(stream), [], 0
        for position, name in enumerate(book.sheet_names):
            sheet = book.get_sheet_by_name(name)
            if sheet.end:
                cells += _checked_extent(file, name, sheet.end[0] + 1, sheet.end[1] + 1, cells)
            rows: list[list[object]] = sheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
            unseen = found.get(name) or found[position]
            for (row, column), text in unseen.errors.items():
                _checked_extent(file, name, row + 1, column + 1, 0)
                rows.extend([] for _ in range(row + 1 - len(rows)))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = text
            for first, last in unseen.merged or getattr(sheet, "merged_cell_ranges", None) or ():
                _spread(rows, *first, *last)
            grids.append(Grid(name, rows, is_sheet=True))
    except (CalamineError, zipfile.BadZipFile, zlib.error, *_DAMAGE) as error:
        raise MortalityError(
            f"{file} cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None
    if not grids:
        raise MortalityError(f"{file} has no sheets.")
    return grids


def _spread(rows: list[list[object]], top: int, left: int, bottom: int, right: int) -> None:
    """A merged cell holds its value only in its corner. Text across columns is a title, and stays there."""
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
    if value != "" and (left == right or not isinstance(value, str)):
        for values in rows[top : bottom + 1]:
            values[left : right + 1] = [value] * len(values[left : right + 1])


def _inspected(file: Path) -> _Found:
    """Check the sizes: calamine lays out every cell up to the last, and ends the process if memory runs out.

    It also gives errors and uncalculated formulas as blanks, which would pass for missing data; these are returned.
    """
    with zipfile.ZipFile(file) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_UNZIPPED_BYTES or size > max(_SMALL_BYTES, _MOST_PACKED * file.stat().st_size):
            raise MortalityError(
                f"{file} unpacks to {size / 1e6:,.0f} MB, over the limit of {MAX_UNZIPPED_BYTES // 10**6:,} MB or "
                f"{_MOST_PACKED} times its own size. Save the data as CSV."
            )
        if "content.xml" in archive.namelist():
            return _open_document(file, archive)
        if not any(part.lower().startswith("xl/") for part in archive.namelist()):
            raise MortalityError(f"{file} is a zip archive, not a workbook. Unzip it, and give the folder or file.")
        names, marks, cells = _sheet_names(archive), _Found(Unseen), 0
        for part in archive.namelist():
            if part.endswith(".bin") and (name := names.get(part.rpartition("/")[2])) and "worksheets/" in part:
                with archive.open(part) as stream:
                    _, found, rest = stream.read(1000).partition(_XLSB_EXTENT)
                if found:
                    _, last_row, _, last_column = struct.unpack("<4I", rest[:16])
                    cells += _checked_extent(file, name, last_row + 1, last_column + 1, cells)
                marks[name] = xlsb_sheet(archive.read(part))
            elif (name := names.get(part.rpartition("/")[2])) and part.endswith(".xml"):
                height = width = filled = 0
                for chunk in _chunks(archive, part):
                    if addresses := _FILLED_CELL.findall(chunk):
                        letters, numbers = zip(*addresses, strict=True)
                        height = max(height, *map(int, set(numbers)))
                        width = max(width, *(column_number(text.decode()) + 1 for text in set(letters)))
                        filled += len(addresses)
                        _checked_extent(file, name, height, width, cells)
                    if _UNREADABLE.search(chunk):
                        marks[name].errors.update(_unreadable_cells(chunk))
                cells += _checked_extent(file, name, height, width, cells, filled)
    return marks


def _open_document(file: Path, archive: zipfile.ZipFile) -> _Found:
    """An .ods file says "repeat this cell, and this row", so a few bytes can fill a sheet."""
    cells = row = rows = column = height = width = 0
    found, sheet = _Found(Unseen), -1
    for chunk in _chunks(archive, "content.xml"):
        for kind, attributes, text in _ODS_ELEMENT.findall(chunk):
            repeats = int(match[1]) if (match := _ODS_REPEATS.search(attributes)) else 1
            if kind == b"table":
                cells, row, rows, height, width, sheet = cells + height * width, 0, 0, 0, 0, sheet + 1
            elif kind == b"table-row":
                row, rows, column = row + rows, repeats, 0
            else:
                if b"value-type" in attributes:
                    height, width = row + rows, max(width, column + repeats)
                    _checked_extent(file, "in it", height, width, cells)
                if re.search(rb"value-type=.error", attributes):
                    places = product(range(row, row + rows), range(column, column + repeats))
                    found[sheet].errors |= dict.fromkeys(places, text.decode(errors="replace") or "#VALUE!")
                if spans := {axis: int(count) - 1 for axis, count in _ODS_SPANS.findall(attributes)}:
                    last = row + spans.get(b"rows", 0), column + spans.get(b"columns", 0)
                    found[sheet].merged.append(((row, column), last))
                column += repeats
    return found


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
    """The name of each sheet of an .xlsx or .xlsb file, by the name of its part."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    suffix = "bin" if "xl/workbook.bin" in archive.namelist() else "xml"
    try:
        book, links = (
            archive.read(f"xl/workbook.{suffix}"),
            fromstring(archive.read(f"xl/_rels/workbook.{suffix}.rels")),
        )
        if suffix == "bin":
            names = xlsb_sheet_names(book)
        else:
            sheets = (element for element in fromstring(book).iter() if element.tag.rpartition("}")[2] == "sheet")
            names = {
                link: sheet.get("name", "") for sheet in sheets for key, link in sheet.items() if key.endswith("}id")
            }
    except KeyError:
        return {}
    except DefusedXmlException:
        raise zipfile.BadZipFile("it declares XML entities") from None
    return {link.get("Target", "").rpartition("/")[2]: names.get(link.get("Id", ""), "") for link in links}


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


def _unreadable_cells(chunk: bytes) -> dict[tuple[int, int], str]:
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
            marks[int(address[2]) - 1, column_number(address[1].decode())] = text
    return marks
