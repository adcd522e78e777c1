"""The sheets of discount factors and of run-off cash flows, whose totals are live formulas."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.files.grid import column_letter
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import BarsChart
from mortality_workbooks.sheets.sheet import Region
from mortality_workbooks.sheets.styles import COUNT, GENERAL, SIX, Formula

_RATE = "0.0000%"
_CHARTED_YEARS = 50


def add_discount(book: Book, curve: YieldCurve, years: int) -> Region:
    """Every whole year, and every term of the curve, up to one past `years`."""
    between = "A payment is discounted for all of its term at its segment's rate."
    if not curve.is_stepped:
        between = "Between two terms, a factor follows the forward rate shown at the earlier one."
    sheet = book.sheet("Discount", "Discount factors", f"Interest: {curve}. {between}")
    given = curve.spot[(curve.spot.index > 0) & (curve.spot.index <= years + 1)]
    terms = np.union1d(np.arange(years + 2.0), given.index)
    factors = curve.discount(terms)
    spot = pd.Series(np.expm1(-np.log(factors[1:]) / terms[1:]), terms[1:])
    spot[given.index] = given
    forward = (factors[:-1] / factors[1:]) ** (1 / np.diff(terms)) - 1
    rows = sheet.n_rows + 2 + np.arange(terms.size)
    forwards = [Formula(f"=(C{r}/C{r + 1})^(1/(A{r + 1}-A{r}))-1", f) for r, f in zip(rows, forward, strict=False)]
    columns = {
        "term": terms,
        "spot rate": [curve.spot.iloc[0] if curve.is_stepped else spot.iloc[0], *spot],
        "discount factor": [Formula(f"=(1+B{r})^-A{r}", factor) for r, factor in zip(rows, factors, strict=True)],
        "forward rate": [*forwards, Formula(f"=D{rows[-2]}", forward[-1])],
    }
    if curve.is_stepped:
        del columns["forward rate"]
    formats = {"term": GENERAL, "spot rate": _RATE, "discount factor": SIX, "forward rate": _RATE}
    return sheet.table(pd.DataFrame(columns), formats, index=False, freeze=True)


def discount_formula(discount: Region, time: str, *, just_before: bool = False) -> str:
    """The factor at a time, or an instant before it."""
    terms, factors, spots = map(discount.reference, ("term", "discount factor", "spot rate"))
    if "forward rate" not in discount.columns:
        return f"(1+LOOKUP({time}{'-' if just_before else '+'}1E-9,{terms},{spots}))^-{time}"
    forwards = discount.reference("forward rate")
    return f"LOOKUP({time},{terms},{factors})/(1+LOOKUP({time},{terms},{forwards}))^({time}-LOOKUP({time},{terms}))"


def add_run_off(book: Book, valuation: Valuation, discount: Region) -> Formula:
    """Returns a reference to the total present value."""
    sheet = book.sheet(
        "Run-off",
        "Expected cash flows",
        "Year 0 is what falls due on the valuation date, and each later year ends that many years after it. Interest "
        "carries each payment from its own date to the end of its year, at the forward rates.",
    )
    flows = valuation.run_off
    factor = valuation.curve.discount(flows.index)
    rows = sheet.n_rows + 2 + flows.index

    def formulas(pattern: str, values: "pd.Series[float]") -> Any:
        return [Formula(pattern.format(r=row), value) for row, value in zip(rows, values, strict=True)]

    interest = flows["present_value"] / factor - flows["net_outgo"]
    interest = interest.where(interest.abs() > 1e-13 * flows["net_outgo"].abs(), 0.0)
    accounts = flows.drop(columns=["net_outgo", "present_value"])
    frame = accounts.rename(columns=lambda name: name.replace("_", " ")).astype(object)
    outgo, premiums, net, carried, discounting, value = map(
        column_letter, range(frame.shape[1] - 1, frame.shape[1] + 5)
    )
    frame["net outgo"] = formulas(f"=SUM(B{{r}}:{outgo}{{r}})-{premiums}{{r}}", flows["net_outgo"])
    frame["interest"] = interest
    lookup = f"=LOOKUP(A{{r}},{discount.reference('term')},{discount.reference('discount factor')})"
    frame["discount factor"] = formulas(lookup, pd.Series(factor))
    frame["present value"] = formulas(f"=({net}{{r}}+{carried}{{r}})*{discounting}{{r}}", flows["present_value"])
    sums = [*accounts.sum(), flows["net_outgo"].sum(), None, None, flows["present_value"].sum()]
    if valuation.is_reinsured:
        ceded = valuation.ceded.run_off["net_outgo"].reindex(flows.index, fill_value=0.0)
        frame["ceded outgo"] = ceded
        frame["retained outgo"] = formulas(
            f"={net}{{r}}-{column_letter(frame.shape[1])}{{r}}", flows["net_outgo"] - ceded
        )
        sums += [ceded.sum(), (flows["net_outgo"] - ceded).sum()]
    letters = map(column_letter, range(1, len(sums) + 1))
    totals = [
        None if s is None else Formula(f"=SUM({c}{rows[0]}:{c}{rows[-1]})", s)
        for c, s in zip(letters, sums, strict=True)
    ]
    frame = pd.concat([frame, pd.DataFrame([totals], ["Total"], frame.columns)]).rename_axis("year")
    region = sheet.table(frame, dict.fromkeys(frame.columns, COUNT) | {"discount factor": SIX}, total=True, freeze=True)
    return Formula(f"'{sheet.name}'!{value}{region.last_row}", flows["present_value"].sum())


def add_monthly_flows(book: Book, valuation: Valuation) -> None:
    words = "Month 0 is what falls due on the valuation date, and each later month ends that many months after it."
    flows = valuation.cash_flows("month").rename(columns=lambda name: name.replace("_", " "))
    book.sheet("Monthly", "Expected cash flows by month", words).table(flows, COUNT, freeze=True)


def run_off_chart(valuation: Valuation) -> BarsChart:
    net = valuation.run_off[["net_outgo"]].iloc[: _CHARTED_YEARS + 1].set_axis(["net outgo"], axis=1)
    return BarsChart("Expected net outgo", net, "Year", y_format=COUNT)
