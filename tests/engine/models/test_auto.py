import json
import runpy
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import mortality_engine as me
from mortality_engine.models.ensemble.forecast import _quantile
from mortality_engine.models.ensemble.kalman import Outlook
from support.needs import COUNTRIES, hmd, shared


@pytest.fixture(scope="module")
def fit(synthetic):
    return me.fit(synthetic, "auto")


def with_deaths_times(data, factors):
    deaths = data.deaths
    for year, factor in factors.items():
        deaths[year] *= factor
    return me.MortalityData(deaths, data.exposure)


def blank(ages, years=(1980, 2019)):
    ones = pd.DataFrame(1.0, range(ages[0], ages[1] + 1), range(years[0], years[1] + 1))
    return me.MortalityData(ones, ones)


def surface(like, logs, lives=1e5):
    return me.MortalityData(
        like.deaths * 0 + np.random.default_rng(2).poisson(lives * np.exp(logs)), like.deaths * 0 + lives
    )


def straight(like, improvement=0.02):
    return -10 + 0.09 * like.ages[:, None] - improvement * (like.years - like.years[0])


def distance(one, other):
    return np.abs(np.log(one / other)).to_numpy().max()


@pytest.mark.parametrize(("ages", "most_interval_score"), [((55, 89), 0.57), ((25, 64), 0.50)])
def test_league(ages, most_interval_score, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["league.py", "auto", "--ages", *map(str, ages)])
    runpy.run_path(str(shared("league.py")), run_name="__main__")
    result = json.loads(capsys.readouterr().out)
    assert result["rmse_ratio"] <= 0.75
    assert 0.87 <= result["coverage"] <= 0.93
    assert result["interval_score_ratio"] <= most_interval_score


@pytest.mark.parametrize("country", COUNTRIES)
def test_long_projections_are_smooth_and_rise_with_age(country):
    sex, ages = (("male", (20, 95)), ("female", (55, 89)))[COUNTRIES.index(country) % 2]
    data = hmd(country, sex)
    fitted = me.fit(data, "auto", ages=ages, years=(int(data.years[-30]), None))
    logs = np.log(fitted.project(200).m)
    assert (logs.loc[30:].diff().iloc[1:] > 0).all(axis=None)
    assert logs.loc[30:].iloc[:, 49:].diff().diff().abs().max(axis=None) < 0.02
    yearly = (logs.iloc[:, 49] - logs.iloc[:, -1]) / 150
    assert yearly.between(0, 0.03).all()


def test_data_after_the_origin_change_nothing(synthetic):
    later = with_deaths_times(synthetic, dict.fromkeys(range(2010, 2020), 3))
    one, other = (me.fit(data, "auto", years=(1980, 2009)).project(10) for data in (synthetic, later))
    assert one.m.equals(other.m)
    assert one.interval()[1].equals(other.interval()[1])


@pytest.mark.parametrize("improvement", [0.0, 0.03])
def test_it_follows_a_steady_trend_far_from_its_prior(improvement):
    data = blank((45, 74))
    projection = me.fit(surface(data, straight(data, improvement), 1e6), "auto").project(10)
    truth = straight(data, improvement)[:, -1:] - improvement * np.arange(1, 11)
    assert np.abs(np.log(projection.m) - truth).mean(axis=None) < 0.015
    lower, upper = projection.interval()
    assert ((np.log(lower) < truth) & (truth < np.log(upper))).all(axis=None)


def test_weight_goes_to_cohort_members_only_where_there_are_cohort_effects(synthetic):
    born = synthetic.years - synthetic.ages[:, None]
    shares = []
    for effect in (0.0, 0.1):
        members = me.fit(surface(synthetic, straight(synthetic) + effect * np.sin(born / 4)), "auto").parameters[
            "members"
        ]
        assert members["weight"].sum() == pytest.approx(1)
        shares.append(members["weight"].filter(like="cohorts").sum())
    assert shares[0] < 0.5
    assert shares[1] > 0.99


def test_children_have_no_cohort_members():
    like = blank((0, 19))
    members = me.fit(surface(like, straight(like), 1e7), "auto").parameters["members"]
    assert list(members.index) == ["turning trend", "steady trend"]


@pytest.mark.parametrize(
    ("shock", "years"),
    [
        ({2017: 1.2, 2018: 1.25, 2019: 1.15}, "2017-2019"),
        ({1990: 2, 1991: 3, 1992: 2, 1993: 1.5, 1994: 2}, "1990-1994"),
        ({1980: 1.5}, "1980"),
        ({2019: 0.5}, "2019"),
    ],
)
def test_outlying_years_are_named_and_hardly_count(synthetic, shock, years):
    clean = surface(synthetic, straight(synthetic))
    usual, shocked = (me.fit(data, "auto") for data in (clean, with_deaths_times(clean, shock)))
    without = me.fit(clean, "auto", year_weights=dict.fromkeys(shock, 0))
    assert not any("outlying" in note for note in usual.notes)
    assert any(f"outlying: {years} (" in note for note in shocked.notes)
    assert shocked.weights[list(shock)].max(axis=None) <= 0.01
    assert distance(shocked.project(10).m, without.project(10).m) < 0.005


def test_a_shock_among_the_young_leaves_older_ages_their_weight():
    like = blank((20, 89))
    war = 0.3 * (like.ages[:, None] < 35) * np.isin(like.years, (2000, 2001))
    fitted = me.fit(surface(like, straight(like) + war, 1e6), "auto")
    assert any("outlying: ages 20-39 in 2000-2001 (" in note for note in fitted.notes)
    assert fitted.weights.loc[[25, 70], 2000].tolist() == [0, 1]


def test_outliers_can_be_kept_or_weighted_by_the_user(synthetic):
    data = with_deaths_times(synthetic, {2019: 1.3})
    fits = [me.fit(data, "auto", **options) for options in ({}, {"year_weights": {2019: 0.3}}, {"keep_outliers": True})]
    assert [each.weights.loc[70, 2019] for each in fits] == [0, 0.3, 1]
    assert np.all(np.diff([each.project(1).m.loc[70, 2020] for each in fits]) > 0)


def test_wars_and_the_pandemic_are_found():
    weights = me.fit(hmd("FRATNP", "male"), "auto", ages=(35, 84), years=(1905, 2022)).parameters["period"]["weight"]
    assert weights[[1914, 1918, 1940, 1944, 2020]].max() < 0.1
    assert (weights.loc[1950:2019] == 1).mean() > 0.85


def test_cells_and_years_without_weight_have_no_say(synthetic):
    weights = synthetic.weights
    weights.loc[70, 2015] = 0
    deaths = with_deaths_times(synthetic, {2019: 1.05}).deaths
    deaths.loc[70, 2015] = 0
    one, other = (
        me.fit(data, "auto", weights=weights, year_weights={2019: 0})
        for data in (synthetic, me.MortalityData(deaths, synthetic.exposure))
    )
    assert one.project(5).m.equals(other.project(5).m)


def test_a_volatile_population_has_wider_intervals(synthetic):
    like, widths = blank((60, 69)), {0.005: [], 0.05: []}
    for walk in np.random.default_rng(4).standard_normal((6, 40)).cumsum(axis=1):
        for size, found in widths.items():
            lower, upper = me.fit(surface(like, straight(like) + size * walk), "auto").project(5).interval()
            found.append(np.log(upper / lower).iloc[:, -1].mean())
    assert np.mean(widths[0.05]) == pytest.approx(2 * 1.645 * 0.05 * 5**0.5, rel=0.2)
    assert np.mean(widths[0.005]) < 0.6 * np.mean(widths[0.05])


def test_scatter_beyond_chance_is_measured_and_allowed_for(synthetic):
    like = blank((55, 89), (1985, 2019))
    clean = straight(like)
    data = surface(like, clean + 0.08 * np.random.default_rng(1).standard_normal(clean.shape), 1e6)
    fitted = me.fit(data, "auto", years=(1985, 2014))
    (note,) = (note for note in fitted.notes if "scatter" in note)
    assert 7 <= float(note.split("by ")[1].split("%")[0]) <= 8.5
    lower, upper = fitted.project(5).interval(0.9, data.exposure)
    observed = data.m.loc[:, 2015:]
    assert 0.85 < ((lower < observed) & (observed < upper)).mean(axis=None) < 0.97
    assert not any("scatter" in note for note in me.fit(surface(like, clean), "auto").notes)


def test_an_age_without_deaths_is_named_and_takes_its_neighbours_rates(synthetic, fit):
    deaths = synthetic.deaths
    deaths.loc[70] = np.nan
    with pytest.warns(me.MortalityWarning, match="no deaths to fit at age 70"):
        holed = me.fit(me.MortalityData(deaths, synthetic.exposure), "auto")
    assert distance(holed.project(10).m, fit.project(10).m) < 0.02


def test_clipped_cohorts_have_no_weight_in_a_fit_or_its_refit(synthetic):
    clipped = me.fit(synthetic, "auto", clip=3)
    assert clipped.n_cells == clipped.refit(synthetic).n_cells == 35 * 40 - 12


@given(st.floats(1e-6, 1 - 1e-6), st.floats(0, 1), st.floats(0.01, 1), st.floats(0.01, 0.99))
def test_quantiles_of_the_mixture_invert_its_distribution(probability, gap, spread, share):
    shares, gaps, spreads = np.array([share, 1 - share]), np.array([gap, -0.1]), np.array([0.05, spread])
    found = _quantile(shares, gaps, spreads, probability)
    held = shares @ (norm.cdf(found, gaps, spreads) + norm.cdf(found, -gaps, spreads)) / 2
    assert held == pytest.approx(probability, abs=1e-9)


def test_scenarios_agree_with_the_intervals(fit):
    projection = fit.project(20)
    paths = projection.simulate(4000, seed=3).m
    for level in (0.5, 0.9, 0.99):
        lower, upper = (limit.to_numpy() for limit in projection.interval(level))
        tail = (1 - level) / 2
        error = 2 * np.sqrt(tail * (1 - tail) / len(paths))  # the cells of one path move together
        assert [(paths < lower).mean(), (paths > upper).mean()] == pytest.approx([tail, tail], abs=error)
    assert (paths < projection.m.to_numpy()).mean() == pytest.approx(0.5, abs=0.02)
    index = projection.indices()["k"].iloc[-1]
    assert np.quantile(np.log(paths[:, :, -1]).mean(axis=1), [0.05, 0.95]) == pytest.approx(
        index[["lower", "upper"]], abs=0.02
    )
    np.testing.assert_allclose(fit.project(5).simulate(30, seed=3).m, paths[:30, :, :5], rtol=1e-12)


def test_paths_keep_the_spread_between_members(fit):
    """Two members that are sure of themselves, 0.2 apart in log m, put every path 0.1 from the centre."""
    forecast = fit.project(1).forecast
    own = forecast.outlooks[0]
    calm = replace(own.system, step=1e-12 * own.system.step, passing=1e-12 * own.system.passing)
    levels = np.arange(own.mean.size) < fit.data.ages.size
    members = tuple(Outlook(calm, own.mean + gap * levels, 1e-12 * own.covariance) for gap in (0.1, -0.1))
    split, paths = replace(forecast, outlooks=members, shares=np.full(2, 0.5), _known={}), np.empty((400, 3, 35))
    split.sample(3, np.random.SeedSequence(1), paths)
    away = np.log(paths / split.central(3))
    np.testing.assert_allclose(np.abs(away), 0.1, atol=1e-5)
    assert (away > 0).mean() == pytest.approx(0.5, abs=0.08)


def width(projection, age=65):
    lower, upper = projection.interval()
    return np.log(upper / lower).loc[age].to_numpy()


def test_trend_breaks_add_the_variance_of_a_walking_rate_and_leave_the_centre():
    like = blank((60, 69))
    data = surface(like, straight(like))
    with_breaks, without = (me.fit(data, "auto", trend_breaks=on).project(40) for on in (True, False))
    assert with_breaks.m.equals(without.m)
    added = (width(with_breaks)[-1] ** 2 - width(without)[-1] ** 2) / (2 * norm.ppf(0.95)) ** 2
    assert added == pytest.approx(0.0007**2 * sum(years**2 for years in range(40)), rel=0.03)


def test_a_population_that_has_stalled_is_less_sure_of_its_future():
    like = blank((60, 69))
    improving, stalled = (me.fit(surface(like, straight(like, pace)), "auto") for pace in (0.02, -0.003))
    assert width(stalled.project(20))[-1] > 1.3 * width(improving.project(20))[-1]
    assert any("improved by only -0.3% a year" in note for note in stalled.notes)


def test_without_drift_uncertainty_the_variance_grows_as_a_random_walks():
    like = blank((10, 19))  # no cohort effects
    fitted = me.fit(surface(like, straight(like), 1e7), "auto")
    usual, known = fitted.project(30), fitted.project(30, drift_uncertainty=False)
    assert known.m.equals(usual.m)
    assert [p.settings["drift_uncertainty"] for p in (usual, known)] == [True, False]
    growth = [np.diff(width(projection, 15)[[9, 19, 29]] ** 2) for projection in (usual, known)]
    assert growth[0][1] > 1.3 * growth[0][0]
    assert growth[1][1] == pytest.approx(growth[1][0], rel=0.1)
    paths = np.log(known.simulate(2000).m[:, 5, -1])
    assert np.ptp(np.quantile(paths, [0.05, 0.95])) == pytest.approx(width(known, 15)[-1], rel=0.06)


JUMPS = {"drift": 0, "volatility": 0.01, "up_intensity": 0.1, "up_size": 0.2, "down_intensity": 0, "down_size": 1e-3}


@pytest.mark.parametrize(("law", "mean", "years"), [("kou_transitory", 0.02, 1), ("kou", 0, 10)])
def test_a_shock_law_adds_its_jumps_to_every_age(fit, law, mean, years):
    usual, shocked = fit.project(10), fit.project(10, shocks=law, shock_parameters=JUMPS)
    added = np.log(shocked.simulate(3000).m / usual.simulate(3000).m)[:, :, -1]
    assert shocked.m.equals(usual.m)
    assert np.ptp(added, axis=1).max() < 1e-12
    assert added.mean() == pytest.approx(mean, abs=0.005 * years**0.5)
    assert added.var() == pytest.approx(years * 2 * 0.1 * 0.2**2, rel=0.25)  # a compound Poisson sum


def test_a_shock_law_is_fitted_to_the_years_that_the_trend_sets_aside():
    like = blank((60, 69), (1940, 2019))
    fitted = me.fit(with_deaths_times(surface(like, straight(like)), {1950: 1.3, 1975: 1.2, 2000: 1.4}), "auto")
    shocked = fitted.project(1, shocks="kou_transitory")
    law = shocked.settings["shock_parameters"]
    assert law["up_intensity"] * law["up_size"] == pytest.approx(np.log([1.3, 1.2, 1.4]).sum() / 80, rel=0.15)
    assert me.compare_shocks(fitted, ["normal", "kou_transitory"]).best == "kou_transitory"
    assert (shocked.interval(0.99)[1] > 1.2 * fitted.project(1).interval(0.99)[1]).all(axis=None)
    index = shocked.indices(0.99)["k"].iloc[-1]
    assert index["upper"] - index["central"] > 3 * (index["central"] - index["lower"])


def test_shock_parameters_that_cannot_be_meant_are_named(fit):
    with pytest.warns(me.MortalityWarning, match="give sizes in log m"):
        fit.project(1, shocks="kou", shock_parameters=JUMPS | {"up_size": 15})
    with pytest.raises(me.MortalityError, match="name a law"):
        fit.project(1, shock_parameters={"volatility": 0.1})


def test_jumping_off_from_observed_rates(fit):
    fitted, observed = (fit.project(1, jump_off=rates).m[2020] for rates in ("fitted", "observed"))
    last = fit.data.m[2019]
    assert np.log(observed / last).std() < np.log(fitted / last).std()
    assert np.log(observed / last).mean() == pytest.approx(-fit.parameters["age"]["improvement"].mean(), abs=0.005)


def test_what_it_has_no_use_for_is_refused_or_said(fit):
    with pytest.raises(me.MortalityError, match="no use for cohort_arima"):
        fit.project(cohort_arima=(1, 1, 0))
    with pytest.warns(me.MortalityWarning, match="already holds"):
        assert fit.project(3, bootstrap="residual").interval()[0].equals(fit.project(3).interval()[0])
    with pytest.raises(me.MortalityError, match="needs 3 years"):
        me.fit(fit.data, "auto", years=(2018, 2019))


@settings(max_examples=20)
@given(st.integers(0, 70), st.integers(0, 25), st.integers(3, 20), st.sampled_from([3e2, 1e4, 1e8]))
def test_any_window_and_size_gives_ordered_finite_intervals(first_age, more_ages, n_years, lives):
    like = blank((first_age, first_age + more_ages), (2020 - n_years, 2019))
    data = surface(like, np.maximum(straight(like), -4.5), lives)
    fitted = me.fit(data, "auto")
    projection = fitted.project(30)
    lower, upper = projection.interval()
    assert fitted.converged
    assert ((lower > 0) & (lower < projection.m) & (projection.m < upper) & (upper < 10)).all(axis=None)
    expected = (fitted.weights * fitted.m * lives).sum(axis=None)
    assert expected == pytest.approx((fitted.weights * data.deaths).sum(axis=None), rel=0.02)
