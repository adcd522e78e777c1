"""The normal law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.shocks.inversion import ComplexArray
from mortality_engine.dynamics.shocks.law import Search, ShockLaw


@dataclass(frozen=True)
class Normal(ShockLaw):
    """A step of drift + volatility Z, with Z standard normal."""

    name = "normal"
    _positive = ("volatility",)

    drift: float
    volatility: float

    def _exponent(self, u: ComplexArray) -> ComplexArray:
        return 1j * u * self.drift - (self.volatility * u) ** 2 / 2

    @property
    def _cumulants(self) -> tuple[float, float, float, float]:
        return self.drift, self.volatility**2, 0.0, 0.0

    @property
    def tail_rates(self) -> tuple[float, float]:
        return math.inf, math.inf

    def _scaled(self, factor: float) -> Self:
        return type(self)(self.drift * factor, self.volatility * factor)

    @classmethod
    def _search(cls, steps: FloatArray) -> Search:
        """The search for a maximum, which for this law starts at it."""
        bounds = dict.fromkeys(("drift", "volatility"), (-math.inf, math.inf))
        return Search(bounds, [(steps.mean(), math.log(steps.std()))], lambda at: cls(at[0], math.exp(at[1])))

    def _density(self, x: FloatArray) -> FloatArray:
        return np.exp(self._log_density(x))

    def _logliks(self, laws: Sequence[Self], steps: FloatArray, counts: FloatArray) -> FloatArray:
        return np.array([counts @ law._log_density(steps) for law in laws])

    def _log_density(self, x: FloatArray) -> FloatArray:
        return -(((x - self.drift) / self.volatility) ** 2) / 2 - math.log(self.volatility * math.sqrt(2 * math.pi))

    def _from_normal(self, draws: FloatArray) -> FloatArray:
        return self.drift + self.volatility * draws
