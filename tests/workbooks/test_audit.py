"""LibreOffice recalculates result workbooks whose stored values have been removed."""

import math
import re
import subprocess
import zipfile

import pandas as pd
import pytest
from openpyxl import load_workbook

from mortality_engine.tables.select import SelectTable
from mortality_workbooks.basis.reading import basis_settings
from mortality_workbooks.basis.template import template_book
from mortality_workbooks.reports.projecting import add_table
from mortality_workbooks.reports.reserving.workbook import reserving_book
from mortality_workbooks.runs.reserving import value_basis
from mortality_workbooks.runs.sources import Places
from mortality_workbooks.sheets.book import Book
from support.commands import sheets
from support.needs import program
from support.tables import standard_ultimate

BASES = ("mixed", "edges", "improved")
# Whatever the sample lacks: a reversionary annuity, a guarantee that outlives the table, a policy issued today.
EDGES = """\
id,product,sex,age,duration,benefit,term,frequency,timing,guarantee,premium_term,sex_2,age_2,joint,age_rating
=1+1,annuity,male,70.25,,1000,,4,,,,female,66.9,reversionary,
007,annuity,female,116,1,1000,,1,arrears,10,,,,,
C,term_life,male,45,0,100000,10.5,2,,,10,,,,-1.5
D,decreasing_term,female,50.5,3.25,100000,10,,,,,,,,
E,whole_life,male,60,0,10000,,12,,,120,female,58,last_survivor,
F,endowment,male,60,10,10000,10,,,,10,,,,
G,pure_endowment,male,60,11,10000,10,,,,10,,,,
"""


def without_values(source, target, edit=lambda name, xml: xml):
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w") as after:
        for name in before.namelist():
            after.writestr(name, edit(name, re.sub(rb"</f><v>[^<]*</v>", b"</f>", before.read(name))))


def double_a_reserve(name, xml):
    if name != "xl/worksheets/sheet3.xml":
        return xml
    return re.sub(rb'(r="G2" s="\d+"><v>)([^<]*)', lambda m: m[1] + repr(2 * float(m[2])).encode(), xml)


def write_select_table(path):
    q, book = standard_ultimate().q.loc[:115], Book("Select")
    select = pd.DataFrame({year: (q.shift(-year) * (0.5 + 0.1 * year)).loc[:80] for year in range(5)})
    add_table(book, SelectTable(select, q), None, "Table")
    book.save(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    soffice, folder = program("soffice"), tmp_path_factory.mktemp("audit")
    grids = template_book().grids()
    mixed = basis_settings(grids) | {"scenarios": 0, "one_year_refits": 0, "compare_models": (), "claim_expense": 0.01}
    edges = {name: value for name, value in mixed.items() if name != "yield_curve"}
    edges |= {"policies": "edges.csv", "interest": -0.005, "claim_frequency": 12}
    (folder / "edges.csv").write_text(EDGES)
    select = {name: mixed[name] for name in ("valuation_date", "policies", "yield_curve", "renewal_expense")}
    select |= {"table": "select.xlsx", "improvement": 0.01, "base_year": 1990}
    write_select_table(folder / "select.xlsx")
    for name, settings in (("mixed", mixed), ("edges", edges), ("improved", select)):
        reserving_book(value_basis(settings, Places(grids, folder))).save(folder / f"{name}-stored.xlsx")
        without_values(folder / f"{name}-stored.xlsx", folder / f"{name}.xlsx")
    without_values(folder / "edges-stored.xlsx", folder / "tampered.xlsx", double_a_reserve)
    command = [soffice, f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--convert-to", "xlsx"]
    books = [folder / f"{name}.xlsx" for name in (*BASES, "tampered")]
    subprocess.run([*command, "--outdir", folder / "calculated", *books], check=True, capture_output=True, timeout=600)
    return folder


def checks(path):
    return {row[0]: row for row in sheets(path)["Checks"] if row[5] in {"pass", "FAIL"}}


@pytest.mark.parametrize("name", BASES)
def test_the_audit_the_run_off_and_the_total_agree_with_the_engine(folder, name):
    assert sheets(folder / f"{name}.xlsx")["Audit"][4][3] == ""
    found = checks(folder / "calculated" / f"{name}.xlsx")
    reserves = pd.read_excel(folder / f"{name}-stored.xlsx", "Reserves", engine="calamine", dtype={"policy_id": str})
    engine = {f"Audit of {row.product} {row.policy_id}": row.reserve for row in reserves.itertuples()}
    engine |= dict.fromkeys(
        ("Total reserve = sum of Reserves", "Total reserve = discounted run-off"), reserves["reserve"].sum()
    )
    assert {what.split()[2] for what in found if what.startswith("Audit")} == set(reserves["product"])
    for what in [what for what in found if what.startswith(("Audit", "Total"))]:
        assert found[what][2] == pytest.approx(engine[what], rel=1e-9, abs=1e-9), what
    assert {row[5] for row in found.values()} == {"pass"}


@pytest.mark.parametrize("name", BASES)
def test_every_stored_value_is_what_its_formula_gives(folder, name):
    stored, calculated = sheets(folder / f"{name}-stored.xlsx"), sheets(folder / "calculated" / f"{name}.xlsx")
    for sheet in ("Audit", "Run-off", "Discount", "Risk"):
        for number, (before, after) in enumerate(zip(stored[sheet], calculated[sheet], strict=True), 1):
            pairs = [(a, b) for a, b in zip(before, after, strict=True) if a != b]
            assert all(math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-8) for a, b in pairs), f"{sheet}, row {number}"


def test_a_changed_reserve_fails_a_check_and_the_summary_says_so(folder):
    path = folder / "calculated" / "tampered.xlsx"
    assert [what for what, row in checks(path).items() if row[5] == "FAIL"] == ["Total reserve = sum of Reserves"]
    assert next(row[1] for row in sheets(path)["Summary"] if row[0] == "Reconciliations") == "FAIL"


def test_the_audit_uses_only_plain_functions_and_looks_its_rates_up(folder):
    book = load_workbook(folder / "edges-stored.xlsx", read_only=True)
    formulas = " ".join(cell.value for row in book["Audit"] for cell in row if cell.data_type == "f")
    book.close()
    assert set(re.findall(r"([A-Z]+)\(", formulas)) == {
        "IF",
        "INDEX",
        "INT",
        "LOOKUP",
        "MATCH",
        "MAX",
        "MIN",
        "ROUND",
        "SUM",
    }
    assert all(sheet in formulas for sheet in ("'Rates male'!", "'Rates female'!", "'Discount'!"))
