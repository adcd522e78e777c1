"""The future under `apci`: improvements converge, by age and by cohort, to a long-term rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.dynamics.random_walk import RandomWalk
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.sample import Sample
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.tables.improvement import converged_share

APCI_OPTIONS = ("initial_addition", "cohort_convergence_years", "drift_uncertainty")
USUAL_LONG_TERM_RATE = 0.015
_USUAL_TAPER = (85, 110)  # of the long-term rate, and always of the initial addition
_LAST_MEASURED_AGE, _UNCHANGING_AGE = 100, 110  # initial improvements fall to nothing between them
# The years that convergence takes, by age, in a straight line between.
_AGE_PERIOD_YEARS = {50: 10, 60: 20, 80: 20, 95: 5}
_COHORT_YEARS = {20: 10, 50: 40, 60: 40, 95: 5, 105: 5, 110: 0}
_AGES_TO_A_WALK = 25


@dataclass(frozen=True, eq=False)
class ApciForecast(Forecast):
    """The method gives only a central path. Intervals and scenarios add a random walk with no drift to its log m."""

    history: pd.DataFrame  # fitted log m
    age_period: FloatArray  # this and the next four are by age in the last year
    age_period_years: FloatArray
    long_term: FloatArray
    cohort: FloatArray
    cohort_years: FloatArray
    walk: RandomWalk
    loadings: FloatArray  # of the walk, shaped (age, index)
    settings: Mapping[str, object]
    notes: tuple[str, ...]

    def central(self, horizon: int) -> FloatArray:
        return LOG.m(self._log_m(horizon))

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        spread = ndtri(np.asarray(probabilities))[:, None, None] * self._deviation(horizon, self.loadings)
        return LOG.m(self._log_m(horizon) + spread)

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        errors = self.walk.sample(horizon, len(out), seed).reshape(-1, self.loadings.shape[1])
        np.dot(errors, self.loadings.T, out=out.reshape(-1, out.shape[2]))
        out += self._log_m(horizon)
        LOG.m(out, out=out)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        """The one index is the mean of log m over the ages."""
        centre = self._log_m(horizon).mean(axis=1)
        reach = ndtri((1 + level) / 2) * self._deviation(horizon, self.loadings.mean(axis=0, keepdims=True))[:, 0]
        years = pd.Index(int(self.history.columns[-1]) + np.arange(1, horizon + 1), name="year")
        future = pd.DataFrame({"central": centre, "lower": centre - reach, "upper": centre + reach}, years)
        return {"mean log m": pd.concat([self.history.mean().to_frame("fitted"), future])}

    def _log_m(self, horizon: int) -> FloatArray:
        ahead = np.arange(1, horizon + 1)[:, None]
        falls = self.age_period + (self.long_term - self.age_period) * converged_share(ahead, self.age_period_years)
        by_cohort = self.cohort * (1 - converged_share(ahead, self.cohort_years))
        # Cohorts too young to be in the data have no improvement of their own.
        start = np.arange(self.cohort.size) - ahead
        falls += np.where(start >= 0, np.take_along_axis(by_cohort, np.maximum(start, 0), axis=1), 0.0)
        return np.asarray(self.history.to_numpy()[:, -1] - np.cumsum(falls, axis=0))

    def _deviation(self, horizon: int, loadings: FloatArray) -> FloatArray:
        variance = np.einsum("xi,hij,xj->hx", loadings, self.walk.covariance(horizon), loadings)
        return np.asarray(np.sqrt(np.maximum(variance, 0.0)))


def apci_forecast(
    sample: Sample,
    log_m: FloatArray,
    by_period: FloatArray,
    age_period: FloatArray,
    cohort: FloatArray,
    options: ProjectionOptions,
) -> ApciForecast:
    """`by_period` is the part of the fitted `log_m` that b and k make. The next two are the initial improvements."""
    ages, years = sample.data.ages, sample.data.years
    rate = USUAL_LONG_TERM_RATE if options.long_term_rate is None else options.long_term_rate
    taper, addition = options.long_term_taper or _USUAL_TAPER, options.initial_addition
    period_years = options.convergence_years or max(_AGE_PERIOD_YEARS.values())
    cohort_years = options.cohort_convergence_years or max(_COHORT_YEARS.values())
    notes: tuple[str, ...] = (
        f"From the fitted rates of {years[-1]}, improvements in log m converge to {100 * rate:g}% a year, which tapers "
        f"from age {taper[0]} to nothing at {taper[1]}. That takes up to {period_years} years by age, and up to "
        f"{cohort_years} by cohort.",
        "The method gives only a central path. Intervals and scenarios add a random walk with the data's own steps.",
    )
    if options.long_term_rate is None:
        notes += ("No long_term_rate was given. It is a judgement that the data cannot make: set your own.",)
    return ApciForecast(
        pd.DataFrame(log_m, ages, pd.Index(years, name="year")),
        _fading_at_old_ages(age_period, ages) + addition * np.interp(ages, _USUAL_TAPER, (1.0, 0.0)),
        _years_by_age(_AGE_PERIOD_YEARS, ages, period_years),
        rate * np.interp(ages, taper, (1.0, 0.0)),
        _fading_at_old_ages(cohort, ages),
        _years_by_age(_COHORT_YEARS, ages, cohort_years),
        *_errors(sample, log_m, by_period, options.drift_uncertainty),
        {
            "long_term_rate": rate,
            "long_term_taper": taper,
            "initial_addition": addition,
            "convergence_years": period_years,
            "cohort_convergence_years": cohort_years,
            "drift_uncertainty": options.drift_uncertainty,
        },
        notes,
    )


def _years_by_age(usual: dict[int, int], ages: IntArray, longest: int) -> FloatArray:
    """The usual periods of convergence, all stretched so that the longest is as given."""
    return np.asarray(np.interp(ages, list(usual), list(usual.values())) * longest / max(usual.values()))


def _fading_at_old_ages(improvements: FloatArray, ages: IntArray) -> FloatArray:
    measured = np.interp(np.minimum(ages, _LAST_MEASURED_AGE), ages, improvements)
    return np.asarray(measured * np.interp(ages, (_LAST_MEASURED_AGE, _UNCHANGING_AGE), (1.0, 0.0)))


def _errors(
    sample: Sample, log_m: FloatArray, by_period: FloatArray, drift_uncertainty: bool
) -> tuple[RandomWalk, FloatArray]:
    """The walk that log m took, unsmoothed, at a few ages; and its loadings, which are straight between those ages."""
    ages = sample.data.ages
    knots = np.linspace(ages[0], ages[-1], 1 + -(-np.ptp(ages) // _AGES_TO_A_WALK))
    loadings = np.column_stack([np.interp(ages, knots, row) for row in np.eye(knots.size)])
    expected = sample.weights * sample.exposure * np.exp(log_m)
    # One scoring step from the fitted rates, which a cell with no deaths does not upset.
    information = np.einsum("xi,xt,xj->tij", loadings, expected, loadings) + np.eye(knots.size)
    scores = (sample.weights * sample.deaths - expected).T @ loadings
    levels = np.linalg.lstsq(loadings, by_period)[0].T + np.linalg.solve(information, scores[..., None])[..., 0]
    walk = RandomWalk.estimate(levels, sample.year_weights, drift_uncertainty=drift_uncertainty)
    return replace(walk, start=np.zeros(knots.size), drift=np.zeros(knots.size)), loadings
