"""Contracts as cash flows: times, amounts and probabilities. Nothing here knows about interest."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.joint import Status, members
from mortality_engine.contracts.survival import ROUNDING

CONTINUOUS = math.inf  # as a frequency

# Between birthdays survival is smooth, and this many Gauss-Legendre points integrate it to rounding error.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class CashFlows:
    time: FloatArray  # lives (or 1) by payments, in years from now
    amount: FloatArray  # the same; zero where a life has fewer payments than the others
    probability: FloatArray  # paths by lives by payments


@dataclass(frozen=True, eq=False)
class Contract(ABC):
    """A benefit of 1 that starts after `deferral` and runs for `term`. Both are by life; a term may be infinite."""

    term: FloatArray
    deferral: FloatArray
    frequency: float

    @abstractmethod
    def flows(self, survival: Status) -> CashFlows: ...

    @property
    def horizon(self) -> FloatArray:
        """The last time at which survival matters."""
        return self.deferral + self.term

    @property
    def points_per_year(self) -> int:
        return 2 * _NODES.size if self.frequency == CONTINUOUS else int(self.frequency)

    def of(self, lives: slice) -> Self:
        return replace(self, term=self.term[lives], deferral=self.deferral[lives])

    def _last(self, survival: Status) -> FloatArray:
        """A time after which nothing is paid."""
        return survival.limit

    def _periods(self, survival: Status) -> FloatArray:
        """0, 1, 2 ... up to the most periods that any life can complete."""
        longest = max(float((self._last(survival) - self.deferral).max()), 0.0)
        return np.arange(math.ceil(longest * self.frequency - ROUNDING) + 1, dtype=np.float64)

    def _quadrature(self, survival: Status) -> tuple[FloatArray, FloatArray]:
        """Points and weights that integrate over the cover, in pieces that end at birthdays and at whole years."""
        years = np.arange(math.ceil(self._last(survival).max()) + 1.0)
        edges = np.broadcast_to(years, (survival.limit.size, years.size))
        if birthdays := [edges + 1 - life.fraction[:, None] for life in members(survival) if life.fraction.any()]:
            edges = np.sort(np.hstack([edges, *birthdays]))
        edges = edges.clip(self.deferral[:, None], (self.deferral + self.term)[:, None])
        half = np.diff(edges)[:, :, None] / 2
        time = edges[:, :-1, None] + half * (1 + _NODES)
        return time.reshape(len(edges), -1), (half * _WEIGHTS).reshape(len(edges), -1)


@dataclass(frozen=True, eq=False)
class Annuity(Contract):
    """1 a year while alive, in equal instalments at the start of each period or, in arrears, at its end."""

    arrears: bool = False
    escalation: float = 0.0  # compound, on each anniversary of the start
    guarantee: float = 0.0  # years from the start in which it is paid even after death

    @property
    def horizon(self) -> FloatArray:
        if self.frequency == CONTINUOUS:
            return super().horizon
        return self.deferral + np.maximum(self._instalments - 1 + self.arrears, 0) / self.frequency

    @property
    def _instalments(self) -> FloatArray:
        return instalments_within(self.term, self.frequency, self.arrears)

    def flows(self, survival: Status) -> CashFlows:
        start = _column(self.deferral)
        if self.frequency == CONTINUOUS:
            time, amount = self._quadrature(survival)
            return CashFlows(time, amount, survival.probability(time))
        periods = self._periods(survival)
        time = watched = start + (periods + self.arrears) / self.frequency
        amount = (periods < _column(self._instalments)) / self.frequency
        if self.escalation:
            amount = amount * (1 + self.escalation) ** (periods // self.frequency)
        if self.guarantee:
            watched = np.where(periods < instalments_within(self.guarantee, self.frequency, self.arrears), start, time)
        return CashFlows(time, amount, survival.probability(watched))

    def _last(self, survival: Status) -> FloatArray:
        return np.maximum(survival.limit, self.deferral + self.guarantee) if self.guarantee else survival.limit


@dataclass(frozen=True, eq=False)
class Assurance(Contract):
    """1 at the end of the period of death, or at the moment of death if continuous. A last short period ends early."""

    def flows(self, survival: Status) -> CashFlows:
        if self.frequency == CONTINUOUS:
            time, weight = self._quadrature(survival)
            return CashFlows(time, np.ones((1, 1)), weight * survival.density(time))
        edges = _column(self.deferral) + np.minimum(self._periods(survival) / self.frequency, _column(self.term))
        alive = survival.probability(edges)
        return CashFlows(edges[:, 1:], np.ones((1, 1)), alive[..., :-1] - alive[..., 1:])


def instalments_within(years: FloatArray | float, frequency: IntArray | float, arrears: BoolArray | bool) -> FloatArray:
    """How many fall in the first `years`. One at their very end counts if it is in arrears."""
    periods = years * frequency
    return np.where(arrears, np.floor(periods + ROUNDING), np.ceil(periods - ROUNDING))


def _column(by_life: FloatArray) -> FloatArray:
    """One row if all lives agree, so that they share one row of times and of discount factors."""
    return by_life[:1, None] if (by_life == by_life[0]).all() else by_life[:, None]
