"""Likelihood-ratio tests between models of which one is a special case of the other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from mortality_engine.arrays import FloatArray
from mortality_engine.backtesting.leverage import LEAST_SQUARES
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.result import Fit


@dataclass(frozen=True, eq=False)
class _Space:
    """The surfaces that an age-period-cohort structure can fit."""

    static: bool
    fixed: FloatArray  # loadings, shaped (age, index)
    n_free: int
    cohort: FloatArray | None  # the fixed loading, which is zeros with no cohort term; None if it is free
    no_trend: bool  # Hunt and Villegas's constraint

    def within(self, other: "_Space") -> bool:
        beyond = _rank(other.fixed, self.fixed) - _rank(other.fixed)
        if self.static > other.static or self.n_free + beyond > other.n_free:
            return False
        if self.cohort is not None and not self.cohort.any():
            return True
        if other.no_trend and self.n_free and not self.no_trend:
            return False
        if self.cohort is None or other.cohort is None:
            return other.cohort is None
        return _rank(other.cohort) == _rank(other.cohort, self.cohort)


def _rank(*columns: FloatArray) -> int:
    matrix = np.column_stack(columns)
    return int(np.linalg.matrix_rank(matrix)) if matrix.size else 0


@dataclass(frozen=True, eq=False)
class Likelihood:
    """What a likelihood-ratio test needs to know of a fit."""

    deviance: float
    n_parameters: float
    n_cells: int
    link: str
    weights: FloatArray
    space: _Space | None  # None unless the fit is a maximum of an age-period-cohort likelihood

    @classmethod
    def from_fit(cls, fit: Fit) -> "Likelihood":
        space = None
        if isinstance(fit, AgePeriodCohortFit) and not isinstance(fit, LEAST_SQUARES) and fit.converged:
            design = fit.design
            cohort = None if design.free_cohort else design.cohort_loading
            no_trend = bool(fit.settings.get("hunt_villegas"))
            space = _Space(design.static, design.loadings[:, design.fixed], len(design.free), cohort, no_trend)
        return cls(fit.deviance, fit.n_parameters, fit.n_cells, fit.link, fit.sample.weights, space)

    def against(self, larger: "Likelihood") -> tuple[float, float, float, float] | None:
        """Statistic, degrees of freedom, p, and p with over-dispersion allowed for; None if the test does not apply."""
        statistic, degrees_of_freedom = self.deviance - larger.deviance, larger.n_parameters - self.n_parameters
        if not (self.space and larger.space and degrees_of_freedom > 0 and self.link == larger.link):
            return None
        # A larger model that fits worse has stopped on a lesser peak.
        if statistic < 0 or not np.array_equal(self.weights, larger.weights) or not self.space.within(larger.space):
            return None
        left, dispersed = larger.n_cells - larger.n_parameters, math.nan
        if left > 0 and larger.deviance > 0:
            dispersed = float(
                fdtrc(degrees_of_freedom, left, statistic / degrees_of_freedom / (larger.deviance / left))
            )
        return statistic, degrees_of_freedom, float(chdtrc(degrees_of_freedom, statistic)), dispersed


def nested_tests(years: Sequence[int], fits: Mapping[str, Sequence[Likelihood]]) -> pd.DataFrame:
    """One row for each nested pair of models and each window, named by its last year."""
    rows = [
        (smaller, larger, year, *test)
        for smaller, larger in permutations(fits, 2)
        for year, own, other in zip(years, fits[smaller], fits[larger], strict=True)
        if (test := own.against(other))
    ]
    columns = ["model", "within", "year", "statistic", "degrees_of_freedom", "p", "p_overdispersed"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])
