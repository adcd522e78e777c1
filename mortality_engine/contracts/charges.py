"""The payments that any product can have: premiums, expenses, commission, and what a lapse pays or gives back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import instalments_within

_POLICY_YEAR = "INT({n}/{frequency})+1"
_PREMIUMS_PAID = "MIN({n}+1,-INT(1E-9-MIN({premium_term},999)*{frequency}))"


def premiums_and_commission(policies: PolicyTerms, *, on_lives: bool) -> Iterator[Payments]:
    """If not `on_lives`, the premiums are as certain as the benefit that they buy."""
    basis, frequency = policies.basis, policies.periods_a_year
    if not policies.premium_term.any():
        return
    at_once = np.where(policies.is_single_premium, frequency, 1.0)
    formula = "{premium}*{frequency}" if (at_once > 1).any() else "{premium}"
    premiums = Payments.on_survival(
        "premiums",
        policies,
        policies.premium_status,
        frequency=frequency,
        term=policies.premium_term,
        until=None if on_lives else policies.premium_term - policies.duration,
    ).times(at_once, formula, per="premium", event=Event.SURVIVAL if on_lives else Event.CERTAIN)
    yield premiums
    if basis.commission:
        shares = basis.commission.in_year(premiums.completed_years)
        yield premiums.times(shares, _looked_up("commission"), account="commission")
    if basis.initial_commission and policies.is_new.any():
        amount = np.where(policies.is_new, basis.initial_commission, 0.0)
        yield Payments.at_issue("commission", amount, "premium", "{initial_commission}*{premium}")


def expenses(policies: PolicyTerms, *, on_lives: bool) -> Iterator[Payments]:
    """The expenses for each policy. If not `on_lives`, they last while payments are certain."""
    basis = policies.basis
    if basis.initial_expense and policies.is_new.any():
        yield Payments.at_issue(
            "expenses", np.where(policies.is_new, basis.initial_expense, 0.0), "policy", "{initial_expense}"
        )
    if not basis.renewal_expense:
        return
    term = policies.deferral + np.where(policies.first_has_died & (not on_lives), policies.guarantee, policies.term)
    dates = Payments.on_survival(
        "expenses",
        policies,
        policies.in_force_status,
        frequency=basis.expense_frequency,
        term=term,
        until=None if on_lives else term - policies.duration,
    )
    amount = basis.renewal_expense * np.exp(np.log1p(basis.expense_inflation) * (dates.time + policies.origin))
    event = Event.SURVIVAL if on_lives else Event.CERTAIN
    yield dates.times(
        amount,
        f"{{renewal_expense}}*(1+{{expense_inflation}})^({dates.rule.due}+{{origin}})",
        per="policy",
        event=event,
    )


def surrender_values(policies: PolicyTerms, lapses: Payments, reserves: FloatArray | None) -> Payments:
    """What each lapse pays. `reserves` are those on each date of lapse, if the values are a share of them."""
    basis = policies.basis
    shares = lapses.times(basis.surrender_value.in_year(lapses.completed_years), _looked_up("surrender_value"))
    if reserves is not None:
        return shares.times(np.maximum(reserves, 0), "{reserve}")
    if basis.surrender_basis == "premiums":
        paid = _premiums_paid(policies, lapses) / lapses.frequency
        return shares.times(paid, f"{_PREMIUMS_PAID}*{{premium}}/{{frequency}}", per="premium")
    if policies.revaluation.any():  # a deferred benefit counts as it will stand on that date
        growth = (1 + policies.revaluation) ** (policies.revaluation_years + policies.running + lapses.time)
        shares = shares.times(
            growth, f"(1+{{revaluation}})^({{revaluation_years}}+{{duration}}-{{deferral}}+{lapses.rule.time})"
        )
    return shares.times(policies.maturity_benefit, "{maturity_benefit}")


def clawback(policies: PolicyTerms, lapses: Payments) -> Payments:
    """The share of all the commission paid so far that each lapse gives back, as a negative payment."""
    basis, paid = policies.basis, _premiums_paid(policies, lapses).astype(np.int64)
    instalments = basis.commission.in_year(np.arange(paid.max()) // lapses.frequency) / lapses.frequency
    so_far = basis.initial_commission + np.append(0.0, np.cumsum(instalments))[paid]
    # Each step of the scale is paid on the premiums from its year on.
    years = f"({_PREMIUMS_PAID}/{{frequency}}+1-{{commission_years}})"
    formula = f"({{initial_commission}}+SUMPRODUCT({{commission_steps}}*{years}*({years}>0)))*{{premium}}"
    shares = lapses.times(-basis.clawback.in_year(lapses.completed_years), f"-{_looked_up('clawback')}")
    return replace(shares.times(so_far, formula), account="commission", per="premium")


def _premiums_paid(policies: PolicyTerms, lapses: Payments) -> FloatArray:
    """How many instalments have been paid by each date of lapse."""
    return np.minimum(lapses.number + 1, instalments_within(policies.premium_term, lapses.frequency, False))


def _looked_up(scale: str) -> str:
    return f"LOOKUP({_POLICY_YEAR},{{{scale}_years}},{{{scale}}})"
