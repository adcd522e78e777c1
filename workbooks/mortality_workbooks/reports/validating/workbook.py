"""The validation workbook: a backtest, a goodness-of-fit study, or both."""

from collections.abc import Sequence

import pandas as pd

from mortality_engine.backtesting.backtest import Backtest, backtest
from mortality_engine.backtesting.candidates import Model
from mortality_engine.backtesting.goodness import GoodnessOfFit, goodness_of_fit
from mortality_engine.data.mortality_data import MortalityData
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.reports.validating.backtests import add_backtest
from mortality_workbooks.reports.validating.goodness import add_goodness_of_fit
from mortality_workbooks.reports.validating.tables import with_short_status
from mortality_workbooks.settings.registry import Settings, in_group
from mortality_workbooks.settings.validating import BACKTEST_GROUPS
from mortality_workbooks.sheets.book import Book

_COUNTS = ("rank", "cells", "n", "failed", "tests", "jumps")


def validate(data: MortalityData, models: Sequence[Model], settings: Settings) -> tuple[Backtest, GoodnessOfFit | None]:
    """The backtest that the settings describe; with `gof`, also the study of the same models, data and window."""
    result = backtest(data, models, **in_group(settings, *BACKTEST_GROUPS))
    if not settings.get("gof"):
        return result, None
    shared = in_group(settings, "fit", "projection", "gof", "simulation")
    shared.pop("horizon", None)
    return result, goodness_of_fit(data, models, **shared)


def validation_book(result: Backtest | None, study: GoodnessOfFit | None = None) -> Book:
    parts = {name: part for name, part in (("Backtest", result), ("Goodness of fit", study)) if part}
    first = next(iter(parts.values()))
    data = first.data
    book = Book(f"Model validation, {described(data)}")
    book.headline = " ".join(first.statement.splitlines()[:2])
    if result:
        add_backtest(book, result)
    if study:
        add_goodness_of_fit(book, study, "Goodness of fit" if result else "Ranking")
    sections = {"Data": data_facts(data)}
    for name, part in parts.items():
        sections[name] = dict(part.settings)
        sections |= {f"{name}: last fit of {run.candidate.label}": run.settings for run in part.runs if run.results}
    add_basis(book, sections, (note for part in parts.values() for note in part.notes))
    return book


def briefly(table: pd.DataFrame) -> pd.DataFrame:
    """A table for the terminal: counts without decimals, and a word for each status."""
    counts = {name: table[name].map("{:.0f}".format, na_action="ignore") for name in _COUNTS if name in table}
    return with_short_status(table).assign(**counts)
