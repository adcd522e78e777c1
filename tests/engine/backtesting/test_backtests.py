import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mortality_engine as me
from mortality_engine.backtesting.outcomes import crps, transform
from mortality_engine.backtesting.scores import equal_loss_p
from mortality_engine.dynamics.names import DYNAMICS, LAW_TITLES
from mortality_engine.errors import collected_warnings
from mortality_engine.models.names import TITLES
from support.needs import hmd
from support.populations import simulated


@pytest.fixture(scope="module")
def split(synthetic):
    return me.backtest(synthetic, ["lc", "apc"], 2009, 10)


@pytest.fixture(scope="module")
def rolling(synthetic):
    return me.backtest(synthetic, ["cbd", "apc"], (1999, 2018), 5, window=20, scenarios=200)


def changed_after(data, year, *, exposure):
    later = data.years > year
    noise = np.random.default_rng(0).uniform(0.3, 3, (2, *data.deaths.shape))
    return me.MortalityData(
        data.deaths * np.where(later, noise[0], 1), data.exposure * np.where(later & exposure, noise[1], 1)
    )


@pytest.mark.parametrize("model", [*TITLES, {"model": "lc", "shocks": "kou"}], ids=str)
def test_data_after_the_origin_change_no_forecast(synthetic, model):
    data = synthetic.select((60, 79), (1985, 2014))
    before, deaths, both = (
        me.backtest(version, model, 2009, 5, scenarios=100)
        for version in (data, *(changed_after(data, 2009, exposure=flag) for flag in (False, True)))
    )
    assert (before.forecasts["observed"] != deaths.forecasts["observed"]).all()
    # The limits are those of the observed rate, so they follow the exposure; nothing follows the deaths.
    for table in ("forecasts", "premiums"):
        columns = ["forecast", "lower", "upper"]
        assert getattr(before, table)[columns].equals(getattr(deaths, table)[columns])
        assert getattr(before, table)["forecast"].equals(getattr(both, table)["forecast"])


def test_a_rolling_origin_sees_only_its_own_window(synthetic, rolling):
    for origin in (1999, 2016):
        rows = rolling.forecasts.query("model == 'apc' and origin == @origin")
        alone = me.fit(synthetic, "apc", years=(origin - 19, origin)).project(min(5, 2019 - origin))
        np.testing.assert_array_equal(rows.pivot(index="age", columns="year", values="forecast"), alone.m)
    assert "Forecasts from 2015-2018 stop short of the horizon, where the data end." in rolling.notes


def test_scores_follow_their_definitions(synthetic, split):
    projection = me.fit(synthetic, "lc", years=(1980, 2009)).project(10)
    observed, forecast = synthetic.m.loc[:, 2010:].to_numpy(), projection.m.to_numpy()
    lower, upper = (np.log(limit.to_numpy()) for limit in projection.interval(0.9, synthetic.exposure))
    error, logs = forecast - observed, np.log(observed)
    expected = {
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": np.abs(error).mean(),
        "mpe": (error / observed).mean(),
        "mape": np.abs(error / observed).mean(),
        "r_squared": 1 - np.sum(error**2) / np.sum((observed - observed.mean()) ** 2),
        "log_rmse": np.sqrt(np.mean(np.log(forecast / observed) ** 2)),
        "coverage": np.mean((lower <= logs) & (logs <= upper)),
        "interval_score": np.mean(upper - lower + 20 * np.abs(logs - logs.clip(lower, upper))),
    }
    assert split.ranking.loc["lc", list(expected)].to_dict() == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(split.scores("age").loc["lc", "mae"], np.abs(error).mean(axis=1))
    np.testing.assert_allclose(split.scores("year").loc["lc", "mpe"], (error / observed).mean(axis=0))
    # Thousands die in each cell, so the forecast of log m is nearly normal, and CRPS and PIT have closed forms.
    sd = (upper - lower) / (2 * stats.norm.ppf(0.95))
    z = (logs - np.log(forecast)) / sd
    closed = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert split.ranking.loc["lc", "crps"] == pytest.approx(closed.mean(), rel=0.04)
    np.testing.assert_allclose(split.forecasts.query("model == 'lc'")["pit"], stats.norm.cdf(z).T.ravel(), atol=0.07)


@given(st.lists(st.floats(-9, 9), min_size=2, max_size=12), st.floats(-9, 9))
def test_crps_is_the_mean_over_pairs(draws, outcome):
    x, n = np.array(draws), len(draws)
    direct = np.abs(x - outcome).mean() - np.abs(x[:, None] - x).sum() / (2 * n * (n - 1))
    assert crps(x, outcome) == pytest.approx(direct, abs=1e-12)


def test_the_transform_of_small_counts_is_uniform():
    rng = np.random.default_rng(1)
    counts = rng.poisson(0.7, (21, 5000)).astype(float)
    assert stats.kstest(transform(counts[1:], counts[0], rng), "uniform").pvalue > 0.05


def test_premiums_are_those_of_the_pricing_functions(synthetic):
    result = me.backtest(synthetic, "lc", 2009, 10, price_ages=[60, 85], interest=0.05)
    tables = {
        "realised": me.LifeTable(-np.expm1(-synthetic.m)),
        "forecast": me.fit(synthetic, "lc", years=(1980, 2009)).project(10).life_table(),
    }
    premiums = result.premiums.set_index(["product", "age"])
    for age, term in ((60, 10), (85, 5)):
        for name, table in tables.items():
            annuity = me.annuity(table, age, 0.05, 2010, term, timing="arrears")
            assert premiums.loc[("annuity", age), name] == pytest.approx(annuity, rel=1e-12)
            assert premiums.loc[("term_life", age), name] == pytest.approx(me.term_life(table, age, term, 0.05, 2010))
    assert ((premiums["lower"] < premiums["forecast"]) & (premiums["forecast"] < premiums["upper"])).all()


def test_the_three_designs_cut_the_same_forecasts(rolling):
    contracting = rolling.horizons("contracting", 2010, age=70).loc["apc"]
    assert contracting["horizon"].to_dict() == {2005: 5, 2006: 4, 2007: 3, 2008: 2, 2009: 1}
    assert list(rolling.horizons("expanding").loc["apc"].index) == [2000, 2001, 2002, 2003, 2004]
    fixed = rolling.horizons("fixed", age=70).loc["apc"]
    assert list(fixed.index) == list(range(2004, 2020))
    assert fixed.loc[2010, "forecast"] == contracting.loc[2005, "forecast"]
    assert fixed["all_ages_crps"].mean() == pytest.approx(rolling.scores("horizon").loc[("apc", 5), "crps"])
    with pytest.raises(me.MortalityError, match=r"Nothing was scored at horizon 6\. Choose from 1-5"):
        rolling.horizons("fixed", 6)


def test_density_tests_use_forecasts_that_do_not_overlap(rolling):
    row = rolling.density_tests(by_age=True).loc[("cbd", 3, 70)]
    pit = rolling.forecasts.query("model == 'cbd' and horizon == 3 and age == 70")["pit"][::3]
    assert (row["n"], row["p_uniform"]) == (6, pytest.approx(stats.kstest(pit, "uniform").pvalue))


def test_a_true_model_covers_and_passes_the_density_test_and_a_wrong_one_does_not():
    data = simulated("lc", 3, (70, 79), (1780, 2019))
    models = ["lc", {"model": "cbd", "label": "wrong"}]
    result = me.backtest(data, models, (1899, 2018), 1, window=100, step=2, scenarios=200)
    assert result.ranking.loc["lc", "coverage"] == pytest.approx(0.9, abs=0.05)
    tests = result.density_tests().droplevel("horizon")
    assert tests.loc["lc", "p_uniform"] > 0.05
    assert tests.loc["lc", "ages_rejected"] <= 0.1 < 0.5 <= tests.loc["wrong", "ages_rejected"]
    assert result.paired().loc[("lc", "wrong"), "p_diebold_mariano"] < 0.001
    assert "unlikely to be luck" in result.statement


def test_one_split_gives_the_paired_t_test_and_claims_no_more(split):
    yearly, pair = split.scores("year")["mape"], split.paired("mape").iloc[0]
    assert pair["p_paired_t"] == pytest.approx(stats.ttest_rel(yearly["lc"], yearly["apc"]).pvalue)
    assert np.isnan(pair["p_diebold_mariano"])
    assert "too few separate forecasts" in split.statement


def test_diebold_mariano_keeps_its_size_when_forecasts_overlap():
    shocks = np.random.default_rng(1).normal(size=(2000, 34))
    series = [np.convolve(row, np.ones(5), "valid") for row in shocks]
    assert 0.035 < np.mean([equal_loss_p(own, 5) < 0.05 for own in series]) < 0.065
    assert np.mean([equal_loss_p(own, 1) < 0.05 for own in series]) > 0.3


def test_a_failed_model_is_a_row_and_leaves_the_rest_alone(synthetic, split):
    with pytest.warns(me.MortalityWarning, match="m7 clip=99 failed on data to 2009"):
        result = me.backtest(synthetic, [{"model": "m7", "clip": 99}, "lc"], 2009, 10)
    assert list(result.ranking.index) == ["lc", "m7 clip=99"]
    assert result.ranking.iloc[1].drop("status").isna().all()
    assert "clip must be" in result.ranking["status"].iloc[1]
    pd.testing.assert_series_equal(result.ranking.loc["lc"][1:], split.ranking.loc["lc"][1:])


def test_a_fit_that_did_not_converge_is_ranked_and_says_so(synthetic):
    with pytest.warns(me.ConvergenceWarning):
        result = me.backtest(synthetic, "rh", 2009, 2, max_iterations=1, scenarios=100)
    assert result.statement.endswith("rh did not converge on data to 2009.")


def test_a_shared_option_goes_to_the_models_that_take_it(synthetic):
    result = me.backtest(synthetic, ["m7", "lc_svd"], 2009, 2, clip=3, link="log", scenarios=100)
    clipped = me.fit(synthetic, "m7", years=(1980, 2009), clip=3, link="log").project(2).m
    np.testing.assert_array_equal(result.forecasts.query("model == 'm7'")["forecast"], clipped.T.to_numpy().ravel())
    assert "lc_svd, on data to 2009: The option link does not apply to this model." in result.notes


@pytest.mark.parametrize(
    "options",
    [
        *({"dynamics": name} for name in DYNAMICS),
        *({"dynamics": "random_walk", "shocks": law} for law in LAW_TITLES if law != "normal"),
        {"long_term_rate": 0.05},
        {"jump_off": "observed", "drift_uncertainty": True, "lookback": 15, "intervention_years": [2003]},
    ],
    ids=str,
)
def test_every_dynamics_and_shock_law_reaches_the_forecast(synthetic, options):
    data, models = synthetic.select((60, 69), (1985, 2014)), ["lc", "mtm"][: 1 if "shocks" in options else 2]
    result = me.backtest(data, models, 2009, 5, scenarios=100, **options)
    assert np.isfinite(result.ranking.drop(columns="status").to_numpy()).all()
    with collected_warnings():
        alone = me.fit(data, models[-1], years=(1985, 2009)).project(5, **options)
    rows = result.forecasts.query("model == @models[-1]")
    for name, expected in (("forecast", alone.m), ("upper", alone.interval(0.9, data.exposure)[1])):
        np.testing.assert_array_equal(rows.pivot(index="age", columns="year", values=name), expected)


def test_a_forecast_that_runs_away_is_a_failed_row(synthetic):
    data = synthetic.select((60, 69))
    surge = pd.DataFrame(1.0, data.ages, data.years)
    surge.loc[60, 1980:1984] = [1e-7, 1e-5, 1e-3, 0.1, 10]
    rates = me.MortalityData.from_rates(data.m * surge)
    with pytest.warns(me.MortalityWarning, match="lc_svd failed on data to 1984. Its forecast runs away at age 60,"):
        result = me.backtest(rates, ["lc_svd", "mtm"], 1984, 10, scenarios=100)
    assert result.ranking["rank"].dropna().to_dict() == {"mtm": 1}


def test_notes_that_differ_only_in_their_figures_are_given_once():
    data = simulated("lc", 1, (60, 69), (1990, 2012), lives=60)
    (note,) = (note for note in me.backtest(data, "lc_svd", (2004, 2010), 2, scenarios=100).notes if "squares" in note)
    zeros = (data.deaths.loc[:, :2010] == 0).to_numpy().sum()
    assert note.startswith(f"lc_svd, on data to 2004-2010 (figures for 2010): Left out of the least squares: {zeros} ")


def test_a_bootstrap_widens_the_intervals_of_every_model():
    data = simulated("cbd", 1, (70, 79), (1990, 2010), lives=2000)
    plain, wider = (
        me.backtest(data, ["lc", "apc"], 2005, 5, scenarios=100, **options).forecasts
        for options in ({}, {"bootstrap": "semiparametric", "bootstrap_refits": 20})
    )
    assert plain["forecast"].equals(wider["forecast"])
    assert ((wider["upper"] - wider["lower"]) / (plain["upper"] - plain["lower"])).groupby(
        plain["model"]
    ).mean().min() > 1


def test_the_result_does_not_depend_on_the_number_of_processes(synthetic, rolling):
    with me.parallel(2):
        shared = me.backtest(synthetic, ["cbd", "apc"], (2008, 2009), 5, window=20, scenarios=200)
    alone = rolling.forecasts.query("2008 <= origin <= 2009").reset_index(drop=True)
    pd.testing.assert_frame_equal(shared.forecasts, alone, check_exact=True)


def test_years_with_no_weight_are_not_scored(synthetic):
    result = me.backtest(synthetic, "lc", 2009, 4, year_weights={2011: 0}, scenarios=100)
    assert sorted(set(result.forecasts["year"])) == [2010, 2012, 2013]
    assert result.premiums["realised"].isna().all()
    assert any("leave out 8 of the 8 premiums" in note for note in result.notes)


def test_rates_without_exposure_give_the_same_errors(synthetic):
    counted, rates = (me.backtest(d, "lc_svd", 2009) for d in (synthetic, me.MortalityData.from_rates(synthetic.m)))
    for measure in ("mape", "log_rmse", "annuity_mape"):
        assert rates.ranking[measure].item() == pytest.approx(counted.ranking[measure].item())
    assert 0 < rates.ranking["coverage"].item() < counted.ranking["coverage"].item()


def test_cells_with_no_deaths_leave_every_score_finite():
    result = me.backtest(hmd("ISL", "female"), "lc", 2000, 5, ages=(20, 60), window=30, scenarios=200)
    assert np.isfinite(result.ranking.drop(columns="status").to_numpy()).all()
    assert any("half a death" in note for note in result.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"origin": 2019}, "leaves nothing to score"),
        ({"origin": 1990, "window": 20}, "fewer than 20 years to fit"),
        ({"origin": (2005, 2000)}, "run backwards"),
        ({"origin": [1995, 2000, 2005]}, "Use step"),
        ({"window": "20"}, "must be a number"),
        ({"models": ["lc", "LC"]}, "listed twice"),
        ({"models": "lee"}, "Unknown model"),
        ({"models": []}, "at least one model"),
        ({"jumpof": "observed"}, "Did you mean 'jump_off'"),
        ({"clip": 99}, "lc failed on data to 2009"),
        ({"price_ages": [40]}, "from 55 to 89"),
        ({"interest": 3}, "give 0.03"),
        ({"origin": 2017, "year_weights": {2018: 0, 2019: 0}}, "has any weight"),
    ],
)
def test_bad_input_is_explained(synthetic, arguments, message):
    with pytest.raises(me.MortalityError, match=message):
        me.backtest(synthetic, **arguments)
