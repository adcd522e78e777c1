"""The reserving workbook."""

import numpy as np
import pandas as pd

from mortality_engine.checks import counted
from mortality_engine.errors import warn
from mortality_engine.models.result import fit_behind
from mortality_engine.reserving.classes import sex_of_label
from mortality_workbooks.reports.basis import add_basis, table_facts
from mortality_workbooks.reports.fitting import add_fit
from mortality_workbooks.reports.pricing import add_premium_grid
from mortality_workbooks.reports.projecting import add_projection, add_table, projection_facts
from mortality_workbooks.reports.reserving.audit.rates import RatesSheet
from mortality_workbooks.reports.reserving.audit.sheet import add_audit
from mortality_workbooks.reports.reserving.checks import add_checks, reconciliations
from mortality_workbooks.reports.reserving.classes import add_classes
from mortality_workbooks.reports.reserving.movement import add_movement
from mortality_workbooks.reports.reserving.risk import add_risk
from mortality_workbooks.reports.reserving.run_off import add_discount, add_monthly_flows, add_run_off
from mortality_workbooks.reports.reserving.summary import CONVENTIONS, TO_SIGN, add_summary
from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.runs.year_end import YearEnd
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL
from mortality_workbooks.settings.registry import in_group
from mortality_workbooks.settings.reserving import TABLE_GROUPS
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import MOST_ROWS, Region
from mortality_workbooks.sheets.styles import GENERAL, MONEY, PERCENT, TWO

_AMOUNTS = "benefit reserve pv_benefits pv_expenses pv_premiums premium net_premium gross_premium net_reserve"
_AMOUNTS += " maturity_benefit pv_commission ceded_reserve retained_reserve"
_PLAIN = (
    "count term frequency deferral guarantee premium_term multiplier age_rating second_multiplier second_age_rating"
)
COLUMN_FORMATS = {
    **dict.fromkeys((*_AMOUNTS.split(), "mortality_stress", "longevity_stress", "catastrophe_stress"), MONEY),
    **dict.fromkeys(_PLAIN.split(), GENERAL),
    **dict.fromkeys(("age", "second_age", "duration"), TWO),
    **dict.fromkeys(("escalation", "revaluation", "loan_rate", "reversion"), PERCENT),
    **{f"{rise}_{limit}": PERCENT for rise in ("escalation", "revaluation") for limit in ("floor", "cap")},
}
_FIRST_SHEETS = (
    "Summary",
    "Movement",
    "Movement by group",
    "Basis",
    "Classes",
    "Reserves",
    "Movement by policy",
    "Run-off",
    "Monthly",
    "Capital",
    "Risk margin",
    "Risk",
    "Checks",
    "Audit",
    "Discount",
    "Premiums",
)
_POLICIES_A_SHEET = MOST_ROWS - 1


def reserving_book(run: Run, year_end: YearEnd | None = None) -> Book:
    valuation, projections = run.valuation, projections_of(run.valuation)
    title = f"eserves at {valuation.valuation_date}"
    book = Book(f"{run.settings['title']}: r{title}" if "title" in run.settings else f"R{title}")
    book.inputs += (*run.files, *(year_end.files if year_end else ()))
    book.headline = f"Total reserve of {counted(len(valuation.reserves), 'policy', 'policies')}: {valuation.total:,.2f}"
    used = {*valuation.classes.columns, *map(valuation.policies.column_headed, run.settings.get("group_by", ()))}
    idle = [name for name in valuation.policies.own_columns if name not in {*used, *COLUMN_FORMATS}]
    listed = _add_reserves(book, valuation.reserves.drop(columns=idle, errors="ignore"))
    add_premium_grid(book, valuation.tables, valuation.curve, valuation.first_year)
    rates = {}
    for sex, table in valuation.tables.items():
        if sex in projections:
            add_projection(book, projections[sex], DEFAULT_LEVEL, sex)
        add_table(book, table, sex_of_label(sex), f"Rates {sex}")
        rates[sex] = RatesSheet(table, book.sheets[-1].regions[0])
        if sex in projections:
            add_fit(book, fit_behind(projections[sex]), sex)
    discount = add_discount(book, valuation.curve, len(valuation.run_off))
    run_off, audit = add_run_off(book, valuation, discount), add_audit(book, valuation, rates, discount)
    add_monthly_flows(book, valuation)
    if "assumptions" in run.settings:
        add_classes(book, valuation)
    checks = list(reconciliations(run, listed, run_off, audit))
    failures = [warn(f"A check failed: {check.what}. See the sheet Checks.") for check in checks if not check.passed]
    add_risk(book, run)
    _add_basis(book, run, year_end)
    if year_end:
        add_movement(book, year_end)
    failures += [_overflow(book)] if book.companions else []
    add_summary(book, run, add_checks(book, run, checks), failures, year_end)
    for sheet in book.sheets:
        sheet.is_printed = sheet.name in TO_SIGN
    book.headline = "\n".join(filter(None, (book.headline, run.settings.get("format_note"))))
    book.sheets.sort(key=lambda sheet: _FIRST_SHEETS.index(sheet.name) if sheet.name in _FIRST_SHEETS else np.inf)
    return book


def _add_reserves(book: Book, reserves: pd.DataFrame) -> Region:
    """Rows past Excel's limit go on in workbooks beside this one, where an id such as 007 is still text."""
    regions = []
    for number, start in enumerate(range(0, len(reserves), _POLICIES_A_SHEET), 1):
        target = book.companions.setdefault(f"-reserves-{number}", Book(book.title)) if start else book
        part = reserves.iloc[start : start + _POLICIES_A_SHEET]
        sheet = target.sheet("Reserves")
        regions.append(region := sheet.table(part, COLUMN_FORMATS, index=False, freeze=True, filtered=True))
        sheet.printed = f"A1:{region.letter('net_reserve')}{region.last_row}"
    if book.companions:
        book.headline += f". {_overflow(book)}"
    return regions[0]


def _overflow(book: Book) -> str:
    endings = " and ".join(f"{ending}.xlsx" for ending in book.companions)
    return (
        f"Policies after the first {_POLICIES_A_SHEET:,} are listed beside the workbook, under its name plus {endings}."
    )


def _add_basis(book: Book, run: Run, year_end: YearEnd | None) -> None:
    valuation, risks, projections = run.valuation, run.risks, projections_of(run.valuation)
    sources = {name: value for name, value in in_group(run.settings, "sources").items() if isinstance(value, str)}
    simulation = {"scenarios": risks.n_paths, "one_year_refits": risks.one_year.size, "seed": risks.seed}
    sections = {"Valuation": {**valuation.settings, **(simulation if projections or risks.n_paths else {})}}
    for sex, table in valuation.tables.items():
        facts = projection_facts(projections[sex]) if sex in projections else table_facts(table)
        sections[f"Mortality, {sex}"] = facts
    sections |= {f"Trend risk, {sex}": projection_facts(projection) for sex, projection in risks.trend.items()}
    sections["Inputs"] = sources | in_group(
        run.settings, "capital", "spread", "year_end", "classes", *TABLE_GROUPS, "records"
    )
    sections["Inputs"] |= {
        name: run.settings[name] for name in ("year_weights", "compare_models") if name in run.settings
    }
    if fingerprints := {**run.fingerprints, **(year_end.fingerprints if year_end else {})}:
        sections["Files (SHA-256)"] = fingerprints
    add_basis(
        book,
        sections,
        (
            *filter(None, [run.settings.get("format_note")]),
            *CONVENTIONS,
            *(note for table in valuation.tables.values() for note in table.notes),
        ),
    )
