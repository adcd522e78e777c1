import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortality_engine as me
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.bootstrap.resampling import deaths_with
from mortality_engine.models.likelihood import LOG, LOGIT
from mortality_engine.models.names import TITLES

KINDS = ("semiparametric", "residual")


def population(lives, extra_variance=0.0):
    """Deaths from a straight line in age that falls with time."""
    like = me.synthetic_data().select((60, 79), (2000, 2019)).deaths
    ages, years = np.ogrid[:20, :20]
    random = np.random.default_rng(3)
    mean = lives * np.exp(-4.5 + 0.1 * ages - 0.02 * years + 0.02 * random.standard_normal(20).cumsum())
    deaths = random.poisson(mean / (1 + extra_variance)) * (1 + extra_variance)
    return me.MortalityData(like * 0 + deaths, like * 0 + lives)


@pytest.fixture(scope="module")
def small():
    return me.fit(population(2000), "lc")


@given(st.floats(-8, 8), st.floats(-3, 5), st.floats(0.001, 0.95), st.sampled_from([LOG, LOGIT]))
def test_a_residual_maps_back_to_deaths_that_have_it(residual, size, share, link):
    mean = np.array([10**size])
    lives = mean / share
    deaths = deaths_with(np.array([residual]), mean, lives, link)
    found = np.sign(deaths - mean) * np.sqrt(np.maximum(link.deviance(deaths, mean, lives), 0))
    if deaths == 0 or (link is LOGIT and deaths == lives):
        assert 0 < found / residual <= 1
    else:
        assert found == pytest.approx(residual, abs=1e-4)


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("kind", KINDS)
def test_standard_errors_match_those_of_a_glm(kind, link):
    import statsmodels.api as sm

    data = population(20_000)
    errors = me.fit(data, "cbd", link=link).bootstrap(kind, 300).parameters()["standard error"]
    design, expected = sm.add_constant(data.ages - data.ages.mean()), []
    for year in data.years:
        deaths, lives = data.deaths[year].to_numpy(), data.exposure[year].to_numpy()
        if link == "log":
            glm = sm.GLM(deaths, design, sm.families.Poisson(), exposure=lives)
        else:
            glm = sm.GLM(np.column_stack([deaths, lives - deaths / 2]), design, sm.families.Binomial())
        expected.append(glm.fit().bse)
    ratios = errors.to_numpy().reshape(2, -1).T / expected
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.06)
    assert ratios == pytest.approx(1, abs=0.2)


def test_only_the_residual_bootstrap_sees_extra_variance():
    fit = me.fit(population(20_000, extra_variance=3.0), "cbd")
    semiparametric, residual = (fit.bootstrap(kind, 100).parameters()["standard error"] for kind in KINDS)
    assert (residual / semiparametric).mean() == pytest.approx(2, rel=0.1)


def test_parameter_intervals_hold_the_true_slope_at_about_their_level():
    table = me.fit(population(20_000), "cbd", link="log").bootstrap(refits=200).parameters(0.8).loc["period"].loc["k2"]
    assert 12 <= ((table["lower"] < 0.1) & (table["upper"] > 0.1)).sum() <= 19


@pytest.mark.parametrize("kind", KINDS)
def test_it_widens_intervals_and_prices_about_the_same_centre(small, kind):
    plain, wider = small.project(10), small.project(10, bootstrap=kind, bootstrap_refits=100)
    assert wider.m.equals(plain.m)
    (lower, upper), (plain_lower, plain_upper) = wider.interval(), plain.interval()
    assert (np.log(upper / lower) / np.log(plain_upper / plain_lower)).to_numpy().mean() > 1.1
    paths = wider.simulate(2000, seed=5).m
    assert (paths < lower.to_numpy()).mean() == pytest.approx(0.05, abs=0.015)
    assert (paths > upper.to_numpy()).mean() == pytest.approx(0.05, abs=0.015)
    spreads = [me.annuity(each.simulate(500), 65, 0.03, year=2020, term=10).std() for each in (plain, wider)]
    assert spreads[1] > 1.05 * spreads[0]


def test_with_no_parameter_error_the_intervals_are_the_fits_own():
    fit = me.fit(population(1e11), "lc")
    pairs = zip(
        fit.project(5, bootstrap="semiparametric", bootstrap_refits=20).interval(),
        fit.project(5).interval(),
        strict=True,
    )
    for with_bootstrap, without in pairs:
        np.testing.assert_allclose(with_bootstrap, without, rtol=1e-4)


def test_paths_depend_on_the_seeds_and_not_on_horizon_or_workers(small):
    def paths(horizon, seed=1):
        return small.project(horizon, bootstrap="residual", bootstrap_refits=8, bootstrap_seed=seed).simulate(20).m

    first = paths(5)
    np.testing.assert_allclose(paths(9)[:, :, :5], first, rtol=1e-12)
    assert not np.allclose(paths(5, seed=2), first)
    with me.parallel(2):
        np.testing.assert_array_equal(paths(5), first)


@pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
@pytest.mark.parametrize("model", TITLES)
def test_every_model_has_errors_and_scenarios(synthetic, model):
    # On twenty years a free cohort loading runs away in half of the refits, and the bootstrap is refused.
    fit = me.fit(synthetic, model, years=(1980 if model == "m2" else 2000, 2019))
    assert fit.bootstrap("residual", 4).parameters()["standard error"].max() > 0
    projection = fit.project(3, bootstrap="semiparametric", bootstrap_refits=4)
    off_centre = np.log(np.median(projection.simulate(250).m, axis=0) / projection.m.to_numpy())
    assert np.median(np.abs(off_centre)) < 0.02


def test_cells_without_weight_are_not_resampled(small):
    deaths = small.data.deaths
    deaths[2010] *= 3
    fits = [
        me.fit(data, year_weights={2010: 0}) for data in (small.data, me.MortalityData(deaths, small.data.exposure))
    ]
    np.testing.assert_allclose(*(fit.bootstrap("residual", 5).parameters() for fit in fits))


def test_failed_refits_are_counted_and_too_many_are_an_error(small, monkeypatch):
    refit, calls = AgePeriodCohortFit.refit, []

    def failing(self, data):
        calls.append(data)
        if len(calls) % 4 == 0 or len(calls) > 20:
            raise me.MortalityError("No luck.")
        return refit(self, data)

    monkeypatch.setattr(AgePeriodCohortFit, "refit", failing)
    with pytest.warns(me.ConvergenceWarning, match="5 of 20 bootstrap refits failed.*No luck"):
        result = small.bootstrap(refits=20)
    assert result.n_failed == 5
    assert "5 of 20" in result.notes[-1]
    with pytest.raises(me.MortalityError, match="10 of 10 bootstrap refits failed"):
        small.project(bootstrap="residual", bootstrap_refits=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap": "parametric"}, "Did you mean 'semiparametric'"),
        ({"bootstrap": "residual", "bootstrap_refits": 1}, "from 2 to"),
        ({"bootstrap": "residual", "bootstrap_seed": -1}, "at least 0"),
        ({"bootstrap_refits": 100}, "need a bootstrap"),
        ({"bootstrap": "residual", "horizon": 0}, "The horizon"),
    ],
)
def test_bad_options_are_refused(small, options, message):
    with pytest.raises(me.MortalityError, match=message):
        small.project(**options)


def test_rates_without_exposure_have_no_bootstrap_or_measures_of_fit(synthetic):
    fit = me.fit(me.MortalityData.from_rates(synthetic.m), "lc_svd")
    assert np.isnan([fit.deviance, fit.loglik, fit.aic, fit.bic, fit.dispersion]).all()
    assert "deviance" not in fit.summary()
    for refused in (fit.bootstrap, fit.residuals, lambda: me.fit(fit.data, "auto")):
        with pytest.raises(me.MortalityError, match="exposure"):
            refused()
