import numpy as np
import pytest

import mortality_engine as me
from support.needs import netherlands_and_europe
from support.populations import poisson_data, two_sexes

# Published in the Dutch actuarial association's table AG2020, from slightly other data: the drift of K, the
# persistence of k, and the cohort life expectancies in 2021 at birth and at 65.
AG2020 = {"male": (-1.963875, 0.934675, [89.3, 20.0]), "female": (-1.860336, 0.948363, [91.7, 22.9])}


def test_ag2020_from_raw_deaths():
    netherlands, europe = netherlands_and_europe()
    group = me.fit_group(netherlands, "li_lee", reference=europe)
    for sex, projection in group.project(50, closure="kannisto").items():
        drift, persistence, expectancies = AG2020[sex]
        assert me.life_expectancy(projection.life_table(), [0, 65], 2021) == pytest.approx(expectancies, abs=0.05)
        parameters = group[sex].parameters
        assert parameters["dynamics"].loc["K", "constant"] == pytest.approx(drift, abs=0.005)
        assert parameters["dynamics"].loc["k", "persistence"] == pytest.approx(persistence, abs=0.003)
        assert [*parameters["age"][["B", "b"]].sum(), parameters["period"]["k"].sum()] == pytest.approx([1, 1, 0])


@pytest.fixture(scope="module")
def known():
    """A country whose index walks, and a portfolio at fewer ages and years whose deviation has persistence 0.7."""
    random, ages, years = np.random.default_rng(3), np.arange(60, 80), np.arange(1820, 2020)
    walk, deviation = random.normal(-0.1, 0.4, years.size).cumsum(), np.zeros(years.size)
    for year in range(1, years.size):
        deviation[year] = 0.7 * deviation[year - 1] + random.normal(0, 0.3)
    logs = -9 + 0.09 * ages[:, None] + np.outer(np.linspace(0.07, 0.03, 20), walk)
    own = logs[5:15, 50:] - 0.3 + 0.1 * deviation[50:]
    return poisson_data(own, ages[5:15], years[50:], 1e8), poisson_data(logs, ages, years, 1e8, seed=1)


def test_it_recovers_a_portfolios_deviation_from_its_country(known):
    portfolio, country = known
    group = me.fit_group({"portfolio": portfolio}, "li_lee", reference=country)
    dynamics = group["portfolio"].parameters["dynamics"]
    assert dynamics["persistence"].tolist() == pytest.approx([1, 0.7], abs=0.1)
    assert dynamics["volatility"].tolist() == pytest.approx([0.4, 0.3], rel=0.12)
    ratio = np.log(group.project(60)["portfolio"].m / me.fit(country).project(60).m).dropna()
    assert ratio.iloc[:, -1].to_numpy() == pytest.approx(-0.3, abs=0.02)


def test_only_populations_with_every_year_and_age_are_pooled(known):
    group = me.fit_group(dict(zip(("portfolio", "country"), known, strict=True)), "li_lee")
    assert "With no reference, the common trend is that of country." in group["portfolio"].notes
    np.testing.assert_allclose(group["country"].parameters["period"]["K"], me.fit(known[1]).parameters["period"]["k1"])


@pytest.mark.parametrize("options", [{}, {"drift_uncertainty": True, "jump_off": "observed"}], ids=str)
def test_scenarios_agree_with_the_intervals(options):
    projection = me.fit_group(two_sexes(), "li_lee").project(30, **options)["female"]
    lower, upper = (limit.to_numpy() for limit in projection.interval(0.9))
    paths = projection.simulate(4000).m
    assert [(paths < lower).mean(), (paths > upper).mean()] == pytest.approx([0.05, 0.05], abs=0.01)
    assert list(projection.indices()) == ["K", "k"]


def test_last_years_without_weight_are_as_if_absent():
    sexes = two_sexes()
    weighted = me.fit_group(sexes, "li_lee", year_weights={2018: 0, 2019: 0}).project(5)["male"]
    shorter = me.fit_group(sexes, "li_lee", years=(None, 2017)).project(7)["male"]
    np.testing.assert_allclose(weighted.interval()[1], shorter.interval()[1].loc[:, 2020:], rtol=1e-5)


def test_a_deviation_that_never_settles_is_warned_of():
    ages, years = np.arange(60, 70), np.arange(1990, 2020)
    logs = -9 + 0.09 * ages[:, None] + np.random.default_rng(1).normal(-0.02, 0.02, 30).cumsum()
    own, country = (
        poisson_data(logs + 0.01 * 1.12 ** np.arange(30), ages, years, 1e8),
        poisson_data(logs, ages, years, 1e8),
    )
    with pytest.warns(me.MortalityWarning, match="no sign of settling"):
        me.fit_group({"own": own}, "li_lee", reference=country)


def test_what_it_cannot_fit_is_named(known):
    portfolio, country = known
    for data, reference, message in [
        (portfolio, None, "needs two populations, or a reference"),
        (country, portfolio, "lacks age 60-64, 75-79"),
        (portfolio, country.select(years=(1900, None)), "starts in 1870, outside"),
        (portfolio.select(years=(2016, None)), country, "needs 5 yearly steps"),
    ]:
        with pytest.raises(me.MortalityError, match=message):
            me.fit_group({"own": data}, "li_lee", reference=reference)
