"""The lives of a portfolio, and the schedule of death rates that each of them follows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.survival import ROUNDING, Survival, missing_age, snapped, survival_blocks
from mortality_engine.data.sexes import SEXES
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.select import SelectTable
from mortality_engine.tables.source import RateSource

Sources = Mapping[str, RateSource]  # by sex


@dataclass(frozen=True, eq=False)
class Lives:
    """Some lives at one moment."""

    sex: IntArray  # a position in SEXES
    age: FloatArray  # after any rating
    year: IntArray  # the calendar year whose rate the current year of age takes
    duration: FloatArray  # years since selection
    multiplier: FloatArray
    horizon: FloatArray  # the last time at which survival matters

    def of(self, rows: IntArray) -> "Lives":
        return Lives(*(getattr(self, field.name)[rows] for field in fields(self)))

    def at_issue(self) -> "Lives":
        """The same lives on the same diagonal of the table, `duration` years earlier."""
        age = snapped(self.age - self.duration)
        year = self.year - (np.floor(self.age) - np.floor(age)).astype(np.int64)
        return replace(self, age=age, year=year, duration=0 * self.duration, horizon=self.horizon + self.duration)

    def outside(self, sources: Sources) -> BoolArray:
        """Which lives have an age or a year now that their table lacks."""
        outside = np.zeros(self.age.size, dtype=np.bool_)
        for source, rows in self._by_sex(sources):
            age, early = self.age[rows], self.year[rows] < (source.first_year or 0)
            outside[rows] = (age < source.first_age) | (age >= source.last_age + 1) | early
        return outside

    def first_gap(self, sources: Sources) -> FloatArray:
        """For each life, the first age that it could reach, and needs, at which its table has no rate; else NaN."""
        gap, inside = np.full(self.age.size, np.nan), np.flatnonzero(~self.outside(sources))
        lives = self.of(inside)
        for source, rows in lives._by_table(sources):
            gap[inside[rows]] = missing_age(source, lives.age[rows], lives.year[rows], lives.horizon[rows])
        return gap

    @property
    def selection_age(self) -> IntArray:
        """The birthday nearest to issue: a year of age takes the rate of the policy year that holds most of it."""
        return np.ceil(self.age - self.duration - 0.5 - ROUNDING).astype(np.int64)

    def schedules(self, sources: Sources) -> Iterator["Schedules"]:
        """The rates of the lives, for one block of paths after another."""
        groups = list(self._by_table(sources))
        streams = [
            survival_blocks(source, self.age[rows], self.year[rows], self.horizon[rows], "cohort", "uniform")
            for source, rows in groups
        ]
        for blocks in zip(*streams, strict=True):
            counts = np.cumsum([0, *(block.q.shape[1] for block in blocks)])
            q = np.ones((counts[-1], max(block.q.shape[2] for block in blocks), len(blocks[0].q)))
            schedule = np.empty(self.age.size, dtype=np.int64)
            for (_, rows), block, first, last in zip(groups, blocks, counts, counts[1:], strict=False):
                q[first:last, : block.q.shape[2]] = block.q.transpose(1, 2, 0)
                schedule[rows] = first + block.schedule
            yield Schedules(self, q, schedule)

    def _by_sex(self, sources: Sources) -> Iterator[tuple[RateSource, IntArray]]:
        for position, sex in enumerate(SEXES):
            if (rows := np.flatnonzero(self.sex == position)).size:
                yield sources[sex], rows

    def _by_table(self, sources: Sources) -> Iterator[tuple[RateSource, IntArray]]:
        """A select table is a table for each age at selection."""
        for source, rows in self._by_sex(sources):
            if isinstance(source, SelectTable):
                selected = self.selection_age[rows]
                yield from ((_selected_at(source, age), rows[selected == age]) for age in np.unique(selected).tolist())
            else:
                yield source, rows


@dataclass(frozen=True, eq=False)
class Schedules:
    lives: Lives
    q: FloatArray  # schedules by years of age by paths, before any multiplier; each ends in two years with q = 1
    schedule: IntArray  # by life

    @cached_property
    def fraction(self) -> FloatArray:
        return self.lives.age - np.floor(self.lives.age)

    @cached_property
    def lifetime(self) -> FloatArray:
        """The time by which each life is dead on every path, or past its horizon."""
        years = np.argmax((self.q == 1).all(axis=2), axis=1) + 1
        return np.asarray(years[self.schedule] - self.fraction, dtype=np.float64)

    def survival(self, lives: IntArray, factors: tuple[float, ...] = (1.0,)) -> Survival:
        """Some lives on the first path, with their multipliers. Each of `factors` scales the rates, and is a path."""
        years = int(np.minimum(self.lives.horizon[lives], self.lifetime[lives]).max()) + 3
        base = self.q[self.schedule[lives], :years, 0]
        rated = scaled(base, self.lives.multiplier[lives, None])
        q = np.stack([np.where(base < 1, np.minimum(rated * factor, 1), 1.0) for factor in factors])
        alive = np.ones_like(q)
        np.cumprod(1 - q[..., :-1], axis=-1, out=alive[..., 1:])
        return Survival(q, alive, np.arange(lives.size), self.fraction[lives], self.lifetime[lives], "uniform")


def _selected_at(table: SelectTable, age: int) -> LifeTable:
    """The rates of lives selected at a birthday. Those selected just before it are in their first year already."""
    q, since = table.q_array.copy(), table.ages - age
    rows = np.flatnonzero((since >= -1) & (since < table.select_period))
    q[rows] = table.select_layers[np.maximum(since[rows], 0), rows]
    return table.derived(q, "")


def scaled(q: FloatArray, multiplier: FloatArray | float) -> FloatArray:
    """A multiple of q, at most 1. A q of 1 ends the table, and stays."""
    return np.where(q < 1, np.minimum(q * multiplier, 1), 1.0)
