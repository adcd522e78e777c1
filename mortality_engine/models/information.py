"""One Newton step, from an information matrix built of sums over ages, years and cohorts.

The parameters fall in three groups: by age, by year and by cohort. Within a group the information is block
diagonal, since no cell has two ages. Between groups, one age and one year share a single cell. So no design
matrix is formed, and the first group is eliminated block by block before one small dense system is solved.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import blas, lapack

from mortality_engine.arrays import FloatArray
from mortality_engine.models.design import Design
from mortality_engine.models.terms import Terms

# A pivot this far below its diagonal entry is rounding error: the cells do not determine that direction.
_SMALLEST_PIVOT = 1e-13


@dataclass(frozen=True, eq=False)
class Step:
    age: FloatArray  # parameters per age, by ages: a(x), the free period loadings, the free cohort loading
    indices: FloatArray
    cohort: FloatArray
    gain: float  # the fall in deviance that the quadratic model expects

    def applied(self, design: Design, terms: Terms, length: float) -> Terms:
        static, loadings, cohort_loading = terms.static, terms.loadings, terms.cohort_loading
        if design.static:
            static = static + length * self.age[0]
        if design.free:
            loadings = loadings.copy()
            for row, index in enumerate(design.free, design.static):
                loadings[:, index] += length * self.age[row]
        if design.free_cohort:
            cohort_loading = cohort_loading + length * self.age[-1]
        indices, cohort = terms.indices + length * self.indices, terms.cohort + length * self.cohort
        return Terms(static, loadings, indices, cohort_loading, cohort)


def age_slopes(design: Design, terms: Terms) -> FloatArray:
    """The predictor's derivative in each parameter of an age: shaped (age, parameter, year)."""
    slopes = np.ones((design.ages.size, design.per_age, design.years.size))
    for column, index in enumerate(design.free, design.static):
        slopes[:, column] = terms.indices[index]
    if design.free_cohort:
        slopes[:, -1] = terms.cohort[design.sample.cohort_of_cell]
    return slopes


class NewtonSystem:
    """Solves for steps that keep the identifying constraints, and `held` @ cohort effect, as they are."""

    def __init__(self, design: Design, held: FloatArray | None = None) -> None:
        self.design = design
        self.n_ages, self.n_indices = design.loadings.shape
        self.n_years = design.years.size
        self.n_period = self.n_indices * self.n_years
        self.n_cohorts = design.cohorts.size if design.has_cohort else 0
        self.idle_ages, self.idle_years = np.flatnonzero(~design.ages), np.flatnonzero(~design.years)
        self.trends = design.cohort_trends if held is None else np.column_stack([design.cohort_trends, held])
        self.fixed_constraints: FloatArray | None = None
        self.factors: _Factors | None = None  # of the last step's matrix
        # The same entries of these two are filled at every step, and the rest stay zero.
        self.year_cohort = np.zeros((self.n_indices, self.n_years, self.n_cohorts))
        self.age_cross = np.zeros((self.n_ages, design.per_age, self.n_period + self.n_cohorts))
        if self.n_cohorts:
            self.cohorts_of_year = _band(self.year_cohort, self.n_ages)[:, :, ::-1]
            oldest_first = self.age_cross[::-1].transpose(1, 0, 2)[:, :, self.n_period :]
            self.cohorts_of_age = _band(oldest_first, self.n_years).transpose(1, 0, 2)[::-1]
        year_rows = np.arange(self.n_period).reshape(self.n_indices, -1).T
        self.year_entries = year_rows[:, :, None] * (self.n_period + self.n_cohorts) + year_rows[:, None, :]

    def step(
        self, terms: Terms, residual: FloatArray, variance: FloatArray, *, exact: bool = False, damping: float = 0.0
    ) -> Step | None:
        """The step from weighted residuals and variances; None if the matrix is not positive definite.

        `exact` adds the curvature of the products of two parameters: Newton's method proper, not Fisher scoring.
        """
        design, loadings, n_period = self.design, terms.loadings, self.n_period
        products = (loadings[:, :, None] * loadings[:, None, :]).reshape(self.n_ages, -1)
        year_blocks = (variance.T @ products).reshape(self.n_years, self.n_indices, self.n_indices)
        if self.idle_years.size:
            year_blocks[self.idle_years] = np.eye(self.n_indices)
        cohort_diagonal = np.zeros(0)
        if self.n_cohorts:
            cohort_variance = variance * terms.cohort_loading[:, None]
            cohort_diagonal = design.sample.sum_by_cohort(cohort_variance * terms.cohort_loading[:, None])
            cohort_diagonal += ~design.cohorts
            np.multiply(loadings.T[:, None, :], cohort_variance.T, out=self.cohorts_of_year)

        constraints = self._constraints(terms)
        if not design.per_age:
            cross, dense = self.year_cohort.transpose(1, 0, 2), np.diag(cohort_diagonal)
            self.factors = _factorised(year_blocks, cross, dense, constraints[n_period:], damping)
            return self.repeated_step(terms, residual)

        size = n_period + self.n_cohorts
        dense = np.zeros((size, size))
        dense.ravel()[self.year_entries] = year_blocks
        if self.n_cohorts:
            dense[:n_period, n_period:] = self.year_cohort.reshape(n_period, -1)
            dense.ravel()[n_period * (size + 1) :: size + 1] = cohort_diagonal
        age_blocks = self._age_group(terms, residual, variance, exact)
        self.factors = _factorised(age_blocks, self.age_cross, dense, constraints, damping)
        return self.repeated_step(terms, residual)

    def repeated_step(self, terms: Terms, residual: FloatArray) -> Step | None:
        """The step from these residuals under the last step's matrix, which serves if the terms have hardly moved."""
        if self.factors is None:
            return None
        design, by_year, by_cohort = self.design, terms.loadings.T @ residual, np.zeros(0)
        if self.n_cohorts:
            by_cohort = design.sample.sum_by_cohort(residual * terms.cohort_loading[:, None])
        if design.per_age:
            by_age = (age_slopes(design, terms) @ residual[:, :, None])[:, :, 0]
            age, rest, gain = self.factors.solve(by_age, np.concatenate([by_year.ravel(), by_cohort]))
            indices, cohort = rest[: self.n_period].reshape(self.n_indices, -1), rest[self.n_period :]
        else:
            years, cohort, gain = self.factors.solve(by_year.T, by_cohort)
            age, indices = np.zeros((self.n_ages, 0)), years.T
        return Step(age.T, indices, self._padded(cohort), gain) if math.isfinite(gain) else None

    def _age_group(self, terms: Terms, residual: FloatArray, variance: FloatArray, exact: bool) -> FloatArray:
        """The blocks by age. Their information with the period and cohort parameters goes into `age_cross`."""
        design = self.design
        slopes = age_slopes(design, terms)
        weighted = slopes * variance[:, None, :]
        blocks = weighted @ slopes.transpose(0, 2, 1)
        if self.idle_ages.size:
            blocks[self.idle_ages] = np.eye(design.per_age)
        for i in range(self.n_indices):
            columns = self.age_cross[:, :, i * self.n_years : (i + 1) * self.n_years]
            np.multiply(weighted, terms.loadings[:, i, None, None], out=columns)
            if exact and i in design.free:
                columns[:, design.static + design.free.index(i)] -= residual
        if self.n_cohorts:
            np.multiply(weighted, terms.cohort_loading[:, None, None], out=self.cohorts_of_age)
            if exact and design.free_cohort:
                self.cohorts_of_age[:, -1] -= residual
        return blocks

    def _constraints(self, terms: Terms) -> FloatArray:
        """Columns that a step in the period and cohort parameters must be orthogonal to."""
        design = self.design
        if self.fixed_constraints is not None:
            return self.fixed_constraints
        shapes = [*([np.ones(self.n_years)] if design.static else []), *terms.indices[design.free]]
        trends = np.column_stack([self.trends, terms.cohort]) if design.free_cohort else self.trends
        columns = np.zeros((self.n_period + self.n_cohorts, len(shapes) * self.n_indices + trends.shape[1]))
        for i in range(self.n_indices):
            for j, shape in enumerate(shapes):
                columns[i * self.n_years : (i + 1) * self.n_years, i * len(shapes) + j] = shape * design.years
        if self.n_cohorts:
            columns[self.n_period :, len(shapes) * self.n_indices :] = trends
        if design.is_linear:
            self.fixed_constraints = columns
        return columns

    def _padded(self, cohort: FloatArray) -> FloatArray:
        return cohort if self.n_cohorts else np.zeros(self.design.cohorts.size)


def _band(matrices: FloatArray, width: int) -> FloatArray:
    """A view of the `width` entries from the diagonal on, in each row: the cohorts that one age or year meets."""
    outer, row, column = matrices.strides
    return as_strided(matrices, (*matrices.shape[:2], width), (outer, row + column, column))


@dataclass(frozen=True, eq=False)
class _Factors:
    """The matrix [[blocks, cross], [cross', dense]], made ready to solve with constraints' v = 0."""

    whiten: FloatArray  # the inverse of each block's Cholesky factor
    white_cross: FloatArray
    schur: FloatArray  # the Cholesky factor of what is left of `dense`
    constraints: FloatArray
    correction: FloatArray  # times constraints' v, it is what to take from v to make that zero

    def solve(self, block_gradient: FloatArray, gradient: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """The two parts (u, v) of the solution, and the gradients' product with it."""
        white = (self.whiten @ block_gradient[:, :, None]).ravel()
        v, gain = gradient, float(white @ white)
        if gradient.size:
            reduced = gradient - white @ self.white_cross
            v = lapack.dpotrs(self.schur, reduced, lower=1)[0]
            v = v - self.correction @ (v @ self.constraints)
            gain += float(reduced @ v)
            white = white - self.white_cross @ v
        return (white.reshape(len(self.whiten), 1, -1) @ self.whiten)[:, 0], v, gain


def _factorised(
    blocks: FloatArray, cross: FloatArray, dense: FloatArray, constraints: FloatArray, damping: float
) -> _Factors | None:
    """Factorise the system; None unless it is positive definite. It reads and overwrites the top of `dense`."""
    if damping:
        blocks = blocks * (1 + damping * np.eye(blocks.shape[1]))
        dense[np.diag_indices_from(dense)] *= 1 + damping
    if (whiten := _whitening(blocks)) is None:
        return None
    if not dense.size:
        return _Factors(whiten, dense, dense, constraints, constraints)
    white_cross = (whiten * cross if blocks.shape[1] == 1 else whiten @ cross).reshape(-1, len(dense))
    diagonal = dense.diagonal().copy()
    schur = blas.dsyrk(-1.0, white_cross.T, beta=1.0, c=dense.T, lower=1, overwrite_c=1)
    if constraints.size:
        # Scaled so that the penalty which makes the matrix definite is of the size of its diagonal.
        constraints = constraints / np.sqrt((1 / diagonal) @ constraints**2)
        schur = blas.dsyrk(1.0, constraints, beta=1.0, c=schur, lower=1, overwrite_c=1)
    factor, failed = lapack.dpotrf(schur, lower=1, overwrite_a=1, clean=0)
    if failed or not (factor.diagonal() ** 2 > _SMALLEST_PIVOT * diagonal).all():
        return None
    if not constraints.size:
        return _Factors(whiten, white_cross, factor, constraints, constraints)
    solved = lapack.dpotrs(factor, constraints, lower=1)[0]
    *_, correction, failed = lapack.dgesv(solved.T @ constraints, solved.T)
    return None if failed else _Factors(whiten, white_cross, factor, constraints, correction.T)


def _whitening(blocks: FloatArray) -> FloatArray | None:
    """The inverse of each block's Cholesky factor. Blocks of one or two rows are quicker by formula than by LAPACK."""
    if blocks.shape[1] > 2:
        try:
            return np.asarray(np.linalg.inv(np.linalg.cholesky(blocks)), dtype=np.float64)
        except np.linalg.LinAlgError:
            return None
    whiten = np.zeros(blocks.shape)
    whiten[:, 0, 0] = 1 / np.sqrt(blocks[:, 0, 0])
    if blocks.shape[1] == 2:
        slope = blocks[:, 1, 0] / blocks[:, 0, 0]
        whiten[:, 1, 1] = last = 1 / np.sqrt(blocks[:, 1, 1] - slope * blocks[:, 1, 0])
        whiten[:, 1, 0] = -slope * last
    return whiten if np.isfinite(whiten).all() else None
