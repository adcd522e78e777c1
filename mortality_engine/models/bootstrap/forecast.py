"""A forecast whose paths each follow the parameters of one bootstrap refit."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.process import substream
from mortality_engine.errors import MortalityError
from mortality_engine.models.bootstrap.refits import Plan
from mortality_engine.projection.forecast import QUANTILE_PATHS, QUANTILE_SEED, Forecast
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.threads import single_threaded

if TYPE_CHECKING:
    from mortality_engine.models.result import Fit

_YEARS_CHECKED = 50


class BootstrapForecast(Forecast):
    """The central path stays the fit's own, and the refits are centred on it."""

    def __init__(self, fit: "Fit", own: Forecast, options: ProjectionOptions, plan: Plan) -> None:
        self.own = own
        self._refits, notes = plan.run(fit, partial(_forecast_of, options))
        self.settings, self.notes = {**own.settings, **plan.settings}, (*own.notes, *notes)
        self._centring = np.zeros(0)

    def central(self, horizon: int) -> FloatArray:
        return self.own.central(horizon)

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        self._fill(self._refits, horizon, seed, out)
        if len(self._centring) < horizon:
            middle = np.median([refit.central(horizon) for refit in self._refits], axis=0, overwrite_input=True)
            usable = np.isfinite(middle) & (middle > 0)
            self._centring = np.divide(self.central(horizon), middle, out=np.ones(middle.shape), where=usable)
        out *= self._centring[:horizon]

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        """The fit's own quantiles, times what the refits do to paths drawn from the same random numbers.

        In a large population the error of the parameters is far smaller than that of a plain simulation.
        """
        paths, seed = np.empty((QUANTILE_PATHS, *self.central(horizon).shape)), np.random.SeedSequence(QUANTILE_SEED)
        with single_threaded():
            self._fill([self.own] * len(self._refits), horizon, seed, paths)
            without = np.quantile(paths, probabilities, axis=0, overwrite_input=True)
            self.sample(horizon, seed, paths)
        ratio = np.quantile(paths, probabilities, axis=0, overwrite_input=True) / np.where(without > 0, without, 1)
        return np.asarray(self.own.quantiles(horizon, probabilities) * ratio)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        return self.own.indices(horizon, level)

    @staticmethod
    def _fill(forecasts: Sequence[Forecast], horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        """The paths are dealt to the forecasts in turn, from a shuffled order."""
        order = np.random.default_rng(substream(seed, 0)).permutation(len(forecasts))[: len(out)]
        for turn, number in enumerate(order):
            paths = np.empty(out[turn :: order.size].shape)
            forecasts[number].sample(horizon, substream(seed, 1 + turn), paths)
            out[turn :: order.size] = paths


def _forecast_of(options: ProjectionOptions, fit: "Fit") -> Forecast:
    forecast = fit._forecast(options)
    if not np.isfinite(forecast.central(_YEARS_CHECKED)).all():
        raise MortalityError("Its projection runs off to infinity.")
    return forecast
