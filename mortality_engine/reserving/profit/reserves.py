"""The basis on which a profit test holds its reserves."""

from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import BoolArray
from mortality_engine.checks import choice, real_number
from mortality_engine.contracts.payments import BENEFITS
from mortality_engine.contracts.shocks import CENTRAL, Shock
from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_engine.reserving.ledger import Kind, Ledger
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.premiums import Premiums

METHODS = ("gross_premium", "net_premium", "none")
_LARGEST_MULTIPLE = 10


@dataclass(frozen=True, eq=False)
class ReserveRules:
    """`profit_test` describes each of these. None leaves an assumption as it is."""

    method: str
    interest: YieldCurve | None
    multiplier: float | None
    lapses: float | None
    may_be_negative: bool

    @classmethod
    def checked(
        cls,
        method: str,
        interest: float | YieldCurve | None,
        multiplier: float | None,
        lapses: float | None,
        may_be_negative: bool,
    ) -> "ReserveRules":
        """A rule that would do nothing is an error."""
        method = choice(method, METHODS, "reserve_method")
        margins = {"reserve_interest": interest, "reserve_multiplier": multiplier, "reserve_lapses": lapses}
        given = [name for name, value in margins.items() if value is not None] + ["negative_reserves"] * may_be_negative
        if method == "none" and given:
            raise MortalityError(f"With reserve_method none, {given[0]} would do nothing. Leave out one of them.")
        if method == "net_premium" and lapses:
            raise MortalityError("A net premium reserve allows for no lapses. Leave reserve_lapses out.")
        multiplier, lapses = (_multiple(name, margins[name]) for name in ("reserve_multiplier", "reserve_lapses"))
        if multiplier == 0:
            raise MortalityError("A reserve_multiplier of 0 would mean that nobody dies. For no margin, leave it out.")
        return cls(method, None if interest is None else as_curve(interest), multiplier, lapses, bool(may_be_negative))


@dataclass(frozen=True, eq=False)
class ReserveBasis:
    """The policies as the reserves see them."""

    rules: ReserveRules
    portfolio: Portfolio
    shock: Shock
    curve: YieldCurve

    @classmethod
    def from_rules(
        cls, policies: Policies, portfolio: Portfolio, rules: ReserveRules, wanted: BoolArray
    ) -> "ReserveBasis":
        """Margins go in as a shock, which leaves the surrender values as the policies promise them."""
        curve, multiplier = rules.interest or portfolio.contracts.curve, rules.multiplier or 1.0
        if rules.method == "net_premium":
            return cls(rules, _on_net_premiums(policies, portfolio, curve, multiplier, wanted), CENTRAL, curve)
        lapses = 1.0 if rules.lapses is None else rules.lapses
        return cls(rules, portfolio, Shock(mortality_factor=multiplier, lapse_factor=lapses), curve)

    def counts(self, kind: Kind) -> bool:
        """Whether the reserves allow for this kind of payment."""
        method = self.rules.method
        return method == "gross_premium" or (method == "net_premium" and kind[0] in (*BENEFITS, "premiums"))

    def ledger(self, actual: Ledger, own: Ledger) -> Ledger:
        """The `actual` amounts and treaties, with the loadings of `own`, which is some rows of this basis's ledger."""
        if self.rules.method == "gross_premium":
            return replace(actual, claim_expense=own.claim_expense, premium_expense=own.premium_expense)
        none = np.zeros(actual.count.size)
        return replace(
            actual, premium=own.premium, claim_expense=none, premium_expense=none, reinsurance_commission=none
        )


def _multiple(name: str, value: object) -> float | None:
    if value is None:
        return None
    if (multiple := real_number(value, name, 0)) > _LARGEST_MULTIPLE:
        raise MortalityError(f"{name} is a multiple of the rates. For {multiple:g}%, give {multiple / 100:g}.")
    return multiple


def _on_net_premiums(
    policies: Policies, portfolio: Portfolio, curve: YieldCurve, multiplier: float, wanted: BoolArray
) -> Portfolio:
    """With no lapses, and the premiums that would just meet the benefits on this basis."""
    contracts = portfolio.contracts
    lives = replace(contracts.lives, multiplier=contracts.lives.multiplier * multiplier)
    portfolio = replace(portfolio, contracts=replace(contracts.without_lapses(), lives=lives, curve=curve))
    paying = wanted & (portfolio.term("premium_term") > portfolio.term("duration"))
    net, remedy = Premiums.at_issue(portfolio, paying).net, "or hold gross premium reserves"
    undated = paying & np.isnan(policies["duration"]) & ~portfolio.term("is_new")
    policies.records.fault("policy_id", undated, f"has no issue for a net premium. Give its issue_date, {remedy}")
    lacking = f"needs a net premium at an age or in a year that the table lacks. Extend the table, {remedy}"
    policies.records.fault("policy_id", paying & np.isnan(net), lacking)
    policies.records.check()
    return replace(portfolio, ledger=replace(portfolio.ledger, premium=np.nan_to_num(net)))
