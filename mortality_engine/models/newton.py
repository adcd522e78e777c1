"""Maximum likelihood by Newton's method, with step control and a strict test of convergence."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from mortality_engine.arrays import FloatArray
from mortality_engine.models.design import Design
from mortality_engine.models.information import NewtonSystem, Step, age_slopes
from mortality_engine.models.terms import Terms

# Converged means that an undamped step would move no term of the predictor by more than this. The deviance alone
# would not do: it also settles while parameters run off to infinity.
_TOLERANCE = 1e-6
_LARGEST_MOVE = 3.0
# A step under an earlier matrix is out by about its size times how far the terms have moved since.
_SMALL_MOVE, _REPEAT_ERROR, _MOST_REPEATS = 5e-3, 1e-10, 3
_DAMPING = (1e-8, 1e-5, 1e-2, 1.0)


@dataclass(frozen=True, eq=False)
class Solution:
    terms: Terms
    converged: bool
    iterations: int
    objective: float  # the deviance, less a constant


@dataclass(frozen=True, eq=False)
class _Point:
    terms: Terms
    predictor: FloatArray
    residual: FloatArray
    variance: FloatArray
    objective: float


def maximise(design: Design, start: Terms | None, max_iterations: int, held: FloatArray | None = None) -> Solution:
    """Climb from `start`, or from the observed rates. `held` @ cohort effect keeps its starting value."""
    system = NewtonSystem(design, held)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        point = _evaluate(design, start or _least_squares(system) or starting_terms(design))
        # Along the flat valley of a model such as rh, even a small step changes the matrix too much to use it again.
        may_repeat = design.is_linear or not design.has_cohort
        near = (_SMALL_MOVE if may_repeat else 100 * _TOLERANCE) ** 2 * point.variance.sum()
        moved, repeats = math.inf, 0  # since the matrix was made
        for iteration in range(1, max_iterations + 1):
            step = None
            if may_repeat and moved < _SMALL_MOVE and repeats < _MOST_REPEATS:
                step, repeats = system.repeated_step(point.terms, point.residual), repeats + 1
            if step is None:
                moved, repeats = 0.0, 0
                if not design.is_linear:
                    step = system.step(point.terms, point.residual, point.variance, exact=True)
                step = step or system.step(point.terms, point.residual, point.variance)
            # A step that gains more than `near` is not worth measuring.
            size = _size(design, point.terms, step) if step and step.gain < near else math.inf
            if step and size < _TOLERANCE and size * moved < _REPEAT_ERROR:
                return Solution(step.applied(design, point.terms, 1.0), True, iteration, point.objective)
            better, moved = _line_search(design, point, step), moved + size
            for damping in () if better else _DAMPING:
                step, moved = system.step(point.terms, point.residual, point.variance, damping=damping), math.inf
                if better := _line_search(design, point, step):
                    break
            if better is None:
                break
            point = better
    return Solution(point.terms, False, iteration, point.objective)


def _least_squares(system: NewtonSystem) -> Terms | None:
    """For a linear model with a cohort term, a start that fits all the terms at once, and so saves a step."""
    design = system.design
    if not (design.is_linear and design.has_cohort):
        return None
    (observed, weight), blank = _observed(design), design.blank_terms()
    step = system.step(blank, weight * observed, weight)
    return step.applied(design, blank, 1.0) if step else None


def _observed(design: Design) -> tuple[FloatArray, FloatArray]:
    """The predictor of each cell's own rate, and its weight in least squares."""
    sample = design.sample
    # Half a death keeps the logarithm finite. It shapes only the start, not the maximum that is reached.
    central = np.where(sample.weights > 0, sample.data.exposure_array, 1.0)
    observed = sample.link.predictor(np.minimum((sample.deaths + 0.5) / (central + 0.5), 2.0))
    return observed, sample.weights * (sample.deaths + 0.5)


def _evaluate(design: Design, terms: Terms) -> _Point:
    sample = design.sample
    predictor = np.where(sample.weights > 0, terms.predictor(), 0.0)
    mean, variance, cumulant = sample.link.moments(predictor, sample.exposure)
    objective = 2 * float(np.vdot(sample.weights, cumulant - sample.deaths * predictor))
    return _Point(terms, predictor, sample.weights * (sample.deaths - mean), sample.weights * variance, objective)


def _line_search(design: Design, point: _Point, step: Step | None) -> _Point | None:
    if step is None:
        return None
    rounding = 1e-14 * abs(point.objective)
    length = 1.0
    for _ in range(12):
        trial = _evaluate(design, step.applied(design, point.terms, length))
        if np.abs(trial.predictor - point.predictor).max() <= _LARGEST_MOVE:
            if design.has_cohort and not design.is_linear:
                trial = _refit_ages(design, trial)
            if trial.objective <= point.objective - 1e-4 * length * step.gain + rounding:
                return trial
        length /= 2
    return None


def _refit_ages(design: Design, point: _Point) -> _Point:
    """Solve for the age parameters alone, which brings a straight step back to the floor of a curved valley."""
    terms = point.terms
    slopes = age_slopes(design, terms)
    blocks = (slopes * point.variance[:, None, :]) @ slopes.transpose(0, 2, 1)
    blocks[~design.ages] = np.eye(design.per_age)
    try:
        by_age = np.linalg.solve(blocks, slopes @ point.residual[:, :, None])[:, :, 0].T
    except np.linalg.LinAlgError:
        return point
    step = Step(by_age.astype(np.float64, copy=False), np.zeros_like(terms.indices), np.zeros_like(terms.cohort), 0.0)
    trial = _evaluate(design, step.applied(design, terms, 1.0))
    return trial if trial.objective < point.objective else point


def _size(design: Design, terms: Terms, step: Step) -> float:
    """The most that any one parameter's step moves the predictor."""
    size = (np.abs(step.indices).max(axis=1) * np.abs(terms.loadings).max(axis=0)).max()
    if design.has_cohort:
        size = max(size, np.abs(step.cohort).max() * np.abs(terms.cohort_loading).max())
    if design.per_age:
        slopes = [1.0] * design.static + [np.abs(terms.indices[index]).max() for index in design.free]
        slopes += [np.abs(terms.cohort).max()] if design.free_cohort else []
        size = max(size, (np.abs(step.age).max(axis=1) * slopes).max())
    return float(size)


def starting_terms(design: Design, cohort: FloatArray | None = None) -> Terms:
    """Least squares on the observed rates, and singular vectors for the free loadings, given a cohort effect."""
    (rest, weight), terms = _observed(design), design.blank_terms()
    if cohort is not None:
        terms = replace(terms, cohort=cohort)
        rest = rest - terms.predictor()
    if design.static:
        static = (weight * rest).sum(axis=1) / np.where(design.ages, weight.sum(axis=1), 1.0)
        terms, rest = replace(terms, static=static), rest - static[:, None]
    if design.fixed:
        fixed = design.loadings[:, design.fixed]
        normal = (fixed.T * weight.T[:, None, :]) @ fixed
        normal += 1e-12 * (normal * np.eye(len(design.fixed))) + ~design.years[:, None, None] * np.eye(
            len(design.fixed)
        )
        terms.indices[design.fixed] = np.linalg.solve(normal, ((weight * rest).T @ fixed)[:, :, None])[:, :, 0].T
        rest = rest - fixed @ terms.indices[design.fixed]
    if design.free:
        scale = np.sqrt(np.where(design.ages, weight.mean(axis=1), 1.0))[:, None]
        scaled = scale * rest * (weight > 0)
        left = _leading_vectors(scaled, len(design.free))
        terms = replace(terms, loadings=terms.loadings.copy())
        terms.loadings[:, design.free] = left / scale
        terms.indices[design.free] = left.T @ scaled
    return terms


def _leading_vectors(matrix: FloatArray, count: int) -> FloatArray:
    """The first left singular vectors, as columns. A whole decomposition would take longer than a Newton step."""
    rows = len(matrix)
    _, vectors, _, _, failed = lapack.dsyevr(matrix @ matrix.T, range="I", il=rows - count + 1, iu=rows)
    return np.asarray(np.linalg.svd(matrix)[0][:, :count] if failed else vectors[:, count - 1 :: -1])
