"""Writes named cells and tables whose formulas refer to them by name."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mortality_engine.files.grid import column_letter
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import DATE, GENERAL, Formula, Style

EIGHT = "0.00000000"
_LABELS = {
    "origin": "years until issue",
    "arrears": "in arrears (1 if so)",
    "valuation year": "valuation date, in years",
}


class Column(NamedTuple):
    """In a formula, {name} is a named cell, <heading> that column in the same row, and <^heading> a row up."""

    heading: str
    values: Any  # the engine's figure for each row
    formula: str | Sequence[str | None] | None = None  # for all rows, or for each; None for an input
    first: str | None = None  # the first row's formula, if it has its own
    number_format: str = EIGHT


class Cells(dict[str, str]):
    """The addresses of named cells and columns."""

    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet = sheet

    def put(self, name: str, value: object, formula: str | None = None, number_format: str = GENERAL) -> str:
        """A label, with an input or a formula beside it. Returns its address."""
        shown = value if formula is None else Formula(f"={formula.format_map(self)}", float(value))  # type: ignore[arg-type]
        look = Style("body" if formula else "input", DATE if isinstance(value, dt.date) else number_format, "right")
        self.sheet.add([[(_LABELS.get(name, name), Style("label")), (shown, look)]], 1)
        self[name] = f"$B${self.sheet.n_rows}"
        return self[name]

    def table(self, columns: Sequence[Column], *, total: bool = False) -> Mapping[str, str]:
        """Returns the range of each column, and under "total" the address of the last one's sum."""
        sheet, count = self.sheet, len(columns[0].values)
        sheet.add([[(column.heading, Style("header", align="right")) for column in columns]], 1)
        top, letters = sheet.n_rows + 1, {column.heading: column_letter(i) for i, column in enumerate(columns)}

        def texts(column: Column) -> list[str | None]:
            own = (
                [column.formula] * count
                if column.formula is None or isinstance(column.formula, str)
                else column.formula
            )
            chosen = [column.first or own[0], *own[1:]]
            patterns = {text: text and _by_row(text.format_map(self), letters) for text in set(chosen)}
            return [
                pattern and pattern.format(row, row - 1) for row, pattern in enumerate(map(patterns.get, chosen), top)
            ]

        def cells(column: Column) -> list[tuple[object, Style]]:
            given, worked = (Style(look, column.number_format, "right") for look in ("input", "body"))
            values = np.asarray(column.values, dtype=np.float64).tolist()
            pairs = zip(texts(column), values, strict=True)
            return [(Formula(f"={text}", value), worked) if text else (value, given) for text, value in pairs]

        sheet.add(zip(*map(cells, columns), strict=True), count)
        ranges = {heading: f"${letter}${top}:${letter}${top + count - 1}" for heading, letter in letters.items()}
        if total:
            last, look = columns[-1], Style("total", columns[-1].number_format, "right")
            summed = Formula(f"=SUM({ranges[last.heading]})", float(np.sum(last.values)))
            sheet.add([[("Total", look), *[(None, look)] * (len(columns) - 2), (summed, look)]], 1)
            ranges["total"] = f"{letters[last.heading]}{sheet.n_rows}"
        return ranges


def _by_row(formula: str, letters: Mapping[str, str]) -> str:
    """A pattern that takes the number of the row and of the one above."""
    for heading, letter in letters.items():
        formula = formula.replace(f"<{heading}>", f"{letter}{{0}}").replace(f"<^{heading}>", f"{letter}{{1}}")
    return formula
