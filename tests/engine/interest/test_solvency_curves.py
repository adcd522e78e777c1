import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import mortality_engine as me
from support.needs import shared

BP = 1e-4
LIQUID = {0.5: 0.018, 1: 0.02, 5: 0.026, 15: 0.025, 20: 0.024}


def forward(curve, start, end):
    return float(np.log(curve.discount(start) / curve.discount(end)) / (end - start))


@pytest.fixture(scope="module")
def eiopa():
    """Each sheet of EIOPA's workbook for December 2023, as rows from its second."""
    path = shared("data/formats/curves/EIOPA_RFR_20231231_Term_Structures.xlsx")
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    names = "RFR_spot_no_VA", "Shocks"
    yield {name: pd.DataFrame(book[name].iter_rows(2, 160, 2, 55, values_only=True)) for name in names}
    book.close()


def published(eiopa, column):
    return pd.Series(eiopa["RFR_spot_no_VA"].iloc[9:, column].to_numpy(float), np.arange(1, 151))


@pytest.mark.parametrize("alpha", [0.123101, None])
def test_the_euro_curve_of_august_2022_is_met(alpha):
    spot = pd.read_csv(shared("reference/eiopa_eur_2022-08-31.csv"), index_col="maturity")["spot"]
    curve = me.YieldCurve.smith_wilson(spot.loc[:20], ufr=0.0345, alpha=alpha)
    assert curve.spot[spot.index].to_numpy() == pytest.approx(spot, abs=0.15 * BP)
    assert float(str(curve).split()[-1].rstrip(")")) == pytest.approx(0.123101, abs=2e-4)


@given(st.lists(st.floats(-0.002, 0.002), min_size=4, max_size=4), st.floats(-0.005, 0.05), st.sampled_from([20, 50]))
def test_smith_wilson_keeps_the_liquid_rates_and_converges_no_faster_than_it_must(wiggles, level, last):
    spot = dict(zip((1, 5, 10, last), level + np.array(wiggles), strict=True))
    curve = me.YieldCurve.smith_wilson(spot, 0.033)
    assert curve.spot[list(spot)].tolist() == list(spot.values())
    gap = abs(forward(curve, last + 39, last + 41) - np.log(1.033))
    assert gap < 1.01 * BP
    assert gap > 0.99 * BP or str(curve).endswith("alpha 0.05)")


def test_a_discount_factor_that_would_be_negative_is_refused():
    steep = {19: 0.10, 20: 0.105}
    with pytest.raises(me.MortalityError, match="negative at term"):
        me.YieldCurve.smith_wilson(steep, 0.033, alpha=0.1)
    assert (np.diff(me.YieldCurve.smith_wilson(steep, 0.033).discount(np.arange(150))) < 0).all()


@pytest.mark.parametrize("given_forward", [None, 0.01])
def test_from_2027_the_forward_rate_closes_its_gap_at_11_percent_a_year(given_forward):
    curve, ultimate = me.YieldCurve.eu_2027(LIQUID, 0.033, last_forward=given_forward), np.log(1.033)
    last = given_forward or np.log(1.024**20 / 1.025**15) / 5
    for term in (21, 40, 150):
        later = quad(lambda t: ultimate + (last - ultimate) * np.exp(-0.11 * (t - 20)), 20, term)[0]
        assert curve.discount(term) == pytest.approx(1.024**-20 * np.exp(-later), rel=1e-10)
    assert curve.discount(7.3) == me.YieldCurve(LIQUID).discount(7.3)


def test_shocks_follow_eiopas_workbook_in_every_currency(eiopa):
    """The workbook holds its shocked curves as formulas with no values, so they are worked here from its factors."""
    down, up = (eiopa["Shocks"].iloc[9:, column].to_numpy(float) for column in (2, 3))
    for column in range(1, 54):
        for spot in (published(eiopa, column), published(eiopa, column) - 0.03):
            curve = me.YieldCurve(spot)
            assert curve.shocked("up").spot.to_numpy() == pytest.approx(spot + np.maximum(0.01, up * spot.abs()))
            assert curve.shocked("down").spot.to_numpy() == pytest.approx(spot.where(spot < 0, spot * (1 - down)))


def test_a_flat_rate_is_shocked_by_term_and_its_spread_is_not():
    curve = me.YieldCurve({1: 0.04}).with_spread(0.004).with_spread(0.006)
    assert curve.discount(2) == pytest.approx(1.05**-2)
    assert curve.shocked("down").spot[[1, 20, 55, 120]].tolist() == pytest.approx([0.02, 0.0384, 0.0402, 0.042])
    assert curve.shifted(0.01).shocked("up").spot[1] == pytest.approx(0.05 * 1.7 + 0.01)


def test_segment_rates_stay_in_steps_under_a_shock():
    curve = me.YieldCurve.segments({0: 0.02, 5: 0.04}).shocked("down")
    assert curve.discount([4.5, 5]) == pytest.approx([1.01**-4.5, 1.0216**-5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: me.YieldCurve.smith_wilson(LIQUID, ufr=3.45), "give 0.0345"),
        (lambda: me.YieldCurve.smith_wilson(LIQUID, alpha=11), "alpha, must be from"),
        (lambda: me.YieldCurve.smith_wilson({1: 0.02, 150: 0.03}), "last liquid term"),
        (lambda: me.YieldCurve.eu_2027({0: 0.02}, 0.033), "last liquid term"),
        (lambda: me.YieldCurve.eu_2027(LIQUID, 0.033, last_forward=2.5), "give 0.025"),
        (lambda: me.YieldCurve(LIQUID).with_spread(0.5), "basis points"),
        (lambda: me.YieldCurve(LIQUID).shocked("left"), "Unknown shock"),
    ],
)
def test_slips_are_explained(make, message):
    with pytest.raises(me.MortalityError, match=message):
        make()
