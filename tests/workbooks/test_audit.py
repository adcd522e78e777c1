"""LibreOffice recalculates result workbooks whose stored values have been removed."""

import datetime as dt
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

BASES = ("mixed", "edges", "improved", "lapsing", "pensions")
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
H,annuity,female,65,0,90000,,12,arrears,,1,,,,
"""
LAPSING = """\
id,product,sex,dob,issued,benefit,maturity_benefit,term,freq,premium,premium_term,count,plan code,sex_2,dob_2,joint
A,term_life,male,1980-05-17,2023-11-09,400000,,12,12,900,,3,T,,,
B,endowment,female,1975-09-01,2020-03-15,50000,80000,10,4,,10,1,R,,,
C,whole_life,male,1950-02-11,2019-08-20,20000,,,1,,10,2,P,female,1953-12-01,last_survivor
D,decreasing_term,female,1990-01-31,2026-06-01,200000,,5,12,300,,1,T,,,
E,pure_endowment,male,1970-07-07,2021-01-01,10000,,8,1,,,1,B,,,
"""
CLASSES = """\
plan code,multiplier,lapses,surrender_value,surrender_basis,commission,clawback,fractional,age_basis
T,1.2,15%; 10%; 5%,,,100%; 10%; 2%,100%; 50%,,nearest
R,,5%,0%; 90%,reserve,,,balducci,
P,,3%,50%,premiums,,,,last
B,,2%,70%,,,,,
"""
PENSIONS = """\
id,type,sex,dob,duration,amount,term,freq,deferral,guarantee,escalation,escalation_cap,revaluation,dod,sex2,age2,reversion
A,annuity,male,1970-04-10,3.2,9000,,12,12,5,inflation,2.7%,2%,,,,
B,annuity,male,1950-09-15,2.5,7000,,4,,5,2%,,,2025-05-05,female,71.3,50%
C,annuity,female,1948-01-20,1.25,5000,,12,,5,,,,2025-11-30,,,
D,annuity_certain,,,0.5,1000,4,2,,,,,,,,,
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


def write_generations(path):
    q = standard_ultimate().q.loc[50:110]
    pd.DataFrame({born: q * 0.99 ** (born - 1940) for born in range(1940, 1975)}).rename_axis("age").to_csv(path)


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
    for name, text in (("lapsing", LAPSING), ("classes", CLASSES), ("pensions", PENSIONS)):
        (folder / f"{name}.csv").write_text(text)
    lapsing = select | {"policies": "lapsing.csv", "assumptions": "classes.csv", "group_by": ("plan code",)}
    lapsing |= {"risk_margin": "uk"}
    lapsing |= {"claim_timing": "middle", "fractional": "constant_force", "expense_frequency": 4, "initial_expense": 99}
    lapsing |= {"retention": 60_000, "quota_share": 0.2, "reinsurance_commission": 0.1, "initial_commission": 0.1}
    write_generations(folder / "generations.csv")
    (folder / "segments.csv").write_text("term,segment rate\n0,1.76%\n5,4.15%\n20,5.13%\n")
    pensions = {"valuation_date": mixed["valuation_date"], "policies": "pensions.csv", "yield_curve": "segments.csv"}
    pensions |= {"table": "generations.csv", "generational": True, "rates": "q", "fractional": "woolhouse"}
    pensions |= {"inflation": "Yield curve", "renewal_expense": 40}
    for name, settings in zip(BASES, (mixed, edges, select, lapsing, pensions), strict=True):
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
    for what in [what for what in found if what.startswith("Audit") or what in engine]:
        assert found[what][2] == pytest.approx(engine[what], rel=1e-9, abs=1e-9), what
    assert {row[5] for row in found.values()} == {"pass"}


@pytest.mark.parametrize("name", BASES)
def test_every_stored_value_is_what_its_formula_gives(folder, name):
    stored, calculated = sheets(folder / f"{name}-stored.xlsx"), sheets(folder / "calculated" / f"{name}.xlsx")
    for sheet in ("Audit", "Run-off", "Discount", "Capital", *(["Risk margin"] if name == "lapsing" else [])):
        for number, (before, after) in enumerate(zip(stored[sheet], calculated[sheet], strict=True), 1):
            pairs = [(a, b) for a, b in zip(before, after, strict=True) if a != b]
            assert all(math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-8) for a, b in pairs), f"{sheet}, row {number}"


def test_the_audit_shows_each_lifes_birth_generation_and_age_used(folder):
    def shown(name, label):
        return [row[1] for row in sheets(folder / "calculated" / f"{name}.xlsx")["Audit"] if row[0] == label]

    assert set(shown("pensions", "generation")) == {1970, 1954}
    assert dt.date(1980, 5, 17) in shown("lapsing", "date of birth")
    assert 43 in shown("lapsing", "age at issue")  # he was 43.48
    assert pytest.approx(43 + 2 + (1 + 23 / 31) / 12) in shown("lapsing", "age used")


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
