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
    policy = {"product": "endowment", "age": 50.5, "term": 20, "premium": 0.04, "frequency": 12}
    policies = [{**policy, "duration": duration} for duration in (3.3, 0)]
    costs = {"renewal_expense": 0.01, "initial_expense": 0.02, "initial_commission": 0.5}
    for shift, reserve in valued(policies, TABLE, CURVE, **costs).interest_sensitivity.items():
        again = valued(policies, TABLE, YieldCurve(CURVE.spot + shift), **costs)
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


def test_a_new_policy_has_its_initial_costs_on_every_path(projection):
    policy = [{"product": "term_life", "age": 60, "term": 12, "duration": 0, "benefit": 1000, "premium": 20}]
    paths = projection.simulate(20, seed=4)
    expected = 1000 * me.term_life(paths, 60, 12, 0.03, 2020) - 20 * me.annuity(paths, 60, 0.03, 2020, term=12)
    valuation = valued(policy, projection, initial_expense=7, initial_commission=0.25)
    np.testing.assert_allclose(valuation.simulate(20, seed=4), expected + 7 + 0.25 * 20, rtol=1e-11)


def test_other_models_equal_separate_valuations_of_a_mixed_portfolio():
    data = {sex: me.synthetic_data(sex).select((30, 95), (1985, 2025)) for sex in ("male", "female")}
    projections = {model: {sex: me.fit(d, model).project() for sex, d in data.items()} for model in ("lc", "lc_svd")}
    policies = mixed_policies(150).assign(premium=lambda frame: 500 + 0 * frame["premium_term"])
    costs = {"renewal_expense": 40, "premium_expense": 0.03, "claim_expense": 0.01}
    each = {model: value_policies(policies, p, CURVE, "2026-01-01", **costs) for model, p in projections.items()}
    expected = {model: valuation.total for model, valuation in each.items()}
    assert each["lc"].under_models(["Lee-Carter", "lc_svd"]).to_dict() == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("level", [0.75, 0.95, 0.995])
def test_tail_measures_and_their_errors_meet_the_closed_forms_of_a_normal_distribution(level):
    count, z, tail = 400_000, norm.ppf(level), 1 - level
    mean_excess, mean_square = norm.pdf(z) - z * tail, (1 + z * z) * tail - z * norm.pdf(z)
    expected = {
        "var": z,
        "var_error": np.sqrt(level * tail / count) / norm.pdf(z),
        "tvar": norm.pdf(z) / tail,
        "tvar_error": np.sqrt((mean_square - mean_excess**2) / count) / tail,
    }
    evenly_spread = norm.ppf((np.arange(count) + 0.5) / count)
    assert risk_measures(evenly_spread, level).iloc[0].to_dict() == pytest.approx(expected, rel=1e-3)


def test_no_error_is_claimed_from_too_few_paths():
    assert risk_measures(np.arange(100.0), 0.995)[["var_error", "tvar_error"]].isna().all(axis=None)


def test_each_one_year_refit_moves_as_the_random_walk_says(synthetic):
    """A year's shock e moves Lee-Carter's index by e at once, and its drift by e over the number of steps."""
    fit = me.fit(me.MortalityData(1e4 * synthetic.deaths, 1e4 * synthetic.exposure), "lc")  # too many deaths for noise
    valuation = valued([{"product": "annuity", "age": 65, "term": 20}], projection := fit.project())
    loading, steps, years = fit.parameters["age"]["b1"], len(fit.parameters["period"]), np.arange(19)
    next_year = fit.project(1)
    shocks = (
        np.log(next_year.simulate(60, seed=3).m[:, :, 0] / next_year.m.to_numpy()[:, 0]).sum(axis=1) / loading.sum()
    )
    central = np.array([projection.m.loc[65 + year, 2020 + year] for year in years])
    moves = np.outer(shocks, loading.loc[65 + years] * (1 + years / steps))
    expected = 1 + np.exp(-np.cumsum(central * np.exp(moves), axis=1)) @ 1.03 ** -(years + 1.0)
    totals = valuation.one_year(60, seed=3)
    np.testing.assert_allclose(totals, expected, atol=0.03 * expected.std())
    np.testing.assert_allclose(valuation.one_year(10, seed=3), totals[:10], rtol=1e-13)


def test_a_table_has_no_scenarios():
    with pytest.raises(me.MortalityError, match="need a projection"):
        valued([{"product": "annuity", "age": 65}], TABLE).simulate()


@pytest.mark.parametrize(("model", "least"), [("lc", 0.999), ("auto", 0.96)])
def test_men_and_women_do_not_diversify_each_other(model, least):
    """Lee-Carter's one index takes the same shocks for both, so the deviations of the two annuities add up."""
    fits = {sex: me.fit(me.synthetic_data(sex), model, ages=(60, 89), years=(1990, 2019)) for sex in ("male", "female")}
    projections = {sex: fit.project() for sex, fit in fits.items()}
    policies = [{"product": "annuity", "age": 70, "sex": sex} for sex in fits]
    both, *alone = (valued(some, projections).simulate(300) for some in (policies, policies[:1], policies[1:]))
    assert both.mean() == pytest.approx(sum(totals.mean() for totals in alone), rel=1e-12)
    assert both.std() > least * sum(totals.std() for totals in alone)
    rates = paired_next_year({sex: fit.project(1) for sex, fit in fits.items()}, 300, 1)
    assert np.corrcoef([np.log(m).mean(axis=1) for m in rates.values()])[0, 1] > 0.9


def test_other_models_keep_the_long_term_rate(synthetic):
    policy, options = [{"product": "annuity", "age": 65}], {"long_term_rate": 0.04, "lookback": 20}
    own, other = (valued(policy, me.fit(synthetic, model).project(**options)) for model in ("lc", "cbd"))
    assert own.under_models(["cbd"]).iloc[0] == pytest.approx(other.total, rel=1e-12)
