"""Puts fitted terms under the constraints that identify them, and fills what the data could not estimate."""

from dataclasses import replace

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.dynamics.random_walk import RandomWalk
from mortality_engine.errors import MortalityError
from mortality_engine.models.design import Design
from mortality_engine.models.terms import Terms


def identified(design: Design, terms: Terms) -> Terms:
    """Terms that give the same rates and obey the usual constraints.

    Free loadings sum to 1. With a static age term, each index sums to 0. The cohort effect is rid of every
    polynomial trend that the other terms can carry.
    """
    before = terms.predictor()
    terms = _centred(design, terms)
    terms = replace(
        terms,
        static=_bridged(terms.static, design.ages),
        loadings=np.column_stack(
            [_bridged(b, design.ages) if i in design.free else b for i, b in enumerate(terms.loadings.T)]
        ),
    )
    if design.free_cohort:
        loading = _bridged(terms.cohort_loading, design.ages)
        terms = replace(terms, cohort_loading=loading / _scale(loading), cohort=terms.cohort * _scale(loading))
    terms = _centred(design, _scaled(design, _without_cohort_trends(design, terms)))
    change = np.abs(terms.predictor() - before)[design.sample.weights > 0].max()
    if not change < 1e-6:
        raise MortalityError("The data do not identify this structure's parameters. Choose a smaller model.")
    return replace(terms, indices=_all_years(design, terms.indices), cohort=_bridged(terms.cohort, design.cohorts))


def _centred(design: Design, terms: Terms) -> Terms:
    if not design.static:
        return terms
    level = terms.indices[:, design.years].mean(axis=1)
    return replace(terms, static=terms.static + terms.loadings @ level, indices=terms.indices - level[:, None])


def _without_cohort_trends(design: Design, terms: Terms) -> Terms:
    if not (count := design.cohort_trends.shape[1]):
        return terms
    trend = design.cohort_powers(count) @ np.linalg.lstsq(design.cohort_trends, terms.cohort, rcond=None)[0]
    surface = terms.cohort_loading[:, None] * trend[design.sample.cohort_of_cell]
    indices, fixed = terms.indices.copy(), terms.loadings[:, design.fixed]
    carried = np.linalg.solve(fixed.T @ fixed, fixed.T @ surface)
    indices[design.fixed] += carried
    static = terms.static + design.static * (surface - fixed @ carried).mean(axis=1)
    return replace(terms, static=static, indices=indices, cohort=terms.cohort - trend)


def _scaled(design: Design, terms: Terms) -> Terms:
    """Free loadings orthogonal to the fixed ones and to each other, then scaled."""
    if not design.free:
        return terms
    loadings, indices = terms.loadings.copy(), terms.indices.copy()
    free, fixed = design.free, design.fixed
    if fixed:
        shared = np.linalg.lstsq(loadings[:, fixed], loadings[:, free], rcond=None)[0]
        loadings[:, free] -= loadings[:, fixed] @ shared
        indices[fixed] += shared @ indices[free]
    if len(free) > 1:
        left, values, right = np.linalg.svd(loadings[:, free] @ (indices[free] * design.years), full_matrices=False)
        loadings[:, free], indices[free] = left[:, : len(free)], (values[:, None] * right)[: len(free)]
    for i in free:
        scale = _scale(loadings[:, i])
        loadings[:, i] /= scale
        indices[i] *= scale
    return replace(terms, loadings=loadings, indices=indices)


def _scale(loading: FloatArray) -> float:
    """The loading's sum; where that is nearly zero, the sum of its sizes, signed so that the largest is positive."""
    total, size = float(loading.sum()), float(np.abs(loading).sum())
    return total if abs(total) > 1e-3 * size else float(np.copysign(size or 1.0, loading[np.abs(loading).argmax()]))


def _bridged(values: FloatArray, known: BoolArray) -> FloatArray:
    """Straight lines across gaps, and the nearest known value past either end."""
    if known.all() or not known.any():
        return values
    return np.asarray(np.interp(np.arange(values.size), np.flatnonzero(known), values[known]))


def _all_years(design: Design, indices: FloatArray) -> FloatArray:
    """Years with no weight are bridged, and continue the drift past either end."""
    if design.years.all():
        return indices
    position, known = np.arange(design.years.size), np.flatnonzero(design.years)
    drift = RandomWalk.estimate(indices.T, design.sample.year_weights).drift
    outside = position - position.clip(known[0], known[-1])
    return np.asarray(np.outer(drift, outside) + [_bridged(index, design.years) for index in indices])
