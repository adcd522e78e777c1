"""Lee and Carter's (1992) own method: a singular value decomposition of the log rates."""

from dataclasses import replace

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import counted
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import ConvergenceWarning, warn
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.design import lay_out
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.models.structure import STRUCTURES
from mortality_engine.models.terms import Terms

_STRUCTURE = replace(STRUCTURES["lc"], name="lc_svd")
_TOLERANCE, _MAX_ROUNDS = 1e-10, 2000


class LeeCarterSvdFit(AgePeriodCohortFit):
    refit = Fit.refit


def fit_lc_svd(data: MortalityData, /, *, clip: int = 0, match_deaths: bool = False) -> Fit:
    """Least squares on log m. `match_deaths` then re-estimates each year's index to give that year's total deaths."""
    if match_deaths:
        data.require_exposure("match_deaths")
    design = lay_out(_STRUCTURE, Sample.from_data(data, LOG), clip)
    sample = design.sample
    weights = sample.weights * (sample.deaths > 0)
    notes: tuple[str, ...] = ()
    if zeros := np.count_nonzero(sample.weights) - np.count_nonzero(weights):
        message = (
            f"Left out of the least squares: {counted(int(zeros), 'cell')} with no deaths and so no log rate. "
            "That overstates mortality at those ages; the likelihood fit lc uses such cells."
        )
        notes += (warn(message),)
    logs = np.log(np.divide(sample.deaths, sample.exposure, out=np.ones(weights.shape), where=weights > 0))
    static, loading, index, converged = rank_one(logs, weights)
    terms = replace(design.blank_terms(), static=static, loadings=loading[:, None], indices=index[None, :])
    if match_deaths:
        terms, matched = _matching_deaths(sample, terms)
        converged &= matched
        notes += ("The index was re-estimated so that each year's fitted deaths equal its actual deaths.",)
    if not converged:
        notes += (warn("The lc_svd fit did not converge. Narrow the ages, or use lc.", ConvergenceWarning),)
    options = {"clip": int(clip), "match_deaths": bool(match_deaths)}
    return LeeCarterSvdFit(_STRUCTURE, design, terms, converged=converged, options=options, notes=notes)


def rank_one(values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, bool]:
    """a(x), b(x), k(t) of least weighted squares, and whether they converged. With equal weights this is the SVD."""
    total = weights.sum(axis=1)
    static = _ratio((weights * values).sum(axis=1), total)
    left, size, right = np.linalg.svd((values - static[:, None]) * (weights > 0), full_matrices=False)
    loading, index = left[:, 0], size[0] * right[0]
    mean, fitted = static, static[:, None] + np.outer(loading, index)
    for _ in range(_MAX_ROUNDS):
        centre = _ratio(weights @ index, total)
        spread = index - centre[:, None]
        loading = _ratio((weights * spread * values).sum(axis=1), (weights * spread**2).sum(axis=1))
        static = mean - loading * centre
        index = _ratio(loading @ (weights * (values - static[:, None])), loading**2 @ weights)
        previous, fitted = fitted, static[:, None] + np.outer(loading, index)
        if np.abs(fitted - previous)[weights > 0].max() < _TOLERANCE:
            return static, loading, index, True
    return static, loading, index, False


def _matching_deaths(sample: Sample, terms: Terms) -> tuple[Terms, bool]:
    actual = (sample.weights * sample.deaths).sum(axis=0)
    loading = terms.loadings[:, 0]
    for _ in range(100):
        expected = sample.weights * sample.exposure * np.exp(terms.predictor())
        total = expected.sum(axis=0)
        miss = np.log(np.divide(actual, total, out=np.ones(actual.size), where=actual > 0))
        if np.abs(miss).max() < _TOLERANCE:
            return terms, True
        largest = 1 / np.abs(loading).max()
        terms = replace(terms, indices=terms.indices + _ratio(miss * total, loading @ expected).clip(-largest, largest))
    return terms, False


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom != 0)
