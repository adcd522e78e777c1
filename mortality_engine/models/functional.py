"""Hyndman and Ullah's (2007) functional model: smooth each year over age, then take principal components."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.graduation.components import Components, checked_share
from mortality_engine.models.graduation.local import MOST_VARIANCE, smooth_surface
from mortality_engine.models.graduation.selection import GivenSmoothing, effective_parameters, surface_smoothing
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.projection.period import PERIOD_OPTIONS, Period

_LEAST_AGES, _LEAST_YEARS = 3, 4


class FunctionalFit(Fit):
    projection_options = ("jump_off", *PERIOD_OPTIONS)

    def __init__(
        self, sample: Sample, components: Components, per_curve: float, options: dict[str, object], note: str
    ) -> None:
        """`per_curve` is the effective number of parameters in one smooth curve over age."""
        self._components = components
        count, n_years = len(components.scores), int(np.count_nonzero(sample.year_weights))
        super().__init__(
            sample,
            components.log_m,
            model="fpca",
            formula="log m(x, t) = a(x)" + "".join(f" + b{k}(x) k{k}(t)" for k in range(1, count + 1)),
            n_parameters=round(per_curve + count * (max(per_curve, count) + n_years - 1 - count)),
            converged=True,
            options=options,
            notes=(note,),
        )

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        parts, ages, years = self._components, self.m.index, self.m.columns
        loadings = {f"b{k}": loading for k, loading in enumerate(parts.loadings.T, 1)}
        return {
            "age": pd.DataFrame({"a": parts.mean, **loadings}, ages),
            "period": pd.DataFrame({f"k{k}": score for k, score in enumerate(parts.scores, 1)}, years),
        }

    def _forecast(self, options: ProjectionOptions) -> Forecast:
        """Dynamics or a shock law that the user names apply to the first score, which carries the trend."""
        sample, parts = self.sample, self._components
        past = Period.from_indices(parts.scores[:1], parts.loadings[:, :1], parts.years, sample.year_weights, options)
        named = options.dynamics or options.shocks != "normal" or options.shock_parameters or options.extra_volatility
        own, trust = past.future() if named and len(parts.scores) else None, past.weights
        year, start = int(np.flatnonzero(trust == 1)[-1]), self._predictor[:, -1].copy()
        notes = [f"The projection jumps off from the {options.jump_off} rates of {self.data.years[year]}."]
        if options.jump_off == "observed":
            seen = sample.deaths[:, year] > 0
            start[seen] += np.log(sample.deaths[seen, year] / sample.exposure[seen, year]) - self._predictor[seen, year]
            if not seen.all():
                notes.append(f"With no deaths that year at age {spans(self.data.ages[~seen])}, it is the fitted rate.")
        no_error, first = np.zeros((start.size, 0)), own.process if own else None
        forecast = parts.forecast(start, no_error, None, trust, options.drift_uncertainty, first)
        window = {name: value for name in ("lookback", "intervention_years") if (value := getattr(options, name))}
        settings = {"jump_off": options.jump_off, "drift_uncertainty": options.drift_uncertainty, **window}
        if own:
            return replace(forecast.noting(*notes, *own.notes), settings={**settings, **own.settings})
        return replace(forecast.noting(*notes), settings=settings)


def fit_fpca(data: MortalityData, /, *, variance_explained: float | None = None, clip: int = 0) -> Fit:
    """The smoothing is a local quadratic likelihood whose bandwidth is chosen by AIC."""
    data.require_exposure("The model fpca")
    share, sample = checked_share(variance_explained), Sample.from_data(data, LOG).clipped(clip)
    if not (sample.weights * sample.deaths).any():
        raise MortalityError("There are no deaths with weight in these ages and years. Widen them.")
    trust = sample.year_weights
    known = trust > 0
    if data.ages.size < _LEAST_AGES or known.sum() < _LEAST_YEARS:
        raise MortalityError(
            f"The model fpca needs {_LEAST_AGES} ages and {_LEAST_YEARS} years with weight, and has "
            f"{data.ages.size} and {known.sum()}. Widen the ages or the years."
        )
    weights = sample.weights[:, known] / trust[known]
    deaths, exposure = weights * sample.deaths[:, known], weights * sample.exposure[:, known]
    # No smooth curve follows the fall after the first year of life, so that age stands alone.
    infants = int(data.ages[0] == 0 and data.ages.size > _LEAST_AGES and (deaths[0] > 0).all())
    smoothing = surface_smoothing(deaths[infants:], exposure[infants:], GivenSmoothing("tricube", 2, None, 1.0), ())
    estimate = smooth_surface(deaths[infants:], exposure[infants:], smoothing, most_variance=MOST_VARIANCE)
    log_m = np.vstack([np.log(deaths[:infants] / exposure[:infants]), estimate.value.reshape(-1, known.sum())])
    components = Components.from_rates(_filled(log_m, trust), data.years, share, trust)
    per_curve = infants + effective_parameters(estimate, exposure[infants:]) / known.sum()
    note = f"Each year was smoothed over age by local likelihood, with a bandwidth of {smoothing.bandwidth:g} years."
    return FunctionalFit(sample, components, per_curve, {"variance_explained": share, "clip": int(clip)}, note)


def _filled(log_m: FloatArray, trust: FloatArray) -> FloatArray:
    """A year with no weight lies on the line between its neighbours, or on the mean trend beyond the ends."""
    known, years = np.flatnonzero(trust), np.arange(trust.size)
    drift = (log_m[:, -1] - log_m[:, 0]) / (known[-1] - known[0])
    within = np.array([np.interp(years, known, row) for row in log_m])
    return np.asarray(within + np.outer(drift, years - np.clip(years, known[0], known[-1])))
