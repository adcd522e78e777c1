"""The workbook that sets populations side by side."""

from collections.abc import Sequence

import pandas as pd

from mortality_engine.data.mortality_data import MortalityData
from mortality_workbooks.reports.basis import add_basis, described
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.styles import FOUR, TWO

_DEFAULTS = {"age": 65, "interest": 0.03}


def caption(settings: Settings) -> str:
    settings = {**_DEFAULTS, **settings}
    interest, age = settings["interest"], settings["age"]
    return f"Cohort life expectancy, and a yearly annuity in advance at {interest:.2%}, at age {age:g}"


def populations_book(table: pd.DataFrame, populations: Sequence[MortalityData], settings: Settings) -> Book:
    book = Book("Populations compared")
    sheet = book.sheet("Populations", book.title, f"{caption(settings)}.")
    sheet.table(table, {"bic": TWO, "life_expectancy": TWO, "annuity": FOUR}, index=False, freeze=True, filtered=True)
    fingerprints = {f"{number}. {described(data)}": data.fingerprint for number, data in enumerate(populations, 1)}
    notes = ["A setting that is not listed has each model's default."]
    add_basis(book, {"Settings": {**_DEFAULTS, **settings}, "Data fingerprints (SHA-256)": fingerprints}, notes)
    return book
