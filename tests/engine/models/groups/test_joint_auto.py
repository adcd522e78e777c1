import json
import runpy
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortality_engine as me
from support.needs import hmd, shared
from support.populations import poisson_data, two_sexes


@cache
def league():
    """Its `main`, reading each file once."""
    main = runpy.run_path(str(shared("league.py")))["main"]
    main.__globals__["read_hmd"] = cache(main.__globals__["read_hmd"])
    return main


@pytest.mark.parametrize(
    ("flags", "most_rmse", "coverage"),
    [
        ("", 0.66, (0.88, 0.93)),
        ("--horizon 30 --origins 1979 1984 1989", 0.72, (0.88, 0.94)),
        ("--populations POL HUN LTU RUS", 0.78, (0.85, 0.94)),
    ],
)
def test_joint_league(flags, most_rmse, coverage, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["league.py", "auto", "--joint", *flags.split()])
    league()()
    result = json.loads(capsys.readouterr().out)
    assert result["rmse_ratio"] <= most_rmse
    assert coverage[0] <= result["coverage"] <= coverage[1]


@pytest.mark.parametrize("country", ["NLD", "ISL", "RUS"])
def test_the_sexes_do_not_cross_in_a_century(country):
    data = {sex: hmd(country, sex) for sex in ("male", "female")}
    projections = me.fit_group(data, ages=(40, 95), years=(1990, None)).project(100)
    assert (projections["female"].m < projections["male"].m).all(axis=None)


@pytest.fixture(scope="module")
def sexes():
    return me.fit_group(two_sexes(0.9), years=(1990, 2019))


def test_joint_paths_agree_with_each_sexs_intervals_and_stay_together(sexes):
    levels = []
    for projection in sexes.project(40).values():
        lower, upper = (limit.to_numpy() for limit in projection.interval(0.9))
        paths = projection.simulate(2000, seed=2).m
        assert [(paths < lower).mean(), (paths > upper).mean()] == pytest.approx([0.05, 0.05], abs=0.012)
        levels.append(np.log(paths[:, :, -1]).mean(axis=1))
        index = projection.indices()["k"].iloc[-1]
        assert np.quantile(levels[-1], [0.05, 0.95]) == pytest.approx(index[["lower", "upper"]], abs=0.05)
    assert 0.85 < np.corrcoef(levels)[0, 1] < 0.99


def test_the_sexes_gap_tends_to_the_usual_one_and_a_portfolios_stays():
    ages, years = np.arange(55, 65), np.arange(2010, 2020)
    logs = -9.5 + 0.09 * ages[:, None] - 0.02 * (years - 2010)
    pair = poisson_data(logs, ages, years, 1e7), poisson_data(logs - 1.2, ages, years, 1e7, seed=1)
    for names, ratio in ((("male", "female"), 1.7), (("country", "portfolio"), np.exp(1.2))):
        higher, lower = me.fit_group(dict(zip(names, pair, strict=True))).project(300).values()
        assert (higher.m / lower.m).iloc[:, -1].mean() == pytest.approx(ratio, rel=0.06)


def test_the_order_of_the_populations_changes_nothing(sexes):
    turned = me.fit_group(dict(reversed(two_sexes(0.9).items())), years=(1990, 2019))
    np.testing.assert_allclose(turned.project(30)["male"].interval(), sexes.project(30)["male"].interval(), rtol=1e-7)
    assert turned["male"].n_parameters == sexes["male"].n_parameters < sexes["male"].n_cells


def test_a_pandemic_strikes_both_sexes_on_the_same_paths(sexes):
    law = {"drift": 0, "volatility": 0.01, "up_intensity": 0.1, "up_size": 0.2, "down_intensity": 0, "down_size": 1e-3}
    usual, shocked = sexes.project(3), sexes.project(3, shocks="kou_transitory", shock_parameters=law)
    men, women = (np.log(shocked[sex].simulate(250).m / usual[sex].simulate(250).m) for sex in sexes)
    assert men.max() > 0.3
    np.testing.assert_allclose(men, women, atol=1e-12)


def test_a_shock_found_in_a_country_is_set_aside_in_its_portfolio_and_not_the_reverse():
    ages, years = np.arange(60, 80), np.arange(1990, 2020)
    logs = -9.5 + 0.09 * ages[:, None] - 0.02 * (years - 1990) + 0.12 * (years == 2019)
    portfolio = poisson_data(logs - 2 * (years == 2000), ages, years, 500)
    group = me.fit_group({"portfolio": portfolio, "country": poisson_data(logs, ages, years, 1e6)})
    assert me.fit(portfolio, "auto").weights.loc[70, 2019] == 1
    assert group["portfolio"].weights.loc[70, [2000, 2019]].max() < 0.05
    assert group["country"].weights.loc[70, 2000] == 1


def test_a_small_portfolio_takes_its_countrys_trend_and_keeps_its_own_level():
    ages, years = np.arange(55, 90), np.arange(1985, 2030)
    truth = -9.5 + 0.09 * ages[:, None] - 0.03 * (years - 1985)
    country = poisson_data(truth[:, :35], ages, years[:35], 1e6)
    portfolio = poisson_data(truth[5:30, 27:33] - 0.3, ages[5:30], years[27:33], 2e3, seed=1)

    def error(projection):
        return np.abs(np.log(projection.m[2029]) - truth[5:30, -1] + 0.3).mean()

    together = me.fit_group({"portfolio": portfolio, "country": country}).project(10)["portfolio"]
    referred = me.fit_group({"portfolio": portfolio}, reference=country).project(12)["portfolio"]
    assert list(together.ages[[0, -1]]) == [60, 84]
    assert max(error(together), error(referred)) < error(me.fit(portfolio, "auto").project(12)) / 2


def test_a_group_of_one_is_that_population_alone():
    men = two_sexes()["male"].select(years=(2000, None))
    assert me.fit_group({"male": men}).project(5)["male"].m.equals(me.fit(men, "auto").project(5).m)


@settings(max_examples=12)
@given(st.integers(0, 70), st.integers(0, 12), st.integers(3, 15), st.sampled_from([3e2, 1e4, 1e8]), st.integers(2, 3))
def test_any_window_and_size_gives_ordered_finite_intervals(first_age, more_ages, n_years, lives, count):
    ages, years = np.arange(first_age, first_age + more_ages + 1), np.arange(2020 - n_years, 2020)
    logs = np.maximum(-10 + 0.09 * ages[:, None] - 0.02 * np.arange(n_years), -3.5)
    names = ["male", "female", "scheme"][:count]
    group = me.fit_group({name: poisson_data(logs, ages, years, lives, seed) for seed, name in enumerate(names)})
    for name, projection in group.project(30).items():
        lower, upper = projection.interval()
        assert group[name].converged
        assert ((lower > 0) & (lower < projection.m) & (projection.m < upper) & (upper < 10)).all(axis=None)
