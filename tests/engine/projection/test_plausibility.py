"""Warnings about the years that a projection rests on."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.errors import collected_warnings
from support.needs import hmd


def population(steps, last=2019):
    """Synthetic, with these yearly changes in log m."""
    ages, years = np.arange(60, 80), np.arange(last - len(steps), last + 1)
    level = np.cumsum([0, *steps])
    exposure = pd.DataFrame(1e5, ages, years)
    expected = exposure * np.exp(0.1 * (ages[:, None] - 105) + level - level.mean())
    return me.MortalityData(exposure * 0 + np.random.default_rng(1).poisson(expected), exposure)


def said(data, model="lc", year_weights=None, **options):
    with collected_warnings() as warnings:
        me.fit(data, model, year_weights=year_weights).project(30, **options)
    return " ".join(warnings)


def test_a_shock_in_the_last_years_is_named_unless_it_is_set_aside():
    data = population([-0.02] * 30 + [0.15, -0.02], 2021)
    assert "in 2020-2021 was 18% above its trend" in said(data)  # exp(0.15 + 0.02) = 1.185
    assert not said(data, year_weights={2020: 0, 2021: 0})
    assert not said(data, intervention_years=[2020, 2021])
    assert "lasting" not in said(data, "auto")
    assert not said(population([-0.02] * 30 + [0.15, -0.19], 2021))


@pytest.mark.parametrize(("step", "words"), [(0.008, "rising by 0.8%"), (-0.04, "falling by 3.9%")])
def test_an_endless_rise_or_steep_fall(step, words):
    assert words in said(data := population([step] * 30))
    assert not said(data, long_term_rate=0.015)


def test_a_trend_from_too_long_a_past():
    data = population([0.0] * 90 + [-0.02] * 30)
    assert "improves by 0.5% a year, against 2.0%" in said(data)
    assert not said(data, lookback=30)
    assert not said(population([-0.01] * 120))


@pytest.mark.parametrize("country", ["GBRTENW", "ITA", "USA"])
def test_the_pandemic_is_doubted_and_no_year_before_it(country):
    data = hmd(country, "male").select((55, 89))
    assert [year for year in range(1990, 2021) if said(data.select(years=(year - 39, year)))] == [2020]


def test_a_mild_pandemic_year_is_named_at_any_horizon():
    steps = [-0.04, 0.0] * 15 + [0.03]
    for model in ("lc", "apci"):
        with pytest.warns(me.MortalityWarning, match="leans on the pandemic: mortality in 2020 was 5%"):
            me.fit(population(steps, 2020), model).project(1)
    assert not said(population(steps, 2019))
    assert not said(population(steps, 2020), intervention_years=2020)


def test_a_start_far_from_the_latest_data():
    data = population([-0.02] * 40)
    deaths = data.deaths
    deaths.loc[:69, 2016:] *= 1.4
    deaths.loc[70:, 2016:] *= 0.85
    turned, level_only = me.MortalityData(deaths, data.exposure), me.Structure(period=("constant",))
    assert "below the death rates observed in 2019 at ages 60-69" in said(turned, level_only)
    assert "starts" not in said(turned, level_only, jump_off="observed")


def test_the_default_model_on_all_of_us_history_starts_far_off():
    assert "below the death rates observed in 2023 at ages 30-39" in said(hmd("USA", "male"))


def test_rates_that_fall_with_age():
    data = population([-0.02] * 30)
    deaths = data.deaths
    deaths.loc[77] *= 0.75
    assert "q at age 77 is over a tenth lower" in said(me.MortalityData(deaths, data.exposure))


def test_an_option_for_a_term_that_the_model_lacks():
    assert "cohort_arima changes nothing" in said(population([-0.02] * 30), cohort_arima=(1, 1, 0))
