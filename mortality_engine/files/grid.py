"""A sheet, text file or range as rows of cells that know where they came from."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells

HEADER_SEARCH_ROWS = 100
_TOTAL = re.compile(r"(grand ?|sub[ -]?)?(totals?|totaux|sum|summe|gesamt|insgesamt)(\s|:|$)", re.IGNORECASE)
_DECIMAL_SEARCH_ROWS, _ENOUGH_VOTES = 30_000, 200


def column_letter(column: int) -> str:
    """The spreadsheet letter of a column counted from 0."""
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def decimal_mark(values: Iterable[object]) -> str | None:
    """The decimal mark that the cells of one quantity show; None if they show neither or both.

    >>> decimal_mark(["1.250", "954"]), decimal_mark(["1.250", "2.125"])
    (',', None)
    """
    texts = [cell.strip() for cell in values if isinstance(cell, str)]
    if any((votes := _decimal_votes(texts)).values()):
        return _winner(votes)
    # Whatever writes 954 with no decimals would write 1.250 as 1.25, so there the point separates thousands.
    shapes = {re.sub(r"\d", "9", text) for text in texts}
    padded = {text[-4] for text in texts if re.fullmatch(r"\d{1,3}[.,]\d\d0", text)}
    if len(padded) == 1 and "999" in shapes and not any(shape.startswith("9999") for shape in shapes):
        return "," if padded == {"."} else "."
    return None


def _decimal_votes(values: Iterable[object]) -> dict[str, int]:
    votes = {".": 0, ",": 0}
    for cell in values:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in votes if cells.read_as(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == _ENOUGH_VOTES:
                    break
    return votes


def _winner(votes: Mapping[str, int]) -> str | None:
    return None if bool(votes["."]) == bool(votes[","]) else "." if votes["."] else ","


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows and columns count from 0 here, and from 1 in messages."""

    name: str
    rows: Sequence[Sequence[object]]
    is_sheet: bool = False
    delimiter: str | None = None
    day_shift: int = 0  # days to add to a number that is a date: 1462 if its workbook counts them from 1904

    def place(self, row: int, column: int) -> str:
        if self.is_sheet:
            return f"{self.name}!{column_letter(column)}{row + 1}"
        return f"{self.name}, row {row + 1}, column {column + 1}"

    def cell(self, row: int, column: int) -> object:
        values = self.rows[row]
        return values[column] if column < len(values) else None

    def column(self, column: int) -> NDArray[np.object_]:
        if self.delimiter:
            with suppress(IndexError):  # twice as quick, if no row is short
                return np.fromiter(map(itemgetter(column), self.rows), object, len(self.rows))
        values = (row[column] if column < len(row) else "" for row in self.rows)
        if not self.delimiter:  # TRUE would otherwise pass for 1
            values = (str(cell).upper() if isinstance(cell, bool) else cell for cell in values)
        return np.fromiter(values, object, len(self.rows))

    def is_empty(self, row: int) -> bool:
        return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in self.rows[row])

    def is_total(self, row: int) -> bool:
        """Whether the row starts with a word such as "Total"."""
        first = next((cell for cell in self.rows[row] if not cells.is_blank(cell)), "")
        return cells.heading(first) in {"allages", "allyears"} or bool(_TOTAL.match(str(first).strip()))

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the grid's own numbers show; None if nothing settles it."""
        rows = self.rows[:: len(self.rows) // _DECIMAL_SEARCH_ROWS + 1]
        votes = _decimal_votes(chain.from_iterable(rows))
        return _winner(votes) or ("." if self.delimiter in {",", " "} and not votes[","] else None)

    def number(self, row: int, column: int, decimal: str | None = None) -> float:
        """The cell as a number, NaN if blank. `decimal` counts only if the grid shows no mark of its own."""
        cell = self.cell(row, column)
        if isinstance(cell, str) and self.decimal == "." and "_" not in cell:
            try:
                if math.isfinite(number := float(cell)):
                    return number
            except ValueError:
                pass
        try:
            return cells.parse_number(cell, (self.decimal or decimal) if isinstance(cell, str) else ".")
        except MortalityError as error:
            raise MortalityError(f"{self.place(row, column)}: {error}.") from None

    def columns(self, row: int, spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """The column that each name heads in `row`. A name that heads two is an error."""
        found = cells.find_columns(self.rows[row], spellings)
        for name, columns in found.items():
            if len(columns) > 1:
                raise MortalityError(self.doubled(row, name, columns))
        return {name: columns[0] for name, columns in found.items()}

    def doubled(self, row: int, name: str, columns: Sequence[int]) -> str:
        places = " and ".join(f"'{self.cell(row, c)}' ({self.place(row, c)})" for c in columns)
        return f"{places} each look like the {name} column. Remove or rename all but one."

    def header_row(self, spellings: Mapping[str, Sequence[str]], required: Sequence[str]) -> int | None:
        """The first row that holds every required heading."""
        for row, values in enumerate(self.rows[:HEADER_SEARCH_ROWS]):
            if cells.find_columns(values, spellings).keys() >= set(required):
                return row
        return None
