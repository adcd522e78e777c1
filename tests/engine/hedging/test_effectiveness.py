"""Hedges against a book."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.populations import two_sexes

PATHS = 2000
ANNUITY = {"policy_id": "A", "product": "annuity", "sex": "male", "age": 65, "benefit": 100, "timing": "arrears"}
TERM = {"policy_id": "T", "product": "term_life", "sex": "male", "age": 60, "benefit": 5000, "term": 1}


def book(mortality, *policies, date="2020-01-01", **assumptions):
    return me.value_policies(pd.DataFrame(policies), mortality, 0.03, date, **assumptions)


def figures(valuation, hedges, **options):
    return me.hedge_effectiveness(valuation, hedges, **options)["value"]


@pytest.fixture(scope="module")
def projected(synthetic):
    return me.fit(synthetic, "lc", ages=(55, 89)).project(40)


@pytest.fixture(scope="module")
def swap(projected):
    return me.longevity_swap(projected.simulate(PATHS), 65, 0.03, loading=0.25)


@pytest.mark.parametrize("assumptions", [{}, {"claim_expense": 0.05}])
def test_a_swap_on_the_books_own_lives_removes_all_the_variance(assumptions, projected):
    valuation = book(
        projected, ANNUITY | {"count": 40}, ANNUITY | {"policy_id": "B", "age": 80.3, "count": 9000}, **assumptions
    )
    own = me.book_swap(valuation, PATHS, loading=0.25)
    result, notional = figures(valuation, own), 1 + assumptions.get("claim_expense", 0)
    assert result[["variance_removed", "var_removed"]].tolist() == pytest.approx([1, 1], abs=1e-6)
    assert result.iloc[0] == pytest.approx(notional)
    assert result["premium"] == pytest.approx(0.25 * result["sd_unhedged"], rel=0.03)
    assert own.settings["best_estimate"] == pytest.approx(valuation.reserves["pv_benefits"].sum())


def test_a_book_swap_leaves_the_other_policies_risk(projected):
    valuation = book(projected, ANNUITY | {"count": 300}, TERM | {"count": 100})
    result, q = figures(valuation, me.book_swap(valuation, PATHS)), projected.q.loc[60, 2020]
    assert result["sd_hedged"] == pytest.approx(5000 / 1.03 * (100 * q * (1 - q)) ** 0.5, rel=0.05)


def test_a_book_swap_is_quoted_as_an_index_swap_is(projected):
    valuation = book(projected, ANNUITY | {"count": 1e9, "term": 25})
    own = me.book_swap(valuation, PATHS, premium_bp=5)
    index = me.longevity_swap(projected.simulate(PATHS), 65, 0.03, premium_bp=5)
    assert (own.floating_leg, own.fixed_leg) == pytest.approx((1e11 * index.floating_leg, 1e11 * index.fixed_leg), 2e-5)
    assert me.book_swap(valuation, PATHS, price=own.price).loading == pytest.approx(own.loading)
    sharpe, spread = me.book_swap(valuation, PATHS, 1, "sharpe", 0.2), valuation.simulate(PATHS).std()
    flows = valuation.run_off["present_value"]
    assert sharpe.fixed_leg - sharpe.floating_leg == pytest.approx(
        0.2 * spread * (flows @ flows.index / flows.sum()) ** 0.5, 0.01
    )


def test_an_index_swap_removes_less_as_the_book_shrinks(projected, swap):
    """n lives have the variance n^2 x that of the trend + n x that of one life, and the swap takes the first."""
    trend = me.annuity(projected.simulate(PATHS), 65, 0.03, 2020, 25, timing="arrears").var()
    flows = me.cash_flows(projected, "annuity", 65, 0.03, year=2020, term=25, timing="arrears")
    chances, paid = -np.diff(flows["probability"], append=0), flows["discount"].cumsum()
    one_life, removed = chances @ paid**2 - (chances @ paid) ** 2, []
    for count in (10**8, 10_000, 1000, 100):
        table = me.hedge_effectiveness(book(projected, ANNUITY | {"count": count, "term": 25}), swap)
        (share, error), result = table.loc["variance_removed"], table["value"]
        assert share == pytest.approx(trend / (trend + one_life / count), abs=3 * error)
        assert result.iloc[0] == pytest.approx(100 * count, rel=1e-9)
        assert result["var_removed"] == pytest.approx(1 - (1 - share) ** 0.5, abs=3 * table.loc["var_removed"].iloc[1])
        assert result["var_unhedged"] == pytest.approx(2.576 * result["sd_unhedged"], rel=0.15)
        assert result["left_by_own_lives"] == pytest.approx(1 - share, abs=0.01)
        assert result["premium"] == pytest.approx(result.iloc[0] * (swap.fixed_leg - swap.floating_leg))
        removed.append(share)
    assert removed == sorted(removed, reverse=True)
    assert removed[0] > 0.9999 > 0.5 > removed[-1]


@pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
def test_basis_risk_is_what_the_correlation_leaves():
    group = me.fit_group(two_sexes(0.8, lives=1e8), "lc").project(30)
    valuation = book(group, ANNUITY | {"count": 1e9, "term": 10})
    table = me.hedge_effectiveness(valuation, me.longevity_swap(group["female"].simulate(PATHS), 65, 0.03, term=10))
    assert table.loc["left_by_basis", "value"] == pytest.approx(1 - 0.8**2, abs=0.04)
    # The standard error of a squared correlation r^2 is 2 r (1 - r^2) / sqrt(n).
    assert table.loc["variance_removed", "standard_error"] == pytest.approx(2 * 0.8 * 0.36 / PATHS**0.5, rel=0.25)


def test_forwards_are_held_the_right_way_round_and_add_up(projected):
    paths, valuation = projected.simulate(PATHS), book(projected, ANNUITY | {"count": 1e9, "term": 2})
    result = figures(valuation, [me.q_forward(paths, 65, 0.0, term=1), me.q_forward(paths, 66, 0.0, term=2)])
    first, second = 1 - projected.q.loc[65, 2020], 1 - projected.q.loc[66, 2021]
    assert result.iloc[:2].tolist() == pytest.approx([1e9 * (1 + second / 1.03), 1e9 * first], rel=0.01)


@pytest.mark.filterwarnings("ignore:.*weight")
def test_an_index_follows_paths_that_the_book_has_paired_by_rank(projected):
    women = me.fit(me.synthetic_data("female"), "cbd", ages=(55, 89), years=(1980, 2019)).project(30, shocks="kou")
    policies = ANNUITY | {"count": 1}, ANNUITY | {"policy_id": "F", "sex": "female", "count": 1e9, "term": 25}
    with pytest.warns(me.MortalityWarning, match="fitted apart"):
        result = figures(
            book({"male": projected, "female": women}, *policies), me.longevity_swap(women.simulate(1000), 65, 0.03)
        )
    assert result["variance_removed"] > 0.999


def test_hedges_that_do_not_go_with_the_book_are_refused(projected, swap, synthetic):
    valuation, other = book(projected, ANNUITY), me.fit(synthetic, "cbd", ages=(55, 89)).project(30)
    cases = {
        "do not go with the book's": (valuation, me.longevity_swap(other.simulate(PATHS), 65, 0.03)),
        "different paths": (valuation, [swap, me.q_forward(projected.simulate(PATHS, 2), 70, 0.03)]),
        "Leave one out": (valuation, [swap, swap]),
        "Give it the year 2026": (book(projected, ANNUITY, date="2025-12-31"), swap),
        "another book": (book(projected, ANNUITY | {"age": 70}), me.book_swap(valuation)),
        "which a table lacks": (book(projected.life_table(), ANNUITY), swap),
        "priced hedges": (valuation, []),
    }
    for message, arguments in cases.items():
        with pytest.raises(me.MortalityError, match=message):
            me.hedge_effectiveness(*arguments)
    with pytest.raises(me.MortalityError, match="no future annuities"):
        me.book_swap(book(projected, TERM))
    with pytest.warns(me.MortalityWarning, match="unresolved on 2,000 paths. It needs 5,000"):
        assert np.isnan(figures(valuation, swap, level=0.999)["var_removed"])
