"""The Risk sheet of the reserving workbook."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import counted
from mortality_engine.models.names import TITLES
from mortality_engine.risk.capital import TOTAL
from mortality_engine.risk.distribution import Distribution
from mortality_engine.risk.measures import risk_measures
from mortality_workbooks.reports.reserving.capital import add_capital
from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import COUNT, PERCENT

_TAIL_COLUMNS = {"var": "VaR", "var_error": "error of VaR", "tvar": "TVaR", "tvar_error": "error of TVaR"}
_PARTS = {
    "trend": "Future death rates",
    "level": "The level of these lives",
    "own_lives": "Chance among these lives",
    "total": "Together",
}
_CHART_POINTS = 199


def capital_lines(run: Run) -> pd.DataFrame:
    """The headline figures of risk, by Measure: Amount, Of reserve, and Simulation error if any has one."""
    valuation, risks = run.valuation, run.risks
    rows = {"Life underwriting SCR": (valuation.capital["capital"][TOTAL], np.nan)}
    if valuation.is_reinsured:
        rows["Life underwriting SCR, net"] = valuation.net.capital["capital"][TOTAL], np.nan
    if risks.risk_margin is not None:
        net = ", net" if valuation.is_reinsured else ""
        rows[f"Risk margin ({run.settings['risk_margin']}){net}"] = risks.risk_margin, np.nan
    for name, margin in risks.margins.iterrows():
        if str(name).startswith("Risk adjustment"):
            rows[f"{100 * margin['level']:g}% {str(name).lower()}"] = margin["amount"], margin["error"]
    views = {
        "VaR over all years": risks.scenarios,
        "VaR with the book's own luck": _whole(run),
        "VaR over one year": risks.one_year,
    }
    for name, totals in views.items():
        # The highest level that enough paths lie beyond.
        if totals.size and len(tails := risk_measures(totals).dropna()):
            tail = tails.iloc[-1]
            rows[f"{100 * tails.index[-1]:g}% {name}"] = tail["var"] - valuation.total, tail["var_error"]
    rows["Interest 1 point lower"] = valuation.interest_sensitivity.iloc[0] - valuation.total, np.nan
    frame = pd.DataFrame(rows, ["Amount", "Simulation error"]).T.rename_axis("Measure").dropna(axis=1, how="all")
    frame.insert(1, "Of reserve", frame["Amount"] / (abs(valuation.total) or np.nan))
    return frame


def add_risk(book: Book, run: Run) -> None:
    """The Risk sheet, with those of capital."""
    add_capital(book, run)
    valuation, risks = run.valuation, run.risks
    gross = ", before reinsurance" if valuation.is_reinsured else ""
    words = f"Against a best-estimate reserve of {valuation.total:,.0f}{gross}. Premiums are unchanged."
    sheet = book.sheet("Risk", "Risk", words)
    if risks.scenarios.size:
        sheet.heading(f"The reserve over {counted(risks.scenarios.size, 'scenario')} of all future death rates")
        _add_tail(sheet, risks.scenarios, valuation.total)
    if risks.distribution:
        _add_distribution(sheet, risks.distribution, risks.margins)
    if risks.one_year.size:
        sheet.heading(f"The reserve after one more year of data, over {counted(risks.one_year.size, 'refit')}")
        _add_tail(sheet, risks.one_year, valuation.total)
    sheet.heading("Interest")
    shifted = pd.concat([valuation.interest_sensitivity, pd.Series({0.0: valuation.total})]).sort_index()
    shifted.index = pd.Index(
        [f"{shift:+.1%}" if shift else "none" for shift in shifted.index], name="change in every rate"
    )
    _add_changes(sheet, shifted, valuation.total)
    if valuation.total:
        sheet.paragraph(f"The modified duration of the reserve is {valuation.modified_duration:,.2f} years.")
    if risks.models.size:
        sheet.heading("Other models of the same data")
        _add_changes(sheet, risks.models.rename(index=TITLES), valuation.total)
    views = {"all years": risks.scenarios, "all parts": _whole(run), "one year": risks.one_year}
    if simulated := {name: totals for name, totals in views.items() if totals.size}:
        levels = np.linspace(0, 1, _CHART_POINTS + 2)[1:-1]
        frame = pd.DataFrame({name: np.quantile(totals, levels) for name, totals in simulated.items()}, 100 * levels)
        sheet.charts(Chart("Total reserve by percentile", frame, "Percentile", y_format=COUNT))
        sheet.notes("How to read this", _explanations(run))


def _whole(run: Run) -> FloatArray:
    return run.risks.distribution.totals if run.risks.distribution else np.zeros(0)


def _add_distribution(sheet: Sheet, distribution: Distribution, margins: pd.DataFrame) -> None:
    sheet.heading("The parts of the spread")
    parts = distribution.parts.rename(index=_PARTS, columns=lambda name: name.replace("_", " "))
    sheet.table(parts, {"standard deviation": COUNT, "share of variance": PERCENT}, total=True)
    sheet.heading(f"The cost with all those parts, over {counted(distribution.totals.size, 'path')}")
    _add_tail(sheet, distribution.totals, distribution.best_estimate)
    if len(margins):
        sheet.heading("Margins, and the chance that each suffices over the run-off")
        shown = margins.dropna(axis=1, how="all").rename(columns={"level": "confidence"})
        sheet.table(shown, {"amount": COUNT, "confidence": "0.0%", "error": COUNT})


def _explanations(run: Run) -> Iterator[str]:
    risks = run.risks
    yield (
        "VaR is the reserve that suffices with the probability shown, and TVaR the mean reserve beyond it. Errors are "
        "standard errors of the simulation, and are blank where too few paths lie in the tail. Men's and women's rates "
        "move together."
    )
    if risks.scenarios.size and len(projections_of(run.valuation)) < len(run.valuation.mortality):
        lender = "the trend data" if risks.trend else "the other policies"
        yield f"Tables depart from their own rates as the projection of {lender} does from its central ones."
    held = risks.distribution.parts.index if risks.distribution else ["trend"]
    missing = {
        "trend": "the trend of death rates (set trend_data)",
        "level": "that these lives' level of mortality is uncertain (set level_uncertainty)",
        "own_lives": "chance among these lives (set own_lives)",
    }
    left_out = [words for part, words in missing.items() if part not in held]
    yield f"These figures leave out {'; '.join([*left_out, 'wrong rates of lapse, expenses or interest'])}; and assets."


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
