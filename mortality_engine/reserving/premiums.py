"""Level premiums by the equivalence principle, at each policy's issue."""

from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.payments import BENEFITS
from mortality_engine.reserving.expected import Values, present_values
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio

_TOO_EARLY = "at issue, at an age or in a year that the table lacks"


@dataclass(frozen=True, eq=False)
class Premiums:
    """Yearly amounts for one policy of each row; NaN where they were not asked for, or there are no rates at issue."""

    net: FloatArray  # meets the benefits
    gross: FloatArray  # meets the expenses and commission too; NaN if no premium could

    @classmethod
    def at_issue(cls, portfolio: Portfolio, wanted: BoolArray) -> "Premiums":
        net, gross = np.full((2, len(portfolio)), np.nan)
        if (rows := np.flatnonzero(wanted)).size:
            needed, which = np.unique(portfolio.contract_of[rows], return_inverse=True)
            values = {kind: value[0, which] for kind, value in _values_at_issue(portfolio.contracts, needed).items()}
            ledger = replace(portfolio.ledger.select(rows), count=np.ones(rows.size), premium=np.ones(rows.size))
            outgo = {kind: ledger.outgo(kind) * value for kind, value in values.items()}
            net[rows], gross[rows] = ledger.size * _net_premium(values), _balancing(outgo)
        return cls(net, gross)

    def filled_from(self, other: "Premiums") -> "Premiums":
        return Premiums(np.fmax(self.net, other.net), np.fmax(self.gross, other.gross))


def with_premiums(policies: Policies, portfolio: Portfolio) -> tuple[Portfolio, Premiums]:
    """The portfolio with the gross premium wherever none is given. Refuses, by row, those for which there is none."""
    portfolio = _with_net_premiums_for_surrenders(policies, portfolio)
    wanting = (portfolio.term("premium_term") > 0) & np.isnan(policies["premium"])
    premiums, records = Premiums.at_issue(portfolio, wanting), policies.records
    records.fault(
        "premium_term", wanting & np.isnan(premiums.net), f"needs a premium calculated {_TOO_EARLY}. Give the premium"
    )
    records.fault(
        "premium_term", wanting & np.isnan(premiums.gross), "is too short for any premium to cover the commission"
    )
    records.check()
    ledger = replace(portfolio.ledger, premium=np.where(wanting, premiums.gross, portfolio.ledger.premium))
    return replace(portfolio, ledger=ledger), premiums


def _with_net_premiums_for_surrenders(policies: Policies, portfolio: Portfolio) -> Portfolio:
    """A surrender value that is a share of the reserve rests on the net premium with no lapses."""
    contracts = portfolio.contracts
    on_reserve = np.array([bool(b.surrender_value) and b.surrender_basis == "reserve" for b in contracts.bases])
    if not (rows := np.flatnonzero(on_reserve[contracts.basis] & (contracts.column("premium_term") > 0))).size:
        return portfolio
    without_lapses = contracts.without_lapses()
    net = np.zeros(len(contracts))
    net[rows] = _net_premium({kind: value[0] for kind, value in _values_at_issue(without_lapses, rows).items()})
    complaint = f"has surrender values that need a net premium {_TOO_EARLY}. Give them as a share of the benefit"
    policies.records.fault("policy_id", np.isnan(net)[portfolio.contract_of], complaint)
    policies.records.check()
    return replace(portfolio, contracts=replace(contracts, terms=replace(contracts.terms, net_premium=net[:, None])))


def _values_at_issue(contracts: Contracts, rows: IntArray) -> Values:
    """NaN for the contracts whose tables lack the rates."""
    issued = contracts.select(rows).at_issue()
    outside, missing = issued.uncovered()
    if not (lacking := outside | ~np.isnan(missing)).any():
        return present_values(issued)
    covered = np.flatnonzero(~lacking[: rows.size] & ~lacking[issued.second])
    found = present_values(issued.select(covered)) if covered.size else {("premiums", "premium"): np.zeros((1, 0))}
    values = {kind: np.full((1, rows.size), np.nan) for kind in found}
    for kind, value in found.items():
        values[kind][:, covered] = value
    return values


def _net_premium(values: Values) -> FloatArray:
    """For a policy of size 1."""
    outgo = {kind: value for kind, value in values.items() if kind[0] in BENEFITS}
    return _balancing(outgo | {("premiums", "premium"): -values["premiums", "premium"]})


def _balancing(outgo: Values) -> FloatArray:
    """The premium at which the outgo adds up to nothing, from its present values with a premium of 1."""
    kept = -np.sum([value for (_, per), value in outgo.items() if per == "premium"], axis=0)
    fixed = np.sum([value for (_, per), value in outgo.items() if per != "premium"], axis=0)
    return np.asarray(fixed / np.where(kept > 0, kept, np.nan))
