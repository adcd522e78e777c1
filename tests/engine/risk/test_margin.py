import datetime as dt

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.risk.margin import regime_warning

RUN_OFF = 100 * (1 - np.arange(30) / 30)


@pytest.mark.parametrize(("regime", "margin"), [("eu", 69.3304), ("eu_2027", 41.1010), ("uk", 24.7868)])
def test_known_margins(regime, margin):
    assert me.risk_margin(RUN_OFF, 0.03, regime) == pytest.approx(margin, abs=5e-5)


def test_each_years_cost_is_discounted_from_its_end_without_any_spread():
    curve = me.YieldCurve({1: 0.01, 2: 0.03}).with_spread(0.01)
    assert me.risk_margin(pd.Series([100, 50], [2026, 2027]), curve) == pytest.approx(6 / 1.01 + 3 / 1.03**2)


@pytest.mark.parametrize(
    ("capital", "message"),
    [
        (100, "one row or column"),
        ([], "one row or column"),
        ([[0, 100], [1, 50]], "one row or column"),
        ([100, -1], "year 1 must be at least 0"),
        ([100, np.nan], "year 1 must be a number"),
        (pd.Series({0: 100, 5: 50}), "every year"),
    ],
)
def test_bad_capital_is_explained(capital, message):
    with pytest.raises(me.MortalityError, match=message):
        me.risk_margin(capital, 0.03)


@pytest.mark.parametrize(
    ("regime", "fits", "misfits", "advice"),
    [
        ("eu", "2027-01-29", "2027-01-30", "choose eu_2027."),
        ("eu_2027", "2027-01-30", "2027-01-29", "choose eu."),
        ("uk", "2023-12-31", "2023-12-30", "choose eu."),
        ("eu", "2016-01-01", "2015-12-31", "began on 1 January 2016."),
    ],
)
def test_a_regime_out_of_its_time_is_warned_of(regime, fits, misfits, advice):
    assert regime_warning(regime, dt.date.fromisoformat(fits)) is None
    with pytest.warns(me.MortalityWarning, match=misfits):
        assert regime_warning(regime, pd.Timestamp(misfits)).endswith(advice)
