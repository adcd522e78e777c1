"""What a reviewer should know about a file of policies that could nevertheless be valued."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.premiums import Premiums

_EXAMPLES, _OUTSIZE, _VERY_OLD = 5, 50, 105


def findings(policies: Policies, portfolio: Portfolio, premiums: Premiums, reserve: FloatArray) -> pd.DataFrame:
    """One row for each thing that was looked for, with the policies that show it."""
    rows = []
    for finding, found in _tests(policies, portfolio, premiums, reserve):
        ids = policies["policy_id"][found]
        examples = ", ".join(ids[:_EXAMPLES]) + (", ..." if ids.size > _EXAMPLES else "")
        rows.append((finding, policies.counted(found), float(reserve[found].sum()), examples))
    return pd.DataFrame(rows, columns=["finding", "policies", "reserve", "examples"])


def _tests(
    policies: Policies, portfolio: Portfolio, premiums: Premiums, reserve: FloatArray
) -> Iterator[tuple[str, BoolArray]]:
    contracts, size, undated = portfolio.contracts, portfolio.ledger.size, np.isnan(policies["duration"])
    paying, in_term = portfolio.term("premium_term") > 0, portfolio.term("remaining") > ROUNDING
    yield "Term already over: no reserve is held", ~in_term & (reserve == 0)
    yield "Benefit of zero", size == 0
    usual = pd.Series(size).groupby(contracts.product[portfolio.contract_of]).transform("median").to_numpy()
    yield f"Benefit over {_OUTSIZE} times the product's median", (size > _OUTSIZE * usual) & (usual > 0)
    yield (
        f"Aged {_VERY_OLD} or over: is the life still alive?",
        (policies["age"] >= _VERY_OLD) & policies.lives_that_matter[0],
    )
    same = pd.DataFrame({name: policies[name] for name in ("product", "sex", "date_of_birth", "issue_date", "benefit")})
    twice = same.duplicated(keep=False).to_numpy() & ~np.isnat(policies["date_of_birth"])
    yield "Same product, sex, dates and benefit as another policy", twice
    yield "Negative reserve, counted as it is", reserve < -ROUNDING * size
    yield "Premium not given: the gross premium is used", paying & np.isnan(policies["premium"])
    unsaid = np.isnan(policies["premium"]) & np.isnan(policies["premium_term"])
    yield "Term cover with no premium: valued as paid up", policies.product_says("is_term_cover") & unsaid & in_term
    yield "Premiums but no issue date: terms run from today", paying & undated
    yield "No rates at issue, so no net premium", paying & ~undated & np.isnan(premiums.net)
    if (future := policies["duration"] < 0).any():
        yield "Issued after the valuation date: valued as new business", future
    if policies.first_has_died.any():
        yield "Annuitant has died: only what is still owed is valued", policies.first_has_died
    if not contracts.curve.is_flat and not contracts.curve.is_stepped:
        beyond = contracts.years_left + contracts.column("origin") > contracts.curve.spot.index[-1]
        yield "May run past the yield curve, whose last rate is held", beyond[portfolio.contract_of]
