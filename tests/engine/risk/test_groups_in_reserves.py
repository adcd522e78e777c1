import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.populations import poisson_data, two_sexes

POLICIES = [{"policy_id": sex, "product": "annuity", "age": 65, "sex": sex, "benefit": 1} for sex in ("male", "female")]
SHORT = {"years": range(2000, 2020), "ages": range(62, 74)}


def valued(policies, mortality):
    return me.value_policies(pd.DataFrame(policies), mortality, 0.03, "2020-01-01")


def each_sex(projections):
    return [valued([policy], projections) for policy in POLICIES]


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_a_books_spread_follows_the_correlation_of_the_sexes(correlation):
    projections = me.fit_group(two_sexes(correlation), "lc").project()
    men, women = (valuation.simulate(1000).std() for valuation in each_sex(projections))
    both = valued(POLICIES, projections).simulate(1000)
    assert both.std() == pytest.approx(np.sqrt(men**2 + women**2 + 2 * correlation * men * women), rel=0.04)


def test_projections_of_the_same_group_fitted_twice_still_go_together():
    once, twice = (me.fit_group(two_sexes(0.0), "lc").project() for _ in range(2))
    mixed = valued(POLICIES, {"male": once["male"], "female": twice["female"]})
    np.testing.assert_array_equal(mixed.simulate(50), valued(POLICIES, once).simulate(50))


def test_the_one_year_view_keeps_the_groups_correlation():
    projections = me.fit_group(two_sexes(0.0, **SHORT), "lc").project()
    men, women = (valuation.one_year(100) for valuation in each_sex(projections))
    np.testing.assert_allclose(valued(POLICIES, projections).one_year(100), men + women)
    assert abs(np.corrcoef(men, women)[0, 1]) < 0.3


@pytest.mark.parametrize("model", ["auto", "li_lee"])
def test_a_small_populations_one_year_risk_is_the_news_of_its_large_neighbour(model):
    ages, years = np.arange(62, 74), np.arange(2000, 2020)
    logs = -9.5 + 0.09 * ages[:, None] + np.random.default_rng(1).normal(-0.015, 0.02, 20).cumsum()
    data = {"small": poisson_data(logs, ages, years, 3e4), "large": poisson_data(logs, ages, years, 1e7, seed=1)}
    projections = me.fit_group(data, model).project()
    small, large = (valued(POLICIES[:1], projection).one_year(25) for projection in projections.values())
    assert np.corrcoef(small, large)[0, 1] > 0.9
    assert small.std() == pytest.approx(large.std(), rel=0.3)


def test_the_one_year_view_refuses_a_reference_that_it_cannot_move():
    sexes = two_sexes(**SHORT)
    projections = me.fit_group(sexes, reference=two_sexes(lives=1e7, **SHORT)).project()
    with pytest.raises(me.MortalityError, match="reference's next year"):
        valued(POLICIES, projections).one_year(5)
