"""Populations side by side."""

from typing import Annotated, Any

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import models_or
from mortality_addin.formulas.registry import Arg, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.backtesting.league import compare_forecasts
from mortality_engine.backtesting.populations import compare_populations
from mortality_engine.data.mortality_data import MortalityData
from mortality_workbooks.runs.populations import backtests
from mortality_workbooks.settings.populations import POPULATION_GROUPS
from mortality_workbooks.settings.registry import Settings


@worksheet_function
def mort_compare_populations(
    data: Annotated[
        list[MortalityData], Arg(readers.several(MortalityData, "MORT_DATA"), "Cells that hold MORT_DATA.")
    ],
    models: Annotated[Any, models_or("lc")] = "lc",
    options: Annotated[
        Settings | None, Arg(readers.options(*POPULATION_GROUPS), "Two columns of options, such as ages and window.")
    ] = None,
) -> Rows:
    """Each population's cohort life expectancy and annuity; or, with the option origin, a ranking of the forecasts."""
    compare = compare_forecasts if backtests(options or {}) else compare_populations
    return without_index(compare(data, models, **options or {}))
