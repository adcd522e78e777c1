"""A reference table's death rates at any ages and years that a portfolio needs."""

from collections.abc import Iterator

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray, m_from_q
from mortality_engine.checks import spans
from mortality_engine.errors import MortalityError, warn
from mortality_engine.tables.life_table import LifeTable

_TREND_YEARS = 10


class Reference:
    """Outside its years, each age keeps the pace of change of its nearest ten. A q of 0 or 1 counts as no rate."""

    def __init__(self, table: LifeTable) -> None:
        if not isinstance(table, LifeTable):
            raise MortalityError("The reference must be a LifeTable: see read_table, or a projection's life_table().")
        self.table = table
        q = np.asarray(table.q, dtype=np.float64).reshape(table.ages.size, -1)
        self._logs = np.log(m_from_q(np.where((q > 0) & (q < 1), q, np.nan)))
        self._years = np.zeros(1, dtype=np.int64) if table.years is None else table.years
        self.ages = table.ages[~np.isnan(self._logs).all(axis=1)]
        self.has_trend = self._years.size > 1
        if not self.ages.size:
            raise MortalityError("The reference has no rate between 0 and 1. Give a table of q.")

    def log_m(self, ages: IntArray, years: IntArray) -> FloatArray:
        """The reference's log m, shaped (age, year). Outside its years, each age keeps its pace of change."""
        if (lacking := np.setdiff1d(ages, self.ages)).size:
            raise MortalityError(
                f"The reference has no rate at age {spans(lacking)}. Keep to its ages, {spans(self.ages)}."
            )
        logs = np.empty((ages.size, years.size))
        for row, held in enumerate(self._logs[ages - self.table.ages[0]]):
            known, values = self._years[~np.isnan(held)], held[~np.isnan(held)]
            logs[row] = np.interp(years, known, values)
            if reach := min(_TREND_YEARS, known.size - 1):
                early = (values[reach] - values[0]) / (known[reach] - known[0])
                late = (values[-1] - values[-1 - reach]) / (known[-1] - known[-1 - reach])
                logs[row] += early * np.minimum(years - known[0], 0) + late * np.maximum(years - known[-1], 0)
        return logs

    def doubts(self, ages: IntArray, years: IntArray) -> Iterator[str]:
        """What to tell the user who takes these cells from the table."""
        if self.table.select_period:
            yield "The reference is a select table. Only its ultimate rates are used: the experience has no durations."
        if not self.has_trend:
            return
        inside = np.isin(years, self._years)
        lacking = ~inside
        held = self._logs[np.ix_(ages - self.table.ages[0], years[inside] - self._years[0])]
        lacking[inside] = np.isnan(held).any(axis=0)
        if lacking.any():
            yield (
                f"The reference lacks rates for {spans(years[lacking])}, so each age was extended at the pace of "
                "change of its nearest ten years. To avoid that, keep to the years that the reference holds."
            )

    def describe_future(self, last_year: int) -> str:
        """A note on how the reference is carried on, which warns if it ends soon after `last_year`."""
        note = f"After {self._years[-1]}, the reference is carried on at the pace of change of its last ten years."
        if self._years[-1] < last_year + _TREND_YEARS:
            return warn(f"{note} Nearly all of the future rests on that, age by age. Give a projected reference.")
        return note
