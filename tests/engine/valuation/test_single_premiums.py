"""An annuity that starts at issue is bought at once, however often it is paid."""

import pandas as pd
import pytest

import mortality_engine as me
from support.tables import standard_ultimate

TABLE = standard_ultimate().improved(0, 2020)
ANNUITY = {"id": "A", "product": "annuity", "sex": "M", "age": 65, "benefit": 6000, "timing": "arrears", "duration": 0}


def value(*rows, **basis):
    return me.value_policies(pd.DataFrame([ANNUITY | row for row in rows]), TABLE, 0.04, "2026-01-01", **basis)


@pytest.mark.parametrize("frequency", [1, 4, 12])
def test_the_whole_premium_is_paid_at_issue_and_none_after(frequency):
    bought = {"frequency": frequency, "premium": 90_000, "premium_term": 1}
    found = value(bought, bought | {"id": "B", "duration": 0.25}, initial_commission=0.02, commission=0.01).reserves
    assert found["pv_premiums"].tolist() == pytest.approx([90_000, 0])
    assert found["pv_commission"].tolist() == pytest.approx([2700, 0])


def test_the_calculated_premium_is_the_price():
    found = value({"frequency": 12, "premium_term": 1}).reserves
    assert found["net_premium"][0] == pytest.approx(
        6000 * me.annuity(TABLE, 65, 0.04, 2026, frequency=12, timing="arrears")
    )


@pytest.mark.parametrize("other", [{"deferral": 1}, {"product": "term", "term": 5, "timing": None}])
def test_other_policies_still_pay_by_instalments(other):
    found = value({"frequency": 12, "premium": 1200, "premium_term": 1, "duration": 0.5} | other).reserves
    assert 590 < found["pv_premiums"][0] < 600


def test_the_premium_of_a_rate_table_earns_its_margin():
    def tested(premium):
        policy = {"frequency": 12, "premium": premium, "premium_term": 1}
        return me.profit_test(value(policy, initial_commission=0.02), discount_rate=0.08, reserve_interest=0.03)

    premium = tested(1).rate_table(ages=[65], target_margin=0.05).iloc[0, 0]
    assert tested(premium).summary()["margin"] == pytest.approx(0.05)


def test_a_premium_with_no_term_is_told_how_to_be_single():
    with pytest.raises(me.MortalityError, match="for a single premium give a premium_term of 1"):
        value({"premium": 90_000})
