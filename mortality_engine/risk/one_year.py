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
from mortality_engine.errors import ConvergenceWarning, MortalityError, collected_warnings, warn
from mortality_engine.models.groups.group import GroupFit, group_behind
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
    if behind := group_behind(projections):
        return _group_refits(projections, *behind, n_refits, seed)
    with collected_warnings():  # they were given when the model was first fitted
        ahead = {sex: fit_behind(p).project(1, **_model_options(p)) for sex, p in projections.items()}
    return {
        sex: Refits(projections[sex], _deaths(fit_behind(projections[sex]), m, (seed, SEXES.index(sex), 1)))
        for sex, m in paired_next_year(ahead, n_refits, seed).items()
    }


def _group_refits(
    projections: Mapping[str, Projection], group: GroupFit, names: Mapping[str, str], n_refits: int, seed: int
) -> dict[str, RateSource]:
    """Every population of the group has a next year, whether or not the book has lives from it."""
    if group.populations.reference:
        raise MortalityError(
            "The one-year view would leave out the reference's next year, which moves the trend. Put the reference in "
            "the group as a population, or use scenarios."
        )
    options = dict.fromkeys(group, _model_options(next(iter(projections.values()))))
    options |= {names[sex]: _model_options(projection) for sex, projection in projections.items()}
    deaths, expected = {}, {}
    for number, name in enumerate(group):
        with collected_warnings():  # they were given when the group was first projected
            ahead = group.projection_of(name, 1, options[name])
        deaths[name] = _deaths(group[name], ahead.simulate(n_refits, seed).m[:, :, 0], (seed, number, 1))
        expected[name] = _one_year_on(group[name], ahead.central_m[0])
    if not group.is_one_model:
        return {sex: Refits(projection, deaths[names[sex]]) for sex, projection in projections.items()}
    every = np.hstack(list(deaths.values()))
    return {sex: Refits(p, every, _GroupRefit(group, names[sex], expected)) for sex, p in projections.items()}


def _deaths(fit: Fit, m: FloatArray, seed: tuple[int, ...]) -> FloatArray:
    """Next year's deaths at the rates `m`, shaped (path, age)."""
    return np.asarray(np.random.default_rng(seed).poisson(m * next_exposure(fit)), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class _LoneRefit:
    start: Fit  # to the data with the next year's expected deaths

    def __call__(self, deaths: FloatArray | None) -> Fit:
        """With these deaths in the next year; None stands for the expected ones."""
        return self.start.refit(self.start.data if deaths is None else _ending_in(self.start.data, deaths))


@dataclass(frozen=True, eq=False)
class _GroupRefit:
    """One population's fit when the whole group is refitted, as each population's news moves them all."""

    group: GroupFit
    name: str
    expected: Mapping[str, MortalityData]  # with the next year's expected deaths

    def __call__(self, deaths: FloatArray | None) -> Fit:
        """`deaths` are by age for one population after another; None stands for the expected ones."""
        data = dict(self.expected)
        if deaths is not None:
            parts = np.split(deaths, np.cumsum([one.ages.size for one in data.values()])[:-1])
            data = {name: _ending_in(data[name], part) for name, part in zip(data, parts, strict=True)}
        return self.group.refit(data)[self.name]


def _ending_in(data: MortalityData, deaths: FloatArray) -> MortalityData:
    """The data with other deaths in their last year."""
    every = np.column_stack([data.deaths_array[:, :-1], deaths])
    return data.with_arrays(every, data.exposure_array, data.weights_array)


class Refits(RateSource):
    """A path for each row of next year's `deaths` by age: the projection's rates, revised by a refit with them."""

    def __init__(self, projection: Projection, deaths: FloatArray, refit: _GroupRefit | None = None) -> None:
        self._projection, self._deaths, self._refit = projection, deaths, refit
        self.first_age, self.last_age = int(projection.ages[0]), LAST_AGE
        self.first_year = int(fit_behind(projection).data.years[0])
        self.converged, self.is_stochastic = fit_behind(projection).converged, True

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        with collected_warnings():
            revision = _Revision.prepared(self._projection, int(years.max()), self._refit)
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

    refit: _LoneRefit | _GroupRefit
    first_year: int
    options: dict[str, Any]
    horizon: int  # the years needed after that next year
    as_forecast: FloatArray  # the rates of the refit to the next year's expected deaths
    own: FloatArray  # the projection's rates, with any overlay
    closure: Closure  # the projection's own, which may rest on older ages than a refit sees

    @classmethod
    def prepared(cls, projection: Projection, last_year: int, refit: _LoneRefit | _GroupRefit | None) -> "_Revision":
        fit, options, horizon = fit_behind(projection), _model_options(projection), years_ahead(projection, last_year)
        if refit is None:
            expected = _one_year_on(fit, projection.central_m[0] / projection.pandemic_factors(1)[0])
            refit = _LoneRefit(fit.refit(expected))
        own = np.vstack([fit.m_array.T, projection.forecast.central(horizon + 1)])
        as_forecast = _rates(refit(None), horizon, options)  # by the very route that each path takes
        return cls(refit, int(fit.data.years[0]), options, horizon, as_forecast, own, projection.closure)

    def q_on_each_path(self, ages: IntArray, years: IntArray, deaths: FloatArray) -> tuple[FloatArray, int]:
        """q at the wanted cells for each row of deaths, and how many of the fits did not converge."""
        q, failed = np.empty((len(deaths), ages.size)), 0
        with collected_warnings():
            for path, latest in enumerate(deaths):
                fit = self.refit(latest)
                m = self.own * (_rates(fit, self.horizon, self.options) / self.as_forecast)
                q[path] = self.closure.at(m, years - self.first_year, ages)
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
