"""Fits the members of `auto` to one population, and weighs them."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import softmax

from mortality_engine.arrays import FloatArray
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.ensemble.counts import linearised
from mortality_engine.models.ensemble.kalman import Filtered, Observations, Outlook, System
from mortality_engine.models.ensemble.members import (
    LONG_RUN_DOUBT,
    TREND_BREAK,
    long_run_rate,
    members_for,
    stall_multiple,
)
from mortality_engine.models.ensemble.result import EnsembleFit, Estimate
from mortality_engine.models.ensemble.years import RECENT_YEARS, volatility, without_outliers
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample

# No member is the truth, and the full likelihood of so many cells would give one of them all the weight.
_LIKELIHOOD_POWER = 0.1
_FORMULA = "log m(x, t) = weighted mean over members of level(x, t) + cohort(x, t) + passing(x, t)"


def fit_auto(data: MortalityData, /, *, clip: int = 0, keep_outliers: bool = False, trend_breaks: bool = True) -> Fit:
    """Outlying years, such as those of a war or a pandemic, are down-weighted unless `keep_outliers`.

    `trend_breaks` widens the future and leaves the central rates as they are.
    """
    options = checked_options(clip, keep_outliers, trend_breaks)
    sample = auto_sample(data, clip, keep_outliers)
    members, spread = members_for(data.ages), volatility(sample)
    systems = [member.system(data.ages, spread) for member in members]
    counts = sample.deaths, sample.exposure, sample.weights
    seen, first, converged = linearised([counts], sample.year_weights, systems[0])
    runs = [first, *(Filtered(system, seen) for system in systems[1:])]
    # The first two years only find the level and the trend.
    scored = np.flatnonzero(sample.year_weights)[2:][-RECENT_YEARS:]
    scores = np.array([run.loglik[scored].sum() for run in runs])
    priors = np.array([member.prior for member in members])
    shares = softmax(np.log(priors) + _LIKELIHOOD_POWER * scores)
    underlying, fitted = np.tensordot(shares, [run.smoothed() for run in runs], 1).transpose(0, 2, 1)
    table = pd.DataFrame(
        {
            "weight": shares,
            "prior weight": priors / priors.sum(),
            "log score": scores - scores.max(),
            "long-run improvement": [long_run_rate(run.outlook.mean) for run in runs],
        },
        pd.Index([member.name for member in members], name="member"),
    )
    listed = ", ".join(f"{member.name} {share:.0%}" for member, share in zip(members, shares, strict=True))
    notes: tuple[str, ...] = (f"Members and weights: {listed}.",)
    outlooks = tuple(run.outlook for run in runs)
    if trend_breaks:
        outlooks = tuple(with_breaks(outlook, LONG_RUN_DOUBT, stall_multiple(spread.pace)) for outlook in outlooks)
        notes += stall_notes(spread.pace)
    effective_parameters = partial(_effective_parameters, systems, shares, seen)
    estimate = Estimate(underlying, fitted, outlooks, table, spread, effective_parameters, converged)
    return EnsembleFit(sample, estimate, _FORMULA, options | {"clip": int(clip)}, notes)


def checked_options(clip: int, keep_outliers: bool, trend_breaks: bool) -> dict[str, object]:
    """The options of `auto` by name, or an error for a flag that is not True or False."""
    flags = {"keep_outliers": keep_outliers, "trend_breaks": trend_breaks}
    for name, value in flags.items():
        if value not in (True, False):
            raise MortalityError(f"{name} must be True or False, not {value!r}.")
    return {"clip": clip, **{name: bool(value) for name, value in flags.items()}}


def auto_sample(data: MortalityData, clip: int, keep_outliers: bool) -> Sample:
    """The cells to fit, with outlying years down-weighted unless they are to be kept."""
    data.require_exposure("The model auto")
    sample = Sample.from_data(data, LOG).clipped(clip)
    if (years := np.count_nonzero((sample.weights * sample.deaths).any(axis=0))) < 3:
        raise MortalityError(f"'auto' needs 3 years with weight and deaths, and has {years}. Widen the years or ages.")
    return sample if keep_outliers else without_outliers(sample)


def with_breaks(outlook: Outlook, unit: float, multiple: float = 1.0) -> Outlook:
    """A future in which the long-run rate, whose state is in this `unit`, walks; with every step times `multiple`."""
    step = outlook.system.step.copy()
    step[-1, -1] += (TREND_BREAK / unit) ** 2
    return outlook.with_steps(multiple**2 * step)


def stall_notes(pace: float) -> tuple[str, ...]:
    """A note if improvement has been slow enough to widen the future."""
    if (multiple := stall_multiple(pace)) < 1.05:
        return ()
    return (f"Mortality improved by only {pace:.1%} a year, so lasting changes are taken {multiple:.1f} times larger.",)


def _effective_parameters(systems: list[System], shares: FloatArray, seen: Observations) -> int:
    """The weighted mean of the members' effective parameters. The filters run again, to save holding their gains."""
    return round(float(shares @ [Filtered(system, seen).effective_parameters() for system in systems]))
