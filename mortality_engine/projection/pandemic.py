"""A pandemic's excess mortality, laid over any forecast: it fades at a set pace, and a set share stays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.fitted import FittedModel
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions

USUAL_DECAY = 0.5
_BANDWIDTH = 5.0  # the standard deviation, in years of age, of the kernel that smooths an observed excess
_PRIOR_DEATHS = 100.0  # they draw the excess at ages with few deaths towards that of all ages


@dataclass(frozen=True, eq=False)
class PandemicForecast(Forecast):
    """The excess is an assumption: it multiplies the central rates, their limits and every path alike."""

    own: Forecast
    excess: FloatArray  # in log m, shaped (year, age), from the last fitted year to that from which it fades
    decay: float
    permanent: float
    settings: Mapping[str, object]
    notes: tuple[str, ...]

    def factors(self, horizon: int) -> FloatArray:
        """The rates over those with no pandemic, shaped (year, age)."""
        ahead, last = np.arange(1, horizon + 1), len(self.excess) - 1
        left = self.permanent + (1 - self.permanent) * (1 - self.decay) ** np.maximum(ahead - last, 0)
        return np.asarray(np.exp(self.excess[np.minimum(ahead, last)] * left[:, None]))

    def central(self, horizon: int) -> FloatArray:
        return self.own.central(horizon) * self.factors(horizon)

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        return self.own.quantiles(horizon, probabilities) * self.factors(horizon)

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        self.own.sample(horizon, seed, out)
        out *= self.factors(horizon)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        return self.own.indices(horizon, level)


def with_pandemic(fit: FittedModel, forecast: Forecast, options: ProjectionOptions) -> Forecast:
    """The forecast itself, unless the options give a pandemic's excess."""
    if (given := options.pandemic_excess) is None:
        return forecast
    year = int(fit.data.years[-1])
    if isinstance(given, str):
        excess = _observed(fit, forecast, options)
    else:
        by_age = given if isinstance(given, Mapping) else {0: given}
        excess = np.log1p(np.interp(fit.data.ages, list(by_age), list(by_age.values())))[None, :]
    decay = USUAL_DECAY if options.pandemic_decay is None else options.pandemic_decay
    permanent = options.pandemic_permanent or 0.0
    low, high = (f"{np.expm1(value):.1%}" for value in (excess[-1].min(), excess[-1].max()))
    size = low if low == high else f"{low} to {high}, by age,"
    note = (
        f"Excess mortality of {size} in {year + len(excess) - 1} is laid over the model's rates. "
        f"Of it, {100 * permanent:g}% stays, and the rest falls by {100 * decay:g}% a year."
    )
    if isinstance(given, str) and excess[-1].max() <= 0:
        note = warn(f"{note} That year was lighter than the trend at every age. Check that it is the pandemic's.")
    settings = {"pandemic_excess": given, "pandemic_decay": decay, "pandemic_permanent": permanent}
    return PandemicForecast(
        forecast, excess, decay, permanent, {**forecast.settings, **settings}, (*forecast.notes, note)
    )


def _observed(fit: FittedModel, forecast: Forecast, options: ProjectionOptions) -> FloatArray:
    """The excess of each year of data after the fit; or of the last fitted year, if the trend leaves it out."""
    whole, year = fit.whole_data.select((int(fit.data.ages[0]), int(fit.data.ages[-1]))), int(fit.data.years[-1])
    later = int(whole.years[_seen(whole).any(axis=0)][-1]) - year
    if later > 0:
        expected = forecast.central(later)
        return np.array([np.zeros(whole.ages.size), *(_excess(whole, year + 1 + h, m) for h, m in enumerate(expected))])
    if fit.sample.year_weights[-1] == 1 and year not in options.intervention_years:
        raise MortalityError(
            f"pandemic_excess: {year} has full weight in the fit, so the projection already holds that year's excess. "
            "End the fitted years before the pandemic, or give its years no weight (year_weights)."
        )
    first, second = forecast.central(2)
    return _excess(whole, year, first * first / second)[None, :]


def _excess(data: MortalityData, year: int, m: FloatArray) -> FloatArray:
    """The log of a year's actual over expected deaths, smoothed over age."""
    column = year - int(data.years[0])
    if not (seen := _seen(data)[:, column]).any():
        raise MortalityError(f"pandemic_excess: the data hold nothing for {year}. Give the excess as a number.")
    actual, expected = (
        np.where(seen, values, 0.0) for values in (data.deaths_array[:, column], data.exposure_array[:, column] * m)
    )
    kernel = np.exp(-0.5 * ((data.ages[:, None] - data.ages) / _BANDWIDTH) ** 2)
    prior = _PRIOR_DEATHS if data.has_exposure else 1e-12
    overall = max(actual.sum() / expected.sum(), 1e-12)
    return np.asarray(np.log((kernel @ actual + prior * overall) / (kernel @ expected + prior)))


def _seen(data: MortalityData) -> BoolArray:
    """The cells that were observed, whatever their weight."""
    return (data.exposure_array > 0) & ~np.isnan(data.deaths_array)
