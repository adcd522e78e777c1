"""Every button, pressed through its VBA callback."""

import re
import struct
import zipfile
from dataclasses import replace
from itertools import zip_longest

import pandas as pd
import pytest
import typer

import mortality_engine as me
from mortality_addin.formulas.registry import functions
from mortality_addin.ribbon.examples import long_table, sample_populations
from mortality_addin.ribbon.exchange import answer
from mortality_addin.ribbon.registry import buttons
from mortality_workbooks.cli.main import build_app
from mortality_workbooks.sheets.book import Book
from support.commands import long_csv, mortality, sheets, text_of
from support.excel import MANUAL, VALUE, Excel
from support.needs import ROOT
from support.xlsb import record, xlsb

CHECKLIST = ROOT / "docs" / "excel-checklist.md"
# Buttons with a form are all pressed on their own example. Any other needs a test here, and its name in this set.
WITHOUT_FORMS = {
    "new_model",
    "import_data",
    "reserve",
    "profit",
    "explain_error",
    "recalculate",
    "repair_links",
    "show_help",
}
OPEN_A_WORKBOOK = {"calculator"}  # the other buttons with a form add their sheets to the user's


@pytest.fixture
def temp(tmp_path):
    (folder := tmp_path / "temp").mkdir()
    return folder


@pytest.fixture
def excel(temp):
    excel = Excel(temp)
    state = excel.state()
    yield excel
    assert excel.state() == state
    assert list(temp.iterdir()) == []


@pytest.fixture
def data_file(tmp_path, synthetic):
    return long_csv(tmp_path / "décès & co.csv", synthetic)


def type_settings(excel, **settings):
    excel.fill("A1", [["Setting", "Value"], *([name, value] for name, value in settings.items())])


def numbers(rows):
    return [cell for row in rows for cell in row if isinstance(cell, float)]


def row_of(excel, sheet, first):
    return next(row for row in excel.rows(sheet) if row[0] == first)


def test_no_button_goes_unpressed():
    assert {name for name, button in buttons().items() if not button.form} == WITHOUT_FORMS


@pytest.mark.parametrize("name", [name for name, button in buttons().items() if button.form])
def test_a_button_offers_settings_and_then_runs_them(name, excel):
    excel.fill("A1", [["mine", 1]])
    assert "had no settings" in excel.press(name)
    before = {sheet: excel.rows(sheet) for sheet in excel.sheet_names}
    assert not excel.press(name).startswith(f"{buttons()[name].label}: ")
    if name in OPEN_A_WORKBOOK:
        assert sum(len(numbers(rows)) for rows in sheets(excel.loaded[-1]).values()) > 100
        assert (len(excel.workbooks()), len(excel.application.workbooks_.books[0].sheets_)) == (2, len(before))
        return
    added = excel.sheet_names[len(before) :]
    assert sum(len(numbers(excel.rows(sheet))) for sheet in added) > 100
    assert {sheet: excel.rows(sheet) for sheet in before} == before
    assert len(excel.workbooks()) == 1


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("fit", {"model": "m7", "ages": "60-85", "clip": 3}),
        ("project", {"model": "cbd", "horizon": 10, "jump_off": "observed", "level": 0.8}),
        ("price", {"product": "term_life", "age": "60-62", "term": 9, "interest": 0.02, "scenarios": 200, "seed": 5}),
    ],
)
def test_a_button_gives_the_numbers_of_its_command(name, settings, excel, data_file, tmp_path):
    flags = [f"--{setting.replace('_', '-')}={value}" for setting, value in settings.items()]
    run = mortality(name, "--data", data_file, *flags, "-o", output := tmp_path / "command.xlsx")
    assert run.status == 0, run.err
    excel.workbook.path = str(tmp_path)
    type_settings(excel, data=data_file.name, **settings)
    excel.press(name)
    expected = sheets(output)
    assert excel.sheet_names == ["Sheet1", *expected]
    for sheet in expected.keys() - {"Basis"}:  # which has the time of the run
        assert numbers(excel.rows(sheet)) == pytest.approx(numbers(expected[sheet]), rel=1e-12), sheet


def test_price_takes_a_table_a_curve_and_a_second_life(excel, tmp_path):
    q = pd.DataFrame({"male": [0.1, 0.2, 1.0], "female": [0.05, 0.1, 1.0]}, pd.Index([90, 91, 92], name="age"))
    q.to_csv(table := tmp_path / "qx.csv")
    excel.fill("A1", [["term", "spot"], [1, 0.02], [2, 0.03], [3, 0.03]])
    excel.workbook.Worksheets().Add()
    lives = {"age": 90, "sex": "male", "second_age": 90, "second_sex": "female"}
    type_settings(excel, table=str(table), rates="q", yield_curve="Sheet1", **lives)
    assert excel.press("price") == ""
    both_alive = 1 + 0.9 * 0.95 / 1.02 + 0.9 * 0.95 * 0.8 * 0.9 / 1.03**2
    assert row_of(excel, "Prices", 90)[1] == pytest.approx(both_alive, rel=1e-12)


def test_calculator_takes_a_table_or_a_formula_of_data(excel):
    excel.fill("A1", [["age", "male qx", "female qx"], [90, 0.5, 0.25], [91, 1, 1]])
    excel.workbook.Worksheets().Add()
    type_settings(excel, table="Sheet1", interest=0.25)
    assert excel.press("calculator").startswith("The calculator prices male and female lives at ages 90-91")
    assert row_of(excel, "Quote", "life annuity")[1] == pytest.approx(1 + 0.5 / 1.25)
    excel.new_workbook()
    type_settings(excel, data='=MORT_SAMPLE("female")', ages="85-95", years="2010-2019", horizon=1)
    assert excel.press("calculator").startswith("The calculator prices female lives at ages 85-120")


@pytest.mark.parametrize("name", ["price", "calculator"])
def test_a_button_has_a_setting_for_each_flag_of_its_command(name):
    flags = {parameter.name for parameter in typer.main.get_command(build_app()).commands[name].params}
    assert flags - {"output", "jobs", "scheduler"} == buttons()[name].form.settings.keys()


def test_the_readers_question_about_rates_is_answered_on_a_sheet(excel, synthetic, tmp_path):
    (1000 * synthetic.m).to_csv(file := tmp_path / "figures.csv")
    excel.chosen_file = str(file)
    assert "set rates to m or q" in excel.press("import_data")
    excel.select("Import settings")
    excel.put("rates", "m")
    excel.put("per", 1000)
    assert excel.press("fit") == ""
    expected = me.fit(synthetic, "lc_svd").parameters["period"].loc[2019].iloc[0]
    assert row_of(excel, "Parameters", 2019)[1] == pytest.approx(expected, rel=1e-9)


def test_new_model_is_live_and_serves_the_other_buttons(excel):
    def annuity(model):
        table = me.fit(sample_populations()[0], model).project().life_table()
        return pytest.approx(me.annuity(table, 65, 0.03, 2020), rel=1e-12)

    assert excel.press("new_model") == ""
    assert row_of(excel, "Model", 65)[1] == annuity("auto")
    assert f"B33 is {excel.value('B33', 'Model'):.4f}" in CHECKLIST.read_text("utf-8")
    assert VALUE not in [cell for row in excel.rows("Model") for cell in row]
    assert row_of(excel, "Model", "term")[2] == buttons()["price"].form.settings["term"].help
    assert excel.rows("Chart data")[5][1] == row_of(excel, "Model", 50)[1]
    excel.put("model", "cbd")
    assert row_of(excel, "Model", 65)[1] == annuity("cbd")
    excel.put("scenarios", 200)
    assert excel.press("price").startswith("Warning: The cbd projection starts")
    assert row_of(excel, "Prices", 65)[1] == annuity("cbd")
    assert "Synthetic data, male" in text_of(excel.rows("Prices"))
    said = excel.press("backtest")
    assert said.startswith("The settings were those on Model.")
    assert "was not used" not in said
    assert "Synthetic data, male" in excel.rows("Ranking")[0][0]


def test_a_second_model_takes_its_own_data_sheet(excel, data_file):
    excel.sheet("Sheet1").sheet.vba_set("Name", "data")
    excel.chosen_file = str(data_file)
    excel.press("import_data")
    assert excel.sheet_names[:3] == ["data", "Model", "Data 2"]
    assert row_of(excel, "Model", "data")[1].startswith("data male 55-89 1980-2019")


def test_import_reads_an_hmd_folder_and_says_what_it_set_aside(excel, tmp_path):
    data = me.synthetic_data().select((80, 99), (2010, 2019))
    for name, frame in (("Deaths", data.deaths), ("Exposures", data.exposure)):
        rows = [f"{year} {age}{'+' * (age == 99)} {n / 2} {n} {1.5 * n}" for (year, age), n in frame.unstack().items()]
        lines = [f"Synthetic, {name} (period 1x1)", "", "Year Age Female Male Total", *rows]
        (tmp_path / f"{name}_1x1.txt").write_text("\n".join(lines))
    excel.chosen_file = str(tmp_path / "Deaths_1x1.txt")
    excel.press("import_data")
    expected = me.annuity(me.fit(data.select((80, 98)), "auto", ages=(80, 95)).project().life_table(), 80, 0.03, 2020)
    assert row_of(excel, "Model", 80)[1] == pytest.approx(expected, rel=1e-12)
    assert "open age group 99+" in text_of(excel.rows("Model"))


def test_import_takes_rates_alone(excel, synthetic, tmp_path):
    rates = me.MortalityData.from_rates(synthetic.m)
    long_table([rates]).to_csv(file := tmp_path / "rates.csv", index=False)
    excel.chosen_file = str(file)
    excel.press("import_data")
    expected = me.annuity(me.fit(rates, "lc_svd").project().life_table(), 55, 0.03, 2020)
    assert row_of(excel, "Model", 55)[1] == pytest.approx(expected, rel=1e-12)


def test_a_sheet_of_data_keeps_blanks_and_weights(synthetic, tmp_path):
    deaths = synthetic.deaths
    deaths.loc[60, 1990] = None
    data = me.MortalityData(deaths, synthetic.exposure, pd.DataFrame({2019: [0.5]}, [70]))
    long_table([data]).to_csv(file := tmp_path / "long.csv", index=False)
    assert me.read_data(file).fingerprint == data.fingerprint


def test_cancelling_the_import_does_nothing(excel):
    assert excel.press("import_data") == ""
    assert (excel.sheet_names, excel.outside.commands) == (["Sheet1"], [])


def test_reserving_gives_the_workbook_of_mortality_run(excel, tmp_path):
    assert "not a reserving basis" in excel.press("reserve")
    excel.select("Settings")
    (tmp_path / "polices é.csv").write_text(
        "policy_id,product,sex,age,benefit,term\n007,annuity,male,65,1000,\nB,term_life,male,50,100000,10\n"
    )
    quick = {"scenarios": 200, "one_year_refits": 0, "compare_models": "lc_svd", "ages": "50-90"}
    for name, value in {"policies": "polices é.csv", **quick}.items():
        excel.put(name, value)
    assert "save the workbook" in excel.press("reserve")
    excel.workbook.path, excel.workbook.name = str(tmp_path), "basis.xlsx"
    excel.workbook.vba_get("SaveCopyAs", [str(basis := tmp_path / "basis.xlsx")])
    run = mortality("run", basis, "-o", output := tmp_path / "result.xlsx")
    assert run.status == 0, run.err

    assert excel.press("reserve").startswith(run.out.splitlines()[0])
    expected, shown = sheets(output), sheets(excel.loaded[-1])
    assert excel.sheet_names == list(expected)
    pairs = [pair for name in expected for pair in zip_longest(expected[name], shown[name])]
    assert [ours[0] for ours, theirs in pairs if ours != theirs and ours[0] not in {"run at", "command"}] == []
    assert len(excel.workbooks()) == 3


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"modle": "lc"}, "Sheet1!B3: Unknown setting 'modle'. Did you mean 'model'?"),
        ({"model": "=1/0"}, "Sheet1!B3: model is an error."),
        ({"model": "lc", "Model": "cbd"}, "Sheet1!B4: model is given twice."),
        ({"ages": "20-30"}, "55-89"),
        ({"data": "=MORT_SAMPLE()", "per": 1000}, "give per to that formula"),
        ({"data": None}, "data is blank on Sheet1."),
        ({"data": "Deaths"}, "no sheet is named 'Deaths'"),
        ({"data": "=MORT_SAMPLE()", "sex": "female"}, "sex is female, but the MORT_DATA formula is for male."),
    ],
)
def test_bad_settings_are_one_line_and_change_nothing(settings, reason, excel, data_file):
    type_settings(excel, **{"data": str(data_file), **settings})
    said = excel.press("fit")
    assert said.startswith("Fit: ")
    assert reason in said
    assert "\n" not in said
    assert excel.sheet_names == ["Sheet1"]


def test_settings_run_past_an_empty_row_and_a_stray_one_is_reported(excel, data_file):
    rows = [["Value", "Setting"], [str(data_file), "data"], [None, None], ["55-60", "Ages"], [None, None]]
    excel.fill("C3", [*rows, [None, "My notes"], ["cbd", "model"]])
    assert "Sheet1!D9: model is apart from the settings" in excel.press("fit")
    assert row_of(excel, "Basis", "ages")[1] == "55-60"


def test_sheets_added_to_a_1904_workbook_count_their_days_as_it_does(tmp_path, temp):
    """Excel copies the counts of days, and not the dates."""
    (book := Book("Empty")).sheet("Sheet1", "Nothing")
    book.save(copy := tmp_path / "book.xlsx")
    dates, counts = [], []
    for system in ("1900", "1904"):
        answer("\n".join(["experience", str(temp), "Book1", "Sheet1/", "Sheet1", str(copy), system]), has_formulas=True)
        dates.append(sheets(temp / "Experience.xlsx")["Synthetic histories"])
        with zipfile.ZipFile(temp / "Experience.xlsx") as archive:
            counts.append(
                float(re.search(r'r="C2"[^>]*><v>(.*?)<', archive.read("xl/worksheets/sheet2.xml").decode())[1])
            )
    assert (dates[0], counts[0]) == (dates[1], counts[1] + 1462)


@pytest.mark.parametrize(("kind", "formula"), [(3, b""), (11, bytes(10))], ids=["value", "formula"])
def test_an_error_in_an_xlsb_workbook_is_not_a_blank_term(kind, formula, tmp_path, temp):
    (table := tmp_path / "qx.csv").write_text("age,qx\n100,0.5\n101,1\n")
    rows = [["Setting", "Value"], ["table", "qx.csv"], ["age", 100], ["interest", 0.0], ["term"]]
    replies = []
    for term in (b"", record(kind, struct.pack("<2IB", 1, 0, 0x2A) + formula)):
        copy = xlsb(table.with_name("book.xlsb"), rows, term, name="Sheet1")
        request = ["price", str(temp), str(copy), "Sheet1/", "Sheet1", str(copy), "1900"]
        replies.append(answer("\n".join(request), has_formulas=True))
    assert replies[0].startswith("load\t")
    assert replies[1].startswith("fail\tSheet1!B5: term is an error.")


def test_two_sheets_of_settings_are_not_guessed_between(excel, data_file):
    for _ in range(2):
        type_settings(excel, data=str(data_file))
        excel.workbook.Worksheets().Add()
    assert "Go to the one to use" in excel.press("fit")


def test_a_button_does_not_read_stale_cells_when_calculation_is_manual(temp):
    excel = Excel(temp)
    excel.fill("D1", [["male"]])
    type_settings(excel, data="=MORT_SAMPLE(D1)", model="lc_svd", ages="60-65", years="2000-2010")
    assert " male" in excel.value("B2")
    excel.application.vba_set("Calculation", MANUAL)
    excel.fill("D1", [["female"]])
    assert " male" in excel.value("B2")
    excel.press("fit")
    assert "female" in text_of(excel.rows("Basis"))


def test_progress_goes_to_the_status_bar(excel, data_file):
    type_settings(excel, data=str(data_file), model="lc_svd, cbd")
    excel.press("fit")
    assert "Mortality: Fitting, 1 of 2" in excel.progress


def test_excel_is_left_as_it_was_after_any_failure(temp, data_file, monkeypatch):
    excel = Excel(temp)
    excel.application.vba_set("EnableEvents", False)
    state = excel.state()
    type_settings(excel, data=str(data_file), model="lc_svd")

    excel.outside.starts = False
    assert "Fit: Python did not start" in excel.press("fit")
    excel.outside.starts = True
    excel.workbook.vba_get("Protect", [], {"Structure": True})
    assert excel.press("fit") == "Fit: The workbook is protected against new sheets."
    monkeypatch.setitem(buttons(), "fit", replace(buttons()["fit"], action=lambda press: 1 / 0))
    assert excel.press("fit") == "Fit: mortality-engine met a fault: ZeroDivisionError: division by zero"
    assert (excel.state(), excel.sheet_names, len(excel.workbooks())) == (state, ["Sheet1"], 1)
    assert list(temp.iterdir()) == []


def test_explain_error_gives_the_selected_cells_reason(excel):
    excel.workbook.name = "Explained.xlsx"  # reasons are kept by address, and other tests use Book2
    excel.enter("B2", '=MORT_SAMPLE("neither")')
    excel.select("Sheet1", "B2")
    assert "neither" in excel.press("explain_error")
    excel.select("Sheet1", "A1")
    assert excel.press("explain_error") == "No errors, warnings or notes."


def test_recalculate_reads_a_changed_file(excel, data_file, synthetic):
    assert "55-89" in excel.enter("A1", f'=MORT_DATA("{data_file}")')
    long_csv(data_file, synthetic.select((60, 80)))
    excel.press("recalculate")
    assert "60-80" in excel.value("A1")


def test_repair_links_moves_only_those_to_another_copy_of_the_add_in(excel):
    others = [r"C:\data\rates.xlsx", r"C:\data\old mortality.xlam"]
    excel.links = [r"C:\Users\other\AppData\Roaming\Microsoft\Excel\XLSTART\Mortality.xlam", *others]
    assert "now use the add-in on this computer" in excel.press("repair_links")
    assert (excel.links, excel.full_calculations) == (["/XLSTART/mortality.xlam", *others], 1)
    assert excel.press("repair_links").startswith("No formula here")


def test_help_lists_every_button_formula_and_setting(excel):
    excel.press("show_help")
    text = "\n".join(text_of(excel.rows(sheet)) for sheet in excel.sheet_names)
    settings = [name for button in buttons().values() if button.form for name in button.form.settings]
    assert [
        name for name in (*(b.label for b in buttons().values()), *functions(), *settings) if name not in text
    ] == []
    assert len(excel.workbooks()) == 2


def test_a_button_works_with_no_workbook_open(excel):
    excel.workbook.Close(False)
    assert excel.press("explain_error") == "Select a cell first."
    assert excel.press("repair_links").startswith("No formula here")
    assert "had no settings" in excel.press("fit")


def test_on_a_mac_the_model_sheet_has_no_formulas_and_the_buttons_work(temp):
    excel = Excel(temp, mac=True)
    excel.press("new_model")
    assert row_of(excel, "Model", "data")[1] == "Synthetic data"
    excel.put("scenarios", 0)
    excel.press("price")
    table = me.fit(sample_populations()[0], "auto").project().life_table()
    assert row_of(excel, "Prices", 65)[1] == pytest.approx(me.annuity(table, 65, 0.03, 2020), rel=1e-12)
    assert excel.outside.calls == []


@pytest.mark.parametrize(
    ("address", "found"),
    [
        ("https://d.docs.live.net/0123abcd/Modèles/book.xlsx", True),
        ("https://firm-my.sharepoint.com/personal/me/Documents/Modèles/book.xlsx", True),
        ("https://firm.sharepoint.com/sites/life/Shared Documents/Modèles/book.xlsx", False),
    ],
)
def test_a_workbook_in_onedrive_finds_the_files_beside_it(address, found, tmp_path, temp, synthetic, monkeypatch):
    (folder := tmp_path / "OneDrive" / "Modèles").mkdir(parents=True)
    monkeypatch.setenv("OneDrive", str(folder.parent))
    long_csv(folder / "data.csv", synthetic)
    book = Book("Settings")
    book.sheet("Sheet1").table(pd.DataFrame({"Setting": ["data"], "Value": ["data.csv"]}), index=False)
    book.save(copy := folder / "book.xlsx")
    reply = answer("\n".join(["fit", str(temp), address, "Sheet1/", "Sheet1", str(copy)]), has_formulas=True)
    assert reply.startswith("load\t") if found else "known only by its web address" in reply
