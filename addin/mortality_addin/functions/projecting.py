"""Projections and scenarios, and the rates of anything that has them."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import FitArg, LevelArg, ProjectionArg, SeedArg, cell_by_cell, merged
from mortality_addin.formulas.broadcast import Numbers, each_cell
from mortality_addin.formulas.handles import Held
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_engine.arrays import FloatArray, IntArray, q_from_m
from mortality_engine.checks import choice
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.result import Fit
from mortality_engine.projection.projection import Projection
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.settings.kinds import TEXT, WHOLE, one_of
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL, DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings

_WITH_RATES: tuple[type[Any], ...] = (MortalityData, Fit, Projection, LifeTable)


@worksheet_function
def mort_project(
    fit: FitArg,
    horizon: Annotated[int | None, Arg(readers.one(WHOLE), "The years to show. Default: 50.")] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("projection"), "Two columns of options, such as jump_off.")
    ] = None,
) -> Held:
    """Projects a fit's death rates. The result is also a table to price on, closed to age 120."""
    projection = fit.project(**merged(options, horizon=horizon))
    return Held(projection, _label(projection, f"projection {projection.years[0]}-{projection.years[-1]}"))


@worksheet_function
def mort_scenarios(
    projection: ProjectionArg,
    paths: Annotated[
        int, Arg(readers.one(WHOLE), f"The number of paths. Default: {DEFAULT_SCENARIOS}.")
    ] = DEFAULT_SCENARIOS,
    seed: SeedArg = DEFAULT_SEED,
) -> Held:
    """Random paths of a projection, for MORT_PRICE_QUANTILE. Priced in place of a table, they give a row each."""
    return Held(projection.simulate(paths, seed), _label(projection, f"scenarios {paths} seed {seed}"))


def _label(projection: Projection, what: str) -> str:
    return f"{projection.fit.model} {what}{'' if projection.fit.converged else ' NOT CONVERGED'}"


def _with_rates(cells: Cells) -> object:
    if not readers.is_single(cells):
        return readers.life_table(cells)
    return readers.held(_WITH_RATES, "MORT_DATA, MORT_FIT, MORT_PROJECT or MORT_TABLE")(cells)


@worksheet_function
def mort_rates(
    source: Annotated[
        Any,
        Arg(_with_rates, "A cell that holds data (observed rates), a fit, a projection or a table; or a range of q."),
    ],
    quantity: Annotated[
        str,
        Arg(
            readers.one(one_of("m", "q", "deaths", "exposure", "weights")),
            "m for central death rates (default), or q. Data also have deaths, exposure and weights.",
        ),
    ] = "m",
    age: Annotated[
        Numbers | None, cell_by_cell("An age or range of ages to look up. Default: the whole table.")
    ] = None,
    calendar_year: Annotated[Numbers | None, cell_by_cell("The year or range of years to look up.")] = None,
) -> pd.DataFrame | NDArray[Any]:
    """Death rates, or data's deaths or exposure, by age and year with their labels; or at the given ages and years."""
    if getattr(source, "select_period", 0):
        warn("These are the ultimate rates. For select rates, give MORT_TABLE the option selected_at.")
    if quantity == "q" and isinstance(source, MortalityData):
        values = _as_q(source.m)
    elif quantity in {"m", "q"} or isinstance(source, MortalityData):
        values = getattr(source, quantity)
    else:
        raise MortalityError(f"Only data have {quantity}. Refer to the cell that holds MORT_DATA.")
    if age is None and calendar_year is None:
        # The corner says which rate this is, so that the range is not taken for q when it is priced on.
        return pd.DataFrame(values).rename_axis(f"{quantity} by age" if quantity in {"m", "q"} else "age")
    if age is None or (calendar_year is None and values.ndim == 2):
        raise MortalityError("To look up a rate, give both its age and its year.")

    def look_up(age: FloatArray, year: FloatArray | None = None) -> Any:
        rows = values.to_numpy()[_positions(values.index, age, "Age")]
        return rows if year is None else rows[np.arange(age.size), _positions(values.columns, year, "Year")]

    return each_cell(look_up, {"age": age, "year": calendar_year if values.ndim == 2 else None})


def _positions(labels: "pd.Index[Any]", wanted: FloatArray, what: str) -> IntArray:
    positions = np.asarray(labels.get_indexer(pd.Index(wanted)), dtype=np.int64)
    if (absent := positions < 0).any():
        raise MortalityError(f"{what} {wanted[absent][0]:g} is not one of these rates' {labels[0]}-{labels[-1]}.")
    return positions


def _as_q(m: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(q_from_m(m.to_numpy()), m.index, m.columns)


@worksheet_function
def mort_interval(
    projection: ProjectionArg,
    bound: Annotated[str, Arg(readers.one(one_of("lower", "upper")), "lower or upper.")],
    level: LevelArg = DEFAULT_LEVEL,
    quantity: Annotated[str, Arg(readers.one(one_of("m", "q")), "m for central death rates (default), or q.")] = "m",
    exposure: Annotated[
        Cells | None,
        Arg(
            readers.raw, "Future exposure by age and year with its labels, to add the sampling noise of observed rates."
        ),
    ] = None,
) -> pd.DataFrame:
    """One limit of the projected death rates by age and year, with their labels."""
    lives = readers.by_age_and_year(exposure, "exposure") if exposure else None
    limit = projection.interval(level, lives)[bound == "upper"]
    return (limit if quantity == "m" else _as_q(limit)).rename_axis(f"{quantity} by age")


@worksheet_function
def mort_index(
    projection: ProjectionArg,
    index_name: Annotated[
        str | None, Arg(readers.one(TEXT), "The index, as MORT_PARAMETERS heads it, such as k2. Default: the first.")
    ] = None,
    level: LevelArg = DEFAULT_LEVEL,
) -> pd.DataFrame:
    """A period or cohort index on one scale: its fitted history, then its central forecast and interval."""
    if not (indices := projection.indices(level)):
        raise MortalityError(f"{projection.fit.model} has no index of its own. MORT_RATES gives its rates.")
    return indices[choice(index_name or next(iter(indices)), indices, "index")]
