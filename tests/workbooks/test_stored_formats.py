"""Files in tests/stored were written by release 2517f22's own code, on synthetic data. They must open for ever."""

import pytest
from openpyxl import load_workbook

import mortality_engine as me
from mortality_engine.files.opening import read_grids
from mortality_workbooks.basis.reading import basis_settings
from mortality_workbooks.reports.projecting import add_table
from mortality_workbooks.runs.reserving import value_basis
from mortality_workbooks.runs.sources import Places
from mortality_workbooks.sheets.book import Book
from support.commands import mortality, sheets, text_of
from support.needs import ROOT

STORED = ROOT / "tests" / "stored"
WITHOUT_RISKS = {"scenarios": 0, "one_year_refits": 0, "compare_models": ()}
SCENARIOS = [12874705.99401694, 12759929.839640534, 12849386.849790433]  # from that release


def test_the_first_releases_demo_basis_gives_its_numbers_and_says_how_to_move_on(tmp_path):
    run = mortality("run", STORED / "basis-1.xlsx", "-o", tmp_path / "out.xlsx")
    assert "12,909,436.15" in run.out
    assert "change its format to 'mortality-engine basis 2'" in run.out
    assert "calendar stepped" in text_of(sheets(tmp_path / "out.xlsx")["Summary"])


def test_its_scenarios_are_the_same_too():
    grids = read_grids(STORED / "basis-1.xlsx")
    run = value_basis(basis_settings(grids) | WITHOUT_RISKS | {"scenarios": 3}, Places(grids, None))
    assert run.risks.scenarios == pytest.approx(SCENARIOS, rel=1e-11)


def test_the_same_workbook_as_format_2_takes_todays_defaults(tmp_path):
    book = load_workbook(STORED / "basis-1.xlsx")
    next(row for row in book["Settings"] if row[0].value == "format")[1].value = "mortality-engine basis 2"
    book.save(tmp_path / "basis.xlsx")
    grids = read_grids(tmp_path / "basis.xlsx")
    valuation = value_basis(basis_settings(grids) | WITHOUT_RISKS, Places(grids, None)).valuation
    assert valuation.settings["calendar"] == "blended"
    assert valuation.total < 12_909_436.15 * 0.9995  # the stepped rule always took a later year's rates


def test_saved_tables_of_formats_1_and_2():
    assert me.read_table(STORED / "table-1.xlsx").q[2027].tolist() == pytest.approx([0.009, 0.018, 0.036, 1])
    assert me.read_table(STORED / "table-2.xlsx").selected_at(61).q.tolist() == [0.01, 0.04, 1]


@pytest.mark.parametrize("name", ["table-1.xlsx", "table-2.xlsx"])
def test_format_3_keeps_the_age_basis_and_the_generations(tmp_path, name):
    table, book = me.read_table(STORED / name, age_basis="last"), Book("Table")
    table.generational = table.years is not None
    add_table(book, table, "male", "Table")
    book.save(tmp_path / "again.xlsx")
    again = me.read_table(tmp_path / "again.xlsx")
    assert "mortality-engine table 3" in text_of(sheets(tmp_path / "again.xlsx")["Table"])
    assert (again.age_basis, again.generational, again.select_period) == (
        "last",
        table.generational,
        table.select_period,
    )
