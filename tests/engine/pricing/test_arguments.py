"""Arguments as scripts give them: each has the right value or a MortalityError."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.tables import standard_ultimate

TABLE, DATE = standard_ultimate(), "2026-01-01"
POLICY = pd.DataFrame([{"policy_id": "A", "product": "annuity", "sex": "M", "age": 65, "benefit": 1}])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": 10}, "whole calendar year"),  # a term given in the year's place
        ({"deferral": 2030}, "too long"),
        ({"age": np.datetime64("1970-03-01")}, "must be a number"),
        ({"age": np.ma.array([60, 61], mask=[False, True])}, "must be a number"),
        ({"age": pd.Series({"b": 60, "a": 70}), "term": pd.Series({"a": 1, "b": 2})}, "different orders"),
        ({"timing": ["advance", "arrears"]}, "Unknown timing"),
        ({"basis": np.array(["cohort", "period"])}, "Unknown basis"),
    ],
)
def test_a_price_refuses_what_it_would_misread(arguments, message):
    with pytest.raises(me.MortalityError, match=message):
        me.annuity(TABLE, **{"age": 65, "interest": 0.03, **arguments})


def test_listed_term_cover_needs_a_term():
    with pytest.raises(me.MortalityError, match="needs a term"):
        me.cash_flows(TABLE, "term_life", 65, 0.03, term=np.nan)


def test_a_projection_stands_for_its_table(projection):
    expected = me.annuity(projection.life_table(), 65, 0.03, 2026, second_age=60)
    assert me.annuity(projection, 65, 0.03, 2026, second_age=60, second_table=projection) == expected


def test_rounding_error_in_an_age_does_not_change_the_cohort(projection):
    assert me.annuity(projection, 65 - 1e-13, 0.03, 2026) == me.annuity(projection, 65, 0.03, 2026)


def test_the_shape_follows_the_arguments(projection):
    assert me.annuity(projection.simulate(3), [], 0.03, 2026).shape == (3, 0)
    assert me.annuity(TABLE, 65, 0.03, [2026, 2027]).shape == (2,)


def test_an_instalment_in_arrears_after_the_guarantee_needs_the_life():
    table, terms = me.LifeTable(pd.Series({65: 1.0})), {"timing": "arrears", "guarantee": 2.5}
    assert me.annuity(table, 65, 0, **terms) == me.value_policies(POLICY.assign(**terms), table, 0, DATE).total == 2


def test_premiums_cannot_outlast_a_reversionary_annuity():
    policy = POLICY.assign(joint="reversionary", second_sex="M", second_age=60, term=5, premium=1, premium_term=20)
    with pytest.raises(me.MortalityError, match="outlasts the annuity"):
        me.value_policies(policy, TABLE, 0.03, DATE)


@pytest.mark.parametrize("policy", [POLICY.set_index("policy_id", drop=False), POLICY.set_index(["policy_id", "sex"])])
def test_policies_may_have_columns_in_their_index(policy):
    assert me.value_policies(policy, TABLE, 0.05, np.datetime64(DATE)).total == pytest.approx(13.5498, abs=5e-5)


def test_a_missing_date_and_a_sex_named_twice_are_refused():
    with pytest.raises(me.MortalityError, match="must be a date"):
        me.value_policies(POLICY, TABLE, 0.03, pd.NaT)
    with pytest.raises(me.MortalityError, match="each sex once"):
        me.value_policies(POLICY, {"M": TABLE, "male": TABLE}, 0.03, DATE)


def test_spot_rates_with_no_terms_of_their_own_are_doubted():
    with pytest.warns(me.MortalityWarning, match="terms 0, 1, 2"):
        me.YieldCurve(pd.Series([0.01, 0.02]))
