"""A shock law in a projection: its intervals, its scenarios, its prices, and the choice between laws."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mortality_engine as me
from mortality_engine.risk.one_year import refits_by_sex
from support.shocks import LAWS, PARAMETERS, walk, with_index

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
PANDEMICS = {"up_intensity": 0.05, "up_size": 10.0}


@pytest.fixture(scope="module")
def calm():
    return me.fit(with_index(walk(50)), "lc_svd")


@pytest.fixture(scope="module")
def stormy():
    index = walk(60)
    index[[9, 10, 31, 44]] += 7, 4, 9, 5
    return me.fit(with_index(index), "lc_svd")


def given(fit, name, horizon=20, **options):
    return fit.project(horizon, shocks=name, shock_parameters=PARAMETERS[name], **options)


def index_paths(projection, n_paths):
    a, b = projection.fit.parameters["age"].iloc[0]
    return (np.log(projection.simulate(n_paths).m[:, 0]) - a) / b


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in LAWS),
        ("kou", {"period_arima": (1, 1, 1), "drift_uncertainty": True}),
        ("nig", {"dynamics": "trend", "extra_volatility": 0.3}),
        ("kou_transitory", {"intervention_years": [2018, 2019], "drift_uncertainty": True}),
    ],
)
def test_intervals_and_the_central_path_are_the_quantiles_of_the_scenarios(stormy, name, options):
    projection = given(stormy, name, **options)
    paths, (lower, upper) = projection.simulate(20_000).m[:, [0, -1]], projection.interval(0.98)
    for limit, share in ((lower, 0.01), (projection.m, 0.5), (upper, 0.99)):
        below = (paths < limit.to_numpy()[[0, -1]]).mean(axis=0)
        np.testing.assert_allclose(below, share, atol=4 * np.sqrt(share * (1 - share) / 20_000))


def test_a_sum_of_nig_steps_has_its_closed_form(calm):
    fan, ahead = given(calm, "nig", 50).indices(0.99)["k1"], np.array([1, 5, 12, 33, 50])
    total = stats.norminvgauss(0.9 * ahead, 0.375 * ahead, fan.loc[2019, "fitted"] - ahead, 1.5 * ahead)
    for column, share in (("lower", 0.005), ("central", 0.5), ("upper", 0.995)):
        np.testing.assert_allclose(total.cdf(fan.loc[2019 + ahead, column]), share, atol=1e-5)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("model", ["lc", "m7"])
def test_a_path_depends_on_neither_the_count_the_horizon_nor_the_chunk(synthetic, model, name, monkeypatch):
    fit = me.fit(synthetic, model)
    many = given(fit, name, 14).simulate(520, seed=7)
    rates, prices = many.m, me.term_life(many, 65, 10, 0.0, 2020)
    np.testing.assert_allclose(prices, -np.expm1(-rates[:, 10 + np.arange(10), np.arange(10)].sum(axis=1)), atol=1e-14)
    for chunk in (1, 5000, 10**9):
        monkeypatch.setattr("mortality_engine.models.factor_forecast._CACHED_RATES", chunk)
        np.testing.assert_allclose(given(fit, name, 3).simulate(260, seed=7).m, rates[:260, :, :3], rtol=1e-12)


@pytest.mark.parametrize("name", ["kou", "kou_transitory", "gh"])
def test_the_other_indices_keep_their_variance_and_correlation_with_the_level(synthetic, name):
    fit = me.fit(synthetic, "m7", clip=3)
    law = me.fit_shocks(np.arange(10), name, PARAMETERS[name]).law._scaled(0.01)
    process = fit.project(2, shocks=name, shock_parameters=law.parameters).forecast.period
    steps = np.diff(process.sample(2, 200_000, np.random.SeedSequence(1)), axis=1)[:, 0]
    past = fit.parameters["period"].diff().dropna()
    assert abs(past.corr().iloc[0, 1]) > 0.2
    np.testing.assert_allclose(np.corrcoef(steps.T), past.corr(), atol=0.012)
    np.testing.assert_allclose(steps.std(axis=0), [np.sqrt(law.variance), *past.std()[1:]], rtol=0.015)
    assert stats.kstest(steps[:5000, 0], law.cdf).pvalue > 0.01


def test_a_fitted_law_keeps_the_walks_drift_as_its_mean(stormy):
    paths = index_paths(stormy.project(10, shocks="kou"), 20_000)
    drift = stormy.parameters["period"]["k1"].diff().mean()
    assert np.diff(paths).mean() == pytest.approx(drift, abs=0.02)


def test_jumps_set_by_hand_add_only_their_own_mean_to_the_drift(calm):
    law = calm.project(shocks="kou", shock_parameters=PANDEMICS).forecast.period.law
    steps = calm.parameters["period"]["k1"].diff()
    assert law.parameters.items() >= PANDEMICS.items()
    assert law.mean == pytest.approx(steps.mean() + 0.05 * 10, abs=0.03)
    assert law.variance == pytest.approx(steps.var() + 0.05 * 2 * 10**2, abs=0.05)


def test_transitory_jumps_leave_the_long_run_narrower_than_permanent_ones(stormy):
    widths = [
        np.ptp(stormy.project(40, shocks=name).indices()["k1"].iloc[-1, 1:]) for name in ("kou", "kou_transitory")
    ]
    assert widths[1] == pytest.approx(2 * stats.norm.ppf(0.95) * 0.6 * np.sqrt(40), rel=0.2)
    assert widths[0] > 3 * widths[1]


def test_a_transitory_jump_in_the_last_year_is_reversed(stormy, calm):
    index = walk(50)
    index[-1] += 8
    fits = me.fit(with_index(index), "lc_svd"), calm
    law = {"drift": -0.5, "volatility": 0.6, **PANDEMICS, "down_intensity": 0, "down_size": 1}
    hit, spared = (fit.project(5, shocks="kou_transitory", shock_parameters=law) for fit in fits)
    fan = hit.indices()["k1"]
    assert fan.loc[2020, "central"] == pytest.approx(fan.loc[2018, "fitted"] - 1, abs=0.15)
    assert "which the projection reverses" in " ".join(hit.notes)
    assert "reverses" not in " ".join(spared.notes)


def test_jumps_reach_the_tail_of_a_price(calm):
    def tail(**options):
        return np.quantile(me.term_life(calm.project(1, **options).simulate(20_000), 60, 1, 0.0, 2020), 0.995)

    projection = calm.project(1, shocks="kou", shock_parameters=PANDEMICS)
    jumping = tail(shocks="kou", shock_parameters=PANDEMICS)
    assert jumping == pytest.approx(-np.expm1(-projection.interval(0.99)[1].loc[60, 2020]), rel=0.12)
    assert jumping > 2 * tail()


@pytest.mark.parametrize("name", ["kou", "kou_transitory"])
def test_a_projections_settings_repeat_it_and_follow_the_drift_of_new_data(stormy, name):
    projection = stormy.project(10, shocks=name)
    options = pickle.loads(pickle.dumps({key: projection.settings[key] for key in ("shocks", "shock_parameters")}))
    np.testing.assert_array_equal(stormy.project(10, **options).m, projection.m)
    index = stormy.parameters["period"]["k1"].to_numpy()
    tilted = me.fit(with_index(index - 0.02 * np.arange(60)), "lc_svd").project(10, **options)
    before, after = (p.settings["shock_parameters"] for p in (projection, tilted))
    assert after == pytest.approx(before | {"drift": before["drift"] - 0.02}, abs=1e-3)


def test_one_year_refits_under_a_law_learn_the_drift_as_they_do_under_the_normal(synthetic):
    """On 11 steps, the drift's move is a large part of the spread."""
    fit = me.fit(synthetic, years=(2008, 2019))
    volatility = fit.parameters["period"]["k1"].diff().std()
    plain, by_law = (
        me.annuity(refits_by_sex({"male": projection}, 12, 1)["male"], 65, 0.03, 2020)
        for projection in (fit.project(), fit.project(shock_parameters={"volatility": volatility}))
    )
    np.testing.assert_allclose(by_law, plain, rtol=1e-6)


def test_an_infinite_mean_is_pointed_out(calm):
    law = PARAMETERS["kou"] | {"up_intensity": 0.001, "up_size": 25}
    with pytest.warns(
        me.MortalityWarning, match="mean of m is infinite at age 60-68"
    ):  # where the loading is over 0.04
        calm.project(shocks="kou", shock_parameters=law)


def test_parameters_on_the_scale_of_another_models_index_are_pointed_out(synthetic, calm):
    assert "a shock of 1 moves log rates by about 0.0333." in " ".join(given(calm, "normal").notes)
    with pytest.warns(me.MortalityWarning, match="would move by 2 in a usual year"):
        given(me.fit(synthetic, "cbd"), "normal", 1)


def test_the_comparison_finds_the_law_that_made_the_data(stormy, calm):
    comparison = me.compare_shocks(stormy)
    assert comparison.best == comparison.table.index[0] == "kou_transitory"
    steps = stormy.parameters["period"]["k1"].diff().dropna()
    assert comparison.table.loc["nig", "bic"] == pytest.approx(me.fit_shocks(steps, "nig").bic)
    skewness, kurtosis = stats.skew(steps), stats.kurtosis(steps)
    assert comparison.summary()["jarque_bera"] == pytest.approx(59 * (skewness**2 / 6 + kurtosis**2 / 24))
    assert "do not support jumps" in me.compare_shocks(calm, ["normal", "kou", "nig"]).notes[0]


@pytest.mark.parametrize("model", ["fpca", "mtm"])
def test_the_law_that_is_compared_is_the_one_that_is_projected(synthetic, model):
    fit = me.fit(synthetic, model)
    compared, projected = me.compare_shocks(fit, "nig").fits["nig"], fit.project(1, shocks="nig").settings
    assert compared.parameters["scale"] == projected["shock_parameters"]["scale"]


def test_the_numbers_behind_the_density_and_qq_charts(stormy):
    comparison = me.compare_shocks(stormy, "normal")
    law, densities = stats.norm(*stats.norm.fit(comparison.steps)), comparison.densities()
    np.testing.assert_allclose(densities["normal"], law.pdf(densities.index))
    assert densities["observed"].mean() * np.ptp(comparison.steps) == pytest.approx(1)
    np.testing.assert_allclose(comparison.quantiles()["normal"], law.ppf((np.arange(59) + 0.5) / 59), atol=1e-8)


def test_path_errors_are_percentiles_of_each_paths_mape_on_years_held_back(stormy):
    errors = me.compare_shocks(stormy, ["normal", "nig"]).path_errors(holdout=4, scenarios=300, seed=2)
    paths = me.fit(stormy.data, "lc_svd", years=(None, 2015)).project(4, shocks="nig").simulate(300, seed=2).m
    mape = np.abs(paths / stormy.data.m.loc[:, 2016:].to_numpy() - 1).mean(axis=(1, 2))
    np.testing.assert_allclose(errors.loc["nig"], np.percentile(mape, [5, 10, 50, 90, 95]))


def test_a_comparison_that_cannot_be_made_is_explained(stormy):
    with pytest.raises(me.MortalityError, match="need death rates"):
        me.compare_shocks(np.diff(walk(30)), "normal").path_errors()
    with pytest.raises(me.MortalityError, match="leaves too few"):
        me.compare_shocks(stormy, "normal").path_errors(holdout=55)
    with pytest.raises(me.MortalityError, match="is for a fit"):
        me.compare_shocks(np.diff(walk(30)), lookback=20)
