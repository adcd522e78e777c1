"""Reads the columns of a file of records as text, numbers, amounts, times, rates or dates, in the units that it states.

Each distinct value of a column is read once, so a million rows cost little more than splitting them.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.checks import counted
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.choices import setting
from mortality_engine.files.date_columns import DATE_WORDS, Doubt, date_reader, date_readings, iso_dates, order_shown
from mortality_engine.files.grid import decimal_mark, marks_shown
from mortality_engine.files.headings import IGNORE, Given, Spellings, key_of
from mortality_engine.files.record_table import RecordTable
from mortality_engine.files.record_table import Required as Required
from mortality_engine.files.record_table import TextArray as TextArray
from mortality_engine.files.units import AS_AT, currency_of, spaced, stated_in, unit_in

LONGEST_TEXT = 32_767  # that a cell of a workbook holds
_LEAST_PERCENT = 0.19  # under a heading in percent, a column of smaller numbers may be fractions after all
_IDENTIFIER = re.compile(r"\b(id|no|nr|num|number|ref|reference|code|key|version|band|group|class|type|flag)\b")
_ERROR_VALUE = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|a formula with no saved value")
_TIME = re.compile(r"(\d[\d.,]*)\s*([^\W\d_]+)\.?\s*")
_TIME_LETTERS = {"y": 1, "year": 1, "an": 1, "jahr": 1, "m": 12, "month": 12, "w": 365.25 / 7, "d": 365.25}
_UNIT_WORDS = {12: "months", 4: "quarters", 365.25 / 7: "weeks", 365.25: "days"}


class Records(RecordTable):
    """Read each column, then call `check`.

    >>> from mortality_engine.files.grid import Grid
    >>> records = Records([Grid("lives.csv", [["ID", "Born"], ["007", "31/12/1950"]])], {"id": (), "born": ()}, ["id"])
    >>> records.text("id")[0], str(records.dates("born")[0]), records.check()
    ('007', '1950-12-31', None)
    """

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
        self.ask_about_titles(name, "scale", "period")
        self.says(name, AS_AT)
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
        self.ask_about_titles(name, "length")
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
        self.ask_about_titles(name, "share")
        self.says(name, AS_AT)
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
                    read = date_reader(values, unit, self._day_first, self.grid, lambda: self._order_elsewhere(name))
                except Doubt as doubt:
                    self.ask(name, doubt.text, doubt.answers, (values == doubt.cell)[codes])
                    return np.full(len(self), "NaT", "datetime64[D]")
                return self._read(name, read, None, "datetime64[D]", required)
            dates = dates[codes]
        self._require(name, np.isnat(dates), required)
        return dates.astype("datetime64[D]")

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

    def ask_about_titles(self, name: str, *aspects: str) -> None:
        """Ask if a title, a footnote or a sheet's name gives a unit, since it does not say of which columns."""
        # By itself, a name such as Monthly or K is a label, and no statement.
        sheet = [self.grid.name] if self.grid.is_sheet and len(spaced(self.grid.name).split()) > 1 else []
        for title in (*self.titles, *sheet) if name in self._columns else ():
            stated = stated_in(title)
            for aspect in aspects:
                if stated.changes(aspect) and aspect not in self.unit(name).said and not self.blank(name).all():
                    answers = {stated.words[aspect]: "it does", "as written": "not"}
                    self.ask(name, f"is in a file that says '{title[:80]}', which may apply to it", answers)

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

    def _order_elsewhere(self, name: str) -> bool | None:
        """The order of day and month that the file's other columns show."""
        others = (self.distinct_cells(other)[1] for other in self._columns if other != name)
        dated = (values for values in others if date_readings(values[:20]))
        return order_shown(pair for values in dated for pair in date_readings(values).values())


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
