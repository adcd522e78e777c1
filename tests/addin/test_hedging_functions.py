"""Hedges in cells."""

import pandas as pd
import pytest

import mortality_engine as me
from mortality_addin.formulas.errors import ERROR_MARK
from support.xlwings_server import cells_of, udf

POLICIES = [["policy_id", "product", "sex", "age", "benefit", "count"], ["A", "annuity", "male", 65.0, 100.0, 900.0]]


@pytest.fixture(scope="module")
def projected(synthetic):
    data = udf("MORT_DATA", cells_of(synthetic.deaths), cells_of(synthetic.exposure))
    return udf("MORT_PROJECT", udf("MORT_FIT", data, "lc", 55.0, 89.0), 30.0)


def test_a_swap_and_its_effect_are_the_engines(projected, projection):
    paths, valuation = (
        udf("MORT_SCENARIOS", projected, 1000.0),
        udf("MORT_VALUATION", POLICIES, 43831.0, 0.03, projected),
    )
    cell = udf("MORT_HEDGE", paths, "longevity swap", 65.0, 20.0, 0.03, None, "sharpe", None, None, 15.0)
    swap = me.longevity_swap(projection.simulate(), 65, 0.03, term=20, principle="sharpe", premium_bp=15)
    assert udf("MORT_HEDGE_PRICE", cell, "loading") == pytest.approx(swap.loading)
    assert udf("MORT_HEDGE_PRICE", cell, "rates")[-1] == pytest.approx([20, *swap.rates.iloc[-1]])
    book = me.value_policies(pd.DataFrame(POLICIES[1:], columns=POLICIES[0]), projection, 0.03, "2020-01-01")
    rows = udf("MORT_HEDGE_EFFECTIVENESS", valuation, cell)
    assert [row[1] for row in rows[1:]] == pytest.approx(me.hedge_effectiveness(book, swap)["value"].tolist())
    own = udf("MORT_BOOK_SWAP", valuation, None, None, None, 0.25)
    assert udf("MORT_HEDGE_PRICE", own, "price") == pytest.approx(me.book_swap(book, loading=0.25).price)


@pytest.mark.parametrize("weights", ["60=3, 70=1", [["Age", "Weight"], [60.0, 3.0], [70.0, 1.0], [None, None]]])
def test_a_bond_takes_weights_as_text_or_a_range(weights, projected, projection):
    cell = udf("MORT_BOND", udf("MORT_SCENARIOS", projected, 1000.0), 0.99, 1.05, 3.0, 0.03, weights)
    bond = me.mortality_bond(projection.simulate(), {60: 3, 70: 1}, 0.03, attachment=0.99, exhaustion=1.05)
    assert udf("MORT_HEDGE_PRICE", cell, "price") == pytest.approx(bond.price)


def test_an_unresolved_layer_is_never_a_number_or_a_blank(projected):
    cell = udf("MORT_BOND", udf("MORT_SCENARIOS", projected, 1000.0), 1.3, 1.5, 3.0, 0.03)
    figures = {row[0]: row[1] for row in udf("MORT_HEDGE_PRICE", cell)}
    assert (figures["expected_loss"], figures["paths_needed"]) == ("unresolved", 25_000)
    for part in ("price", "rates"):
        assert udf("MORT_HEDGE_PRICE", cell, part).startswith(ERROR_MARK)
