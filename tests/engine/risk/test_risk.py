import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mortality_engine as me
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.risk.measures import risk_measures
from mortality_engine.risk.pairing import paired_next_year
from mortality_engine.valuation.value_policies import value_policies
from mortality_workbooks.sample import mixed_policies
from support.tables import standard_ultimate

TABLE, CURVE = standard_ultimate(), YieldCurve({1: 0.01, 10: 0.03})


def valued(policies, table, interest=0.03, date="2020-01-01", **options):
    rows = [{"policy_id": i, "sex": "male", "benefit": 1.0, **policy} for i, policy in enumerate(policies)]
    return value_policies(pd.DataFrame(rows), table, interest, date, **options)


def test_the_standard_formula_against_stressed_tables():
    policies = [{"product": "annuity", "age": 65}, {"product": "term_life", "age": 50, "term": 10, "benefit": 100}]
    shocked = TABLE.q + 0.0015 * (TABLE.q.index == 50)

    def term(q):
        return 100 * me.term_life(me.LifeTable(q.clip(upper=1)), 50, 10, 0.03)

    mortality, catastrophe = term(TABLE.q * 1.15) - term(TABLE.q), term(shocked) - term(TABLE.q)
    longevity = me.annuity(me.LifeTable(TABLE.q * 0.8), 65, 0.03) - me.annuity(TABLE, 65, 0.03)
    squares = mortality**2 + longevity**2 + catastrophe**2 + 0.5 * mortality * (catastrophe - longevity)
    stresses = valued(policies, TABLE).stresses
    np.testing.assert_allclose(stresses["capital"], [mortality, longevity, catastrophe, squares**0.5], rtol=1e-10)
    assert stresses["policies"].tolist() == [1, 1, 1, 2]


def test_the_catastrophe_lasts_twelve_months_whenever_the_birthday_is():
    policy = {"product": "term_life", "age": 50.6, "term": 1}
    assert valued([policy], TABLE, 0.0).stresses.loc["catastrophe", "capital"] == pytest.approx(0.0015, rel=1e-10)


def test_interest_sensitivity_is_a_revaluation():
    policies = [{"product": "endowment", "age": 50.5, "term": 20, "duration": 3.3, "premium": 0.04, "frequency": 12}]
    for shift, reserve in valued(policies, TABLE, CURVE, renewal_expense=0.01).interest_sensitivity.items():
        again = valued(policies, TABLE, YieldCurve(CURVE.spot + shift), renewal_expense=0.01)
        assert reserve == pytest.approx(again.total, rel=1e-12)


def test_scenario_totals_equal_the_prices_on_each_path(projection):
    joint = {"second_age": 61.9, "reversion": 0.6, "frequency": 12, "guarantee": 5, "escalation": 0.02}
    policies = [
        {"product": "annuity", "age": 66.25, "second_sex": "male", **joint},
        {"product": "whole_life", "age": 70.8, "second_sex": "male", "second_age": 75.1, "joint": "last_survivor"},
        {"product": "term_life", "age": 60.5, "term": 12, "benefit": 7},
    ]
    paths = projection.simulate(260, seed=4)
    expected = (
        me.annuity(paths, 66.25, CURVE, 2020, **joint)
        + me.whole_life(paths, 70.8, CURVE, 2020, second_age=75.1, joint="last_survivor")
        + 7 * me.term_life(paths, 60.5, 12, CURVE, 2020)
    )
    np.testing.assert_allclose(valued(policies, projection, CURVE).simulate(260, seed=4), expected, rtol=1e-11)


def test_other_models_equal_separate_valuations_of_a_mixed_portfolio():
    data = {sex: me.synthetic_data(sex).select((30, 95), (1985, 2025)) for sex in ("male", "female")}
    projections = {model: {sex: me.fit(d, model).project() for sex, d in data.items()} for model in ("lc", "lc_svd")}
    policies = mixed_policies(150).assign(premium=lambda frame: 500 + 0 * frame["premium_term"])
    costs = {"renewal_expense": 40, "premium_expense": 0.03, "claim_expense": 0.01}
    each = {model: value_policies(policies, p, CURVE, "2026-01-01", **costs) for model, p in projections.items()}
    expected = {model: valuation.total for model, valuation in each.items()}
    assert each["lc"].under_models(["Lee-Carter", "lc_svd"]).to_dict() == pytest.approx(expected, rel=1e-11)


def test_tail_measures_and_their_errors_on_a_normal_distribution():
    samples = np.random.default_rng(1).normal(size=(300, 2000))
    measures = pd.concat([risk_measures(sample, 0.95) for sample in samples])
    assert measures["var"].mean() == pytest.approx(norm.ppf(0.95), abs=0.01)
    assert measures["tvar"].mean() == pytest.approx(norm.pdf(norm.ppf(0.95)) / 0.05, abs=0.01)
    for name in ("var", "tvar"):
        assert measures[f"{name}_error"].mean() == pytest.approx(measures[name].std(), rel=0.12)


def test_no_error_is_claimed_from_too_few_paths():
    assert risk_measures(np.arange(100.0), 0.995)[["var_error", "tvar_error"]].isna().all(axis=None)


def test_one_year_refits_spread_as_the_random_walk_says(projection):
    """A year's shock e moves Lee-Carter's index by e at once, and its drift by e over the number of steps."""
    valuation = valued([{"product": "annuity", "age": 65}], projection.fit.project(closure="thatcher"))
    totals, fit = valuation.one_year(150, seed=3), projection.fit
    index, loading = fit.parameters["period"]["k1"], fit.parameters["age"]["b1"]
    move = np.outer(loading, 1 + np.arange(50) / len(index)) * index.diff().std()
    moved = me.LifeTable(1 - np.exp(-fit.project(50).m * np.exp(-move))).closed()
    one_deviation = me.annuity(moved, 65, 0.03, 2020, term=50) - valuation.total
    assert totals.std() == pytest.approx(one_deviation, rel=0.2)
    assert totals.mean() == pytest.approx(valuation.total, abs=0.3 * one_deviation)
    assert totals.std() < valuation.simulate(250).std()
    np.testing.assert_allclose(valuation.one_year(30, seed=3), totals[:30], rtol=1e-13)


def test_a_table_has_no_scenarios():
    with pytest.raises(me.MortalityError, match="need a projection"):
        valued([{"product": "annuity", "age": 65}], TABLE).simulate()


@pytest.mark.parametrize("model", ["lc", "auto"])
def test_men_and_women_do_not_diversify_each_other(model):
    fits = {sex: me.fit(me.synthetic_data(sex), model, ages=(60, 89), years=(1990, 2019)) for sex in ("male", "female")}
    projections = {sex: fit.project() for sex, fit in fits.items()}
    policies = [{"product": "annuity", "age": 70, "sex": sex} for sex in fits]
    both, *alone = (valued(some, projections).simulate(300) for some in (policies, policies[:1], policies[1:]))
    assert both.mean() == pytest.approx(sum(totals.mean() for totals in alone), rel=1e-12)
    assert both.std() > 0.96 * sum(totals.std() for totals in alone)
    rates = paired_next_year({sex: fit.project(1) for sex, fit in fits.items()}, 300, 1)
    assert np.corrcoef([np.log(m).mean(axis=1) for m in rates.values()])[0, 1] > 0.9


def test_other_models_keep_the_long_term_rate(synthetic):
    policy, options = [{"product": "annuity", "age": 65}], {"long_term_rate": 0.04, "lookback": 20}
    own, other = (valued(policy, me.fit(synthetic, model).project(**options)) for model in ("lc", "cbd"))
    assert own.under_models(["cbd"]).iloc[0] == pytest.approx(other.total, rel=1e-12)
