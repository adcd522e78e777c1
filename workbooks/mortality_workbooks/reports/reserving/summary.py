"""The Summary sheet of the reserving workbook."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.checks import counted
from mortality_engine.contracts.product import products
from mortality_engine.models.result import fit_behind
from mortality_engine.risk.measures import risk_measures
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.reports.fitting import model_title
from mortality_workbooks.reports.projecting import fan_charts, shown_ages
from mortality_workbooks.reports.reserving.run_off import run_off_chart
from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import COUNT, PERCENT, Formula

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
CONVENTIONS = (
    "A reserve is the present value of future benefits, expenses and commission, less premiums. A premium or an "
    "instalment in advance that falls on the valuation date is still to come. Any lapses fall at the end of a premium "
    "period, on those who survive it. Two lives are independent. The Basis sheet says when claims are paid, and how "
    "deaths fall between birthdays.",
)


def add_summary(book: Book, run: Run, verdict: Formula, failures: list[str]) -> None:
    """`verdict` is that of the Checks sheet, and `failures` are warnings besides those of the run."""
    valuation, projections = run.valuation, projections_of(run.valuation)
    if fitted := next((fit_behind(projection) for projection in projections.values()), None):
        cells = f"ages {fitted.settings['ages']}, {fitted.settings['years']}"
        mortality = f"{model_title(fitted)}, fitted to {fitted.data.name or 'own data'}, {cells}"
    else:
        mortality = " and ".join(dict.fromkeys(table.name or "own table" for table in valuation.tables.values()))
    policies = counted(len(valuation.reserves), "policy", "policies")
    interest = ", ".join(filter(None, (valuation.curve.name, str(valuation.curve))))
    sheet = book.sheet("Summary", book.title, f"{policies}. Interest: {interest}. Mortality: {mortality}.")
    sheet.notes("Warnings", (*failures, *run.warnings), warning=True)
    _add_groups(sheet, valuation, run.settings.get("group_by", ("product", "sex")))
    _add_capital(sheet, run)
    sheet.heading("Checks")
    found = int((valuation.findings["policies"] > 0).sum())
    sheet.pairs({"Reconciliations": verdict, "Data quality": f"{counted(found, 'finding')}; see Checks"})
    sheet.verdicts.append(f"B{sheet.n_rows - 1}")
    fans = [fan_charts(projection, shown_ages(projection)[-2:][:1])[0] for projection in projections.values()]
    sheet.charts(run_off_chart(valuation), *fans[:1])
    sheet.notes("How to read this", (*CONVENTIONS, *filter(None, [run.settings.get("format_note")])))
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
