import pickle

import numpy as np
import pytest

import mortality_engine as me
from support.populations import poisson_data, two_sexes

SEXES = two_sexes()


def levels(projections, n_paths=1500, year=-1):
    """The mean of log m on each path, by population."""
    return [np.log(one.simulate(n_paths, seed=4).m[:, :, year]).mean(axis=1) for one in projections.values()]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("lc", {}),
        ("lc", {"drift_uncertainty": True, "long_term_rate": 0.01}),
        ("lc", {"period_arima": (1, 1, 0)}),
        ("lc", {"bootstrap": "semiparametric", "bootstrap_refits": 5}),
        ("lc_svd", {"shocks": "nig"}),
        ("cbd", {}),
        ("apc", {}),
        ("fpca", {}),
        ("apci", {"pandemic_excess": 0.1}),
        ("li_lee", {}),
    ],
    ids=str,
)
def test_paths_are_as_correlated_as_the_past(model, options):
    projections = me.fit_group(two_sexes(0.6), model).project(2, **options)
    assert np.corrcoef(levels(projections, year=0))[0, 1] == pytest.approx(0.6, abs=0.07)


def test_a_group_leaves_each_populations_own_law_alone():
    together, alone = me.fit_group(SEXES, "cbd").project(10)["female"], me.fit(SEXES["female"], "cbd").project(10)
    assert together.m.equals(alone.m)
    lower, upper = (limit.to_numpy() for limit in alone.interval(0.9))
    paths = together.simulate(4000).m
    assert [(paths < lower).mean(), (paths > upper).mean()] == pytest.approx([0.05, 0.05], abs=0.01)


@pytest.mark.parametrize("model", ["lc", "apci"])
def test_a_population_is_fitted_closed_and_overlaid_as_it_would_be_alone(model):
    ranges, options = {"ages": (60, 74), "years": (None, 2017)}, {"closure": "observed", "pandemic_excess": "observed"}
    together = me.fit_group(SEXES, model, **ranges).project(5, **options)["female"]
    assert together.life_table().q.equals(me.fit(SEXES["female"], model, **ranges).project(5, **options).life_table().q)


def test_sampling_noise_does_not_pass_for_independence():
    group = me.fit_group(two_sexes(1.0, lives=3e3), "lc")
    raw = np.corrcoef([np.diff(fit.parameters["period"]["k1"]) for fit in group.values()])[0, 1]
    assert raw < 0.6
    assert group.correlation.loc["male", "female"] > 0.8


def test_populations_that_end_in_different_years_are_projected_from_the_same_one():
    group = me.fit_group({**SEXES, "female": SEXES["female"].select(years=(1980, 2015))}, "lc", years=(1975, 2019))
    projections = group.project(5)
    assert [one.years[0] for one in projections.values()] == [2020, 2020]
    alone = me.fit(SEXES["female"], years=(1980, 2015)).project(9)
    np.testing.assert_allclose(projections["female"].m, alone.m.loc[:, 2020:], rtol=1e-6)
    assert any("female end in 2015" in note for note in projections["female"].notes)


@pytest.mark.parametrize("model", ["lc", "auto", "li_lee"])
def test_a_group_survives_pickling_and_a_longer_horizon_continues_its_paths(model):
    group = me.fit_group(SEXES, model, years=(1995, 2019))
    short, long = group.project(3)["female"], pickle.loads(pickle.dumps(group.project(8)))["female"]
    np.testing.assert_allclose(short.simulate(20).m, long.simulate(300).m[:20, :, :3], rtol=1e-12)


@pytest.mark.parametrize("model", ["auto", "li_lee"])
def test_a_population_refitted_to_early_years_sees_nothing_later_in_the_others(model):
    refit = me.fit_group(SEXES, model)["male"].refit(SEXES["male"].select(years=(None, 1999)))
    assert refit.project(5).m.equals(me.fit_group(SEXES, model, years=(None, 1999))["male"].project(5).m)


def test_sexes_that_cross_are_warned_of_and_auto_keeps_them_apart(recwarn):
    ages, years = np.arange(60, 80), np.arange(1990, 2020)
    curve, time = -10 + 0.09 * ages[:, None], years - 2019
    data = {
        "male": poisson_data(curve - 0.025 * time, ages, years, 1e7),
        "female": poisson_data(curve - 0.305 - 0.015 * time, ages, years, 1e7, seed=1),
    }
    me.fit_group(SEXES, "lc").project(25)
    me.fit_group(data, "auto").project(100)
    assert not any("cross" in str(warning.message) for warning in recwarn)
    with pytest.warns(me.MortalityWarning, match="sexes cross: .* at age 60-79, first in 20(49|50)"):
        projections = me.fit_group(data, "lc").project(5)
    assert all(any("cross" in note for note in one.life_table().notes) for one in projections.values())


def test_a_warning_names_its_population():
    with pytest.warns(me.ConvergenceWarning) as caught:
        me.fit_group(SEXES, "lc", max_iterations=1)
    assert [str(warning.message).split(":")[0] for warning in caught] == ["male", "female"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": list(SEXES.values())}, "populations by name"),
        ({"data": {}}, "populations by name"),
        ({"data": {"men": SEXES["male"].m}}, "men: The data must be a MortalityData"),
        ({"data": {"male": SEXES["female"], "female": SEXES["male"]}}, "named male holds female data"),
        ({"model": "lilly"}, "li_lee"),
        ({"model": "lc", "reference": SEXES}, "Only auto and li_lee take a reference"),
        ({"model": "li_lee", "clip": 3}, "option of li_lee"),
        ({"reference": {"male": SEXES["male"]}}, "reference is given for male, and"),
        ({"reference": SEXES["male"]}, "reference of female holds male data"),
        ({"reference_years": (1970, 2000)}, "needs a reference"),
        ({"years": (1950, 2000)}, "No population has the year 1950"),
        ({"ages": (50, 70)}, "^male: "),
        ({"years": (2018, 2019)}, "male: 'auto' needs 3 years"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(me.MortalityError, match=message):
        me.fit_group(**{"data": SEXES, **arguments})
