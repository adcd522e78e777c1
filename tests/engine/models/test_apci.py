"""The CMI-style model."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.needs import hmd, shared


@pytest.fixture(scope="module")
def steady():
    """Synthetic and free of noise: log m falls by 0.03 a year at every age."""
    ages, years = np.arange(20, 101), np.arange(1990, 2020)
    exposure = pd.DataFrame(1e5, ages, years)
    return me.fit(
        me.MortalityData(exposure * np.exp(0.09 * (ages[:, None] - 110) - 0.03 * (years - 2019)), exposure), "apci"
    )


def falls(projection):
    return -np.log(pd.concat([projection.fit.m[2019], projection.m], axis=1)).diff(axis=1)


@pytest.mark.parametrize(("sex", "published"), [("male", 19.8), ("female", 22.4)])
def test_england_and_wales_against_cmi_2018_and_a_second_implementation(sex, published):
    fit = me.fit(hmd("GBRTENW", sex), "apci", years=(None, 2018))
    projection = fit.project(50, long_term_rate=0.015)
    assert (fit.settings["ages"], fit.settings["years"]) == ("20-100", "1978-2018")
    assert me.life_expectancy(projection.life_table(), 65, 2019) == pytest.approx(published, abs=0.25)
    other = pd.read_csv(shared("reference/apci_ew_2018_reference.csv")).query(f"sex == '{sex[0].upper()}'")
    initial = fit.parameters["age"][["age-period improvement", "cohort improvement"]]
    np.testing.assert_allclose(initial, other[["age_period", "cohort"]], atol=1e-7)
    np.testing.assert_allclose(projection.m[[2028, 2058]], other[["m_2028", "m_2058"]], rtol=1e-5)


def test_improvements_converge_by_age_to_a_tapering_rate(steady):
    fall = falls(steady.project(long_term_rate=0.01))
    # Half way through its period a cubic is half way there; a quarter of the way, 5/32.
    assert [fall.loc[40, 2024], fall.loc[70, 2029], fall.loc[70, 2024]] == pytest.approx(
        [0.02, 0.02, 0.03 - 0.02 * 5 / 32]
    )
    assert fall.loc[[40, 85, 100], 2039].tolist() == pytest.approx([0.01, 0.01, 0.004])
    assert falls(steady.project(long_term_rate=0.01, convergence_years=40)).loc[70, 2039] == pytest.approx(0.02)


def test_the_initial_addition_tapers_and_wears_off(steady):
    added = falls(steady.project(initial_addition=0.005)) - falls(steady.project())
    assert [added.loc[70, 2029], added.loc[90, 2024], added.loc[70, 2039]] == pytest.approx(
        [0.0025, 0.002, 0], abs=1e-9
    )


def test_a_longer_cohort_period_keeps_a_cohorts_improvement(synthetic):
    fit = me.fit(synthetic, "apci")
    quick, slow = (falls(fit.project(cohort_convergence_years=years)) for years in (2, 40))
    assert (slow - quick).loc[75, 2039] == pytest.approx(fit.parameters["age"].loc[55, "cohort improvement"] / 2)


def test_years_with_no_weight_do_not_count_and_less_smoothing_follows_them():
    data = me.synthetic_data().select((55, 89), (1985, 2021))
    changed = data.deaths
    changed.loc[:, 2020:] *= 2
    a, b = (
        me.fit(me.MortalityData(deaths, data.exposure), "apci", year_weights={2020: 0, 2021: 0}).project().m
        for deaths in (data.deaths, changed)
    )
    pd.testing.assert_frame_equal(a, b)
    matern, stiff = (me.fit(data, "apci", period_smoothing=power) for power in (4, 8))
    assert matern.deviance < stiff.deviance
    assert matern.n_parameters > stiff.n_parameters


def test_ranges_that_are_given_are_kept_and_a_refit_takes_all():
    data = me.synthetic_data()
    assert me.fit(data, "apci").settings["years"] == "1985-2025"
    fit = me.fit(data, "apci", ages=(60, 80), years=(1960, 2019))
    assert fit.m.shape == (21, 60) == fit.refit(fit.data).m.shape


def test_scenarios_agree_with_intervals_and_have_the_datas_volatility(synthetic):
    projection = me.fit(synthetic, "apci").project(20)
    limits = np.quantile(projection.simulate(4000).m, [0.05, 0.95], axis=0)
    np.testing.assert_allclose(limits, projection.interval(0.9), rtol=0.025)
    # The synthetic level walks with steps of 0.02, and moves age 70 by 0.93 of that.
    assert np.log(projection.interval(0.9)[1] / projection.m).loc[70, 2035] == pytest.approx(
        1.645 * 4 * 0.0186, rel=0.3
    )


def test_refusals(synthetic):
    with pytest.raises(me.MortalityError, match="period_smoothing must be from 0 to 12"):
        me.fit(synthetic, "apci", period_smoothing=1e7)
    with pytest.raises(me.MortalityError, match="needs 4 ages"):
        me.fit(synthetic, "apci", ages=(60, 62))
    with pytest.raises(me.MortalityError, match="no use for initial_addition"):
        me.fit(synthetic, "lc").project(initial_addition=0.005)
