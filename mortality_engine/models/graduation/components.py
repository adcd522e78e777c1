"""Functional principal components of a smooth surface of log rates (Hyndman and Ullah 2007), and their future."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import counted, real_number
from mortality_engine.dynamics.arima import Arima
from mortality_engine.dynamics.process import IndexProcess
from mortality_engine.models.graduation.normal_forecast import NormalForecast, Score, unchanging

USUAL_SHARE = 0.99
_MOST_COMPONENTS = 6


def checked_share(share: object) -> float:
    return USUAL_SHARE if share is None else real_number(share, "variance_explained", 0.5, 1)


@dataclass(frozen=True, eq=False)
class Components:
    """log m = mean + loadings @ scores, near enough. At whole ages, an integral over age is a sum."""

    years: IntArray
    mean: FloatArray
    loadings: FloatArray  # shaped (age, component), orthonormal
    scores: FloatArray  # shaped (component, year)
    shares: FloatArray  # of the variance
    remainder: FloatArray  # shaped (age, component left out), each times its standard deviation

    @classmethod
    def from_rates(
        cls, log_m: FloatArray, years: IntArray, share: float, weights: FloatArray | None = None
    ) -> "Components":
        """The fewest components that explain `share` of the variance, up to six. `weights` are by year."""
        weights = np.ones(years.size) if weights is None else weights
        mean = log_m @ weights / weights.sum()
        centred = log_m - mean[:, None]
        shapes, sizes, _ = np.linalg.svd(centred * np.sqrt(weights / weights.sum()), full_matrices=False)
        shapes, sizes = shapes[:, sizes > 1e-9], sizes[sizes > 1e-9]
        shapes = shapes * np.where(shapes.sum(axis=0) < 0, -1, 1)
        shares = sizes**2 / (sizes @ sizes or 1.0)
        count = min(int(np.searchsorted(np.cumsum(shares), share - 1e-12)) + 1, _MOST_COMPONENTS)
        loadings = shapes[:, :count]
        return cls(years, mean, loadings, loadings.T @ centred, shares[:count], (shapes * sizes)[:, count:])

    @property
    def log_m(self) -> FloatArray:
        return self.mean[:, None] + self.loadings @ self.scores

    def forecast(
        self,
        last_log_m: FloatArray,
        level_error: FloatArray,
        slope_error: FloatArray | None = None,
        weights: FloatArray | None = None,
        drift_uncertainty: bool = False,
        first: IndexProcess | None = None,
    ) -> NormalForecast:
        """Onward from `last_log_m`. Each score follows its own selected ARIMA, unless `first` is given.

        The first score carries the trend, so it is differenced once: a short series often passes for stationary,
        and the improvement would be undone. None is differenced twice, which would carry on the last step for ever.
        """
        scores, laws = [], []
        for number, (loading, series) in enumerate(zip(self.loadings.T, self.scores, strict=True)):
            history = pd.Series(series, pd.Index(self.years, name="year"))
            if first and not number:
                scores.append(Score(loading, history, first))
                laws.append("the chosen dynamics")
                continue
            allowed = (0, 1) if number else (1,)
            process = Arima.estimate(series, "auto", weights, drift_uncertainty=drift_uncertainty, differences=allowed)
            laws.append(f"ARIMA{process.order}")
            scores.append(Score(loading, history, process))
        note = "The smooth rates are the same in every year, so there is no trend to carry on."
        if scores:
            note = (
                f"{counted(len(scores), 'principal component explains', 'principal components explain')} "
                f"{self.shares.sum():.1%} of the variance. In turn, the scores follow {', '.join(laws)}."
            )
        base = partial(unchanging, last_log_m - self.loadings @ self.scores[:, -1])
        return NormalForecast(base, np.hstack([level_error, self.remainder]), slope_error, scores, (note,))
