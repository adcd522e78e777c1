"""The market's conventions, lapses and classes, from the command line and from a basis workbook."""

import pytest

import mortality_engine as me
from support.commands import mortality, sheets, text_of
from support.needs import shared

TERM = "id,product,sex,dob,issue_date,benefit,term,premium_term,Smoker\nA,term,M,1986-06-01,2026-01-01,500000,20,20,N\n"


def soa(number):
    return shared(f"data/formats/soa/t{number}.xml")


def reserve(folder, policies, *flags):
    (folder / "policies.csv").write_text(policies)
    return mortality("reserve", "--policies", folder / "policies.csv", "-o", folder / "out.xlsx", *flags)


def first(folder, column):
    header, row = sheets(folder / "out.xlsx")["Reserves"][:2]
    return row[header.index(column)]


def test_a_french_annuity_on_its_own_generation(tmp_path):
    policies = "id,product,sex,dob,benefit,frequency\nA,annuity,M,1958-09-15,1000,12\n"
    run = reserve(tmp_path, policies, "--table", soa(1578), "--interest", "2.5%", "--valuation-date", "2023-12-31")
    assert "18,069.35" in run.out
    assert "generation 1958" in text_of(sheets(tmp_path / "out.xlsx")["Audit"])


def test_a_pension_factor_on_two_tables_by_woolhouse():
    tables = "--table", soa(3532), "--followed-by", soa(3534), "--followed-at", 62, "--improvement", soa(3610)
    terms = "--age 45 --deferral 17 --year 2021 --interest 4% --frequency 12 --fractional woolhouse"
    assert "7.4305" in mortality("price", *tables, *terms.split()).out  # 7.4306 to four places


def test_segment_rates_from_a_file(tmp_path):
    (tmp_path / "irs.csv").write_text("term,segment rate\n0,1.76%\n5,4.15%\n20,5.13%\n")
    terms = "--age 60 --frequency 12 --fractional woolhouse"
    assert (
        "14.63" in mortality("price", "--table", soa(3159), "--yield-curve", tmp_path / "irs.csv", *terms.split()).out
    )


def test_a_second_life_on_a_table_and_scale_of_its_own():
    own = (
        "--table",
        soa(3534),
        "--improvement",
        soa(3610),
        "--second-table",
        soa(3533),
        "--second-improvement",
        soa(3609),
    )
    run = mortality(
        "price",
        *own,
        *["--age", "65", "--second-age", "62", "--reversion", "0.5", "--year", "2026", "--interest", "4%"],
    )
    man, woman = (me.read_table(soa(table), improvement=soa(scale)) for table, scale in ((3534, 3610), (3533, 3609)))
    assert f"{me.annuity(man, 65, 0.04, 2026, second_age=62, second_table=woman, reversion=0.5):.4f}"[:-1] in run.out


@pytest.mark.parametrize("lapses", ["5%", "0.05; 0.05", "1-3=5%", "lapses.csv"])
def test_classes_with_their_own_table_and_lapses(tmp_path, monkeypatch, lapses):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lapses.csv").write_text("Policy year,Lapse rate,commission\n1,5%,1\n2,5%,0\n3,,0\n")
    (tmp_path / "classes.csv").write_text(f"smoker,table,lapses\nN,{soa(3291)},{lapses}\n")
    flags = "--assumptions classes.csv --interest 3.5% --valuation-date 2026-01-01 --group-by smoker"
    run = reserve(tmp_path, TERM, *flags.split())
    assert (run.status, run.err) == (0, "")
    assert first(tmp_path, "net_premium") == pytest.approx(565.458605, abs=5e-7)
    assert "Rates male" in text_of(sheets(tmp_path / "out.xlsx")["Classes"])


@pytest.mark.parametrize(
    ("scale", "words"),
    [
        ("1,5%\n3,4%", "row 3, column 1 (policy_year): '3' follows a gap"),
        ("1,5%\n2,4", "row 3, column 2"),
        ("1,-5%", "row 2, column 2"),
    ],
)
def test_a_bad_scale_is_named_by_its_cell(tmp_path, scale, words):
    (tmp_path / "lapses.csv").write_text(f"policy_year,lapses\n{scale}\n")
    flags = (
        "--table",
        soa(3291),
        "--interest",
        "3%",
        "--valuation-date",
        "2026-01-01",
        "--lapses",
        tmp_path / "lapses.csv",
    )
    assert words in reserve(tmp_path, TERM, *flags).err


def test_a_doubt_about_a_scale_names_the_setting_that_settles_it(tmp_path):
    (tmp_path / "lapses.csv").write_text("year,lapses (%)\n1,0.05\n")
    flags = (
        "--table",
        soa(3291),
        "--interest",
        "3.5%",
        "--valuation-date",
        "2026-01-01",
        "--lapses",
        tmp_path / "lapses.csv",
    )
    assert 'assumption_columns="lapses (%)=lapses fraction"' in reserve(tmp_path, TERM, *flags).err
    assert reserve(tmp_path, TERM, *flags, "--assumption-columns", "lapses (%)=lapses fraction").status == 0
    assert first(tmp_path, "net_premium") == pytest.approx(565.458605, abs=5e-7)
