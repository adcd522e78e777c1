"""The formulas in a real spreadsheet: LibreOffice Calc, with the extension as `install` puts it there."""

import sys

import numpy as np
import pytest

import mortality_engine as me
from mortality_addin.formulas.registry import functions
from mortality_addin.libreoffice import install as installer
from mortality_addin.libreoffice.extension import server_command
from mortality_addin.libreoffice.inside.formulas import calls_in
from mortality_addin.libreoffice.inside.link import Link
from support import needs
from support.calc import private_profile, running_calc
from support.commands import long_csv
from support.xlwings_server import cells_of

TABLE = [["age", "q"], [100, 0.5], [101, 1]]


def england_and_wales(calc):
    data = needs.england_and_wales().select((55, 89), (1961, 2011))
    calc.open()
    calc.fill("A101", cells_of(data.deaths))
    calc.fill("A141", cells_of(data.exposure))
    calc.type({"B1": "=MORT_DATA(A101:AZ136;A141:AZ176)", "B2": '=MORT_FIT(B1;"m7";55;89;;;D1:E1)'})
    calc.type({"D1": "clip", "E1": 3, "B3": "=MORT_PROJECT(B2;50)", "B4": "=MORT_ANNUITY(B3;65;3%)"})
    return data


def prices_the_sheet(calc, folder):
    data = england_and_wales(calc)
    projection = me.fit(data, "m7", clip=3).project(50)
    table = projection.life_table()
    calc.type({"B5": "=MORT_TERM_NSP(B3;60;20;3%)", "A201:AY236": "=MORT_RATES(B3)"})
    calc.recalculate()
    assert calc.value("B4") == pytest.approx(me.annuity(table, 65, 0.03, 2012), abs=1e-10)
    assert calc.value("B5") == pytest.approx(me.term_life(table, 60, 20, 0.03, 2012), abs=1e-10)
    assert calc.values("B201:AY201") == [list(range(2012, 2062))]
    np.testing.assert_allclose(calc.values("B202:AY236"), projection.m, rtol=1e-10)

    calc.type({"C1": '=MORT_SUMMARY(B2;"deviance")', "C2": "=VLOOKUP(65;MORT_RATES(B3);2;0)"})
    assert calc.value("C1") == pytest.approx(projection.fit.deviance, rel=1e-10)
    assert calc.value("C2") == pytest.approx(projection.m.loc[65, 2012], rel=1e-10)

    before, deaths = calc.value("B4"), data.deaths
    deaths.loc[70, 2011] += 500
    calc.type({"AZ117": deaths.loc[70, 2011]})
    changed = me.fit(me.MortalityData(deaths, data.exposure), "m7", clip=3).project(50).life_table()
    assert calc.value("B4") == pytest.approx(me.annuity(changed, 65, 0.03, 2012), abs=1e-10)
    assert calc.value("B4") < before - 1e-3


def gives_true_errors_and_their_reasons(calc, folder):
    england_and_wales(calc)
    calc.fill("G1", [[65], [40], [None], ["old"], [70]])
    calc.type({"B6": "=MORT_ANNUITY(B3;40;3%)", "B7": '=IFERROR(B6;"caught")', "B8": "=MORT_WHY(B6)"})
    assert [calc.value("B6"), calc.value("B7")] == ["#VALUE!", "caught"]
    assert "Age 40 is outside the table" in calc.value("B8")

    calc.type({"H1:H5": "=MORT_ANNUITY(B3;G1:G5;3%)", "I2": "=MORT_WHY(H2)", "I4": "=MORT_WHY(H4)"})
    assert [calc.value(f"H{row}") for row in (1, 2, 3, 4)] == [calc.value("B4"), "#VALUE!", "", "#VALUE!"]
    assert "Age 40 is outside" in calc.value("I2")
    assert "'old' is not a number" in calc.value("I4")

    calc.type({"J1": "=MORT_ANNUITY(B3;G2+1;3%)", "J2": "=MORT_WHY(J1)", "J3": "=MORT_WHY(B2)", "J4": "=MORT_WHY(B4)"})
    assert "Age 41 is outside" in calc.value("J2")
    assert "cohort" in calc.value("J3")
    calc.type({"D1": "clipp"})
    assert calc.value("J4").startswith("The error comes from Sheet1.B2. options: Unknown option 'clipp'")
    calc.type({"D1": "clip", "C110": "=1/0"})
    assert calc.value("B4").startswith(("#", "Err:"))
    assert calc.value("J4").startswith("The error comes from Sheet1.C110.")


def tells_a_blank_from_a_zero(calc, folder):
    calc.open()
    calc.fill("A1", TABLE)
    calc.name("Term", "$Sheet1.$D$1")
    calc.type({"F1": "=MORT_ANNUITY(A1:B3;100;0;;Term)"})
    assert calc.value("F1") == 1.5
    calc.type({"D1": 0})
    assert calc.value("F1") == 0
    calc.type({"F2": "=MORT_ANNUITY(A1:B3;100;0;;$Sheet1.D2)", "G2": "=MORT_WHY(F2)"})
    assert calc.value("F2") == "#VALUE!"
    assert "term: Calc sends an empty cell as 0" in calc.value("G2")
    calc.type({"F1": '=MORT_ANNUITY(A1:B3;100;0;;D1&"")', "F2": '=MORT_ANNUITY(A1:B3;100;0;;D2&"")'})
    assert calc.values("F1:F2") == [[0], [1.5]]
    calc.type({"F3": "=MORT_WHOLE_LIFE_NSP(A1:B3;100;D3)", "G3": "=MORT_WHY(F3)"})
    assert calc.value("G3").startswith("interest is missing or blank")


def reads_paths_from_the_documents_folder(calc, folder):
    (folder / "mes données").mkdir()
    long_csv(folder / "mes données" / "data.csv", me.synthetic_data().select((60, 70), (2000, 2010)))
    calc.open()
    calc.type({"A1": '=MORT_DATA("data.csv")', "A2": "=MORT_WHY(A1)"})
    assert "has not been saved" in calc.value("A2")
    calc.save(folder / "mes données" / "book.ods")
    calc.open(folder / "mes données" / "book.ods")
    calc.recalculate()
    assert "60-70 2000-2010 #" in calc.value("A1")


def compares_text_as_the_guide_says(calc, folder):
    calc.open()
    calc.fill("A1", TABLE)
    calc.type({"D1": "=MORT_TABLE(A1:B3)", "D2": "=D1=MORT_TABLE(A1:B3)", "E1:F2": "=MORT_SUMMARY(D1)"})
    calc.type({"D3:D3": '=MATCH("ages";E1:E2&"";0)', "H1:I2": '=MORT_SUMMARY(D1)&""', "D4": '=COUNTIF(H1:H2;"ages")'})
    assert calc.values("D2:D4") == [[1], [2], [1]]


def prices_a_reopened_workbook(calc, folder):
    calc.open()
    calc.fill("A1", TABLE)
    calc.type({"D1": "=MORT_TABLE(A1:B3)", "D2": "=MORT_ANNUITY(D1;D3;0)", "D3": 100})
    calc.save(folder / "book.xlsx")
    calc.open(folder / "book.xlsx")
    assert calc.value("D2") == 1.5
    calc.type({"B2": 0.25})
    assert calc.value("D2") == 1.75


def follows_the_documents_date_system(calc, folder):
    calc.open()
    calc.count_days_from(1904, 1, 1)
    dates = [f"=DATE({year};1;2)" for year in (1950, 2010, 2012)]
    calc.fill("A1", [["date_of_birth", "entry_date", "exit_date", "died"], [*dates, 1]])
    calc.type({"F1": "=MORT_EXPOSURE(MORT_HISTORIES(A1:D2))"})
    assert " 2010-2012 #" in calc.value("F1")


def lists_every_function_with_its_help(calc, folder):
    assert calc.wizard() == {
        name: [function.help, [[argument.name, argument.help] for argument in function.arguments]]
        for name, function in functions().items()
    }


def test_calc_from_install_to_uninstall(tmp_path, monkeypatch):
    """One test, so that LibreOffice is set up once however the tests are shared among workers."""
    with private_profile(tmp_path):
        assert "not installed" in installer.diagnose()[-1][1]
        assert sys.executable in installer.install()
        # A module beside a document must not be imported, though LibreOffice was started there.
        (tmp_path / "pandas.py").write_text("raise SystemExit")
        with running_calc(tmp_path) as calc:
            prices_the_sheet(calc, tmp_path)
            gives_true_errors_and_their_reasons(calc, tmp_path)
            tells_a_blank_from_a_zero(calc, tmp_path)
            reads_paths_from_the_documents_folder(calc, tmp_path)
            prices_a_reopened_workbook(calc, tmp_path)
            compares_text_as_the_guide_says(calc, tmp_path)
            follows_the_documents_date_system(calc, tmp_path)
            lists_every_function_with_its_help(calc, tmp_path)
        monkeypatch.setattr(sys, "executable", "/elsewhere/python")
        assert installer.diagnose()[-1] == (
            False,
            f"The extension was built for another Python or another release. {installer._AGAIN}",
        )
        assert list(tmp_path.glob("cache/*/*"))
        assert "removed" in installer.uninstall()
        assert not list(tmp_path.glob("cache/*/*"))
        assert "not installed" in installer.uninstall()


def test_a_python_that_has_ended_is_started_again_with_its_handles():
    link = Link(server_command())
    try:
        table = link.ask("MORT_TABLE", [TABLE])["rows"]
        link._process.kill()
        assert link.ask("MORT_ANNUITY", [table, [[100]], [[0]]]) == {"rows": [[1.5]], "explain": False}
    finally:
        link.close()


def test_a_missing_python_is_named(tmp_path):
    with pytest.raises(ConnectionError, match="python-that-was-removed does not answer"):
        Link([str(tmp_path / "python-that-was-removed")]).ask("MORT_SAMPLE", [])


def test_a_missing_libreoffice_is_explained(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(installer, "_USUAL_PLACES", ())
    with pytest.raises(me.MortalityError, match="LibreOffice was not found"):
        installer.install()


def test_formulas_are_split_outside_text_and_arrays():
    formula = """=IFERROR(ORG.X.MORT_A(MORT_B("a;"")(";{1;2|3;4});;$'x;(y'.A1);0)"""
    assert list(calls_in(formula)) == [
        ("MORT_B", ['"a;"")("', "{1;2|3;4}"]),
        ("MORT_A", ['MORT_B("a;"")(";{1;2|3;4})', "", "$'x;(y'.A1"]),
    ]
