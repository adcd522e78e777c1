"""Finds the error values in .xls and .xlsb sheets, which calamine gives as blanks. See [MS-XLS] and [MS-XLSB]."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Position = tuple[int, int]  # row, column

_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}
_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_BOOLEAN_OR_ERROR, _XLS_START = 0x06, 0x0A, 0x85, 0x205, 0x809
_XLSB_ROW, _XLSB_ERROR, _XLSB_FORMULA_ERROR, _XLSB_SHEET, _XLSB_MERGE = 0, 3, 11, 156, 176
# What a sheet must have somewhere to be worth a walk through its records.
_XLSB_OF_INTEREST = re.compile(
    rb"(?:\x03\x09|\x0b[\x80-\xff]?.)..\0\0....[\0\x07\x0f\x17\x1d\x24\x2a\x2b]|\xb0\x01\x10", re.S
)


@dataclass
class Unseen:
    """What calamine does not show of a sheet."""

    errors: dict[Position, str] = field(default_factory=dict)
    merged: list[tuple[Position, Position]] = field(default_factory=list)


def xls_sheets(file: Path) -> list[Unseen]:
    """The error values of each sheet of an .xls file, in order."""
    import olefile

    try:
        with olefile.OleFileIO(str(file)) as container:
            name = next((name for name in ("Workbook", "Book") if container.exists(name)), None)
            stream = container.openstream(name).read() if name else b""
    except ValueError as error:
        raise OSError(error) from None
    if not stream:
        raise OSError("it has no sheets that can be opened")
    starts = [struct.unpack_from("<I", body)[0] for kind, body in _xls_records(stream, 0) if kind == _XLS_SHEET]
    sheets = [Unseen() for _ in starts]
    for sheet, start in zip(sheets, starts, strict=True):
        for kind, body in _xls_records(stream, start):
            if kind == _XLS_BOOLEAN_OR_ERROR and body[7]:
                sheet.errors[struct.unpack_from("<2H", body)] = _ERRORS.get(body[6], "#N/A")
            elif kind == _XLS_FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                sheet.errors[struct.unpack_from("<2H", body)] = _ERRORS.get(body[8], "#N/A")
    return sheets


def xlsb_sheet(stream: bytes) -> Unseen:
    """The error values and merged cells of one sheet of an .xlsb file."""
    sheet, row = Unseen(), 0
    for kind, body in _xlsb_records(stream) if _XLSB_OF_INTEREST.search(stream) else ():
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in {_XLSB_ERROR, _XLSB_FORMULA_ERROR}:
            sheet.errors[row, struct.unpack_from("<I", body)[0]] = _ERRORS.get(body[8], "#N/A")
        elif kind == _XLSB_MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            sheet.merged.append(((top, left), (bottom, right)))
    return sheet


def xlsb_sheet_names(stream: bytes) -> dict[str, str]:
    """The name of each sheet of an .xlsb file, by the id of its relationship."""
    names = {}
    for kind, body in _xlsb_records(stream):
        if kind == _XLSB_SHEET and (length := struct.unpack_from("<i", body, 8)[0]) >= 0:
            end = 12 + 2 * length
            name = body[end + 4 : end + 4 + 2 * struct.unpack_from("<I", body, end)[0]]
            names[body[12:end].decode("utf-16-le")] = name.decode("utf-16-le")
    return names


def _xls_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts here, without those of any chart inside it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, position)
        depth += (kind == _XLS_START) - (kind == _XLS_END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(stream):
        kind, position = _variable_number(stream, position)
        size, position = _variable_number(stream, position)
        yield kind, stream[position : position + size]
        position += size


def _variable_number(stream: bytes, position: int) -> tuple[int, int]:
    """Seven bits to a byte, the lowest first; and the position after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (stream[position] & 0x7F) << shift
        position += 1
        if stream[position - 1] < 0x80:
            break
    return number, position
