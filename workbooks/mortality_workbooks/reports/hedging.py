"""The workbook of a hedge: its price under each shock law, and what it does for a book."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortality_engine.dynamics.names import LAW_TITLES
from mortality_engine.hedging.hedge import Hedge
from mortality_engine.hedging.names import INSTRUMENT_TITLES, PRINCIPLE_TITLES
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.runs.hedging import HedgeRun, by_whom
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import BarsChart, Chart
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import COUNT, FOUR, MONEY, PERCENT, SIX, TWO, Style, shown_width

_FINE_PERCENT = "0.000%"
_FIGURES = {
    "price": ("Price", SIX),
    "premium_bp": ("Risk premium, bp a year", TWO),
    "fixed_leg": ("Present value of the fixed leg", SIX),
    "floating_leg": ("Present value of the floating leg", SIX),
    "loading": ("Loading", FOUR),
    "spread_bp": ("Spread with the expected loss, bp a year", TWO),
    "expected_loss": ("Expected loss over the term", _FINE_PERCENT),
    "attachment_probability": ("Chance of attachment", _FINE_PERCENT),
    "exhaustion_probability": ("Chance of exhaustion", _FINE_PERCENT),
    "paths_needed": ("Paths needed, at a first estimate", COUNT),
    "premium": ("Present value of the risk premium", COUNT),
    "sd_unhedged": ("Standard deviation, unhedged", COUNT),
    "sd_hedged": ("Standard deviation, hedged", COUNT),
    "variance_removed": ("Variance removed", PERCENT),
    "left_by_basis": ("Variance left by basis risk", PERCENT),
    "left_by_own_lives": ("Variance left by chance among the lives", PERCENT),
    "var_unhedged": ("Value at risk, unhedged", COUNT),
    "var_hedged": ("Value at risk, hedged", COUNT),
    "var_removed": ("Value at risk removed", PERCENT),
}
_PAYOFFS = {
    "longevity_swap": "Each year the hedger gets the cohort's survival less a fixed rate. The price is the fixed leg.",
    "survivor_forward": "At the end the hedger gets the cohort's survival less a fixed rate, which is the price.",
    "q_forward": "At the end the hedger gets 100 x (a fixed rate less the last year's q). The price is that rate.",
    "book_swap": "The hedger gets the annuities that the book pays, for fixed payments. The price is the fixed leg.",
    "mortality_bond": "The bond repays 1 less its losses. The price is with no coupons; the floating leg is the loss.",
}
_ERRORS = "Beside each figure is its standard error, which comes only from the number of paths."


def price_tables(run: HedgeRun) -> dict[str, pd.DataFrame]:
    """For each hedge by its label, the figures with a column for each law and one for its standard errors."""
    return {
        _label(hedges): _side_by_side({law: hedge.summary() for law, hedge in hedges.items()})
        for hedges in _each_hedge(run)
    }


def effectiveness_table(run: HedgeRun) -> pd.DataFrame | None:
    tables = {law: under.effectiveness for law, under in run.by_law.items() if under.effectiveness is not None}
    return _side_by_side(tables) if tables else None


def hedge_notes(run: HedgeRun) -> list[str]:
    """Those that are not among the run's warnings."""
    notes = {
        law: [*(note for hedge in under.hedges for note in hedge.notes), *under.index.notes]
        for law, under in run.by_law.items()
    }
    warned = "\n".join(run.warnings)
    return by_whom({law: [note for note in own if note not in warned] for law, own in notes.items()})


def hedge_book(run: HedgeRun) -> Book:
    first = next(iter(run.by_law.values()))
    terms = first.hedges[0].settings
    instrument, index = str(terms["instrument"]), next(iter(run.populations.values()))
    title = INSTRUMENT_TITLES[instrument] + ("" if instrument == "book_swap" else f": {described(index)}")
    book = Book(title)
    sheet = book.sheet("Prices", title, _PAYOFFS[instrument])
    given = next(f"a {name} of {terms[name]:g}" for name in ("loading", "price", "premium_bp") if name in terms)
    sheet.paragraph(
        f"{PRINCIPLE_TITLES[str(terms['principle'])]}, with {given}, on {terms['scenarios']:,} paths. {_ERRORS}"
    )
    sheet.paragraph(f"Shock laws: {'; '.join(f'{LAW_TITLES[law]} ({law})' for law in run.by_law)}.")
    for label, table in price_tables(run).items():
        sheet.heading(label)
        _add_figures(sheet, table, in_money=instrument == "book_swap")
    sheet.charts(*_price_charts(run))
    sheet.notes("Warnings", run.warnings, warning=True)
    if (effectiveness := effectiveness_table(run)) is not None:
        _add_effectiveness(book, effectiveness, run.level)
    if instrument == "longevity_swap":
        _add_rates(book, run)

    ages = {"age": [hedge.settings["age"] for hedge in first.hedges]} if "age" in terms else {}
    interest = run.interest if isinstance(run.interest, float) else f"spot curve, {run.interest}"
    sections: dict[str, Mapping[str, object]] = {"Hedge": {**terms, **ages, "interest": interest}}
    sections |= {f"Population: {name}": data_facts(data) for name, data in run.populations.items()}
    shared = {k: v for k, v in first.index.settings.items() if not k.startswith("shock")}
    sections["Mortality"] = shared
    for law, under in run.by_law.items():
        sections[f"Shocks: {law}"] = {
            k: v for k, v in under.index.settings.items() if k not in shared or v != shared[k]
        }
    if first.valuation:
        sections["Book"] = {"policies": len(first.valuation.policies), **first.valuation.settings}
    add_basis(book, sections | ({"Files (SHA-256)": run.fingerprints} if run.fingerprints else {}), hedge_notes(run))
    return book


def _each_hedge(run: HedgeRun) -> list[dict[str, Hedge]]:
    """Each hedge under each law."""
    return [
        dict(zip(run.by_law, row, strict=True)) for row in zip(*(u.hedges for u in run.by_law.values()), strict=True)
    ]


def _label(hedges: Mapping[str, Hedge]) -> str:
    return _in_words(next(iter(hedges.values())).payoff.label)


def _in_words(label: str) -> str:
    instrument, _, terms = label.partition(" ")
    return f"{INSTRUMENT_TITLES[instrument]} {terms}".strip()


def _side_by_side(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    parts = [table.set_axis([law, f"{law} error"], axis=1) for law, table in tables.items()]
    return pd.concat(parts, axis=1)


def _add_figures(sheet: Sheet, table: pd.DataFrame, *, in_money: bool = False) -> None:
    """Each row has a number format of its own, and a figure that is missing says so."""
    headers = [(name if column % 2 == 0 else "error") for column, name in enumerate(table.columns)]
    sheet.add([[("Figure", Style("header")), *((name, Style("header", align="right")) for name in headers)]], 1)
    for name, values in zip(map(str, table.index), table.to_numpy(), strict=True):
        words, number_format = _FIGURES.get(name) or (f"Notional: {_in_words(name.partition(': ')[2])}", TWO)
        number_format = MONEY if in_money and number_format == SIX else number_format
        row: list[tuple[object, Style]] = [(words, Style())]
        for column, value in enumerate(values):
            is_error = column % 2 == 1
            shown = "unresolved" if np.isnan(value) and not is_error and name != "paths_needed" else value
            row.append((shown, Style("label" if is_error else "body", number_format, "right")))
            sheet.widen(column + 1, max(shown_width(shown, number_format), len(headers[column])))
        sheet.add([row], 1)
        sheet.widen(0, len(words))


def _price_charts(run: HedgeRun) -> list[Chart]:
    tables, laws = price_tables(run), list(run.by_law)
    first = next(iter(tables.values()))[laws]
    if "spread_bp" in first.index:
        spreads = first.loc[["spread_bp", "premium_bp"]].T.set_axis(["whole spread", "risk premium"], axis=1)
        spreads.index = pd.Index(
            [law + " (unresolved)" * bool(np.isnan(first[law]["price"])) for law in laws], name="law"
        )
        return [BarsChart("Spread under each law", spreads, "", "Basis points a year")]
    terms = next(iter(run.by_law.values())).hedges[0].settings
    figure, words = ("premium_bp", "Risk premium") if "loading" in terms else ("loading", "Implied loading")
    bars = pd.DataFrame({label: table[laws].T[figure] for label, table in tables.items()}).rename_axis("law")
    charts: list[Chart] = [
        BarsChart(f"{words} under each law", bars, "", "Basis points a year" * (figure != "loading"))
    ]
    if terms["instrument"] == "longevity_swap":
        rates = {law: hedge.rates for law, hedge in _each_hedge(run)[0].items()}
        fixed = pd.DataFrame({law: table["fixed"] / table["expected"] - 1 for law, table in rates.items()})
        charts.append(Chart(f"Fixed over expected survival, from age {terms['age']}", fixed, "Years", y_format="0.0%"))
    return charts


def _add_effectiveness(book: Book, table: pd.DataFrame, level: float) -> None:
    sheet = book.sheet(
        "Effectiveness",
        "What the hedge does for the book",
        "The notionals leave the least variance in the present value of the book's whole run-off. Basis risk comes "
        f"from other populations, ages and terms. The value at risk is at {100 * level:g}%, from the mean. {_ERRORS}",
    )
    sheet.gap()
    _add_figures(sheet, table)
    names = {"variance_removed": "removed", "left_by_basis": "basis risk", "left_by_own_lives": "own lives"}
    shares = table.iloc[:, ::2].T[list(names)].rename(columns=names).rename_axis("law")
    sheet.charts(BarsChart("Shares of the unhedged variance", shares, y_format="0%"))


def _add_rates(book: Book, run: HedgeRun) -> None:
    sheet = book.sheet(
        "Fixed rates", "Fixed rates", "The share of the cohort alive after each year, with standard errors."
    )
    for hedges in _each_hedge(run):
        for law, hedge in hedges.items():
            sheet.heading(f"{_label(hedges)}: {law}")
            rates = hedge.rates.set_axis(["Expected", "Error of expected", "Fixed", "Error of fixed"], axis=1)
            sheet.table(rates.rename_axis("Year"), SIX)
