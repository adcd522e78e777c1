import pandas as pd
import pytest
from openpyxl import load_workbook

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of
from support.needs import hmd, shared
from support.tables import standard_ultimate

POLICIES = """policy_id,product,sex,age,benefit,term
007,annuity,male,65,1000,
=1+1,annuity,F,70.5,2000,10
C,term_life,female,60,100000,20
D,term_life,M,55,50000,5
"""


def reserve(folder, data, *more, policies=POLICIES):
    (folder / "policies.csv").write_text(policies)
    basis = ("--model", "lc", "--valuation-date", "2024-01-01", "--interest", 0.03, "-o", folder / "out.xlsx")
    return mortality("reserve", "--data", data, "--policies", folder / "policies.csv", *basis, *more)


def test_a_mixed_file_is_valued_on_each_sexs_own_rates(tmp_path):
    assert reserve(tmp_path, shared("data/hmd/FRATNP"), "--ages", "20-95", "--years", "1970-2019").status == 0
    male, female = (
        me.fit(hmd("FRATNP", sex), "lc", ages=(20, 95), years=(1970, 2019)).project().life_table()
        for sex in ("male", "female")
    )
    found = pd.read_excel(tmp_path / "out.xlsx", "Reserves", engine="openpyxl", dtype={"policy_id": str})
    assert dict(zip(found["policy_id"], found["reserve"], strict=True)) == pytest.approx(
        {
            "007": 1000 * me.annuity(male, 65, 0.03, 2024),
            "=1+1": 2000 * me.annuity(female, 70.5, 0.03, 2024, term=10),
            "C": 100000 * me.term_life(female, 60, 20, 0.03, 2024),
            "D": 50000 * me.term_life(male, 55, 5, 0.03, 2024),
        },
        rel=1e-12,
    )


def test_every_bad_row_is_reported_and_nothing_is_written(tmp_path, synthetic):
    bad = POLICIES + "E,anuity,male,65,1,\nF,term_life,male,65,-1,\n"
    run = reserve(tmp_path, long_csv(tmp_path / "data.csv", synthetic), policies=bad)
    assert run.status == 1
    assert all(place in run.err for place in ("row 6, column 2", "row 7, column 5", "row 7, column 6"))
    assert not (tmp_path / "out.xlsx").exists()


def test_the_demo_is_labelled_synthetic_and_ready_to_forward(tmp_path):
    run = mortality("demo", "-o", tmp_path / "demo.xlsx")
    assert run.status == 0
    assert "Warning" not in run.out + run.err
    values, book = sheets(tmp_path / "demo.xlsx"), load_workbook(tmp_path / "demo.xlsx")
    shown = ("Synthetic population", "Synthetic yield curve", "99.5% VaR over all years", "95% VaR over one year")
    assert all(words in text_of(values["Summary"]) for words in shown)
    assert all(word in text_of(values["Basis"]) for word in ("fingerprint", me.__version__, "seed"))
    total = next(row for row in values["Summary"] if row[0] == "Total")[7]
    assert total == pytest.approx(pd.read_excel(tmp_path / "demo.xlsx", "Reserves", engine="openpyxl")["reserve"].sum())
    assert book["Summary"]._charts
    assert "annuity, monthly" in text_of(values["Premiums"])
    assert book["Residuals male"].conditional_formatting
    assert book["Reserves"].freeze_panes == "B2"
    assert all(sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in book)


def test_rows_past_excels_limit_go_to_a_workbook_beside_it(tmp_path, synthetic, monkeypatch):
    monkeypatch.setattr("mortality_workbooks.reports.reserving.workbook._POLICIES_A_SHEET", 3)
    data = long_csv(tmp_path / "data.csv", synthetic)
    run = reserve(tmp_path, data, "--scenarios", 0, policies=POLICIES.replace(",F,", ",M,").replace("female", "male"))
    book, beside = sheets(tmp_path / "out.xlsx"), sheets(tmp_path / "out-reserves-2.xlsx")["Reserves"]
    header, *rows = *book["Reserves"], *beside[1:]
    assert [row[0] for row in rows] == ["007", "=1+1", "C", "D"]
    assert len(beside) == 2
    assert f"{sum(row[header.index('reserve')] for row in rows):,.2f}" in run.out
    assert "-reserves-2.xlsx" in run.out
    assert "-reserves-2.xlsx" in text_of(book["Summary"])
    assert "FAIL" not in text_of(book["Checks"])
    smaller = reserve(tmp_path, data, "--scenarios", 0, policies="\n".join(POLICIES.splitlines()[:2]))
    assert "out-reserves-2.xlsx is from an earlier, larger run" in smaller.err


def test_price_reaches_two_lives_a_curve_and_the_features_of_an_annuity(tmp_path):
    q = {"male": standard_ultimate().q, "female": 0.8 * standard_ultimate().q}
    pd.DataFrame({f"{sex} q": rates for sex, rates in q.items()}).to_csv(tmp_path / "table.csv")
    (tmp_path / "curve.csv").write_text("term,spot\n1,1%\n10,3%\n")
    flags = "--sex m --age 65 --second-sex f --second-age 62 --reversion 50% --escalation 2% --guarantee 5"
    flags += " --improvement 1% --base-year 2020 --year 2026"
    files = [f"--table={tmp_path}/table.csv", f"--yield-curve={tmp_path}/curve.csv", f"--output={tmp_path}/out.xlsx"]
    run = mortality("price", *flags.split(), *files)
    male, female = (me.LifeTable(rates).improved(0.01, 2020) for rates in q.values())
    terms = {"second_age": 62, "second_table": female, "reversion": 0.5, "escalation": 0.02, "guarantee": 5}
    price = me.annuity(male, 65, me.YieldCurve({1: 0.01, 10: 0.03}), 2026, **terms)
    assert f"{price:.6f}" in run.out, run.err
    assert sum(row[-1] for row in sheets(tmp_path / "out.xlsx")["Cash flows"][3:]) == pytest.approx(price)
