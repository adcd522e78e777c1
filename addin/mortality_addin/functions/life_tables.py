"""Tables from files and ranges, and the life table of one cohort."""

from typing import Annotated

import numpy as np
import pandas as pd

from mortality_addin.formulas import paths, readers
from mortality_addin.formulas.arguments import TableArg, merged
from mortality_addin.formulas.broadcast import Numbers, each_cell
from mortality_addin.formulas.handles import Held, is_handle
from mortality_addin.formulas.prices import refuse_dates
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_engine.errors import MortalityError
from mortality_engine.pricing.prices import annuity, term_life
from mortality_engine.readers.tables import read_table
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.settings.kinds import TEXT, WHOLE
from mortality_workbooks.settings.registry import Settings

_RADIX = 100_000


@worksheet_function
def mort_table(
    source: Annotated[
        Cells,
        Arg(
            readers.raw,
            "The path of a published table or a result workbook; a range of ages and rates; or a cell that holds "
            "MORT_PROJECT, for its table to age 120.",
        ),
    ],
    sex: Annotated[str | None, Arg(readers.one(TEXT), "male or female, where the source holds both.")] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("table", "selection"), "Two columns of options, such as close and yes.")
    ] = None,
    followed_by: Annotated[
        LifeTable | None, Arg(readers.life_table, "A later table, such as one for pensioners: a MORT_TABLE or a range.")
    ] = None,
    followed_at: Annotated[int | None, Arg(readers.one(WHOLE), "The first age that takes the later table.")] = None,
) -> Held:
    """A life table to price on. A range holds q unless its heading or the options say otherwise."""
    given = dict(options or {})
    selected_at = given.pop("selected_at", None)
    if isinstance(given.get("improvement"), str):
        given["improvement"] = paths.resolved(given["improvement"])
    if not readers.is_single(source):
        table = readers.table_in(source, sex, **given)
    elif not is_handle(source[0][0]):
        table = read_table(readers.path(source), sex, **given)
    elif sex or given:
        raise MortalityError(f"{next(iter(given), 'sex')} is for a file or a range, not for a handle. Leave it out.")
    else:
        table = readers.life_table(source)
    if selected_at is not None:
        if not table.select_period:
            raise MortalityError("selected_at is for a select table, and this one has no select rates. Leave it out.")
        table = table.selected_at(selected_at)
    if (followed_by is None) != (followed_at is None):
        raise MortalityError("followed_by and followed_at go together. Give both, or neither.")
    if followed_by is not None and followed_at is not None:
        table = table.followed_by(followed_by, followed_at)
    years = "" if table.years is None else f" {table.years[0]}-{table.years[-1]}"
    return Held(table, f"table {table.name[:40]} {table.ages[0]}-{table.ages[-1]}{years}")


@worksheet_function
def mort_life_table(
    table: TableArg,
    age: Annotated[int | None, Arg(readers.one(WHOLE), "The age to start from. Default: the table's first.")] = None,
    start_year: Annotated[
        int | None, Arg(readers.one(WHOLE), "The calendar year at that age. Default: the first projected.")
    ] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("life"), "Two columns of options, such as basis and period.")
    ] = None,
) -> pd.DataFrame:
    """q, survivors and deaths of 100,000, and complete life expectancy at each age, following one cohort."""
    first = int(table.ages[0]) if age is None else age
    terms = {"year": table.usual_year, **merged(options, year=start_year), "age": first, "interest": 0.0}
    refuse_dates(terms)
    ahead = np.arange(max(table.ages[-1] - first + 1, 1), dtype=np.float64)
    # Every column is a price for the one life, so a select period is followed as it is in pricing.
    alive = annuity(table, term=1, deferral=ahead, **terms)
    ahead, alive = ahead[alive > 0], alive[alive > 0]
    dying = term_life(table, term=1, deferral=ahead, **terms)
    expectancy = each_cell(
        lambda ahead, alive: annuity(table, deferral=ahead, timing="continuous", **terms) / alive,
        {"ahead": Numbers(ahead), "alive": Numbers(alive)},
    )
    columns = {"q": dying / alive, "survivors": _RADIX * alive, "deaths": _RADIX * dying, "expectancy": expectancy}
    return pd.DataFrame(columns, pd.Index(first + ahead, name="age"))
