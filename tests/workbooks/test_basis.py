"""The basis workbook, edited as a user would edit it, and each kind of mortality as its basis."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook

import mortality_engine as me
from mortality_engine.files.opening import read_grids
from mortality_workbooks.basis.reading import BASIS_GROUPS, basis_settings
from mortality_workbooks.basis.template import template_book
from mortality_workbooks.runs.reserving import value_basis
from mortality_workbooks.runs.sources import Places
from mortality_workbooks.settings.registry import settings_of
from support.commands import long_csv, mortality, sheets, text_of
from support.needs import shared
from support.tables import standard_ultimate

POLICIES = [
    ["policy_id", "product", "sex", "age", "benefit", "term", "duration"],
    ["007", "annuity", "male", 70, 1000, None, 5],
    ["=1+1", "term_life", "male", 60, 50_000, 15, 0],
]
USUAL = {"format": "mortality-engine basis 2", "valuation_date": "1 Jan 2020", "policies": "Book", "interest": "3%"}


def write_basis(folder, settings, **tables):
    book = Workbook()
    rows = [[name, value] for name, value in (USUAL | settings).items()]
    for name, cells in {"Settings": rows, "Book": POLICIES, **tables}.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book["Book"].cell(book["Book"].max_row, 1).data_type = "s"
    book.save(folder / "basis.xlsx")
    return folder / "basis.xlsx"


def run(folder, settings, **tables):
    return mortality("run", write_basis(folder, settings, **tables), "-o", folder / "out.xlsx")


def reserves(folder, settings, **tables):
    finished = run(folder, settings, **tables)
    assert finished.status == 0, finished.err
    header, *rows = sheets(folder / "out.xlsx")["Reserves"]
    assert [row[0] for row in rows] == ["007", "=1+1"]
    return [row[header.index("reserve")] for row in rows]


def prices(table, term_table=None):
    annuity, cover = me.annuity(table, 70, 0.03, 2020), me.term_life(term_table or table, 60, 15, 0.03, 2020)
    return pytest.approx([1000 * annuity, 50_000 * cover], rel=1e-11)


def rows_of(q):
    return [["age", "q"], *map(list, q.items())]


def test_the_template_lists_every_setting_with_its_drop_downs_and_is_never_overwritten(tmp_path):
    path = tmp_path / "basis.xlsx"
    assert mortality("new", path).status == 0
    book = load_workbook(path)
    named = {row[0].value: row[1] for row in book["Settings"]}
    assert settings_of(*BASIS_GROUPS).keys() <= named.keys()
    lists = {str(rule.sqref): rule.formula1 for rule in book["Settings"].data_validations.dataValidation}
    assert "m7" in lists[named["model"].coordinate]
    assert all(len(text) <= 257 for text in lists.values())  # Excel's limit, with the quotes
    assert book["Policies"].data_validations.count == 7
    before = path.read_bytes()
    assert "already exists" in mortality("new", path).err
    assert "is an input" in mortality("run", path, "-o", path).err
    assert path.read_bytes() == before
    assert basis_settings(read_grids(path)) == basis_settings(template_book().grids())


def test_a_basis_and_the_command_line_give_the_same_numbers_and_the_seed_decides_them(tmp_path, synthetic):
    (tmp_path / "inputs").mkdir()
    data = long_csv(tmp_path / "inputs" / "data.csv", synthetic)
    pd.DataFrame(POLICIES[1:], columns=POLICIES[0]).to_csv(policies := tmp_path / "policies.csv", index=False)
    risks = {"scenarios": 100, "one_year_refits": 10, "seed": 7}
    assert reserves(tmp_path, {"data": r"inputs\data.csv", **risks}) == prices(me.fit(synthetic).project().life_table())
    first = sheets(tmp_path / "out.xlsx")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in risks.items()]
    flags += ["--data", data, "--policies", policies, "--valuation-date=2020-01-01", "--interest=0.03"]
    assert mortality("reserve", *flags, "-o", tmp_path / "flags.xlsx").status == 0
    second = sheets(tmp_path / "flags.xlsx")
    assert [name for name in first if first[name] != second[name]] == ["Basis"]
    run(tmp_path, {"data": "inputs/data.csv", **risks, "seed": 8})
    assert sheets(tmp_path / "out.xlsx")["Risk"] != first["Risk"]


def test_every_bad_setting_is_reported_at_once_by_cell(tmp_path):
    message = run(tmp_path, {"interest": 3, "modle": "lc", "ages": "old", "data": "x"}).err
    assert all(words in message for words in ("3 faults", "Settings!B4", "Settings!B5", "Settings!B6"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"format": "mortality-engine basis 3"}, "from a later release"),
        ({"format": "something else"}, "not a basis workbook"),
        ({}, "Give either data"),
        ({"valuation_date": "01/07/2020"}, "could have the day or the month first"),
        ({"table": "Nowhere"}, "there is no sheet 'Nowhere'"),
        ({"table": "Book", "shocks": "kou"}, "no use for shocks"),
        ({"data": "Book", "improvement": "1%"}, "no use for improvement"),
        ({"table": "Book", "yield_curve": "Book"}, "Give either interest"),
    ],
)
def test_a_basis_that_cannot_run_says_why(tmp_path, settings, message):
    assert message in run(tmp_path, settings).err
    assert not (tmp_path / "out.xlsx").exists()


def test_a_table_and_its_improvement_scale_in_sheets(tmp_path):
    q = standard_ultimate().q
    scale = [["age", "improvement"], *([age, 0.02] for age in q.index)]
    found = reserves(
        tmp_path, {"table": "q", "male_improvement": "Scale", "base_year": 2015}, q=rows_of(q), Scale=scale
    )
    by_hand = pd.DataFrame({year: q * 0.98 ** (year - 2015) for year in range(2015, 2100)})
    assert found == prices(me.LifeTable(by_hand))


def test_a_published_table_with_a_published_scale(tmp_path):
    base, scale = (shared(f"data/formats/soa/{name}.xml") for name in ("t3534", "t3610"))
    found = reserves(tmp_path, {"male_table": str(base), "improvement": str(scale), "base_year": 2012})
    assert found == prices(me.read_table(base, improvement=scale, base_year=2012))


def test_a_select_table_follows_each_policys_duration(tmp_path):
    select = me.read_table(path := shared("data/formats/soa/t3265.xml"))
    assert reserves(tmp_path, {"table": str(path)}) == prices(select.selected_at(65), select.selected_at(60))
    assert me.read_table(tmp_path / "out.xlsx").select_rates.equals(select.select_rates)


def test_a_table_of_past_years_is_refused_by_row_or_held_at_one_year(tmp_path):
    path = str(shared("data/formats/national/PerLifeTables_M_Hist_TR2020.csv"))
    assert all(words in run(tmp_path, {"table": path}).err for words in ("Book!D2", "Book!D3", "period_year"))
    period = me.LifeTable(me.read_table(path).q[2017])
    assert reserves(tmp_path, {"table": path, "period_year": 2017}) == prices(period)
    improved = reserves(tmp_path, {"table": path, "period_year": 2017, "improvement": "1%"})
    assert improved == prices(period.improved(0.01, 2017))


def test_a_table_that_stops_early_serves_term_life_and_must_be_closed_for_an_annuity(tmp_path):
    q = standard_ultimate().q.loc[:95]
    message = run(tmp_path, {"table": "q"}, q=rows_of(q)).err
    assert "1 fault" in message
    assert "Book!D2 (age): '70' needs rates past age 95" in message
    assert reserves(tmp_path, {"table": "q", "close": "yes"}, q=rows_of(q)) == prices(me.LifeTable(q).closed())
    assert run(tmp_path, {"table": "q"}, q=rows_of(q), Book=[POLICIES[0], POLICIES[2]]).status == 0
    grid = {row[0]: row for row in sheets(tmp_path / "out.xlsx")["Premiums"]}
    assert grid[60][1:4] == ["", "", pytest.approx(me.term_life(me.LifeTable(q), 60, 10, 0.03))]


def test_a_graduated_table(tmp_path, synthetic):
    data, table = long_csv(tmp_path / "data.csv", synthetic), tmp_path / "graduated.xlsx"
    assert mortality("graduate", "--histories", data, "--method", "pspline", "-o", table).status == 0
    assert reserves(tmp_path, {"table": "graduated.xlsx"}) == prices(me.read_table(table))


def test_rates_without_exposure(tmp_path, synthetic):
    rates = [["age", *synthetic.years.tolist()], *(1000 * synthetic.m).reset_index().to_numpy().tolist()]
    found = reserves(tmp_path, {"data": "Sheet2", "rates": "m", "per": 1000, "model": "lc_svd"}, Sheet2=rates)
    assert found == prices(me.fit(me.MortalityData.from_rates(synthetic.m), "lc_svd").project().life_table())


@pytest.mark.filterwarnings("ignore:.*nig")
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("lc", {"shocks": "nig"}),
        ("lc", {"bootstrap": "semiparametric", "bootstrap_refits": 20}),
        ("lc", {"long_term_rate": 0.04, "convergence_years": 5}),
        ("auto", {}),
    ],
)
def test_any_projection_is_a_basis_and_its_refits_centre_on_it(tmp_path, synthetic, model, options):
    long_csv(tmp_path / "data.csv", synthetic)
    settings = {"data": "data.csv", "model": model, "scenarios": 200, "one_year_refits": 8, **options}
    assert reserves(tmp_path, settings) == prices(me.fit(synthetic, model).project(**options).life_table())
    book = sheets(tmp_path / "out.xlsx")
    assert "FAIL" not in text_of(book["Checks"])
    assert all(name in text_of(book["Basis"]) for name in options)
    medians = [row[6] for row in book["Risk"] if row[0] == "50%"]
    assert np.abs(medians).max() < 0.01


def test_a_relative_path_needs_a_saved_workbook():
    settings = basis_settings(grids := template_book().grids()) | {"data": "hmd/FRATNP"}
    with pytest.raises(me.MortalityError, match="save the workbook"):
        value_basis(settings, Places(grids, None))


def test_own_policies_on_the_templates_samples_are_doubted(tmp_path):
    mortality("new", basis := tmp_path / "basis.xlsx")
    book = load_workbook(basis)
    del book["Policies"]
    own = book.create_sheet("Policies")
    for row in POLICIES[:2]:
        own.append(row)
    book.save(basis)
    assert "template's synthetic data and yield_curve" in mortality("run", basis, "-o", tmp_path / "out.xlsx").err
