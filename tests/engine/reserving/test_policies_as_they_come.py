"""New business, annuities certain, deaths within a guarantee, revaluation and benefits that follow inflation."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.tables import standard_ultimate

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
DATE, TABLE = "2026-01-01", standard_ultimate().improved(0.02, 2000)


def valued(date=DATE, options=None, **policy):
    frame = pd.DataFrame([{"policy_id": "A", "product": "annuity", "sex": "F", "benefit": 100, **policy}])
    return me.value_policies(frame, TABLE, 0.04, date, **options or {})


def certain(times):
    return sum(1.04**-time for time in times)


def test_a_maturity_sum_apart_from_the_death_sum():
    parts = 100 * me.term_life(TABLE, 50, 10, 0.04, 2026), 250 * me.annuity(TABLE, 50, 0.04, 2026, 1, 10)
    assert valued(product="endowment", age=50, term=10, maturity_benefit=250).total == pytest.approx(sum(parts))
    with pytest.raises(me.MortalityError, match="is for endowment and pure_endowment"):
        valued(product="term", age=50, term=10, maturity_benefit=250)


def test_new_business_is_its_value_at_issue_discounted():
    policy = {"product": "term", "date_of_birth": "1970-03-10", "issue_date": "2027-07-01", "term": 10, "premium": 2}
    options = {"lapses": [0.2, 0.1], "initial_expense": 30, "renewal_expense": 1}
    before, at_issue = (valued(date, options, frequency=12, **policy) for date in (DATE, "2027-07-01"))
    assert before.total == pytest.approx(at_issue.total / 1.04**1.5, rel=1e-4)  # a day is not the same in each month
    assert before.cash_flows()["expenses"][:19].tolist() == pytest.approx([0] * 18 + [31])
    assert "new business" in " ".join(before.notes)
    with pytest.raises(me.MortalityError, match="Check the century"):
        valued(**policy | {"issue_date": "2062-07-01"})


def test_an_annuity_certain_needs_no_life():
    valuation = valued(options={"renewal_expense": 5}, product="annuity_certain", sex=None, duration=1.5, term=5)
    assert valuation.total == pytest.approx(105 * certain([0.5, 1.5, 2.5]))
    assert valuation.stresses["capital"].tolist() == [0] * 4


def test_the_premiums_of_a_deferred_annuity_certain_are_certain():
    policy = {"product": "annuity_certain", "sex": None, "duration": 0.5, "deferral": 4, "term": 2, "premium": 45}
    expected = 100 * certain([3.5, 4.5]) - 45 * 0.9 * certain([0.5, 1.5, 2.5])
    assert valued(options={"commission": 0.1}, **policy).total == pytest.approx(expected)


@pytest.mark.parametrize("said", [{"status": "Deceased"}, {"date_of_death": "2025-08-01"}])
def test_a_death_within_the_guarantee_leaves_its_payments_owed(said):
    assert valued(age=70, duration=2.5, guarantee=5, **said).total == pytest.approx(100 * certain([0.5, 1.5]))
    with pytest.raises(me.MortalityError, match="nothing more is owed"):
        valued(age=70, duration=6, guarantee=5, **said)
    with pytest.raises(me.MortalityError, match="how much of the guarantee is left"):
        valued(age=70, guarantee=5, **said)


def test_and_then_the_spouses_share():
    couple = {"age": 70, "duration": 3, "guarantee": 5, "second_sex": "M", "second_age": 72, "reversion": 0.6}
    expected = 100 * certain([0, 1]) + 60 * me.annuity(TABLE, 72, 0.04, 2026, deferral=2)
    assert valued(date_of_death="2025-08-01", **couple).total == pytest.approx(expected)
    with pytest.raises(me.MortalityError, match="which life has died"):
        valued(status="dead", **couple)


def test_revaluation_in_deferment():
    deferred, curve = {"age": 55, "duration": 5, "deferral": 15}, me.YieldCurve({1: 0.08, 10: 0.03})
    plain = valued(**deferred).total
    assert valued(revaluation=0.02, **deferred).total == pytest.approx(plain * 1.02**10)
    for cap, rate in ((0.05, 0.03), (0.025, 0.025)):  # the cap is on the average, and not on each year
        linked = valued(options={"inflation": curve}, revaluation="CPI", revaluation_cap=cap, **deferred)
        assert linked.total == pytest.approx(plain * (1 + rate) ** 10)


def test_escalation_by_an_inflation_curve_within_a_floor_and_a_cap():
    forwards = np.array([0.08, 0.03, -0.02])
    curve = me.YieldCurve(pd.Series(np.cumprod(1 + forwards) ** (1 / np.arange(1, 4)) - 1, [1, 2, 3]))
    policy = {
        "age": 70,
        "duration": 2,
        "term": 6,
        "escalation": "inflation",
        "escalation_floor": 0,
        "escalation_cap": 0.05,
    }
    each_year = me.annuity(TABLE, 70, 0.04, 2026, 1, [0, 1, 2, 3])
    assert valued(options={"inflation": curve}, **policy).total == pytest.approx(
        100 * each_year @ [1, 1.05, 1.0815, 1.0815]
    )
    with pytest.raises(me.MortalityError, match="Give inflation, as a rate"):
        valued(**policy)
    with pytest.raises(me.MortalityError, match="which the escalation does not follow"):
        valued(**policy | {"escalation": 0.03})


def test_a_surrender_value_is_a_share_of_the_benefit_as_revalued_by_then():
    flows = valued(
        options={"lapses": 1, "surrender_value": 2}, age=55, duration=5, deferral=15, revaluation=0.03
    ).run_off
    assert flows["surrenders"][1] == pytest.approx(200 * 1.03 * me.annuity(TABLE, 55, 0.0, 2026, 1, 1))
