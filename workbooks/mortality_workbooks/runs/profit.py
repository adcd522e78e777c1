"""A profit test of a basis, with any rate table."""

from dataclasses import dataclass

import pandas as pd

from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.readers.curves import curve_in
from mortality_engine.valuation.profit import ProfitTest, profit_test
from mortality_workbooks.runs.reserving import Run, value_basis
from mortality_workbooks.runs.risks import apart_from_risks
from mortality_workbooks.runs.sources import Places
from mortality_workbooks.settings.registry import Settings, in_group, settings_of


@dataclass(frozen=True, eq=False)
class ProfitRun:
    test: ProfitTest
    rates: pd.DataFrame | None
    settings: Settings
    warnings: tuple[str, ...]
    places: Places


def run_profit(settings: Settings, places: Places) -> ProfitRun:
    """The basis gives what is expected, and its interest is the rate earned."""
    if "rate_ages" not in settings and (idle := list(in_group(settings, "rate_table"))):
        raise MortalityError(f"{idle[0]} is for a rate table. Give its ages in rate_ages, such as 25-60.")
    with collected_warnings() as warnings:
        options, expected = in_group(settings, "profit"), _valued(settings, places).valuation
        if isinstance(place := options.get("reserve_interest"), str):
            options["reserve_interest"] = curve_in(places.grids("reserve_interest", place))
        if place := settings.get("reserve_assumptions"):
            options["reserving"] = _valued({**settings, "assumptions": place}, places).valuation
        test, rates = profit_test(expected, **options), None
        if "rate_ages" in settings:
            grid = settings["rate_ages"], settings.get("rate_terms")
            rates = test.rate_table(*grid, settings.get("target_margin", 0.0), settings.get("specimens"))
    for message in warnings:
        warn(message)
    return ProfitRun(test, rates, settings, tuple(warnings), places)


def _valued(settings: Settings, places: Places) -> Run:
    """With none of the risks that a reserving run measures."""
    of_risks = settings_of("risk", "capital", "spread")
    central = {name: value for name, value in apart_from_risks(settings).items() if name not in of_risks}
    return value_basis(central | {"scenarios": 0}, places)
