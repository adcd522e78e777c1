"""Lapses, surrender values, commission and reinsurance."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortality_engine as me
from mortality_workbooks.sample import mixed_policies
from support.lifelib import basic_term, reference
from support.tables import standard_ultimate

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
DATE, TABLE = "2026-01-01", standard_ultimate().improved(0.01, 1990)
FLAT = me.LifeTable(pd.Series(0.1, range(121)))
COSTS = {"renewal_expense": 40, "initial_expense": 200, "premium_expense": 0.03, "claim_expense": 0.01}
LAPSES = {"lapses": [0.1, 0.05], "surrender_value": [0, 0.8], "surrender_basis": "reserve", "commission": [0.5, 0.02]}
seeds = st.integers(0, 10_000)


def one(options, interest=0.0, **policy):
    usual = {"policy_id": "A", "product": "endowment", "sex": "F", "age": 50, "duration": 0, "term": 3, "benefit": 1000}
    return me.value_policies(pd.DataFrame([usual | policy]), FLAT, interest, DATE, **options)


def test_lifelibs_ten_thousand_policies_and_their_monthly_cash_flows():
    arguments, options = basic_term()
    valuation = me.value_policies(*arguments, **options)
    columns = {
        "pv_premiums": "Premiums",
        "pv_benefits": "Claims",
        "pv_expenses": "Expenses",
        "pv_commission": "Commissions",
    }
    results, months, flows = reference("results"), reference("cash_flows"), valuation.cash_flows("month")
    for ours, theirs in columns.items():
        assert np.abs(valuation.reserves[ours].to_numpy() - results[f"PV {theirs}"].to_numpy()).max() < 1e-6
        account = "death_claims" if theirs == "Claims" else ours.removeprefix("pv_")
        assert np.abs(flows[account].reindex(months.index, fill_value=0) - months[theirs]).max() < 1e-6
    assert valuation.total == pytest.approx(-14_489_630.53, abs=0.005)


def test_by_hand_lapses_fall_on_survivors_and_not_at_maturity():
    options = {"lapses": {1: 0.2, 2: 0.5}, "surrender_value": [0.5, 1], "surrender_basis": "premiums"}
    flows = one(options | {"commission": [0.4, 0.1], "clawback": 0.5}, premium=300).run_off
    assert flows["premiums"].tolist() == pytest.approx([300, 300 * 0.72, 300 * 0.324, 0])
    assert flows["death_claims"].tolist() == pytest.approx([0, 100, 72, 32.4])
    assert flows["surrenders"].tolist() == pytest.approx([0, 0.18 * 150, 0.324 * 600, 0])
    assert flows["commission"].tolist() == pytest.approx([120, 0.72 * 30 - 0.18 * 60, 0.324 * 30, 0])
    assert flows["maturities"][3] == pytest.approx(324 * 0.9)


@pytest.mark.parametrize("frequency", [1, 12])
def test_a_surrender_value_of_the_whole_reserve_leaves_the_net_premium_and_reserve_as_they_were(frequency):
    options = {"lapses": [0.3, 0.1], "surrender_value": 1, "surrender_basis": "reserve", "claim_frequency": frequency}
    policy = {"term": 10, "premium_term": 6, "duration": 2.4, "frequency": frequency}
    with_lapses, without = (one(o, 0.04, **policy).reserves for o in (options, {"claim_frequency": frequency}))
    assert with_lapses["pv_premiums"][0] < 0.9 * without["pv_premiums"][0]
    for column in ("net_premium", "reserve"):
        assert with_lapses[column][0] == pytest.approx(without[column][0], rel=1e-12)


@pytest.mark.parametrize(("timing", "time"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_when_a_claim_is_paid(timing, time):
    assert one({"claim_timing": timing}, 0.1, product="term", term=1).total == pytest.approx(100 / 1.1**time)


def test_paid_up_cover_and_annuities_in_payment_do_not_lapse_and_a_warning_says_so():
    for policy in ({"product": "term"}, {"product": "annuity"}, {"premium": 100, "premium_term": 1, "duration": 1.5}):
        lapsing = one({"lapses": 0.5}, **policy)
        assert lapsing.total == one({}, **policy).total
        assert "lapses plays no part" in " ".join(lapsing.notes)
    assert (
        one({}, product="term").findings.set_index("finding")["policies"][
            "Term cover with no premium: valued as paid up"
        ]
        == 1
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lapses": 5}, "lapses in policy year 1 of 5 would be 500%"),
        ({"lapses": [0.1, -0.1]}, "lapses in policy year 2 must be at least 0"),
        ({"lapses": {1: 0.1, 3: 0.1}}, "no rate for policy year 2"),
        ({"lapses": pd.Series([0.1, 0.05])}, "starts at policy year 0"),
        ({"lapses": pd.Series({1: 0.1, 2: np.nan})}, "policy year 2 must be a number"),
        ({"commission": "0,1,0"}, "semicolon"),
        ({"commission": 2.5}, "would hold in every later year"),
        ({"quota_share": 40}, "For 40%, give 0.4"),
        ({"lapse_rate": 0.1}, "Did you mean 'lapses'"),
    ],
)
def test_bad_assumptions_are_named(options, words):
    with pytest.raises(me.MortalityError, match=words):
        one(options)


def test_surplus_and_quota_by_hand():
    valuation = one(
        {"retention": 400, "quota_share": 0.25, "reinsurance_commission": 0.2}, product="term", term=1, premium=150
    )
    assert valuation.ceded.total == pytest.approx(0.7 * (100 - 0.8 * 150))
    assert valuation.net.total == pytest.approx(-50 + 14)


@given(seeds)
def test_lapses_of_nothing_change_nothing(seed):
    book = mixed_policies(8, seed)
    plain, zero = (me.value_policies(book, TABLE, 0.03, DATE, **COSTS, **own) for own in ({}, {"lapses": [1e-300, 0]}))
    assert zero.total == pytest.approx(plain.total, rel=1e-12)


@given(seeds, st.floats(0, 1), st.floats(1000, 200_000))
def test_gross_is_ceded_plus_net(seed, quota, retention):
    treaty = {"quota_share": quota, "retention": retention, "reinsurance_commission": 0.2}
    gross = me.value_policies(mixed_policies(4, seed), TABLE, 0.03, DATE, **COSTS, **LAPSES, **treaty)
    for result in (lambda v: v.reserves[["reserve", "longevity_stress"]], lambda v: v.interest_sensitivity):
        assert np.allclose(result(gross.ceded) + result(gross.net), result(gross), rtol=1e-11, atol=1e-7)
    assert gross.net.run_off["present_value"].sum() == pytest.approx(gross.reserves["retained_reserve"].sum(), abs=1e-6)


@given(seeds, st.integers(1, 4))
def test_a_count_of_n_is_n_rows(seed, count):
    book, options = mixed_policies(3, seed), {**COSTS, **LAPSES, "retention": 50_000}
    rows = pd.concat([book] * count).assign(policy_id=range(3 * count))
    points, many = (me.value_policies(b, TABLE, 0.03, DATE, **options) for b in (book.assign(count=count), rows))
    for result in (lambda v: v.run_off, lambda v: v.stresses, lambda v: v.by("product")):
        assert np.allclose(result(points), result(many), rtol=1e-11, atol=1e-7)
