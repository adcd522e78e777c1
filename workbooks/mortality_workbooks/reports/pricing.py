"""Sheets of prices: one product at some ages, and the grid of net single premiums."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.pricing.prices import annuity, life_expectancy, term_life, whole_life
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.reports.basis import add_basis, table_facts
from mortality_workbooks.reports.projecting import projection_facts
from mortality_workbooks.runs.pricing import Quote
from mortality_workbooks.settings.registry import in_group
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.styles import FOUR, SIX, TWO

_GRID_TERMS = (10, 20, 30)


def price_book(quote: Quote) -> Book:
    name = quote.product.replace("_", " ").capitalize()
    book = Book(f"{name} prices")
    facts = quote_facts(quote)
    source = facts["table" if isinstance(quote.life.mortality, LifeTable) else "data"]
    sheet = book.sheet("Prices", f"{name}: net single premium per unit of benefit", f"Mortality: {source}.")
    sheet.gap()
    sheet.table(quote.prices, SIX, freeze=True)
    age = float(quote.prices.index[0])
    sheet = book.sheet("Cash flows", f"Cash flows at age {age:g}", "The last column sums to the price.")
    sheet.table(quote.cash_flows(age), SIX, index=False, freeze=True)
    terms = {key: "none" if value is None else value for key, value in quote.terms.items()}
    add_basis(book, {"Contract": {"product": quote.product, **terms}, "Mortality": facts}, quote.notes)
    return book


def quote_facts(quote: Quote) -> dict[str, object]:
    """What the prices rest on, besides the contract."""
    life = quote.life
    facts = table_facts(life.mortality) if isinstance(life.mortality, LifeTable) else projection_facts(life.mortality)
    if life.scenarios is not None:
        facts |= {"scenarios": life.scenarios.n_paths, "seed": life.scenarios.seed}
    if quote.second_life:
        facts |= {"second_sex": quote.settings.get("second_sex", "as its table says")}
    return facts | in_group(quote.settings, "table", "joining", "selection", "second_table")


def add_premium_grid(book: Book, tables: Mapping[str, LifeTable], curve: YieldCurve, year: int) -> None:
    select = " Lives are newly selected." * any(table.select_period for table in tables.values())
    sheet = book.sheet(
        "Premiums",
        "Net single premiums per unit of benefit",
        f"Lives of each age in {year}. Interest: {curve}. Annuities are for life and in advance, with deaths uniform "
        f"within a year of age. Death benefits are paid at the end of the year of death.{select}",
    )
    columns: dict[str, Callable[..., Any]] = {
        "annuity, yearly": partial(annuity, interest=curve),
        "annuity, monthly": partial(annuity, interest=curve, frequency=12),
        **{f"term {term} years": partial(term_life, term=term, interest=curve) for term in _GRID_TERMS},
        "whole life": partial(whole_life, interest=curve),
        "life expectancy": life_expectancy,
    }
    formats = {name: FOUR if "annuity" in name else SIX for name in columns} | {"life expectancy": TWO}
    for sex, table in tables.items():
        ages = table.ages[(table.ages % 5 == 0) & (table.ages <= min(table.last_select_age or 100, 100))]
        grid = {name: _where_covered(partial(price, table, year=year), ages) for name, price in columns.items()}
        sheet.heading(sex.capitalize())
        sheet.table(pd.DataFrame(grid, pd.Index(ages, name="age")).dropna(how="all"), formats)


def _where_covered(price: Callable[..., Any], ages: IntArray) -> FloatArray:
    """A published table may serve the policies and yet lack the rates for some cells of the grid, which stay blank."""
    try:
        return np.asarray(price(age=ages))
    except MortalityError:
        if ages.size == 1:
            return np.array([np.nan])
        return np.hstack([_where_covered(price, age) for age in ages[:, None]])
