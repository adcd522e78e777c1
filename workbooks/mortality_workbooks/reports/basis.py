"""The sheet that says what a result rests on: enough to make it again."""

from collections.abc import Iterable, Mapping

from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.files.account import recorded
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.version import __version__
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Sheet

_WIDEST_LABEL, _TOTAL = 60, "#,##0.00####"


def described(data: MortalityData) -> str:
    return ", ".join(part for part in (data.name or "Own data", data.sex) if part)


def data_facts(data: MortalityData) -> dict[str, object]:
    return {"data": described(data), "data fingerprint (SHA-256)": data.fingerprint}


def table_facts(table: LifeTable) -> dict[str, object]:
    facts: dict[str, object] = {"table": table.name or "Own table", "ages": spans(table.ages)}
    if table.years is not None:
        facts["years"] = spans(table.years)
    facts |= {"age basis": table.age_basis, **({"by year of birth": "yes"} if table.generational else {})}
    return {**facts, "select period": table.select_period} if table.select_period else facts


def add_basis(book: Book, sections: Mapping[str, Mapping[str, object]], notes: Iterable[str] = ()) -> Sheet:
    """`sections` are headings, each with its settings. The record of each file that was read follows them."""
    sheet = book.sheet("Basis", "Basis in force", "Every setting behind these results, defaults included.")
    sheet.gap()
    sheet.pairs({"mortality-engine version": __version__})
    for heading, settings in sections.items():
        sheet.heading(heading)
        sheet.pairs(settings)
    for account in recorded():
        sheet.heading(f"How {account.source} was read")
        for label, value in account.lines():
            sheet.pairs({label[:_WIDEST_LABEL]: value}, {label: _TOTAL} if isinstance(value, float) else None)
    sheet.notes("Notes", notes)
    return sheet
