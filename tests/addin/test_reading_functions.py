"""MORT_CHECK, and `columns` and `part` as options of formulas."""

import pytest

from mortality_addin.formulas.calls import call
from support.files import written

POLICIES = [["id", "product", "sex", "age", "Pension"], ["A", "annuity", "F", 99.0, 100.0]]
COLUMNS = [["columns", "Pension=benefit quarterly"]]


def test_mort_check_shows_a_problem_and_then_the_totals():
    assert call("MORT_CHECK", [POLICIES]).rows[-1][0] == "Problem"
    assert dict(map(tuple, call("MORT_CHECK", [POLICIES, COLUMNS]).rows))["Total benefit"] == 400


def test_columns_and_part_in_a_valuation():
    table = call(
        "MORT_TABLE", [[["age", "low", "high"], [99.0, 0.1, 0.5], [100.0, 1.0, 1.0]], None, [["part", "high"]]]
    )
    valuation = call("MORT_VALUATION", [POLICIES, [[46022.0]], [[0.0]], table.rows, None, COLUMNS])
    assert call("MORT_RESERVES", [valuation.rows, [["total"]]]).rows[0][0] == pytest.approx(600)


def test_a_curve_from_a_file(tmp_path):
    path = str(written(tmp_path, "tenor,EUR,USD\n6M,2%,4%\n"))
    assert list(call("MORT_CURVE", [[[path]], None, [["curve_part", "USD"]]]).rows[-1]) == [0.5, 0.04]
