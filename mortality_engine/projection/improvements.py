"""A projection as a scale of improvement rates, to apply to another base table."""

import pandas as pd

from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.projection import Projection
from mortality_engine.projection.table import ProjectedTable
from mortality_engine.tables.life_table import LifeTable

_LARGEST_USUAL_GAP = 0.02  # between two years' mean improvements


def improvement_rates(projection: Projection | LifeTable) -> pd.DataFrame:
    """The yearly falls in q, s(x, t) = 1 - q(x, t) / q(x, t - 1), as a scale for another base table.

    Parameters
    ----------
    projection
        A projection, or a table by age and year. A projection's first rates are measured from the last fitted year's.
        So they hold any jump-off, and the scale turns those rates into the projection's own.

    Returns
    -------
    DataFrame
        By every age of the closed table, and by projected year.

    Examples
    --------
    >>> import mortality_engine as me
    >>> improvement_rates(me.fit(me.synthetic_data(), "lc", ages=(55, 89)).project(30)).shape
    (66, 30)
    """
    table = projection.life_table() if isinstance(projection, Projection) else projection
    if not isinstance(table, LifeTable) or table.years is None or table.years.size < 2:
        raise MortalityError("Improvement rates come from a projection, or a table by year: give fit.project().")
    q = pd.DataFrame(table.q)
    rates = 1 - q / q.shift(axis=1)
    if not isinstance(table, ProjectedTable):
        return rates.iloc[:, 1:]
    projection = table.projection
    start = int(projection.years[0])
    first, second = rates.loc[projection.ages].reindex(columns=[start, start + 1]).mean()
    if abs(first - second) > _LARGEST_USUAL_GAP or projection.settings.get("jump_off") == "observed":
        warn(
            f"The improvements of {start} hold the jump-off from the fitted rates of {start - 1}: they average "
            f"{first:.1%}, against {second:.1%} a year later. For another base table, use those from {start + 1} on."
        )
    return rates[projection.years]
