import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import mortality_engine as me
from mortality_engine.models.graduation.names import METHODS, RELATIONAL
from support.portfolios import AGES, YEARS, insured_m, portfolio, reference_m, reference_table

REFERENCE = reference_table()
FIXED = {"kernel": "tricube", "degree": 1, "bandwidth": 20, "year_bandwidth": 9}


def quickly(data, method, **options):
    return me.graduate(data, REFERENCE, method, **({} if method in {"smr", "brass", "pspline"} else FIXED), **options)


def test_a_reference_lowers_the_error_of_a_small_portfolio():
    errors = []
    for seed in range(4):
        data = portfolio(2000, seed)
        rates = data.m, me.graduate(data).m, me.graduate(data, REFERENCE).m
        errors.append([np.sqrt(np.mean((m.to_numpy() / insured_m() - 1) ** 2)) for m in rates])
    crude, alone, with_reference = np.mean(errors, axis=0)
    assert with_reference < alone < crude / 4


@pytest.mark.parametrize("method", ["local", "relation", "ratio", "combined"])
def test_young_ages_with_no_deaths_do_not_send_the_rates_to_zero(method):
    data = portfolio(3000, 0).select(years=(2014, 2017))
    deaths = data.deaths
    deaths.loc[:54] = 0
    fit = me.graduate(me.MortalityData(deaths, data.exposure), REFERENCE, method)
    assert 1 <= fit.n_parameters < 8
    assert np.abs(np.log(fit.m / insured_m()[:, 4:])).max().max() < 3


@pytest.mark.parametrize("method", RELATIONAL)
def test_a_portfolio_that_dies_as_the_reference_gets_the_reference_and_its_future(method):
    fit = quickly(portfolio(5000, None, reference_m()), method)
    assert fit.m.to_numpy() == pytest.approx(reference_m(), rel=1e-7)
    assert fit.project(20).m.to_numpy() == pytest.approx(reference_m(years=np.arange(2018, 2038)), rel=1e-7)


def test_brass_maximises_the_likelihood():
    data, logits = portfolio(20_000), special.logit(-np.expm1(-reference_m()))

    def loss(line):
        m = -np.log1p(-special.expit(line[0] + line[1] * logits))
        return -stats.poisson.logpmf(data.deaths, data.exposure * m).sum()

    best = optimize.minimize(loss, [0, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}).x
    assert quickly(data, "brass").parameters["relation"]["estimate"].to_numpy() == pytest.approx(best, abs=1e-6)


def test_the_relation_recovers_a_power_of_the_reference():
    m = 0.8 * reference_m() ** 1.1
    assert quickly(portfolio(5000, None, m), "relation").m.to_numpy() == pytest.approx(m, rel=1e-7)


@pytest.mark.parametrize("method", ["smr", "brass", "relation", "ratio", "combined"])
def test_errors_and_parameters_are_those_of_moving_each_death(method):
    cells = {"ages": (60, 71), "years": (2010, 2013)}
    data = portfolio(50_000, None, reference_m()).select(**cells)
    fit, moves = quickly(data, method), []
    for cell in np.ndindex(data.m.shape):
        deaths = data.deaths
        deaths.iloc[cell] += 1e-4
        moves.append(np.log(fit.refit(me.MortalityData(deaths, data.exposure)).m / fit.m).to_numpy().ravel() / 1e-4)
    mean = data.deaths.to_numpy().ravel()
    assert fit.n_parameters == pytest.approx(np.diag(moves) @ mean, rel=1e-3)
    assert fit.standard_error.to_numpy().ravel() == pytest.approx(np.sqrt(mean @ np.square(moves)), rel=1e-3)


@pytest.mark.parametrize(("method", "trend"), [*((name, None) for name in METHODS), ("ratio", "fpca"), ("smr", "none")])
def test_every_graduation_projects_to_a_closed_table_with_matching_intervals_and_scenarios(method, trend):
    projection = pickle.loads(pickle.dumps(quickly(portfolio(50_000), method, trend=trend).project(10)))
    assert projection.life_table().q.loc[120].eq(1).all()
    assert 12 < me.annuity(projection.life_table(), 65, 0.03, 2018) < 18
    paths = projection.simulate(4000).m
    assert np.array_equal(projection.fit.project(12).simulate(50).m[:, :, :10].round(12), paths[:50].round(12))
    lower, upper = (limit.to_numpy() for limit in projection.interval(0.8))
    assert ((paths > lower) & (paths < upper)).mean() == pytest.approx(0.8, abs=0.025)


def test_the_own_trend_is_recovered_and_its_interval_holds_the_truth():
    truth, inside = reference_m(years=np.array([2027]))[25, 0], []
    for seed in range(20):
        lower, upper = quickly(portfolio(50_000, seed, reference_m()), "ratio", trend="fpca").project(10).interval(0.9)
        inside.append(lower.loc[65, 2027] < truth < upper.loc[65, 2027])
    assert sum(inside) >= 16
    exact = quickly(portfolio(50_000, None, reference_m()), "ratio", trend="fpca").project(10)
    assert exact.m.loc[65, 2027] == pytest.approx(truth, rel=1e-6)


def test_a_reference_that_starts_late_is_extended_with_a_warning():
    late = me.LifeTable(REFERENCE.q.loc[:, 2016:2030])
    with pytest.warns(me.MortalityWarning, match="lacks rates for 2010-2015"):
        fit = me.graduate(portfolio(5000, None, 0.7 * reference_m()), late, "smr")
    assert fit.project(40).m[2057].to_numpy() == pytest.approx(0.7 * reference_m(years=np.array([2057]))[:, 0])


def test_ages_outside_the_reference_are_left_out_and_said_or_refused_if_asked_for():
    short = me.LifeTable(REFERENCE.q.loc[50:80])
    fit = me.graduate(portfolio(5000), short, "smr")
    assert fit.settings["ages"] == "50-80"
    assert any("40-49, 81-90 is left out" in note for note in fit.notes)
    with pytest.raises(me.MortalityError, match="no rate at age 45-49"):
        me.graduate(portfolio(5000), short, ages=(45, 80))


@pytest.mark.parametrize("method", RELATIONAL)
def test_a_reference_carries_the_table_down_to_ages_with_no_lives(method):
    annuitants = portfolio(5000, None, reference_m() * (1 if method == "brass" else 0.7)).select((60, 90))
    fit = quickly(annuitants, method, ages=(40, 90))
    assert fit.m.to_numpy() == pytest.approx(reference_m() * (1 if method == "brass" else 0.7), rel=1e-6)
    assert annuitants.ages[0] == 60


def test_a_trend_that_is_mostly_noise_is_not_followed_unasked():
    small, large = (quickly(portfolio(lives), "local") for lives in (2000, 200_000))
    assert (small.settings["trend"], large.settings["trend"]) == ("none", "fpca")
    with pytest.warns(me.MortalityWarning, match="own trend is uncertain"):
        quickly(small.data, "local", trend="fpca").project()


def test_an_own_trend_that_makes_rates_fall_with_age_is_warned_of():
    m = reference_m() * np.exp(-0.005 * np.maximum(AGES[:, None] - 75, 0) * (YEARS - 2010))
    with pytest.warns(me.MortalityWarning, match="rates of 2047 fall with age"):
        quickly(portfolio(10**7, None, m), "local").project()


def test_a_reference_with_no_future_of_its_own_is_warned_of():
    fit = me.graduate(portfolio(5000), me.LifeTable(REFERENCE.q.loc[:, :2019]), "smr")
    with pytest.warns(me.MortalityWarning, match="Give a projected reference"):
        fit.project()


def test_a_bootstrap_does_not_count_the_error_of_the_graduation_twice():
    fit = quickly(portfolio(5000), "smr")
    with pytest.warns(me.MortalityWarning, match="No bootstrap was run"):
        upper = fit.project(5, bootstrap="semiparametric").interval()[1]
    assert upper.equals(fit.project(5).interval()[1])


def test_a_table_with_no_trend_says_so():
    fit = me.graduate(portfolio(5000).select(years=(2016, 2017)), me.LifeTable(REFERENCE.q[2015]), "smr")
    with pytest.warns(me.MortalityWarning, match="no improvement"):
        assert fit.project(9).m[2026].to_numpy() == pytest.approx(fit.m[2017].to_numpy())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ratio"}, "needs a reference"),
        ({"method": "ratoi"}, "Did you mean 'ratio'"),
        ({"method": "pspline", "bandwidth": 5}, "has no kernel"),
        ({"method": "pspline", "trend": "reference"}, "relational method"),
        ({"method": "pspline", "trend": "fpca", "years": (2010, 2012)}, "needs 4 years"),
        ({"method": "pspline", "variance_explained": 99}, "variance_explained"),
        ({"degree": 4}, "degree"),
        ({"ages": (60, 61)}, "3 ages"),
        ({"reference": REFERENCE.q}, "must be a LifeTable"),
    ],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(me.MortalityError, match=words):
        me.graduate(portfolio(5000), **options)


def test_no_deaths_is_an_error_and_few_a_warning():
    exposure = portfolio(5000).exposure
    with pytest.raises(me.MortalityError, match="no deaths"):
        me.graduate(me.MortalityData(exposure * 0, exposure))
    deaths = pd.DataFrame(0.0, AGES, YEARS)
    deaths.loc[[70, 85], 2012] = 1
    with pytest.warns(me.MortalityWarning, match="rests on 2 deaths"):
        assert (me.graduate(me.MortalityData(deaths, exposure), REFERENCE, "brass").m > 0).all().all()


def test_a_handful_of_deaths_only_scale_the_reference():
    exposure = portfolio(50).exposure.loc[60:80, 2016:]
    deaths = exposure * 0
    deaths.loc[[61, 62], 2016] = 1
    with pytest.warns(me.MortalityWarning):
        assert me.graduate(me.MortalityData(deaths, exposure), REFERENCE, ages=(60, 80)).model == "smr"


def test_rates_far_below_any_populations_are_doubted(synthetic):
    unreported = me.MortalityData(synthetic.deaths / 20, synthetic.exposure)
    with pytest.warns(me.MortalityWarning, match="far below any population's"):
        me.graduate(unreported, method="pspline", years=(2017, 2019))
