"""Streams the cells of each sheet into the .xlsx file that openpyxl has laid out.

openpyxl writes everything around the cells: charts, styles, drop-downs and page set-up. It cannot store a formula
with its value, without which Protected View, previews and pandas show blanks, and it is slow on long tables.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import IO, Any, BinaryIO
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from openpyxl.styles.stylesheet import write_stylesheet
from openpyxl.utils.datetime import WINDOWS_EPOCH, to_excel
from openpyxl.xml.functions import tostring

from mortality_engine.files.grid import column_letter
from mortality_engine.tasks import tracked
from mortality_workbooks.sheets.sheet import Row, Sheet, TableRows
from mortality_workbooks.sheets.styles import DATE, GENERAL, Formula, Style, plain_value, style_number

_STYLES = "xl/styles.xml"
_NO_CELLS = re.compile(r"<sheetData\s*/>|<sheetData></sheetData>")
# What XML cannot hold is written in the file format's own escape, and so is text that looks like that escape.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_PLAIN_TEXTS = re.compile(r"(?:[A-Za-z0-9][A-Za-z0-9 ./-]{0,200}(?:\t|\Z))++")
_LONGEST_TEXT = 32_767
_FIRST_DATE = dt.date(1900, 3, 1)  # Excel's calendar is wrong before it
_FIRST_DATE_FROM_1904 = dt.date(1904, 1, 2)
# Microsoft's validator wants the parts of a font in the order in which Excel writes them, and openpyxl has another.
_FONT_ORDER = (
    *("b", "i", "strike", "condense", "extend", "outline", "shadow", "u", "vertAlign"),
    *("sz", "color", "name", "family", "charset", "scheme"),
)
_ROWS_AT_ONCE, _WORTH_A_THREAD = 5000, 1_000_000  # rows; characters
_ZIP64_CELLS = 25_000_000  # a sheet of more may pass 2 GB


def write_package(file: BinaryIO, workbook: Any, sheets: Sequence[Sheet], heights: Sequence[dict[int, float]]) -> None:
    """`workbook` has an empty worksheet for each of `sheets`, and `heights` the rows of each that are not standard."""
    layout, cells = io.BytesIO(), _Cells(workbook.worksheets[0])
    workbook.save(layout)
    parts = [f"xl/worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    with zipfile.ZipFile(layout) as source, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as target:
        for name in source.namelist():
            if name not in {*parts, _STYLES}:
                target.writestr(name, source.read(name))
        for name, sheet, tall in tracked(list(zip(parts, sheets, heights, strict=True)), "Writing"):
            head, tail = _NO_CELLS.split(source.read(name).decode())
            extent = f"A1:{column_letter(max(sheet.n_columns, 1) - 1)}{max(sheet.n_rows, 1)}"
            head = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="{extent}"', head)
            with target.open(name, "w", force_zip64=sheet.n_rows * sheet.n_columns > _ZIP64_CELLS) as part:
                part.write(f"{head}<sheetData>".encode())
                _write_behind(part, cells.as_xml(sheet, tall))
                part.write(f"</sheetData>{tail}".encode())
        # Last, because the styles are only known once the cells have been made.
        target.writestr(_STYLES, tostring(_with_fonts_in_order(write_stylesheet(workbook))))


def _write_behind(part: IO[bytes], pieces: Iterator[str]) -> None:
    """Compress each large piece on another thread while the next is made."""
    with ThreadPoolExecutor(1) as writer:
        last: Future[int] | None = None
        for piece in pieces:
            if last:
                last.result()
            if len(piece) > _WORTH_A_THREAD:
                last = writer.submit(part.write, piece.encode())
            else:
                last, _ = None, part.write(piece.encode())
        if last:
            last.result()


def _with_fonts_in_order(styles: Any) -> Any:
    for font in (element for element in styles.iter() if _tag(element) == "font"):
        font[:] = sorted(font, key=lambda part: _FONT_ORDER.index(_tag(part)))
    return styles


def _tag(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


class _Cells:
    """Cells as XML. Text is always text, even if it starts with "=" or spells an error; only a `Formula` is not."""

    def __init__(self, worksheet: Any) -> None:
        self._worksheet, self._epoch = worksheet, worksheet.parent.epoch
        self._first_date = _FIRST_DATE if self._epoch == WINDOWS_EPOCH else _FIRST_DATE_FROM_1904
        self._numbers: dict[tuple[Style, bool], int] = {}

    def as_xml(self, sheet: Sheet, heights: Mapping[int, float]) -> Iterator[str]:
        first = 1
        for block in sheet.blocks:
            if isinstance(block, TableRows):
                yield from self._table(block, first)
            else:
                yield "".join(self._row(row, number, heights.get(number)) for number, row in enumerate(block, first))
            first += len(block)

    def _row(self, row: Row, number: int, height: float | None) -> str:
        cells = "".join(f'<c r="{column_letter(i)}{number}"{self._content(*cell)}' for i, cell in enumerate(row))
        tall = f' ht="{height:g}" customHeight="1"' if height else ""
        return f'<row r="{number}"{tall}>{cells}</row>'

    def _table(self, table: TableRows, first: int) -> Iterator[str]:
        body = len(table) - table.total
        for start in range(0, body, _ROWS_AT_ONCE):
            part = table.frame.iloc[start : min(start + _ROWS_AT_ONCE, body)]
            numbers = range(first + start, first + start + len(part))
            columns = [self._column(part.iloc[:, i], style) for i, style in enumerate(table.styles)]
            # A cell with no address follows the one before. That makes a long table a third smaller, and quicker.
            opening = (
                f'<c r="{column_letter(i)}{{0}}"' if body <= _ROWS_AT_ONCE else "<c" for i in range(len(columns))
            )
            cells = "".join(
                f"{start}{around.format(f'{{{i}}}')}"
                for i, (start, (around, _)) in enumerate(zip(opening, columns, strict=True), 1)
            )
            yield "".join(map(f'<row r="{{0}}">{cells}</row>'.format, numbers, *(values for _, values in columns)))
        if table.total and len(table):
            values = next(table.frame.iloc[-1:].itertuples(index=False, name=None))
            styles = (replace(style, look="total") for style in table.styles)
            yield self._row(list(zip(values, styles, strict=True)), first + body, None)

    def _column(self, column: Any, style: Style) -> tuple[str, list[Any]]:
        """A pattern for what follows each cell's address, and what to put in it for each."""
        if column.dtype.kind == "M" and style.number_format == DATE and column.min() >= pd.Timestamp(self._first_date):
            column = (column - pd.Timestamp(self._epoch)) / pd.Timedelta(days=1)
        if column.dtype in (np.float64, np.int64) and not np.isinf(numbers := column.to_numpy()).any():
            pattern, (codes, distinct) = f' s="{self._number(style)}"><v>{{}}</v></c>', pd.factorize(numbers)
            if codes.min() >= 0 and 2 * distinct.size > codes.size:
                return pattern, list(map(repr, numbers.tolist()))
            contents = [*map(pattern.format, distinct.tolist()), "/>"]
        elif pd.api.types.infer_dtype(column, skipna=True) == "string":
            codes, distinct = pd.factorize(column)
            contents = [*self._texts(distinct.tolist(), style), self._content(None, style)]
        else:
            return "{}", [self._content(value, style) for value in column.tolist()]
        return "{}", np.array(contents, dtype=object)[codes].tolist()

    def _texts(self, texts: list[str], style: Style) -> list[str]:
        """Such as a column of ids, which seldom holds anything that needs care."""
        if _PLAIN_TEXTS.fullmatch("\t".join(texts)) and not any("\t" in text for text in texts):
            return list(map(self._content("{}", style).format, texts))
        return [self._content(text, style) for text in texts]

    def _content(self, value: object, style: Style) -> str:
        """All of a cell that follows its address."""
        if isinstance(value, Formula):
            result = plain_value(value.value)
            kind, stored = (' t="str"', _text(result)) if isinstance(result, str) else ("", repr(result or 0))
            kind = ' t="e"' if value.is_error else kind
            return f' s="{self._number(style)}"{kind}><f>{escape(value.text.removeprefix("="))}</f><v>{stored}</v></c>'
        value = plain_value(value)
        if isinstance(value, dt.date):
            style = replace(style, number_format=DATE) if style.number_format == GENERAL else style
            is_countable = value.toordinal() >= self._first_date.toordinal()
            value = to_excel(value, self._epoch) if is_countable else value.isoformat()[:10]
        if value is None:
            return f' s="{self._number(style)}"/>'
        if isinstance(value, str):
            # The quote prefix keeps it text when the cell is edited, too.
            number = self._number(style, quoted=value.startswith(("=", "+", "-", "@")))
            return f' s="{number}" t="inlineStr"><is><t xml:space="preserve">{_text(value)}</t></is></c>'
        return f' s="{self._number(style)}"><v>{value!r}</v></c>'

    def _number(self, style: Style, *, quoted: bool = False) -> int:
        if (number := self._numbers.get((style, quoted))) is None:
            number = self._numbers[style, quoted] = style_number(self._worksheet, style, quoted=quoted)
        return number


def _text(text: str) -> str:
    return escape(_ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text[:_LONGEST_TEXT]))
