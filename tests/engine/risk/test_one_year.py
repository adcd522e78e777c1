import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.risk.one_year import Refits, next_exposure, refits_by_sex

LEVEL = me.Structure(period=("constant",))  # log m = a(x) + k(t), whose refits have a closed form


def annuity_reserve(projection):
    policy = pd.DataFrame([{"policy_id": 1, "product": "annuity", "sex": "male", "age": 65, "benefit": 1.0}])
    return me.value_policies(policy, projection, 0.03, "2020-01-01")


def exact_data(ages, m, lives, index):
    """Deaths with no noise at all, in the years to 2019."""
    exposure = pd.DataFrame(float(lives), ages, range(2020 - len(index), 2020))
    return me.MortalityData(exposure * m * np.exp(index), exposure)


def log_m(source, age, year):
    return np.log(-np.log1p(-np.vstack(list(source.rate_blocks(np.array([age]), np.array([year]))))[:, 0]))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("lc", {}),
        ("lc", {"lookback": 10}),
        ("lc", {"long_term_rate": 0.005, "convergence_years": 5}),
        ("lc", {"pandemic_excess": 0.15, "pandemic_permanent": 0.3, "closure": "kannisto", "lookback": 10}),
        ("lc", {"dynamics": "trend", "jump_off": "observed"}),
        ("lc", {"shocks": "kou", "intervention_years": [2019]}),
        ("lc_svd", {"dynamics": "arima"}),
        ("m7", {}),
        ("rh", {}),
        ("mtm", {}),
        ("fpca", {}),
        ("auto", {}),
        ("apci", {"long_term_rate": 0.015}),
    ],
)
def test_a_year_as_forecast_does_not_move_the_reserve(synthetic, model, options):
    fit = me.fit(synthetic, model, years=(1995, 2019))
    projection = fit.project(**options)
    without_overlay = fit.project(1, **{name: value for name, value in options.items() if "pandemic" not in name})
    expected = next_exposure(fit) * without_overlay.m[2020].to_numpy()
    deaths = np.array([expected, 0.97 * expected])
    same, lighter = me.annuity(Refits(projection, deaths), 65, 0.03, 2020)
    assert same == pytest.approx(me.annuity(projection.life_table(), 65, 0.03, 2020), rel=1e-11)
    assert lighter != pytest.approx(same, rel=1e-5)


@pytest.mark.parametrize("options", [{"lookback": 10}, {"long_term_rate": 0.0, "convergence_years": 5}])
def test_the_refits_of_a_book_centre_on_its_reserve(synthetic, options):
    valuation = annuity_reserve(me.fit(synthetic).project(**options))
    totals = valuation.one_year(200)
    assert np.mean(totals > valuation.total) == pytest.approx(0.5, abs=0.08)


def test_a_lookback_learns_its_drift_from_its_own_years():
    index = np.cumsum(np.random.default_rng(1).normal(-0.02, 0.02, 30))
    projection = me.fit(exact_data(range(60, 90), 0.02, 1e6, index), LEVEL).project(lookback=10)
    deaths = next_exposure(projection.fit) * projection.m[2020].to_numpy() * np.exp(0.05)
    move = log_m(Refits(projection, deaths[None]), 70, 2038) - np.log(projection.m.loc[70, 2038])
    assert move == pytest.approx(0.05 * (1 + 18 / 9), rel=1e-6)


def test_with_no_shocks_the_spread_is_that_of_poisson_deaths_among_the_survivors():
    projection = me.fit(exact_data(range(90, 100), 0.4, 2000, np.zeros(20)), LEVEL).project()
    expected_deaths = 0.4 * 2000 * (1 + 9 * np.exp(-0.4))
    (source,) = refits_by_sex({"male": projection}, 500, 1).values()
    # Each age's own level learns from the year too, but adds only a part in 40 to the spread.
    assert log_m(source, 95, 2020).std() == pytest.approx(expected_deaths**-0.5, rel=0.08)


def test_the_lives_at_each_age_are_last_years_survivors():
    fit = me.fit(exact_data(range(90, 93), np.log(2), 1000, np.zeros(5)), LEVEL)
    assert next_exposure(fit) == pytest.approx([1000, 500, 500])
