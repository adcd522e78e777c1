"""The columns and rows of a file of records, with the faults and questions found in them, which are raised together."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.checks import counted, spans
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.account import Account, record
from mortality_engine.files.choices import Columns, Part, areas_in, no_such_heading, relabelled, setting
from mortality_engine.files.grid import Grid, column_letter
from mortality_engine.files.headings import GIVEN, IGNORE, Given, Spellings, key_of, surest, vocabulary_of
from mortality_engine.files.record_header import find_header, looks_like_table
from mortality_engine.files.record_rows import RecordRows
from mortality_engine.files.units import Unit, spaced, unit_in, unknown_words

Required = bool | BoolArray  # in every row, in none, or in some
TextArray = NDArray[np.object_]
ROW_NUMBER = "row"  # as the value of every row, gives each its own number
_FAULTS_SPELLED_OUT = 200  # the rest are listed by their rows
_LONGEST_ROW_LIST = 2000
_CURRENCY = re.compile(r"\b(currency|ccy|curr|devise|wahrung|moneda|divisa|moeda|valuta|waluta)\b")


class RecordTable:
    """The rows under the one header that has every `required` heading, less empty rows, totals and footnotes.

    `columns` and `part` are the user's settings. A word of a heading that no reading of its column takes up becomes a
    question.
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        headings: Spellings,
        required: Sequence[str],
        what: str = "records",
        day_first: bool | None = None,
        *,
        columns: Columns = None,
        part: Part = None,
    ) -> None:
        self._what, self._day_first, self._headings = what, day_first, headings
        grids, self._constants = with_meanings(grids, headings, columns, what)
        required = [name for name in required if name not in self._constants]
        place, wanted = split_part(part)
        self.header, self._other_sheets = find_header(grids, vocabulary_of(headings), required, what, place)
        self.grid = self.header.grid
        self._columns = self._single_columns()
        self._units = {name: self.header.named[column].unit for name, column in self._columns.items()}
        self._faults: list[tuple[str, IntArray, Callable[[int], str]]] = []
        self._questions: list[str] = []
        self._distinct: dict[str, tuple[IntArray, TextArray]] = {}
        self._blank: dict[str, BoolArray] = {}
        self._taken: dict[str, set[str]] = {}  # for each column read as numbers or dates, what of its unit was used
        self._taken_as: dict[str, list[str]] = {}
        self._sums: dict[str, FloatArray] = {}
        self.rows: IntArray = np.arange(self.header.row + 1, len(self.grid.rows))
        self._body = RecordRows(self.header, what)
        kept = self._body.kept(self.rows, {name: self.blank(name) for name in required}, self._repeats(required))
        if not (kept := kept & self._body.having(self.rows, wanted)).all():
            self.rows, self._distinct, self._blank = self.rows[kept], {}, {}
        if not len(self):
            raise MortalityError(f"{self.grid.name} has headings but no {what}.")
        for wrong, complaint in self._body.misshapen(self.rows):
            self._note("row", wrong, lambda _, complaint=complaint: complaint)  # type: ignore[misc]
        self.cautions = tuple(self._cautions())  # the notes that could mislead
        self.notes: tuple[str, ...] = (*self.grid.notes, *self._body.notes, *self.cautions)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self._columns or name in self._constants

    @property
    def names(self) -> list[str]:
        """Those of the columns that the file has."""
        return [name for name in self._headings if name in self]

    @property
    def unused(self) -> list[str]:
        """The headings that were not recognised, each with the absent one that it resembles."""
        absent = {
            key_of(word): name for name, words in self._headings.items() if name not in self for word in (name, *words)
        }

        def hinted(label: str) -> str:
            near = difflib.get_close_matches(key_of(label), absent, n=1, cutoff=0.75)
            return f"{label} ({absent[near[0]]}?)" if near else label

        return [hinted(label) for label in self._others().values() if label]

    def other_columns(self) -> dict[str, TextArray]:
        """The cells under each heading that was not recognised."""
        return {label: self.grid.column(column)[self.rows] for column, label in self._others().items() if label}

    def lines(self, indices: IntArray) -> list[int]:
        """The numbers that the user sees beside these records."""
        rows = self.rows[indices]
        return list(map(self.grid.line, rows.tolist())) if self.grid.origin else (rows + 1).tolist()

    def place(self, index: int, name: str) -> str:
        row = int(self.rows[index])
        if name in self._columns:
            return self.grid.place(row, self._columns[name])
        return f"{self.grid.source(row, 0)[0].name}, row {self.grid.line(row)}"

    def heading(self, name: str) -> str:
        """A column's heading, as the file has it."""
        return self.header.heading(self._columns[name]) if name in self._columns else ""

    def key(self, name: str) -> str:
        """How the setting `columns` can name a column."""
        return self.header.key(self._columns[name])

    def unit(self, name: str) -> Unit:
        """What the heading, or the user, says of a column."""
        return self._units.get(name, Unit())

    def is_given(self, name: str) -> bool:
        """Whether the user has said what this column is."""
        return name in self._columns and self.header.named[self._columns[name]].sureness == GIVEN

    @property
    def titles(self) -> list[str]:
        """The text above the header and the remarks below it."""
        return self._body.titles

    def blank(self, name: str) -> BoolArray:
        if name not in self._blank:
            if (whole := self._whole(name, "fiuM")) is not None:
                self._blank[name] = np.isnan(whole)
            else:
                codes, values = self.distinct_cells(name)
                self._blank[name] = cells.blanks(values)[codes]
        return self._blank[name].copy()

    def says(self, name: str, words: str) -> bool:
        """Whether a column's heading has words that match this pattern. From now on they count as understood."""
        unit = self.unit(name)
        rest, count = re.subn(rf"(?<!\S)(?:{words})(?!\S)", "", unit.rest)
        if count:
            self._units[name] = Unit(rest=" ".join(rest.split())).over(unit)
        return bool(count)

    def mind_heading(self, name: str, harmless: str) -> None:
        """For a column of words: ask about any words in its heading's brackets but these."""
        self.says(name, harmless)
        self._taken.setdefault(name, set())

    def advice(self, name: str, words: str) -> str:
        """The setting that adds these words to a column's meaning."""
        if name not in self._columns:
            return f"set {setting(('its heading', f'{name} {words}'.strip()))}"
        column = self._columns[name]
        given = next((cell for cell in self.header.tiers(column) if isinstance(cell, Given)), name)
        meaning = name if words.startswith("(") or not words else given
        return f"set {setting((self.header.key(column), f'{meaning} {words}'.strip()))}"

    def ask(self, name: str, doubt: str, answers: Mapping[str, str], rows: BoolArray | None = None) -> None:
        """Note a doubt about a whole column, shown by its heading or by the first of `rows`.

        `answers` are words to add to the column's meaning, each with the case in which it is right.
        """
        if rows is None:
            start = f"{self.grid.place(self.header.row, self._columns[name])} ({name}): '{self.heading(name)}' {doubt}"
        else:
            start = f"{self.place(index := int(np.argmax(rows)), name)} ({name}): {self._quoted(index, name, doubt)}"
        remedies = "".join(f" If {case}, {self.advice(name, words)}." for words, case in answers.items())
        if (question := f"{start}.{remedies}") not in self._questions:
            self._questions.append(question)

    def fault(self, name: str, wrong: BoolArray, complaint: str) -> None:
        """Note a fault in these rows. `complaint` follows the cell's content: "is before the date of birth"."""
        self._note(name, wrong, lambda index: self._quoted(index, name, complaint))

    def complaints(self) -> TextArray:
        """In place of `check`, each row's first fault, or "". A doubt about a whole column is still raised."""
        self._ask_about_headings()
        if self._questions:
            raise MortalityError("\n".join(self._questions))
        found = np.full(len(self), "", dtype=object)
        for name, indices, describe in reversed(self._faults):
            found[indices] = [f"{name}: {describe(index).rstrip('.')}" for index in indices.tolist()]
        return found

    def check(self) -> None:
        """Raise every fault noted so far, in the order of the file."""
        self._ask_about_headings()
        if not self._faults and not self._questions:
            return
        record(self.account)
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
                rows = spans(self.lines(rest))
                rows = rows if len(rows) <= _LONGEST_ROW_LIST else rows[:_LONGEST_ROW_LIST].rpartition(",")[0] + ", ..."
                example = describe(int(rest[0])).rstrip(".")
                lines.append(f"{len(rest):,} more in {name}, in rows {rows}. The first: {example}.")
        if unused := self.unused:
            lines.append(f"These columns are not recognised: {', '.join(unused)}.")
        raise MortalityError("\n".join(lines))

    def account(self, totals: Mapping[str, object] | None = None, others: str = "not recognised") -> Account:
        """How the records were read. `others` says what became of the unrecognised columns."""
        taken = {column: "; ".join([name, *self._taken_as.get(name, ())]) for name, column in self._columns.items()}
        taken |= {column: others for column, label in self._others().items() if label}
        columns = [
            (
                f"Column {column_letter(self.grid.source(self.header.row, column)[2])}, {heading}",
                taken.get(column, "ignored"),
            )
            for column in range(self.header.width)
            if (heading := self.header.heading(column) or "no heading" * (column in taken and not self.grid.publisher))
        ]
        columns += [("Every row", f"{name} is {value}") for name, value in self._constants.items()]
        sums = {f"Total {name}": float(np.nansum(values)) for name, values in self._sums.items() if name in self}
        sheets = [f"The sheet {grid.name}." for grid in self._other_sheets if not looks_like_table(grid)]
        kind = self._what + f", in the layout of {self.grid.publisher}" * bool(self.grid.publisher)
        return Account(
            self.grid.name,
            kind,
            columns,
            {"Rows": len(self), **sums, **(totals or {})},
            [*self._body.notes, *self.cautions, *sheets],
        )

    def distinct_cells(self, name: str) -> tuple[IntArray, TextArray]:
        """The column's distinct cells, and which of them each row has. Codes are replaced by what they stand for."""
        if self._constants.get(name) == ROW_NUMBER:
            every = np.arange(len(self))
            return every, np.array(list(map(str, self.lines(every))), dtype=object)
        if name not in self._columns:
            return np.zeros(len(self), dtype=np.int64), np.array([self._constants.get(name, "")], dtype=object)
        if name not in self._distinct:
            if (whole := self._whole(name, "fiu")) is not None:
                codes, values = pd.factorize(whole, use_na_sentinel=False)
                values = values.astype(object)
            else:
                # Text has no None or NaN, which pandas is slow to look for.
                column = self.grid.column(self._columns[name])[self.rows]
                codes, values = pd.factorize(column, use_na_sentinel=bool(self.grid.delimiter) and not self.grid.origin)
            if stands_for := self.unit(name).codes:
                values[:] = [_decoded(cell, stands_for) for cell in values]
                self._say(name, ", ".join(f"{code} is {meaning}" for code, meaning in stands_for.items()))
            self._distinct[name] = codes, values
        return self._distinct[name]

    def _single_columns(self) -> dict[str, int]:
        found = surest(self.header.named)
        for name, columns in found.items():
            if name in self._constants:
                raise MortalityError(
                    f"columns gives every row the same {name}, but {self.grid.name} has a column of it. "
                    f"To pass that over, add {setting((self.header.key(columns[0]), IGNORE))}."
                )
            if len(columns) > 1:
                places = (f"'{self.header.heading(c)}' ({self.grid.place(self.header.row, c)})" for c in columns)
                others = setting(*((self.header.key(column), IGNORE) for column in columns[1:]))
                raise MortalityError(
                    f"{' and '.join(places)} each look like the {name} column. To take the first, set {others}."
                )
        return {name: columns[0] for name, columns in found.items()}

    def _others(self) -> dict[int, str]:
        """The heading of each column that is neither recognised nor ignored."""
        others = (column for column in range(self.header.width) if column not in self._columns.values())
        ignored = (c for c in range(self.header.width) if any(isinstance(t, Given) for t in self.header.tiers(c)))
        return {column: self.header.heading(column) for column in sorted(set(others) - set(ignored))}

    def _cautions(self) -> Iterable[str]:
        for column, label in self._others().items():
            if not label and (filled := [text for text in cells.texts(self.grid.column(column)[self.rows]) if text]):
                is_index = column == 0 and all(text.isdecimal() for text in filled)
                if not is_index:  # as pandas and R write one
                    yield (
                        f"{self.grid.name}: column {column_letter(column)} has no heading, so its values, such as "
                        f"'{filled[0][:30]}', are not read. To read it, set "
                        f"{setting((self.header.key(column), '...'))}."
                    )
            elif _CURRENCY.search(spaced(label)):
                held = sorted({text.upper() for text in set(cells.texts(self.grid.column(column)[self.rows]))} - {""})
                if len(held) > 1 and all("money" in unit_in(text).said for text in held):
                    yield (
                        f"{self.grid.name}: '{label}' holds {', '.join(held)}. Nothing is converted, so a total adds "
                        "amounts in different currencies. Read the rows of each apart, or show them by groups."
                    )
        if sheets := [grid.name for grid in self._other_sheets if looks_like_table(grid)]:
            yield (
                f"Only the sheet {self.grid.name} is read. Nothing is taken from {', '.join(sheets)}, without the "
                f'headings of {self._what}. If that is right, set part="{self.grid.name}".'
            )

    def _repeats(self, required: Sequence[str]) -> BoolArray:
        """The rows that may be the header again."""
        if not required or self.grid.is_frame:
            return np.zeros(len(self), dtype=bool)
        codes, values = self.distinct_cells(required[0])
        tiers = self.header.tiers(self._columns[required[0]])
        texts = {text for cell in tiers for text in (cell, getattr(cell, "heading", "")) if text}
        return np.logical_or.reduce([values == text for text in texts] or [values == ""])[codes]  # type: ignore[no-any-return]

    def _whole(self, name: str, kinds: str) -> NDArray[Any] | None:
        """A frame's column as it is, if it is of one of these kinds."""
        if not (rows := self.grid.frame_rows) or name not in self._columns or self.unit(name).codes:
            return None
        series = rows.frame.iloc[:, self._columns[name]]
        return (
            series.to_numpy()[self.rows - 1]
            if isinstance(series.dtype, np.dtype) and series.dtype.kind in kinds
            else None
        )

    def _say(self, name: str, how: str) -> None:
        if how not in self._taken_as.setdefault(name, []):
            self._taken_as[name].append(how)

    def _ask_about_headings(self) -> None:
        for name, taken in self._taken.items():
            unit = self.unit(name)
            left = [words for aspect, words in unit.words.items() if unit.changes(aspect) and aspect not in taken]
            if (words := " ".join([*left, unknown_words(unit)]).strip()) and not self.blank(name).all():
                said = "is given a meaning with" if self.is_given(name) and unknown_words(unit) else "has"
                remedy = setting((self.key(name), f"{name} as written"))
                self.ask(
                    name,
                    f"{said} the words '{words}', which are not understood for the {name}. If they change nothing, set "
                    f"{remedy}. Otherwise give the unit in place of 'as written', such as months, monthly or percent",
                    {},
                )

    def _require(self, name: str, blank: BoolArray, required: Required) -> None:
        self._note(name, blank & required, lambda _: "it is blank" if name in self else "there is no such column")

    def _note(self, name: str, wrong: BoolArray, describe: Callable[[int], str]) -> None:
        if not len(indices := np.flatnonzero(wrong)):
            return
        for other, earlier, _ in self._faults:
            if other == name:
                indices = np.setdiff1d(indices, earlier, assume_unique=True)
        if len(indices):
            self._faults.append((name, indices, describe))

    def _quoted(self, index: int, name: str, complaint: str) -> str:
        cell = self.grid.cell(int(self.rows[index]), self._columns[name]) if name in self._columns else None
        text = cells.as_text(self._constants.get(name, cell))
        return complaint if complaint.startswith("'") else f"'{text[:60]}' {complaint}" if text else f"it {complaint}"


def with_meanings(
    grids: Sequence[Grid], headings: Spellings, columns: Columns, what: str
) -> tuple[list[Grid], dict[str, str]]:
    """The grids under the meanings that `columns` gives, and the value that it gives every row for some names."""
    vocabulary = vocabulary_of(headings)

    def check(meaning: str) -> None:
        if not vocabulary.named(Given(meaning)):
            raise MortalityError(
                f"columns has '{meaning}', which is no column of {what}. Choose from: {', '.join(headings)}, {IGNORE}."
            )

    grids, absent = relabelled(grids, columns, check)
    constants = {}
    for heading, value in absent.items():
        # With its two sides exchanged, an entry would pass for a value.
        is_reversed = any(key_of(value) == key_of(cell) for grid in grids for row in grid.rows[:1] for cell in row)
        if not (named := vocabulary.named(heading)) or named.unit != Unit() or is_reversed:
            raise no_such_heading(heading, grids)
        constants[named.name] = value
    return grids, constants


def split_part(part: Part) -> tuple[Part, dict[str, str]]:
    """The sheets or range that `part` names, and the value that it asks of some columns: "2025; status=active"."""
    if not isinstance(part, str) or "=" not in part or areas_in(part):
        return part, {}
    pieces = [piece.partition("=") for piece in part.split(";") if piece.strip()]
    places = [place.strip() for place, equals, _ in pieces if not equals]
    return ",".join(places) or None, {name.strip(): value.strip() for name, equals, value in pieces if equals}


def _decoded(cell: object, stands_for: Mapping[str, str]) -> object:
    code = spaced(re.sub(r"(?<=\d)[.,]0+$", "", cells.as_text(cell))) or "blank"
    return "" if (meaning := stands_for.get(code, cell)) == "blank" else meaning
