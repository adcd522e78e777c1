"""MORT_WHY, given what a VBA wrapper sends: a cell's address, formula and value."""

import pytest

from mortality_addin.formulas.errors import ERROR_MARK
from mortality_addin.formulas.reasons import Place, Reasons
from support.xlwings_server import NA, udf

TABLE = [["age", "q"], [100.0, 0.5], [101.0, 1.0]]
ANNUITY = "=MORT_ANNUITY(A1:B3,C1,3%)"


@pytest.fixture
def at(request):
    return lambda cell: f"'[{request.node.name}.xlsx]My sheet'!{cell}"


def why(address, formula="", value=NA):
    return udf("MORT_WHY", [[address, formula, value]])


def test_a_reason_lasts_until_the_cell_is_put_right(at):
    udf("MORT_ANNUITY", TABLE, 40.0, 0.03, caller=at("$D$1"))
    assert why(at("$D$1"), ANNUITY).startswith("Age 40 is outside")
    assert why(at("$D$2"), ANNUITY).startswith("No MORT_ function")
    assert why(at("$D$1"), "=NA()").startswith("No MORT_ function")
    udf("MORT_ANNUITY", TABLE, 100.0, 0.03, caller=at("$D$1"))
    assert why(at("$D$1"), ANNUITY, 1.49) == "No errors, warnings or notes."


def test_a_deleted_formula_leaves_no_reason(at):
    udf("MORT_ANNUITY", TABLE, [[40.0], [41.0]], 0.03, caller=at("$D$1"))
    assert why(at("$D$2")).startswith("Age 41")
    for cell, value in (("$D$1", None), ("$D$2", None), ("$D$1", 5.0)):
        assert why(at(cell), "", value) == "No errors, warnings or notes."


@pytest.mark.parametrize("caller", ["$AA$5", "$AA$5:$AA$8"])
def test_each_cell_of_a_spill_has_its_own_reason(at, caller):
    udf("MORT_ANNUITY", TABLE, [[100.0], [40.0], ["old"], [101.0]], 0.03, caller=at(caller))
    assert why(at("$AA$6")).startswith("Age 40")
    assert why(at("$AA$7"), ANNUITY) == "age: 'old' is not a number."
    assert why(at("$AA$8"), "", 1.0) == "No errors, warnings or notes."
    assert why(at("$AA$5"), ANNUITY, 1.49).startswith("Row 2, column 1 of the result is an error: Age 40")


def test_a_nested_call_gives_the_inner_reason(at):
    udf("MORT_SAMPLE", "mail", caller=at("$A$1"))
    udf("MORT_FIT", NA, caller=at("$A$1"))
    assert why(at("$A$1"), '=MORT_FIT(MORT_SAMPLE("mail"))') == "Unknown sex 'mail'. Give male, female or total."


def test_a_later_success_in_the_same_formula_does_not_hide_a_failure(at):
    for age in (40.0, 100.0):
        udf("MORT_ANNUITY", TABLE, age, 0.03, caller=at("$A$1"))
    assert why(at("$A$1"), "=MORT_ANNUITY(T,40,3%)-MORT_ANNUITY(T,100,3%)").startswith("Age 40")


def test_an_inherited_error_points_to_the_cell_that_failed(at):
    udf("MORT_SAMPLE", "mail", caller=at("$B$1"))
    udf("MORT_FIT", NA, caller=at("$B$2"))
    assert "MORT_SAMPLE in My sheet!B1: Unknown sex" in why(at("$B$2"), "=MORT_FIT(B1)")


def test_a_handle_gives_its_warnings_and_notes():
    fit = udf("MORT_FIT", udf("MORT_SAMPLE"), "m6", 60.0, 89.0, 1990.0, None, [["max_iterations", 1.0]])
    assert "converge" in why("", "", fit)
    assert "initial exposure" in why("", "", fit).lower()


def test_a_price_from_an_unconverged_fit_warns(at):
    fit = udf("MORT_FIT", udf("MORT_SAMPLE"), "lc", 60.0, 89.0, 1990.0, None, [["max_iterations", 1.0]])
    value = udf("MORT_ANNUITY", udf("MORT_PROJECT", fit), 65.0, 0.03, caller=at("$A$1"))
    assert "did not converge" in why(at("$A$1"), ANNUITY, value)


def test_reasons_are_bounded():
    reasons = Reasons(capacity=10)
    for row in range(1, 101):
        reasons.record(f"S!A{row}", "MORT_X", [[f"{ERROR_MARK}Wrong."]], (), inherited=False)
    assert [row for row in range(100) if reasons.for_cell(Place("S", row, 0), "=MORT_X()", True)] == [
        95,
        96,
        97,
        98,
        99,
    ]


def test_a_price_carries_the_warnings_of_its_fit(at):
    projection = udf("MORT_PROJECT", udf("MORT_FIT", udf("MORT_SAMPLE"), "cbd", 30.0, 89.0, 1990.0, 2019.0))
    price = udf("MORT_ANNUITY", projection, 65.0, 0.03, caller=at("$D$1"))
    assert "meant for ages 50 and over" in why(at("$D$1"), ANNUITY, price)
