import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortality_engine as me
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.valuation.value_policies import value_policies
from mortality_workbooks.sample import mixed_policies
from support.tables import makeham_survival, standard_ultimate

TABLE, DATE = standard_ultimate(), "2026-01-01"
CURVE = YieldCurve({0.5: -0.004, 2: 0.001, 10: 0.02, 30: 0.025})
EXPENSES = {
    "initial_expense": 150,
    "initial_commission": 0.4,
    "renewal_expense": 30,
    "expense_inflation": 0.02,
    "premium_expense": 0.05,
    "claim_expense": 0.01,
}
ages, rates, terms = st.floats(25, 70), st.floats(-0.02, 0.08), st.integers(2, 30)
assurances = st.sampled_from(["term_life", "decreasing_term", "whole_life", "endowment", "pure_endowment"])


def valued(*policies, table=TABLE, interest=0.05, date=DATE, **options):
    rows = [{"policy_id": i, "sex": "male", "benefit": 1.0, **policy} for i, policy in enumerate(policies)]
    return value_policies(pd.DataFrame(rows), table, interest, date, **options)


def reserve(**policy):
    return valued(policy).total


def contract(product, term, **more):
    return {"product": product, "term": None if product == "whole_life" else term, "premium_term": term, **more}


@pytest.mark.parametrize(
    ("policy", "printed", "digits"),
    [
        ({"product": "annuity", "age": 65}, 13.5498, 4),
        ({"product": "annuity", "age": 40, "frequency": "monthly"}, 17.9949, 4),
        ({"product": "whole_life", "age": 65}, 0.35477, 5),
        ({"product": "term_life", "age": 40, "term": 20}, 0.01463, 5),
        ({"product": "pure_endowment", "age": 65, "term": 10}, 0.55305, 5),
        ({"product": "annuity", "age": 65, "second_sex": "M", "second_age": 65, "joint": "first_death"}, 11.6831, 4),
        ({"product": "annuity", "age": 60, "second_sex": "M", "second_age": 70, "joint": "first_death"}, 11.2220, 4),
    ],
)
def test_the_standard_ultimate_table_to_its_printed_digits(policy, printed, digits):
    assert round(reserve(**policy), digits) == printed


@given(ages, st.sampled_from([1, 4, 12]), st.sampled_from(["advance", "arrears"]), st.floats(0, 9), st.floats(0, 1))
def test_an_annuity_with_every_feature_equals_its_price(age, frequency, timing, deferral, reversion):
    terms = {"frequency": frequency, "timing": timing, "deferral": deferral, "escalation": 0.03, "guarantee": 5}
    terms |= {"second_age": 58.4, "reversion": reversion}
    found = valued({"product": "annuity", "age": age, "second_sex": "male", **terms}, interest=CURVE).total
    assert found == pytest.approx(me.annuity(TABLE, age, CURVE, **terms), rel=1e-12)


@given(assurances, ages, terms, rates, st.sampled_from([1, 12]), st.booleans())
def test_the_net_and_the_gross_reserve_are_zero_at_issue(product, age, term, interest, frequency, joint):
    second = {"second_sex": "male", "second_age": 50.5, "joint": "first_death"} if joint else {}
    policy = contract(product, term, age=age, benefit=1e5, frequency=frequency, duration=0, **second)
    row = valued(policy, interest=interest, **EXPENSES).reserves.iloc[0]
    assert (row["net_reserve"], row["reserve"]) == pytest.approx((0, 0), abs=1e-8)
    assert row["gross_premium"] > row["net_premium"] > 0


@given(assurances, st.integers(25, 70), terms, rates, st.data())
def test_the_reserve_recursion(product, age, term, interest, data):
    """(V + P)(1 + i) = q S + p V', for the net premium."""
    t = data.draw(st.integers(0, term - 1))
    policies = (contract(product, term, age=age + years, duration=years) for years in (t, t + 1))
    now, later = valued(*policies, interest=interest).reserves.to_dict("records")
    q, assured = (
        1 - makeham_survival(age + t, 1),
        {"decreasing_term": 1 - t / term, "pure_endowment": 0}.get(product, 1),
    )
    expected = q * assured + (1 - q) * later["net_reserve"]
    assert (now["net_reserve"] + now["net_premium"]) * (1 + interest) == pytest.approx(expected, abs=1e-11)


def test_the_gross_recursion_holds_along_a_cohort_of_a_projection(projection):
    table, policy = projection.life_table(), {"product": "endowment", "term": 15, "premium_term": 15, "benefit": 1e5}
    policy |= {"date_of_birth": "1962-01-01", "issue_date": "2019-01-01"}
    costs = {**EXPENSES, "expense_inflation": 0}
    now, later = (valued(policy, table=table, date=f"{year}-01-01", **costs).reserves.iloc[0] for year in (2024, 2025))
    q, income = table.q.loc[62, 2024], now["gross_premium"] * 0.95 - 30
    assert (now["reserve"] + income) * 1.05 == pytest.approx(q * 1.01e5 + (1 - q) * later["reserve"], rel=1e-12)


@given(ages, terms, rates)
def test_an_endowment_plus_discount_times_the_annuity_is_one(age, term, interest):
    both = valued(*({"product": p, "age": age, "term": term} for p in ("endowment", "annuity")), interest=interest)
    assert both.reserves["reserve"] @ [1, interest / (1 + interest)] == pytest.approx(1, abs=1e-12)


def test_a_gross_premium_by_the_textbook_formula():
    assurance, annuity = me.whole_life(TABLE, 40, 0.05), me.annuity(TABLE, 40, 0.05, term=20, frequency=12)
    outgo = 1.01e5 * assurance + 150 + 30 * me.annuity(TABLE, 40, 1.05 / 1.02 - 1)
    row = valued(contract("whole_life", 20, age=40, benefit=1e5, frequency=12), **EXPENSES).reserves.iloc[0]
    assert row["gross_premium"] == pytest.approx(outgo / (0.95 * annuity - 0.4), rel=1e-12)
    assert row["net_premium"] == pytest.approx(1e5 * assurance / annuity, rel=1e-12)


def test_a_policy_between_anniversaries_by_hand():
    """Issued 9.25 years ago for ten years: one more monthly premium falls today, and eight follow."""
    policy = {"product": "endowment", "date_of_birth": "1966-01-01", "issue_date": "2016-10-01", "term": 10}
    row = valued({**policy, "benefit": 1000, "premium": 120, "frequency": 12}).reserves.iloc[0]
    months = np.arange(9) / 12
    premiums = 10 * (1 - months * TABLE.q[60]) @ 1.05**-months
    assert (row["age"], row["duration"]) == (60, 9.25)
    assert row["reserve"] == pytest.approx(1000 * 1.05**-0.75 - premiums, rel=1e-13)


def test_an_escalating_annuity_in_its_guarantee_by_hand():
    policy = {"product": "annuity", "age": 70, "duration": 2.5, "term": 6, "guarantee": 4, "escalation": 0.1}
    alive = [1, makeham_survival(70, 1) * (1 - TABLE.q[71] / 2), makeham_survival(70, 2) * (1 - TABLE.q[72] / 2)]
    assert reserve(**policy) == pytest.approx(alive @ (1.1 ** np.arange(1, 4) * 1.05 ** -np.arange(0.5, 3)), rel=1e-13)


def test_a_mortgage_sum_is_the_balance_of_the_loan():
    balance, instalment, expected = 1.0, 0.06 / (1 - 1.06**-10), 0.0
    for year in range(10):
        expected += balance * (makeham_survival(50, year) - makeham_survival(50, year + 1)) * 1.05 ** -(year + 1)
        balance = balance * 1.06 - instalment
    assert reserve(product="decreasing_term", age=50, term=10, loan_rate="6%") == pytest.approx(expected, rel=1e-11)


def test_claims_can_be_paid_monthly():
    found = valued({"product": "term_life", "age": 50.3, "term": 10}, claim_frequency=12).total
    assert found == pytest.approx(me.term_life(TABLE, 50.3, 10, 0.05, frequency=12), rel=1e-12)


def test_a_multiplier_and_an_age_rating():
    heavier = me.LifeTable((TABLE.q * 1.5).clip(upper=1))
    found = reserve(product="annuity", age=60.5, multiplier="150%", age_rating=5)
    assert found == pytest.approx(me.annuity(heavier, 65.5, 0.05), rel=1e-12)


def test_a_reserve_does_not_depend_on_the_other_policies():
    policies = mixed_policies(60)
    tables = {"male": TABLE, "female": me.LifeTable(TABLE.q * 0.7)}
    whole = value_policies(policies, tables, CURVE, DATE, **EXPENSES)
    alone = [value_policies(policies[i : i + 1], tables, CURVE, DATE, **EXPENSES).total for i in range(0, 60, 4)]
    np.testing.assert_allclose(whole.reserves["reserve"][::4], alone, rtol=1e-11)
    assert whole.run_off["present_value"].sum() == pytest.approx(whole.total, rel=1e-12)


def test_without_interest_the_run_off_needs_no_discounting():
    flows = value_policies(
        mixed_policies(40).assign(sex="M", second_sex=lambda p: p["second_sex"].str[:0] + "M"),
        TABLE,
        0.0,
        DATE,
        **EXPENSES,
    ).run_off
    np.testing.assert_allclose(flows["net_outgo"], flows["present_value"], rtol=1e-11, atol=1e-9)


def test_findings_name_the_policies():
    ended, twin = {"product": "term_life", "term": 5, "duration": 7}, {"product": "annuity"}
    born = {"date_of_birth": dt.date(1950, 5, 5)}
    result = valued(ended | born, twin | born, twin | born)
    found = result.findings.query("policies > 0").set_index("finding")["examples"].to_dict()
    assert list(found.values()) == ["0", "1, 2"]
    assert result.reserves["reserve"][0] == 0


def test_a_premium_that_cannot_be_calculated_is_asked_for(projection):
    policy = contract("term_life", 30, age=60, duration=20)
    with pytest.raises(me.MortalityError, match=r"row 2.*table lacks. Give the premium"):
        valued(policy, table=projection)
    row = valued({**policy, "premium": 0.001}, table=projection).reserves.iloc[0]
    assert np.isnan(row["net_reserve"])
    assert row["pv_premiums"] == pytest.approx(0.001 * me.annuity(projection.life_table(), 60, 0.05, 2026, term=10))


def test_every_life_outside_the_table_is_named(projection):
    with pytest.raises(me.MortalityError, match=r"(?s)2 faults.*row 2.*55-120.*row 4"):
        valued(*({"product": "annuity", "age": age} for age in (40, 60, 50)), table=projection)


@pytest.mark.parametrize(("date", "message"), [("2040-01-01", "21-year forecast"), ("2010-01-01", "hindsight")])
def test_a_valuation_date_far_from_the_data_is_warned_of(projection, date, message):
    with pytest.warns(me.MortalityWarning, match=message):
        valued({"product": "annuity", "age": 65}, table=projection, date=date)
