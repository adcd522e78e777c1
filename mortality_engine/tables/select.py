"""Select and ultimate tables: lighter mortality for some years after underwriting."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray, frozen
from mortality_engine.checks import spans, whole_number
from mortality_engine.data.labels import age_labels, numeric_values
from mortality_engine.errors import MortalityError, warn
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as
from mortality_engine.tables.joining import on_years
from mortality_engine.tables.life_table import LifeTable


@internal("from_layers", "select_layers")
@shown_as("select_rates", "q")
class SelectTable(LifeTable):
    """A table with lighter mortality for some years after selection. Its `q` and `m` are the ultimate rates.

    The pricing functions take each life as newly selected. For one selected earlier, price on `selected_at`. A life
    past the last select age takes the ultimate rates, with a warning.

    Parameters
    ----------
    select
        q with ages at selection down, and the years since across. A cell may be NaN.
    ultimate
        q by attained age.
    name, age_basis
        As for a `LifeTable`.

    Examples
    --------
    >>> table = SelectTable(pd.DataFrame({1: [0.1, 0.2]}, index=[98, 99]), pd.Series([0.5, 1.0], index=[99, 100]))
    >>> table.selected_at(98).q.tolist(), table.selected_at(99).q.tolist()
    ([0.1, 0.5, 1.0], [0.2, 1.0])
    """

    def __init__(
        self, select: pd.DataFrame, ultimate: "pd.Series[Any]", *, name: str = "", age_basis: str = "exact"
    ) -> None:
        if not isinstance(select, pd.DataFrame) or not isinstance(ultimate, pd.Series):
            raise MortalityError("A select table needs a DataFrame by age and duration, and a Series by age.")
        select = _by_duration(select)
        entry, _ = age_labels(select.index.tolist(), "The select rates")
        rates = numeric_values(select, "The select rate")
        rows, durations = np.nonzero(~np.isnan(rates))
        if not rows.size:
            raise MortalityError("The table holds no select rates.")
        if (wrong := (rates < 0) | (rates > 1)).any():
            row, column = np.argwhere(wrong)[0]
            raise MortalityError(
                f"q is {rates[row, column]:g} at age {entry[row]}, duration {select.columns[column]}, and must be from "
                "0 to 1. Divide rates per 1,000 by 1,000."
            )
        attained, later = entry[rows] + durations, LifeTable(ultimate)
        ages = range(min(attained.min(), later.first_age), max(attained.max(), later.last_age) + 1)
        super().__init__(later.q.reindex(ages), name=name, age_basis=age_basis)
        self.notes = later.notes
        layers = np.full((rates.shape[1], len(ages), 1), np.nan)
        layers[durations, attained - ages[0], 0] = rates[rows, durations]
        self._hold(layers)

    def _hold(self, layers: FloatArray) -> None:
        """Keep the select rates, shaped (duration, attained age, year)."""
        self.select_layers: FloatArray = frozen(layers)
        durations, rows = np.nonzero(~np.isnan(layers).all(axis=2))
        self._entry_ages = np.unique(self.first_age + rows - durations)
        self.select_years, self.last_select_age = len(layers), int(self._entry_ages[-1])

    @property
    def select_period(self) -> int:
        """The years after selection for which the table has select rates."""
        return len(self.select_layers)

    @property
    def select_ages(self) -> IntArray:
        """The ages at which lives can be selected."""
        return self.ages[~np.isnan(self.select_layers[0, :, 0])]

    @property
    def select_rates(self) -> pd.DataFrame:
        """q by age at selection and year since, from 1; in the first year of a table that varies by year."""
        period, first = self.select_period, min(int(self._entry_ages[0]), self.first_age)
        padded = np.pad(self.select_layers[..., 0], ((0, 0), (self.first_age - first, period)), constant_values=np.nan)
        durations, ages = np.arange(period), np.arange(first, self.last_age + 1)
        rates = padded[durations, ages[:, None] - first + durations]
        frame = pd.DataFrame(rates, pd.Index(ages, name="age at selection"), durations + 1)
        return frame.dropna(how="all")

    @property
    def ultimate(self) -> LifeTable:
        """The table of lives who are past the select period."""
        return self.derived(self.q_array, "These are the ultimate rates, for lives past the select period.")

    def selected_at(self, age: int) -> LifeTable:
        """The table of lives selected at one age: their select rates, then the ultimate ones.

        Parameters
        ----------
        age
            The age at selection. Past the last select age, the rates are the ultimate ones, with a warning.

        Examples
        --------
        >>> table = SelectTable(pd.DataFrame({1: [0.1, 0.2]}, index=[98, 99]), pd.Series([0.5, 1.0], index=[99, 100]))
        >>> table.selected_at(98).q.to_dict()
        {98: 0.1, 99: 0.5, 100: 1.0}
        """
        age = whole_number(age, "The age at selection")
        if age > self.last_age or (age <= self.last_select_age and age not in self._entry_ages):
            raise MortalityError(
                f"The table has select rates for lives selected at ages {spans(self._entry_ages)}, not at {age}. "
                "Give the age at selection (selected_at), or use the ultimate rates."
            )
        first, q = max(age, self.first_age), self.q_array.copy()
        if age > self.last_select_age:
            note = warn(f"Age {age} is past the last select age, {self.last_select_age}: ultimate rates are used.")
        else:
            note = f"These are the rates of lives selected at age {age}."
            ages = np.arange(first, min(age + self.select_period, self.last_age + 1))
            q[ages - self.first_age] = self.select_layers[ages - age, ages - self.first_age]
        table = self.derived(q[first - self.first_age :], note, first_age=first)
        table.age_basis = "exact"  # an age on it is the age at selection plus the time since
        return table

    def _joined(self, table: LifeTable, at_age: int, years: range | None) -> LifeTable:
        """Select rates stop with the table that they belong to."""
        kept = on_years(self.select_layers[:, : at_age - self.first_age], self, years)
        layers = np.repeat(table.q_array[None], self.select_period, axis=0)
        layers[:, : kept.shape[1]] = kept
        return self.from_layers(layers, table)

    def _rebuilt(self, table: LifeTable, factor: FloatArray | None = None) -> "SelectTable":
        """The same kind of table on other ultimate rates, its select rates multiplied by `factor`."""
        layers = self.select_layers if factor is None else self._scaled(self.select_layers, factor)
        added = len(table.q_array) - len(self.q_array)
        return self.from_layers(np.pad(layers, ((0, 0), (0, added), (0, 0)), constant_values=np.nan), table)

    @classmethod
    def from_layers(cls, layers: FloatArray, ultimate: LifeTable) -> "SelectTable":
        table = cls.__new__(cls)
        table.__dict__.update(ultimate.__dict__)
        table._hold(layers)
        return table

    def rate_blocks_since(self, ages: IntArray, years: IntArray, elapsed: IntArray) -> Iterator[FloatArray]:
        (q,) = self.rate_blocks(ages, years)
        columns = np.zeros_like(ages) if self.first_year is None else years - self.first_year
        early = (elapsed < self.select_period) & (columns < self.q_array.shape[1])
        q[0, early] = self.select_layers[elapsed[early], ages[early] - self.first_age, columns[early]]
        yield q

    def __repr__(self) -> str:
        return f"Select{super().__repr__().removeprefix('Life')[:-1]}, select period {self.select_period})"


def _by_duration(select: pd.DataFrame) -> pd.DataFrame:
    """Columns headed by numbers are put in their order. Others are taken as they stand."""
    durations = pd.to_numeric(pd.Series(select.columns.tolist(), dtype=object), errors="coerce").to_numpy(np.float64)
    if np.isnan(durations).any():
        return select
    if (np.diff(np.sort(durations)) != 1).any():
        raise MortalityError(
            f"The select rates are for durations {', '.join(map(str, select.columns))}. Give each year once."
        )
    return select.iloc[:, np.argsort(durations)]
