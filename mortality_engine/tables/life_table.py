"""Probabilities of death by age, or by age and calendar year."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year, frozen, m_from_q
from mortality_engine.checks import choice, spans, whole_number
from mortality_engine.data.labels import age_labels, numeric_values, on_full_grid
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files.cells import FIRST_YEAR
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as
from mortality_engine.tables.closure import LAST_AGE, ThatcherClosure
from mortality_engine.tables.improvement import ImprovementScale
from mortality_engine.tables.joining import check_join, on_years
from mortality_engine.tables.source import AGE_BASES, RateSource

_LAST_IMPROVED_YEAR = 2200  # a life born up to 2080 reaches 120 by then


@internal("base_year", "derived", "q_array")
@shown_as("q")
class LifeTable(RateSource):
    """One-year probabilities of death, by age or by age and calendar year.

    Parameters
    ----------
    q
        A Series by age, or a DataFrame by age and calendar year. A cell may be NaN; a value that needs it is then an
        error. An open last age such as "100+" is left out.
    name
        What results call the table.
    age_basis
        ``"exact"``, or the birthday to which the table rounds an age at issue: ``"nearest"``, ``"last"`` or ``"next"``.

    Attributes
    ----------
    sex
        As the table's file gave it, or None.
    generational
        Whether the file gave the rates by year of birth, so that each life follows its own generation.
    notes
        How the table was read, closed or improved.

    Examples
    --------
    >>> LifeTable(pd.Series([0.1, 0.5, 1.0], index=[100, 101, 102]))
    LifeTable(ages 100-102)
    """

    sex: str | None = None  # as its file gave it
    base_year: int | None = None  # the year of a table by age alone, if its file states one

    def __init__(self, q: "pd.Series[Any] | pd.DataFrame", *, name: str = "", age_basis: str = "exact") -> None:
        self.name, self.age_basis = name, choice(age_basis, AGE_BASES, "age basis")
        self.notes: tuple[str, ...] = ()
        if isinstance(q, pd.Series):
            ages, open_age = age_labels(q.index.tolist(), "The table")
            values, first_age = np.full((np.ptp(ages) + 1, 1), np.nan), int(ages.min())
            values[ages - first_age] = numeric_values(q.to_frame("q"), "The rate")
        elif isinstance(q, pd.DataFrame):
            values, first_age, self.first_year, open_age = on_full_grid(q, "The table")
        else:
            raise MortalityError("A life table needs q as a Series by age, or as a DataFrame by age and year.")
        if open_age is not None:
            values = values[:-1]
            self.notes = (f"The open age group {open_age}+ is not one year of age, and is left out.",)
        if np.isnan(values).all():
            raise MortalityError("The table holds no rates.")
        if (wrong := (values < 0) | (values > 1)).any():
            row, column = np.argwhere(wrong)[0]
            year = "" if self.first_year is None else f", {self.first_year + column}"
            raise MortalityError(
                f"q is {values[row, column]:g} at age {first_age + row}{year}, and must be from 0 to 1. "
                "Divide rates per 1,000 by 1,000, and convert m with q = 1 - exp(-m)."
            )
        self.q_array = frozen(values)
        self.first_age, self.last_age = first_age, first_age + len(values) - 1
        if values.shape[1] == 1:
            self.usual_year = self.first_year

    @classmethod
    def from_survivors(cls, survivors: "pd.Series[Any]", *, name: str = "") -> "LifeTable":
        """A table from the number alive at each age, l(x).

        Parameters
        ----------
        survivors
            By age, with none missing. Those alive at the last age die within that year.
        name
            What results call the table.

        Examples
        --------
        >>> LifeTable.from_survivors(pd.Series({100: 1000, 101: 500, 102: 125})).q.tolist()
        [0.5, 0.75, 1.0]
        """
        if not isinstance(survivors, pd.Series):
            raise MortalityError("Give the survivors as a Series by age.")
        ages, _ = age_labels(survivors.index.tolist(), "The survivors")
        alive = pd.Series(numeric_values(survivors.to_frame("survivors"), "The number")[:, 0], ages).sort_index()
        alive = alive.reindex(range(ages.min(), ages.max() + 1))
        following = alive.shift(-1, fill_value=0.0)
        if (wrong := ~(following <= alive) | (alive == np.inf)).any():
            raise MortalityError(f"Survivors are missing or rise after age {wrong.idxmax()}. Correct the numbers.")
        return LifeTable(1 - (following / alive)[alive > 0], name=name)

    @property
    def ages(self) -> IntArray:
        """Every age from the first to the last."""
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def years(self) -> IntArray | None:
        """The calendar years, or None for a table by age alone."""
        return None if self.first_year is None else self.first_year + np.arange(self.q_array.shape[1])

    @property
    def q(self) -> "pd.Series[float] | pd.DataFrame":
        """One-year probabilities of death: a Series by age, or a DataFrame by age and year."""
        return self._labelled(self.q_array, "q")

    @property
    def m(self) -> "pd.Series[float] | pd.DataFrame":
        """The same rates as a constant force of mortality within each year of age, -log(1 - q)."""
        return self._labelled(m_from_q(self.q_array), "m")

    def closed(self) -> "LifeTable":
        """The table carried from its last age to 120 by the logistic model of Thatcher (1999).

        A table that reaches 120, or ends with a q of 1, comes back as it is.

        Examples
        --------
        >>> table = LifeTable(pd.Series({age: 0.05 * 1.1 ** (age - 80) for age in range(80, 96)})).closed()
        >>> table.q[[95, 105, 120]].round(2).tolist()
        [0.21, 0.39, 1.0]
        """
        if self.last_age >= LAST_AGE or (self.q_array[-1] == 1).all():
            return self
        closure = ThatcherClosure(self.first_age, self.last_age)
        q = closure.surface(m_from_q(self.q_array).T).T
        q[: len(self.q_array)] = self.q_array
        note = closure.describe()
        if re.search(r"\b(employees?|actives?|non-?annuitants?)\b", self.name.lower()):
            note += " " + warn(
                f"{self.name} is for lives still at work, who die less than pensioners do. Closing it overstates a "
                "pension: follow it with a table for pensioners instead (followed_by)."
            )
        # A logit needs a rate above zero. A year whose lives have all died needs no closure.
        zeros = (self.q_array[closure.rows_used] == 0) & ~(self.q_array == 1).any(axis=0)
        if (unsound := zeros.any(axis=0)).any():
            cause = f"q is 0 at age {spans(self.ages[closure.rows_used][zeros.any(axis=1)])}"
            if unsound.all() or self.years is None:
                raise MortalityError(
                    f"The table cannot be closed: {cause}, from which the rates at higher ages would follow. "
                    "Smooth the rates, or end the table at a lower age."
                )
            q[len(self.q_array) :, unsound] = np.nan
            note += " " + warn(f"The table is not closed in {spans(self.years[unsound])}, where {cause}.")
        return self._rebuilt(self.derived(q, note))

    @property
    def select_period(self) -> int:
        """The years for which selection lightens mortality: 0 except on a `SelectTable`."""
        return 0

    def selected_at(self, age: int) -> "LifeTable":
        """The table of lives selected at one age. Only on a `SelectTable` is that another table.

        Parameters
        ----------
        age
            The age at selection.

        Examples
        --------
        >>> LifeTable(pd.Series({100: 0.5, 101: 1.0})).selected_at(100).q.tolist()
        [0.5, 1.0]
        """
        return self

    def followed_by(self, table: "LifeTable", at_age: int) -> "LifeTable":
        """These rates below an age and another table's from it, as for members before and after retirement.

        Parameters
        ----------
        table
            The later table. If it is select, lives are selected on it at `at_age`.
        at_age
            The first age that takes its rates.

        Examples
        --------
        >>> employee = LifeTable(pd.Series({60: 0.004, 61: 0.005, 62: 0.006}))
        >>> retiree = LifeTable(pd.Series({61: 0.008, 62: 0.009, 63: 1.0}))
        >>> employee.followed_by(retiree, at_age=62).q.tolist()
        [0.004, 0.005, 0.009, 1.0]
        """
        if not isinstance(table, LifeTable):
            raise MortalityError("A table is followed by a LifeTable. For a projection, give its life_table().")
        check_join(self, table, at_age := whole_number(at_age, "at_age"))
        later, dated = table.selected_at(at_age), [t.years for t in (self, table) if t.years is not None]
        years = range(min(held[0] for held in dated), max(held[-1] for held in dated) + 1) if dated else None
        parts = (self, self.q_array[: at_age - self.first_age]), (later, later.q_array[at_age - later.first_age :])
        frame = by_age_and_year(
            np.vstack([on_years(q, t, years) for t, q in parts]), self.first_age, years[0] if years else FIRST_YEAR
        )
        name = f"{self.name or 'a table'}, then {table.name or 'another'} from {at_age}"
        joined = LifeTable(frame if years else frame.iloc[:, 0], name=name, age_basis=self.age_basis)
        joined.notes = tuple(dict.fromkeys((*self.notes, *later.notes)))
        if {self.sex, table.sex} == {"male", "female"}:
            joined.notes += (warn(f"A {self.sex} table is followed by a {table.sex} one. Check that this is meant."),)
        joined.sex, joined.base_year = self.sex or table.sex, self.base_year or table.base_year
        joined.generational, joined.converged = (
            self.generational or table.generational,
            self.converged and table.converged,
        )
        joined.usual_year = self.usual_year or table.usual_year
        return self._joined(joined, at_age, years)

    def _joined(self, table: "LifeTable", at_age: int, years: range | None) -> "LifeTable":
        """`table`, which starts as this one does, with whatever else this kind of table holds."""
        return table

    def improved(
        self, scale: "ImprovementScale | float | pd.Series[Any] | pd.DataFrame", base_year: int | None = None
    ) -> "LifeTable":
        """A table by age and year: these rates in a base year, and falling after it. A q of 1 stays 1.

        Parameters
        ----------
        scale
            An `ImprovementScale`, or yearly falls in q as one number, a Series by age or a DataFrame by age and year.
        base_year
            The calendar year to which these rates belong. It may be left out if the table's file states it.

        Examples
        --------
        >>> LifeTable(pd.Series([0.5, 1.0], index=[100, 101])).improved(0.1, 2020).q[2022].round(6).tolist()
        [0.405, 1.0]
        """
        if self.q_array.shape[1] > 1:
            raise MortalityError("This table already varies by calendar year. Improve a table by age alone.")
        if base_year is None and (base_year := self.base_year or self.first_year) is None:
            raise MortalityError("Improvement needs base_year, the calendar year to which the table's rates belong.")
        base_year = whole_number(base_year, "The base year", FIRST_YEAR, _LAST_IMPROVED_YEAR - 1)
        scale = scale if isinstance(scale, ImprovementScale) else ImprovementScale(scale)
        factor = scale._factors(self.ages, np.arange(base_year, _LAST_IMPROVED_YEAR + 1))
        table = LifeTable(
            by_age_and_year(self._scaled(self.q_array, factor), self.first_age, base_year), name=self.name
        )
        table.notes = (*self.notes, scale._describe(self.ages, base_year))
        if self.base_year not in {None, base_year}:
            doubt = (
                f"{self.name or 'The table'} states that its rates are those of {self.base_year}, but they are "
                f"improved from {base_year}. Unless that is meant, leave base_year out."
            )
            table.notes += (warn(doubt),)
        table.sex, table.converged, table.usual_year = self.sex, self.converged, None
        table.age_basis = self.age_basis
        return self._rebuilt(table, factor)

    @staticmethod
    def _scaled(q: FloatArray, factor: FloatArray) -> FloatArray:
        return np.where(q == 1, 1.0, np.minimum(q * factor, 1.0))

    def _rebuilt(self, table: "LifeTable", factor: FloatArray | None = None) -> "LifeTable":
        """`table`, with whatever else this kind of table holds."""
        return table

    def derived(self, q: FloatArray, note: str, first_age: int | None = None) -> "LifeTable":
        """A table that starts at the same age and year, with other rates and a note on how they were made."""
        table = LifeTable(self._labelled(q, "q", first_age), name=self.name)
        table.sex, table.base_year = self.sex, self.base_year
        table.age_basis, table.generational = self.age_basis, self.generational
        table.notes, table.converged, table.usual_year = (*self.notes, note), self.converged, self.usual_year
        return table

    def _labelled(
        self, values: FloatArray, name: str, first_age: int | None = None
    ) -> "pd.Series[float] | pd.DataFrame":
        frame = by_age_and_year(
            values, self.first_age if first_age is None else first_age, self.first_year or FIRST_YEAR
        )
        return frame.iloc[:, 0].rename(name) if self.first_year is None else frame

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        columns = np.zeros_like(ages) if self.first_year is None else years - self.first_year
        last = self.q_array.shape[1] - 1
        yield np.where(columns > last, np.nan, self.q_array[ages - self.first_age, np.minimum(columns, last)])[None, :]

    def __repr__(self) -> str:
        years = "" if self.years is None else f", years {self.years[0]}-{self.years[-1]}"
        return f"LifeTable({self.name + ', ' if self.name else ''}ages {self.first_age}-{self.last_age}{years})"
