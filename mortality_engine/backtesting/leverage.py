"""How far a fit is drawn towards the noise in its deaths, which flatters its residuals and roughens its indices."""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.process import matrix_root
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.lee_carter_svd import LeeCarterSvdFit
from mortality_engine.models.result import Fit
from mortality_engine.models.trend import TrendFit

LEAST_SQUARES = (LeeCarterSvdFit, TrendFit)


def residual_covariance(fit: Fit) -> FloatArray:
    """The covariance, shaped (age, age), of the last year's Pearson residuals if the model is true.

    It comes from the hat matrix in the age-period-cohort family. Any other model gets its average leverage.
    """
    n_ages = fit.data.ages.size
    if not isinstance(fit, AgePeriodCohortFit):
        return np.eye(n_ages) * max(1 - fit.n_parameters / fit.n_cells, 0.0)
    variance, weights = fit.moments[1].T.ravel(), fit.sample.weights.T.ravel()
    if isinstance(fit, LEAST_SQUARES):  # these weigh all cells alike, whatever their variance
        weights = np.divide(weights, variance, out=np.zeros(weights.size), where=variance > 0)
    slopes = _slopes(fit) * np.sqrt(variance)[:, None]
    sizes = np.sqrt(weights @ slopes**2)
    slopes = slopes[:, sizes > 0] / sizes[sizes > 0]
    weighted = slopes.T * weights
    response = -slopes[-n_ages:] @ np.linalg.pinv(weighted @ slopes, rtol=1e-10, hermitian=True) @ weighted
    response[:, -n_ages:] += np.eye(n_ages)
    return np.asarray(response @ response.T)


def noise_shares(fit: AgePeriodCohortFit) -> FloatArray:
    """The sampling variance of each period index over the variance of its steps, both given the indices before it.

    One year's noise enters two steps with opposite signs, so this is minus their correlation under a true walk.
    """
    loadings, information = fit.terms.loadings, (fit.sample.weights * fit.moments[1]).mean(axis=1)
    noise = np.linalg.pinv((loadings.T * information) @ loadings, hermitian=True)
    whitening = np.linalg.pinv(matrix_root(np.atleast_2d(np.cov(np.diff(fit.terms.indices)))))
    return np.asarray(np.minimum(np.diag(whitening @ noise @ whitening.T), 0.5))


def _slopes(fit: AgePeriodCohortFit) -> FloatArray:
    """The derivative of the predictor in each cell, year by year, with respect to each parameter."""
    design, terms = fit.design, fit.terms
    year, age = np.divmod(np.arange(design.ages.size * design.years.size), design.ages.size)
    cohort = design.sample.cohort_of_cell[age, year]
    blocks = [(year, loading[age]) for loading in terms.loadings.T]
    blocks += [(age, terms.indices[i, year]) for i in design.free]
    if design.static:
        blocks.append((age, np.ones(age.size)))
    if design.has_cohort:
        blocks.append((cohort, terms.cohort_loading[age]))
    if design.free_cohort:
        blocks.append((age, terms.cohort[cohort]))
    return np.hstack([np.eye(position.max() + 1)[position] * slope[:, None] for position, slope in blocks])
