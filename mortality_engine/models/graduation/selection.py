"""Chooses how much to smooth, by walking downhill on an information criterion."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, real_number, whole_number
from mortality_engine.models.graduation.local import MOST_VARIANCE, Estimate, Smoothing, smooth_surface
from mortality_engine.models.graduation.names import KERNELS
from mortality_engine.models.likelihood import LOG

_SEARCHED_KERNELS = KERNELS[:3]  # the rest give kinks, or differ little from these
_AGE_BANDWIDTHS = (3.0, 4.0, 6.0, 9.0, 13.0, 20.0, 30.0, 45.0, 70.0, 110.0, 170.0)
_YEAR_BANDWIDTHS = (3.0, 5.0, 9.0, 16.0, 30.0, 60.0)
_WORTH_A_STEP = 0.05  # of the criterion


@dataclass(frozen=True)
class GivenSmoothing:
    """The smoothing that the user gave. Whatever is None is chosen by AIC."""

    kernel: str | None = None
    degree: int | None = None
    bandwidth: float | None = None
    year_bandwidth: float | None = None

    @property
    def most_variance(self) -> float:
        """A bandwidth that the user gives is kept wherever the likelihood has a maximum."""
        return MOST_VARIANCE if self.bandwidth is None else math.inf

    @classmethod
    def checked(cls, kernel: object, degree: object, bandwidth: object, year_bandwidth: object) -> "GivenSmoothing":
        return cls(
            None if kernel is None else choice(kernel, KERNELS, "kernel"),
            None if degree is None else whole_number(degree, "The degree", 0, 3),
            None if bandwidth is None else real_number(bandwidth, "The bandwidth, in years of age,", 1),
            None if year_bandwidth is None else real_number(year_bandwidth, "The year bandwidth", 1),
        )


def downhill(score: Callable[[float, float], float], *ladders: Sequence[float]) -> tuple[float, float]:
    """Find a pair of values that no neighbour outscores, stepping from the middle of two ordered lists."""
    at = cache(lambda i, j: score(ladders[0][i], ladders[1][j]))
    here, moved = [(len(ladder) - 1) // 2 for ladder in ladders], True
    while moved:
        moved = False
        for axis, direction in ((0, 1), (0, -1), (1, 1), (1, -1)):
            while 0 <= here[axis] + direction < len(ladders[axis]):
                there = [rung + direction * (which == axis) for which, rung in enumerate(here)]
                if not at(*there) < at(*here) - _WORTH_A_STEP:
                    break
                here, moved = there, True
    return ladders[0][here[0]], ladders[1][here[1]]


def best_smoothing(
    aic: Callable[[Smoothing], float],
    wanted: GivenSmoothing,
    degrees: Sequence[int],
    bandwidths: Sequence[float],
    year_bandwidths: Sequence[float] = (1.0,),
) -> Smoothing:
    """Choose by AIC the bandwidths for each degree, then the degree, then the kernel."""
    aic = cache(aic)

    def tuned(kernel: str, degree: int) -> Smoothing:
        pair = downhill(
            lambda by_age, by_year: aic(Smoothing(kernel, degree, by_age, by_year)),
            bandwidths if wanted.bandwidth is None else [wanted.bandwidth],
            year_bandwidths if wanted.year_bandwidth is None else [wanted.year_bandwidth],
        )
        return Smoothing(kernel, degree, *pair)

    def least(candidates: list[Smoothing]) -> Smoothing:
        return candidates[0] if len(candidates) == 1 else min(candidates, key=aic)

    kernels = _SEARCHED_KERNELS if wanted.kernel is None else [wanted.kernel]
    best = least([tuned(kernels[0], degree) for degree in (degrees if wanted.degree is None else [wanted.degree])])
    return least([replace(best, kernel=kernel) for kernel in kernels])


def surface_smoothing(
    deaths: FloatArray, exposure: FloatArray, wanted: GivenSmoothing, degrees: Sequence[int]
) -> Smoothing:
    n_ages, n_years = deaths.shape

    def aic(smoothing: Smoothing) -> float:
        estimate = smooth_surface(deaths, exposure, smoothing, most_variance=wanted.most_variance)
        widened = float(estimate.widened.reshape(deaths.shape).any(axis=1).sum())
        return penalised_deviance(deaths.ravel(), exposure.ravel(), estimate.value, estimate.leverage, widened)

    by_age = [width for width in _AGE_BANDWIDTHS if width <= 3 * n_ages]
    by_year = [width for width in _YEAR_BANDWIDTHS if width <= 3 * n_years] if n_years > 1 else [1.0]
    return best_smoothing(aic, wanted, degrees, by_age, by_year)


def penalised_deviance(
    deaths: FloatArray, exposure: FloatArray, value: FloatArray, leverage: FloatArray, widened: float
) -> float:
    """AIC less a constant, with the small-sample correction: without it, a hundred cells are left far too rough.

    Each age at which the window was `widened` is charged as a parameter, since it puts a step in the rates.
    """
    expected = exposure * np.exp(np.minimum(value, 50.0))
    size, cells = float(leverage @ expected) + widened, np.count_nonzero(exposure)
    return float(LOG.deviance(deaths, expected, exposure).sum() + 2 * size * cells / max(cells - size - 1, 1e-3))


def effective_parameters(estimate: Estimate, exposure: FloatArray) -> float:
    return float(estimate.leverage @ (exposure.ravel() * np.exp(estimate.value)))
