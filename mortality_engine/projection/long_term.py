"""Improvements that converge from a model's own to a long-term rate that the user picks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray, m_from_q, q_from_m
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.tables.improvement import converged_share

USUAL_CONVERGENCE_YEARS = 20


def converging(forecast: Forecast, ages: IntArray, options: ProjectionOptions) -> Forecast:
    """The forecast itself, unless the options give a long-term rate that it has not taken up already."""
    if (rate := options.long_term_rate) is None or "long_term_rate" in forecast.settings:
        return forecast
    years, taper = options.convergence_years or USUAL_CONVERGENCE_YEARS, options.long_term_taper
    settings = {**forecast.settings, "long_term_rate": rate, "convergence_years": years}
    note = f"Improvements in q converge over {years} years from the model's own to {100 * rate:g}% a year"
    if taper:
        settings["long_term_taper"] = taper
        note += f", which tapers from age {taper[0]} to nothing at {taper[1]}"
    note += ". Intervals and scenarios move with the central rates; the indices shown are the model's own."
    by_age = rate * (np.interp(ages, taper, (1.0, 0.0)) if taper else np.ones(ages.size))
    return ConvergingForecast(forecast, by_age, years, settings, (*forecast.notes, note))


@dataclass(frozen=True, eq=False)
class ConvergingForecast(Forecast):
    """The first year is the model's. Its share in each later year's change of log q falls to 0 along a cubic."""

    own: Forecast
    rates: FloatArray  # by age
    years: int
    settings: Mapping[str, object]
    notes: tuple[str, ...]

    def central(self, horizon: int) -> FloatArray:
        log_q = np.log(np.maximum(q_from_m(self.own.central(horizon)), 1e-300))
        share = 1 - converged_share(np.arange(1, horizon)[:, None], self.years - 1)
        changes = share * np.diff(log_q, axis=0) + (1 - share) * np.log1p(-self.rates)
        return m_from_q(np.minimum(np.exp(np.cumsum(np.vstack([log_q[:1], changes]), axis=0)), 1 - 1e-15))

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        return self.own.quantiles(horizon, probabilities) * self._ratio(horizon)

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        self.own.sample(horizon, seed, out)
        out *= self._ratio(horizon)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        return self.own.indices(horizon, level)

    def _ratio(self, horizon: int) -> FloatArray:
        return self.central(horizon) / np.clip(self.own.central(horizon), 1e-300, 1e300)
