"""Level premiums by the equivalence principle, at each policy's issue."""

from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.expected import central_values
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class Premiums:
    """Yearly amounts by policy. The first two are NaN where there are no premiums, or no rates to calculate them on."""

    net: FloatArray
    gross: FloatArray
    payable: FloatArray  # the policy's own premium, or else the gross premium; zero if there are none
    initial: FloatArray  # the initial expenses, still to come if it is issued on the valuation date


def level_premiums(policies: Policies, portfolio: Portfolio, curve: YieldCurve) -> Premiums:
    """Refuses, by row, the policies that give no premium and for which none can be calculated."""
    expenses, paying = portfolio.expenses, portfolio.terms.premium_term > 0
    wanting = paying & np.isnan(policies["premium"])
    dated = paying & (wanting | ~np.isnan(policies["duration"]))
    lives = portfolio.lives.at_issue()
    outside = lives.outside(portfolio.tables) | ~np.isnan(lives.first_gap(portfolio.tables))
    covered = ~outside[: len(portfolio)] & ~outside[portfolio.second]
    net, gross = np.full((2, len(portfolio)), np.nan)
    if (rows := np.flatnonzero(dated & covered)).size:
        values = central_values(portfolio.part(rows).at_issue(), curve)
        benefits, annuity = values.benefits[0], values.annuity[0]
        outgo = benefits * (1 + expenses.claim_expense) + values.expenses[0] + expenses.initial_expense
        kept = annuity * (1 - expenses.premium_expense) - expenses.initial_commission
        net[rows], gross[rows] = benefits / annuity, outgo / np.where(kept > 0, kept, np.nan)
    records = policies.records
    early = "needs a premium calculated at issue, at an age or in a year that the table lacks. Give the premium"
    records.fault("premium_term", wanting & ~covered, early)
    records.fault("premium_term", wanting & np.isnan(gross), "is too short for any premium to cover the commission")
    records.check()
    payable = np.where(wanting, gross, policies.filled("premium", 0))
    is_new = dated & (portfolio.terms.duration == 0)
    return Premiums(net, gross, payable, is_new * (expenses.initial_expense + expenses.initial_commission * payable))
