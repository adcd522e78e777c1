import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, skew

import mortality_engine as me
from mortality_engine.risk.own_lives import MOST_DRAWN, OwnLives, realised_totals
from mortality_workbooks.sample import mixed_policies
from support.tables import standard_ultimate

TABLE = standard_ultimate()
SHORT = me.LifeTable(pd.Series({100: 0.2, 101: 0.3, 102: 0.5, 103: 0.6, 104: 1.0}))


def valued(policies, table=TABLE, interest=0.05, **options):
    rows = [{"policy_id": i, "sex": "male", "benefit": 1.0, **policy} for i, policy in enumerate(policies)]
    return me.value_policies(pd.DataFrame(rows), table, interest, "2020-01-01", **options)


def own_lives(*arguments, **options):
    return OwnLives(valued(*arguments, **options).portfolio)


def variance_of_assurance(age):
    """The textbook's: the assurance at twice the force of interest, less the square of the assurance."""
    return me.whole_life(TABLE, age, 1.05**2 - 1) - me.whole_life(TABLE, age, 0.05) ** 2


def test_variances_meet_the_closed_forms():
    policies = [
        {"product": "whole_life", "age": 50},
        {"product": "annuity", "age": 65},
        {"product": "whole_life", "age": 40, "premium": 0.01},
    ]
    d = 0.05 / 1.05
    expected = [
        variance_of_assurance(50),
        variance_of_assurance(65) / d**2,
        (1 + 0.01 / d) ** 2 * variance_of_assurance(40),
    ]
    np.testing.assert_allclose(own_lives(policies).variances, expected, rtol=1e-10)


@pytest.mark.parametrize("lives", [1, 100, 10_000, 1_000_000, 2.5])
def test_the_spread_shrinks_as_the_square_root_of_the_lives(lives):
    luck = own_lives([{"product": "annuity", "age": 65, "count": lives}]).luck(20_000, seed=2) / lives
    deviation = np.sqrt(variance_of_assurance(65) / lives) / (0.05 / 1.05)
    assert luck.std() == pytest.approx(deviation, rel=0.02)
    assert luck.mean() == pytest.approx(0, abs=3.5 * deviation / np.sqrt(luck.size))


def test_a_count_is_so_many_policies_and_a_benefit_is_not():
    policy = {"product": "annuity", "age": 65}
    one, listed, counted, large = (
        own_lives(policies).variances.sum()
        for policies in ([policy], [policy] * 9, [{**policy, "count": 9}], [{**policy, "benefit": 9}])
    )
    assert [listed, counted, large] == pytest.approx([9 * one, 9 * one, 81 * one], rel=1e-12)


@pytest.mark.parametrize("lives", [300, MOST_DRAWN + 1000])
def test_few_deaths_have_the_binomial_tail(lives):
    policy, q = {"product": "term_life", "age": 50, "term": 1, "count": lives}, TABLE.q[50]
    deaths = own_lives([policy], interest=0.0).luck(20_000, seed=1) + lives * q
    assert skew(deaths) == pytest.approx(binom.stats(lives, q, moments="s"), abs=0.08)
    assert np.quantile(deaths, 0.995) == pytest.approx(binom.ppf(0.995, lives, q), abs=0.5)


@pytest.mark.parametrize("joint", ["single", "first_death", "last_survivor"])
def test_two_lives_and_lapses_against_every_outcome_listed(joint):
    second = {} if joint == "single" else {"second_sex": "male", "second_age": 101, "joint": joint}
    policy = {"product": "endowment", "age": 100, "term": 4, "benefit": 100, "premium": 30, **second}
    costs = {"lapses": 0.25, "surrender_value": [0.1, 0.3, 0.6], "renewal_expense": 2, "claim_expense": 0.1}
    values, chances = [], []
    for first, other, lapse in itertools.product(range(5), range(4), range(1, 5)):  # whole years lived; year of lapse
        years = {"single": first, "first_death": min(first, other), "last_survivor": max(first, other)}[joint]
        end = min(years + 1, lapse)
        benefit = 100 * (costs["surrender_value"][lapse - 1] if lapse <= min(years, 3) else 1)
        values.append(1.1 * benefit / 1.05**end - 28 * sum(1.05**-year for year in range(end)))
        dies = [
            (1 - SHORT.q.loc[age : age + k - 1]).prod() * SHORT.q[age + k] for age, k in ((100, first), (101, other))
        ]
        chances.append(np.prod(dies) * 0.75 ** (lapse - 1) * (0.25 if lapse < 4 else 1))
    mean = np.dot(chances, values)
    variance, third = (np.dot(chances, (values - mean) ** power) for power in (2, 3))
    valuation = valued([policy], SHORT, **costs)
    assert valuation.total == pytest.approx(mean, rel=1e-12)
    lives = OwnLives(valuation.portfolio)
    assert lives._moments[1:, 0] == pytest.approx([variance, third], rel=1e-10)
    drawn = mean + lives.luck(40_000, seed=1)
    for value in values:
        chance = np.isclose(values, value) @ chances
        assert np.isclose(drawn, value).mean() == pytest.approx(chance, abs=0.008)


def test_a_mixed_book_has_its_reserves_as_means_and_draws_with_its_variance():
    costs = {"lapses": [0.1, 0.05], "surrender_value": 0.2, "renewal_expense": 40, "claim_frequency": 4}
    policies = mixed_policies(120).assign(guarantee=np.nan, premium=lambda frame: 500 + 0 * frame["premium_term"])
    valuation = me.value_policies(policies, TABLE, me.YieldCurve({1: 0.01, 10: 0.03}), "2026-01-01", **costs)
    lives = OwnLives(valuation.portfolio)
    np.testing.assert_allclose(lives._moments[0], valuation.reserves["reserve"], rtol=1e-9)
    luck = lives.luck(10_000, seed=1)
    assert luck.var() == pytest.approx(lives.variances.sum(), rel=0.05)
    np.testing.assert_array_equal(lives.luck(100, seed=1), luck[:100])


def test_a_guarantee_and_reinsurance_take_away_their_part_of_the_spread():
    certain = [
        {"product": "annuity", "age": 65, "term": 10, "guarantee": 10},
        {"product": "annuity_certain", "term": 5},
    ]
    assert not own_lives(certain).luck(10, seed=1).any()
    net = valued([{"product": "whole_life", "age": 50}], quota_share=0.75).net
    assert OwnLives(net.portfolio).variances == pytest.approx(variance_of_assurance(50) / 16, rel=1e-10)


def test_realised_totals_add_the_variances_of_the_trend_and_of_the_lives(projection):
    valuation = valued([{"product": "annuity", "age": 65, "count": 400}], projection)
    totals = realised_totals(valuation.portfolio, [{"male": projection.simulate(2000, seed=5)}], seed=5)
    expected = valuation.simulate(2000, seed=5).var() + OwnLives(valuation.portfolio).variances.sum()
    assert totals.var() == pytest.approx(expected, rel=0.08)
