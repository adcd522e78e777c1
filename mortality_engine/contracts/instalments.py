"""The instalments of an annuity, with their revaluation and their yearly increases."""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.terms import PolicyTerms

# The policy columns that any annuity may have.
ANNUITY_COLUMNS = (
    *("timing", "deferral", "escalation", "escalation_floor", "escalation_cap"),
    *("revaluation", "revaluation_floor", "revaluation_cap", "revisable"),
)


def annuity_instalments(policies: PolicyTerms, term: FloatArray, until: FloatArray | None = None) -> Payments:
    """The benefit for `term` years from its start, while its status holds."""
    payments = Payments.on_survival(
        "annuities",
        policies,
        policies.benefit_status,
        frequency=policies.periods_a_year,
        term=term,
        until=until,
        of_benefit=True,
    )
    factor, formula = policies.benefit, "{benefit}"
    if policies.revaluation.any():
        factor = factor * (1 + policies.revaluation) ** policies.revaluation_years
        formula += "*(1+{revaluation})^{revaluation_years}"
    if policies.follows_inflation.any():
        years = payments.completed_years.astype(np.int64)
        index = linked_index(policies, int(years.max()))[1]
        rows = np.arange(len(index))[:, None]
        factor = factor * index[rows, years] / index[rows, policies.increases.astype(np.int64)]
        formula += "*LOOKUP(INT({n}/{frequency}),{anniversaries},{index})"
    elif policies.escalation.any():
        factor = factor * np.exp(np.log1p(policies.escalation) * (payments.completed_years - policies.increases))
        formula += "*(1+{escalation})^(INT({n}/{frequency})-INT(MAX({duration}-{deferral},0)+1E-9))"
    return payments.times(factor, formula)


def linked_index(policies: PolicyTerms, last_anniversary: int) -> tuple[FloatArray, FloatArray]:
    """The inflation before each anniversary of the start, and the index that it gives within the floor and the cap.

    An increase is the inflation of the twelve months before it. One within a year of the valuation date takes the
    curve's first year.
    """
    assert policies.basis.inflation is not None
    anniversaries = np.arange(max(last_anniversary, int(policies.increases.max())) + 1)
    time = np.maximum(anniversaries - policies.running + policies.origin, 1)
    inflation = policies.basis.inflation.discount(time - 1) / policies.basis.inflation.discount(time) - 1
    increases = np.clip(inflation, policies.escalation_floor, policies.escalation_cap)
    return inflation, np.cumprod(1 + increases, axis=1, dtype=np.float64)
