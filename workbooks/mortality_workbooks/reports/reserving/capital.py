"""The sheets Capital and Risk margin. Their aggregates are live formulas."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mortality_engine.files.grid import column_letter
from mortality_engine.risk.capital import LAPSES, TOTAL
from mortality_engine.risk.margin import REGIMES, margin_by_year
from mortality_engine.risk.stresses import CORRELATIONS, RISKS
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.reserving import Run
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.sheet import CHART_ROWS, Sheet
from mortality_workbooks.sheets.styles import COUNT, FOUR, PERCENT, SIX, TWO, Formula

LEFT_OUT = (
    "The life underwriting SCR is one module of the SCR. It leaves out assets and their market risk, disability, "
    "the default of reinsurers, operational risk and tax. Any risk margin rests on it alone."
)
_SHOCKS = {
    "mortality": "Mortality: rates 15% higher",
    "longevity": "Longevity: rates 20% lower",
    "catastrophe": "Catastrophe: 0.15 points more for 12 months",
    "expense": "Expense: 10% more, and 1 point more inflation",
    "revision": "Revision: revisable annuities 3% higher",
    "lapse": "Lapse: the worst of the three below",
    TOTAL: "Life underwriting SCR",
    "lapse_up": "Rates 50% higher",
    "lapse_down": "Rates 50% lower, by at most 20 points",
    "mass_lapse": "Mass lapse: 40% at once",
}
_METHOD = (
    "Shocks of mortality and of lapses count only the policies whose reserve they raise before reinsurance. Premiums "
    "and surrender values are unchanged. Commission counts as an expense. A mass lapse takes the expenses of its "
    "policies away with them, and applies whether or not the basis expects lapses."
)


def add_capital(book: Book, run: Run) -> None:
    valuation = run.valuation
    shares = {"gross": valuation, "net": valuation.net} if valuation.is_reinsured else {"": valuation}
    source = "By the standard formula of Solvency II: Delegated Regulation (EU) 2015/35, articles 136 to 143."
    sheet = book.sheet("Capital", "Life underwriting capital", f"{source} {LEFT_OUT}")
    correlations = _add_shocks(sheet, shares)
    _add_interest_shocks(sheet, shares)
    sheet.notes("How to read this", [_METHOD])
    if run.risks.risk_margin is None:
        sheet.paragraph("For the capital over the run-off and the risk margin, set risk_margin to eu, eu_2027 or uk.")
    else:
        _add_risk_margin(book, [*shares.values()][-1], run.settings["risk_margin"], correlations)


def _add_shocks(sheet: Sheet, shares: dict[str, Valuation]) -> str:
    """Returns a reference to the correlations."""
    above = 3  # a gap, a heading and a header come before the rows of each table
    risks = _rows(sheet.n_rows + above, len(RISKS))
    lapses = _rows(risks[-1] + 1 + above, len(LAPSES))
    matrix = _rows(lapses[-1] + above, len(RISKS))
    correlations = f"$B${matrix[0]}:${column_letter(len(RISKS))}${matrix[-1]}"
    columns: dict[str, Any] = {"policies hurt": next(iter(shares.values())).capital["policies"]}
    for letter, (share, valuation) in zip("CD", shares.items(), strict=False):
        capital: dict[Any, Any] = valuation.capital["capital"].to_dict()
        parts = f"{letter}{risks[0]}:{letter}{risks[-1]}"
        capital["lapse"] = Formula(f"=MAX({letter}{lapses[0]}:{letter}{lapses[-1]})", capital["lapse"])
        capital[TOTAL] = Formula(f"=SQRT(SUMPRODUCT(MMULT({correlations},{parts}),{parts}))", capital[TOTAL])
        columns[f"{share} capital".strip()] = pd.Series(capital)
    frame = pd.DataFrame(columns).rename_axis("shock")
    for heading, names in (("Risks", [*RISKS, TOTAL]), ("Lapse shocks", list(LAPSES))):
        sheet.heading(heading)
        sheet.table(frame.loc[names].rename(index=_SHOCKS), dict.fromkeys(columns, COUNT), total=TOTAL in names)
    sheet.heading("Correlations")
    sheet.table(CORRELATIONS.rename_axis("risk"), TWO)
    return f"'{sheet.name}'!{correlations}"


def _add_interest_shocks(sheet: Sheet, shares: dict[str, Valuation]) -> None:
    sheet.heading("The reserve under the shocks of interest")
    columns: dict[str, Any] = {}
    for share, valuation in shares.items():
        reserves = pd.concat([pd.Series({"none": valuation.total}), valuation.interest_shocks])
        columns |= {f"{share} reserve".strip(): reserves, f"{share} change".strip(): reserves - valuation.total}
    sheet.table(pd.DataFrame(columns).rename_axis("shock"), COUNT)
    sheet.paragraph(
        "These are liabilities alone. The capital for interest risk needs the assets too. The shocks are EIOPA's "
        "until 29 January 2027, and any spread is not shocked.",
        warning=valuation.valuation_date > REGIMES["eu"].last_day,
    )


def _add_risk_margin(book: Book, valuation: Valuation, regime: str, correlations: str) -> None:
    rules, projected = REGIMES[regime], valuation.capital_run_off
    working = margin_by_year(projected[TOTAL], valuation.curve, regime)
    net = ", net of reinsurance" if valuation.is_reinsured else ""
    sheet = book.sheet(
        "Risk margin",
        "Risk margin",
        f"The cost of holding the life underwriting SCR{net}, under {rules.title}. It leaves out the capital for "
        "disability, the default of reinsurers and operational risk, which a full risk margin includes.",
    )
    sheet.paragraph(
        "At the start of each year, the policies expected to be left are shocked again, each on its own terms. Their "
        "values and the costs are discounted without any spread. Each year's cost falls at its end."
    )
    sheet.gap()
    cost, taper, floor = (f"$B${row}" for row in _rows(sheet.n_rows, 3))
    chart = Chart("Life underwriting SCR", projected[[TOTAL]].set_axis(["SCR"], axis=1), "Year", y_format=COUNT)
    rows = _rows(sheet.n_rows + 4 + CHART_ROWS + 2, len(working))
    total = Formula(f"=SUM(M{rows[0]}:M{rows[-1]})", working["present_value"].sum())
    facts = {"Cost of capital": rules.cost, "Yearly taper": rules.taper, "Its floor": rules.floor, "Risk margin": total}
    sheet.pairs(facts, {"Cost of capital": PERCENT, "Risk margin": COUNT})
    sheet.charts(chart)
    sheet.gap()

    def formulas(pattern: str, name: str) -> list[Formula]:
        return [Formula(pattern.format(r=row), value) for row, value in zip(rows, working[name], strict=True)]

    columns: dict[str, Any] = {
        "SCR": formulas(f"=SQRT(SUMPRODUCT(MMULT(C{{r}}:H{{r}},{correlations}),C{{r}}:H{{r}}))", "capital"),
        "taper": formulas(f"=MAX({taper}^A{{r}},{floor})", "taper"),
        "cost": formulas(f"={cost}*I{{r}}*J{{r}}", "cost"),
        "discount": working["discount"],
        "present value": formulas("=K{r}*L{r}", "present_value"),
    }
    frame = projected[["reserve", *RISKS]].assign(**columns)
    sheet.table(frame, dict.fromkeys(frame.columns, COUNT) | {"taper": FOUR, "discount": SIX})


def _rows(after: int, count: int) -> Sequence[int]:
    return range(after + 1, after + 1 + count)
