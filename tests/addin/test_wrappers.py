"""The worksheet functions, called from cells through their VBA wrappers and xlwings' converters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_addin.excel.policies import CHILD_RULE
from mortality_addin.formulas.calls import call
from mortality_addin.formulas.errors import reason_in
from mortality_addin.formulas.handles import STORE
from mortality_addin.formulas.registry import functions
from support.commands import long_csv
from support.examples import Examples, without_example
from support.excel import MANUAL, NA, VALUE, Excel, uncalculated
from support.xlwings_server import cells_of

SEMIAUTOMATIC = 2


@pytest.fixture(scope="module")
def examples():
    return Examples()


@pytest.fixture
def excel(tmp_path):
    return Excel(tmp_path)


def test_every_function_has_an_example():
    assert without_example() == [], "Add these to tests/support/examples.py, which .ci/windows also uses."


@pytest.mark.parametrize("name", functions())
def test_every_wrapper_gives_what_python_gives(name, excel, examples):
    expected = call(name, arguments := examples.arguments(name)).rows
    assert [reason_in(cell) for cells in expected for cell in cells if reason_in(cell)] == []
    cut = [[c[:252] + "..." if isinstance(c, str) and len(c) > 255 else c for c in cells] for cells in expected]
    assert excel.formula_on_cells(name, arguments) in (expected, cut)


def test_every_argument_reaches_its_own_parameter(excel, monkeypatch):
    for name, function in functions().items():
        echo = tuple(replace(argument, read=lambda cells: cells[0][-1]) for argument in function.arguments)
        listing = replace(function, arguments=echo, body=lambda **given: str(given), makes_handle=False)
        monkeypatch.setitem(functions(), name, listing)
        sent = {argument.name: float(position) for position, argument in enumerate(echo)}
        assert excel.enter("A1", f"={name}({','.join(map(str, sent.values()))})") == str(sent)


@pytest.fixture
def model(excel, synthetic):
    deaths, exposure = excel.fill("K1", cells_of(synthetic.deaths)), excel.fill("K50", cells_of(synthetic.exposure))
    excel.enter("A1", f"=MORT_DATA({deaths},{exposure})")
    excel.enter("A2", '=MORT_FIT(A1,"lc")')
    excel.enter("A3", "=MORT_PROJECT(A2,30)")
    return excel


def test_a_sheet_gives_the_engines_values_and_follows_its_data(model, projection):
    table = projection.life_table()
    assert model.enter("B1", "=MORT_ANNUITY(A3,65,3%)") == (price := me.annuity(table, 65, 0.03, 2020))
    assert model.enter("B2", "=MORT_TERM_NSP(A3,60,20,3%,2025)") == me.term_life(table, 60, 20, 0.03, 2025)
    assert model.enter("B3", "=MORT_WHOLE_LIFE_NSP(A3,60,3%)") == me.whole_life(table, 60, 0.03, 2020)
    model.enter("A100", "=MORT_RATES(A3)")
    np.testing.assert_array_equal(model.value("B101:AE135"), projection.m)
    model.fill("AY20", [[model.value("AY20") + 1]])
    assert model.value("B1") != price


def test_a_failure_is_a_true_error_in_its_own_cell(model):
    model.fill("C1", [[65], [40], [None]])
    model.enter("D1", "=MORT_ANNUITY(A3,C1:C3,3%)")
    model.enter("E1", "=MORT_ANNUITY(A3,{65,40},3%)")
    (price,), (error,), (blank,) = model.value("D1:D3")
    assert (error, blank) == (VALUE, "")
    assert model.value("E1:F1") == [[price, VALUE]]
    assert model.enter("B1", '=IFERROR(MORT_ANNUITY(A3,40,3%),"caught")') == "caught"
    assert "covers ages 55-120" in model.enter("B2", "=MORT_WHY(D2)")


def test_an_error_in_a_range_is_not_missing_data(model):
    model.enter("M5", "=1/0")
    assert model.value("A1") == model.value("A3") == VALUE
    assert "row 5, column 3" in model.enter("B1", "=MORT_WHY(A1)")


def test_a_whole_column_is_cut_to_the_rows_in_use_and_a_union_is_refused(model):
    model.fill("C1", [[65], [70]])
    assert model.enter("B1", "=MORT_ANNUITY(A3,(C1,C2),3%)") == VALUE
    assert model.enter("D1", "=MORT_ANNUITY(A3,C:C,3%)") == pytest.approx(model.enter("B1", "=MORT_ANNUITY(A3,65,3%)"))
    assert max(len(sent[1]) for *_, sent in model.outside.calls if isinstance(sent[1], tuple)) < 200


def test_long_text_is_cut_only_within_an_array(excel, monkeypatch):
    echo = replace(functions()["MORT_SAMPLE"], body=lambda sex: [["x" * 300] * len(sex)], makes_handle=False)
    monkeypatch.setitem(functions(), echo.name, echo)
    assert excel.enter("A1", '=MORT_SAMPLE("a")') == "x" * 300
    assert excel.enter("A2", '=MORT_SAMPLE("ab")') == "x" * 252 + "..."


def test_a_relative_path_starts_at_the_workbook(excel, tmp_path, synthetic):
    long_csv(tmp_path / "décès 2019.csv", synthetic)
    assert excel.enter("A1", '=MORT_DATA("décès 2019.csv")') == VALUE
    excel.workbook.path = str(tmp_path)
    assert STORE.get(excel.enter("A2", '=MORT_DATA("décès 2019.csv")')).fingerprint == synthetic.fingerprint


def test_lost_handles_are_made_again_when_the_calculation_ends(model, tmp_path, monkeypatch):
    price = model.enter("B1", "=MORT_ANNUITY(A3,65,3%)")
    STORE.clear()
    monkeypatch.setenv("MORTALITY_CACHE", str(tmp_path / "another computer"))
    assert model.enter("B2", "=MORT_ANNUITY(A3,65,3%)") == VALUE
    model.end_calculation()
    assert (model.value("B2", "Sheet1"), model.marked, model.full_calculations) == (price, [model.workbook.name], 0)


def test_a_lost_handle_calculates_no_other_workbook_and_none_in_manual_mode(excel):
    own = excel.workbook
    excel.enter("A1", '=MORT_SUMMARY("lc fit #0123456789ab")')
    excel.application.vba_set("Calculation", MANUAL)
    excel.end_calculation()
    assert (excel.marked, excel.state()["Calculation"]) == ([], MANUAL)
    excel.application.vba_set("Calculation", SEMIAUTOMATIC)
    excel.enter("A2", '=MORT_SUMMARY("lc fit #0123456789ab")')
    excel.new_workbook()
    excel.end_calculation()
    assert (excel.marked, excel.full_calculations, excel.state()["Calculation"]) == ([own.name], 0, SEMIAUTOMATIC)


def test_a_handle_pasted_as_text_does_not_recalculate_for_ever(excel):
    assert excel.enter("A1", '=MORT_SUMMARY("lc fit #0123456789ab")') == VALUE
    for _ in range(3):
        excel.end_calculation()
        excel.enter("A2", '=MORT_SUMMARY("lc fit #0123456789ab")')
    assert len(excel.marked) == 1


def test_python_that_will_not_start_is_tried_once_in_a_calculation(excel):
    excel.outside.starts = False
    assert [excel.enter(f"A{row}", "=MORT_SAMPLE()") for row in (1, 2, 3)] == [NA] * 3
    assert "mortality-addin doctor" in excel.enter("B1", "=MORT_WHY(A1)")
    assert len(excel.outside.commands) == 1
    excel.end_calculation()
    excel.outside.starts = True
    assert excel.enter("A4", "=MORT_SAMPLE()").startswith("synthetic")


def test_the_dlls_reason_for_a_failed_start_is_shown(excel):
    excel.outside.starts = False
    excel.outside.reason = "Could not create Python process.\nError message: Zugriff verweigert\r\n\nCommand: x\nDir: y"
    assert excel.enter("A1", "=MORT_SAMPLE()") == NA
    for said in (excel.enter("B1", "=MORT_WHY(A1)"), excel.press("fit")):
        assert "Could not create Python process. Error message: Zugriff verweigert If access is denied" in said
        assert f"Defender's {CHILD_RULE} stops" in said


def test_the_wizard_starts_no_work_but_opening_a_text_file_stops_none(excel):
    excel.outside.commands_are_grey = excel.outside.dialog_is_open = True
    assert (excel.enter("A1", "=MORT_SAMPLE()"), excel.outside.commands) == (NA, [])
    excel.outside.dialog_is_open = False
    assert excel.enter("A2", "=MORT_SAMPLE()").startswith("synthetic")


@pytest.mark.parametrize("ages", ["C2", "C2:C3", "C1:C4"])
def test_python_is_not_asked_about_cells_that_are_not_yet_calculated(model, ages):
    """Excel then gives Empty for a formula, and calls again later."""
    model.fill("C1", [[60]])
    for address in ("C2", "C3"):
        model.enter(address, "=65")
    assert model.enter("D1", f"=MORT_ANNUITY(A3,{ages},3%)") > 10
    calls = len(model.outside.calls)
    with uncalculated(65):
        assert model.enter("E1", f"=MORT_ANNUITY(A3,{ages},3%)") == NA
    assert len(model.outside.calls) == calls


def test_dates_in_a_1904_workbook_are_the_same_days(model, projection):
    born, valued = pd.Timestamp("1955-03-01"), pd.Timestamp("2024-01-01")
    policy = {"policy_id": "A", "product": "annuity", "sex": "male", "date_of_birth": born, "benefit": 12000}
    expected = me.value_policies(pd.DataFrame([policy]), projection, 0.03, valued).reserves["reserve"].sum()
    reserves = []
    for counts_from_1904, day_zero in ((False, pd.Timestamp("1899-12-30")), (True, pd.Timestamp("1904-01-01"))):
        model.workbook.counts_from_1904 = counts_from_1904
        policies = model.fill("C1", [list(policy), list((policy | {"date_of_birth": (born - day_zero).days}).values())])
        model.enter("B1", f"=MORT_VALUATION({policies},{(valued - day_zero).days},3%,A3)")
        reserves.append(model.enter("B2", "=INDEX(MORT_RESERVES(B1),2,2)"))
    assert reserves == pytest.approx([expected, expected], rel=1e-12)


def test_a_missing_dll_is_named(excel):
    excel.outside.dll_folder = "elsewhere"
    assert excel.enter("A1", "=MORT_SAMPLE()") == NA
    assert ".dll is missing" in excel.enter("B1", "=MORT_WHY(A1)")


def test_on_a_mac_a_formula_says_where_formulas_work(tmp_path):
    excel = Excel(tmp_path, mac=True)
    assert excel.enter("A1", "=MORT_SAMPLE()") == NA
    assert "Excel for Windows or LibreOffice" in excel.enter("B1", "=MORT_WHY(A1)")


def test_with_no_workbook_open_the_help_waits_for_one_and_the_add_in_stays_hidden(excel):
    excel.workbook.Close(False)
    excel.run("ThisWorkbook.Workbook_Open")
    excel.run(excel.scheduled.pop().removeprefix("'mortality.xlam'!"))
    assert (excel.described, excel.scheduled) == ({}, [])
    excel.new_workbook()
    excel.run(excel.scheduled.pop().removeprefix("'mortality.xlam'!"))
    excel.new_workbook()
    assert (len(excel.described), excel.scheduled) == (len(functions()), [])
    assert not hasattr(excel.add_in, "was_shown")


def test_opening_the_add_in_fills_the_wizard_and_starts_no_python(excel):
    excel.hides_add_in = True
    excel.run("ThisWorkbook.Workbook_Open")
    (scheduled,) = excel.scheduled
    excel.run(scheduled.removeprefix("'mortality.xlam'!"))
    assert excel.described == {
        f"'mortality.xlam'!{name}": ("Mortality", function.help, [argument.help for argument in function.arguments])
        for name, function in functions().items()
    }
    assert excel.add_in.is_add_in
    assert excel.outside.commands == []
