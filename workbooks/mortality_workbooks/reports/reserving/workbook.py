"""The reserving workbook."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.checks import counted
from mortality_engine.contracts.product import products
from mortality_engine.errors import warn
from mortality_engine.models.result import fit_behind
from mortality_engine.reserving.classes import sex_of_label
from mortality_engine.risk.measures import risk_measures
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.reports.basis import add_basis, table_facts
from mortality_workbooks.reports.fitting import add_fit, model_title
from mortality_workbooks.reports.pricing import add_premium_grid
from mortality_workbooks.reports.projecting import add_projection, add_table, fan_charts, projection_facts, shown_ages
from mortality_workbooks.reports.reserving.audit.rates import RatesSheet
from mortality_workbooks.reports.reserving.audit.sheet import add_audit
from mortality_workbooks.reports.reserving.checks import add_checks, reconciliations
from mortality_workbooks.reports.reserving.classes import add_classes
from mortality_workbooks.reports.reserving.risk import add_risk
from mortality_workbooks.reports.reserving.run_off import add_discount, add_monthly_flows, add_run_off, run_off_chart
from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL
from mortality_workbooks.settings.registry import in_group
from mortality_workbooks.settings.reserving import TABLE_GROUPS
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import MOST_ROWS, Region, Sheet
from mortality_workbooks.sheets.styles import COUNT, GENERAL, MONEY, PERCENT, TWO, Formula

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
    "Basis",
    "Classes",
    "Reserves",
    "Run-off",
    "Monthly",
    "Risk",
    "Checks",
    "Audit",
    "Discount",
    "Premiums",
)
_POLICIES_A_SHEET = MOST_ROWS - 1
_CONTENTS = {
    "Basis": "Every setting in force, and fingerprints of the inputs.",
    "Classes": "What each class of policy assumes, and its reserve.",
    "Reserves": "Each policy: its reserve, premiums, stresses and terms.",
    "Run-off, Monthly": "Expected cash flows by year, discounted to the total, and by month.",
    "Risk": "Stresses, value at risk and sensitivities.",
    "Checks": "Reconciliations, and findings about the policies.",
    "Audit, Discount": "Sample reserves rebuilt in plain formulas, and their discount factors.",
    "Premiums": "Net single premiums by age.",
    "Rates": "The probabilities of death.",
    "Projection, Fit": "The model: its forecast, parameters and residuals.",
}
_HEADINGS = {
    "policies": "Policies",
    "benefit": "Benefit",
    "pv_benefits": "PV of benefits",
    "pv_expenses": "PV of expenses",
    "pv_commission": "PV of commission",
    "pv_premiums": "PV of premiums",
    "reserve": "Reserve",
    "ceded_reserve": "Ceded",
    "retained_reserve": "Retained",
}
_CONVENTIONS = (
    "A reserve is the present value of future benefits, expenses and commission, less premiums. A premium or an "
    "instalment in advance that falls on the valuation date is still to come. Any lapses fall at the end of a premium "
    "period, on those who survive it. Two lives are independent. The Basis sheet says when claims are paid, and how "
    "deaths fall between birthdays.",
)


def reserving_book(run: Run) -> Book:
    valuation, projections = run.valuation, projections_of(run.valuation)
    title = f"eserves at {valuation.valuation_date}"
    book = Book(f"{run.settings['title']}: r{title}" if "title" in run.settings else f"R{title}")
    book.inputs += run.files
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
    _add_basis(book, run)
    _add_summary(book, run, add_checks(book, run, checks), failures)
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


def _add_basis(book: Book, run: Run) -> None:
    valuation, risks, projections = run.valuation, run.risks, projections_of(run.valuation)
    sources = {name: value for name, value in in_group(run.settings, "sources").items() if isinstance(value, str)}
    simulation = {"scenarios": risks.scenarios.size, "one_year_refits": risks.one_year.size, "seed": risks.seed}
    sections = {"Valuation": {**valuation.settings, **(simulation if projections else {})}}
    for sex, table in valuation.tables.items():
        facts = projection_facts(projections[sex]) if sex in projections else table_facts(table)
        sections[f"Mortality, {sex}"] = facts
    sections["Inputs"] = sources | in_group(run.settings, "classes", *TABLE_GROUPS, "records")
    sections["Inputs"] |= {
        name: run.settings[name] for name in ("year_weights", "compare_models") if name in run.settings
    }
    if run.fingerprints:
        sections["Files (SHA-256)"] = dict(run.fingerprints)
    add_basis(
        book,
        sections,
        (
            *filter(None, [run.settings.get("format_note")]),
            *_CONVENTIONS,
            *(note for table in valuation.tables.values() for note in table.notes),
        ),
    )


def _add_summary(book: Book, run: Run, verdict: Formula, failures: list[str]) -> None:
    valuation, projections = run.valuation, projections_of(run.valuation)
    if fitted := next((fit_behind(projection) for projection in projections.values()), None):
        cells = f"ages {fitted.settings['ages']}, {fitted.settings['years']}"
        mortality = f"{model_title(fitted)}, fitted to {fitted.data.name or 'own data'}, {cells}"
    else:
        mortality = " and ".join(dict.fromkeys(table.name or "own table" for table in valuation.tables.values()))
    policies = counted(len(valuation.reserves), "policy", "policies")
    interest = ", ".join(filter(None, (valuation.curve.name, str(valuation.curve))))
    sheet = book.sheet("Summary", book.title, f"{policies}. Interest: {interest}. Mortality: {mortality}.")
    sheet.notes("Warnings", (*failures, *run.warnings, *([_overflow(book)] if book.companions else [])), warning=True)
    _add_groups(sheet, valuation, run.settings.get("group_by", ("product", "sex")))
    _add_capital(sheet, run)
    sheet.heading("Checks")
    found = int((valuation.findings["policies"] > 0).sum())
    sheet.pairs({"Reconciliations": verdict, "Data quality": f"{counted(found, 'finding')}; see Checks"})
    sheet.verdicts.append(f"B{sheet.n_rows - 1}")
    fans = [fan_charts(projection, shown_ages(projection)[-2:][:1])[0] for projection in projections.values()]
    sheet.charts(run_off_chart(valuation), *fans[:1])
    sheet.notes("How to read this", (*_CONVENTIONS, *filter(None, [run.settings.get("format_note")])))
    sheet.heading("The other sheets")
    present = {other.name.partition(" ")[0] for other in book.sheets}
    sheet.pairs({name: words for name, words in _CONTENTS.items() if name.partition(",")[0] in present})


def _add_groups(sheet: Sheet, valuation: Valuation, columns: Sequence[str]) -> None:
    sheet.heading("Best-estimate reserve")
    groups = valuation.by(*columns)
    names = [str(name).replace("_", " ").capitalize() for name in groups.index.names]
    frame = (
        groups[[name for name in _HEADINGS if name in groups]]
        .rename(columns=_HEADINGS)
        .rename_axis(names)
        .reset_index()
    )
    if names[0] == "Product":
        frame = frame.sort_values("Product", key=lambda labels: labels.map(list(products()).index), kind="stable")
        frame["Product"] = frame["Product"].str.replace("_", " ").str.capitalize()
    # Yearly annuities and sums assured do not add up to anything.
    total = {names[0]: "Total", **frame.iloc[:, len(names) :].drop(columns="Benefit").sum()}
    frame = pd.concat([frame if "Product" in names else frame.drop(columns="Benefit"), pd.DataFrame([total])])
    sheet.table(frame, dict.fromkeys(_HEADINGS.values(), COUNT), index=False, total=True)


def _add_capital(sheet: Sheet, run: Run) -> None:
    valuation, risks = run.valuation, run.risks
    sheet.heading("Risk, in excess of the best estimate")
    rows = {"Solvency II aggregate": (valuation.stresses["capital"].iloc[-1], np.nan)}
    for name, totals in (("VaR over all years", risks.scenarios), ("VaR over one year", risks.one_year)):
        # The highest level that enough paths lie beyond.
        if totals.size and len(tails := risk_measures(totals).dropna()):
            tail = tails.iloc[-1]
            rows[f"{100 * tails.index[-1]:g}% {name}"] = tail["var"] - valuation.total, tail["var_error"]
    rows["Interest 1 point lower"] = valuation.interest_sensitivity.iloc[0] - valuation.total, np.nan
    frame = pd.DataFrame(rows, ["Amount", "Simulation error"]).T.rename_axis("Measure").dropna(axis=1, how="all")
    frame.insert(1, "Of reserve", frame["Amount"] / (abs(valuation.total) or np.nan))
    sheet.table(frame, {"Amount": COUNT, "Of reserve": PERCENT, "Simulation error": COUNT})
