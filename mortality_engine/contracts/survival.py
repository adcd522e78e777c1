"""From the chance of reaching each birthday to the chance of being alive at any time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.times import are_whole_years

# Woolhouse's approximation is a rule for instalments (see `Payments.by_woolhouse`), with deaths uniform.
FRACTIONAL = ("uniform", "constant_force", "balducci", "woolhouse")
LINEAR = ("uniform", "woolhouse")  # survival between birthdays is a straight line
_WORTH_MATRICES = 12  # instalments a year


class Position(NamedTuple):
    """Where some times fall among each life's birthdays, shaped (life, time)."""

    cell: IntArray  # the birthday before, as a position among all the lives' birthdays
    part: FloatArray  # the years since


class RegularPosition(NamedTuple):
    """The same for instalments, whose places among the birthdays repeat each year.

    A year of them lies among three birthdays, so a product of small matrices takes the place of looking each one up.
    """

    cell: IntArray  # those birthdays, shaped (life, year, 3)
    shares: FloatArray  # of each of them in the chance of each instalment, shaped (life, 3, instalment)


@dataclass(frozen=True, eq=False)
class Survival:
    """Some lives that are alive now, on one or more paths. Times are shaped (life, time), or are one row for all."""

    alive: FloatArray  # the chance of reaching each birthday from the last one, shaped (path, life, birthday)
    fraction: FloatArray  # how far each life is past its last birthday, shaped (life, 1)
    fractional: str

    def probability(self, time: FloatArray, position: Position | RegularPosition | None = None) -> FloatArray:
        """The chance of being alive at each time, shaped (path, life, time). Knowing `position` saves finding it."""
        if isinstance(position, RegularPosition):
            by_year = self.alive.reshape(len(self.alive), -1).take(position.cell, axis=1) @ (
                position.shares / self.alive_now[..., None]
            )
            return np.asarray(by_year.reshape(*by_year.shape[:2], -1)[..., : time.shape[1]])
        if self.is_yearly(time):
            return self._after_whole_years(int(time[0, 0]), time.shape[1])
        cell, part = position or self.position(time)
        start, change = (values.take(cell, axis=1) for values in self._from_now)
        return self.between(start, change, part)

    def density(self, time: FloatArray) -> FloatArray:
        """The rate at which that chance falls."""
        cell, part = self.position(time)
        start, change = (values.take(cell, axis=1) for values in self._from_now)
        if self.fractional in LINEAR:
            return -change
        q, lives_on = _rate_in_year(start, change)
        force = -np.log1p(-q) if self.fractional == "constant_force" else q / (1 - (1 - part) * q)
        return np.where(lives_on, force * self.between(start, change, part), -change)

    def locate(self, time: FloatArray, regular: int = 0) -> Position | RegularPosition | None:
        """Whatever gives `probability` soonest. `regular` is the number of times a year, if they are evenly spaced."""
        if regular < _WORTH_MATRICES or self.fractional not in LINEAR:
            return None if self.is_yearly(time) else self.position(time)
        _, lives, birthdays = self.alive.shape
        whole, part = np.divmod(self.fraction + time[:, :1], 1)
        birthday = whole.astype(np.int64)[..., None] + (np.arange(-(-time.shape[1] // regular))[:, None] + np.arange(3))
        cell = np.minimum(birthday, birthdays - 1) + np.arange(0, lives * birthdays, birthdays)[:, None, None]
        distance = part[..., None] + (np.arange(regular) / regular - np.arange(3)[:, None])
        return RegularPosition(cell, np.maximum(1 - np.abs(distance), 0))

    def position(self, time: FloatArray) -> Position:
        _, lives, birthdays = self.alive.shape
        part = self.fraction + time
        np.minimum(part, birthdays - 1, out=part)
        cell = part.astype(np.int64)
        part -= cell
        cell += np.arange(0, lives * birthdays, birthdays)[:, None]
        return Position(cell, part)

    def is_yearly(self, time: FloatArray) -> bool:
        """Whether the times are the same consecutive whole years for all, so that no position is needed."""
        return self.fractional in LINEAR and are_whole_years(time) and time[0, -1] + 1 < self.alive.shape[2]

    def between(self, start: FloatArray, change: FloatArray, part: FloatArray) -> FloatArray:
        """Survivors at `part` of a year of age in which they go from `start` to `start + change`."""
        uniform = change * part
        uniform += start
        if self.fractional in LINEAR:
            return uniform
        # In a year that nobody survives, the other assumptions would have all die in its first instant.
        q, lives_on = _rate_in_year(start, change)
        share = (1 - q) ** part if self.fractional == "constant_force" else (1 - q) / (1 - (1 - part) * q)
        return np.where(lives_on, start * share, uniform)

    @cached_property
    def alive_now(self) -> FloatArray:
        """The chance of having come from the last birthday to now, shaped (path, life, 1)."""
        start = self.alive[..., :1]
        return self.between(start, self.alive[..., 1:2] - start, self.fraction)

    @cached_property
    def _from_now(self) -> tuple[FloatArray, FloatArray]:
        """Survivors at each birthday of one alive now, and their change to the next, shaped (path, cell)."""
        start = (self.alive / self.alive_now).reshape(len(self.alive), -1)
        change = np.empty_like(start)
        np.subtract(start[:, 1:], start[:, :-1], out=change[:, :-1])
        change[:, self.alive.shape[2] - 1 :: self.alive.shape[2]] = 0
        return start, change

    def _after_whole_years(self, first: int, count: int) -> FloatArray:
        """Each life is then as far from its birthday as it is now."""
        before = self.alive[..., first : first + count]
        if not self.fraction.any():
            return before
        chance = before * ((1 - self.fraction) / self.alive_now)
        chance += self.alive[..., first + 1 : first + count + 1] * (self.fraction / self.alive_now)
        return chance


def _rate_in_year(start: FloatArray, change: FloatArray) -> tuple[FloatArray, BoolArray]:
    """q in each year that some survive, and which years those are."""
    lives_on = start + change > 0
    return np.divide(-change, start, out=np.zeros_like(start), where=lives_on), lives_on
