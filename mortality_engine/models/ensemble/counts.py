"""Normal observations that stand in for Poisson deaths, zeros included: Newton's method for the mode."""

from collections.abc import Sequence

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.models.ensemble.kalman import Filtered, Observations, System

_TOLERANCE, _MAX_ROUNDS = 0.05, 30  # on log m; the error left after a Newton step is about half its square
_PRIOR_DEATHS = 5.0  # they draw the starting rates of thin cells towards the rough ones

Counts = tuple[FloatArray, FloatArray, FloatArray]  # a population's deaths, exposure and weights, shaped (age, year)


def linearised(counts: Sequence[Counts], trust: FloatArray, system: System) -> tuple[Observations, Filtered, bool]:
    """The observations, with the populations side by side; the filter run on them; and whether they settled."""
    deaths, lives, weights = (np.vstack(part).T for part in zip(*counts, strict=True))
    used, rough = weights > 0, np.hstack([_rough_rates(*population) for population in counts])
    deaths, lives = deaths * used, np.where(used, lives, 1.0)
    logs = np.log((deaths + _PRIOR_DEATHS) / (lives + _PRIOR_DEATHS / rough))
    for _ in range(_MAX_ROUNDS):
        expected = lives * np.exp(logs)
        seen = Observations(logs + deaths / expected - 1, weights * expected, trust)
        run = Filtered(system, seen)
        step = (run.smoothed()[1] - logs) * used
        if np.abs(step).max() < _TOLERANCE:
            return seen, run, True
        logs = logs + step.clip(-1, 1)
    return seen, run, False


def _rough_rates(deaths: FloatArray, exposure: FloatArray, weights: FloatArray) -> FloatArray:
    """Each age's overall rate times each year's overall level, shaped (year, age)."""
    deaths, lives = weights * deaths, weights * exposure
    by_age = (deaths.sum(axis=1) + 0.5) / (lives.sum(axis=1) + 1)
    return np.outer((deaths.sum(axis=0) + 0.5) / (by_age @ lives + 0.5), by_age)
