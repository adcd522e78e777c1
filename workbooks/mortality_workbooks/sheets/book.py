"""A result workbook: its sheets, and how they are written with openpyxl."""

import math
import re
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import accumulate, count
from pathlib import Path
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.chart import Reference
from openpyxl.drawing.spreadsheet_drawing import AnchorMarker, OneCellAnchor
from openpyxl.drawing.xdr import XDRPositiveSize2D
from openpyxl.formatting.rule import CellIsRule, ColorScaleRule
from openpyxl.styles import Font, PatternFill
from openpyxl.utils.datetime import MAC_EPOCH
from openpyxl.utils.units import cm_to_EMU
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.pagebreak import Break

from mortality_engine.files.grid import Grid, column_letter
from mortality_engine.version import __version__
from mortality_workbooks.sheets.charts import WIDTH_CM, Chart
from mortality_workbooks.sheets.package import write_package
from mortality_workbooks.sheets.saving import replacing
from mortality_workbooks.sheets.sheet import CHART_ROWS, Region, Sheet
from mortality_workbooks.sheets.styles import SIX, TEXT, TWO

_USUAL_WIDTH = 9.0  # characters, like the next two
_PARAGRAPH_WIDTH, _PAGE_WIDTH = 115, 190
_BEYOND_THE_TEXT = 50  # columns
_CM_PER_CHARACTER = 0.1852  # 7 pixels of 11-point Calibri
_LINE_POINTS, _TALLEST_ROW, _PAGE_ROWS = 15, 409, 35


class Book:
    def __init__(self, title: str) -> None:
        self.title = title
        self.headline = ""  # the result in one sentence, for a terminal or a message box
        self.sheets: list[Sheet] = []
        self.inputs: list[Path] = []  # files that it was made from
        self.companions: dict[str, Book] = {}  # saved beside it, each under its name with this ending
        self.names: dict[str, tuple[str, str]] = {}  # defined names, each with its formula and its description
        self.counts_from_1904 = False  # Excel's other date system

    def sheet(self, name: str, title: str = "", subtitle: str = "") -> Sheet:
        """A new last sheet. Its name is made legal and distinct."""
        legal = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name).strip()
        taken = {sheet.name.lower() for sheet in self.sheets}
        names = (legal[:31] if n == 1 else f"{legal[:27]} {n}" for n in count(1))
        self.sheets.append(sheet := Sheet(next(name for name in names if name.lower() not in taken)))
        if title:
            sheet.title(title, subtitle)
        return sheet

    def grids(self) -> list[Grid]:
        return [Grid(sheet.name, sheet.values(), is_sheet=True) for sheet in self.sheets]

    def save(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        """Write the workbook. It never takes the place of one of `inputs`, nor of anything until it is whole."""
        inputs = [*inputs, *self.inputs]
        books = {path.with_stem(path.stem + ending): book for ending, book in self.companions.items()} | {path: self}
        # All are whole before any is put in place, and this one, the likeliest to be open, goes first.
        with ExitStack() as drafts:
            for target, book in books.items():
                book._write(drafts.enter_context(replacing(target, inputs)))

    def _write(self, file: BinaryIO) -> None:
        workbook = Workbook()
        workbook.remove(workbook.worksheets[0])
        workbook.properties.title, workbook.properties.creator = self.title, f"mortality-engine {__version__}"
        workbook.epoch = MAC_EPOCH if self.counts_from_1904 else workbook.epoch
        for name, (formula, description) in self.names.items():
            workbook.defined_names[name] = DefinedName(name, comment=description or None, attr_text=formula)
        data, regions = self._chart_data()
        sheets = [*self.sheets, data] if regions else self.sheets
        worksheets = [workbook.create_sheet(sheet.name) for sheet in sheets]
        for sheet, worksheet in zip(sheets, worksheets, strict=True):
            _set_up(sheet, worksheet, self.title)
            for row, charts in sheet.chart_rows.items():
                for position, chart in enumerate(charts):
                    built = chart.build(_references(regions[chart], worksheets[-1]))
                    worksheet.add_chart(built, _anchor(sheet, row, position, chart))
        write_package(file, workbook, sheets, [_paragraph_heights(sheet) | sheet.heights for sheet in sheets])

    def _chart_data(self) -> tuple[Sheet, dict[Chart, Region]]:
        data, regions = Sheet("Chart data"), {}
        data.title("Chart data", "The numbers that the charts are drawn from. They are not printed.")
        data.is_printed = False
        for sheet in self.sheets:
            for chart in (chart for row in sheet.chart_rows.values() for chart in row):
                data.heading(f"{sheet.name}: {chart.title}")
                frame = chart.data()
                regions[chart] = data.table(
                    frame, TWO if (frame.select_dtypes("number").abs() >= 100).any(axis=None) else SIX
                )
        return data, regions


def _references(region: Region, worksheet: Any) -> list[Reference]:
    columns = range(1, len(region.columns) + 1)
    return [Reference(worksheet, column, region.header_row + 1, column, region.last_row) for column in columns]


def _reach(sheet: Sheet, characters: float) -> tuple[int, float]:
    """The first column whose right edge is this far from the left, and how far that edge is."""
    edges = accumulate(sheet.widths.get(column, _USUAL_WIDTH) for column in count())
    return next((column, edge) for column, edge in enumerate(edges) if edge >= characters)


def _anchor(sheet: Sheet, row: int, position: int, chart: Chart) -> Any:
    left = position * (WIDTH_CM + 0.3) / _CM_PER_CHARACTER
    column, edge = _reach(sheet, left)
    offset = (left - edge + sheet.widths.get(column, _USUAL_WIDTH)) * _CM_PER_CHARACTER
    marker = AnchorMarker(col=column, colOff=cm_to_EMU(offset), row=row - 1)
    return OneCellAnchor(marker, XDRPositiveSize2D(cm_to_EMU(chart.width_cm), cm_to_EMU(chart.height_cm)))


def _paragraph_heights(sheet: Sheet) -> dict[int, float]:
    """Excel does not fit a row to merged cells."""
    _, width = _reach(sheet, _PARAGRAPH_WIDTH)
    lines = {row: max(math.ceil(len(text) / (1.1 * width)), 1) for row, text in sheet.paragraphs.items()}
    return {row: min(_LINE_POINTS * number, _TALLEST_ROW) for row, number in lines.items()}


def _set_up(sheet: Sheet, worksheet: Any, book_title: str) -> None:
    worksheet.sheet_view.showGridLines = False
    worksheet.sheet_format.defaultColWidth = _USUAL_WIDTH
    for column, width in sheet.widths.items():
        worksheet.column_dimensions[column_letter(column)].width = width
    for column in sheet.text_columns:
        worksheet.column_dimensions[column_letter(column)].number_format = TEXT
    last, _ = _reach(sheet, _PARAGRAPH_WIDTH)
    for row in sheet.paragraphs:
        worksheet.merged_cells.add(f"A{row}:{column_letter(last)}{row}")
    for address, choices in sheet.drop_downs.items():
        # No error alert: the readers take other spellings too, and report the rest by cell.
        listed = DataValidation(type="list", formula1=f'"{",".join(choices)}"', allow_blank=True, sqref=address)
        worksheet.add_data_validation(listed)
    for address in sheet.verdicts:
        red = {"font": Font(bold=True, color="9C0006"), "fill": PatternFill(bgColor="FFC7CE")}
        worksheet.conditional_formatting.add(address, CellIsRule("equal", ['"FAIL"'], **red))
    for region, limit in sheet.heat_maps:
        scale = ColorScaleRule("num", -limit, "4F81BD", "num", 0, "FFFFFF", "num", limit, "D9534F")
        worksheet.conditional_formatting.add(region.cells(1), scale)
    if sheet.filtered:
        region = sheet.filtered
        worksheet.auto_filter.ref = f"A{region.header_row}:{region.cells().partition(':')[2]}"
    if sheet.frozen:
        region, columns = sheet.frozen
        worksheet.freeze_panes = f"{column_letter(columns)}{region.header_row + 1}"
        worksheet.print_title_rows = f"{region.header_row}:{region.header_row}"
        worksheet.print_title_cols = f"A:{column_letter(columns - 1)}"
    _set_up_printing(sheet, worksheet, book_title)


def _set_up_printing(sheet: Sheet, worksheet: Any, book_title: str) -> None:
    """A sheet is one page wide. A wide grid is one page high instead, and a heat map one page in all."""
    width = sum(sheet.widths.values())
    is_grid = width > _PAGE_WIDTH and sheet.n_rows < 4 * _PAGE_ROWS
    setup = worksheet.page_setup
    setup.paperSize = 9  # A4
    setup.orientation = "landscape" if width > _PAGE_WIDTH * 0.8 and sheet.n_rows < 2 * _PAGE_ROWS else "portrait"
    worksheet.sheet_properties.pageSetUpPr.fitToPage = True
    setup.fitToWidth = 1 if sheet.heat_maps else 0 if is_grid else math.ceil(width / (1.5 * _PAGE_WIDTH)) or 1
    setup.fitToHeight = int(is_grid or (bool(sheet.chart_rows) and sheet.n_rows < 7 * CHART_ROWS))
    worksheet.page_margins.left = worksheet.page_margins.right = 0.5
    worksheet.oddFooter.left.text = f"{book_title.replace('&', '&&')[:100]}: &A"
    worksheet.oddFooter.right.text = "Page &P of &N"
    for row in sheet.page_breaks:
        worksheet.row_breaks.append(Break(id=row))
        setup.fitToHeight = 0
    if sheet.page_breaks or sheet.is_signed:
        setup.orientation = "portrait"
    if not sheet.is_printed:
        # A file cannot say that a sheet is not to be printed, so its print area is an empty cell.
        worksheet.print_area = f"{column_letter(max(sheet.n_columns, _BEYOND_THE_TEXT))}1"
        worksheet.oddHeader.left.text = "Working sheet. If this page is blank, clear the print area to print it."
    elif sheet.printed:
        worksheet.print_area = sheet.printed
        setup.orientation, setup.fitToWidth, setup.fitToHeight = "landscape", 1, 0
