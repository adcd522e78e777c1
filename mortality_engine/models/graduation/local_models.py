"""Four models fitted by local likelihood. Deaths and exposure are weighted, and shaped (age, year)."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.models.graduation.local import Estimate, Smoothing, smooth_curve, smooth_surface
from mortality_engine.models.graduation.selection import (
    GivenSmoothing,
    best_smoothing,
    effective_parameters,
    penalised_deviance,
    surface_smoothing,
)
from mortality_engine.models.graduation.smooth import Smooth

_RATE_DEGREES, _RATIO_DEGREES = (1, 2), (0, 1, 2)  # a local constant suits a ratio, but not rates that rise with age
_KNOTS = 61
_SHARES = (0.1, 0.15, 0.22, 0.33, 0.5, 0.75, 1.1, 2.0)  # bandwidths, as parts of the range of log reference rates


def local(deaths: FloatArray, exposure: FloatArray, wanted: GivenSmoothing) -> Smooth:
    smoothing = surface_smoothing(deaths, exposure, wanted, _RATE_DEGREES)
    estimate = smooth_surface(deaths, exposure, smoothing, most_variance=wanted.most_variance)
    return _surface(estimate, exposure, smoothing, "log m = f(age, year)")


def ratio(deaths: FloatArray, exposure: FloatArray, reference: FloatArray, wanted: GivenSmoothing) -> Smooth:
    expected = exposure * np.exp(reference)
    smoothing = surface_smoothing(deaths, expected, wanted, _RATIO_DEGREES)
    estimate = smooth_surface(deaths, expected, smoothing, most_variance=wanted.most_variance)
    smooth = _surface(estimate, expected, smoothing, "log m = log reference + f(age, year)")
    return replace(smooth, log_m=smooth.log_m + reference)


def relation(deaths: FloatArray, exposure: FloatArray, reference: FloatArray, wanted: GivenSmoothing) -> Smooth:
    return _relation(deaths, exposure, reference, wanted)[0]


def combined(deaths: FloatArray, exposure: FloatArray, reference: FloatArray, wanted: GivenSmoothing) -> Smooth:
    """The relation first, then a surface for what it leaves.

    Age all but fixes the reference rate, so the two parts cannot be told apart, and backfitting drifts between them.
    """
    first, spread, response = _relation(deaths, exposure, reference, wanted)
    expected = exposure * np.exp(first.log_m)
    smoothing = surface_smoothing(deaths, expected, wanted, _RATIO_DEGREES)
    mean = expected.reshape(-1, 1)
    probes = np.hstack([mean * spread, mean * response.T])
    estimate = smooth_surface(deaths, expected, smoothing, probes, wanted.most_variance)
    second = _surface(estimate, expected, smoothing, "log m = g(log reference) + f(age, year)")
    # A death moves the knots of g. The surface takes back part of that, and `left` is the rest.
    taken_back, shared = np.hsplit(estimate.response, 2)
    left = spread - taken_back
    added = np.einsum("ig,ig->i", left, 2 * shared + left @ (response @ (mean * response.T)))
    return replace(
        second,
        log_m=first.log_m + second.log_m,
        variance=np.maximum(second.variance + added.reshape(deaths.shape), 0.0),
        n_parameters=second.n_parameters + float(np.einsum("ig,gi->", left * mean, response)),
        settings={**second.settings, **{f"relation_{name}": value for name, value in first.settings.items()}},
        link=first.link,
        widened=first.widened + second.widened,
    )


def _surface(estimate: Estimate, exposure: FloatArray, smoothing: Smoothing, formula: str) -> Smooth:
    value, variance = estimate.value.reshape(exposure.shape), estimate.variance.reshape(exposure.shape)
    size = effective_parameters(estimate, exposure)
    return Smooth(value, variance, size, formula, asdict(smoothing), widened=int(estimate.widened.sum()))


@dataclass(frozen=True, eq=False)
class _Curve:
    """A spline through the fitted knots. Beyond them, the ratio to the reference stays as it is at the end."""

    knots: FloatArray
    log_ratio: FloatArray

    def __call__(self, reference: FloatArray) -> FloatArray:
        return reference + _between(self.knots, self.log_ratio, reference)


def _between(knots: FloatArray, values: FloatArray, x: FloatArray) -> FloatArray:
    """Interpolate by a cubic spline, and hold the end values outside the knots."""
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(knots, values)(np.clip(x, knots[0], knots[-1])), dtype=np.float64)


def _relation(
    deaths: FloatArray, exposure: FloatArray, reference: FloatArray, wanted: GivenSmoothing
) -> tuple[Smooth, FloatArray, FloatArray]:
    """The fit; how each cell follows each knot; and how each knot follows each cell's deaths."""
    x, died, expected = reference.ravel(), deaths.ravel(), (exposure * np.exp(reference)).ravel()
    if np.ptp(x[expected > 0]) < 1e-6:
        raise MortalityError("The reference rate is the same in every cell, so nothing can follow it. Use ratio.")
    knots = np.linspace(x[expected > 0].min(), x[expected > 0].max(), _KNOTS)
    spread = _between(knots, np.eye(_KNOTS), x)

    def aic(smoothing: Smoothing) -> float:
        estimate = smooth_curve(x, died, expected, knots, smoothing)
        widened = estimate.widened.mean() * len(deaths)
        return penalised_deviance(died, expected, spread @ estimate.value, _own_effect(spread, estimate), widened)

    # The user's bandwidth is in years of age, and the reference rises by about this much in each.
    per_age = float(np.ptp(knots)) / max(len(deaths) - 1, 1)
    given = replace(wanted, bandwidth=wanted.bandwidth and wanted.bandwidth * per_age, year_bandwidth=None)
    smoothing = best_smoothing(aic, given, _RATE_DEGREES, [share * float(np.ptp(knots)) for share in _SHARES])
    estimate = smooth_curve(x, died, expected, knots, smoothing)
    curve = _Curve(knots, estimate.value)
    mean = (exposure * np.exp(curve(reference))).ravel()
    covariance = (estimate.response * mean) @ estimate.response.T
    smooth = Smooth(
        curve(reference),
        np.einsum("ig,ig->i", spread @ covariance, spread).reshape(deaths.shape),
        float(_own_effect(spread, estimate) @ mean),
        "log m = g(log reference)",
        {"kernel": smoothing.kernel, "degree": smoothing.degree, "bandwidth": round(smoothing.bandwidth / per_age, 9)},
        link=curve,
        widened=int(estimate.widened.sum()),
    )
    return smooth, spread, estimate.response


def _own_effect(spread: FloatArray, estimate: Estimate) -> FloatArray:
    return np.asarray(np.einsum("ig,gi->i", spread, estimate.response))
