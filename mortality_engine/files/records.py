"""A file with a row for each policy, life or term, read a column at a time. Faults are gathered, then raised together.

Each distinct value of a column is read once, so a million rows cost little more than splitting them.
"""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.checks import counted, spans
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.dates import Readings, read_date, serial_of
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid, decimal_mark

Spellings = Mapping[str, Sequence[str]]
Required = bool | BoolArray  # in every row, in none, or in some
TextArray = NDArray[np.object_]

_FAULTS_SPELLED_OUT = 200  # the rest are listed by their rows
_LONGEST_ROW_LIST = 2000


class Records:
    """The rows under the one header that has every `required` heading, less empty rows, totals and footnotes.

    >>> records = Records([Grid("lives.csv", [["ID", "Born"], ["007", "31/12/1950"]])], {"id": (), "born": ()}, ["id"])
    >>> records.text("id")[0], str(records.dates("born")[0]), records.check()
    ('007', '1950-12-31', None)
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        headings: Spellings,
        required: Sequence[str],
        what: str = "records",
        day_first: bool | None = None,
    ) -> None:
        self.grid, self._header = _find_header(grids, headings, required, what)
        self._what, self._day_first = what, day_first
        self._columns = self.grid.columns(self._header, headings)
        self._absent = {name: words for name, words in headings.items() if name not in self._columns}
        self._faults: list[tuple[str, IntArray, Callable[[int], str]]] = []
        self._questions: list[str] = []
        self._distinct: dict[str, tuple[IntArray, TextArray]] = {}
        self.rows: IntArray = np.arange(self._header + 1, len(self.grid.rows))
        self.notes: tuple[str, ...] = ()
        self._drop_other_rows(required)
        if not len(self):
            raise MortalityError(f"{self.grid.name} has headings but no {what}.")
        self._check_widths()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    @property
    def unused(self) -> list[str]:
        """The headings that were not recognised, each with the absent one that it resembles."""
        labels = enumerate(map(cells.as_text, self.grid.rows[self._header]))
        absent = {cells.heading(word): name for name, words in self._absent.items() for word in (name, *words)}

        def hinted(label: str) -> str:
            near = difflib.get_close_matches(cells.heading(label), absent, n=1, cutoff=0.75)
            return f"{label} ({absent[near[0]]}?)" if near else label

        return [hinted(label) for column, label in labels if label and column not in self._columns.values()]

    def place(self, index: int, name: str) -> str:
        row = int(self.rows[index])
        return self.grid.place(row, self._columns[name]) if name in self else f"{self.grid.name}, row {row + 1}"

    def blank(self, name: str) -> BoolArray:
        codes, values = self.distinct_cells(name)
        return np.fromiter(map(cells.is_blank, values), bool, len(values))[codes]

    def text(self, name: str, required: Required = True) -> TextArray:
        codes, values = self.distinct_cells(name)
        texts = np.array([cells.as_text(value) for value in values], dtype=object)
        self._require(name, (texts == "")[codes], required)
        return texts[codes]

    def numbers(
        self, name: str, required: Required = True, minimum: float = -math.inf, maximum: float = math.inf
    ) -> FloatArray:
        codes, values = self.distinct_cells(name)
        mark = self.grid.decimal or decimal_mark(values)
        if (plain := _plain_numbers(values) if mark == "." else None) is not None:
            numbers = plain[codes]
        else:
            numbers = self._read(name, lambda cell: cells.parse_number(cell, mark), math.nan, np.float64, required)
        self.fault(name, numbers < minimum, f"must be at least {minimum:g}")
        self.fault(name, numbers > maximum, f"must be at most {maximum:g}")
        return numbers

    def rates(self, name: str, required: Required = True) -> FloatArray:
        """Numbers such as 0.03 or 3%. A bare 3 is 3% under a heading that says so, and is otherwise asked about."""
        numbers, (codes, values) = self.numbers(name, required), self.distinct_cells(name)
        bare = np.array(["%" not in str(value) for value in values])[codes]
        if name in self and re.search(r"%|per ?cent|pct", str(self._heading(name)), re.I):
            # A sheet holds a cell shown as 3% as 0.03, so there small numbers could be either.
            if self.grid.is_sheet and (numbers[bare] != 0).any() and not (np.abs(numbers[bare]) >= 0.2).any():
                doubtful = bare & (np.abs(numbers) > 0)
                self.fault(
                    name, doubtful, "may or may not be in percent. Take % out of the heading, and give 0.03 or 3%"
                )
            return np.where(bare, numbers / 100, numbers)
        self.fault(name, bare & (np.abs(numbers) >= 1), "could be a rate or a percentage. For 3%, give 0.03 or 3%")
        return numbers

    def set_aside(self, name: str, words: Iterable[str]) -> BoolArray:
        """Which rows of a column of numbers hold one of these words instead. From now on they count as blank."""
        (codes, values), known = self.distinct_cells(name), set(map(cells.heading, words))
        is_word = np.array([isinstance(cell, str) and cells.heading(cell) in known for cell in values])
        if is_word.any():
            self._distinct[name] = codes, np.where(is_word, "", values)
        return is_word[codes]

    def other_columns(self) -> dict[str, TextArray]:
        """The cells under each heading that was not recognised."""
        labels = enumerate(map(cells.as_text, self.grid.rows[self._header]))
        known = self._columns.values()
        return {label: self.grid.column(column)[self.rows] for column, label in labels if label and column not in known}

    def choices(self, name: str, spellings: Spellings, required: Required = True) -> TextArray:
        """For each row, the key of `spellings` that its cell spells."""
        known = {cells.heading(word): key for key, words in spellings.items() for word in (key, *words)}
        complaint = f"is not one of: {', '.join(spellings)}"
        return self.words(name, lambda cell: known.get(cells.heading(cells.as_text(cell))), complaint, required)

    def dates(self, name: str, required: Required = True) -> NDArray[np.datetime64]:
        _, values = self.distinct_cells(name)
        readings = _date_readings(values)
        day_first = self._day_first if self._day_first is not None else _order_shown(readings.values())
        doubtful = next((cell for cell, pair in readings.items() if all(pair) and pair[0] != pair[1]), None)
        if day_first is None and doubtful is not None and (day_first := self._order_elsewhere(name)) is None:
            codes, _ = self.distinct_cells(name)
            place = self.place(int(np.argmax((values == doubtful)[codes])), name)
            self._questions.append(
                f"{place} ({name}): '{doubtful}' could have the day or the month first, and no other date settles it. "
                "Set day_first to yes or no (--day-first, --no-day-first), or write the dates as year-month-day."
            )
        serials = [serial for value in values if (serial := serial_of(value)) is not None]
        only_years = all(cells.FIRST_YEAR <= serial <= cells.LAST_YEAR for serial in serials)

        def date(cell: object) -> object:
            if only_years and serial_of(cell) is not None:
                raise MortalityError("is a year, not a date. Give year-month-day, such as 1960-12-31")
            if self.grid.day_shift and (serial := serial_of(cell)) is not None:
                cell = serial + self.grid.day_shift
            if found := (readings.get(cell) or read_date(cell))[day_first is False]:
                return found
            raise MortalityError(f"is not a date with the {'day' if day_first else 'month'} first, as the others are")

        dates: NDArray[np.datetime64] = self._read(name, date, None, "datetime64[D]", required)
        return dates

    def fault(self, name: str, wrong: BoolArray, complaint: str) -> None:
        """Note a fault in these rows. `complaint` follows the cell's content: "is before the date of birth"."""
        self._note(name, wrong, lambda index: self._quoted(index, name, complaint))

    def complaints(self) -> TextArray:
        """In place of `check`, each row's first fault, or "". A doubt about a whole column is still raised."""
        if self._questions:
            raise MortalityError("\n".join(self._questions))
        found = np.full(len(self), "", dtype=object)
        for name, indices, describe in reversed(self._faults):
            found[indices] = [f"{name}: {describe(index).rstrip('.')}" for index in indices.tolist()]
        return found

    def check(self) -> None:
        """Raise every fault noted so far, in the order of the file."""
        if not self._faults and not self._questions:
            return
        found = sorted(
            (int(index), self._columns.get(name, -1), kind)
            for kind, (name, indices, _) in enumerate(self._faults)
            for index in indices[:_FAULTS_SPELLED_OUT]
        )[:_FAULTS_SPELLED_OUT]
        total = len(self._questions) + sum(len(indices) for _, indices, _ in self._faults)
        lines = [f"{counted(total, 'fault')} in the {self._what}:", *self._questions]
        for index, _, kind in found:
            name, _, describe = self._faults[kind]
            lines.append(f"{self.place(index, name)} ({name}): {describe(index).rstrip('.')}.")
        for kind, (name, indices, describe) in enumerate(self._faults):
            if len(rest := indices[sum(entry[2] == kind for entry in found) :]):
                rows = spans((self.rows[rest] + 1).tolist())
                rows = rows if len(rows) <= _LONGEST_ROW_LIST else rows[:_LONGEST_ROW_LIST].rpartition(",")[0] + ", ..."
                example = describe(int(rest[0])).rstrip(".")
                lines.append(f"{len(rest):,} more in {name}, in rows {rows}. The first: {example}.")
        if unused := self.unused:
            lines.append(f"These columns are not recognised: {', '.join(unused)}.")
        raise MortalityError("\n".join(lines))

    def _heading(self, name: str) -> object:
        return self.grid.cell(self._header, self._columns[name])

    def distinct_cells(self, name: str) -> tuple[IntArray, TextArray]:
        """The column's distinct cells, and which of them each row has."""
        if name not in self:
            return np.zeros(len(self), dtype=np.int64), np.array([""], dtype=object)
        if name not in self._distinct:
            column = self.grid.column(self._columns[name])[self.rows]
            # Text has no None or NaN, which pandas is slow to look for.
            self._distinct[name] = pd.factorize(column, use_na_sentinel=bool(self.grid.delimiter))
        return self._distinct[name]

    def _read(
        self, name: str, read: Callable[[object], object], blank: object, dtype: Any, required: Required
    ) -> NDArray[Any]:
        codes, values = self.distinct_cells(name)
        results, complaints = [blank] * len(values), dict[int, str]()
        for code, cell in enumerate(values):
            try:
                results[code] = blank if cells.is_blank(cell) else read(cell)
            except MortalityError as error:
                complaints[code] = str(error)
        if complaints:
            wrong = np.isin(codes, list(complaints))
            self._note(name, wrong, lambda index: self._quoted(index, name, complaints[int(codes[index])]))
        self._require(name, self.blank(name), required)
        return np.array(results, dtype=dtype)[codes]

    def words(self, name: str, find: Callable[[object], str | None], complaint: str, required: Required) -> TextArray:
        """For each row, the word that `find` sees in its cell."""

        def word(cell: object) -> str:
            if (found := find(cell)) is None:
                raise MortalityError(complaint)
            return found

        return self._read(name, word, "", object, required)

    def _require(self, name: str, blank: BoolArray, required: Required) -> None:
        self._note(name, blank & required, lambda _: "it is blank" if name in self else "there is no such column")

    def _note(self, name: str, wrong: BoolArray, describe: Callable[[int], str]) -> None:
        indices = np.flatnonzero(wrong)
        for other, earlier, _ in self._faults:
            if other == name:
                indices = np.setdiff1d(indices, earlier, assume_unique=True)
        if len(indices):
            self._faults.append((name, indices, describe))

    def _quoted(self, index: int, name: str, complaint: str) -> str:
        text = cells.as_text(self.grid.cell(int(self.rows[index]), self._columns[name])) if name in self else ""
        return complaint if complaint.startswith("'") else f"'{text[:60]}' {complaint}" if text else f"it {complaint}"

    def _order_elsewhere(self, name: str) -> bool | None:
        """The order of day and month that the file's other columns show."""
        others = (self.distinct_cells(other)[1] for other in self._columns if other != name)
        dated = (values for values in others if _date_readings(values[:20]))
        return _order_shown(pair for values in dated for pair in _date_readings(values).values())

    def _drop_other_rows(self, required: Sequence[str]) -> None:
        """A row that has nearly all of its required cells is a record, whatever it says."""
        grid, (codes, values) = self.grid, self.distinct_cells(required[0])
        repeated = (values == self._heading(required[0]))[codes]
        sparse = sum(self.blank(name).astype(np.int8) for name in required) >= (2 if len(required) > 3 else 1)
        last_full = np.flatnonzero(~sparse).max(initial=-1)
        keep, skipped = np.ones(len(self), dtype=bool), []
        for index in np.flatnonzero(sparse | repeated).tolist():
            row = self._header + 1 + index
            filled = [text for cell in grid.rows[row] if (text := cells.as_text(cell))]
            if not filled or list(grid.rows[row]) == list(grid.rows[self._header]):
                keep[index] = False
            elif grid.is_total(row) or (len(filled) == 1 and _is_remark(filled[0], index > last_full)):
                keep[index] = False
                skipped.append(row + 1)
        if not keep.all():
            self.rows = self.rows[keep]
            self._distinct = {}
        if skipped:
            self.notes = (f"{grid.name}: totals or remarks in row {spans(skipped)} are not {self._what}.",)

    def _check_widths(self) -> None:
        rows = self.grid.rows
        if self.grid.delimiter:
            width = max(column for column, cell in enumerate(rows[self._header]) if cells.as_text(cell)) + 1
            wrong = np.fromiter(map(len, rows), np.int64, len(rows))[self.rows] > len(rows[self._header])
            wrong[wrong] = [any(map(cells.as_text, rows[row][width:])) for row in self.rows[wrong].tolist()]
            self._note("row", wrong, lambda _: "it has more cells than the header. Look for a separator inside a value")


def _find_header(grids: Sequence[Grid], headings: Spellings, required: Sequence[str], what: str) -> tuple[Grid, int]:
    found = [(grid, row) for grid in grids if (row := grid.header_row(headings, required)) is not None]
    if len(found) > 1:
        names = " and ".join(grid.name for grid, _ in found)
        raise MortalityError(f"The sheets {names} each hold {what}. Put them all in one sheet, or remove the others.")
    if found:
        return found[0]
    rows = ((grid, row) for grid in grids for row in grid.rows[:HEADER_SEARCH_ROWS])
    near = [(cells.find_columns(row, headings).keys() & set(required), grid.name, row) for grid, row in rows]
    present, name, labels = max(near, key=lambda entry: len(entry[0]), default=(set(), "The file", ()))
    missing = ", ".join(heading for heading in required if heading not in present)
    held = f" Its headings are {', '.join(filter(None, map(cells.as_text, labels)))[:300]}." if present else ""
    raise MortalityError(
        f"{name} has no column headed {missing}. The {what} need the columns {', '.join(required)}.{held}"
    )


def _is_remark(text: str, at_foot: bool) -> bool:
    """A lone cell could be a record that lost the rest of its row, so only a comment or a closing phrase passes."""
    return text.startswith("# ") or (at_foot and len(re.findall(r"[^\W\d_]{2,}", text)) > 1 and " " in text)


def _plain_numbers(values: TextArray) -> FloatArray | None:
    """All at once, if Python reads every one as a finite number."""
    with suppress(TypeError, ValueError):
        if np.isfinite(numbers := values.astype(np.float64)).all() and not any("_" in str(cell) for cell in values):
            return numbers
    return None


def _date_readings(values: Iterable[object]) -> dict[object, Readings]:
    readings = {}
    for cell in values:
        with suppress(MortalityError):
            readings[cell] = read_date(cell)
    return readings


def _order_shown(readings: Iterable[Readings]) -> bool | None:
    """Whether most of the dates that can be read only one way have the day first; None if there are none."""
    votes = [pair.month_first is None for pair in readings if not all(pair)]
    return 2 * sum(votes) >= len(votes) if votes else None
