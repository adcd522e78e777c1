"""How closely populations that were each fitted alone have moved together."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.models.result import Fit

_FEWEST_STEPS = 5


def step_correlation(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The correlation of the yearly changes in the populations' overall log rates.

    Sampling noise hides how closely small populations move, and would make a book of them seem diversified. So what
    the noise hides is taken as shared, and so is everything where too few years overlap.
    """
    steps = [_steps(fit) for fit in fits.values()]
    matrix = np.eye(len(steps))
    for i, j in combinations(range(len(steps)), 2):
        matrix[i, j] = matrix[j, i] = _correlation(steps[i], steps[j])
    return pd.DataFrame(_valid(matrix), list(fits), list(fits))


def _steps(fit: Fit) -> pd.DataFrame:
    """By year: the change in the log of actual over expected deaths, its Poisson variance, and its weight."""
    sample, data = fit.sample, fit.data
    lives = np.where(sample.weights > 0, data.exposure_array, 0.0)
    deaths = np.where(sample.weights > 0, sample.deaths, 0.0)
    expected = deaths.sum(axis=1) / np.maximum(lives.sum(axis=1), 1e-300) @ lives
    actual = np.where(deaths.any(axis=0), deaths.sum(axis=0), np.nan)
    noise, trust = data.has_exposure / actual, sample.year_weights
    columns = {
        "step": np.diff(np.log(actual / expected)),
        "noise": noise[1:] + noise[:-1],
        "weight": np.minimum(trust[1:], trust[:-1]),
    }
    return pd.DataFrame(columns, data.years[1:]).dropna().query("weight > 0")


def _correlation(one: pd.DataFrame, other: pd.DataFrame) -> float:
    one, other = one.align(other, join="inner", axis=0)
    if len(one) < _FEWEST_STEPS:
        return 1.0
    weights = np.minimum(one["weight"].to_numpy(), other["weight"].to_numpy())
    covariance = np.cov(one["step"], other["step"], aweights=weights)
    if (variances := covariance.diagonal()).min() < 1e-16:
        return 1.0
    noise = np.array([np.average(steps["noise"], weights=weights) for steps in (one, other)])
    visible = np.sqrt(np.maximum(1 - noise / variances, 0).prod())  # the correlation that equal movements would show
    return float(min(covariance[0, 1] / np.sqrt(variances.prod()) + 1 - visible, 1.0))


def _valid(matrix: FloatArray) -> FloatArray:
    """Correlations measured pair by pair need not agree with each other. Negative eigenvalues are dropped."""
    values, vectors = np.linalg.eigh(matrix)
    if values.min() >= 0:
        return matrix
    mended = (vectors * np.maximum(values, 0)) @ vectors.T
    return np.asarray(mended / np.sqrt(np.outer(mended.diagonal(), mended.diagonal())))
