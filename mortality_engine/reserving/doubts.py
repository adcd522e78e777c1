"""Bases that can be valued, and are more likely a slip than a choice."""

from collections.abc import Iterator, Mapping

import numpy as np

from mortality_engine.checks import counted
from mortality_engine.data.sexes import SEXES
from mortality_engine.models.groups.crossing import crossings
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.classes import sex_of_label
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.tables.coverage import past_selection
from mortality_engine.tables.life_table import LifeTable

_FAR_FROM_DATA = 10  # years
_DOUBTFUL_INTEREST = 0.25


def doubts(
    policies: Policies, portfolio: Portfolio, mortality: Mapping[str, Projection | LifeTable], year: int
) -> Iterator[str]:
    """`mortality` is what the portfolio's tables came from, and `year` is that of the valuation."""
    curve, tables = portfolio.contracts.curve, dict(zip(mortality, portfolio.contracts.tables, strict=True))
    rates = [table.q for label, table in tables.items() if label in SEXES and isinstance(table, LifeTable)]
    if len(rates) > 1 and all(other.equals(rates[0]) for other in rates[1:]):  # type: ignore[arg-type]
        yield "The mortality does not distinguish the sexes, so men and women are valued on the same rates."
    else:
        for label, given in mortality.items():
            sex = sex_of_label(label)
            own = given.fit.data.sex if isinstance(given, Projection) else given.sex
            if {sex, own} == {"male", "female"}:
                yield f"The {sex} lives are valued on {own} mortality. Check that this is meant."
    if curve.is_flat and abs(rate := curve.spot.iloc[0]) >= _DOUBTFUL_INTEREST:
        yield f"Interest is {rate:.0%} a year. If {rate:g}% was meant, give {rate / 100:g}."
    yield from crossings({sex: one for sex in SEXES if isinstance(one := mortality.get(sex), Projection)})
    yield from _of_tables(policies, portfolio)
    if future := int((policies["duration"] < 0).sum()):
        yield f"Issued after the valuation date, so valued as new business: {counted(future, 'policy', 'policies')}."
    for given in mortality.values():
        if isinstance(given, Projection):
            yield from _of_dates(int(given.years[0]) - 1, year)


def _of_tables(policies: Policies, portfolio: Portfolio) -> Iterator[str]:
    lives, tables = portfolio.contracts.lives, portfolio.contracts.tables
    first, second = portfolio.lives_of_policies
    of_all = np.concatenate([first, second[second != first]])
    for position, table in enumerate(tables):
        if table.select_years:
            yield from past_selection(table, lives.selection_age[of_all][lives.table[of_all] == position])
    is_select = np.array([*(table.select_years > 0 for table in tables), False])[lives.table]
    on_select = is_select[first] | is_select[second]
    if undated := int((on_select & np.isnan(policies["duration"])).sum()):
        yield (
            f"The table is select, and lives with no issue_date or duration count as selected today: "
            f"{counted(undated, 'policy', 'policies')}. Give one of them for each."
        )
    is_static = np.array([*(table.first_year is None for table in tables), False])[lives.table[first]]
    if (is_static & policies.takes("guarantee")).any():
        yield (
            "The table has no improvement, so annuities are valued as if mortality will never fall. Give an "
            "improvement, which may be 0."
        )


def _of_dates(last_fitted: int, year: int) -> Iterator[str]:
    if year - last_fitted > _FAR_FROM_DATA:
        yield (
            f"The fit ends in {last_fitted}, so the rates at the valuation date are already a {year - last_fitted}-"
            "year forecast. Check the date, or use later data."
        )
    elif last_fitted > year:
        yield (
            f"The fit runs to {last_fitted}, past the valuation date, so the reserve rests on hindsight and its first "
            f"years carry no risk. To value as at that date, end the years at {year - 1}."
        )
