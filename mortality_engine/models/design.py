"""A structure laid over a sample: which parameters the cells can determine, and which constraints identify them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, frozen
from mortality_engine.checks import counted, spans
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.sample import Sample
from mortality_engine.models.structure import FREE, Structure, loading_values
from mortality_engine.models.terms import Terms

MIN_AGES, MIN_YEARS = 2, 3
_MAX_COHORT_DEGREE = 4


@dataclass(frozen=True, eq=False)
class Design:
    sample: Sample
    static: bool
    loadings: FloatArray  # shaped (age, index); ones where free
    free: list[int]  # the indices whose loading is estimated
    cohort_loading: FloatArray  # zeros with no cohort term
    has_cohort: bool
    free_cohort: bool
    ages: BoolArray  # those with weight, like the next two
    years: BoolArray
    cohorts: BoolArray
    cohort_trends: FloatArray  # cohorts by k: the polynomials in year of birth that other terms can absorb

    @cached_property
    def fixed(self) -> list[int]:
        return [i for i in range(self.loadings.shape[1]) if i not in self.free]

    @cached_property
    def per_age(self) -> int:
        return self.static + len(self.free) + self.free_cohort

    @property
    def is_linear(self) -> bool:
        return not self.free and not self.free_cohort

    @cached_property
    def n_parameters(self) -> int:
        """Parameters less the constraints that only identify them."""
        n_indices = self.loadings.shape[1]
        raw = self.per_age * self.ages.sum() + n_indices * self.years.sum() + self.cohorts.sum()
        constraints = (self.static + len(self.free)) * n_indices + self.cohort_trends.shape[1] + self.free_cohort
        return int(raw - constraints)

    def cohort_powers(self, count: int) -> FloatArray:
        """The powers 1, c, c^2 ... of the centred year of birth c, as columns."""
        return _powers(self.cohorts, count)

    def blank_terms(self) -> Terms:
        n_ages, n_indices = self.loadings.shape
        indices = np.zeros((n_indices, self.years.size))
        return Terms(np.zeros(n_ages), self.loadings, indices, self.cohort_loading, np.zeros(self.cohorts.size))


def lay_out(structure: Structure, sample: Sample, clip: int = 0) -> Design:
    free = [i for i, loading in enumerate(structure.period) if loading == FREE]
    has_cohort, free_cohort = structure.cohort is not None, structure.cohort == FREE
    per_age, n_indices = structure.static + len(free) + free_cohort, len(structure.period)
    fewest_ages, ages = max(MIN_AGES, n_indices), sample.data.ages
    too_few = f"'{structure.name}' needs deaths in at least {fewest_ages} ages and {MIN_YEARS} years"
    if ages.size < fewest_ages:
        raise MortalityError(f"{too_few}, and has {counted(ages.size, 'age')}. Widen the ranges.")
    # A user's own function may give other values next time, so it is not remembered.
    is_named = not any(map(callable, (*structure.period, structure.cohort)))
    loadings, cohort_loading, degrees = (_shapes if is_named else _shapes.__wrapped__)(structure, ages[0], ages.size)

    sample = _estimable(sample.clipped(clip), per_age, n_indices, cohort_loading)
    used = sample.weights > 0
    cohorts = sample.sum_by_cohort(used & (cohort_loading != 0)[:, None]) > 0
    trends = _powers(cohorts, degrees) * cohorts[:, None] if degrees and cohorts.any() else np.zeros((cohorts.size, 0))
    design = Design(
        *(sample, structure.static, loadings, free, cohort_loading, has_cohort, free_cohort),
        *(np.asarray(used.any(axis=1)), np.asarray(used.any(axis=0)), cohorts, trends),
    )
    if design.ages.sum() < fewest_ages or design.years.sum() < MIN_YEARS:
        raise MortalityError(
            f"{too_few}; the data leave it {design.ages.sum()} and {design.years.sum()}. Widen the ranges."
        )
    if design.n_parameters > used.sum():
        raise MortalityError(
            f"'{structure.name}' has {design.n_parameters} parameters for {used.sum()} cells. "
            "Widen the ranges, or choose a smaller model."
        )
    return design


@lru_cache(maxsize=64)
def _shapes(structure: Structure, first_age: int, n_ages: int) -> tuple[FloatArray, FloatArray, int]:
    """What needs no data: the period loadings, the cohort loading, and how many cohort trends the rest can absorb."""
    ages = first_age + np.arange(n_ages)
    loadings = np.column_stack([loading_values(loading, ages) for loading in structure.period])
    fixed = loadings[:, [loading != FREE for loading in structure.period]]
    if fixed.size and np.linalg.matrix_rank(fixed) < fixed.shape[1]:
        raise MortalityError("The structure's fixed age loadings are linearly dependent. Remove one.")
    if structure.cohort is None:
        return frozen(loadings), frozen(np.zeros(n_ages)), 0
    cohort_loading = loading_values(structure.cohort, ages)
    degrees = int(structure.static) if structure.cohort == FREE else _absorbed(fixed, cohort_loading, structure.static)
    return frozen(loadings), frozen(cohort_loading), degrees


def _powers(cohorts: BoolArray, count: int) -> FloatArray:
    centred = (np.arange(cohorts.size) - np.flatnonzero(cohorts).mean()) / cohorts.size
    return np.asarray(np.vander(centred, count, increasing=True), dtype=np.float64)


def _estimable(sample: Sample, per_age: int, per_year: int, cohort_loading: FloatArray) -> Sample:
    """Set aside each age, year and cohort whose parameters the likelihood would send to infinity."""
    data = sample.data
    bad_ages, bad_years = np.zeros(data.ages.size, bool), np.zeros(data.years.size, bool)
    bad_cohorts = np.zeros(sample.cohorts.size, bool)
    used, loaded = sample.weights > 0, (cohort_loading != 0)[:, None]
    # A binomial cell in which everyone died says as little as one in which nobody did.
    informative = (sample.deaths > 0) & ((sample.deaths < sample.exposure) | (sample.link.name == "log"))
    if informative.all() and used.sum(axis=1).min() >= per_age and used.sum(axis=0).min() >= max(per_year, 1):
        return sample
    given_years = used.any(axis=0)
    while True:
        seen = used & informative
        bad_ages |= seen.sum(axis=1) < per_age
        bad_years |= given_years & (seen.sum(axis=0) < per_year)
        dropped = bad_ages[:, None] | bad_years
        if loaded.any():
            bad_cohorts |= (sample.sum_by_cohort(used & loaded) > 0) & (sample.sum_by_cohort(seen & loaded) == 0)
            dropped |= bad_cohorts[sample.cohort_of_cell] & loaded
        if not (used & dropped).any():
            break
        used = used & ~dropped
    for noun, labels in (
        ("Age", data.ages[bad_ages]),
        ("Year", data.years[bad_years]),
        ("Cohort", sample.cohorts[bad_cohorts]),
    ):
        if labels.size and used.any():
            subject = f"{noun} {spans(labels)} is" if labels.size == 1 else f"{noun}s {spans(labels)} are"
            note = f"{subject} not estimable: no deaths, or too few cells with any. Rates there follow the neighbours'."
            sample = sample.without(~used, warn(note))
    return sample if used.any() else replace(sample, weights=np.zeros(used.shape))


def _absorbed(fixed: FloatArray, cohort_loading: FloatArray, static: bool) -> int:
    """How many of 1, c, c^2 ... can move from the cohort term to the others without changing a rate."""
    basis, n_ages = np.linalg.qr(fixed)[0], cohort_loading.size
    # A polynomial of degree d is settled by d + 1 years.
    birth = (np.arange(_MAX_COHORT_DEGREE + 2) * n_ages / 4 - np.arange(n_ages)[:, None]) / n_ages
    for degree in range(_MAX_COHORT_DEGREE + 1):
        surface = cohort_loading[:, None] * birth**degree
        rest = surface - basis @ (basis.T @ surface)
        if static:
            rest -= rest.mean(axis=1, keepdims=True)
        if np.abs(rest).max() > 1e-9 * np.abs(surface).max():
            return degree
    return _MAX_COHORT_DEGREE + 1
