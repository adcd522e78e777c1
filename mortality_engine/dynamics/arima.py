"""ARIMA with a constant, for one index, of a given or a selected order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import plain, whole_number
from mortality_engine.dynamics.arma_likelihood import Differences, Estimate, padded, recursion
from mortality_engine.dynamics.process import SingleIndex
from mortality_engine.errors import MortalityError, warn

Order = tuple[int, int, int]
OrderChoice = Order | Literal["auto"]

_KPSS_AT_5_PERCENT = 0.463
_SHORTEST_TESTED = 8  # on fewer values the test would take a trend for noise
_YEARS_PER_TERM, _MOST_TERMS = 10, 3


def checked_order(order: object, what: str) -> OrderChoice:
    if plain(order) == "auto":
        return "auto"
    if not isinstance(order, tuple | list) or len(order) != 3:
        raise MortalityError(
            f"{what} must be three whole numbers (p, d, q), such as (1, 1, 0), or 'auto', not {order!r}."
        )
    p, d, q = (whole_number(v, f"{what}'s {n}", 0, top) for v, n, top in zip(order, "pdq", (5, 2, 5), strict=True))
    return p, d, q


@dataclass(frozen=True, eq=False)
class Arima(SingleIndex):
    """The series, differenced `differences` times, is ARMA about `mean`."""

    series: FloatArray
    weights: FloatArray
    differences: int
    mean: float
    ar: FloatArray
    ma: FloatArray
    variance: float
    drift_uncertainty: bool

    @classmethod
    def estimate(
        cls,
        series: FloatArray,
        order: OrderChoice,
        weights: FloatArray | None = None,
        *,
        drift_uncertainty: bool = False,
        differences: Sequence[int] = (0, 1, 2),
    ) -> "Arima":
        """Estimate by exact maximum likelihood, with a weight from 0 to 1 for each value.

        For "auto", a unit-root test chooses d among `differences`, since BIC does not compare across them. BIC then
        chooses among the p and q that the length of the series can support.
        """
        weights = np.ones(series.size) if weights is None else weights
        count = np.count_nonzero(weights)
        p, d, q = (0, _differences_needed(series, weights, differences), 0) if order == "auto" else order
        if count < p + d + q + 2:
            raise MortalityError(f"ARIMA{p, d, q} needs {p + d + q + 2} values and has {count}. Lower the order.")
        steps = np.diff(series, d)
        if (p, q) == (1, 0) and (weights == 1).all() and np.ptp(steps) >= 1e-12:
            slope, mean, variance = _first_order(steps, d < 2)
            return cls(series, weights, d, mean, np.array([slope]), np.zeros(0), variance, drift_uncertainty)
        sample = Differences(series, weights, d)
        best = _least_bic(sample) if order == "auto" else sample.maximum(p, q)
        if not best.converged:
            warn(f"The estimate of ARIMA{order} did not converge. Lower the order.")
        return cls(series, weights, d, best.mean, best.ar, best.ma, best.variance, drift_uncertainty)

    @property
    def order(self) -> Order:
        return self.ar.size, self.differences, self.ma.size

    def central(self, horizon: int) -> FloatArray:
        return self._continued(self._start[0], self.mean, horizon)[:, None]

    def responses(self, horizon: int) -> FloatArray:
        by_lag = recursion(self._polynomial, padded(np.append(1.0, self.ma), horizon))
        return np.asarray(np.tril(by_lag[np.arange(horizon)[:, None] - np.arange(horizon)]))

    def errors(self, horizon: int) -> FloatArray:
        _, by_mean, mean_error, root = self._start
        drift = self._continued(by_mean, 1.0, horizon) * mean_error if mean_error else np.zeros(horizon)
        return np.column_stack([drift, *(self._continued(column, 0.0, horizon) for column in root.T)])

    def past_shocks(self) -> FloatArray:
        sample, shocks = Differences(self.series, self.weights, self.differences), np.full(self.series.size, np.nan)
        values, constant = sample.whitened(sample.root(self.ar, self.ma))
        shocks[sample.known[self.differences :]] = values - self.mean * constant
        full = np.convolve(self.weights == 1, np.ones(self.differences + 1))[: shocks.size] > self.differences
        return np.where(full, shocks, np.nan)

    @cached_property
    def _polynomial(self) -> FloatArray:
        """The AR terms and the differences together, as a polynomial in the lag."""
        return np.convolve(np.append(1.0, -self.ar), ([1.0], [1.0, -1.0], [1.0, -2.0, 1.0])[self.differences])

    def _continued(self, first: FloatArray, mean: float, horizon: int) -> FloatArray:
        """A path with no shocks that starts with these values."""
        forcing = np.convolve(self._polynomial, first)[: first.size]
        return recursion(self._polynomial, padded(forcing, horizon, mean * (1 - self.ar.sum())))

    @cached_property
    def _start(self) -> tuple[FloatArray, FloatArray, float, FloatArray]:
        """Enough forecasts to settle the rest; their slopes in the mean; its error; a root of their own errors."""
        size = max(self._polynomial.size - 1, self.ma.size, 1)
        if not self.ma.size and not self.drift_uncertainty and (self.weights == 1).all():
            first = self._continued(self.series[-size:], self.mean, 2 * size)[size:]
            return first, np.zeros(size), 0.0, np.zeros((size, 0))
        # The future differences, given the past ones. The future values, entered as zeros, are solved for.
        weights = np.append(self.weights, np.ones(size))
        sample = Differences(padded(self.series, weights.size), weights, self.differences)
        root, to_values = sample.root(self.ar, self.ma), np.linalg.inv(sample.matrix[-size:, -size:])
        values, constant = sample.whitened(root[:-size, :-size])
        by_mean = to_values @ (sample.constant[-size:] - root[-size:, :-size] @ constant)
        first = to_values @ (root[-size:, :-size] @ values - sample.values[-size:]) + self.mean * by_mean
        whole, to_come = to_values @ root[-size:, -size:], self.responses(size)
        sizes, directions = np.linalg.eigh(whole @ whole.T - to_come @ to_come.T)
        directions *= np.where(directions[0] < 0, -1, 1)  # the sign is arbitrary, and seeded paths must not be
        mean_error = float(constant @ constant) ** -0.5 if self.drift_uncertainty and constant.any() else 0.0
        return first, by_mean, mean_error, (directions * np.sqrt(np.maximum(sizes, 0)))[:, sizes > 1e-10][:, ::-1]


def kpss(values: FloatArray) -> float:
    """The statistic of Kwiatkowski, Phillips, Schmidt and Shin: large if the values wander from their mean."""
    centred, lags = values - values.mean(), int(3 * np.sqrt(values.size) / 13)
    products = np.array([centred[lag:] @ centred[: values.size - lag] for lag in range(lags + 1)])
    long_run = 2 * products @ (1 - np.arange(lags + 1) / (lags + 1)) - products[0]
    return float((np.cumsum(centred) ** 2).sum() / (values.size * long_run))


def _differences_needed(series: FloatArray, weights: FloatArray, allowed: Sequence[int]) -> int:
    """The fewest differences after which the KPSS test at 5% finds no unit root."""
    known = np.flatnonzero(weights > 0)
    if known.size < _SHORTEST_TESTED and 1 in allowed:
        return 1
    for order, values in enumerate((series[known], np.diff(series[known]) / np.diff(known))):
        if order in allowed and (np.ptp(values) < 1e-12 or kpss(values) < _KPSS_AT_5_PERCENT):
            return order
    return max(allowed)


def _least_bic(sample: Differences) -> Estimate:
    """An estimate on the edge of stationarity or invertibility would undo the choice of d, and is passed over."""
    count = sample.values.size
    most = min(count // _YEARS_PER_TERM, _MOST_TERMS)
    fits = [sample.maximum(p, terms - p) for terms in range(most + 1) for p in range(terms + 1)]
    sound = [fit for fit in fits if fit.converged and not fit.on_edge]
    return min(sound, key=lambda fit: np.log(count) * (fit.ar.size + fit.ma.size) - 2 * fit.loglik)


def _first_order(values: FloatArray, constant: bool) -> tuple[float, float, float]:
    """Slope, mean and shock variance of an AR(1). Mean and variance have closed forms, so only the slope is searched.

    This is the default cohort model, and loading an optimiser for it would slow the first formula.
    """
    centre = values.mean() * constant
    values, n = values - centre, values.size
    low, high = -0.9999, 0.9999
    for _ in range(6):
        slope = np.linspace(low, high, 41)
        stationary = 1 - slope**2
        filtered = values[1:] - slope[:, None] * values[:-1]
        mean = constant * ((1 + slope) * values[0] + filtered.sum(axis=1)) / (1 + slope + (n - 1) * (1 - slope))
        errors = filtered - ((1 - slope) * mean)[:, None]
        squares = stationary * (values[0] - mean) ** 2 + (errors**2).sum(axis=1)
        best = int(np.argmin(n * np.log(squares + 1e-300) - np.log(stationary)))
        low, high = slope[max(best - 1, 0)], slope[min(best + 1, 40)]
    return float(slope[best]), float(mean[best] + centre), float(squares[best] / n)
