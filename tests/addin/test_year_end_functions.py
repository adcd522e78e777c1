"""The analysis of change in a cell, through xlwings' own dispatcher."""

import datetime as dt

import pytest

from support.xlwings_server import MISSING, udf

HEADER = ["policy_id", "product", "sex", "date_of_birth", "benefit"]
POLICIES = [["007", "whole_life", "F", dt.datetime(1926, 1, 1), 100.0], ["8", "whole_life", "M", "1926-01-01", 300.0]]


def test_two_valuations_give_the_steps_the_counts_and_the_movers():
    table = udf("MORT_TABLE", [["age", "q"], [100.0, 0.4], [101.0, 1.0]])
    opening = udf("MORT_VALUATION", [HEADER, *POLICIES], dt.datetime(2026, 1, 1), 0.0, table)
    closing = udf("MORT_VALUATION", [HEADER, POLICIES[0]], dt.datetime(2027, 1, 1), 0.0, table)
    exits = [["policy_id", "reason"], [8.0, "death"]]
    steps = {
        name: amount for name, amount in udf("MORT_ANALYSIS_OF_CHANGE", opening, closing, exits) if abs(amount) > 1e-9
    }
    assert steps == pytest.approx({"opening": 400, "expected_cash_flows": -160, "deaths": 160 - 300, "closing": 100})
    assert dict(udf("MORT_ANALYSIS_OF_CHANGE", opening, closing, MISSING, "policies"))["unexplained_exits"] == -1
    assert [row[0] for row in udf("MORT_ANALYSIS_OF_CHANGE", opening, closing, exits, "movers")[1:]] == ["8", "007"]
    by_sex = udf("MORT_ANALYSIS_OF_CHANGE", opening, closing, exits, MISSING, "sex")[1:]
    assert {row[0]: row[-1] for row in by_sex} == pytest.approx({"female": 100, "male": 0})
