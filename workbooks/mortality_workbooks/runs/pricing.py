"""The prices of one contract at some ages, on a table or on a projection of data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.checks import coverage_level
from mortality_engine.errors import MortalityError
from mortality_engine.pricing.prices import annuity, cash_flows, term_life, whole_life
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.reserving.assumptions import Mortality
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.runs.sources import Places, check_choices, interest_of, mortality_of
from mortality_workbooks.settings.pricing import CONTRACT_GROUPS
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL, DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings, in_group

PRICES: dict[str, Callable[..., Any]] = {"annuity": annuity, "term_life": term_life, "whole_life": whole_life}


@dataclass(frozen=True, eq=False)
class Life:
    mortality: Mortality
    table: LifeTable  # its central rates
    scenarios: Scenarios | None


@dataclass(frozen=True, eq=False)
class Quote:
    product: str
    terms: Mapping[str, Any]
    prices: pd.DataFrame  # by age: on the central rates and, with scenarios, their mean and interval
    life: Life
    second_life: Life | None  # if it has rates of its own
    settings: Settings

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for life in (self.life, self.second_life) if life for note in life.table.notes))

    def cash_flows(self, age: float) -> pd.DataFrame:
        second_table = self.second_life.table if self.second_life else None
        return cash_flows(self.life.table, self.product, age, second_table=second_table, **self.terms)


def run_quote(settings: Settings, places: Places) -> Quote:
    """The settings are named as the flags of `mortality price` are."""
    check_choices(settings, "age")
    if "second_age" in settings and "selected_at" in settings:
        raise MortalityError("--selected-at is for one life. For two, give their durations to mortality reserve.")
    sex, second_sex = settings.get("sex"), settings.get("second_sex")
    if own := in_group(settings, "second_table"):
        if "second_age" not in settings:
            raise MortalityError(f"{', '.join(own)} is for a second life. Give second_age.")
        life = _life(mortality_of([sex], settings, places)[sex], settings)
        second: Life | None = _life(_second_table(second_sex, own, settings, places), settings)
    else:
        by_sex = mortality_of([sex, second_sex] if second_sex else [sex], settings, places)
        life, second = _life(by_sex[sex], settings), _life(by_sex[second_sex], settings) if second_sex else None
    product = settings.get("product", "annuity")
    given = {"interest": interest_of(settings, places)}
    given |= {name: settings[name] for name in ("term", "second_age") if name in settings}
    terms = _contract_terms(product, life.table, given | in_group(settings, *CONTRACT_GROUPS))

    price = partial(PRICES[product], age=settings["age"], **terms)
    central = price(life.table, second_table=second.table if second else None)
    prices = pd.DataFrame({"price": central}, pd.Index(settings["age"], name="age"))
    if life.scenarios is not None:
        paths = price(life.scenarios, second_table=second.scenarios if second else None)
        prices["scenario mean"] = paths.mean(axis=0)
        tail = (1 - coverage_level(settings.get("level", DEFAULT_LEVEL))) / 2
        for probability in (tail, 1 - tail):
            prices[f"{100 * probability:g}%"] = np.quantile(paths, probability, axis=0)
    return Quote(product, terms, prices, life, second, settings)


def _second_table(sex: str | None, own: Settings, settings: Settings, places: Places) -> Mortality:
    """A second life's own table keeps only the first's improvement, unless it has its own."""
    if "second_table" in own:
        kept = {name: settings[name] for name in ("improvement", "base_year", "close") if name in settings}
    else:
        kept, sex = dict(settings), sex or settings.get("sex")
    return mortality_of([sex], kept | {name.removeprefix("second_"): value for name, value in own.items()}, places)[sex]


def _life(mortality: Mortality, settings: Settings) -> Life:
    if not isinstance(mortality, LifeTable):
        n_paths = settings.get("scenarios", DEFAULT_SCENARIOS)
        scenarios = mortality.simulate(n_paths, settings.get("seed", DEFAULT_SEED)) if n_paths else None
        return Life(mortality, mortality.life_table(), scenarios)
    if "selected_at" not in settings:
        return Life(mortality, mortality, None)
    if not mortality.select_period:
        raise MortalityError(f"{mortality.name} is not a select table. Leave selected_at out.")
    return Life(mortality, mortality.selected_at(settings["selected_at"]), None)


def _contract_terms(product: str, table: LifeTable, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of the product's pricing function, with defaults spelled out."""
    terms: dict[str, Any] = {"year": table.usual_year, "deferral": 0, "frequency": 1}
    if product != "whole_life":
        terms["term"] = None
    if product == "annuity":
        terms |= {"timing": "advance", "escalation": 0.0, "guarantee": 0.0}
    terms |= {"basis": "cohort", "fractional": "uniform", "calendar": "blended"}
    optional = {"interest", "second_age", "joint", *(["reversion"] if product == "annuity" else [])}
    if unused := sorted(given.keys() - terms.keys() - optional):
        raise MortalityError(f"{product} has no use for {' or '.join(unused)}. Leave it out.")
    return {**terms, **given}
