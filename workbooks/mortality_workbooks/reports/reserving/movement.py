"""The sheets of the analysis of change, and the workbook of `mortality compare`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortality_engine.files.grid import column_letter
from mortality_engine.valuation.movement import STEPS, Movement
from mortality_workbooks.reports.basis import add_basis
from mortality_workbooks.reports.reserving.differences import differences, facts_of
from mortality_workbooks.reports.reserving.wording import (
    in_currency,
    plain_numbers,
    reserve_name,
    with_groups_named,
    with_total,
    without_noise,
)
from mortality_workbooks.runs.year_end import YearEnd
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import WaterfallChart
from mortality_workbooks.sheets.sheet import MOST_ROWS, Sheet
from mortality_workbooks.sheets.styles import COUNT, PERCENT, TWO, Formula

SIGNERS = ("Prepared by", "Reviewed by")
# Each step's name in a list, its name in a chart or over a column, and what it holds.
_STEPS = {
    "unwinding": ("Unwinding of interest", "Unwinding", "At the opening rates, on the reserve and the cash flows."),
    "expected_cash_flows": (
        "Expected cash flows",
        "Cash flows",
        "Premiums less outgo, as the opening basis expected. A claim counts at the death.",
    ),
    "deaths": (
        "Deaths, against expected",
        "Deaths",
        "The reserve that deaths should have released, less what they did.",
    ),
    "lapses": ("Lapses, against expected", "Lapses", "The same for lapses and surrenders."),
    "other_exits": ("Other exits", "Other exits", "The reserve of those that left for another reason that is given."),
    "unexplained_exits": (
        "Exits with no reason given",
        "No reason given",
        "Their reserve. If no reason is given at all, less that of the deaths and lapses expected.",
    ),
    "new_business": ("New business", "New business", "Policies with new ids, at the closing date."),
    "data_changes": (
        "Changes to policies' data",
        "Data",
        "Those that stayed, against their opening data with the ages and increases expected.",
    ),
    "mortality": ("New mortality", "Mortality", "The closing tables, improvements and classes' multipliers."),
    "other_assumptions": (
        "Other assumptions",
        "Other assumptions",
        "The closing lapses, expenses, inflation and the rest, against the opening ones a period on.",
    ),
    "interest": ("New interest rates", "Interest", "The closing rates, against the forward rates of the opening ones."),
    "recalculated_premiums": (
        "Recalculated premiums",
        "Premiums",
        "Where a policy gives no premium, each basis calculates one. To hold it, give it.",
    ),
    "remainder": (
        "Remainder",
        "Remainder",
        "The opening policies valued afresh at the closing date, less what their cash flows led to expect.",
    ),
}
_SHORT = {"opening": "Opening", **{step: words[1] for step, words in _STEPS.items()}, "closing": "Closing"}
_COUNTS = {
    "deaths": "Ended by death",
    "lapses": "Lapsed",
    "end_of_term": "Reached the end of their term",
    "other_exits": "Left for another reason",
    "unexplained_exits": "Left, with no reason given",
    "new_business": "New business",
    "data_changes": "Rises in the counts of rows",
}
_MOVERS = 15
_SCOPE = (
    "This explains the reserve, not the profit: the cash actually paid and the return on assets are no part of it. "
    "Another order of the steps would share the change out differently. The opening reserve is calculated again from "
    "its basis, so agree it to the figure that was signed."
)


def movement_book(year_end: YearEnd) -> Book:
    opening, closing = year_end.opening, year_end.closing
    words = f"ovement from {opening.valuation.valuation_date} to {closing.valuation.valuation_date}"
    book = Book(f"{closing.settings['title']}: m{words}" if "title" in closing.settings else f"M{words}")
    book.inputs += year_end.files
    steps = _listed(year_end.movement)["Amount"]
    book.headline = "\n".join(f"{name:<28}{amount:>22,.2f}" for name, amount in steps.items())
    add_movement(book, year_end, is_signed=True)
    facts = {
        f"At {run.valuation.valuation_date}, {end}": facts_of(run)
        for run, end in ((opening, "opening"), (closing, "closing"))
    }
    add_basis(book, {**facts, "Files (SHA-256)": year_end.fingerprints})
    return book


def add_movement(book: Book, year_end: YearEnd, *, is_signed: bool = False) -> None:
    """If `is_signed`, it stands alone. Otherwise a Summary has the steps, the warnings and the signatures."""
    movement, closing = year_end.movement, year_end.closing
    title = book.title if is_signed else f"Movement since {movement.opening.valuation_date}"
    sheet = book.sheet("Movement", title, _SCOPE)
    if is_signed:
        sheet.notes("Warnings", (*year_end.warnings, *closing.warnings), warning=True)
    add_steps(sheet, year_end)
    sheet.charts(waterfall(year_end))
    _add_counts(sheet, movement)
    if is_signed:
        sheet.signatures(*SIGNERS)
    sheet.new_page()
    sheet.heading("What each step holds. Those before the new mortality are on the opening basis.")
    sheet.pairs({name: meaning for name, _, meaning in _STEPS.values()})
    _add_cash_flows(sheet, movement)
    sheet.notes("What differs between the bases", differences(year_end.opening, closing) or ["Nothing but the date."])
    by_policy = movement.largest_first("policy_id")
    _add_movers(sheet, by_policy)
    _add_groups(book, year_end)
    _add_policies(book, by_policy)


def add_steps(sheet: Sheet, year_end: YearEnd) -> None:
    """From the opening reserve to the closing one, which a formula checks."""
    sheet.heading(f"{reserve_name(year_end.closing)}: the movement{in_currency(year_end.closing)}")
    frame = _listed(year_end.movement, year_end.retained)
    frame.insert(1, "Of opening", frame["Amount"] / (abs(year_end.movement.opening.total) or np.nan))
    formats = dict.fromkeys(frame.columns, COUNT) | {"Of opening": PERCENT}
    region = sheet.table(frame.rename_axis("Step"), formats, total=True)
    first, last, amounts = region.header_row + 1, region.last_row, frame["Amount"]
    allowed = 1e-4 + 1e-9 * float(amounts.abs().max())
    adds_up = "yes" if abs(amounts.iloc[:-1].sum() - amounts.iloc[-1]) <= allowed else "FAIL"
    text = f'=IF(IFERROR(ABS(SUM(B{first}:B{last - 1})-B{last})<={allowed:.3g},FALSE),"yes","FAIL")'
    sheet.pairs({"The steps add up": Formula(text, adds_up)})
    sheet.verdicts.append(f"B{sheet.n_rows}")


def waterfall(year_end: YearEnd) -> WaterfallChart:
    """Steps too small to show as a whole amount are left out."""
    steps = year_end.movement.steps().iloc[0]
    steps = steps[(steps.abs() >= 0.5) | ~steps.index.isin(STEPS)]
    labels = [f"{_SHORT[str(name)]}: {amount:{'+' * (name in STEPS)},.0f}" for name, amount in steps.items()]
    frame = pd.DataFrame({"amount": steps.to_numpy()}, pd.Index(labels, name="step"))
    return WaterfallChart(
        f"From the opening reserve to the closing{in_currency(year_end.closing)}", frame, y_format=COUNT
    )


def _listed(movement: Movement, retained: Movement | None = None) -> pd.DataFrame:
    """The steps under their names. Those that most books lack are left out where they are nothing."""
    frame = pd.DataFrame({"Amount": movement.steps().iloc[0]})
    if retained:
        net = retained.steps().iloc[0]
        frame = frame.assign(Ceded=frame["Amount"] - net, Retained=net)
    frame, names = without_noise(frame), _ends(movement, "Reserve") | {step: words[0] for step, words in _STEPS.items()}
    rare = ["other_exits", "unexplained_exits", "recalculated_premiums"]
    if not movement.has_reasons:
        rare += ["deaths", "lapses"]
        names["unexplained_exits"] = "All exits, against expected"
    return frame.drop([step for step in rare if not frame.loc[step].any()]).rename(names)


def _ends(movement: Movement, what: str) -> dict[str, str]:
    same = movement.opening.valuation_date == movement.closing.valuation_date
    ends = {"opening": movement.opening, "closing": movement.closing}
    return {end: f"{what} at {valuation.valuation_date}{f', {end}' * same}" for end, valuation in ends.items()}


def _add_counts(sheet: Sheet, movement: Movement) -> None:
    sheet.heading("Numbers of policies")
    counts, experience = without_noise(movement.counts()).iloc[0], movement.experience
    rare = ["other_exits", "data_changes", *([] if movement.has_reasons else ["deaths", "lapses"])]
    counts = counts.drop([name for name in rare if not counts[name]]).rename(_COUNTS | _ends(movement, "In force"))
    number = COUNT if (counts % 1 == 0).all() else TWO
    sheet.table(counts.rename_axis("Movement").to_frame("Policies"), number, total=True)
    sheet.gap()
    experience.loc["Had their data changed", "actual"] = movement.changed
    frame = experience.rename(columns=str.capitalize, index={"deaths": "Had a death", "lapses": "Lapsed"})
    frame["Ratio"] = frame["Actual"] / frame["Expected"].where(frame["Expected"] > 0)
    frame = frame.astype({"Actual": object}).fillna({"Actual": "not given"})
    sheet.table(frame.rename_axis("Opening policies that"), {"Actual": number, "Expected": TWO, "Ratio": "0%"})


def _add_cash_flows(sheet: Sheet, movement: Movement) -> None:
    sheet.heading("The expected cash flows")
    paid = movement.cash_flows
    effects = -paid.where(paid.index != "premiums", -paid)[paid != 0]
    names = [name.replace("_", " ").capitalize() for name in effects.index]
    frame = pd.DataFrame({"Account": names, "Amount": effects.to_numpy()})
    sheet.table(with_total(frame, 1), COUNT, index=False, total=True)


def _add_movers(sheet: Sheet, by_policy: pd.DataFrame) -> None:
    sheet.heading("The policies that moved most")
    most = by_policy.iloc[:_MOVERS]
    largest = most[list(STEPS)].abs().idxmax(axis=1)
    columns: Mapping[str, object] = {
        "Opening": most["opening"],
        "Closing": most["closing"],
        "Change": most["closing"] - most["opening"],
        "Largest step": [steps[step] for (_, steps), step in zip(most.iterrows(), largest, strict=True)],
    }
    frame = without_noise(pd.DataFrame(columns)).assign(**{"Which is": largest.map(_SHORT)})
    sheet.table(frame.rename_axis("Policy"), COUNT)


def _add_groups(book: Book, year_end: YearEnd) -> None:
    words = "A policy that changes its group leaves the one and joins the other under Data."
    sheet = book.sheet("Movement by group", f"Movement by group{in_currency(year_end.closing)}", words)
    groups, movement = year_end.groups, year_end.movement
    names = _SHORT | {"end_of_term": "End of term"}
    for heading, totals in (("Reserve", movement.steps(*groups)), ("Policies", movement.counts(*groups))):
        sheet.heading(heading)
        frame = with_total(with_groups_named(_without_idle_steps(totals).rename(columns=names)), len(groups))
        is_whole = heading == "Reserve" or (totals.round(6) % 1 == 0).all(axis=None)
        formats = dict.fromkeys(frame.columns[len(groups) :], COUNT if is_whole else TWO)
        sheet.table(frame, plain_numbers(frame) | formats, index=False, total=True)
    sheet.printed = f"A1:{column_letter(max(sheet.n_columns, 9) - 1)}{sheet.n_rows}"


def _add_policies(book: Book, by_policy: pd.DataFrame) -> None:
    sheet, room = book.sheet("Movement by policy"), MOST_ROWS - 2
    if len(by_policy) > room:
        rest = by_policy.iloc[room:].sum().to_frame(f"The other {len(by_policy) - room:,}").T
        by_policy = pd.concat([by_policy.iloc[:room], rest])
    frame = _without_idle_steps(by_policy).rename(columns=_SHORT).rename_axis("policy_id")
    sheet.table(frame, TWO, freeze=True, filtered=True)
    sheet.is_printed = False


def _without_idle_steps(totals: pd.DataFrame) -> pd.DataFrame:
    totals = without_noise(totals)
    return totals[[name for name in totals if name in {"opening", "closing"} or totals[name].any()]]
