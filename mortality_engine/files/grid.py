"""A sheet, text file, frame or range as rows of cells that know where they came from."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.headings import Spellings, vocabulary_of

if TYPE_CHECKING:
    import pandas as pd

HEADER_SEARCH_ROWS = 100
CUT_SHORT = "it is short and has no line end, so the file may have been cut off. Copy or download it again"
_TOTAL = re.compile(
    r"(grand ?|sub[ -]?)?(total[se]?|totaux|totaal|sum|summe|gesamt|insgesamt|ensemble)(\s|:|$)", re.IGNORECASE
)
_DECIMAL_SEARCH_ROWS, _ENOUGH_VOTES = 30_000, 200
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")

Row = Sequence[object]


def column_letter(column: int) -> str:
    """The spreadsheet letter of a column counted from 0."""
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(letters: str) -> int:
    """The column, counted from 0, that has these letters."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def marks_shown(values: Iterable[object]) -> set[str]:
    """The decimal marks of the cells that can be read only one way."""
    votes = {".": 0, ",": 0}
    for cell in values:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in votes if cells.read_as(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == _ENOUGH_VOTES:
                    break
    return {mark for mark, count in votes.items() if count}


def decimal_mark(values: Sequence[object] | NDArray[Any], elsewhere: Callable[[], str | None]) -> str | None:
    """The decimal mark of one column: by its own cells, or else as `elsewhere` in the file. None if it is in doubt.

    >>> decimal_mark(["1.250", "954"], lambda: None), decimal_mark(["1.250", "954"], lambda: ".")
    (',', None)
    """
    if shown := marks_shown(values):
        return shown.pop() if len(shown) == 1 else None
    texts = [cell.strip() for cell in values if isinstance(cell, str)]
    if not (marked := [text for text in texts if "." in text or "," in text]):
        return "."
    # Whatever writes 954 with no decimals would write 1.250 as 1.25, so there the point separates thousands.
    padded = {found[1] for text in marked if text.endswith("0") and (found := _THOUSANDS.fullmatch(text))}
    digits = {len(text) for text in texts if text.isdecimal() and text != "0"}
    if len(padded) == 1 and max(digits, default=0) == 3:
        own = "," if padded == {"."} else "."
        return own if elsewhere() in {None, own} else None
    return elsewhere()


class Patched(Sequence[Row]):
    """Rows of which a few are replaced, without a copy of the rest."""

    def __init__(self, rows: Sequence[Row], changes: Mapping[int, Row]) -> None:
        self.rows, self.changes = rows, changes

    @classmethod
    def from_rows(cls, rows: Sequence[Row], changes: Mapping[int, Row]) -> Sequence[Row]:
        if isinstance(rows, Patched):
            return cls(rows.rows, {**rows.changes, **changes})
        if isinstance(rows, FrameRows):
            return cls(rows, changes)
        patched = list(rows)  # a list is far quicker to read, and its copy shares the rows
        for row, values in changes.items():
            patched[row] = values
        return patched

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[index] for index in range(*row.indices(len(self)))]
        return self.changes[row] if row in self.changes else self.rows[row]


class FrameRows(Sequence[Row]):
    """A frame's headings and then its rows, each made only when it is asked for."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        self.frame = frame

    def __len__(self) -> int:
        return len(self.frame) + 1

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[index] for index in range(*row.indices(len(self)))]
        if row == 0:
            return list(map(str, self.frame.columns))
        return [column[row - 1] for column in self._cells]

    def __iter__(self) -> Iterator[Row]:
        return (self[row] for row in range(len(self)))

    def cells(self, column: int) -> NDArray[np.object_]:
        """A column as Python's own values, with None for a missing one."""
        series = self.frame.iloc[:, column]
        return np.where(series.isna().to_numpy(), None, series.to_numpy(dtype=object))  # type: ignore[call-overload, no-any-return]

    @cached_property
    def _cells(self) -> list[NDArray[np.object_]]:
        return [self.cells(column) for column in range(self.frame.shape[1])]


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows and columns count from 0 here, and from 1 in messages."""

    name: str
    rows: Sequence[Row]
    is_sheet: bool = False
    delimiter: str | None = None
    day_shift: int = 0  # days to add to a number that is a date: 1462 if its workbook counts them from 1904
    unended: bool = False  # a text file whose last row has no line end
    holds: str = ""  # what the user says that all its numbers are
    publisher: str = ""  # whose layout it was in
    notes: tuple[str, ...] = ()  # what was made of that layout
    # For a grid that was rearranged: the grid, row and column from which a cell came.
    origin: Callable[[int, int], tuple["Grid", int, int]] | None = None

    @classmethod
    def of_frame(cls, name: str, frame: "pd.DataFrame") -> "Grid":
        """A frame, whose columns of numbers and dates are read whole."""
        return cls(name, FrameRows(frame))

    @property
    def frame_rows(self) -> FrameRows | None:
        rows = self.rows.rows if isinstance(self.rows, Patched) else self.rows
        return rows if isinstance(rows, FrameRows) else None

    @property
    def is_frame(self) -> bool:
        return self.frame_rows is not None

    def with_empty_header(self) -> "Grid":
        """The grid under a new first row, for a file that has no headings."""
        return replace(self, rows=[[], *self.rows], origin=lambda row, column: (self, row - 1, column))

    def source(self, row: int, column: int) -> tuple["Grid", int, int]:
        """Where a cell stands in the user's file."""
        if self.origin is None:
            return self, row, column
        grid, row, column = self.origin(row, column)
        return grid.source(row, column)

    def line(self, row: int) -> int:
        """The number that the user sees beside a row."""
        return self.source(row, 0)[1] + 1

    def place(self, row: int, column: int) -> str:
        grid, row, column = self.source(row, column)
        return grid.address(row, column) if grid.is_sheet else f"{grid.name}, row {row + 1}, column {column + 1}"

    def address(self, row: int, column: int) -> str:
        grid, row, column = self.source(row, column)
        return f"{grid.name + '!' if grid.is_sheet else ''}{column_letter(column)}{row + 1}"

    def cell(self, row: int, column: int) -> object:
        values = self.rows[row]
        return values[column] if column < len(values) else None

    def column(self, column: int) -> NDArray[np.object_]:
        values: Iterable[object]
        if frame := self.frame_rows:
            values = chain([self.cell(0, column)], frame.cells(column))
        else:
            if self.delimiter:
                with suppress(IndexError):  # twice as quick, if no row is short
                    return np.fromiter(map(itemgetter(column), self.rows), object, len(self.rows))
            values = (row[column] if column < len(row) else "" for row in self.rows)
        found = np.fromiter(values, object, len(self.rows))
        if not self.delimiter and bool in set(map(type, found)):  # TRUE would otherwise pass for 1
            found[:] = [str(cell).upper() if isinstance(cell, bool) else cell for cell in found]
        return found

    def is_empty(self, row: int) -> bool:
        return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in self.rows[row])

    def is_total(self, row: int) -> bool:
        """Whether the row starts with a word such as "Total"."""
        first = next((cell for cell in self.rows[row] if not cells.is_blank(cell)), "")
        return cells.heading(first) in {"allages", "allyears"} or bool(_TOTAL.match(str(first).strip()))

    def is_cut_short(self, first_row: int) -> bool:
        """Whether the file stops in the middle of its last row, by the measure of the rows from `first_row` on."""
        earlier = (len(values) for values in self.rows[first_row:-1] if len(values) > 1)
        return self.unended and len(self.rows[-1]) < min(earlier, default=0)

    @property
    def usual_decimal(self) -> str | None:
        """The decimal mark that goes with the separator, if one does."""
        return "." if self.delimiter in {",", " "} else None

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the grid's own numbers show; None if nothing settles it."""
        shown = marks_shown(chain.from_iterable(self.rows[:: len(self.rows) // _DECIMAL_SEARCH_ROWS + 1]))
        return self.usual_decimal if not shown else shown.pop() if len(shown) == 1 else None

    def number(self, row: int, column: int, decimal: str | None = "") -> float:
        """The cell as a number, NaN if blank. `decimal` is its column's mark, and by default the grid's."""
        cell = self.cell(row, column)
        decimal = "." if not isinstance(cell, str) else self.decimal if decimal == "" else decimal
        if isinstance(cell, str) and decimal == "." and "_" not in cell:
            try:
                if math.isfinite(number := float(cell)):
                    return number
            except ValueError:
                pass
        try:
            return cells.parse_number(cell, decimal)
        except MortalityError as error:
            raise MortalityError(f"{self.place(row, column)}: {error}.") from None

    def header_row(self, spellings: Spellings, required: Sequence[str]) -> int | None:
        """The first row that holds every required heading."""
        vocabulary = vocabulary_of(spellings)
        for row, values in enumerate(self.rows[: 1 if self.is_frame else HEADER_SEARCH_ROWS]):
            if vocabulary.columns(values).keys() >= set(required):
                return row
        return None
