"""A straight line by weighted least squares, fitted again after each new year (Hasgül, Kestel and Yolcu-Okur)."""

from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.dynamics.process import SingleIndex
from mortality_engine.errors import MortalityError


@dataclass(frozen=True, eq=False)
class WeightedTrend(SingleIndex):
    """k(t) = the line through the years before t, at t, plus a shock. Year s has weight (1 + 1/h)^(s - t).

    A shock tilts every later line, so the trend itself is uncertain. With no shocks the line stays as it is.
    """

    weights: FloatArray  # of the years up to the last with any, before fading
    idle: int  # the years with no weight after those
    fading: float
    level: float  # of the line, in the last year with weight
    slope: float
    shocks: FloatArray
    variance: float

    @classmethod
    def estimate(cls, series: FloatArray, weights: FloatArray, weight_factor: float) -> "WeightedTrend":
        known, fading = np.flatnonzero(weights > 0), weight_factor / (1 + weight_factor)
        shocks, level, slope = np.full(series.size, np.nan), 0.0, 0.0
        for position in range(1, known.size):
            years = known[: position + 1]
            level, slope = _line_weights(years, weights[years], fading) @ series[years]
            if (following := years[-1] + 1) < series.size and weights[following] == 1:
                shocks[following] = series[following] - level - slope
        if (seen := np.count_nonzero(~np.isnan(shocks))) < 2:
            raise MortalityError(
                f"A weighted trend needs 4 years in a row with full weight, to see 2 errors; it sees {seen}. "
                "Widen the years."
            )
        last = int(known[-1]) + 1
        return cls(weights[:last], series.size - last, fading, level, slope, shocks, float(np.nanvar(shocks, ddof=1)))

    def central(self, horizon: int) -> FloatArray:
        return (self.level + self.slope * (self.idle + np.arange(1.0, horizon + 1)))[:, None]

    def responses(self, horizon: int) -> FloatArray:
        return self._effects(horizon, self.idle, self.idle + horizon)

    def errors(self, horizon: int) -> FloatArray:
        """The effects of the shocks of the last years without weight, which have happened but were not seen."""
        return np.column_stack([np.zeros(horizon), self._effects(horizon, 0, self.idle)])

    def past_shocks(self) -> FloatArray:
        return self.shocks

    def _effects(self, horizon: int, first: int, stop: int) -> FloatArray:
        """The effect of a unit shock in each of these years, which moves the line by that year's leverage."""
        weights = np.append(self.weights, np.ones(stop))
        lag = self.weights.size + np.arange(first, stop)[:, None] - np.arange(weights.size)
        faded = weights * self.fading ** np.abs(lag) * (lag >= 0)
        total, moment, square = ((faded * lag**power).sum(axis=1) for power in range(3))
        ahead = self.idle + np.arange(horizon)[:, None] - np.arange(first, stop)
        return np.asarray(np.where(ahead > 0, (square + moment * ahead) / (total * square - moment**2), ahead == 0))


def _line_weights(years: IntArray, weights: FloatArray, fading: float) -> FloatArray:
    """Two rows that turn the values of these years into the line's level in the last of them, and its slope."""
    time = years - years[-1]
    faded = weights * fading**-time
    centre = faded @ time / faded.sum()
    slope = faded * (time - centre) / (faded @ (time - centre) ** 2)
    return np.array([faded / faded.sum() - centre * slope, slope])
