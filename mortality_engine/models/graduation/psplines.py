"""Two-dimensional P-splines (Currie, Durban and Eilers 2004): cubic B-splines with second differences penalised."""

import math
from functools import cache

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.models.graduation.selection import downhill
from mortality_engine.models.graduation.smooth import Smooth
from mortality_engine.models.likelihood import LOG

_KNOT_SPACING = 4  # years, of age and of time
_PENALTIES = tuple(10 ** (power / 2) for power in range(-6, 15))
_MAX_STEPS, _LAST_STEP, _LONGEST_STEP = 100, 1e-7, 3.0


def pspline(deaths: FloatArray, exposure: FloatArray) -> Smooth:
    """The two penalties are chosen by BIC, as their authors advise: AIC leaves mortality too rough."""
    fit = cache(_Splines(deaths, exposure).fit)

    def bic(by_age: float, by_year: float) -> float:
        smooth = fit(by_age, by_year)
        deviance = LOG.deviance(deaths, exposure * np.exp(smooth.log_m), exposure).sum()
        return float(deviance + math.log(np.count_nonzero(exposure)) * smooth.n_parameters)

    return fit(*downhill(bic, _PENALTIES, _PENALTIES if deaths.shape[1] > 2 else [0.0]))


def basis(size: int) -> FloatArray:
    """Cubic B-splines at each position, shaped (position, spline). One or two positions need no smoothing."""
    from scipy.interpolate import BSpline

    if size <= 2:
        return np.eye(size)
    pieces = math.ceil((size - 1) / _KNOT_SPACING)
    knots = np.arange(-3.0, pieces + 4)
    return np.asarray(BSpline.design_matrix(np.linspace(0, pieces, size), knots, 3).toarray())


class _Splines:
    """The tensor product is never formed: each sum is taken over ages, then years."""

    def __init__(self, deaths: FloatArray, exposure: FloatArray) -> None:
        self._deaths, self._exposure = deaths, exposure
        self._age, self._year = bases = basis(deaths.shape[0]), basis(deaths.shape[1])
        self._age_pairs, self._year_pairs = ((b[:, :, None] * b[:, None, :]).reshape(len(b), -1) for b in bases)
        self._shape = a, t = self._age.shape[1], self._year.shape[1]
        rough_age, rough_year = (d.T @ d for d in (np.diff(np.eye(n), 2, axis=0) for n in self._shape))
        self._roughness = np.kron(rough_age, np.eye(t)), np.kron(np.eye(a), rough_year)

    def fit(self, by_age: float, by_year: float) -> Smooth:
        from scipy.linalg import cho_factor, cho_solve

        deaths, exposure, (a, t) = self._deaths, self._exposure, self._shape
        penalty = by_age * self._roughness[0] + by_year * self._roughness[1]
        mean = deaths + 0.1 * exposure * (deaths.sum() / exposure.sum())
        log_m = np.log(np.divide(mean, exposure, out=np.ones(mean.shape), where=mean > 0))
        for count in range(_MAX_STEPS):
            sums = (self._age_pairs.T @ mean @ self._year_pairs).reshape(a, a, t, t)
            information = sums.transpose(0, 2, 1, 3).reshape(a * t, a * t)
            try:
                factor = cho_factor(information + penalty, check_finite=False)
            except np.linalg.LinAlgError:
                break
            working = self._age.T @ (mean * log_m + deaths - mean) @ self._year
            step = self._age @ cho_solve(factor, working.ravel()).reshape(a, t) @ self._year.T - log_m
            length = np.abs(step[exposure > 0]).max()
            log_m = log_m + step * (_LONGEST_STEP / max(length, _LONGEST_STEP) if count else 1.0)
            mean = exposure * np.exp(np.minimum(log_m, 50.0))
            if length < _LAST_STEP:
                covariance = cho_solve(factor, np.eye(a * t))
                pairs = covariance.reshape(a, t, a, t).transpose(0, 2, 1, 3).reshape(a * a, t * t)
                return Smooth(
                    log_m,
                    self._age_pairs @ pairs @ self._year_pairs.T,
                    float(np.vdot(covariance, information)),
                    "log m = penalised B-splines in age and year",
                    {"age_penalty": by_age, "year_penalty": by_year},
                )
        raise MortalityError("The deaths are in too few ages and years for P-splines. Graduate against a reference.")
