"""What a reviewer should know about a file of policies that could nevertheless be valued."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.contracts.survival import ROUNDING
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.premiums import Premiums

_EXAMPLES, _OUTSIZE, _VERY_OLD = 5, 50, 105


def findings(
    policies: Policies, portfolio: Portfolio, premiums: Premiums, curve: YieldCurve, reserve: FloatArray
) -> pd.DataFrame:
    """One row for each thing that was looked for, with the policies that show it."""
    rows = []
    for finding, found in _tests(policies, portfolio, premiums, curve, reserve):
        ids = policies["policy_id"][found]
        examples = ", ".join(ids[:_EXAMPLES]) + (", ..." if ids.size > _EXAMPLES else "")
        rows.append((finding, ids.size, float(reserve[found].sum()), examples))
    return pd.DataFrame(rows, columns=["finding", "policies", "reserve", "examples"])


def _tests(
    policies: Policies, portfolio: Portfolio, premiums: Premiums, curve: YieldCurve, reserve: FloatArray
) -> Iterator[tuple[str, BoolArray]]:
    terms, undated = portfolio.contracts, np.isnan(policies["duration"])
    paying = terms.premium_term > 0
    yield "Term already over: no reserve is held", (terms.remaining < ROUNDING) & (reserve == 0)
    yield "Benefit of zero", terms.benefit == 0
    usual = pd.Series(terms.benefit).groupby(terms.product).transform("median").to_numpy()
    yield f"Benefit over {_OUTSIZE} times the product's median", (terms.benefit > _OUTSIZE * usual) & (usual > 0)
    yield f"Aged {_VERY_OLD} or over: is the life still alive?", policies["age"] >= _VERY_OLD
    same = pd.DataFrame({name: policies[name] for name in ("product", "sex", "date_of_birth", "issue_date", "benefit")})
    twice = same.duplicated(keep=False).to_numpy() & ~np.isnat(policies["date_of_birth"])
    yield "Same product, sex, dates and benefit as another policy", twice
    yield "Negative reserve, counted as it is", reserve < -ROUNDING * terms.benefit
    yield "Premium not given: the gross premium is used", paying & np.isnan(policies["premium"])
    yield "Premiums but no issue date: terms run from today", paying & undated
    yield "No rates at issue, so no net premium", paying & ~undated & np.isnan(premiums.net)
    if not curve.is_flat:
        beyond = np.minimum(terms.remaining, terms.lifetime) > curve.spot.index[-1]
        yield "May run past the yield curve, whose last rate is held", beyond
