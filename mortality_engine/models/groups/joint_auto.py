"""Fits `auto` to a group, as one state-space model of all its populations."""

from functools import partial

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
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
_MOST_CELLS_A_YEAR = 1200  # time grows with their cube, and memory with their square


def fit_joint_auto(
    populations: Populations, /, *, clip: int = 0, keep_outliers: bool = False, trend_breaks: bool = True
) -> tuple[dict[str, Fit], pd.DataFrame]:
    """Each population's fit, and the correlation of their common steps. A reference is one more population."""
    options = checked_options(clip, keep_outliers, trend_breaks)
    named = [*populations.data.items(), *_references(populations)]
    samples, group = [], []
    for name, data in named:
        with naming(name):
            samples.append(sample := auto_sample(data, clip, keep_outliers))
        deaths = float(np.vdot(sample.weights, sample.deaths))
        group.append(joint.Population(sex_in_group(name, data), volatility(sample), deaths))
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
            partial(_freedom, system, seen, rows),
            converged,
        )
        fits[name] = EnsembleFit(samples[number], estimate, _FORMULA, options | {"clip": int(clip)}, notes)
    correlation = joint.correlation(group[: len(fits)], joint.COMMON_CORRELATION)
    return fits, pd.DataFrame(correlation, list(fits), list(fits))


def _references(populations: Populations) -> list[tuple[str, MortalityData]]:
    """Each reference once, under a name for messages."""
    return list({id(data): (f"the reference of {name}", data) for name, data in populations.reference.items()}.values())


def _on_grid(sample: Sample, ages: IntArray, years: IntArray) -> Counts:
    """With no weight at the ages and years that only other populations have."""
    data = sample.data
    margins = [(own[0] - every[0], every[-1] - own[-1]) for own, every in ((data.ages, ages), (data.years, years))]
    return np.pad(sample.deaths, margins), np.pad(sample.exposure, margins), np.pad(sample.weights, margins)


def _trust(counts: list[Counts]) -> FloatArray:
    """A year that is outlying in one population is doubted in all, as a pandemic spares none."""
    by_year = np.array([weights.max(axis=0) / weights.max() for *_, weights in counts])
    return np.asarray(np.where(by_year > 0, by_year, 1.0).min(axis=0))


def _freedom(system: System, seen: Observations, rows: slice) -> int:
    return round(Filtered(system, seen).freedom(rows))
