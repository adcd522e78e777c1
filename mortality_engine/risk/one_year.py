"""The one-year view of Richards, Currie and Ritchie (2014): simulate a year's deaths, refit, and revalue.

A refit moves the rates even if the year is exactly as forecast: a lookback drops its oldest year, and the convergence
to a long-term rate starts again. That is known today, and is no risk. So each refit is measured against the refit to
the expected deaths, and only the ratio of the two is laid on the projection's own rates.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import counted, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import SEXES
from mortality_engine.errors import ConvergenceWarning, collected_warnings, warn
from mortality_engine.models.result import Fit, fit_behind
from mortality_engine.projection.options import COMMON_OPTIONS, PANDEMIC_OPTIONS
from mortality_engine.projection.projection import Projection
from mortality_engine.projection.table import years_ahead
from mortality_engine.risk.pairing import paired_next_year
from mortality_engine.tables.closure import LAST_AGE, Closure
from mortality_engine.tables.source import RateSource
from mortality_engine.tasks import map_tasks

MAX_REFITS = 100_000
_REFITS_A_TASK, _REFITS_A_BLOCK = 25, 1000


def refits_by_sex(projections: Mapping[str, Projection], n_refits: int, seed: int) -> dict[str, RateSource]:
    """The sexes share the next year's shocks, and each has its own sampling noise."""
    n_refits, seed = whole_number(n_refits, "The number of refits", 1, MAX_REFITS), whole_number(seed, "The seed", 0)
    for projection in projections.values():
        fit_behind(projection).data.require_exposure("The one-year value at risk")
    with collected_warnings():  # they were given when the model was first fitted
        ahead = {sex: fit_behind(p).project(1, **_model_options(p)) for sex, p in projections.items()}
    sources: dict[str, RateSource] = {}
    for sex, m in paired_next_year(ahead, n_refits, seed).items():
        exposure = next_exposure(fit_behind(projections[sex]))
        deaths = np.random.default_rng((seed, SEXES.index(sex), 1)).poisson(m * exposure)
        sources[sex] = Refits(projections[sex], deaths.astype(np.float64))
    return sources


class Refits(RateSource):
    """A path for each row of next year's `deaths` by age: the projection's rates, revised by a refit with them."""

    def __init__(self, projection: Projection, deaths: FloatArray) -> None:
        self._projection, self._deaths = projection, deaths
        self.first_age, self.last_age = int(projection.ages[0]), LAST_AGE
        self.first_year = int(fit_behind(projection).data.years[0])
        self.converged, self.is_stochastic = fit_behind(projection).converged, True

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        with collected_warnings():
            revision = _Revision.prepared(self._projection, int(years.max()))
        failed, blocks = 0, _pieces(self._deaths, _REFITS_A_BLOCK)
        for block in blocks:
            work = partial(revision.q_on_each_path, ages, years)
            rates, failures = zip(*map_tasks(work, _pieces(block, _REFITS_A_TASK), "Refitting"), strict=True)
            if (failed := failed + sum(failures)) and block is blocks[-1]:
                warn(f"{counted(failed, 'one-year refit')} did not converge. They are kept.", ConvergenceWarning)
            yield np.vstack(rates)


def projection_options(projection: Projection) -> dict[str, Any]:
    """What `Fit.project` needs to project in the same way."""
    honoured = (*fit_behind(projection).projection_options, *COMMON_OPTIONS)
    return {name: value for name, value in projection.settings.items() if name in honoured}


def _model_options(projection: Projection) -> dict[str, Any]:
    """A pandemic overlay is an assumption, which a refit must not take for a trend. It stays as it is."""
    return {name: value for name, value in projection_options(projection).items() if name not in PANDEMIC_OPTIONS}


@dataclass(frozen=True, eq=False)
class _Revision:
    """What every refit is measured against. Rates are shaped (year, age), from the first fitted year."""

    start: Fit  # to the data with the next year's expected deaths
    options: dict[str, Any]
    horizon: int  # the years needed after that next year
    as_forecast: FloatArray  # the rates of `start`
    own: FloatArray  # the projection's rates, with any overlay
    closure: Closure  # the projection's own, which may rest on older ages than a refit sees

    @classmethod
    def prepared(cls, projection: Projection, last_year: int) -> "_Revision":
        fit, options, horizon = fit_behind(projection), _model_options(projection), years_ahead(projection, last_year)
        start = fit.refit(_one_year_on(fit, projection.central_m[0] / projection.pandemic_factors(1)[0]))
        own = np.vstack([fit.m_array.T, projection.forecast.central(horizon + 1)])
        # Refitted once more, to take the very route that each path takes.
        return cls(start, options, horizon, _rates(start.refit(start.data), horizon, options), own, projection.closure)

    def q_on_each_path(self, ages: IntArray, years: IntArray, deaths: FloatArray) -> tuple[FloatArray, int]:
        """q at the wanted cells for each row of deaths, and how many of the fits did not converge."""
        data, q, failed = self.start.data, np.empty((len(deaths), ages.size)), 0
        with collected_warnings():
            for path, latest in enumerate(deaths):
                every = np.column_stack([data.deaths_array[:, :-1], latest])
                fit = self.start.refit(data.with_arrays(every, data.exposure_array, data.weights_array))
                m = self.own * (_rates(fit, self.horizon, self.options) / self.as_forecast)
                q[path] = self.closure.at(m, years - data.years[0], ages)
                failed += not fit.converged
        return q, failed


def _rates(fit: Fit, horizon: int, options: Mapping[str, Any]) -> FloatArray:
    """The fitted and the central future m, kept from zero and infinity so that a ratio of two is a number."""
    return np.clip(np.vstack([fit.m_array.T, fit.central_m(horizon, options)]), 1e-100, 1e100)


def next_exposure(fit: Fit) -> FloatArray:
    """By age. Last year's survivors age by a year, and the youngest age refills."""
    exposure = fit.data.exposure
    latest = exposure.where(exposure > 0).ffill(axis=1).iloc[:, -1].fillna(0).to_numpy()
    return np.append(latest[0], (latest * np.exp(-fit.m_array[:, -1]))[:-1])


def _one_year_on(fit: Fit, m: FloatArray) -> MortalityData:
    """The data and one more year, with the deaths that these rates expect."""
    data, exposure = fit.data, next_exposure(fit)
    weights = fit.weights.to_numpy().any(axis=1) * 1.0  # an age that was left out stays out

    def extended(frame: pd.DataFrame, column: Any) -> pd.DataFrame:
        return pd.concat([frame, pd.Series(column, frame.index, name=int(data.years[-1]) + 1)], axis=1)

    frames = extended(data.deaths, exposure * m), extended(data.exposure, exposure), extended(data.weights, weights)
    return MortalityData(*frames, name=data.name, sex=data.sex)


def _pieces(rows: FloatArray, size: int) -> list[FloatArray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
