"""One sheet, laid out from top to bottom. Rows are made only when it is written, so a long table streams."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_datetime64_any_dtype, is_float_dtype, is_numeric_dtype

from mortality_engine.errors import MortalityError
from mortality_engine.files.grid import column_letter
from mortality_workbooks.sheets.charts import HEIGHT_CM, Chart
from mortality_workbooks.sheets.styles import DATE, FOUR, GENERAL, TEXT, Style, plain_value, shown_width

Row = Sequence[tuple[object, Style]]

CHART_ROWS = 15
MOST_ROWS = 1_048_576  # Excel's limit
_SIGNATURE_POINTS, _SIGNATURE_WIDTH = 32, 12
_NARROWEST, _WIDEST, _SAMPLE_ROWS = 7, 60, 500


@dataclass(frozen=True)
class Region:
    """Where a table was put. Rows count from 1, as in the sheet; an index is one of the `columns`."""

    sheet: str
    header_row: int
    last_row: int
    columns: tuple[str, ...]

    def letter(self, column: str) -> str:
        return column_letter(self.columns.index(column))

    def cells(self, first_column: int = 0) -> str:
        """The address of the rows under the header."""
        last = column_letter(len(self.columns) - 1)
        return f"{column_letter(first_column)}{self.header_row + 1}:{last}{self.last_row}"

    def reference(self, column: str) -> str:
        """One column's rows, as a formula on any sheet names them."""
        letter = self.letter(column)
        return f"'{self.sheet}'!${letter}${self.header_row + 1}:${letter}${self.last_row}"


@dataclass(frozen=True, eq=False)
class TableRows:
    """The rows of a frame, with a style for each column. `total` sets off the last."""

    frame: pd.DataFrame
    styles: list[Style]
    total: bool

    def __len__(self) -> int:
        return len(self.frame)


class Sheet:
    def __init__(self, name: str) -> None:
        self.name = name
        self.n_rows = self.n_columns = 0
        self.widths: dict[int, float] = {}
        self.paragraphs: dict[int, str] = {}  # by row; each is merged across the page and wrapped
        self.chart_rows: dict[int, Sequence[Chart]] = {}
        self.heat_maps: list[tuple[Region, float]] = []
        self.frozen: tuple[Region, int] | None = None  # and how many of its columns
        self.filtered: Region | None = None
        self.drop_downs: dict[str, Sequence[str]] = {}  # by address, such as "B4" or "C2:C999"
        self.regions: list[Region] = []  # of each table
        self.text_columns: list[int] = []  # in which whatever is typed stays text
        self.verdicts: list[str] = []  # addresses that turn red when they read FAIL
        self.printed: str | None = None  # the only cells to print, such as "BK6:CI72"
        self.is_printed = True  # if not, it is left out when the whole workbook is printed
        self.is_signed = False  # it has lines for signatures
        self.page_breaks: list[int] = []  # the last row of each page but the last
        self.heights: dict[int, float] = {}  # in points, of rows that are not standard
        self.blocks: list[Sequence[Row] | TableRows] = []

    def title(self, text: str, subtitle: str = "") -> None:
        self.add([[(text, Style("title"))]], 1)
        if subtitle:
            self.paragraph(subtitle)

    def heading(self, text: str) -> None:
        self.gap()
        self.add([[(text, Style("heading"))]], 1)

    def gap(self, rows: int = 1) -> None:
        self.add([[]] * rows, rows)

    def paragraph(self, text: str, *, warning: bool = False) -> None:
        self.add([[(text, Style("warning" if warning else "paragraph"))]], 1)
        self.paragraphs[self.n_rows] = text

    def notes(self, heading: str, notes: Iterable[str], *, warning: bool = False) -> None:
        """Each distinct note as a paragraph; nothing if there are none."""
        if distinct := list(dict.fromkeys(notes)):
            self.heading(heading)
        for note in distinct:
            self.paragraph(note, warning=warning)

    def pairs(self, values: Mapping[str, object], formats: Mapping[str, str] | None = None) -> None:
        """Labels with their values beside them. Long text runs on over the empty cells to its right."""
        for label, value in values.items():
            number_format = (formats or {}).get(label, DATE if isinstance(value, dt.date) else GENERAL)
            self.add([[(label, Style("label")), (value, Style("body", number_format, "left"))]], 1)
            self.widen(0, len(label))
            self.widen(1, 0 if isinstance(value, str) else shown_width(value, number_format))

    def table(
        self,
        frame: pd.DataFrame,
        formats: str | Mapping[str, str] = FOUR,
        *,
        index: bool = True,
        total: bool = False,
        freeze: bool = False,
        filtered: bool = False,
        heat: float | None = None,
    ) -> Region:
        """A frame under a header row.

        `formats` is one number format for all columns of floats, or one for each named column. `total` sets off
        the last row. `freeze` keeps header and first column in view and on each printed page. `heat` colours the
        values from blue at -heat to red at +heat.
        """
        labels = frame.index.nlevels * index
        if index:
            frame = frame.rename_axis([name or " " for name in frame.index.names]).reset_index()
        styles = [_column_style(frame.iloc[:, i], formats, i < labels) for i in range(frame.shape[1])]
        for i in range(1, len(styles)):
            if (styles[i - 1].align, styles[i].align) == ("right", "left"):
                styles[i] = replace(styles[i], indent=1)
        headers = (replace(style, look="header", number_format=GENERAL) for style in styles)
        self.add([list(zip(frame, headers, strict=True))], 1)
        region = Region(self.name, self.n_rows, self.n_rows + len(frame), tuple(map(str, frame.columns)))
        self.regions.append(region)
        self.add(TableRows(frame, styles, total), len(frame))
        for i, style in enumerate(styles):
            column = frame.iloc[:, i]
            extremes = [column.min(), column.max()] if is_numeric_dtype(column) else islice(column, _SAMPLE_ROWS)
            widest = max((shown_width(value, style.number_format) for value in extremes), default=0)
            self.widen(i, max(widest, len(region.columns[i]) + 3 * filtered) + style.indent)
        if freeze:
            self.frozen = region, max(labels, 1)
        if filtered:
            self.filtered = region
        if heat is not None:
            self.heat_maps.append((region, heat))
        return region

    def signatures(self, *roles: str) -> None:
        """For each role, a line on which to write a name, a signature and a date."""
        self.heading("Sign-off")
        self.is_signed = True
        for role in roles:
            self.add([[(word, Style("line")) for word in (role, "Name", None, "Signature", None, "Date")]], 1)
            self.heights[self.n_rows] = _SIGNATURE_POINTS
        for column in range(1, 6):
            self.widen(column, _SIGNATURE_WIDTH)

    def new_page(self) -> None:
        self.page_breaks.append(self.n_rows)

    def charts(self, *charts: Chart) -> None:
        """Two to a row."""
        for first in range(0, len(charts), 2):
            self.gap()
            self.chart_rows[self.n_rows + 1] = charts[first : first + 2]
            self.gap(round(CHART_ROWS * charts[first].height_cm / HEIGHT_CM) - 1)

    def add(self, rows: Iterable[Row] | TableRows, count: int) -> None:
        """`count` rows of values and styles, as they are."""
        if self.n_rows + count > MOST_ROWS:
            raise MortalityError(f"The sheet {self.name} would pass Excel's limit of {MOST_ROWS:,} rows. Ask for less.")
        block = rows if isinstance(rows, TableRows) else list(rows)
        width = len(block.styles) if isinstance(block, TableRows) else max(map(len, block), default=0)
        self.blocks.append(block)
        self.n_rows, self.n_columns = self.n_rows + count, max(self.n_columns, width)

    def values(self) -> list[Sequence[object]]:
        """Each row, as a reader would find it in the saved file."""
        rows: list[Iterable[object]] = []
        for block in self.blocks:
            if isinstance(block, TableRows):
                rows += block.frame.itertuples(index=False, name=None)
            else:
                rows += ([value for value, _ in row] for row in block)
        return [[plain_value(value) for value in row] for row in rows]

    def widen(self, column: int, characters: float) -> None:
        self.widths[column] = max(self.widths.get(column, _NARROWEST), min(characters + 2, _WIDEST))


def _column_style(column: "pd.Series[Any]", formats: str | Mapping[str, str], is_label: bool) -> Style:
    floats, named = (formats, {}) if isinstance(formats, str) else (FOUR, formats)
    if str(column.name) in named:
        return Style("body", named[str(column.name)], "right")
    if is_datetime64_any_dtype(column):
        return Style("body", DATE, "right")
    if is_numeric_dtype(column) and not is_bool_dtype(column):
        number_format = floats if is_float_dtype(column) and not is_label else GENERAL
        return Style("body", number_format, "left" if is_label else "right")
    is_text = all(isinstance(value, str) for value in islice(column.dropna(), _SAMPLE_ROWS))
    return Style("body", TEXT if is_text else GENERAL, "left")
