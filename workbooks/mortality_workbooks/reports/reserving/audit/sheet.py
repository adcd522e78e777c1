"""Chooses the sample of policies, and lays their blocks out under an overview.

Each formula is stored with the engine's own figure, so recalculating the sheet compares the two.
"""

from collections.abc import Mapping

import numpy as np

from mortality_engine.arrays import BoolArray
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.reports.reserving.audit.policy import PolicyBlock
from mortality_workbooks.reports.reserving.audit.rates import RatesSheet
from mortality_workbooks.reports.reserving.checks import TOLERANCE, Check, size_of_parts
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Region
from mortality_workbooks.sheets.styles import MONEY, Formula, Style

_MOST_CLASSES = 12  # that are each given a sample policy


def add_audit(book: Book, valuation: Valuation, rates: Mapping[str, RatesSheet], discount: Region) -> list[Check]:
    """`rates` are keyed as the valuation's tables are. Returns a check of each sample policy."""
    sheet = book.sheet(
        "Audit",
        "Sample reserves, rebuilt",
        "The largest policy of each product, and enough others to show each feature and class. Blue cells are inputs, "
        "and the rest are formulas on the Rates and Discount sheets. Times are in years from the valuation date, or "
        "from the issue of new business. Where a status is given as a, b and c, the chance that it holds is "
        "a x first + b x second + c x first x second.",
    )
    sample = audit_sample(valuation)
    sheet.gap()
    labels = ("policy_id", "product", "engine", "rebuilt", "difference", "starts in row")
    sheet.add([[(name, Style("header", align="left" if i < 2 else "right")) for i, name in enumerate(labels)]], 1)
    first = sheet.n_rows + 1
    sheet.gap(len(sample))
    overview = len(sheet.blocks) - 1  # filled in last, when it is known where each reserve is
    rows, checks, money = [], [], Style("body", MONEY)
    for row, position in enumerate(sample, first):
        policy, start = valuation.reserves.iloc[position], (sheet.n_rows + 2, Style())
        rebuilt, ceded = PolicyBlock(sheet, valuation, position, list(rates.values()), discount).write()
        difference = Formula(f"=D{row}-C{row}", float(rebuilt.value) - policy["reserve"])
        names = [(policy[name], Style()) for name in ("policy_id", "product")]
        rows.append(
            [*names, (policy["reserve"], money), (rebuilt, money), (difference, Style("body", "0.0E+00")), start]
        )
        what, allowed = (
            f"{policy['product']} {policy['policy_id']}",
            TOLERANCE * size_of_parts(valuation.reserves.iloc[[position]]),
        )
        checks.append(
            Check(f"Audit of {what}", policy["reserve"], Formula(f"{sheet.name}!D{row}", rebuilt.value), allowed)
        )
        if ceded:
            found = Formula(f"{sheet.name}!{ceded.text.lstrip('=')}", ceded.value)
            checks.append(Check(f"Ceded on {what}", policy["ceded_reserve"], found, allowed))
    sheet.blocks[overview] = rows
    sheet.widths |= {0: 26} | dict.fromkeys(range(1, 12), 16)
    return checks


def audit_sample(valuation: Valuation) -> list[int]:
    """Positions of policies that between them show every feature of the book."""
    portfolio, policies = valuation.portfolio, valuation.policies
    contracts, size = portfolio.contracts, valuation.reserves["pv_benefits"].to_numpy()

    def each(values: object, most: int | None = None) -> list[BoolArray]:
        column = np.asarray(values)
        return [column == value for value in np.unique(column)[:most]]

    terms = ("deferral", "guarantee", "escalation", "follows_inflation", "revaluation", "loan_rate", "premium_term")
    features = [
        *each(contracts.product[portfolio.contract_of]),
        *(portfolio.term(name) != 0 for name in (*terms, "origin", "first_has_died")),
        *(policies["joint"] == status for status in ("first_death", "last_survivor", "reversionary")),
        policies["reversion"] > 0,
        contracts.lives.multiplier[portfolio.contract_of] != 1,
        policies.filled("age_rating", 0) != 0,
        *each(valuation.classes.table_of[0], _MOST_CLASSES),
        *each(valuation.classes.class_of[0], _MOST_CLASSES),
        *(valuation.accounts[account] != 0 for account in ("surrenders", "commission")),
        portfolio.ledger.ceded_share > 0,
    ]
    chosen: list[int] = []
    for has in features:
        if has.any() and not has[chosen].any():
            chosen.append(int(np.argmax(np.where(has, size, -1))))
    return chosen
