"""A file with a row for each policy, life or term, read a column at a time. Faults are gathered, then raised together.

Each distinct value of a column is read once, so a million rows cost little more than splitting them. A word of a
heading that no reading of its column takes up becomes a question.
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
from mortality_engine.files.account import Account, record
from mortality_engine.files.choices import Columns, Part, areas_in, no_such_heading, relabelled, setting
from mortality_engine.files.date_columns import DATE_WORDS, Doubt, date_reader, date_readings, iso_dates, order_shown
from mortality_engine.files.grid import Grid, column_letter, decimal_mark, marks_shown
from mortality_engine.files.headings import GIVEN, IGNORE, Given, key_of, surest, vocabulary_of
from mortality_engine.files.headings import Spellings as Spellings
from mortality_engine.files.record_header import find_header, looks_like_table
from mortality_engine.files.record_rows import RecordRows
from mortality_engine.files.units import Unit, currency_of, spaced, stated_in, unit_in, unknown_words

Required = bool | BoolArray  # in every row, in none, or in some
TextArray = NDArray[np.object_]

LONGEST_TEXT = 32_767  # that a cell of a workbook holds
ROW_NUMBER = "row"  # as the value of every row, gives each its own number
_FAULTS_SPELLED_OUT = 200  # the rest are listed by their rows
_LONGEST_ROW_LIST = 2000
_LEAST_PERCENT = 0.19  # under a heading in percent, a column of smaller numbers may be fractions after all
_IDENTIFIER = re.compile(r"\b(id|no|nr|num|number|ref|reference|code|key|version|band|group|class|type|flag)\b")
_ERROR_VALUE = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|a formula with no saved value")
_TIME = re.compile(r"(\d[\d.,]*)\s*([^\W\d_]+)\.?\s*")
_TIME_LETTERS = {"y": 1, "year": 1, "an": 1, "jahr": 1, "m": 12, "month": 12, "w": 365.25 / 7, "d": 365.25}
_UNIT_WORDS = {12: "months", 4: "quarters", 365.25 / 7: "weeks", 365.25: "days"}


class Records:
    """The rows under the one header that has every `required` heading, less empty rows, totals and footnotes.

    `columns` and `part` are the user's settings. Read each column, then call `check`.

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

    def text(self, name: str, required: Required = True) -> TextArray:
        if (whole := self._whole(name, "iu")) is not None:
            return np.array(list(map(str, whole.tolist())), dtype=object)
        codes, values = self.distinct_cells(name)
        texts = cells.texts(values)
        self._require(name, (texts == "")[codes], required)
        if len(joined := "\n".join(texts)) > LONGEST_TEXT and max(map(len, texts)) > LONGEST_TEXT:
            long = np.array([len(text) > LONGEST_TEXT for text in texts])[codes]
            self.fault(name, long, f"and the rest is over {LONGEST_TEXT:,} characters, more than a cell can hold")
        if _ERROR_VALUE.search(joined):
            self.fault(
                name, np.array([bool(_ERROR_VALUE.fullmatch(text)) for text in texts])[codes], "is an error value"
            )
        return texts[codes]

    def numbers(
        self, name: str, required: Required = True, minimum: float = -math.inf, maximum: float = math.inf
    ) -> FloatArray:
        """Plain numbers, in single units."""
        if self.unit(name).changes("share"):
            return self._within(name, self.shares(name, required), minimum, maximum)
        return self._within(name, self._scaled(name, self._numbers(name, required)), minimum, maximum)

    def amounts(self, name: str, required: Required = True, maximum: float = math.inf) -> FloatArray:
        """Sums of money, in single units. One that is said to be monthly, or the like, becomes a year's."""
        numbers = self._scaled(name, self._numbers(name, required, is_money=True))
        self._ask_about_titles(name, "scale", "period")
        if (times := self._take(name, "period")) not in {0, 1}:
            self._say(name, f"times {times:g} for a year")
            numbers = numbers * times
        self._sums[name] = numbers
        self._ask_about_currency(name)
        return self._within(name, numbers, 0, maximum)

    def years(
        self, name: str, required: Required = True, minimum: float = -math.inf, maximum: float = math.inf
    ) -> FloatArray:
        """Lengths of time in years, from the unit of the heading or of each cell, as in 6M or 10 years."""
        length = self._take(name, "length")
        self._say(name, f"{_UNIT_WORDS[length]}, converted to years" if length != 1 else "years")
        self._ask_about_titles(name, "length")
        return self._within(name, self._scaled(name, self._numbers(name, required, length=length)), minimum, maximum)

    def rates(self, name: str, required: Required = True) -> FloatArray:
        """Numbers such as 0.03 or 3%. A bare 3 is 3% under a heading that says so, and is otherwise asked about."""
        rates = self.shares(name, required, _LEAST_PERCENT)
        if "share" not in self.unit(name).said:
            complaint = f"could be a rate or a percentage. For 3%, give 0.03 or 3%, or {self.advice(name, 'percent')}"
            self.fault(name, self.unmarked(name, np.abs(rates) >= 1), complaint)
        return rates

    def shares(self, name: str, required: Required = True, largest: float = 1) -> FloatArray:
        """Numbers such as 0.5 or 50%. Under a heading in percent, a column with none above `largest` is asked about."""
        numbers = self._numbers(name, required)
        self._ask_about_titles(name, "share")
        if (share := self._take(name, "share")) == 1:
            return numbers
        self._say(name, f"divided by {share:,.0f}")
        bare = self._bare(name)
        # A cell shown as 3% holds 0.03, and is often saved so under its old heading.
        filled = bare & (np.abs(numbers) > 0)
        if filled.any() and (np.abs(numbers[filled]) <= largest).all() and not self._was_told(name, "share"):
            words = self.unit(name).words["share"]
            self.ask(name, f"may or may not be in {words}", {words: "it is", "fraction": "0.03 means 3%"}, filled)
        return np.where(bare, numbers / share, numbers)

    def per_year(self, name: str, words: Mapping[str, float]) -> FloatArray:
        """How often in a year: a number or one of some words. Under a heading in months, it is the time between."""
        codes, values = self.distinct_cells(name)
        spelled = np.array(
            [words.get(cells.heading(cell), np.nan) if isinstance(cell, str) else np.nan for cell in values]
        )
        numbers = np.array(
            [cells.read_as(text, ".") or cells.read_as(text, ",") or np.nan for text in cells.texts(values)]
        )
        if (length := self._take(name, "length")) != 1:
            self._say(name, f"{_UNIT_WORDS[length]} between payments")
            numbers = length / numbers
        self.says(name, "|".join(["payments?|times|frequency|[a-z]|\\d+", *words]))
        self._taken[name].add("period")  # "(monthly, yearly)" lists what the cells may hold
        return np.asarray(np.where(np.isnan(spelled), numbers, spelled)[codes])

    def compounding(self, name: str) -> float:
        """How often in a year a nominal rate is compounded, by its heading or else by the titles."""
        stated = [
            unit_in(title).said.get("period") for title in self.titles if re.search("compound|convertible", title, re.I)
        ]
        times = self._take(name, "period") if "period" in self.unit(name).said else next(filter(None, stated), 1)
        self._say(name, f"compounded {counted(int(times), 'time')} a year")
        return times or 1

    def unmarked(self, name: str, among: BoolArray) -> BoolArray:
        """Of these rows, those whose number neither its cell nor its heading says to be a fraction or a percentage."""
        if "share" in self.unit(name).said or not among.any():
            return np.zeros(len(self), dtype=bool)
        return among & self._bare(name)

    def set_aside(self, name: str, words: Iterable[str]) -> BoolArray:
        """Which rows of a column of numbers hold one of these words instead. From now on they count as blank."""
        if self._whole(name, "fiu") is not None:
            return np.zeros(len(self), dtype=bool)
        (codes, values), known = self.distinct_cells(name), set(map(cells.heading, words))
        is_word = np.array([isinstance(cell, str) and cells.heading(cell) in known for cell in values])
        if is_word.any():
            self._distinct[name] = codes, np.where(is_word, "", values)
            self._blank.pop(name, None)
        return is_word[codes]

    def choices(self, name: str, spellings: Spellings, required: Required = True) -> TextArray:
        """For each row, the key of `spellings` that its cell spells."""
        known = {cells.heading(word): key for key, words in spellings.items() for word in (key, *words)}
        complaint = f"is not one of: {', '.join(spellings)}"
        return self.words(name, lambda cell: known.get(cells.heading(cells.as_text(cell))), complaint, required)

    def words(self, name: str, find: Callable[[object], str | None], complaint: str, required: Required) -> TextArray:
        """For each row, the word that `find` sees in its cell."""

        def word(cell: object) -> str:
            if (found := find(cell)) is None:
                code = cells.as_text(cell)
                remedy = f". If it is a code, {self.advice(name, f'({code}=...)')}" if name in self._columns else ""
                raise MortalityError(complaint + remedy * (len(code) <= 30))
            meanings.setdefault(found, []).append(cells.as_text(cell))
            return found

        meanings: dict[str, list[str]] = {}
        rows, values = self.distinct_cells(name)
        # Once one number is said to be a code, the usual meaning of another cannot be relied on.
        numbered = any(code.isdecimal() for code in self.unit(name).codes)
        if numbered and (unsaid := np.array([cells.as_text(cell).isdecimal() for cell in values])).any():
            self.ask(
                name, "is not among the codes that are given for it", {"(each code=...)": "it is one"}, unsaid[rows]
            )
        found = self._read(name, word, "", object, required)
        for meaning, spellings in meanings.items():
            if others := [text for text in spellings if key_of(text) != key_of(meaning)]:
                self._say(name, f"{'/'.join(others[:5])} is {meaning}")
        return found

    def dates(self, name: str, required: Required = True) -> NDArray[np.datetime64]:
        self._taken.setdefault(name, set())
        self._say(name, "dates")
        unit = self.unit(name)
        self.says(name, f"{DATE_WORDS}|date")
        if (dates := self._whole(name, "M")) is None or "swapped" in unit.rest:
            codes, values = self.distinct_cells(name)
            if "swapped" in unit.rest or (dates := iso_dates(values)) is None:
                try:
                    read = date_reader(
                        values, unit, self._day_first, self.grid, lambda: self._order_elsewhere(name)
                    )
                except Doubt as doubt:
                    self.ask(name, doubt.text, doubt.answers, (values == doubt.cell)[codes])
                    return np.full(len(self), "NaT", "datetime64[D]")
                return self._read(name, read, None, "datetime64[D]", required)
            dates = dates[codes]
        self._require(name, np.isnat(dates), required)
        return dates.astype("datetime64[D]")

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

    def ask_about_lookalikes(self, names: Iterable[str]) -> None:
        """Ask about each unrecognised column that holds units, or numbers under a heading like one of these names."""
        for column, label in self._others().items():
            text = spaced(label)
            self._ask_about_units_in(column, label)
            for name in (name for name in names if name not in self and not _IDENTIFIER.search(text)):
                spelled = "|".join(re.escape(spaced(word)) for word in (name, *self._headings[name]))
                if re.search(rf"^({spelled})\b|\b({spelled})$", text) and self._holds_numbers(column):
                    key = self.header.key(column)
                    self._questions.append(
                        f"{self.grid.place(self.header.row, column)}: '{label}' may be the {name}. If it is, set "
                        f"{setting((key, name))}, with its unit if it has one. If not, set {setting((key, IGNORE))}."
                    )
                    break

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
            if (heading := self.header.heading(column)) or (column in taken and (heading := "no heading"))
        ]
        columns += [("Every row", f"{name} is {value}") for name, value in self._constants.items()]
        sums = {f"Total {name}": float(np.nansum(values)) for name, values in self._sums.items() if name in self}
        sheets = [f"The sheet {grid.name}." for grid in self._other_sheets if not looks_like_table(grid)]
        kind = self._what + f", in the layout of {self.grid.publisher}" * bool(self.grid.publisher)
        return Account(
            self.grid.name, kind, columns, {"Rows": len(self), **sums, **(totals or {})}, [*self.notes, *sheets]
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

    def _holds_numbers(self, column: int) -> bool:
        filled = [cell for cell in self.grid.column(column)[self.rows[:2000]] if not cells.is_blank(cell)]
        return bool(filled) and all(map(cells.is_number, filled))

    def _numbers(
        self, name: str, required: Required, *, is_money: bool = False, length: float | None = None
    ) -> FloatArray:
        """The cells as numbers. With a `length`, they are times of which so many make a year."""
        self._taken.setdefault(name, set())
        if (whole := self._whole(name, "fiu")) is not None and not np.isinf(whole).any():
            self._require(name, self.blank(name), required)
            return whole.astype(np.float64) / (length or 1)
        codes, values = self.distinct_cells(name)
        mark = self._decimal_mark(name, values, is_money)
        if (plain := cells.plain_numbers(values) if mark == "." else None) is not None:
            self._require(name, np.isnan(plain)[codes], required)
            return plain[codes] / (length or 1)
        if mark is None and (doubtful := np.array([_is_doubtful(cell) for cell in values])).any():
            answers = {"decimal point": "the decimal mark is a point", "decimal comma": "it is a comma"}
            self.ask(name, cells.DOUBTFUL_MARK, answers, doubtful[codes])
            return np.full(len(self), np.nan)

        def number(cell: object) -> float:
            if length is not None and (years := _years_in(cell)) is not None:
                return years
            return cells.parse_number(cell, mark) / (length or 1)

        return self._read(name, number, math.nan, np.float64, required)

    def _decimal_mark(self, name: str, values: TextArray, is_money: bool) -> str | None:
        if (comma := self.unit(name).said.get("comma")) is not None:
            return "," if comma else "."

        def elsewhere() -> str | None:
            """Only other columns of numbers have a vote, and never an id."""
            first = next(iter(self._headings))
            labels = {c: spaced(self.header.heading(c)) for c in range(self.header.width)}
            voters = [c for c in labels if not _IDENTIFIER.search(labels[c]) and self._holds_numbers(c)]
            voters = [c for c in voters if c != self._columns.get(first) or not _IDENTIFIER.search(spaced(first))]
            shown = {mark for column in voters for mark in marks_shown(self.grid.column(column)[self.rows])}
            if shown:
                return shown.pop() if len(shown) == 1 else None
            # Money seldom has three decimals, whatever the separator suggests.
            has_points = any(isinstance(cell, str) and "." in cell for cell in values)
            return None if is_money and has_points else self.grid.usual_decimal

        mark = decimal_mark(values, elsewhere)
        if mark == "," and self.grid.usual_decimal == "." and "," not in {*marks_shown(values), elsewhere()}:
            return None  # its points look like thousands, but its separator goes with a decimal point
        if mark == ",":
            self._say(name, "decimal comma")
        return mark

    def _bare(self, name: str) -> BoolArray:
        if self._whole(name, "fiu") is not None:
            return np.ones(len(self), dtype=bool)
        codes, values = self.distinct_cells(name)
        return np.array([not isinstance(cell, str) or "%" not in cell for cell in values])[codes]

    def _was_told(self, name: str, aspect: str) -> bool:
        tiers = self.header.tiers(self._columns[name])
        return any(isinstance(cell, Given) and aspect in unit_in(str(cell)).said for cell in tiers)

    def _scaled(self, name: str, numbers: FloatArray) -> FloatArray:
        if (scale := self._take(name, "scale")) == 1:
            return numbers
        self._say(name, f"times {scale:,.10g}")
        return numbers * scale if scale > 1 else numbers / round(1 / scale)

    def _within(self, name: str, numbers: FloatArray, minimum: float, maximum: float) -> FloatArray:
        self.fault(name, numbers < minimum, f"must be at least {minimum:g}")
        self.fault(name, numbers > maximum, f"must be at most {maximum:g}")
        return numbers

    def _take(self, name: str, aspect: str) -> float:
        self._taken.setdefault(name, set()).add(aspect)
        return self.unit(name).said.get(aspect, 1)

    def _say(self, name: str, how: str) -> None:
        if how not in self._taken_as.setdefault(name, []):
            self._taken_as[name].append(how)

    def _ask_about_currency(self, name: str) -> None:
        """Amounts in different currencies cannot be added."""
        own = self.unit(name).words.get("money")
        others = {currency_of(words) for other in self._sums if (words := self.unit(other).words.get("money"))}
        if own and len(others) > 1 and not self.is_given(name):
            self.ask(
                name,
                f"is not in the currency of the other amounts ({', '.join(sorted(others))})",
                {"as written": "it is"},
            )
        if self._whole(name, "fiu") is None:
            codes, values = self.distinct_cells(name)
            text = "".join(cells.texts(values))
            if len(signs := [sign for sign in "$\u20ac\u00a3" if sign in text]) > 1:
                has_other = np.array([signs[1] in str(cell) for cell in values])[codes]
                self.fault(name, has_other, f"is in another currency than the rows in {signs[0]}")
            if "%" in text:
                self.fault(name, ~self._bare(name), "is a percentage, and no sum of money")

    def _ask_about_units_in(self, column: int, label: str) -> None:
        """A column of words such as "months" may give the unit of another."""
        texts = set(cells.texts(self.grid.column(column)[self.rows[:2000]])) - {""}
        units = [unit_in(text) for text in texts] if len(texts) < 10 and min(map(len, texts), default=0) > 2 else []
        changed = {aspect for unit in units for aspect in unit.said if unit.changes(aspect)}
        if not changed or any(unit.rest for unit in units):
            return
        key, words = self.header.key(column), spaced(label).split()
        name = next((name for name in self._taken if name in self._columns and name.split("_")[0] in words), None)
        remedies = []
        if changed == {"period"} and "frequency" in self._headings and "frequency" not in self:
            remedies.append(f"If it is the frequency of payment, set {setting((key, 'frequency'))}.")
        elif changed == {"period"} and not {"unit", "units", "period", "per", "basis"} & set(words):
            return
        if len(texts) == 1:
            meaning = (self.key(name), f"{name} {texts.pop()}") if name else ("its heading", f"its name {texts.pop()}")
            remedies.append(f"If it is the unit of a column, set {setting(meaning, (key, IGNORE))}.")
        else:
            remedies.append("If it gives each row's unit, read the rows of each unit apart, by part.")
        self._questions.append(
            f"{self.grid.place(self.header.row, column)}: '{label}' holds words for a unit or period. "
            f"{' '.join(remedies)} If it changes nothing, set {setting((key, IGNORE))}."
        )

    def _ask_about_titles(self, name: str, *aspects: str) -> None:
        """A title does not say of which columns it speaks."""
        for title in self.titles if name in self._columns else ():
            stated = stated_in(title)
            for aspect in aspects:
                if stated.changes(aspect) and aspect not in self.unit(name).said and not self.blank(name).all():
                    answers = {stated.words[aspect]: "it does", "as written": "not"}
                    self.ask(name, f"is in a file that says '{title[:80]}', which may apply to it", answers)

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

    def _order_elsewhere(self, name: str) -> bool | None:
        """The order of day and month that the file's other columns show."""
        others = (self.distinct_cells(other)[1] for other in self._columns if other != name)
        dated = (values for values in others if date_readings(values[:20]))
        return order_shown(pair for values in dated for pair in date_readings(values).values())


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


def _is_doubtful(cell: object) -> bool:
    return isinstance(cell, str) and len({cells.read_as(cell, mark) for mark in ".,"} - {None}) > 1


def _years_in(cell: object) -> float | None:
    """The years in a text such as 6M, 10 years or 5y 3m."""
    if not isinstance(cell, str) or not re.fullmatch(f"(?:{_TIME.pattern})+", cell.strip()):
        return None
    with suppress(KeyError):
        return sum(
            cells.parse_number(number, None) / (_TIME_LETTERS.get(word.lower()) or unit_in(word).said["length"])
            for number, word in _TIME.findall(cell)
        )
    return None
