"""The calculator workbook: a quote, a rate table, functions of its own, the rates, and the basis they came from."""

from collections.abc import Mapping

import numpy as np

from mortality_engine.errors import MortalityError, warn
from mortality_engine.pricing.prices import annuity, term_life
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.reports.basis import add_basis, table_facts
from mortality_workbooks.reports.calculator.lambdas import Lambda, lambdas
from mortality_workbooks.reports.calculator.quote import Quote, add_quote
from mortality_workbooks.reports.calculator.rates import ANY_SEX, Rates, laid_out
from mortality_workbooks.reports.projecting import projection_facts
from mortality_workbooks.runs.calculator import Calculator
from mortality_workbooks.settings.registry import in_group
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.styles import SIX, Style

_CONVENTIONS = (
    "Annuities are paid yearly in advance, and death benefits at the end of the year of death. Term life, the "
    "temporary annuity and the pure endowment run for the term. There are no expenses and no margin."
)
_ERRORS = "#N/A means that an input will not do, or that the rates do not reach as far as that price needs."


def calculator_book(run: Calculator, files: Mapping[str, object] | None = None) -> Book:
    """`files` are the fingerprints of the inputs."""
    tables = {sex or ANY_SEX: table for sex, table in run.tables.items()}
    year = run.year or max((table.usual_year or 0 for table in tables.values()), default=0) or None
    rates = laid_out(tables, year)
    first_shown = year or (rates.years[0] if rates.years else None)
    quotes = [Quote(rates, sex, first_shown, run.interest, table.age_basis) for sex, table in tables.items()]
    for quote in quotes:
        _check_against_engine(quote, tables[quote.sex])

    facts = {
        sex or ANY_SEX: table_facts(m) | in_group(run.settings, "table")
        if isinstance(m, LifeTable)
        else projection_facts(m)
        for sex, m in run.mortality.items()
    }
    source = "; ".join(dict.fromkeys(str(known.get("data") or known["table"]) for known in facts.values()))
    book = Book("Mortality calculator")
    sheet = book.sheet("Quote", "Quote", f"Change a yellow cell, and the prices follow. Mortality: {source}.")
    for doubt in _doubts(tables, quotes[0]):
        sheet.paragraph(warn(doubt), warning=True)
    add_quote(book, quotes[0], sheet)
    sheet.notes("Conventions", [_CONVENTIONS + " Lives are newly selected." * rates.by_issue_age, _ERRORS])
    _add_functions(book, lambdas(rates, year), quotes[0], year)
    _add_rates(book, rates, tables)
    sections = {"Mortality" if sex == ANY_SEX else f"Mortality, {sex}": known for sex, known in facts.items()}
    notes = [note for table in tables.values() for note in table.notes]
    add_basis(book, sections | ({"Files (SHA-256)": files} if files else {}), notes)
    whose = "either sex" if rates.sexes == [ANY_SEX] else f"{' and '.join(rates.sexes)} lives"
    book.headline = f"The calculator prices {whose} at ages {rates.ages[0]}-{rates.ages[-1]}, with no macros."
    return book


def _check_against_engine(quote: Quote, table: LifeTable) -> None:
    """The formulas know only rates by age and year. A table that the engine reads in another way is refused."""
    for_life, for_term = (quote.prices[name].dropna() for name in ("life annuity", "term life"))
    engine = [
        *annuity(table, for_life.index.to_numpy(), quote.interest, quote.year),
        *term_life(table, for_term.index.to_numpy(), quote.term, quote.interest, quote.year),
    ]
    if not np.allclose([*for_life, *for_term], engine, rtol=1e-10, atol=1e-13):
        raise MortalityError(
            f"The calculator's formulas would not give the engine's prices on {table.name or 'this table'}. "
            "Use mortality price, and report this."
        )


def _doubts(tables: Mapping[str, LifeTable], quote: Quote) -> list[str]:
    doubts = []
    if not all(table.converged for table in tables.values()):
        doubts.append("These rates come from a fit that did not converge. Do not rely on the prices.")
    if quote.prices["life annuity"].isna().all():
        doubts.append(
            "The rates end with lives remaining, so the prices for life are errors. To have them, make the calculator "
            "again from a table that is closed to age 120 (--close), and that covers the years ahead."
        )
    return doubts


def _add_functions(book: Book, functions: list[Lambda], quote: Quote, usual_year: int | None) -> None:
    """They are described, and not called, so that no cell is an error in an Excel without LAMBDA."""
    sheet = book.sheet(
        "Functions",
        "Functions",
        "In Microsoft 365 and Excel 2024, type these in any cell of this workbook. The other sheets do not need them.",
    )
    year = f",{quote.year}" if quote.rates.years else ""
    example = f'=LIFE_ANNUITY("{quote.sex}",{quote.age},{100 * quote.interest:g}%{year})'
    default = f"Without a year, it is {usual_year}." if usual_year else "These rates need the year."
    sheet.paragraph(f"For example, {example} gives the life annuity that the sheet Quote was saved with.")
    sheet.paragraph(
        "Each argument is one value. Ages and terms are whole years. An argument in brackets may be left out, but a "
        f"blank cell is an error. {default if quote.rates.years else 'The year makes no difference to these rates.'}"
    )
    for function in functions:
        book.names[function.name] = function.stored, function.description
        sheet.heading(function.signature)
        sheet.add([[(function.description, Style())]], 1)


def _add_rates(book: Book, rates: Rates, tables: Mapping[str, LifeTable]) -> None:
    across = " and policy year" if rates.by_issue_age else " and calendar year" if rates.years else ""
    layout = f"By sex, age{' at issue' * rates.by_issue_age}{across}."
    if any(table.age_basis == "next" for table in tables.values()):
        layout += " The table is by age next birthday, so each exact age here has its rates of the age above."
    sheet = book.sheet("Rates", "Probabilities of death q", layout)
    region = sheet.table(rates.frame, SIX, freeze=True)
    first, last = region.header_row + 1, region.last_row
    left, right = (region.letter(region.columns[position]) for position in (2, -1))
    book.names["RATES"] = f"'Rates'!${left}${first}:${right}${last}", "The probabilities of death."
    book.names["RATE_SEXES"] = region.reference("sex"), "The sex of each row of RATES."
    book.names["RATE_AGES"] = region.reference("age"), "The age of each row of RATES."
