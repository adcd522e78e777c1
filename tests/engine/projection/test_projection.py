import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import mortality_engine as me
from mortality_engine.dynamics.arima import Arima
from support.tables import small_frames


def test_lee_carter_interval_has_its_closed_form(synthetic):
    fit = me.fit(synthetic, "lc")
    k, b = fit.parameters["period"]["k1"], fit.parameters["age"].loc[65, "b1"]
    steps, ahead = k.diff().dropna(), np.arange(1, 11)
    for uncertain, variance in ((False, ahead), (True, ahead + ahead**2 / len(steps))):
        upper = fit.project(10, drift_uncertainty=uncertain).interval(0.9)[1].loc[65]
        index = ahead * steps.mean() + stats.norm.ppf(0.95) * steps.std() * np.sqrt(variance)
        np.testing.assert_allclose(upper, fit.m.loc[65, 2019] * np.exp(b * index), rtol=1e-12)


@pytest.mark.parametrize("model", ["lc", "m7", "apc"])
def test_scenarios_fall_in_the_interval_as_often_as_it_says(synthetic, model):
    projection = me.fit(synthetic, model, clip=3).project(20, drift_uncertainty=True)
    lower, upper = (limit.to_numpy() for limit in projection.interval(0.8))
    paths = projection.simulate(4000, seed=3).m
    np.testing.assert_allclose(((paths >= lower) & (paths <= upper)).mean(axis=0), 0.8, atol=0.025)


def test_interval_with_exposure_holds_observed_rates(projection):
    exposure = projection.m * 0 + 3000
    lower, upper = (limit.to_numpy() for limit in projection.interval(0.9, exposure=exposure))
    observed = np.random.default_rng(0).poisson(projection.simulate(2000).m * 3000) / 3000
    assert ((observed >= lower) & (observed <= upper)).mean() == pytest.approx(0.9, abs=0.01)


def test_a_path_depends_only_on_its_seed_and_number(synthetic):
    fit = me.fit(synthetic, "apc")
    short, long = fit.project(5).simulate(10, seed=7).m, fit.project(40).simulate(600, seed=7).m
    np.testing.assert_allclose(short, long[:10, :, :5], rtol=1e-13)
    assert not np.allclose(short, fit.project(5).simulate(10, seed=8).m)


def test_first_order_arima_agrees_with_statsmodels():
    series = np.cumsum(np.convolve(np.random.default_rng(2).normal(0.1, 1, 80), 0.6 ** np.arange(9))[:80])
    ours, theirs = Arima.estimate(series, (1, 1, 0)), ARIMA(series, order=(1, 1, 0), trend="t").fit().get_forecast(10)
    np.testing.assert_allclose(ours.central(10)[:, 0], theirs.predicted_mean, atol=2e-3)
    np.testing.assert_allclose(ours.covariance(10)[:, 0, 0], theirs.var_pred_mean, rtol=1e-3)


def test_observed_jump_off_keeps_an_age_with_no_deaths_positive():
    deaths, exposure = small_frames()
    deaths.loc[62, 2019] = 0
    fit = me.fit(me.MortalityData(deaths, exposure), "lc")
    observed, fitted = fit.project(5, jump_off="observed"), fit.project(5)
    assert (observed.m.loc[62] > 0).all()
    np.testing.assert_allclose(observed.m.loc[70] / fitted.m.loc[70], fit.data.m.loc[70, 2019] / fit.m.loc[70, 2019])
    assert any("age 62" in note for note in observed.notes)


def test_an_index_has_history_and_forecast_on_one_scale(projection):
    index = projection.indices()["k1"]
    assert index.loc[2020, "central"] - index.loc[2019, "fitted"] == pytest.approx(index["fitted"].diff().mean())
    assert "jumps off from the fitted rates of 2019" in " ".join(projection.notes)


def test_a_life_annuity_runs_to_120_and_a_younger_age_is_an_error(projection):
    table = projection.life_table()
    assert me.cash_flows(table, "annuity", 65, 0.03, year=2020)["age"].max() == 120
    with pytest.raises(me.MortalityError, match="55-120"):
        me.annuity(table, 40, 0.03, 2020)


def test_a_cohort_runs_through_history_and_past_the_horizon(synthetic):
    fit = me.fit(synthetic, "apc")
    q = fit.q.join(fit.project(40).q)
    alive = np.cumprod([1, *(1 - q.loc[55 + t, 2010 + t] for t in range(34))])
    short = fit.project(1).life_table()
    assert me.annuity(short, 55, 0.0, 2010, term=35) == pytest.approx(alive.sum(), rel=1e-13)
    assert me.annuity(short, 55, 0.0, 2150) == pytest.approx(me.annuity(fit.project(200).life_table(), 55, 0.0, 2150))


def test_prices_on_scenarios_follow_each_paths_own_diagonal(projection):
    scenarios = projection.simulate(300, seed=2)
    diagonal = scenarios.q[:, 10 + np.arange(10), np.arange(10)]
    expected = 1 - np.prod(1 - diagonal, axis=1)
    np.testing.assert_allclose(me.term_life(scenarios, 65, 10, 0.0, 2020), expected, rtol=1e-12)


def test_scenarios_keep_the_fitted_rates_of_past_years(projection):
    values = me.term_life(projection.simulate(5), 60, 10, 0.0, year=2005)
    q = np.diagonal(projection.fit.q.loc[60:69, 2005:2014])
    np.testing.assert_allclose(values, 1 - np.prod(1 - q), rtol=1e-12)


def test_convergence_to_a_long_term_rate_is_a_cubic(synthetic):
    fit = me.fit(synthetic, "lc")
    own, converging = (
        np.log(fit.project(30, **options).q.loc[70]).diff()
        for options in ({}, {"long_term_rate": 0.05, "convergence_years": 21})
    )
    done = (converging - own) / (np.log(0.95) - own)
    assert done[[2025, 2030, 2035, 2040, 2045]].tolist() == pytest.approx([5 / 32, 1 / 2, 27 / 32, 1, 1])


def test_paths_start_as_uncertain_as_the_years_left_out_make_them(synthetic):
    projection = me.fit(synthetic, "lc", year_weights=dict.fromkeys(range(2012, 2020), 0)).project(1)
    ending_earlier = me.fit(synthetic, "lc", years=(None, 2011)).project(9)
    spreads = [np.log(p.simulate(2000).m[:, 15, -1]).std() for p in (projection, ending_earlier)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.07)
