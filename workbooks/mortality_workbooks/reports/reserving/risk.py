"""The Risk sheet of the reserving workbook."""

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import counted
from mortality_engine.models.names import TITLES
from mortality_engine.risk.measures import CORRELATIONS, risk_measures
from mortality_workbooks.runs.reserving import Run
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import COUNT, PERCENT, Formula

_STRESS_NAMES = (
    "Mortality: rates 15% higher",
    "Longevity: rates 20% lower",
    "Catastrophe: 0.15 points more for 12 months",
    "Aggregate",
)
_TAIL_COLUMNS = {"var": "VaR", "var_error": "error of VaR", "tvar": "TVaR", "tvar_error": "error of TVaR"}
_CHART_POINTS = 199


def capital_lines(run: Run) -> pd.DataFrame:
    """The headline figures of risk, by Measure: Amount, Of reserve, and Simulation error if any has one."""
    valuation, risks = run.valuation, run.risks
    rows = {"Mortality, longevity and catastrophe stresses": (valuation.stresses["capital"].iloc[-1], np.nan)}
    for name, totals in (("VaR over all years", risks.scenarios), ("VaR over one year", risks.one_year)):
        # The highest level that enough paths lie beyond.
        if totals.size and len(tails := risk_measures(totals).dropna()):
            tail = tails.iloc[-1]
            rows[f"{100 * tails.index[-1]:g}% {name}"] = tail["var"] - valuation.total, tail["var_error"]
    rows["Interest 1 point lower"] = valuation.interest_sensitivity.iloc[0] - valuation.total, np.nan
    frame = pd.DataFrame(rows, ["Amount", "Simulation error"]).T.rename_axis("Measure").dropna(axis=1, how="all")
    frame.insert(1, "Of reserve", frame["Amount"] / (abs(valuation.total) or np.nan))
    return frame


def add_risk(book: Book, run: Run) -> None:
    valuation, risks = run.valuation, run.risks
    sheet = book.sheet(
        "Risk", "Risk", f"Against a best-estimate reserve of {valuation.total:,.0f}. Premiums are unchanged."
    )
    _add_stresses(sheet, valuation.stresses)
    if risks.scenarios.size:
        sheet.heading(f"The reserve over {counted(risks.scenarios.size, 'scenario')} of all future death rates")
        _add_tail(sheet, risks.scenarios, valuation.total)
    if risks.one_year.size:
        sheet.heading(f"The reserve after one more year of data, over {counted(risks.one_year.size, 'refit')}")
        _add_tail(sheet, risks.one_year, valuation.total)
    sheet.heading("Interest")
    shifted = pd.concat([valuation.interest_sensitivity, pd.Series({0.0: valuation.total})]).sort_index()
    shifted.index = pd.Index(
        [f"{shift:+.1%}" if shift else "none" for shift in shifted.index], name="change in every rate"
    )
    _add_changes(sheet, shifted, valuation.total)
    if risks.models.size:
        sheet.heading("Other models of the same data")
        _add_changes(sheet, risks.models.rename(index=TITLES), valuation.total)
    if simulated := {name: t for name, t in (("all years", risks.scenarios), ("one year", risks.one_year)) if t.size}:
        levels = np.linspace(0, 1, _CHART_POINTS + 2)[1:-1]
        frame = pd.DataFrame({name: np.quantile(totals, levels) for name, totals in simulated.items()}, 100 * levels)
        sheet.charts(Chart("Total reserve by percentile", frame, "Percentile", y_format=COUNT))
        sheet.heading("How to read this")
        sheet.paragraph(
            "VaR is the reserve that suffices with the probability shown, and TVaR the mean reserve beyond it. Errors "
            "are standard errors of the simulation, and are blank where too few paths lie in the tail. Only the risk "
            "in future death rates is measured: not chance among these lives, nor that they differ from the "
            "population. Men's and women's rates move together."
        )


def _add_stresses(sheet: Sheet, stresses: pd.DataFrame) -> None:
    sheet.heading("Solvency II standard formula")
    cells = [f"C{sheet.n_rows + row}" for row in (2, 3, 4)]
    squares = "+".join(f"{cell}^2" for cell in cells)
    crossed = "".join(f"{2 * CORRELATIONS[0, other]:+g}*{cells[0]}*{cells[other]}" for other in (1, 2))
    *parts, total = stresses["capital"]
    capital = [*parts, Formula(f"=SQRT({squares}{crossed})", total)]
    frame = pd.DataFrame(
        {"stress": _STRESS_NAMES, "policies raised": stresses["policies"].tolist(), "capital": capital}
    )
    sheet.table(frame, {"policies raised": COUNT, "capital": COUNT}, index=False, total=True)


def _add_tail(sheet: Sheet, totals: FloatArray, best: float) -> None:
    frame = risk_measures(totals).rename(columns=_TAIL_COLUMNS)
    frame.index = pd.Index([f"{100 * level:g}%" for level in frame.index], name="level")
    frame["VaR less best estimate"] = frame["VaR"] - best
    frame["as a share"] = frame["VaR less best estimate"] / (abs(best) or np.nan)
    sheet.table(frame, dict.fromkeys(frame.columns, COUNT) | {"as a share": PERCENT})
    if totals.size > 1:
        spread = totals.std(ddof=1)
        mean = f"Mean {totals.mean():,.0f} (error {spread / np.sqrt(totals.size):,.0f})"
        sheet.paragraph(f"{mean}, standard deviation {spread:,.0f}.")


def _add_changes(sheet: Sheet, reserves: "pd.Series[float]", best: float) -> None:
    change = (reserves - best).round(6) + 0.0  # or rounding error would show as -0
    frame = pd.DataFrame({"reserve": reserves, "change": change, "as a share": change / (abs(best) or np.nan)})
    sheet.table(frame, {"reserve": COUNT, "change": COUNT, "as a share": PERCENT})
