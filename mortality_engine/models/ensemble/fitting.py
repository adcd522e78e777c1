"""Fits the members of `auto`, and weighs them."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import softmax

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import ConvergenceWarning, MortalityError, warn
from mortality_engine.models.ensemble.forecast import EnsembleForecast
from mortality_engine.models.ensemble.kalman import Filtered, Observations, System
from mortality_engine.models.ensemble.members import PASSING_BY_CELL, long_run_rate, members_for
from mortality_engine.models.ensemble.years import RECENT_YEARS, volatility, without_outliers
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.projection.options import ProjectionOptions

# No member is the truth, and the full likelihood of so many cells would give one of them all the weight.
_LIKELIHOOD_POWER = 0.1
_TOLERANCE, _MAX_ROUNDS = 0.05, 30  # on log m; the error left after a Newton step is about half its square
_PRIOR_DEATHS = 5.0  # they draw the starting rates of thin cells towards the rough ones
_WIDE_SCATTER = 4.0  # times the usual


class EnsembleFit(Fit):
    projection_options = ("jump_off", "drift_uncertainty")
    _projects_parameter_error = True

    def __init__(self, sample: Sample, *, clip: int, keep_outliers: bool) -> None:
        ages, members, spread = sample.data.ages, members_for(sample.data.ages), volatility(sample)
        systems = [member.system(ages, spread) for member in members]
        seen, first, converged = _linearised(sample, systems[0])
        runs = [first, *(Filtered(system, seen) for system in systems[1:])]
        # The first two years only find the level and the trend.
        scored = np.flatnonzero(sample.year_weights)[2:][-RECENT_YEARS:]
        scores = np.array([run.loglik[scored].sum() for run in runs])
        priors = np.array([member.prior for member in members])
        self._shares = shares = softmax(np.log(priors) + _LIKELIHOOD_POWER * scores)
        self._outlooks = tuple(run.outlook for run in runs)
        self._underlying, predictor = np.tensordot(shares, [run.smoothed() for run in runs], 1).transpose(0, 2, 1)
        rates = np.array([long_run_rate(outlook.mean) for outlook in self._outlooks])
        self._members = pd.DataFrame(
            {
                "weight": shares,
                "prior weight": priors / priors.sum(),
                "log score": scores - scores.max(),
                "long-run improvement": rates,
            },
            pd.Index([member.name for member in members], name="member"),
        )
        listed = ", ".join(f"{member.name} {share:.0%}" for member, share in zip(members, shares, strict=True))
        notes: tuple[str, ...] = (
            f"Members and weights: {listed}.",
            f"Lasting yearly changes are taken as {spread.step:.1f} times their usual size, and passing ones as "
            f"{spread.passing:.1f} times.",
        )
        if spread.scatter > _WIDE_SCATTER:
            notes += (
                f"Single cells scatter by {spread.scatter * PASSING_BY_CELL:.1%} beyond chance, and the intervals "
                "allow for it. Misreported ages, a wrong cell or duplicate policies may be the cause.",
            )
        if unseen := ages[~(sample.weights * sample.deaths).any(axis=1)].tolist():
            notes += (warn(f"With no deaths to fit at age {spans(unseen)}, the rates there rest on the other ages."),)
        if not converged:
            notes += (warn("The auto fit did not converge. Leave out the ages with few deaths.", ConvergenceWarning),)
        super().__init__(
            sample,
            predictor,
            model="auto",
            formula="log m(x, t) = weighted mean over members of level(x, t) + cohort(x, t) + passing(x, t)",
            n_parameters=partial(_freedom, systems, shares, seen),
            converged=converged,
            options={"clip": clip, "keep_outliers": keep_outliers},
            notes=notes,
        )

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """The members with their weights; and by age and by year, a summary of the fitted rates."""
        data, logs = self.data, self._predictor
        coming = np.tensordot(self._shares, [outlook.means(11) for outlook in self._outlooks], 1)
        by_age = {"a": logs.mean(axis=1) - logs.mean(), "improvement": (coming[0] - coming[10]) / 10}
        by_year = {"k": logs.mean(axis=0), "weight": self.sample.year_weights}
        return {
            "members": self._members.copy(),
            "age": pd.DataFrame(by_age, pd.Index(data.ages, name="age")),
            "period": pd.DataFrame(by_year, pd.Index(data.years, name="year")),
        }

    def _forecast(self, options: ProjectionOptions) -> EnsembleForecast:
        fitted = self._frame(self._predictor)
        return EnsembleForecast.of(
            self.sample, fitted, self._underlying, self._outlooks, self._shares, options.jump_off
        )


def fit_auto(data: MortalityData, /, *, clip: int = 0, keep_outliers: bool = False) -> Fit:
    """Outlying years, such as those of a war or a pandemic, are down-weighted unless `keep_outliers`."""
    if keep_outliers not in (True, False):
        raise MortalityError(f"keep_outliers must be True or False, not {keep_outliers!r}.")
    data.require_exposure("The model auto")
    sample = Sample.of(data, LOG).clipped(clip)
    if (years := np.count_nonzero((sample.weights * sample.deaths).any(axis=0))) < 3:
        raise MortalityError(f"'auto' needs 3 years with weight and deaths, and has {years}. Widen the years or ages.")
    if not keep_outliers:
        sample = without_outliers(sample)
    return EnsembleFit(sample, clip=int(clip), keep_outliers=bool(keep_outliers))


def _freedom(systems: list[System], shares: FloatArray, seen: Observations) -> int:
    """The filters run again, which is cheaper than holding their gains with every fit."""
    return round(float(shares @ [Filtered(system, seen).freedom() for system in systems]))


def _linearised(sample: Sample, system: System) -> tuple[Observations, Filtered, bool]:
    """Normal observations that stand in for the Poisson counts, zeros included: Newton's method for the mode."""
    used = sample.weights.T > 0
    deaths, lives, weights = sample.deaths.T * used, np.where(used, sample.exposure.T, 1.0), sample.weights.T
    logs = np.log((deaths + _PRIOR_DEATHS) / (lives + _PRIOR_DEATHS / _rough_rates(sample)))
    for _ in range(_MAX_ROUNDS):
        expected = lives * np.exp(logs)
        seen = Observations(logs + deaths / expected - 1, weights * expected, sample.year_weights)
        run = Filtered(system, seen)
        step = (run.smoothed()[1] - logs) * used
        if np.abs(step).max() < _TOLERANCE:
            return seen, run, True
        logs = logs + step.clip(-1, 1)
    return seen, run, False


def _rough_rates(sample: Sample) -> FloatArray:
    """Years by ages: each age's overall rate times each year's overall level."""
    deaths, lives = sample.weights * sample.deaths, sample.weights * sample.exposure
    by_age = (deaths.sum(axis=1) + 0.5) / (lives.sum(axis=1) + 1)
    return np.outer((deaths.sum(axis=0) + 0.5) / (by_age @ lives + 0.5), by_age)
