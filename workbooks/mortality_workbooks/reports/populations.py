"""The workbook that sets populations side by side."""

from collections.abc import Sequence

import pandas as pd

from mortality_engine.backtesting.league import ranking_of
from mortality_engine.data.mortality_data import MortalityData
from mortality_workbooks.reports.basis import add_basis, described
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.styles import FOUR, TWO

_DEFAULTS = {"age": 65, "interest": 0.03}
_LEAGUE_DEFAULTS = {"window": "all years to the origin", "step": 1, "horizon": 10, "level": 0.9, "together": False}
LEAGUE_CAPTION = (
    "Forecasts of log m against a baseline of Poisson Lee-Carter with a random walk; lower ratios are better"
)


def caption(settings: Settings) -> str:
    settings = {**_DEFAULTS, **settings}
    interest, age = settings["interest"], settings["age"]
    return f"Cohort life expectancy, and a yearly annuity in advance at {interest:.2%}, at age {age:g}"


def populations_book(table: pd.DataFrame, populations: Sequence[MortalityData], settings: Settings) -> Book:
    book = Book("Populations compared")
    sheet = book.sheet("Populations", book.title, f"{caption(settings)}.")
    sheet.table(table, {"bic": TWO, "life_expectancy": TWO, "annuity": FOUR}, index=False, freeze=True, filtered=True)
    _add_basis(book, populations, {**_DEFAULTS, **settings})
    return book


def league_book(cases: pd.DataFrame, populations: Sequence[MortalityData], settings: Settings) -> Book:
    book = Book("Forecasts compared")
    formats = {
        **dict.fromkeys(("rmse_ratio", "interval_score_ratio"), "0.000"),
        **dict.fromkeys(("wins", "coverage"), "0.0%"),
        **dict.fromkeys(("log_rmse", "interval_score"), FOUR),
    }
    sheet = book.sheet("Ranking", book.title, f"{LEAGUE_CAPTION}.")
    sheet.table(ranking_of(cases), formats, index=False)
    sheet.gap()
    sheet.paragraph(
        "A ratio is the model's mean score over the baseline's, in the cases that both completed. Wins is the share "
        "of them in which its RMSE is lower. Coverage is the share of observed rates within its limits."
    )
    sheet = book.sheet("Cases", "Each population, sex and origin")
    sheet.table(cases, formats, index=False, freeze=True, filtered=True)
    _add_basis(book, populations, {**_LEAGUE_DEFAULTS, **settings})
    return book


def _add_basis(book: Book, populations: Sequence[MortalityData], settings: Settings) -> None:
    fingerprints = {f"{number}. {described(data)}": data.fingerprint for number, data in enumerate(populations, 1)}
    notes = ["A setting that is not listed has each model's default."]
    add_basis(book, {"Settings": settings, "Data fingerprints (SHA-256)": fingerprints}, notes)
