"""The life table of a projection, which grows when a cohort outlives it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year
from mortality_engine.checks import whole_number
from mortality_engine.internal import internal
from mortality_engine.projection.plausibility import distant_doubts
from mortality_engine.tables.closure import LAST_AGE
from mortality_engine.tables.life_table import LifeTable

if TYPE_CHECKING:
    from mortality_engine.projection.projection import Projection

MAX_YEARS_AHEAD = 500


def years_ahead(projection: "Projection", last_year: int) -> int:
    """How many projected years it takes to reach `last_year`; at least one."""
    start = int(projection.years[0])
    return max(whole_number(last_year, "The last year needed", maximum=start + MAX_YEARS_AHEAD) - start + 1, 1)


@internal("projection")
class ProjectedTable(LifeTable):
    """A projection's fitted and central rates, closed to the last age."""

    def __init__(self, projection: "Projection", horizon: int) -> None:
        """Long enough for the youngest life in the last year of `horizon` to reach the last age."""
        fit, closure = projection.fit, projection.closure
        first_age = int(projection.ages[0])
        future = projection.forecast.central(horizon + max(LAST_AGE - first_age, 0))
        m = np.vstack([fit.m_array.T, future])
        super().__init__(by_age_and_year(closure.surface(m).T, first_age, int(fit.data.years[0])), name=fit.model)
        self.projection = projection
        self.usual_year = int(projection.years[0])
        self.converged = fit.converged
        # A table that is made longer for one price has been judged already.
        doubts = distant_doubts(fit, future, horizon) if horizon == projection.horizon else ()
        self.notes = (*projection.notes, *doubts, closure.describe())

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        if self.years is not None and years.max() > self.years[-1]:
            longer = ProjectedTable(self.projection, years_ahead(self.projection, int(years.max())))
            return longer.rate_blocks(ages, years)
        return super().rate_blocks(ages, years)
