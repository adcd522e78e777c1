"""An engine price over ranges of lives, so that every price treats blanks, dates and yield curves alike."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortality_addin.formulas.arguments import merged
from mortality_addin.formulas.broadcast import Numbers, each_cell
from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import LAST_YEAR
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.tables.source import RateSource
from mortality_workbooks.settings.registry import Settings

_FIRST_DATE = 10_000  # as a serial number, in 1927: no term or year is as large


def priced(
    price: Callable[..., Any], table: RateSource, options: Settings | None, needs_term: bool = False, **terms: object
) -> NDArray[Any]:
    """One value for each cell of the `Numbers` among the terms, of which the age comes first.

    On scenarios the result has a row for each path, and a column for each cell.
    """
    paths = table.n_paths if isinstance(table, Scenarios) else None
    return over_cells(price, table, options, terms, needs_term, paths)


def over_cells(
    price: Callable[..., Any],
    table: RateSource,
    options: Settings | None,
    terms: Mapping[str, object],
    needs_term: bool,
    depth: int | None = None,
) -> NDArray[Any]:
    given = merged(options, **terms)
    ranges = {name: value for name, value in given.items() if isinstance(value, Numbers)}
    tables = [source for source in (table, given.get("second_table")) if isinstance(source, RateSource)]
    year = next((source.usual_year for source in tables if source.usual_year), None)
    blanks = {} if needs_term else {"term": np.nan}
    if year or all(source.first_year is None for source in tables):
        blanks["year"] = year or LAST_YEAR  # any year will do for a table that has none

    def compute(**arrays: FloatArray) -> Any:
        refuse_dates(arrays)
        return price(table, **{"year": year, **given, **arrays})

    return each_cell(compute, ranges, blanks, depth)


def refuse_dates(terms: Settings) -> None:
    """A date reaches a function as a large number, which as a term would pass for "for life"."""
    for name, remedy in (("age", "the age"), ("year", "its year, as YEAR does"), ("term", "the number of years")):
        if terms.get(name) is not None and (dates := np.asarray(terms[name], dtype=np.float64) > _FIRST_DATE).any():
            raise MortalityError(f"{name}: {np.extract(dates, terms[name])[0]:g} looks like a date. Give {remedy}.")
