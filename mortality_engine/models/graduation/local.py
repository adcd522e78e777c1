"""Local kernel-weighted Poisson likelihood (Loader 1999): a weighted polynomial fit about each point.

All points are fitted at once. Each has a window of the same size, slid to lie within the data, and a polynomial
does not care where its origin is. So all share one design matrix, and a Newton step is two matrix products.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.errors import MortalityError

_KERNELS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "tricube": lambda u: (1 - u**3) ** 3,
    "epanechnikov": lambda u: 1 - u**2,
    "triweight": lambda u: (1 - u**2) ** 3,
    "biweight": lambda u: (1 - u**2) ** 2,
    "triangular": lambda u: 1 - u,
    "uniform": np.ones_like,
}
_MAX_STEPS, _LONGEST_STEP = 40, 2.0
_LAST_STEP = 1e-6  # Newton's error after a step is about that step squared
_SINGULAR = 1e-11
MOST_VARIANCE = 0.5  # of a log rate. Beyond it the window holds a death or two, and the estimate can be absurd
_CHUNK = 60_000  # window cells at a time, so that the work stays in the processor's cache


@dataclass(frozen=True)
class Smoothing:
    """A kernel reaches zero at one bandwidth from its centre. A year bandwidth of 1 smooths each year alone."""

    kernel: str
    degree: int
    bandwidth: float
    year_bandwidth: float = 1.0

    def weights(self, distance: FloatArray | IntArray, bandwidth: float) -> FloatArray:
        u = np.abs(distance) / bandwidth
        if self.kernel == "gaussian":
            return np.asarray(np.exp(-((2.5 * u) ** 2) / 2))
        return np.where(u < 1, _KERNELS[self.kernel](np.minimum(u, 1.0)), 0.0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A smooth log of deaths over exposure, at some points."""

    value: FloatArray
    variance: FloatArray
    leverage: FloatArray  # how far one more death at a point moves its own value
    widened: BoolArray  # where the window held too few deaths for a maximum, and a wider one was used
    response: FloatArray  # by point, how far the value moves when the deaths move by each probe


@dataclass(frozen=True, eq=False)
class _Windows:
    cells: IntArray  # points by window: positions in the flattened data
    weights: FloatArray
    design: FloatArray  # window by coefficients
    centre: FloatArray  # shaped (point, coefficient): the design's row at the point itself


def smooth_surface(
    deaths: FloatArray,
    exposure: FloatArray,
    smoothing: Smoothing,
    probes: FloatArray | None = None,
    most_variance: float = math.inf,
) -> Estimate:
    """At each cell of arrays by age and year, flattened. The kernel is the product of one for each direction.

    A window is widened where it has no maximum, or where the estimate's variance passes `most_variance`.
    """
    n_ages, n_years = deaths.shape

    def windows_of(chosen: Smoothing) -> Callable[[IntArray], _Windows]:
        rows, by_age, u, own_u = _axis(n_ages, chosen, chosen.bandwidth)
        columns, by_year, v, own_v = _axis(n_years, chosen, chosen.year_bandwidth)
        # At an edge only half the window has weight, and that must be enough to fix the polynomial.
        most_i, most_j = (np.count_nonzero(weights[0]) - 1 for weights in (by_age, by_year))
        powers = [(i, j) for j in range(most_j + 1) for i in range(most_i + 1) if i + j <= chosen.degree]
        i, j = np.array(powers).T
        design = (u[:, None, None] ** i * v[None, :, None] ** j).reshape(-1, len(powers))

        def windows(points: IntArray) -> _Windows:
            age, year = np.divmod(points, n_years)
            cells = (rows[age] * n_years)[:, :, None] + columns[year][:, None, :]
            weights = by_age[age][:, :, None] * by_year[year][:, None, :]
            centre = own_u[age, None] ** i * own_v[year, None] ** j
            return _Windows(cells.reshape(points.size, -1), weights.reshape(points.size, -1), design, centre)

        return windows

    extent = (n_ages, n_years)
    return _estimate(
        deaths.ravel(), exposure.ravel(), deaths.size, smoothing, windows_of, extent, probes, most_variance
    )


def smooth_curve(
    x: FloatArray, deaths: FloatArray, exposure: FloatArray, at: FloatArray, smoothing: Smoothing
) -> Estimate:
    """At the points `at`, from cells scattered along x. The response is to the deaths of each cell in turn.

    Vague windows are always widened, since a spline through one absurd point would ring along the whole curve.
    """
    middle, half = (x.max() + x.min()) / 2, float(np.ptp(x)) / 2 or 1.0

    def windows_of(chosen: Smoothing) -> Callable[[IntArray], _Windows]:
        design, centre = (np.vander((values - middle) / half, chosen.degree + 1, True) for values in (x, at))
        return lambda points: _Windows(
            np.broadcast_to(np.arange(x.size), (points.size, x.size)),
            chosen.weights(x - at[points, None], chosen.bandwidth),
            design,
            centre[points],
        )

    return _estimate(deaths, exposure, at.size, smoothing, windows_of, (2 * half, 0), None, MOST_VARIANCE, True)


def _axis(size: int, smoothing: Smoothing, bandwidth: float) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """Each position's window and its weights; the coordinates within a window, and each position's own."""
    reach = size if smoothing.kernel == "gaussian" and bandwidth > 1 else math.ceil(min(bandwidth, size)) - 1
    length, own = min(2 * reach + 1, size), np.arange(size)
    start, half = np.clip(own - reach, 0, size - length), (length - 1) / 2
    cells = start[:, None] + np.arange(length)
    weights = smoothing.weights(cells - own[:, None], bandwidth)
    return cells, weights, (np.arange(length) - half) / (half or 1), (own - start - half) / (half or 1)


def _estimate(
    deaths: FloatArray,
    exposure: FloatArray,
    n_points: int,
    smoothing: Smoothing,
    windows_of: Callable[[Smoothing], Callable[[IntArray], _Windows]],
    extent: tuple[float, float],
    probes: FloatArray | None,
    most_variance: float,
    by_cell: bool = False,
) -> Estimate:
    value, variance, leverage = np.empty((3, n_points))
    response = np.zeros((n_points, deaths.size if by_cell else 0 if probes is None else probes.shape[1]))
    waiting, widened = np.arange(n_points), np.zeros(n_points, dtype=np.bool_)
    while True:
        windows_at, wider, failed = windows_of(smoothing), _wider(smoothing, *extent), []
        if wider is None or wider.degree == 0 < smoothing.degree:
            most_variance = math.inf  # a vague line is better than one rate for all ages
        step = max(_CHUNK // windows_at(waiting[:1]).cells.size, 1)
        for first in range(0, waiting.size, step):
            windows = windows_at(points := waiting[first : first + step])
            coefficients, inverse, expected, found = _maximise(windows, deaths, exposure)
            direction = np.einsum("pij,pj->pi", inverse, windows.centre)
            moves = direction @ windows.design.T  # times the kernel weight: the effect of a death in each cell
            value[points] = np.einsum("pi,pi->p", coefficients, windows.centre)
            leverage[points] = np.einsum("pi,pi->p", direction, windows.centre)
            expected *= moves
            moves *= windows.weights
            variance[points] = np.einsum("pk,pk->p", expected, moves)
            if by_cell:
                response[points] = moves
            elif probes is not None:
                spread = np.zeros((points.size, deaths.size))
                np.put_along_axis(spread, windows.cells, moves, axis=1)
                response[points] = spread @ probes
            failed.append(points[~found | (variance[points] > most_variance)])
        if not (waiting := np.concatenate(failed)).size:
            return Estimate(value, variance, leverage, widened, response)
        if wider is None:
            raise MortalityError("There are too few deaths to smooth. Widen the ages or the years.")
        widened[waiting], smoothing = True, wider


def _wider(smoothing: Smoothing, extent: float, year_extent: float) -> Smoothing | None:
    """Wider until the window holds everything; then of lower degree. Years smoothed alone are pooled only last."""
    across_years = 1 < smoothing.year_bandwidth < 2 * year_extent
    if smoothing.bandwidth < 2 * extent or across_years:
        year_bandwidth = smoothing.year_bandwidth * (1.5 if across_years else 1)
        return replace(smoothing, bandwidth=1.5 * smoothing.bandwidth, year_bandwidth=year_bandwidth)
    if smoothing.year_bandwidth <= 1 < year_extent:
        return replace(smoothing, year_bandwidth=2.0)
    return replace(smoothing, degree=smoothing.degree - 1) if smoothing.degree else None


def _maximise(
    windows: _Windows, deaths: FloatArray, exposure: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """Coefficients, inverse information, weighted expected deaths, and whether each window has a maximum."""
    design, size = windows.design, windows.design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    actual, exposed = deaths[windows.cells] * windows.weights, exposure[windows.cells] * windows.weights
    target, ridge = actual @ design, np.eye(size)

    def information(expected: FloatArray) -> FloatArray:
        matrix = (expected @ products).reshape(-1, size, size)
        return np.asarray(matrix + (1e-15 * matrix[:, :1, :1] + 1e-200) * ridge)

    # The start is least squares on the log rates. It alone adds to the deaths, so that each has a log.
    padded = deaths + 0.1 * exposure * (deaths.sum() / exposure.sum())
    logs = np.log(np.divide(padded, exposure, out=np.ones(padded.size), where=padded > 0))
    trust = padded[windows.cells] * windows.weights
    coefficients = np.linalg.solve(information(trust), ((trust * logs[windows.cells]) @ design)[..., None])[..., 0]

    def fitted(rows: IntArray | slice) -> FloatArray:
        values = coefficients[rows] @ design.T
        np.exp(np.clip(values, -200.0, 50.0, out=values), out=values)
        values *= exposed[rows]
        return values

    found, active = np.zeros(len(target), dtype=np.bool_), np.flatnonzero(target[:, 0] > 0)
    for _ in range(_MAX_STEPS):
        if not active.size:
            break
        matrix = information(fitted(slice(None) if active.size == len(target) else active))
        step = np.linalg.solve(matrix, (target[active] - matrix[:, 0])[..., None])[..., 0]
        # How far the step moves the log rates where deaths are expected; a long one would overshoot.
        length = np.sqrt(np.abs(np.einsum("pi,pij,pj->p", step, matrix, step)) / matrix[:, 0, 0])
        coefficients[active] += step * (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP))[:, None]
        done = np.abs(step).max(axis=1) < _LAST_STEP
        found[active[done]], active = True, active[~done]
    expected = fitted(slice(None))
    matrix = information(expected)
    inverse = np.linalg.inv(np.where(found[:, None, None], matrix, ridge))
    found &= np.einsum("pii->p", inverse) * matrix[:, 0, 0] < 1 / _SINGULAR
    return coefficients, inverse, expected, found
