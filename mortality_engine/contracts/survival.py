"""From a table's rates to the survival of some lives, at any time from now."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.errors import ConvergenceWarning, MortalityError, warn
from mortality_engine.tables.source import RateSource

FRACTIONAL = ("uniform", "constant_force")
BASES = ("cohort", "period")
ROUNDING = 1e-9  # of a year: times closer than this are the same time

# A table that reaches this age has too few survivors to matter, and they die in the next year of age.
_OLD_ENOUGH = 110


@dataclass(frozen=True, eq=False)
class Survival:
    """Lives on schedules of q by year of age, on one or more paths. Times are lives (or 1) by points."""

    q: FloatArray  # paths by schedules by years of age; each schedule ends in two years with q = 1
    alive: FloatArray  # the same shape: the chance of reaching each year of age from the first
    schedule: IntArray  # by life, like the next two
    fraction: FloatArray  # how far into its first year of age the life is
    limit: FloatArray  # the time by which it is dead, or past its last cash flow
    fractional: str

    def of(self, lives: slice | IntArray) -> "Survival":
        return replace(self, schedule=self.schedule[lives], fraction=self.fraction[lives], limit=self.limit[lives])

    def probability(self, time: FloatArray) -> FloatArray:
        """The chance of being alive at each time: paths by lives by points."""
        shared = len(time) == 1 and self.schedule.size > self.q.shape[1]
        if shared and self.fractional == "uniform" and (time == np.floor(time)).all():
            return self._after_whole_years(np.minimum(time[0], self.q.shape[2] - 1).astype(np.int64))
        alive, q, part = self._locate(time)
        alive *= self._within(q, part)
        alive /= self._start()
        return alive

    def density(self, time: FloatArray) -> FloatArray:
        """The rate at which that chance falls."""
        alive, q, part = self._locate(time)
        if self.fractional == "constant_force":
            q = np.where(q < 1, -np.log1p(-np.where(q < 1, q, 0.0)) * self._within(q, part), 1.0)
        return alive * q / self._start()

    def _after_whole_years(self, years: IntArray) -> FloatArray:
        """Each life is then as far from its birthday as it is now, so whole rows can be looked up at once."""
        alive = self.alive[..., years]
        chance = (alive * self.q[..., years]).take(self.schedule, axis=1)
        chance *= -self.fraction[:, None]
        chance += alive.take(self.schedule, axis=1)
        chance /= self._start()
        return chance

    def _locate(self, time: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        paths, _, length = self.q.shape
        position = np.minimum(self.fraction[:, None] + time, length - 1)
        cell = position.astype(np.int64)
        position -= cell
        cell += (self.schedule * length)[:, None]
        return self.alive.reshape(paths, -1).take(cell, axis=1), self.q.reshape(paths, -1).take(cell, axis=1), position

    def _start(self) -> FloatArray:
        return self._within(self.q[:, self.schedule, :1], self.fraction[:, None])

    def _within(self, q: FloatArray, part: FloatArray) -> FloatArray:
        """The chance of surviving `part` of a year of age. No force is constant when q = 1, so deaths are uniform."""
        uniform = 1 - part * q
        return uniform if self.fractional == "uniform" else np.where(q < 1, (1 - q) ** part, uniform)


def survival_blocks(
    source: RateSource, age: FloatArray, year: IntArray, horizon: FloatArray, basis: str, fractional: str
) -> Iterator[Survival]:
    """The survival of lives aged `age` in `year` over `horizon` years, for one block of paths after another.

    A life's current year of age takes the rate of `year`. On the cohort basis each later year of age takes the next
    calendar year's; on the period basis all take `year`'s.
    """
    _check_range(source, age, year)
    if not source.converged:
        warn("These rates come from a fit that did not converge. Do not rely on the value.", ConvergenceWarning)
    whole = age.astype(np.int64)
    fraction = age - whole
    starts, schedule = np.unique(year * 1000 + whole, return_inverse=True)
    first_year, first_age = np.divmod(starts, 1000)
    reach = np.minimum(fraction + horizon, source.last_age + 2 - whole)
    needed = np.ones(starts.size, dtype=np.int64)
    np.maximum.at(needed, schedule, np.ceil(reach - ROUNDING).astype(np.int64))

    ahead = np.arange(needed.max() + 2)
    ages, years = first_age[:, None] + ahead, first_year[:, None] + ahead * (basis == "cohort")
    wanted = ahead < needed[:, None]
    held = wanted & (ages <= source.last_age)
    for block in source.rate_blocks_since(ages[held], years[held], np.nonzero(held)[1]):
        q = np.ones((len(block), *ages.shape))
        q[:, held] = block
        if source.last_age < _OLD_ENOUGH:
            q[:, wanted & ~held] = np.nan
        if (missing := np.isnan(q)).any():
            q[missing] = 1.0
            if (gap := (missing & (_alive(q) > 0)).any(axis=0)).any():
                raise _no_rate(source, int(ages[gap][0]), int(years[gap][0]))
        yield Survival(q, _alive(q), schedule, fraction, reach - fraction, fractional)


def missing_age(table: RateSource, age: FloatArray, year: IntArray, horizon: FloatArray) -> FloatArray:
    """The age at which `survival_blocks` would find no rate for each life on the cohort basis; NaN if at none."""
    whole = age.astype(np.int64)
    starts, schedule = np.unique(year * 1000 + whole, return_inverse=True)
    first_year, first_age = np.divmod(starts, 1000)
    ahead = np.arange(table.last_age + 2 - first_age.min())
    ages, years = first_age[:, None] + ahead, first_year[:, None] + ahead
    q, held = np.full(ages.shape, np.nan if table.last_age < _OLD_ENOUGH else 1.0), ages <= table.last_age
    q[held] = next(table.rate_blocks(ages[held], years[held]))[0]
    end = np.argmax(~(q < 1), axis=1)
    is_gap = np.isnan(q[np.arange(starts.size), end])
    needed = is_gap[schedule] & (end[schedule] < age - whole + horizon - ROUNDING)
    return np.where(needed, whole + end[schedule], np.nan)


def snapped(years: FloatArray) -> FloatArray:
    """Whole where rounding error alone made them otherwise."""
    whole = np.round(years)
    return np.where(np.abs(years - whole) < ROUNDING, whole, years)


def _alive(q: FloatArray) -> FloatArray:
    alive = np.ones_like(q)
    np.cumprod(1 - q[..., :-1], axis=-1, out=alive[..., 1:])
    return alive


def _check_range(source: RateSource, age: FloatArray, year: IntArray) -> None:
    if (outside := (age < source.first_age) | (age >= source.last_age + 1)).any():
        raise MortalityError(
            f"Age {age[outside][0]:g} is outside the table, which covers ages {source.first_age}-{source.last_age}. "
            "Use a table, or fit a range of ages, that includes it."
        )
    if source.first_year is not None and year.min() < source.first_year:
        raise MortalityError(f"The year {year.min()} is before the table, which starts in {source.first_year}.")


def _no_rate(source: RateSource, age: int, year: int) -> MortalityError:
    if age > source.last_age:
        return MortalityError(
            f"The table ends at age {source.last_age} with lives remaining, and this value needs age {age}. "
            "Close the table to 120 (table.closed(), or the option close), or give a shorter term."
        )
    if source.first_year is None:
        return MortalityError(f"The table has no rate at age {age}, which this value needs. Fill it in.")
    return MortalityError(
        f"The table has no rate at age {age} in {year}, which this value needs. Extend the table, or use the period "
        "basis in a year that it holds."
    )
