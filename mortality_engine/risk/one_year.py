"""The one-year view of Richards, Currie and Ritchie (2014): simulate a year's deaths, refit, and revalue."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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
    rates = paired_next_year(ahead, n_refits, seed)
    return {sex: _Refits(p, rates[sex], (seed, SEXES.index(sex), 1)) for sex, p in projections.items()}


class _Refits(RateSource):
    """On each path, the central rates of the same model refitted with one more year of deaths, at the rates `m`."""

    def __init__(self, projection: Projection, m: FloatArray, seed: tuple[int, ...]) -> None:
        self._projection, self._options, self._m, self._seed = projection, _model_options(projection), m, seed
        self.first_age, self.last_age = int(projection.ages[0]), LAST_AGE
        self.first_year = int(fit_behind(projection).data.years[0])
        self.converged, self.is_stochastic = fit_behind(projection).converged, True

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        fit = fit_behind(self._projection)
        with collected_warnings():
            start = fit.refit(_one_year_on(fit, self._projection.central_m[0]))
        deaths = np.random.default_rng(self._seed).poisson(self._m * start.data.exposure_array[:, -1])
        failed, blocks = 0, _pieces(deaths.astype(np.float64), _REFITS_A_BLOCK)
        closure = self._projection.closure
        overlay = self._projection.pandemic_factors(years_ahead(self._projection, int(years.max())) + 1)
        for block in blocks:
            tasks = [
                _Task(start, self._options, closure, overlay, some, ages, years)
                for some in _pieces(block, _REFITS_A_TASK)
            ]
            rates, failures = zip(*map_tasks(_refitted, tasks, "Refitting"), strict=True)
            if (failed := failed + sum(failures)) and block is blocks[-1]:
                warn(f"{counted(failed, 'one-year refit')} did not converge. They are kept.", ConvergenceWarning)
            yield np.vstack(rates)


def projection_options(projection: Projection) -> dict[str, Any]:
    """What `Fit.project` needs to project in the same way."""
    honoured = (*fit_behind(projection).projection_options, *COMMON_OPTIONS)
    return {name: value for name, value in projection.settings.items() if name in honoured}


def _model_options(projection: Projection) -> dict[str, Any]:
    """A pandemic overlay is an assumption, which a refit must not take for a trend. It is laid on afterwards."""
    return {name: value for name, value in projection_options(projection).items() if name not in PANDEMIC_OPTIONS}


@dataclass(frozen=True, eq=False)
class _Task:
    start: Fit  # to the data with the next year's expected deaths
    options: dict[str, Any]
    closure: Closure  # the projection's own, which may rest on older ages than a refit sees
    overlay: FloatArray  # a pandemic's factors, by year from that one on, and by age
    deaths: FloatArray  # in that year: paths by ages
    ages: IntArray  # of the rates that are wanted
    years: IntArray


def _refitted(task: _Task) -> tuple[FloatArray, int]:
    """q at the wanted cells for each path, and how many of the fits did not converge."""
    data, q, failed = task.start.data, np.empty((len(task.deaths), task.ages.size)), 0
    with collected_warnings():
        for path, deaths in enumerate(task.deaths):
            fit = task.start.refit(
                data.with_arrays(
                    np.column_stack([data.deaths_array[:, :-1], deaths]), data.exposure_array, data.weights_array
                )
            )
            m = np.vstack([fit.m_array.T, fit.central_m(len(task.overlay) - 1, task.options)])
            m[-len(task.overlay) :] *= task.overlay
            q[path] = task.closure.at(m, task.years - data.years[0], task.ages)
            failed += not fit.converged
    return q, failed


def _one_year_on(fit: Fit, m: FloatArray) -> MortalityData:
    """The data and one more year at these rates. Last year's survivors age by a year, and the youngest age refills."""
    data = fit.data
    latest = data.exposure.where(data.exposure > 0).ffill(axis=1).iloc[:, -1].fillna(0).to_numpy()
    exposure = np.append(latest[0], (latest * np.exp(-fit.m_array[:, -1]))[:-1])
    weights = fit.weights.to_numpy().any(axis=1) * 1.0  # an age that was left out stays out

    def extended(frame: pd.DataFrame, column: Any) -> pd.DataFrame:
        return pd.concat([frame, pd.Series(column, frame.index, name=int(data.years[-1]) + 1)], axis=1)

    frames = extended(data.deaths, exposure * m), extended(data.exposure, exposure), extended(data.weights, weights)
    return MortalityData(*frames, name=data.name, sex=data.sex)


def _pieces(rows: FloatArray, size: int) -> list[FloatArray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
