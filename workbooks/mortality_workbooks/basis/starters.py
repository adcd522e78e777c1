"""What each template starts with: its settings, its policies and its other sheets. All of it is synthetic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from mortality_engine.data.synthetic import synthetic_data
from mortality_workbooks.basis.samples import SAMPLE_SETTINGS
from mortality_workbooks.sample import (
    ID_PREFIX,
    VALUATION_DATE,
    mixed_policies,
    pension_members,
    sample_curve,
    sample_table,
    term_policies,
)
from mortality_workbooks.sheets import styles
from mortality_workbooks.sheets.book import Book

_RETITLE = "Change the title too when you replace them: it labels the result."
_PUBLISHED = (
    "Give the file of a published table in table, or one for each sex in male_table and female_table. Give its year in "
    "base_year, in place of the sample's, and a rate or a scale's file in improvement."
)
_CLASSES = "A row for each class of policy. A blank matches any policy, or leaves the value in Settings."
_ON_A_TABLE: Mapping[str, object] = {
    "valuation_date": VALUATION_DATE,
    "policies": "Policies",
    "yield_curve": "Yield curve",
    "assumptions": "Assumptions",
    "base_year": 2020,
    **dict.fromkeys(("interest", "male_table", "female_table")),
}


@dataclass(frozen=True)
class Starter:
    title: str
    settings: Mapping[str, object]  # None is shown blank
    policies: Callable[[], pd.DataFrame]
    add_inputs: Callable[[Book], None]
    mortality: str  # how to give your own
    own_columns: Mapping[str, str]  # of its policies, with their meanings
    shows_all: bool = False  # every setting and column, and not just those above


def _add_curve(book: Book) -> None:
    words = f"Effective yearly spot rates by term in years. {_RETITLE}"
    sheet = book.sheet("Yield curve", "Synthetic yield curve", words)
    sheet.table(sample_curve(), {"spot": "0.000%"}, index=False, freeze=True)


def _add_table(book: Book, name: str, table: pd.DataFrame) -> None:
    words = "It stands in for a published table, and describes no real lives."
    book.sheet(name, name, words).table(table, styles.SIX, index=False, freeze=True)


def _add_data(book: Book) -> None:
    parts = []
    for sex in ("male", "female"):
        data = synthetic_data(sex).select((30, 95), (1975, 2025))
        cells = pd.DataFrame({"deaths": data.deaths.unstack().astype(int), "exposure": data.exposure.unstack()})
        parts.append(cells.reset_index().assign(sex=sex))
    _add_curve(book)
    sheet = book.sheet("Data", "Synthetic population", f"Deaths and central exposure. {_RETITLE}")
    sheet.table(pd.concat(parts)[["sex", "year", "age", "deaths", "exposure"]], styles.TWO, index=False, freeze=True)


def _add_term_inputs(book: Book) -> None:
    classes = [
        {"smoker": "no", "multiplier": 0.7, "note": "A multiple of the table's rates"},
        {"smoker": "yes", "multiplier": 1.5, "lapses": "15%; 11%; 8%; 6%", "note": "Smokers have their own lapses"},
        {"smoker": "no", "product": "decreasing_term", "multiplier": 0.65, "note": "The most particular row applies"},
    ]
    frame = pd.DataFrame(classes, columns=["product", "smoker", "multiplier", "lapses", "note"])
    book.sheet("Assumptions", "Classes of policy", _CLASSES).table(frame, "0%", index=False)
    scales = {
        "policy_year": range(1, 7),
        "lapses": [0.12, 0.09, 0.07, 0.06, 0.05, 0.04],
        "commission": [0.9, *[0.025] * 5],
        "clawback": [0.75, 0.5, 0.25, 0, 0, 0],
    }
    words = "Add years as you need them. The last rate of lapse and of commission holds in all later years."
    book.sheet("Scales", "Rates by policy year", words).table(pd.DataFrame(scales), "0.0%", index=False)
    _add_curve(book)
    _add_table(book, "Synthetic table", sample_table())


def _add_pension_inputs(book: Book) -> None:
    classes = [
        {"life": "first", "band": "low", "multiplier": 1.1, "note": "A multiple of the table's rates"},
        {"life": "first", "band": "high", "multiplier": 0.85, "note": "Larger pensions are paid for longer"},
        {"life": "first", "category": "dependant", "table": "Synthetic dependants", "note": "A sheet or a file"},
        {"life": "second", "table": "Synthetic dependants", "note": "The partners of living members"},
    ]
    frame = pd.DataFrame(classes, columns=["life", "category", "band", "table", "multiplier", "note"])
    book.sheet("Assumptions", "Classes of member", _CLASSES).table(frame, "0%", index=False)
    _add_curve(book)
    _add_table(book, "Synthetic employees", sample_table(0.6, last_age=80))
    _add_table(book, "Synthetic pensioners", sample_table(first_age=50))
    _add_table(book, "Synthetic dependants", sample_table(1.15))


STARTERS = {
    "mixed": Starter(
        "Reserving basis",
        SAMPLE_SETTINGS,
        mixed_policies,
        _add_data,
        "Replace the sheet Data, or name a file in data. To use a published table, just name its file in table.",
        {},
        shows_all=True,
    ),
    "term": Starter(
        "Basis of a term assurance book",
        {
            **_ON_A_TABLE,
            "title": "Synthetic term book",
            "table": "Synthetic table",
            "improvement": "1.5%",
            "group_by": "product, smoker",
            "claim_frequency": 12,
            "claim_timing": "middle",
            "initial_expense": 180,
            "renewal_expense": 45,
            "expense_frequency": 12,
            "expense_inflation": 0.025,
            **dict.fromkeys(("lapses", "commission", "clawback"), "Scales"),
            "quota_share": None,
            "retention": 300_000,
            "reinsurance_commission": 0.2,
            "discount_rate": 0.08,
            "business": "new",
            "reserve_interest": "2%",
            "reserve_multiplier": 1.2,
            "reserve_lapses": 0.5,
            "rate_ages": "25, 30, 35, 40, 45, 50, 55, 60",
            "rate_terms": "10, 15, 20, 25",
            "target_margin": 0.05,
            "specimens": ", ".join(f"{ID_PREFIX}{number:05d}" for number in range(1, 5)),
        },
        term_policies,
        _add_term_inputs,
        _PUBLISHED,
        {"smoker": "A column of your own. The sheet Assumptions picks classes by it."},
    ),
    "pension": Starter(
        "Basis of a pension scheme",
        {
            **_ON_A_TABLE,
            "title": "Synthetic pension scheme",
            "table": "Synthetic employees",
            "followed_by": "Synthetic pensioners",
            "followed_at": 65,
            "improvement": "1.25%",
            **dict.fromkeys(("male_followed_by", "female_followed_by", "male_improvement", "female_improvement")),
            "spread": None,
            "group_by": "category, sex",
            "inflation": "2.5%",
            "renewal_expense": 60,
            "expense_inflation": 0.025,
        },
        pension_members,
        _add_pension_inputs,
        f"{_PUBLISHED} The pensioners' table goes in followed_by, and the dependants' in Assumptions.",
        {"category, band": "Columns of your own. The sheet Assumptions picks classes by them."},
    ),
}
