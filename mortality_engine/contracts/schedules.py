"""The death rate that each life meets in each year of age, looked up once for all the lives that share it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.blending import reaching_birthdays, survival_curves, weighted_sums
from mortality_engine.contracts.lives import NO_TABLE, Lives
from mortality_engine.contracts.survival import Survival
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.errors import ConvergenceWarning, warn
from mortality_engine.tables.source import RateSource

# A table that reaches this age has too few survivors to matter, and they die in the next year of age.
_OLD_ENOUGH = 110
_CERTAIN_DEATH, _NO_RATE = 0, 1  # the first two cells of every set of rates
_MOST_CURVES = 20_000  # of survival, that are kept for all the batches


@dataclass(frozen=True, eq=False)
class Schedules:
    """Lives on one block of paths. A schedule is the rates of one cohort by year of age, and ends in certain death."""

    lives: Lives
    rates: FloatArray  # q before any multiplier, shaped (path, cell)
    this_year: IntArray  # the cell of each year of age, shaped (schedule, year of age)
    next_year: IntArray  # the cell of the calendar year after, with which it is blended
    schedule: IntArray  # by life
    is_missing: BoolArray  # by cell: the table has no rate there, and 1 stands in
    _by_factor: dict[tuple[float, bool], tuple[FloatArray, ...]] = field(default_factory=dict, init=False)

    @cached_property
    def fraction(self) -> FloatArray:
        """How far each life is past its last birthday."""
        return self.lives.age - np.floor(self.lives.age)

    @cached_property
    def lifetime(self) -> FloatArray:
        """The time by which each life is dead on every path, or past its horizon."""
        return np.asarray(self._last_year[self.schedule] + 1 - self.fraction, dtype=np.float64)

    @property
    def lacks_rates(self) -> bool:
        """Whether any schedule has a gap, even one that no life reaches."""
        return bool(self.is_missing[self.this_year].any())

    @property
    def missing_age(self) -> FloatArray:
        """For each life, the first age that it needs and could reach at which its table has no rate; else NaN."""
        last = self._last_year
        ends_in_gap = self.is_missing[self.this_year[np.arange(last.size), last]][self.schedule]
        needed = ends_in_gap & (last[self.schedule] < self.fraction + self.lives.horizon - ROUNDING)
        return np.where(needed, np.floor(self.lives.age) + last[self.schedule], np.nan)

    def survival(self, rows: IntArray | slice, fractional: str, factor: float = 1.0) -> Survival:
        """Some of the lives, with their multipliers. `factor` then scales their rates again, for a stress."""
        return Survival(reaching_birthdays(*self._curves_of(rows, factor)), self.fraction[rows, None], fractional)

    def yearly_sum(self, rows: IntArray | slice, first: int, values: FloatArray) -> FloatArray:
        """Values at whole years from `first` on, each times the chance of being alive then, shaped (path, life).

        Deaths are uniform, so each life is then the same share of the way between two birthdays as it is now.
        """
        curves, which, blend = self._curves_of(rows, 1.0)
        weights, fraction = np.zeros((max(curves[0].shape[2], first + values.size + 1), 3)), self.fraction[rows]
        weights[first : first + values.size, 0] = weights[first + 1 : first + values.size + 1, 1] = values
        weights[1, 2] = 1
        before, after, through_year = weighted_sums(curves, which, blend, weights[: curves[0].shape[2]]).transpose(
            2, 0, 1
        )
        return np.asarray((before + fraction * (after - before)) / (1 + fraction * (through_year - 1)))

    def _curves_of(self, rows: IntArray | slice, factor: float) -> tuple[list[FloatArray], IntArray, FloatArray]:
        """Curves of survival as far as these lives need them, which of them each life has, and its blend."""
        blend, (schedule, multiplier, which) = self.lives.blend[rows], self._rated
        years = min(int(np.minimum(self.lives.horizon[rows], self.lifetime[rows]).max()) + 4, self.this_year.shape[1])
        key, which = (factor, bool(blend.any())), which[rows]
        if schedule.size * len(self.rates) > _MOST_CURVES:
            needed, which = np.unique(which, return_inverse=True)
            curves = self._curves(schedule[needed], years, multiplier[needed], *key)
        elif not (curves := self._by_factor.get(key, ())):
            curves = self._by_factor[key] = self._curves(schedule, self.this_year.shape[1], multiplier, *key)
        return [curve[..., :years] for curve in curves], which, blend

    @cached_property
    def _rated(self) -> tuple[IntArray, FloatArray, IntArray]:
        """Each pair of a schedule and a multiplier that some life has, and which pair each life has."""
        if (self.lives.multiplier == 1).all():
            return np.arange(len(self.this_year)), np.ones(len(self.this_year)), self.schedule
        multipliers, own = np.unique(self.lives.multiplier, return_inverse=True)
        first, which = _distinct(self.schedule * multipliers.size + own)
        return self.schedule[first], self.lives.multiplier[first], which

    @cached_property
    def _last_year(self) -> IntArray:
        """By schedule, the year of age that nobody survives."""
        is_fatal = (self.rates == 1).all(axis=0)
        return np.asarray(np.argmax(is_fatal[self.this_year] | is_fatal[self.next_year], axis=1))

    def _curves(
        self, schedules: IntArray, years: int, multiplier: FloatArray, factor: float, blends: bool
    ) -> tuple[FloatArray, ...]:
        rating = multiplier[:, None] if (multiplier != 1).any() else 1.0

        def q_of(cells: IntArray) -> FloatArray:
            return scaled(self.rates.take(cells[schedules, : years - 1], axis=1), rating, factor)

        return survival_curves(q_of(self.this_year), q_of(self.next_year) if blends else None)


def scaled(q: FloatArray, multiplier: FloatArray | float, factor: float = 1.0) -> FloatArray:
    """A multiple of q, and then a multiple of that, each at most 1. A q of 1 ends the table, and stays."""
    if factor == 1 and np.ndim(multiplier) == 0 and multiplier == 1:
        return q
    return np.where(q < 1, np.minimum(np.minimum(q * multiplier, 1) * factor, 1), 1.0)


def schedule_blocks(lives: Lives, tables: Sequence[RateSource], *, cohort: bool = True) -> Iterator[Schedules]:
    """The rates of lives that are within their tables, for one block of paths after another.

    If not `cohort`, every year of age takes the calendar year of the first. A table with one path serves for all.
    """
    if not all(table.converged for table in tables):
        warn("These rates come from a fit that did not converge. Do not rely on the value.", ConvergenceWarning)
    whole, since = lives.age.astype(np.int64), _years_since_selection(lives, tables)
    keys = ((((lives.table + 1) * 4096 + lives.year) * 256 + whole) * 256 + since + 1) * 2 + (lives.blend > 0)
    first, schedule = _distinct(keys)
    table_of, blends = lives.table[first], lives.blend[first] > 0
    last_age = np.array([*(table.last_age for table in tables), 0])[table_of]
    reach = np.ones(first.size)
    np.maximum.at(reach, schedule, lives.age - whole + lives.horizon - ROUNDING)
    needed = np.minimum(np.ceil(reach), last_age + 2 - whole[first]) * (table_of != NO_TABLE)

    ahead = np.arange(int(needed.max()) + 3)
    ages, is_needed = whole[first, None] + ahead, ahead < needed[:, None]
    in_table = ages <= last_age[:, None]
    this_year = np.where(is_needed & (last_age < _OLD_ENOUGH)[:, None], _NO_RATE, _CERTAIN_DEATH)
    next_year, streams, count = this_year.copy(), [], 2
    for position, table in enumerate(tables):
        rows, years = np.nonzero(is_needed & in_table & (table_of == position)[:, None])
        if rows.size:
            own, twice = first[rows], blends[rows].nonzero()[0]
            wanted = np.array([whole[own] + years, lives.year[own] + years * cohort, since[own] + years])
            if twice.size:
                wanted = np.hstack([wanted, wanted[:, twice] + [[0], [1], [0]]])
            cell, size, stream = _look_up(table, *wanted)
            this_year[rows, years] = next_year[rows, years] = count + cell[: rows.size]
            if twice.size:
                next_year[rows[twice], years[twice]] = count + cell[rows.size :]
            streams.append((table.is_stochastic, stream))
            count += size
    for rates in _joined(streams):
        earlier, later, is_missing = this_year, next_year, np.isnan(rates[0])
        rates[:, is_missing] = 1.0
        if blends.any():
            # At the edge of a table, a year of age takes whichever of its two calendar years the table has.
            earlier = np.where(is_missing[this_year], next_year, this_year)
            later = np.where(is_missing[next_year], earlier, next_year)
        yield Schedules(lives, rates, earlier, later, schedule, is_missing)


def _years_since_selection(lives: Lives, tables: Sequence[RateSource]) -> IntArray:
    """Birthdays since selection, up to the select period. A life too old to be selected is past it."""
    if not any(table.select_years for table in tables):
        return np.zeros(len(lives), dtype=np.int64)
    period, oldest = np.array([*((t.select_years, t.last_select_age) for t in tables), (0, 0)])[lives.table].T
    since = np.clip(lives.age.astype(np.int64) - lives.selection_age, -1, period)
    return np.asarray(np.where(lives.selection_age > oldest, period, since))


def _distinct(keys: IntArray) -> tuple[IntArray, IntArray]:
    """A position of each distinct key, and which of them each key is."""
    if keys.size == 1:
        return np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    which, distinct = pd.factorize(keys, sort=True)
    first = np.empty(distinct.size, dtype=np.int64)
    first[which] = np.arange(keys.size)
    return first, which


def _look_up(
    table: RateSource, ages: IntArray, years: IntArray, since: IntArray
) -> tuple[IntArray, int, Iterator[FloatArray]]:
    """The cell of each rate that is wanted, the number of cells, and their blocks of rates."""
    years, since = np.maximum(years, table.first_year or 0), np.minimum(np.maximum(since, 0), table.select_years)
    if not table.is_stochastic:
        return np.arange(ages.size), ages.size, table.rate_blocks_since(ages, years, since)
    first, cell = _distinct((years * 256 + ages) * 256 + since)
    return cell, first.size, table.rate_blocks_since(ages[first], years[first], since[first])


def _joined(streams: list[tuple[bool, Iterator[FloatArray]]]) -> Iterator[FloatArray]:
    """Each block's rates from all the tables, after the two cells that come first."""
    varies = any(is_stochastic for is_stochastic, _ in streams)
    streams = [(False, iter([np.array([[1.0, np.nan]])])), *streams]
    for parts in zip(*(repeat(next(stream)) if varies > own else stream for own, stream in streams), strict=False):
        rates, start = np.empty((max(map(len, parts)), sum(part.shape[1] for part in parts))), 0
        for part in parts:
            rates[:, start : (start := start + part.shape[1])] = part
        yield rates
