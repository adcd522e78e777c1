"""Payoffs and prices, against published figures, closed forms and the annuity engine."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, ndtr, ndtri

import mortality_engine as me


class Given(me.Scenarios):
    """Paths of other dynamics than a fit's. `q` takes a generator, a number of paths, and ages and years."""

    def __init__(self, q, n_paths, first_year, seed=1):
        self._q, self.n_paths, self._first, self.seed, self.converged = q, n_paths, first_year, seed, True

    ages = np.arange(100)
    years = property(lambda self: self._first + np.arange(50))

    def rate_blocks(self, ages, years):
        yield self._q(np.random.default_rng(self.seed), self.n_paths, ages, years)


def cairns_blake_dowd(rng, n_paths, ages, years):
    covariance = [[0.00611, -0.0000939], [-0.0000939, 0.000001509]]
    steps = rng.multivariate_normal([-0.0669, 0.000590], covariance, (n_paths, years.max() - 2002))
    level, slope = (np.array([-10.95, 0.1058]) + steps.cumsum(axis=1))[:, years - 2003].transpose(2, 0, 1)
    q = expit(level + slope * ages)
    return q / (1 - q / 2)  # the bond's index falls by the central rate


def brownian(start, drift, volatility=0.0388):
    """Sobol points leave far less noise than the tolerance."""

    def q(rng, n_paths, ages, years):
        from scipy.stats import qmc

        steps = drift - volatility**2 / 2 + volatility * ndtri(qmc.Sobol(3, seed=rng).random(n_paths))
        return start * np.exp(np.hstack([np.zeros((n_paths, 1)), steps.cumsum(axis=1)]))[:, years - 2003]

    return q


def normal(mean, deviation, n_paths=20_000):
    """Every rate is at the normal law's quantiles."""
    scores = np.random.default_rng(0).permutation(ndtri((np.arange(n_paths) + 0.5) / n_paths))
    return Given(lambda rng, n, ages, years: np.tile(mean + deviation * scores[:, None], ages.size), n_paths, 2020)


@pytest.fixture(scope="module")
def scenarios(synthetic):
    return me.fit(synthetic, "lc", ages=(55, 89)).project(40).simulate(500)


def test_the_eib_bond():
    paths = Given(cairns_blake_dowd, 40_000, 2003)
    swap = me.longevity_swap(paths, 65, 0.04, 2003, 25, premium_bp=20)
    assert swap.floating_leg == pytest.approx(11.240, abs=0.015)
    assert swap.fixed_leg == pytest.approx(11.442, abs=0.015)
    assert swap.fixed_leg / swap.floating_leg == pytest.approx(11.442 / 11.240, abs=2e-4)


@pytest.mark.parametrize(
    ("start", "force", "price"), [(0.010, 0, 0.97878), (0.011, 0, 0.6522), (0.008453, 0.035, 0.899131)]
)
def test_vita(start, force, price):
    paths = Given(brownian(start, force), 2**16, 2004)
    bond = me.mortality_bond(paths, {60: 1}, math.expm1(force), 2004, 3, base=0.008453)
    assert bond.price == pytest.approx(price, abs=0.0005)


@pytest.mark.parametrize(
    ("principle", "loading", "shift"),
    [("wang", 0.4, 0.4 * 0.002), ("esscher", 150, 150 * 0.002**2), ("sharpe", 0.25, 0.25 * 9 * 0.002 / 3)],
)
def test_a_q_forward_on_normal_rates_has_the_closed_form(principle, loading, shift):
    forward = me.q_forward(normal(0.02, 0.002), 70, 0.03, 2020, 9, principle, loading)
    assert 0.02 - forward.price == pytest.approx(shift, rel=1e-3)
    assert forward.floating_leg == pytest.approx(100 * 0.02 / 1.03**9)
    assert forward.premium_bp == pytest.approx(1e4 * math.log(0.02 / (0.02 - shift)) / 9, rel=1e-3)


@pytest.mark.parametrize(("principle", "loading", "shift"), [("wang", 0.4, 0.4 * 0.01), ("esscher", 30, 30 * 0.01**2)])
def test_a_survivor_forward_is_loaded_upwards(principle, loading, shift):
    forward = me.survivor_forward(normal(0.1, 0.01), 70, 0.0, 2020, 1, principle, loading)
    assert forward.price - 0.9 == pytest.approx(shift, rel=1e-3)


def test_a_layer_on_a_normal_index_has_the_closed_form():
    def above(point, mean):
        z = (point - mean) / 0.1
        return 0.1 * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))

    bond = me.mortality_bond(
        normal(0.01, 0.001), None, 0.0, 2020, 1, loading=0.5, attachment=1.1, exhaustion=1.2, base=0.01
    )
    expected, loaded = ((above(1.1, mean) - above(1.2, mean)) / 0.1 for mean in (1, 1.05))
    figures = bond.summary()["value"]
    assert figures[["attachment_probability", "exhaustion_probability"]].tolist() == pytest.approx(ndtr([-1, -2]), 1e-3)
    assert figures[["expected_loss", "price"]].tolist() == pytest.approx([expected, 1 - loaded], rel=1e-3)
    assert figures["spread_bp"] == pytest.approx(-1e4 * math.log(1 - loaded), rel=1e-3)
    assert figures["premium_bp"] == pytest.approx(1e4 * math.log((1 - expected) / (1 - loaded)), rel=1e-3)


def test_the_floating_leg_is_the_annuity_and_the_swap_a_strip(scenarios):
    curve = me.YieldCurve({1: 0.01, 20: 0.04})
    swap = me.longevity_swap(scenarios, age=65, interest=curve, year=2026, term=30, principle="wang", loading=0.25)
    annuities = me.annuity(scenarios, 65, curve, 2026, 30, timing="arrears")
    assert swap.floating_leg == pytest.approx(annuities.mean(), rel=1e-12)
    assert swap.summary().loc["floating_leg", "standard_error"] == pytest.approx(annuities.std(ddof=1) / 500**0.5)
    forwards = [me.survivor_forward(scenarios, 65, curve, 2026, term, loading=0.25) for term in range(1, 31)]
    assert swap.fixed_leg == pytest.approx(sum(forward.fixed_leg for forward in forwards), rel=1e-12)
    assert swap.rates["fixed"].tolist() == pytest.approx([forward.price for forward in forwards], rel=1e-12)


def test_the_indices_are_of_the_right_cells(scenarios):
    q = scenarios.q
    assert me.q_forward(scenarios, 70, 0.0, 2022, 5).price == pytest.approx(q[:, 15, 6].mean(), rel=1e-12)
    index = (3 * q[:, 5] + q[:, 25]) / 4
    losses = np.clip((index[:, 2:4] / index[:, 1:2] - 0.98) / 0.05, 0, 1).sum(axis=1).clip(max=1)
    bond = me.mortality_bond(scenarios, pd.Series({60: 3, 80: 1}), 0.05, 2022, 2, attachment=0.98, exhaustion=1.03)
    assert bond.price == pytest.approx((1 - losses.mean()) / 1.05**2, rel=1e-12)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_a_bonds_base_is_where_the_paths_start(jump_off, synthetic):
    fit = me.fit(synthetic, "lc", ages=(55, 89))
    paths, layer = fit.project(5, jump_off=jump_off).simulate(500), {"attachment": 0.97, "exhaustion": 1.1}
    base = 1 - math.exp(-(fit.m if jump_off == "fitted" else synthetic.m).loc[55, 2019])
    bonds = [me.mortality_bond(paths, {55: 1}, 0.0, **layer, base=given) for given in (None, base)]
    assert bonds[0].price == pytest.approx(bonds[1].price, rel=1e-12)


def instruments(scenarios):
    return [
        lambda **terms: me.longevity_swap(scenarios, 65, 0.03, term=20, **terms),
        lambda **terms: me.survivor_forward(scenarios, 65, 0.03, **terms),
        lambda **terms: me.q_forward(scenarios, 75, 0.03, **terms),
        lambda **terms: me.mortality_bond(scenarios, None, 0.03, attachment=0.99, exhaustion=1.05, **terms),
    ]


@pytest.mark.parametrize("principle", ["wang", "esscher", "sharpe"])
def test_no_loading_gives_no_premium(principle, scenarios):
    for make in instruments(scenarios):
        hedge, nearly = make(principle=principle, loading=0), make(principle=principle, loading=1e-12)
        assert (hedge.premium_bp, hedge.fixed_leg) == (0, hedge.floating_leg)
        assert nearly.premium_bp == pytest.approx(0, abs=1e-7)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(number=st.integers(0, 3), principle=st.sampled_from(["wang", "esscher", "sharpe"]), loading=st.floats(0.01, 0.9))
def test_a_loading_solved_from_a_quote_gives_it_back(number, principle, loading, scenarios):
    make = instruments(scenarios)[number]
    hedge = make(principle=principle, loading=loading)
    assert hedge.premium_bp > 0
    for name in ("price", "premium_bp"):
        solved = make(principle=principle, **{name: getattr(hedge, name)})
        assert solved.loading == pytest.approx(loading, rel=1e-6)
        assert make(principle=principle, loading=solved.loading).price == pytest.approx(hedge.price, rel=1e-12)


@pytest.mark.parametrize(
    "pricing",
    [
        {"loading": 0.7},
        {"principle": "esscher", "loading": 60},
        {"principle": "sharpe", "loading": 0.5},
        {"premium_bp": 20},
    ],
)
def test_standard_errors_are_the_spread_over_seeds(pricing):
    swaps = [
        me.longevity_swap(Given(cairns_blake_dowd, 600, 2003, seed), 80, 0.04, term=5, **pricing) for seed in range(150)
    ]
    figures = np.array([np.vstack([swap.summary(), swap.rates.iloc[-1:, 2:]]) for swap in swaps])
    assert figures[..., 1].mean(axis=0) == pytest.approx(figures[..., 0].std(axis=0), rel=0.17, abs=1e-9)


def test_a_bonds_standard_errors_are_the_spread_over_seeds():
    def lognormal(rng, n_paths, ages, years):
        return rng.lognormal(math.log(0.01), 0.2, (n_paths, ages.size))

    bonds = [
        me.mortality_bond(Given(lognormal, 1000, 2020, seed), {60: 1}, 0.03, loading=0.5, base=0.01)
        for seed in range(150)
    ]
    figures = np.array([bond.summary() for bond in bonds])
    assert figures[..., 1].mean(axis=0) == pytest.approx(figures[..., 0].std(axis=0), rel=0.17)


def test_a_layer_that_too_few_paths_reach_has_no_price(scenarios):
    with pytest.warns(me.MortalityWarning, match="unresolved: 0 of 500 paths.*more than 12,500"):
        bond = me.mortality_bond(scenarios, None, 0.03, loading=0.25)
    assert bond.summary()["value"].dropna().to_dict() == {"loading": 0.25, "paths_needed": 12_500}
    assert math.isnan(bond.price)

    layer = {"term": 1, "attachment": 1.3, "base": 0.01}
    with pytest.warns(me.MortalityWarning, match="about"):
        needed = me.mortality_bond(normal(0.01, 0.001, 5000), None, 0.0, **layer).paths_needed
    assert needed == pytest.approx(25 / ndtr(-3), rel=0.1)
    bond = me.mortality_bond(normal(0.01, 0.001, 2 * needed), None, 0.0, **layer)
    assert bond.price < 1
    assert bond.summary()["value"].isna().to_dict() == {
        name: name == "exhaustion_probability" for name in bond.summary().index
    }


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"age": 50}, "Age 50 is outside the projection, which covers ages 55-89"),
        ({"age": 95}, "Age 95 is outside"),
        ({"age": 65.5}, "whole number"),
        ({"age": 89, "term": 35}, "at most 31 years"),
        ({"year": 2019}, "before the projection, which starts in 2020"),
        ({"year": 2040}, "ends in 2059.*horizon of 45"),
        ({"term": 0}, "The term"),
        ({"principle": "wong"}, "Did you mean 'wang'"),
        ({"loading": 0.2, "price": 14}, "Give only one"),
        ({"price": 100}, "No loading gives"),
        ({"principle": "sharpe", "loading": 25}, "smaller one"),
        ({"interest": 3}, "0.03"),
    ],
)
def test_bad_terms_are_refused(terms, message, scenarios):
    with pytest.raises(me.MortalityError, match=message):
        me.longevity_swap(scenarios, **{"age": 65, "interest": 0.03, **terms})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"attachment": 130, "exhaustion": 150}, "such as 1.3"),
        ({"attachment": 1.6}, "rising multiples"),
        ({"attachment": 0.3, "exhaustion": 0.5}, "loses everything"),
        ({"weights": {40: 1}}, "Age 40 is outside"),
        ({"weights": {60: -1}}, "weight of age 60"),
        ({"weights": {60: 0}}, "above zero"),
        ({"weights": [1, 2]}, "weights by age"),
    ],
)
def test_bad_layers_are_refused(terms, message, scenarios):
    with pytest.raises(me.MortalityError, match=message):
        me.mortality_bond(scenarios, **{"weights": None, "interest": 0.03, **terms})


def test_a_projection_is_no_scenarios_and_a_wild_loading_warns(scenarios):
    with pytest.raises(me.MortalityError, match="simulate"):
        me.q_forward(scenarios.projection, 65, 0.03)
    with pytest.warns(me.MortalityWarning, match="weight on about 1 of the paths"):
        me.q_forward(scenarios, 65, 0.03, loading=25)
