"""A pandemic's excess, laid over a projection."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me

EXCESS = {2020: 0.2, 2021: 0.1}


@pytest.fixture(scope="module")
def struck():
    """Synthetic and free of noise: a steady fall, then two heavy years."""
    ages, years = np.arange(60, 90), np.arange(1990, 2022)
    exposure = pd.DataFrame(1e6, ages, years)
    m = np.exp(0.1 * (ages[:, None] - 108) - 0.02 * (years - 2019)) * [1 + EXCESS.get(year, 0) for year in years]
    return me.MortalityData(exposure * m, exposure)


@pytest.mark.parametrize("model", ["lc", "m7", "apci", "auto"])
def test_the_excess_fades_to_the_share_that_stays(synthetic, model):
    fit = me.fit(synthetic, model)
    plain, laid = fit.project(40), fit.project(40, pandemic_excess=0.1, pandemic_decay=0.25, pandemic_permanent=0.2)
    ratio = laid.m / plain.m
    np.testing.assert_allclose(ratio[[2020, 2021, 2059]], np.tile(1.1 ** np.array([0.8, 0.65, 0.2]), (35, 1)), 1e-6)
    np.testing.assert_allclose(laid.interval()[1] / plain.interval()[1], ratio)
    np.testing.assert_allclose((laid.simulate(3).m / plain.simulate(3).m)[2], ratio)
    assert me.annuity(laid.life_table(), 65, 0.03, 2020) < me.annuity(plain.life_table(), 65, 0.03, 2020)


def test_an_excess_by_age_halves_each_year_by_default(projection):
    laid = projection.fit.project(30, pandemic_excess=pd.Series({80: 0.2, 60: 0.0}))
    np.testing.assert_allclose((laid.m / projection.m).loc[[55, 70, 89], 2021], np.array([1, 1.1, 1.2]) ** 0.25)


@pytest.mark.parametrize(
    ("of_fit", "of_projection"),
    [
        ({"years": (1990, 2019)}, {}),
        ({"year_weights": {2020: 0, 2021: 0}}, {}),
        ({}, {"intervention_years": EXCESS.keys()}),
    ],
)
def test_the_observed_excess_is_recovered(struck, of_fit, of_projection):
    laid = me.fit(struck, "lc", **of_fit).project(10, pandemic_excess="observed", **of_projection)
    trend = struck.m[2019] * np.exp(-0.02 * 4)
    np.testing.assert_allclose(laid.m[2023] / trend, 1.1**0.25, rtol=1e-5)
    assert "10.0% in 2021" in laid.notes[-1]
    if "years" in of_fit:
        np.testing.assert_allclose(laid.m[[2020, 2021]], struck.m[[2020, 2021]], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pandemic_excess": "observed"}, "2021 has full weight"),
        ({"pandemic_decay": 0.5}, "needs a pandemic_excess"),
        ({"pandemic_excess": 8}, "For 8%, give 0.08"),
        ({"pandemic_excess": {60: np.nan}}, "at age 60 must be a number"),
        ({"pandemic_excess": 0.1, "pandemic_permanent": 25}, "from 0 to 1"),
    ],
)
def test_refusals(struck, options, words):
    with pytest.raises(me.MortalityError, match=words):
        me.fit(struck, "lc").project(**options)


def test_one_year_refits_centre_on_the_projection_with_its_overlay_and_closure():
    from mortality_engine.risk.one_year import refits_by_sex

    fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
    projection = fit.project(pandemic_excess=0.4, pandemic_permanent=0.5)
    ages, years = np.array([70, 70, 70, 99]), np.array([2020, 2021, 2030, 2030])
    q = np.vstack(list(refits_by_sex({"male": projection}, 60, 1)["male"].rate_blocks(ages, years)))
    np.testing.assert_allclose(q.mean(axis=0), next(projection.life_table().rate_blocks(ages, years))[0], rtol=0.015)
