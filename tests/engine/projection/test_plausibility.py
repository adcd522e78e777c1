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


def test_years_that_auto_found_outlying_are_not_said_to_be_taken_as_lasting():
    data = hmd("NLD", "male").select((55, 89), (1970, 2023))
    assert "Down-weighted as outlying: 2020-2023" in " ".join(me.fit(data, "auto").notes)
    assert not said(data, "auto")
    with pytest.warns(me.MortalityWarning, match="in 2020-2023 was 12% above its trend"):
        me.fit(data, "auto", keep_outliers=True).project(30)


def test_a_shock_that_the_user_marked_down_too_little_is_still_named():
    data = population([-0.02] * 30 + [0.15, -0.02, -0.02, -0.02], 2010)
    assert "in 2007-2010 was" in said(data, year_weights=dict.fromkeys(range(2007, 2011), 0.3))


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


@pytest.mark.parametrize(
    ("fitted", "advice"),
    [
        (lambda data: me.fit(data, "lc"), {"auto", "clip"}),
        (lambda data: me.fit(data, "auto"), set()),
        (lambda data: me.fit(me.MortalityData.from_rates(data.m), "lc_svd"), {"clip"}),
        (lambda data: me.graduate(data, me.LifeTable(data.m[2019]), "smr"), set()),
    ],
    ids=["lc", "auto", "rates alone", "graduation"],
)
def test_the_remedy_for_falling_rates_is_one_that_is_open_to_the_user(fitted, advice):
    data = population([-0.02] * 30)
    deaths = data.deaths
    deaths.loc[75:] *= 0.3
    with collected_warnings() as warnings:
        fitted(me.MortalityData(deaths, data.exposure)).project(30)
    (remedy,) = [text.partition("in some years.")[2] for text in warnings if "over a tenth lower" in text]
    assert "end the fitted ages lower" in remedy.lower()
    assert {word for word in ("auto", "clip") if word in remedy} == advice


def test_rates_that_fall_with_age_only_in_the_distant_years_of_the_life_table():
    """Age 77 starts 10% above age 76 in 2019 and improves 0.3% a year faster, so it is a tenth under after 68 years."""
    ages, years = np.arange(60, 80), np.arange(1990, 2020)
    pace = np.where(ages == 77, 0.018, 0.015)
    exposure = pd.DataFrame(1e6, ages, years)
    data = me.MortalityData(exposure * np.exp(0.1 * (ages[:, None] - 105) - np.outer(pace, years - 2019)), exposure)
    with collected_warnings() as at_first:
        projection = me.fit(data, "lc").project(30)
    assert not at_first
    with pytest.warns(me.MortalityWarning, match="After 2069: Under lc, q at age 77 is over a tenth lower") as caught:
        table = projection.life_table()
    assert str(caught[0].message) in table.notes
    assert table.q.loc[77, 2069] > 0.9 * table.q.loc[76, 2069]
    assert table.q.loc[77, 2100] < 0.9 * table.q.loc[76, 2100]

    with collected_warnings() as once:  # a horizon that shows the fault has warned of it already
        me.fit(data, "lc").project(80).life_table()
    assert [text.partition(",")[0] for text in once if "a tenth lower" in text] == ["Under lc"]


def test_an_option_for_a_term_that_the_model_lacks():
    assert "cohort_arima changes nothing" in said(population([-0.02] * 30), cohort_arima=(1, 1, 0))
