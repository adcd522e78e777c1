"""The Summary sheet of the reserving workbook."""

from collections.abc import Sequence

import pandas as pd

from mortality_engine.checks import counted
from mortality_workbooks.reports.projecting import fan_charts, shown_ages
from mortality_workbooks.reports.reserving.capital import LEFT_OUT
from mortality_workbooks.reports.reserving.movement import SIGNERS, add_steps
from mortality_workbooks.reports.reserving.risk import capital_lines
from mortality_workbooks.reports.reserving.run_off import run_off_chart
from mortality_workbooks.reports.reserving.wording import (
    in_currency,
    interest_of,
    mortality_of,
    plain_numbers,
    reserve_name,
    with_groups_named,
    with_total,
)
from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.runs.year_end import YearEnd, groups_of
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import COUNT, PERCENT, Formula

_SHARE = "Change, %"
TO_SIGN = ("Summary", "Movement", "Movement by group", "Basis", "Classes", "Capital", "Risk margin", "Risk", "Checks")
_CONTENTS = {
    "Movement": "The change since the opening date: its chart, the numbers of policies, groups and each policy.",
    "Basis": "Every setting in force, and fingerprints of the inputs.",
    "Classes": "What each class of policy assumes, and its reserve.",
    "Reserves": "Each policy: its reserve, premiums, stresses and terms.",
    "Run-off, Monthly": "Expected cash flows by year, discounted to the total, and by month.",
    "Capital": "The life underwriting SCR by risk, and the shocks of interest. Any risk margin has its own sheet.",
    "Risk": "Value at risk, the parts of the spread, sensitivities and duration.",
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


def add_summary(book: Book, run: Run, verdict: Formula, failures: list[str], year_end: YearEnd | None = None) -> None:
    """`verdict` is that of the Checks sheet, and `failures` are warnings besides those of the run."""
    valuation, runs = run.valuation, [run, *([year_end.opening] if year_end else [])]
    sheet = book.sheet("Summary", book.title, _basis_in_words(run))
    if year_end:
        sheet.paragraph(f"At {year_end.opening.valuation.valuation_date}: {_basis_in_words(year_end.opening)}")
    sheet.notes("Warnings", (*failures, *run.warnings, *(year_end.warnings if year_end else ())), warning=True)
    sheet.heading(f"{reserve_name(run)}{in_currency(run)}")
    if year_end:
        _add_beside(sheet, "All policies", runs, _totals(runs))
        add_steps(sheet, year_end)
    else:
        _add_groups(sheet, run)
    sheet.heading(f"Capital and risk{in_currency(run)}")
    if year_end:
        _add_beside(sheet, "Measure", runs, pd.concat([capital_lines(each)["Amount"] for each in runs], axis=1))
    else:
        sheet.table(capital_lines(run), {"Amount": COUNT, "Of reserve": PERCENT, "Simulation error": COUNT})
    sheet.paragraph(LEFT_OUT)
    sheet.heading("Checks")
    found = int((valuation.findings["policies"] > 0).sum())
    sheet.pairs({"Reconciliations": verdict, "Data quality": f"{counted(found, 'finding')}; see Checks"})
    sheet.verdicts.append(f"B{sheet.n_rows - 1}")
    sheet.signatures(*SIGNERS)
    if year_end:
        sheet.new_page()
        _add_groups_beside(sheet, year_end)
    projections = projections_of(valuation).values()
    fans = [fan_charts(projection, shown_ages(projection)[-2:][:1])[0] for projection in projections]
    sheet.charts(run_off_chart(valuation), *fans[:1])
    printed = ", ".join(name for name in TO_SIGN if any(other.name == name for other in book.sheets))
    printing = f"Printing the whole workbook gives the sheets {printed}. To print another, clear its print area."
    sheet.notes("How to read this", (*CONVENTIONS, *filter(None, [run.settings.get("format_note")]), printing))
    sheet.heading("The other sheets")
    present = {other.name.partition(" ")[0] for other in book.sheets}
    sheet.pairs({name: words for name, words in _CONTENTS.items() if name.partition(",")[0] in present})


def _basis_in_words(run: Run) -> str:
    policies = f"{run.valuation.policies.counted():,.12g}"
    noun = "policy" if policies == "1" else "policies"
    return f"{policies} {noun}. Interest: {interest_of(run)}. Mortality: {mortality_of(run)}."


def _totals(runs: Sequence[Run]) -> pd.DataFrame:
    """A part of the reserve that only one run has is nothing in the other."""
    both = pd.concat([run.valuation.summary() for run in runs], axis=1)
    totals = both.loc[[name for name in _HEADINGS if name in both.index]].astype(float)
    if "retained_reserve" in totals.index:
        totals.loc["retained_reserve"] = totals.loc["retained_reserve"].fillna(totals.loc["reserve"])
    return totals.fillna(0).rename(_HEADINGS)


def _add_beside(sheet: Sheet, label: str, runs: Sequence[Run], figures: pd.DataFrame) -> None:
    """This year's figures, last year's, and the change. One that only one year has is blank in the other."""
    frame = figures.set_axis(_dates(runs), axis=1)
    sheet.table(_with_change(frame).rename_axis(label), dict.fromkeys([*frame, "Change"], COUNT) | {_SHARE: PERCENT})


def _dates(runs: Sequence[Run]) -> list[str]:
    closing, opening = (str(run.valuation.valuation_date) for run in runs)
    return [closing, opening] if closing != opening else ["Closing", "Opening"]


def _with_change(frame: pd.DataFrame) -> pd.DataFrame:
    """Of the last two columns, this year's and last year's."""
    now, then = frame.iloc[:, -2], frame.iloc[:, -1]
    change = (now - then).round(6) + 0.0
    return frame.assign(**{"Change": change, _SHARE: change / then.abs().where(then != 0)})


def _add_groups(sheet: Sheet, run: Run) -> None:
    groups = run.valuation.by(*groups_of(run))
    frame = with_groups_named(groups[[name for name in _HEADINGS if name in groups]].rename(columns=_HEADINGS))
    # Yearly annuities and sums assured do not add up to anything.
    frame = with_total(
        frame if "Product" in frame else frame.drop(columns="Benefit"), groups.index.nlevels, ("Benefit",)
    )
    formats = plain_numbers(frame) | dict.fromkeys(_HEADINGS.values(), COUNT)
    sheet.table(frame, formats, index=False, total=True)


def _add_groups_beside(sheet: Sheet, year_end: YearEnd) -> None:
    groups, run = year_end.groups, year_end.closing
    sheet.heading(f"{reserve_name(run)} by group{in_currency(run)}")
    reserves = year_end.movement.steps(*groups)[["closing", "opening"]]
    frame = reserves.set_axis(dates := _dates([run, year_end.opening]), axis=1)
    frame = _with_change(with_total(with_groups_named(frame), len(groups)))
    formats = plain_numbers(frame) | dict.fromkeys([*dates, "Change"], COUNT)
    sheet.table(frame, formats | {_SHARE: PERCENT}, index=False, total=True)
