"""Capital, the risk margin and the spread, through xlwings' own dispatcher."""

import datetime as dt

import pandas as pd
import pytest

import mortality_engine as me
from support.tables import standard_ultimate
from support.xlwings_server import MISSING, cells_of, udf

POLICIES = [["policy_id", "product", "sex", "age", "benefit", "count"], ["A", "annuity", "M", 66.0, 1000.0, 50.0]]
OPTIONS = {"revisable": True, "quota_share": 0.25}


@pytest.fixture(scope="module")
def valuations():
    table = [["age", "q"], *([float(age), q] for age, q in standard_ultimate().q.items())]
    options = [list(option) for option in OPTIONS.items()]
    held = udf("MORT_VALUATION", POLICIES, dt.datetime(2024, 1, 1), 0.03, table, MISSING, options)
    policies = pd.DataFrame(POLICIES[1:], columns=POLICIES[0])
    return held, me.value_policies(policies, standard_ultimate(), 0.03, "2024-01-01", **OPTIONS)


def last_column(rows):
    return [row[-1] for row in rows[1:]]


def test_capital_and_the_margin_are_parts_of_the_reserves(valuations):
    held, own = valuations
    assert last_column(udf("MORT_RESERVES", held, "capital")) == pytest.approx(own.capital["capital"].tolist())
    projected = udf("MORT_RESERVES", held, "capital_run_off")
    assert last_column(projected) == pytest.approx(own.capital_run_off["life_underwriting"].tolist())
    assert last_column(udf("MORT_RESERVES", held, "interest_shocks")) == pytest.approx(own.interest_shocks.tolist())
    assert udf("MORT_RESERVES", held, "modified_duration") == pytest.approx(own.modified_duration)
    assert udf("MORT_RESERVES", held, "risk_margin", MISSING, "net", "uk") == pytest.approx(own.net.risk_margin("uk"))


def test_the_spread_and_the_risk_adjustment_with_a_borrowed_trend(valuations, synthetic, projection):
    held, own = valuations
    data = udf("MORT_DATA", *map(cells_of, (synthetic.deaths, synthetic.exposure)))
    trend, level = udf("MORT_PROJECT", udf("MORT_FIT", data)), ["level_uncertainty", 0.05]
    expected = own.net.distribution(200, 3, level_uncertainty=0.05, trend=projection)

    def view(name, *options):
        return udf("MORT_RESERVE_RISK", held, name, 200.0, 3.0, 0.9, [level, *options], trend, MISSING, "net")

    assert view("scenarios")[1][1] == pytest.approx(sorted(expected.totals)[179])
    assert last_column(view("parts")) == pytest.approx(expected.parts["share_of_variance"].tolist())
    _, adjustment, margin = view("margins", ["risk_adjustment", 0.75], ["margin_held", 9000.0])
    assert [adjustment[1], margin[2]] == pytest.approx(
        [expected.risk_adjustment(0.75), expected.confidence_level(9000)]
    )
    assert "Give both" in str(view("margins"))
