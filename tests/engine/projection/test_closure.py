"""How a projection's rates go on to age 120."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

import mortality_engine as me
from mortality_engine.errors import collected_warnings
from support.needs import hmd


def bending(last_age=109, bend=0.03):
    """Synthetic and free of noise. logit m steepens at 90, which no line through the younger ages can foresee."""
    ages, years = np.arange(55, last_age + 1), np.arange(1990, 2020)
    x = ages[:, None]
    improved = 0.02 * (years - 2019) * np.clip((110 - x) / 50, 0, 1)
    m = expit(-2.0 + 0.1 * (x - 89) + bend * np.maximum(x - 90, 0) - improved)
    exposure = pd.DataFrame(2e6 * np.exp(-np.cumsum(m, axis=0)), ages, years)
    return me.MortalityData(exposure * m, exposure)


@pytest.mark.parametrize(("last_age", "top"), [(90, 90), (95, 90), (85, 85)])
def test_kannisto_extends_each_years_regression(last_age, top):
    projection = me.fit(me.synthetic_data(), "lc", ages=(60, last_age)).project(20, closure="kannisto")
    table, used, older = projection.life_table(), np.arange(top - 10, top + 1), np.arange(top + 1, 120)
    for year in projection.years[[0, -1]]:
        line = np.polyfit(used, logit(projection.m.loc[used, year]), 1)
        np.testing.assert_allclose(table.m.loc[older, year], expit(np.polyval(line, older)), rtol=1e-10)
        np.testing.assert_allclose(table.q.loc[:top, year], projection.q.loc[:top, year], rtol=1e-14)
    assert projection.settings["closure"] == "kannisto"


@pytest.mark.parametrize("closure", ["thatcher", "kannisto", "observed"])
def test_rates_that_are_level_in_age_close_at_the_least_slope(closure):
    exposure = pd.DataFrame(1e5, range(70, 90), range(2000, 2020))
    data = me.MortalityData(exposure * 0.05 * 0.999 ** np.arange(20), exposure)
    m = me.fit(data, "lc").project(5, closure=closure).life_table().m[2017]
    assert logit(m[119]) - logit(m[99]) == pytest.approx(20 * 0.05, abs=1e-3)


@pytest.mark.parametrize("as_rates", [False, True])
def test_the_older_ages_of_the_data_set_the_shape(as_rates):
    data = bending()
    given = me.MortalityData.from_rates(data.m) if as_rates else data
    fit = me.fit(given, "lc_svd", ages=(55, 89))
    observed, line = (fit.project(closure=closure).life_table() for closure in ("observed", "thatcher"))
    np.testing.assert_allclose(observed.m.loc[90:105, 2019], data.m.loc[90:105, 2019], rtol=0.02)
    assert line.m.loc[100, 2019] < 0.9 * data.m.loc[100, 2019]
    assert "2015-2019 and the data of those years up to age 109" in observed.notes[-1]


def test_years_and_cells_that_were_left_out_do_not_shape_it():
    data = bending()
    spoiled = data.deaths
    spoiled.loc[90:, 2018:] *= 1.5
    spoiled.loc[100, 2015] *= 3
    weights = pd.DataFrame({2015: [1.0] * 11 + [0.0]}, range(89, 101))
    options = {"ages": (55, 89), "years": (1990, 2018), "year_weights": {2018: 0}, "weights": weights}
    clean, dirty = (
        me.fit(me.MortalityData(deaths, data.exposure), "lc", **options).project().life_table().q
        for deaths in (data.deaths, spoiled)
    )
    pd.testing.assert_frame_equal(clean, dirty)


def test_with_no_older_ages_a_logistic_law_goes_on():
    table = me.fit(bending(89, bend=0), "lc").project().life_table()
    np.testing.assert_allclose(table.m.loc[90:109, 2019], bending(bend=0).m.loc[90:, 2019], rtol=0.02)


@given(st.floats(-4, 4), st.floats(-2, 2), st.sampled_from([{}, {"long_term_rate": 0.01}]))
def test_q_rises_with_age_whatever_a_scenario_does(level, at_top, options):
    projection = me.fit(bending(), "lc", ages=(80, 95)).project(1, **options)
    m = projection.central_m * np.exp(level)
    m[:, -1] *= np.exp(at_top)
    q = projection.closure.surface(m)[0, 95 - 80 :]
    assert (np.diff(q) >= 0).all()
    assert 0 < q[0] <= q[-1] == 1


def test_a_taper_acts_above_the_fitted_ages_or_is_refused():
    fit = me.fit(bending(), "lc", ages=(55, 89))

    def improvements(**options):
        projection = fit.project(60, long_term_rate=0.015, **options)
        return me.improvement_rates(projection).loc[[80, 100, 105, 112], 2070]

    np.testing.assert_allclose(improvements(), 0.015, atol=1e-4)
    tapered = improvements(closure="observed", long_term_taper=(90, 110))
    np.testing.assert_allclose(tapered, [0.015, 0.0075, 0.00375, 0], atol=1e-4)
    with pytest.raises(me.MortalityError, match="changes nothing"):
        improvements(closure="kannisto", long_term_taper=(90, 110))
    with pytest.warns(me.MortalityWarning, match="changes nothing"):
        improvements(closure="thatcher", long_term_taper=(90, 110))


def test_one_cohorts_effect_at_the_top_age_does_not_reach_the_oldest():
    data = bending()
    born = data.years[None, :] - data.ages[:, None]
    data = me.MortalityData(data.deaths * np.where(born == 1940, 1.05, 1), data.exposure)
    q = me.fit(data, "apc", ages=(55, 89)).project().life_table().q.loc[:, 2020:2060]
    assert q.loc[89, 2029] > q.loc[89, 2028]
    assert (np.diff(q.loc[100]) < 0).all()


def test_thin_ages_that_fall_give_way_to_the_closure():
    with collected_warnings() as said:
        projection = me.fit(hmd("HUN", "female")).project()
    assert any("105-109 is over a tenth lower" in warning for warning in said)
    assert (projection.life_table().q.loc[100:].diff().iloc[1:] > 0).all(axis=None)


@pytest.mark.parametrize("country", ["FRATNP", "JPN", "USA"])
def test_real_centenarians(country):
    data = hmd(country, "male")
    m = me.fit(data, "auto", ages=(55, 89), years=(1990, 2019)).project().life_table().m
    cells = slice(95, 104), slice(2015, 2019)
    expected = (m.loc[cells] * data.exposure.loc[cells]).sum(axis=None)
    assert expected == pytest.approx(data.deaths.loc[cells].sum(axis=None), rel=0.02)
    assert (np.diff(m.loc[100, 2020:2070]) < 0).all()
