"""The profit testing workbook. The engine gives the cash flows, interest and reserves; the rest is plain formulas."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.checks import counted
from mortality_engine.errors import warn
from mortality_engine.files.grid import column_letter
from mortality_engine.valuation.profit import ProfitTest
from mortality_engine.valuation.specimens import has_single_premium
from mortality_workbooks.reports.basis import add_basis, table_facts
from mortality_workbooks.reports.projecting import projection_facts
from mortality_workbooks.runs.profit import ProfitRun
from mortality_workbooks.runs.reserving import projections_of
from mortality_workbooks.settings.registry import in_group
from mortality_workbooks.settings.reserving import TABLE_GROUPS
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import BarsChart, Chart
from mortality_workbooks.sheets.sheet import Region, Sheet
from mortality_workbooks.sheets.styles import COUNT, GENERAL, INTEGER, MONEY, PERCENT, SIX, Formula

_CHARTED_YEARS = 50
_AGREEMENT = 1e-9  # of all the profits and the opening reserve, whatever their signs
_FORMATS = {
    **dict.fromkeys(("premium", "pv_profit", "pv_premiums", "opening_reserve"), MONEY),
    **dict.fromkeys(("margin", "irr", "earned_rate", "discount_rate", "reserve_interest"), PERCENT),
    "payback_year": INTEGER,
}
_CONVENTIONS = (
    "Years run from the valuation date, and profit falls at their ends. Year 0 is that date: the costs of issue and "
    "the first reserves of the policies issued on it. A policy in force starts with its reserve in hand.",
    "The margin is the present value of profit over that of the premiums, before any reinsurance. From the payback "
    "year on, the present value of the profit so far is never negative. There is no tax, and no other capital.",
)
_IN_FORCE = (
    "Some policies are in force, so the IRR and the payback year mean little. To leave them out, set business to new."
)


def profit_book(run: ProfitRun) -> Book:
    """Its sheets are Summary, Signature, Policies, any Rates, and Basis."""
    test, title = run.test, f"rofit test at {run.test.valuation.valuation_date}"
    book = Book(f"{run.settings['title']}: p{title}" if "title" in run.settings else f"P{title}")
    book.inputs += run.places.files
    policies, found = counted(len(test.policies), "policy", "policies"), test.summary()
    book.headline = f"Present value of profit of {policies}: {found['pv_profit']:,.2f}"
    book.headline += "" if np.isnan(found["margin"]) else f", a margin of {found['margin']:.2%}"
    summary = book.sheet("Summary", book.title, f"{policies}.")
    _add_summary(summary, run, *_add_signature(book, test))
    book.sheet("Policies").table(test.policies, _FORMATS, index=False, freeze=True, filtered=True)
    if run.rates is not None:
        _add_rates(book, run, run.rates)
    _add_basis(book, run)
    return book


def _add_signature(book: Book, test: ProfitTest) -> tuple[Region, str]:
    """Returns the table, and the address of the opening reserve."""
    sheet = book.sheet(
        "Signature",
        "Profit signature",
        "Expected amounts for the policies at the valuation date. Interest is earned on the reserve brought forward, "
        "and on each payment from its own date to the end of its year.",
    )
    sheet.gap()
    facts = {"opening reserve": test.opening_reserve, "discount rate": test.settings["discount_rate"]}
    sheet.pairs(facts, {"opening reserve": MONEY, "discount rate": PERCENT})
    opening, rate = f"$B${sheet.n_rows - 1}", f"$B${sheet.n_rows}"
    sheet.gap()
    lines = test.signature
    rows, factors = sheet.n_rows + 2 + lines.index, test.discount_rate.discount(lines.index)

    def formulas(pattern: str, values: Any, first: str | None = None) -> Any:
        texts = [(first or pattern) if row == rows[0] else pattern for row in rows]
        return [Formula(t.format(r=r, before=r - 1), v) for t, r, v in zip(texts, rows, values, strict=True)]

    frame = lines.drop(columns="profit").rename(columns=lambda name: name.replace("_", " ")).astype(object)
    last_outgo, interest, reserve, rise, profit, factor, value = map(
        column_letter, range(frame.shape[1] - 2, frame.shape[1] + 5)
    )
    rises = lines["reserve"] - lines["reserve"].shift(fill_value=test.opening_reserve)
    frame["rise in reserve"] = formulas(f"={reserve}{{r}}-{reserve}{{before}}", rises, f"={reserve}{{r}}-{opening}")
    outgo = f"-SUM(C{{r}}:{last_outgo}{{r}})" if last_outgo != "B" else ""
    frame["profit"] = formulas(f"=B{{r}}{outgo}+{interest}{{r}}-{rise}{{r}}", lines["profit"])
    frame["discount factor"] = formulas(f"=(1+{rate})^-A{{r}}", factors) if test.discount_rate.is_flat else factors
    frame["present value"] = formulas(f"={profit}{{r}}*{factor}{{r}}", lines["profit"] * factors)
    frame["so far"] = formulas(f"=SUM({value}${rows[0]}:{value}{{r}})", (lines["profit"] * factors).cumsum())
    frame["earned factor"] = test.valuation.curve.discount(lines.index)
    money = MONEY if lines.abs().to_numpy().max() < 1e5 else COUNT
    formats = dict.fromkeys(frame.columns, money) | {"discount factor": SIX, "earned factor": SIX}
    region = sheet.table(frame, formats, freeze=True)
    for column in range(1, len(region.columns)):
        sheet.widen(column, 12)
    sheet.printed = f"A1:{region.letter('earned factor')}{region.last_row}"
    return region, f"'{sheet.name}'!{opening}"


def _add_summary(sheet: Sheet, run: ProfitRun, signature: Region, opening: str) -> None:
    test, found = run.test, run.test.summary()
    profit, value, so_far, year = map(signature.reference, ("profit", "present value", "so far", "year"))
    earned = float((test.signature["profit"] * test.valuation.curve.discount(test.signature.index)).sum())
    gap = earned - test.opening_reserve + test.best_estimate
    agrees = abs(gap) <= _AGREEMENT * (1 + test.signature["profit"].abs().sum() + abs(test.opening_reserve))
    failures = [] if agrees else [warn("A check failed: the profit does not agree with the valuation. See Summary.")]
    sheet.notes("Warnings", (*failures, *run.warnings), warning=True)

    sheet.heading("Profit")
    first, behind = sheet.n_rows + 1, f"-1E-10*SUMPRODUCT(ABS({value}))"
    payback = f'=IF(B{first}<{behind},"never",SUMPRODUCT(MAX(({so_far}<{behind})*({year}+1))))'
    results = {
        "Present value of profit": (Formula(f"=SUM({value})", found["pv_profit"]), MONEY),
        "Present value of premiums": (found["pv_premiums"], MONEY),
        "Margin": (_or_none(f"=B{first}/B{first + 1}", found["margin"]), PERCENT),
        "Internal rate of return": (_or_none(f"=IRR({profit},{found['irr']:.3f})", found["irr"]), PERCENT),
        "Payback year": (
            Formula(payback, "never" if np.isnan(found["payback_year"]) else found["payback_year"]),
            GENERAL,
        ),
    }
    sheet.pairs({name: cell for name, (cell, _) in results.items()}, {name: f for name, (_, f) in results.items()})
    sheet.heading("Basis")
    sheet.pairs(test.settings, _FORMATS)

    sheet.heading("Check: at the earned rate, the reserves held move no profit")
    first = sheet.n_rows + 1
    limit = f"{_AGREEMENT:.0E}*(1+SUMPRODUCT(ABS({profit}))+ABS({opening}))"
    check = {
        "Profit at the earned rate": Formula(f"=SUMPRODUCT({profit},{signature.reference('earned factor')})", earned),
        "Opening reserve": Formula(f"={opening}", test.opening_reserve),
        "Best-estimate reserve": test.best_estimate,
        "The first is the second less the third": Formula(
            f'=IF(ABS(B{first}-B{first + 1}+B{first + 2})<={limit},"OK","FAIL")', "OK" if agrees else "FAIL"
        ),
    }
    sheet.pairs(check, dict.fromkeys(check, MONEY))
    sheet.verdicts.append(f"B{sheet.n_rows}")
    shown = test.signature[["profit"]].iloc[: _CHARTED_YEARS + 1]
    discounted = shown.mul(test.discount_rate.discount(shown.index), axis=0).cumsum()
    sheet.charts(
        BarsChart("Profit signature", shown, "Year", y_format=COUNT),
        Chart("Present value of the profit so far", discounted, "Year", y_format=COUNT),
    )
    sheet.notes("How to read this", (*_CONVENTIONS, *[_IN_FORCE] * test.has_in_force))


def _or_none(formula: str, value: float) -> Formula | str:
    return "none" if np.isnan(value) else Formula(formula, value)


def _add_rates(book: Book, run: ProfitRun, rates: pd.DataFrame) -> None:
    policies, margin = run.test.valuation.policies, run.settings.get("target_margin", 0.0)
    words = (
        f"Premiums that give a margin of {margin:.2%} on the basis of the Summary, for policies issued on the "
        "valuation date at each age. A blank is where no premium would."
    )
    sheet, ids = book.sheet("Rates", "Rate table", words), policies["policy_id"].tolist()
    for policy_id, table in rates.groupby(level="policy_id", sort=False):
        row = ids.index(policy_id)
        kind = "Single" if has_single_premium(run.test.valuation.portfolio, row) else "Yearly"
        product = policies["product"][row].replace("_", " ")
        sheet.heading(f"{policy_id}: {product}, {policies['sex'][row]}")
        sheet.paragraph(f"{kind} premium for a benefit of {policies['benefit'][row]:,.10g}.")
        table = table.droplevel(0).rename(columns=lambda term: term if isinstance(term, str) else f"term {term:g}")
        sheet.table(table, MONEY)


def _add_basis(book: Book, run: ProfitRun) -> None:
    test = run.test
    sections = {"Profit test": test.settings, "Expected": test.valuation.settings}
    for name, valuation in {"Mortality": test.valuation, "Reserves' mortality": test.reserving}.items():
        projections = projections_of(valuation)
        for sex, table in valuation.tables.items() if name == "Mortality" or valuation is not test.valuation else ():
            sections[f"{name}, {sex}"] = (
                projection_facts(projections[sex]) if sex in projections else table_facts(table)
            )
    named = {
        name: value for name, value in in_group(run.settings, "sources", "profit").items() if isinstance(value, str)
    }
    sections["Inputs"] = named | in_group(run.settings, "classes", "profit_reserves", "rate_table", *TABLE_GROUPS)
    if fingerprints := run.places.fingerprints():
        sections["Files (SHA-256)"] = fingerprints
    notes = (note for table in test.valuation.tables.values() for note in table.notes)
    add_basis(book, sections, (*filter(None, [run.settings.get("format_note")]), *notes))
