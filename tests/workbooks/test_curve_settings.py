import re

import pandas as pd
import pytest

import mortality_engine as me
from support.commands import mortality, sheets, text_of
from support.portfolios import sample_policies

SPOT = pd.Series({1: 0.02, 10: 0.025, 20: 0.024}, name="spot").rename_axis("term")
Q = pd.Series({age: min(0.01 * 1.1 ** (age - 65), 1) for age in range(121)}, name="q").rename_axis("age")
CURVE = me.YieldCurve.smith_wilson(SPOT, 0.033).with_spread(0.005)


@pytest.fixture
def flags(tmp_path):
    SPOT.to_csv(curve := tmp_path / "curve.csv")
    Q.to_csv(table := tmp_path / "table.csv")
    adjustments = "--extrapolation", "smith_wilson", "--ufr", "3.3%", "--spread", "0.5%"
    return "--table", table, "--yield-curve", curve, *adjustments


def test_a_price_takes_an_extrapolation_and_a_spread(flags):
    run = mortality("price", *flags, "--age", 40)
    assert run.status == 0, run.err
    price = float(re.search(r"^40\S*\s+(\S+)", run.out, re.MULTILINE)[1])
    assert price == pytest.approx(me.annuity(me.LifeTable(Q), 40, CURVE), abs=1e-6)


def test_a_reserving_workbook_says_how_its_curve_was_made(flags, tmp_path):
    sample_policies(5).to_csv(policies := tmp_path / "policies.csv", index=False)
    run = mortality(
        "reserve", *flags, "--policies", policies, "--valuation-date", "2025-12-31", "-o", tmp_path / "r.xlsx"
    )
    assert run.status == 0, run.err
    assert str(CURVE) in text_of(sheets(tmp_path / "r.xlsx")["Discount"])
