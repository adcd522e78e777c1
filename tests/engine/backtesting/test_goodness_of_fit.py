import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mortality_engine as me
from mortality_engine.backtesting.leverage import noise_shares, residual_covariance
from mortality_engine.backtesting.nested import Likelihood, nested_tests
from mortality_engine.backtesting.normality import series_tests
from mortality_engine.backtesting.states import States, studentised
from mortality_engine.backtesting.windows import normal_scores
from support.needs import england_and_wales
from support.populations import simulated

KINDS = ("mortality", "state", "annuity")


@pytest.fixture(scope="module")
def paper():
    return me.goodness_of_fit(england_and_wales(), ["lc", "cbd", "m7"], ages=(64, 89), years=(1961, 2007), adjust=False)


def test_the_checked_england_and_wales_figures(paper):
    mortality = paper.tests("mortality")
    assert mortality.loc["lc", "n"] == 702
    assert mortality["mean"].round(3)[["lc", "cbd"]].tolist() == [-0.044, -0.152]
    assert mortality["variance"].round(2)[["lc", "cbd"]].tolist() == [4.54, 4.84]
    # Table 2 of Dowd and others (2010), on an older series of the data.
    state = paper.tests("state").loc[("lc", "k1")]
    assert (state["mean"], state["correlation"]) == pytest.approx((-0.375, -0.545), abs=0.005)


def test_each_model_has_the_papers_number_of_state_tests(paper):
    counts = paper.tests("state").filter(regex="^p_").notna().sum(axis=1).groupby("model").sum()
    assert counts.to_dict() == {"lc": 4, "cbd": 13, "m7": 23}
    assert paper.ranking.loc[["lc", "cbd"], "state"].tolist() == [1 / 4, 1 / 13]  # its table 13


def test_the_tests_agree_with_scipy_and_with_the_papers_table_2():
    values = np.random.default_rng(1).standard_t(5, 27)
    found, neighbours = series_tests(values), stats.pearsonr(values[:-1], values[1:])
    assert found["p_mean"] == pytest.approx(stats.ttest_1samp(values, 0).pvalue)
    assert found["p_normality"] == pytest.approx(stats.jarque_bera(values).pvalue)
    assert (found["correlation"], found["p_correlation"]) == pytest.approx(tuple(neighbours))
    printed = series_tests(-0.375 + np.sqrt(0.955) * stats.zscore(values, ddof=1))
    assert (printed["p_mean"], printed["p_variance"]) == pytest.approx((0.057, 0.944), abs=0.002)


def p_values(study):
    return {kind: study.tests(kind).filter(regex="^p_").stack().dropna().to_numpy() for kind in KINDS}


def test_a_true_model_is_rejected_at_about_the_nominal_rate():
    studies = [
        p_values(me.goodness_of_fit(simulated(model, seed, years=(1961, 2000), lives=lives), model, scenarios=250))
        for model, count, lives in (("lc", 10, 200_000), ("cbd", 10, 200_000), ("m6", 5, 200_000), ("cbd", 10, 1500))
        for seed in range(count)
    ]
    for kind in KINDS:
        p = np.concatenate([study[kind] for study in studies])
        # 140 to 360 tests of each kind: these limits are about three standard errors.
        assert 0.01 < np.mean(p < 0.05) < 0.10, kind
        assert 0.38 < np.mean(p < 0.5) < 0.62, kind


@pytest.mark.parametrize("mean", [0.3, 2, 30])
def test_the_scores_of_small_counts_are_standard_normal(mean):
    rng = np.random.default_rng(1)
    deaths = rng.poisson(mean, (200, 50)).astype(float)
    found = [normal_scores((row - mean) / np.sqrt(mean), row, np.zeros((50, 50)), rng) for row in deaths]
    scores = np.ravel([own for own, _ in found])
    assert stats.kstest(scores, "norm").pvalue > 0.01
    # A fit that took all the noise of the counts would leave the part that is not correlated with them.
    assert found[0][1][0, 0] == pytest.approx(1 - np.corrcoef(scores, deaths.ravel())[0, 1] ** 2, abs=0.04)


def test_the_noise_share_is_the_correlation_of_an_estimated_walks_steps():
    fit = me.fit(simulated("cbd", 1, years=(1850, 2000), lives=10_000), "cbd")
    steps = np.diff(fit.parameters["period"]["k2"])
    assert -noise_shares(fit)[1] == pytest.approx(np.corrcoef(steps[1:], steps[:-1])[0, 1], abs=0.15)
    assert noise_shares(fit)[1] > 0.25


@pytest.mark.parametrize(("true", "wrong"), [("lc", "cbd"), ("cbd", "lc"), ("m6", "cbd")])
def test_a_wrong_model_is_rejected(true, wrong):
    study = me.goodness_of_fit(simulated(true, 1, years=(1961, 1995)), [wrong, true], scenarios=250)
    assert study.tests().loc[wrong, "p_variance"] < 1e-6 < 0.01 < study.tests().loc[true, "p_variance"]
    assert study.ranking["rank"].to_dict() == {true: 1, wrong: 2}
    assert f"more than chance allows under {wrong} (" in study.statement


def test_wrong_dynamics_are_rejected_by_the_state_and_annuity_tests():
    data = simulated("lc", 1)
    swings = np.exp(0.05 * (-1.0) ** data.years)
    study = me.goodness_of_fit(me.MortalityData(data.deaths, data.exposure * swings), "lc", scenarios=250)
    assert study.tests("state")["p_correlation"].item() < 1e-4
    assert study.tests("annuity")["p_correlation"].item() < 1e-4


def test_leverage_agrees_with_statsmodels():
    from statsmodels.api import GLM, families

    data = simulated("apc", 1, (70, 77), (1990, 1999))
    cells = data.deaths.unstack().rename("deaths").rename_axis(["year", "age"]).reset_index()
    factors = cells[["year", "age"]].assign(cohort=cells["year"] - cells["age"]).astype("category")
    design = pd.get_dummies(factors, drop_first=True, dtype=float).iloc[:, :-1].assign(constant=1.0)
    glm = GLM(cells["deaths"], design, families.Poisson(), exposure=data.exposure.unstack().to_numpy()).fit()
    hat = glm.get_hat_matrix_diag()[-8:]
    np.testing.assert_allclose(np.diag(residual_covariance(me.fit(data, "apc"))), 1 - hat, atol=1e-6)


@pytest.mark.parametrize("model", ["lc", "lc_svd", "mtm"])
def test_leverage_agrees_with_refitting(model):
    data = simulated("lc", 1, (70, 75), (1990, 1997), lives=1e9)
    fit = me.fit(data, model)
    expected = fit.m * data.exposure
    responses = []
    for age in data.ages:
        for year in data.years:
            deaths = expected.copy()
            deaths.loc[age, year] += np.sqrt(expected.loc[age, year])
            refitted = me.fit(me.MortalityData(deaths, data.exposure), model).m * data.exposure
            responses.append(((deaths - refitted) / np.sqrt(refitted))[1997])
    np.testing.assert_allclose(residual_covariance(fit), np.transpose(responses) @ np.array(responses), atol=2e-3)


def test_studentised_steps_of_an_estimated_walk_are_standard_normal():
    mixing = np.array([[1.0, 0.5, 0.2], [0.0, 1.0, 0.7], [0.0, 0.0, 0.3]])
    scores = []
    for steps in np.random.default_rng(1).normal(size=(3000, 8, 3)) @ mixing:
        z = np.linalg.solve(np.linalg.cholesky(np.cov(steps[:7].T)), steps[7] - steps[:7].mean(axis=0))
        scores.append(studentised(z, 7))
    assert stats.kstest(np.ravel(scores), "norm").pvalue > 0.05
    np.testing.assert_allclose(np.cov(np.transpose(scores)), np.eye(3), atol=0.07)


@pytest.mark.parametrize("model", ["apc", "m7", "plat"])
def test_both_sides_of_a_state_residual_are_under_the_same_constraints(model):
    """With no noise, the next window's indices, restated, must give back the rates through this window's age terms."""
    whole = me.fit(simulated("m6", 1, years=(1961, 1981)), model, link="log")
    exact = me.MortalityData(whole.m * whole.data.exposure, whole.data.exposure)
    old, new = (me.fit(exact, model, link="log", years=(first, first + 19)) for first in (1961, 1962))
    restated = States.from_projection(old.project(2)).restated(States.from_projection(new.project(2)))
    assert max(revision for _, revision in restated.values()) < 1e-6
    youngest = old.parameters["age"].iloc[0]
    terms = [value * youngest["b0" if name == "g" else f"b{name[1:]}"] for name, (value, _) in restated.items()]
    assert youngest.get("a", 0) + sum(terms) == pytest.approx(np.log(whole.m.loc[64, 1981]), abs=1e-6)


def test_the_annuity_residual_is_the_crude_price_against_its_forecast(paper):
    data, terms = england_and_wales().select((64, 89)), {"term": 25, "timing": "arrears", "basis": "period"}
    paths = me.annuity(me.fit(data, "cbd", years=(1970, 1989)).project(1).simulate(20_000), 65, 0.04, 1990, **terms)
    crude = me.annuity(me.LifeTable(-np.expm1(-data.m)), 65, 0.04, 1990, **terms)
    expected = (crude - paths.mean()) / paths.std()
    assert paper.residuals("cbd", "annuity").loc[1990].item() == pytest.approx(expected, abs=0.1)


def test_which_models_nest():
    data = simulated("m6", 1, years=(1961, 1985))
    fits = {name: me.fit(data, name) for name in ("lc", "lc_svd", "rh", "apc", "plat", "cbd", "m6", "m7", "m8", "mtm")}
    fits["clipped"] = me.fit(data, "m7", clip=3)
    table = nested_tests([1985], {name: [Likelihood.from_fit(fit)] for name, fit in fits.items()}).droplevel("year")
    smaller = {"rh": ("lc", "apc"), "plat": ("apc",), "m6": ("cbd",), "m7": ("cbd", "m6"), "m8": ("cbd",)}
    assert set(table.index) == {(small, large) for large, own in smaller.items() for small in own}
    statistic, freedom = 2 * (fits["m7"].loglik - fits["m6"].loglik), 25 - 1
    expected = (statistic, freedom, stats.chi2.sf(statistic, freedom))
    assert tuple(table.loc[("m6", "m7")][:3]) == pytest.approx(expected)
    assert table.loc[("cbd", "m6"), "p"] < 1e-9 < 0.01 < table.loc[("m6", "m7"), "p"]


def test_only_the_free_cohort_loading_jumps_between_windows(paper):
    assert not paper.stability["jump"].any()
    study = me.goodness_of_fit(england_and_wales(), "m2", ages=(64, 89), years=(1977, 2002), scenarios=100)
    assert study.ranking["jumps"].item() > 0
    assert "The parameters of m2 jump" in study.statement


@pytest.mark.parametrize("model", ["mtm", "fpca", "auto", {"model": "lc", "shocks": "nig"}], ids=str)
def test_any_model_and_dynamics_can_be_studied(synthetic, model):
    study = me.goodness_of_fit(synthetic, model, ages=(60, 79), years=(1994, 2019), scenarios=250)
    assert study.ranking[list(KINDS)].notna().all(axis=None)
    assert study.tests("annuity")["variance"].item() < 4


def test_a_kind_of_test_that_cannot_be_made_is_left_out_of_the_rank_and_named(synthetic):
    deaths = synthetic.deaths.astype(float)
    deaths.loc[80, 2010:] = np.nan
    data = me.MortalityData(deaths, synthetic.exposure)
    study = me.goodness_of_fit(data, "cbd", years=(1992, 2019), scenarios=100)
    assert study.ranking["failure_rate"].item() == study.ranking[["mortality", "state"]].to_numpy().mean()
    assert "No annuity test applies to cbd" in study.statement


def test_a_year_with_no_weight_has_no_residuals(synthetic):
    study = me.goodness_of_fit(synthetic, "m6", years=(1990, 2019), year_weights={2014: 0}, scenarios=100)
    assert study.residuals("m6")[2014].isna().all()
    assert study.residuals("m6", "state").loc[2014].isna().all()
    assert study.tests("annuity")["n"].item() == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": 36}, "need 42 years of data, and there are 40"),
        ({"significance": 5}, "give 0.01"),
        ({"price_age": 40}, "from 55 to 89"),
        ({"models": {"model": "lc", "window": 15}}, "share one window"),
    ],
)
def test_bad_input_is_explained(synthetic, arguments, message):
    with pytest.raises(me.MortalityError, match=message):
        me.goodness_of_fit(synthetic, **arguments)
