"""A future in which log m is normal about a central path."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.process import IndexProcess, substream
from mortality_engine.models.factor_forecast import fan
from mortality_engine.models.likelihood import LOG
from mortality_engine.projection.forecast import Forecast


@dataclass(frozen=True, eq=False)
class Score:
    """One component: its shape by age, its past by year, and the law of its future."""

    loading: FloatArray
    history: "pd.Series[float]"
    process: IndexProcess


@dataclass(frozen=True, eq=False)
class NormalForecast(Forecast):
    """A future that is normal in log m. Errors are shaped (age, source), and a path draws each source once."""

    base: Callable[[int], FloatArray]  # log m by year and age without the scores, for a horizon
    level_error: FloatArray
    slope_error: FloatArray | None = None  # added once more in each year
    scores: Sequence[Score] = ()
    notes: tuple[str, ...] = ()
    settings: Mapping[str, object] = field(default_factory=dict)

    def noting(self, *notes: str) -> "NormalForecast":
        return replace(self, notes=(*self.notes, *notes))

    def central(self, horizon: int) -> FloatArray:
        return LOG.m(self._log_m(horizon))

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        variance = np.tile((self.level_error**2).sum(axis=1), (horizon, 1))
        if self.slope_error is not None:
            variance += np.outer(np.arange(1, horizon + 1) ** 2, (self.slope_error**2).sum(axis=1))
        for score in self.scores:
            if (covariance := score.process.covariance(horizon)) is None:
                return super().quantiles(horizon, probabilities)
            variance += np.outer(covariance[:, 0, 0], score.loading**2)
        return LOG.m(self._log_m(horizon) + ndtri(np.asarray(probabilities))[:, None, None] * np.sqrt(variance))

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        def drawn(error: FloatArray, key: int) -> FloatArray:
            draws = np.random.default_rng(substream(seed, key)).standard_normal((len(out), error.shape[1]))
            return np.asarray(draws @ error.T)[:, None, :]

        np.add(self.base(horizon), drawn(self.level_error, 0), out=out)
        if self.slope_error is not None:
            out += np.arange(1, horizon + 1)[:, None] * drawn(self.slope_error, 1)
        if self.scores:
            paths = [s.process.sample(horizon, len(out), substream(seed, k)) for k, s in enumerate(self.scores, 2)]
            out += np.concatenate(paths, axis=2) @ np.array([score.loading for score in self.scores])
        LOG.m(out, out=out)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        return {f"k{k}": fan(s.history, s.process, 0, horizon, level) for k, s in enumerate(self.scores, 1)}

    def _log_m(self, horizon: int) -> FloatArray:
        return self.base(horizon) + sum(score.process.central(horizon) * score.loading for score in self.scores)


def unchanging(log_m: FloatArray, horizon: int) -> FloatArray:
    return np.tile(log_m, (horizon, 1))
