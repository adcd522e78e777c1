"""The Checks sheet: reconciliations that can fail, and the data-quality findings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Region
from mortality_workbooks.sheets.styles import COUNT, MONEY, Formula

TOLERANCE = 1e-9  # of the amounts compared
_TINY = "0.0E+00"


@dataclass(frozen=True)
class Check:
    what: str
    expected: float
    found: float | Formula  # a formula's text has no "="
    tolerance: float = 0.0

    @property
    def difference(self) -> float:
        return float(self.found.value if isinstance(self.found, Formula) else self.found) - self.expected

    @property
    def passed(self) -> bool:
        return abs(self.difference) <= self.tolerance


def size_of_parts(reserves: pd.DataFrame) -> float:
    """The present values that some reserves are made of, all taken as positive: the scale of their rounding error."""
    parts = reserves.columns.intersection(["pv_benefits", "pv_expenses", "pv_commission", "pv_premiums"])
    return float(np.abs(reserves[parts].to_numpy(np.float64)).sum())


def reconciliations(run: Run, listed: Region, run_off: Formula, audit: Sequence[Check]) -> Iterator[Check]:
    valuation, reserves = run.valuation, run.valuation.reserves
    shown = listed.last_row - listed.header_row
    allowed = TOLERANCE * size_of_parts(reserves)

    def total(function: str, column: str, values: "pd.Series[Any]") -> Formula:
        beside = f"+{float(values.iloc[shown:].sum())!r}" if shown < len(values) else ""  # the rows in other files
        return Formula(f"{function}({listed.reference(column)}){beside}", float(values.sum()))

    policies = valuation.policies
    yield Check(
        "Policies read = reserves listed", len(policies), total("COUNT", "reserve", reserves["reserve"].notna())
    )
    benefits = float(policies["benefit"].sum())
    listed_benefits = total("SUM", "benefit", reserves["benefit"])
    yield Check("Benefits read = benefits listed", benefits, listed_benefits, TOLERANCE * benefits)
    yield Check(
        "Total reserve = sum of Reserves", valuation.total, total("SUM", "reserve", reserves["reserve"]), allowed
    )
    yield Check("Total reserve = discounted run-off", valuation.total, run_off, allowed)
    if valuation.is_reinsured:
        shares = float(valuation.ceded.run_off["present_value"].sum() + valuation.net.run_off["present_value"].sum())
        yield Check("Total reserve = ceded and retained run-offs", valuation.total, shares, allowed)
    yield from audit
    if fits := [projection.fit for projection in projections_of(valuation).values()]:
        yield Check("Every fit converged", len(fits), sum(fit.converged for fit in fits))
    if (totals := run.risks.scenarios).size:
        central = float(valuation.totals_on(valuation.tables)[0])
        yield Check("Total reserve = the scenario method on central rates", valuation.total, central, allowed)
    if totals.size >= 100:
        median, spread = float(np.median(totals)), float(totals.std()) + allowed
        yield Check("Median scenario is within a standard deviation", valuation.total, median, spread)


def add_checks(book: Book, run: Run, checks: Sequence[Check]) -> Formula:
    """Returns the verdict on all of them, for another sheet to show."""
    sheet = book.sheet("Checks", "Checks", "A figure found by a formula changes if the sheet that it reads is changed.")
    sheet.heading("Reconciliations")
    rows = [
        (
            check.what,
            check.expected,
            check.found,
            Formula(f"=C{row}-B{row}", check.difference),
            check.tolerance,
            Formula(f'=IF(IFERROR(ABS(D{row})<=E{row},FALSE),"pass","FAIL")', "pass" if check.passed else "FAIL"),
        )
        for row, check in enumerate(checks, sheet.n_rows + 2)
    ]
    frame = pd.DataFrame(rows, columns=["check", "expected", "found", "difference", "tolerance", "result"])
    region = sheet.table(
        frame, {"expected": MONEY, "found": MONEY, "difference": _TINY, "tolerance": _TINY}, index=False
    )
    sheet.verdicts.append(f"F{region.header_row + 1}:F{region.last_row}")

    sheet.heading("Data quality")
    findings = run.valuation.findings
    sheet.table(findings.drop(columns="examples"), {"policies": COUNT, "reserve": COUNT}, index=False)
    found = findings[findings["policies"] > 0]
    sheet.notes("Policies to look at", (f"{row.finding}. {row.examples}" for row in found.itertuples()))
    passed = f"All {len(checks)} pass"
    text = f'=IF(COUNTIF({region.reference("result")},"pass")={len(checks)},"{passed}","FAIL")'
    return Formula(text, passed if all(check.passed for check in checks) else "FAIL")
