"""The death rate that each life meets in each year of age, looked up once for all the lives that share it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.lives import NO_TABLE, Lives
from mortality_engine.contracts.survival import Survival
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.errors import ConvergenceWarning, warn
from mortality_engine.tables.source import RateSource

# A table that reaches this age has too few survivors to matter, and they die in the next year of age.
_OLD_ENOUGH = 110
_CERTAIN_DEATH, _NO_RATE = 0, 1  # the first two cells of every set of rates
_LEAST_LOG = -1e30  # stands for the logarithm of no chance, so that it can be blended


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
        schedule, blend, multiplier = self.schedule[rows], self.lives.blend[rows], self.lives.multiplier[rows]
        years = min(int(np.minimum(self.lives.horizon[rows], self.lifetime[rows]).max()) + 4, self.this_year.shape[1])
        if (key := (factor, bool(blend.any()))) not in self._by_factor:
            self._by_factor[key] = self._curves(slice(None), self.this_year.shape[1], 1.0, *key)
        alive = blended(*(curve[..., :years].take(schedule, axis=1) for curve in self._by_factor[key]), blend=blend)
        if (rated := np.flatnonzero(multiplier != 1)).size:
            curves = self._curves(schedule[rated], years, multiplier[rated, None], *key)
            alive[:, rated] = blended(*curves, blend=blend[rated])
        return Survival(alive, self.fraction[rows, None], fractional)

    @cached_property
    def _last_year(self) -> IntArray:
        """By schedule, the year of age that nobody survives."""
        is_fatal = (self.rates == 1).all(axis=0)
        return np.asarray(np.argmax(is_fatal[self.this_year] | is_fatal[self.next_year], axis=1))

    def _curves(
        self, schedules: IntArray | slice, years: int, multiplier: FloatArray | float, factor: float, blends: bool
    ) -> tuple[FloatArray, ...]:
        def q_of(cells: IntArray) -> FloatArray:
            return scaled(self.rates.take(cells[schedules, : years - 1], axis=1), multiplier, factor)

        return survival_curves(q_of(self.this_year), q_of(self.next_year) if blends else None)


def scaled(q: FloatArray, multiplier: FloatArray | float, factor: float = 1.0) -> FloatArray:
    """A multiple of q, and then a multiple of that, each at most 1. A q of 1 ends the table, and stays."""
    if factor == 1 and np.ndim(multiplier) == 0 and multiplier == 1:
        return q
    return np.where(q < 1, np.minimum(np.minimum(q * multiplier, 1) * factor, 1), 1.0)


def survival_curves(q: FloatArray, next_q: FloatArray | None) -> tuple[FloatArray, ...]:
    """What `blended` needs, from rates whose last axis is the year of age.

    With one calendar year that is the chance of reaching each birthday. With two it is the logarithm of that chance
    on the first, and what the second adds to it.
    """
    shape = (*q.shape[:-1], q.shape[-1] + 1)
    if next_q is None:
        alive = np.ones(shape)
        np.cumprod(1 - q, axis=-1, out=alive[..., 1:])
        return (alive,)
    logs = np.zeros((2, *shape))
    with np.errstate(divide="ignore"):
        for rates, log in zip((q, next_q), logs, strict=True):
            np.cumsum(np.maximum(np.log1p(-rates), _LEAST_LOG), axis=-1, out=log[..., 1:])
    logs[1] -= logs[0]
    return logs[0], logs[1]


def blended(*curves: FloatArray, blend: FloatArray) -> FloatArray:
    """The chance of reaching each birthday, shaped (path, life, birthday). It overwrites the curves."""
    if len(curves) == 1:
        return curves[0]
    log, change = curves
    change *= blend[:, None]
    change += log
    return np.exp(change, out=change)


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
            twice = np.flatnonzero(blends[rows])
            wanted = np.array([ages[rows, years], lives.year[first][rows] + years * cohort, since[first][rows] + years])
            cell, size, stream = _look_up(table, *np.hstack([wanted, wanted[:, twice] + [[0], [1], [0]]]))
            this_year[rows, years] = next_year[rows, years] = count + cell[: rows.size]
            next_year[rows[twice], years[twice]] = count + cell[rows.size :]
            streams.append((table.is_stochastic, stream))
            count += size
    for rates in _joined(streams):
        if (is_missing := np.isnan(rates[0])).any():
            rates[:, is_missing] = 1.0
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
    distinct, which = np.unique(keys, return_inverse=True)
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
