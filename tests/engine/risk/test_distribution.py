import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mortality_engine as me
from support.tables import standard_ultimate

TABLE = standard_ultimate()
ANNUITY = {"product": "annuity", "age": 65}


def valued(policies, table=TABLE, date="2020-01-01", **options):
    rows = [{"policy_id": i, "sex": "male", "benefit": 1.0, **policy} for i, policy in enumerate(policies)]
    return me.value_policies(pd.DataFrame(rows), table, 0.03, date, **options)


def test_the_parts_are_the_scenarios_the_level_and_the_lives_and_their_variances_add_up(projection):
    valuation = valued([{**ANNUITY, "count": 500}], projection)
    parts = valuation.distribution(2000, 3, level_uncertainty=0.05).parts
    deviation = parts["standard_deviation"]
    assert deviation["trend"] == pytest.approx(valuation.simulate(2000, 3).std(ddof=1), rel=1e-12)
    assert (deviation[:3] ** 2).sum() == pytest.approx(deviation["total"] ** 2, rel=0.06)
    assert parts["share_of_variance"].tolist() == pytest.approx(
        [*(deviation[:3] / deviation["total"]) ** 2, 1], rel=0.06
    )
    np.testing.assert_array_equal(valuation.distribution(300, 3, own_lives=False).totals, valuation.simulate(300, 3))


def test_the_level_is_one_lognormal_factor_on_every_force_of_mortality():
    """A pure endowment is its chance of survival to the power of the factor, which gives the factor back."""
    valuation = valued([{"product": "pure_endowment", "age": 65, "term": 20}])
    totals = valuation.distribution(20_000, own_lives=False, level_uncertainty=0.3).totals
    factors = np.log(totals * 1.03**20) / np.log(valuation.total * 1.03**20)
    assert [factors.mean(), factors.std()] == pytest.approx([1, 0.3], abs=0.006)


def test_the_risk_adjustment_and_its_level_on_a_book_that_is_nearly_normal():
    distribution = valued([{**ANNUITY, "count": 100_000}]).distribution(40_000)
    second_moment = me.whole_life(TABLE, 65, 1.03**2 - 1)
    deviation = np.sqrt(100_000 * (second_moment - me.whole_life(TABLE, 65, 0.03) ** 2)) * 1.03 / 0.03
    assert distribution.risk_adjustment(0.75) == pytest.approx(norm.ppf(0.75) * deviation, rel=0.025)
    assert distribution.confidence_level(deviation) == pytest.approx(norm.cdf(1), abs=0.005)
    assert distribution.confidence_level(distribution.risk_adjustment(0.9)) == 0.9
    with pytest.warns(me.MortalityWarning, match="Simulate more paths"):
        assert distribution.confidence_level(10 * deviation) == 1


def test_a_table_that_borrows_from_its_own_projection_has_its_scenarios(projection):
    policies = [{**ANNUITY, "age": 62.4, "term": 20}, {"product": "term_life", "age": 60, "term": 15, "benefit": 9}]
    table = me.LifeTable(projection.life_table().q)
    borrowed = valued(policies, table).distribution(260, 4, own_lives=False, trend=projection)
    np.testing.assert_allclose(borrowed.totals, valued(policies, projection).simulate(260, 4), rtol=1e-11)


def test_a_select_table_takes_the_ratios_of_the_projections_first_years_and_of_its_nearest_age(projection):
    select = me.SelectTable(pd.DataFrame({1: [0.001], 2: [0.002]}, [30]), TABLE.q)
    policy = {"product": "pure_endowment", "age": 30, "duration": 0, "term": 3}
    totals = valued([policy], select, "2031-01-01").distribution(50, 2, own_lives=False, trend={"M": projection}).totals
    ratios = projection.simulate(50, 2).m[:, 0, :3] / projection.m.to_numpy()[0, :3]
    np.testing.assert_allclose(totals, (np.array([0.999, 0.998, 1 - TABLE.q[32]]) ** ratios).prod(axis=1) / 1.03**3)


def test_a_class_with_its_own_table_moves_with_the_projection_of_the_others(projection):
    classes = pd.DataFrame({"scheme": ["A", "B"], "table": [None, TABLE]})
    policies = [{**ANNUITY, "scheme": scheme} for scheme in "AB"]
    borrowed = valued([ANNUITY]).distribution(100, own_lives=False, trend=projection).totals
    expected = valued([ANNUITY], projection).simulate(100) + borrowed
    np.testing.assert_allclose(valued(policies, projection, assumptions=classes).simulate(100), expected, rtol=1e-12)


def test_missing_trend_risk_and_bad_options_are_reported(projection):
    valuation = valued([ANNUITY])
    with pytest.warns(me.MortalityWarning, match="leaves out trend risk"):
        assert valuation.distribution(10).parts.index.tolist() == ["own_lives", "total"]
    for options, words in (
        ({"level_uncertainty": 5}, "For 5%, give 0.05"),
        ({"own_lives": False}, "need a projection"),
        ({"trend": TABLE}, "Give the trend as a Projection"),
        ({"trend": {"female": projection}}, "table for male lives has no trend risk"),
    ):
        with pytest.raises(me.MortalityError, match=words):
            valuation.distribution(10, **options)
    with pytest.raises(me.MortalityError, match="trend is for tables"):
        valued([ANNUITY], projection).distribution(10, trend=projection)
