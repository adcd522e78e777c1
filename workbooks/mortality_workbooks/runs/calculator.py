"""The mortality of each sex that a calculator workbook is to hold."""

from dataclasses import dataclass

import numpy as np

from mortality_engine.data.sexes import parse_sex
from mortality_engine.interest.curve import check_interest
from mortality_engine.reserving.assumptions import Mortality
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.runs.sources import Places, check_choices, mortality_of
from mortality_workbooks.settings.calculator import DEFAULT_INTEREST
from mortality_workbooks.settings.registry import Settings


@dataclass(frozen=True, eq=False)
class Calculator:
    mortality: dict[str | None, Mortality]  # by sex; None if the source does not say, and so serves any
    interest: float  # which the quote starts with
    year: int | None  # of issue, where a formula gives none
    settings: Settings

    @property
    def tables(self) -> dict[str | None, LifeTable]:
        return {sex: m if isinstance(m, LifeTable) else m.life_table() for sex, m in self.mortality.items()}


def run_calculator(settings: Settings, places: Places) -> Calculator:
    """The settings are named as the flags of `mortality calculator` are."""
    settings = {"interest": DEFAULT_INTEREST, **settings}
    check_choices(settings)
    check_interest(np.array([settings["interest"]]))
    mortality = mortality_of(_sexes(settings, places), settings, places)
    return Calculator(mortality, settings["interest"], settings.get("year"), settings)


def _sexes(settings: Settings, places: Places) -> list[str | None]:
    """The one asked for; or else men and women, as far as the source has them."""
    if "sex" in settings:
        return [parse_sex(settings["sex"])]
    if "data" in settings:
        named = places.sexes_in_data(settings)
    else:
        columns = settings.get("columns")
        named = places.tables("table", settings["table"], columns).sexes_under(columns, settings.get("part"))
    return [sex for sex in ("male", "female") if sex in named] or [next(iter(named), None)]
