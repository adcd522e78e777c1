"""Shock laws, improvement rates, and term premiums in hindsight."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import pandas as pd

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import DataArg, part_of
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_engine.arrays import FloatArray
from mortality_engine.backtesting.hindsight import MODELS, compare_premiums
from mortality_engine.checks import spans
from mortality_engine.errors import warn
from mortality_engine.models.result import Fit
from mortality_engine.models.shock_choice import compare_shocks
from mortality_engine.projection.improvements import improvement_rates
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.settings.projecting import LAW
from mortality_workbooks.settings.registry import Settings, in_group

_PARTS = ("laws", "moments", "steps", "density", "qq", "mape", "notes")


def _fit_or_steps(cells: Cells) -> Fit | FloatArray:
    if readers.is_single(cells):
        return readers.held(Fit, "MORT_FIT")(cells)
    steps = readers.numbers(cells)
    if (given := np.flatnonzero(~np.isnan(steps))).size and (blank := set(range(given[0], given[-1])) - set(given)):
        warn(f"Step {spans(position + 1 for position in blank)} is blank, and is taken as a year that was not seen.")
    return steps


StepsArg = Annotated[Fit | FloatArray, Arg(_fit_or_steps, "A cell that holds MORT_FIT, or an index's yearly steps.")]


@worksheet_function
def mort_fit_shocks(
    source: StepsArg,
    law: Annotated[str, Arg(readers.one(LAW), f"One of: {', '.join(LAW.choices)}. Default: normal.")] = "normal",
    options: Annotated[
        Settings | None, Arg(readers.options("past_shocks"), "Two columns of options, such as lookback. Default: none.")
    ] = None,
) -> "pd.Series[Any]":
    """Fits a shock law to the steps of the level index: its parameters, measures of fit and moments."""
    fit = compare_shocks(source, law, **options or {}).fits[law]
    for note in fit.notes:
        warn(note)
    return fit.summary()


@worksheet_function
def mort_compare_shocks(
    source: StepsArg,
    part: Annotated[str, part_of(_PARTS)] = "laws",
    options: Annotated[
        Settings | None,
        Arg(readers.options("past_shocks", "laws", "simulation"), "Two columns, such as laws. Default: none."),
    ] = None,
) -> object:
    """Compares the shock laws by likelihood, AIC, BIC and Kolmogorov-Smirnov. Also gives the steps' moments, the
    numbers for density and QQ charts, and percentiles of MAPE over simulated paths."""
    given = dict(options or {})
    comparison = compare_shocks(source, given.pop("laws", None), **in_group(given, "past_shocks"))
    results: dict[str, Callable[[], object]] = {
        "laws": lambda: comparison.table,
        "moments": comparison.summary,
        "steps": lambda: comparison.steps,
        "density": comparison.densities,
        "qq": comparison.quantiles,
        "mape": lambda: comparison.path_errors(**in_group(given, "laws", "simulation")),
        "notes": lambda: [[note] for note in comparison.notes],
    }
    return results[part]()


@worksheet_function
def mort_improvement_rates(
    projection: Annotated[LifeTable, Arg(readers.life_table, "A cell that holds MORT_PROJECT, or MORT_TABLE by year.")],
) -> pd.DataFrame:
    """A projection as yearly rates of improvement in q, by age and year: a scale to apply to another base table."""
    return improvement_rates(projection)


@worksheet_function
def mort_compare_premiums(
    data: DataArg,
    models: Annotated[list[str] | None, Arg(readers.names, f"The models' names. Default: {', '.join(MODELS)}.")] = None,
    options: Annotated[
        Settings | None,
        Arg(readers.options("premiums", "fit", "projection"), "Two columns, such as term. Default: none."),
    ] = None,
) -> pd.DataFrame:
    """Each model's term premium for the last years of the data, fitted without them, beside the realised premium."""
    return compare_premiums(data, models or MODELS, **options or {})
