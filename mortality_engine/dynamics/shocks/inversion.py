"""Density and distribution function from a characteristic function, to about 1e-11.

Along the real axis the integrand oscillates, and for a sharply peaked law it dies away very slowly. So the path is
bent to u = b sinh(y -/+ i angle), down for points right of the peak and up for those left of it. There the integrand
falls double-exponentially, and the trapezoid rule needs a few hundred nodes whatever the law.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mortality_engine.arrays import FloatArray, IntArray

ComplexArray = NDArray[np.complex128]
Exponent = Callable[[ComplexArray], ComplexArray]  # log E exp(iuX)

_ANGLE, _STEP = np.pi / 12, 0.06  # the rule's error is about exp(-2 pi angle / step)
_NEGLIGIBLE = -36.0  # a log of the characteristic function
_POINTS_AT_ONCE = 2000


class Inversion:
    """A law's density, tails and quantiles, found from its characteristic function."""

    def __init__(self, exponent: Exponent, sd: float, tail_rates: tuple[float, float]) -> None:
        """The upper and the lower tail fall as exp(-rate |x|): the exponent has its singularities there."""
        probes = 2.0 ** np.arange(44) / sd
        with np.errstate(all="ignore"):
            values = exponent(probes + 0j)
        last, half = (int(np.argmin(np.append(values.real[:-1] > level, False))) for level in (_NEGLIGIBLE, -0.5))
        self.width = float(1 / probes[half])  # of the peak
        self.centre = float(values[max(last - 1, 0)].imag / probes[max(last - 1, 0)])
        self._exponent = exponent
        self._paths: dict[int, tuple[ComplexArray, ComplexArray]] = {}
        for side, rate in zip((1, -1), tail_rates, strict=True):
            b = min(rate, 2 / sd)
            end = np.arcsinh(1.5 * probes[last] / b) + _STEP
            y: ComplexArray = np.arange(0, end, _STEP).astype(np.complex128) - side * 1j * _ANGLE
            weights = _STEP / np.pi * b * np.cosh(y)
            weights[0] /= 2
            self._paths[side] = np.asarray(b * np.sinh(y)), np.asarray(weights)
        self._own_terms: dict[int, ComplexArray] = {}

    def densities(self, x: FloatArray, exponents: Sequence[Exponent]) -> FloatArray:
        """Densities, shaped (point, law). The laws are this one or near neighbours, which can share its paths."""
        result = np.zeros((x.size, len(exponents)))
        for side, rows, kernel in self._kernels(x):
            result[rows] = (kernel @ np.column_stack([self._terms(side, exponent) for exponent in exponents])).real
        return np.maximum(result, 0.0)

    def tails(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """P(X <= x) and P(X > x), each accurate where it is small."""
        outer = np.zeros(x.size)
        for side, rows, kernel in self._kernels(x):
            if side not in self._own_terms:
                self._own_terms[side] = side * self._terms(side, self._exponent) / (1j * self._paths[side][0])
            outer[rows] = (kernel @ self._own_terms[side]).real.clip(0, 1)
        return np.where(x < self.centre, outer, 1 - outer), np.where(x < self.centre, 1 - outer, outer)

    def quantile(self, probability: float, mean: float, sd: float) -> float:
        from scipy.optimize import brentq

        reach = 1.01 * sd / np.sqrt(min(probability, 1 - probability))  # Chebyshev's bound

        def excess(x: float) -> float:
            below, above = self.tails(np.array([x]))
            return float(below[0] - probability if probability < 0.5 else 1 - probability - above[0])

        return float(brentq(excess, mean - reach, mean + reach, xtol=1e-12 * self.width))

    def _terms(self, side: int, exponent: Exponent) -> ComplexArray:
        u, weights = self._paths[side]
        return np.asarray(weights * np.exp(exponent(u) - 1j * u * self.centre))

    def _kernels(self, x: FloatArray) -> Iterator[tuple[int, IntArray, ComplexArray]]:
        """The terms exp(-iux) for the finite points on each side of the centre, a batch at a time."""
        for side, chosen in ((1, x >= self.centre), (-1, x < self.centre)):
            points = np.flatnonzero(chosen & np.isfinite(x))
            for first in range(0, points.size, _POINTS_AT_ONCE):
                rows = points[first : first + _POINTS_AT_ONCE]
                yield side, rows, np.exp(np.outer(x[rows] - self.centre, -1j * self._paths[side][0]))
