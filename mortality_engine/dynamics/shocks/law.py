"""What every shock law offers. A law needs only its characteristic function, its cumulants and its tails."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import real_number, whole_number
from mortality_engine.dynamics.shocks.inversion import ComplexArray, Inversion
from mortality_engine.errors import MortalityError

_TABLE_POINTS = 1500
_LEAST_RESOLVED = 1e-11  # a tail probability
_FLOOR = 1e-13  # of a density whose peak is about 1 wide: below it lies only rounding


@dataclass(frozen=True)
class Search:
    """Where to look for a maximum, for steps with median 0 and a robust spread of 1."""

    bounds: Mapping[str, tuple[float, float]]  # of each coordinate, under the name that a note gives it
    starts: Sequence[Sequence[float]]
    law_at: Callable[[FloatArray], "ShockLaw"]


@dataclass(frozen=True)
class ShockLaw(ABC):
    """The law of one year's step of an index, in the index's own units. Its first parameter is its location."""

    name: ClassVar[str]
    _positive: ClassVar[tuple[str, ...]]
    _non_negative: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            what = f"The {name} of the {self.name} law"
            if real_number(value, what, 0 if name in self._non_negative else -math.inf) <= 0 and name in self._positive:
                raise MortalityError(f"{what} must be above 0, not {value:g}.")
            object.__setattr__(self, name, float(value))

    @abstractmethod
    def _exponent(self, u: ComplexArray) -> ComplexArray:
        """The characteristic exponent, log E exp(iuX)."""

    @property
    @abstractmethod
    def _cumulants(self) -> tuple[float, float, float, float]: ...

    @property
    @abstractmethod
    def tail_rates(self) -> tuple[float, float]:
        """E exp(bX) is finite for b below the first, and above minus the second."""

    @abstractmethod
    def _scaled(self, factor: float) -> Self:
        """The law of factor * X."""

    @classmethod
    @abstractmethod
    def _search(cls, steps: FloatArray) -> Search: ...

    @property
    def parameters(self) -> dict[str, float]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def mean(self) -> float:
        """The mean of one step."""
        return float(self._cumulants[0])

    @property
    def variance(self) -> float:
        """The variance of one step."""
        return float(self._cumulants[1])

    @property
    def skewness(self) -> float:
        """The skewness of one step, which is 0 for the normal law."""
        return float(self._cumulants[2] / self.variance**1.5)

    @property
    def kurtosis(self) -> float:
        """The kurtosis of one step, which is 3 for the normal law."""
        return float(3 + self._cumulants[3] / self.variance**2)

    def pdf(self, x: ArrayLike) -> Any:
        """The density at a number, or at each of an array."""
        return _each(x, self._density)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a step no greater than a number, or than each of an array."""
        return _each(x, lambda points: self._inversion.tails(points)[0])

    def ppf(self, probability: ArrayLike) -> Any:
        """The quantile function."""

        def quantiles(given: FloatArray) -> FloatArray:
            if (np.minimum(given, 1 - given) < _LEAST_RESOLVED).any():
                raise MortalityError("A probability must lie between 0 and 1, and not within 1e-11 of either.")
            return np.array([self._inversion.quantile(p, self.mean, math.sqrt(self.variance)) for p in given])

        return _each(probability, quantiles)

    def sample(self, size: int, seed: int = 1) -> FloatArray:
        """The steps of `size` years in a row. A larger size continues the same steps."""
        size, seed = whole_number(size, "The size", 1, 100_000_000), whole_number(seed, "The seed", 0)
        return self._steps(size, np.random.SeedSequence(seed))

    def _steps(self, size: int, seed: np.random.SeedSequence) -> FloatArray:
        return self._from_normal(np.random.default_rng(seed).standard_normal(size))

    def _from_normal(self, draws: FloatArray) -> FloatArray:
        """The steps at the same quantiles as standard normal draws. So one seed gives like paths under every law."""
        return np.asarray(np.interp(draws, *self._normal_scores))

    def shifted(self, distance: float) -> Self:
        name, location = next(iter(self.parameters.items()))
        return replace(self, **{name: location + distance})

    def _density(self, x: FloatArray) -> FloatArray:
        return self._inversion.densities(x, [self._exponent])[:, 0]

    def _logliks(self, laws: Sequence[Self], steps: FloatArray, counts: FloatArray) -> FloatArray:
        """The log-likelihoods of laws that differ from this one only slightly, as those for a gradient do."""
        densities = self._inversion.densities(steps, [law._exponent for law in laws])
        return np.asarray(counts @ np.log(densities + _FLOOR / self._inversion.width))

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._exponent, math.sqrt(self.variance), self.tail_rates)

    @cached_property
    def _normal_scores(self) -> tuple[FloatArray, FloatArray]:
        """Standard normal quantiles beside this law's, on points that crowd at the peak."""
        inversion, sd = self._inversion, math.sqrt(self.variance)
        up, down = (abs(self.mean - inversion.centre) + 8 * sd + 30 / rate for rate in self.tail_rates)
        spread = np.linspace(-np.arcsinh(down / inversion.width), np.arcsinh(up / inversion.width), _TABLE_POINTS)
        x = inversion.centre + inversion.width * np.sinh(spread)
        below, above = inversion.tails(x)
        kept = np.minimum(below, above) > _LEAST_RESOLVED
        scores = np.where(below < 0.5, 1, -1)[kept] * ndtri(np.minimum(below, above)[kept])
        return np.maximum.accumulate(scores), x[kept]


def _each(values: ArrayLike, function: Callable[[FloatArray], FloatArray]) -> Any:
    """Apply a function to a number or to an array, and give back the same kind. NaN stays NaN."""
    try:
        points = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise MortalityError(f"Give a number or an array of numbers, not {values!r}.") from None
    result, given = np.full(points.shape, np.nan), ~np.isnan(points)
    result[given] = function(points[given])
    return result if result.ndim else float(result)


def logs(low: float, high: float) -> tuple[float, float]:
    return math.log(low), math.log(high)
