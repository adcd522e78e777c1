"""Fits `auto` to a group, as one state-space model of all its populations."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.ensemble import joint
from mortality_engine.models.ensemble.counts import Counts, linearised
from mortality_engine.models.ensemble.fitting import auto_sample, checked_options, stall_notes, with_breaks
from mortality_engine.models.ensemble.kalman import Filtered, Observations, System
from mortality_engine.models.ensemble.result import EnsembleFit, Estimate
from mortality_engine.models.ensemble.years import volatility
from mortality_engine.models.groups.populations import Populations, naming, sex_in_group
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample

_FORMULA = "log m(x, t) = level(x, t) + cohort(x, t) + passing(x, t), each shared in part with the group"
_LEAST_SAY = 0.25  # the share of a population's deaths that another needs, to mark its years as outlying
_MOST_CELLS_A_YEAR = 1200  # time grows with their cube, and memory with their square


def fit_joint_auto(
    populations: Populations, /, *, clip: int = 0, keep_outliers: bool = False, trend_breaks: bool = True
) -> tuple[dict[str, Fit], pd.DataFrame]:
    """Each population's fit, and the correlation of their common steps. A reference is one more population."""
    options = checked_options(clip, keep_outliers, trend_breaks)
    named = [*populations.data.items(), *_references(populations)]
    samples = []
    for name, data in named:
        with naming(name):
            samples.append(auto_sample(data, clip, keep_outliers))
    samples = [_with_outliers_of(samples, sample) for sample in samples]
    group = [
        joint.Population(sex_in_group(name, data), volatility(sample), _deaths(sample))
        for (name, data), sample in zip(named, samples, strict=True)
    ]
    ages = np.arange(min(data.ages[0] for _, data in named), max(data.ages[-1] for _, data in named) + 1)
    years = np.arange(min(data.years[0] for _, data in named), max(data.years[-1] for _, data in named) + 1)
    if ages.size * len(named) > _MOST_CELLS_A_YEAR:
        raise MortalityError(
            f"auto takes up to {_MOST_CELLS_A_YEAR:,} ages in all, and these {len(named)} populations have "
            f"{ages.size} each. Narrow the ages, split the group, or use li_lee."
        )
    system, counts = joint.joint_system(ages, group), [_on_grid(sample, ages, years) for sample in samples]
    seen, run, converged = linearised(counts, _trust(counts), system)
    underlying, fitted = run.smoothed()
    outlook = with_breaks(run.outlook, joint.LONG_RUN_DOUBT) if trend_breaks else run.outlook
    members = pd.DataFrame(
        {"weight": 1.0, "long-run improvement": outlook.mean[-1] * joint.LONG_RUN_DOUBT},
        pd.Index(["shared trend"], name="member"),
    )
    notes = (f"Fitted as one group: {', '.join(name for name, _ in named)}.", *stall_notes(joint.group_pace(group)))
    fits: dict[str, Fit] = {}
    for number, (name, data) in enumerate(populations.data.items()):
        first_row = number * ages.size + int(data.ages[0] - ages[0])
        rows, own_years = slice(first_row, first_row + data.ages.size), slice(int(data.years[0] - years[0]), None)
        estimate = Estimate(
            underlying[own_years, rows].T,
            fitted[own_years, rows].T,
            (outlook.showing(rows),),
            members,
            group[number].volatility,
            partial(_effective_parameters, system, seen, rows),
            converged,
        )
        with naming(name):
            fits[name] = EnsembleFit(samples[number], estimate, _FORMULA, options | {"clip": int(clip)}, notes)
    correlation = joint.correlation(group[: len(fits)], joint.COMMON_CORRELATION)
    return fits, pd.DataFrame(correlation, list(fits), list(fits))


def _references(populations: Populations) -> list[tuple[str, MortalityData]]:
    """Each reference once, under a name for messages."""
    return list({id(data): (f"the reference of {name}", data) for name, data in populations.reference.items()}.values())


def _deaths(sample: Sample) -> float:
    return float(np.vdot(sample.weights, sample.deaths))


def _with_outliers_of(group: list[Sample], sample: Sample) -> Sample:
    """A pandemic spares no one, but may pass the test in one population alone. A far smaller one has no say."""
    years, factors = sample.data.years, np.ones(sample.data.years.size)
    for other in group:
        if _deaths(other) >= _LEAST_SAY * _deaths(sample):
            theirs = pd.Series(_outlier_weights(other), other.data.years).reindex(years, fill_value=1.0)
            factors = np.minimum(factors, theirs.to_numpy())
    given = sample.data.weights_array.max(axis=0)
    # The population's own outliers keep their weights, as do years that the user has marked down.
    factors[(_outlier_weights(sample) < 1) | (given == 0) | (given < np.median(given))] = 1
    if (factors == 1).all() or np.count_nonzero((sample.weights * sample.deaths * factors).any(axis=0)) < 3:
        return sample
    note = f"Down-weighted as outlying elsewhere in the group: {spans(years[factors < 1])}."
    return replace(sample, weights=sample.weights * factors, notes=(*sample.notes, note))


def _outlier_weights(sample: Sample) -> FloatArray:
    """By year, the share of its given weight that the test for outliers left."""
    given = sample.data.weights_array.max(axis=0)
    return np.asarray(np.divide(sample.weights.max(axis=0), given, out=np.ones(given.size), where=given > 0))


def _on_grid(sample: Sample, ages: IntArray, years: IntArray) -> Counts:
    """One population's deaths, exposure and weights on the group's ages and years, with zeros where it has none."""
    data = sample.data
    margins = [(own[0] - every[0], every[-1] - own[-1]) for own, every in ((data.ages, ages), (data.years, years))]
    return np.pad(sample.deaths, margins), np.pad(sample.exposure, margins), np.pad(sample.weights, margins)


def _trust(counts: list[Counts]) -> FloatArray:
    """Each year's least weight among the populations that have it, since they share its passing effect."""
    by_year = np.array([weights.max(axis=0) / weights.max() for *_, weights in counts])
    return np.asarray(np.where(by_year > 0, by_year, 1.0).min(axis=0))


def _effective_parameters(system: System, seen: Observations, rows: slice) -> int:
    """The effective number of parameters of the population in these rows."""
    return round(Filtered(system, seen).effective_parameters(rows))
