"""lifelib's BasicTerm_M, as inputs to `value_policies`."""

import pandas as pd

import mortality_engine as me
from support.needs import shared


def reference(name):
    return pd.read_csv(shared(f"reference/lifelib/{name}.csv"), index_col=0)


def basic_term():
    """The arguments and the options."""
    points, rates = reference("model_points"), reference("mort_table")
    policies = pd.DataFrame(
        {
            "age": points["age_at_entry"],
            "term": points["policy_term"],
            "benefit": points["sum_assured"],
            "sex": points["sex"],
        }
    ).assign(product="term_life", duration=0, frequency=12, premium=12 * reference("results")["premium_pp"])
    # Its table is by attained age, and ours by age at selection.
    select = pd.DataFrame({year + 1: rates[str(year)].shift(-year) for year in range(5)})
    table, curve = me.SelectTable(select, rates["5"]), me.YieldCurve.segments(reference("disc_rate_ann")["zero_spot"])
    options = {
        "lapses": pd.Series({1: 0.10, 2: 0.08, 3: 0.06, 4: 0.04, 5: 0.02}),
        "commission": pd.Series({1: 1.0, 2: 0.0}),
        "claim_frequency": 12,
        "claim_timing": "start",
        "fractional": "constant_force",
        "initial_expense": 300,
        "renewal_expense": 60,
        "expense_frequency": 12,
        "expense_inflation": 0.01,
    }
    return (policies.rename_axis("policy_id").reset_index(), table, curve, "2026-01-01"), options
