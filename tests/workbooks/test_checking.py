"""`mortality check`, and the options for doubtful files as flags and in a result workbook."""

import os
import re
import stat

import pytest

import mortality_engine as me
from mortality_workbooks.sheets.saving import replacing
from support.commands import mortality, sheets, text_of
from support.files import by_age, by_year_and_age, written, xtbml, xtbml_table

PENSIONS = "id,sex,age,Rente,frequency,Branch\nA,H,99,100,1,North\nB,M,99,50,1,South\nTotal,,,150,,\n"
COLUMNS = "Rente=benefit monthly; product=annuity"


def test_check_says_what_each_column_was_taken_as(tmp_path):
    result = mortality("check", written(tmp_path, PENSIONS), "--columns", COLUMNS)
    assert result.status == 0
    for line in (
        "Read as +policies",
        "Column B, sex +sex; H is male; M is female",
        "Column D, Rente +benefit; times 12 for a year",
        "Column F, Branch +no term",
        "Total benefit +1,800",
        "Set aside .*row 4",
    ):
        assert re.search(line, result.out), line


def test_check_fails_on_a_doubt_and_still_shows_the_columns(tmp_path):
    result = mortality("check", written(tmp_path, "id,product,sex,age,benefit (net)\nA,annuity,F,67,1\n"))
    assert (result.status, "Column D, age" in result.out) == (1, True)
    assert 'columns="benefit (net)=benefit as written"' in result.err


@pytest.mark.parametrize(
    ("text", "kind", "total"),
    [
        (
            by_year_and_age("year,age,deaths,exposure", lambda y, a: f"{y},{a},2,99"),
            "deaths and exposure",
            ("Total deaths", 42),
        ),
        (by_age("age,qx", lambda age: f"{age},0.25"), "a life table", ("Sum of q", 1.75)),
        (xtbml(xtbml_table({60: 0.5, 61: 1})), "a life table", ("Sum of q", 1.5)),
        (by_age("age,improvement", lambda age: f"{age},0.125"), "an improvement scale", ("Sum of the rates", 0.875)),
        (by_age("age,deaths,exposure", lambda age: f"{age},2,99"), "grouped experience", ("Total exposure", 693)),
        ("term,spot\n1,0.03125\n2,0.0625\n", "a yield curve", ("Sum of the spot rates", 0.09375)),
        ("entry age,exit age,died\n60.5,61,1\n70,72,0\n", "histories", ("Deaths in the others", 1)),
    ],
    ids=range(7),
)
def test_each_kind_of_file_is_told_and_totalled(tmp_path, text, kind, total):
    found = dict(me.check_file(written(tmp_path, text))[["item", "value"]].to_numpy())
    assert (found["Read as"], found[total[0]]) == (kind, total[1])


def test_each_file_of_a_run_has_its_own_setting_and_its_record(tmp_path):
    files = {
        "--policies": written(tmp_path, PENSIONS, "pensions.csv"),
        "--table": written(tmp_path, "age,crude qx,smooth\n99,0.4,0.5\n100,1,1\n", "table.csv"),
        "--yield-curve": written(tmp_path, "term,rate (%)\n1,0.125\n", "curve.csv"),
    }
    run = ["reserve", *(part for pair in files.items() for part in pair), "--valuation-date", "2025-12-31"]
    run += ["-o", tmp_path / "out.xlsx", "--columns", COLUMNS]
    for setting in ("curve_columns", "mortality_columns"):
        answer = re.findall(rf'{setting}="([^"]+)"', mortality(*run).err)[-1]
        run += ["--" + setting.replace("_", "-"), answer]
    assert "2,600" in mortality(*run).out  # 1,800 now, and half of it in a year at 12.5%
    basis = text_of(sheets(tmp_path / "out.xlsx")["Basis"])
    assert all(words in basis for words in ("How pensions.csv was read", "times 12 for a year", "Not used", "crude qx"))


def test_bands_and_population_counts_from_the_command_line(tmp_path):
    bands = [f"{age}-{age + 4}" for age in range(55, 90, 5)]

    def row(year, ages):
        return f"{year},{ages},{1.1 ** int(ages[:2]) * 0.98 ** (year - 2000) + year % 3:.0f},30000"

    data = written(tmp_path, by_year_and_age("year,age,deaths,population", row, bands, range(2000, 2012)))
    options = ["--data", data, "--ungroup", "--population-at", "mid_year"]
    assert mortality("fit", *options, "-o", tmp_path / "fit.xlsx").status == 0
    assert "ungrouped" in text_of(sheets(tmp_path / "fit.xlsx")["Basis"])
    assert mortality("price", *options, "--age", 65, "--interest", 0.03).status == 0


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_replaced_result_keeps_its_permissions(tmp_path):
    (result := written(tmp_path, "earlier")).chmod(0o640)
    with replacing(result) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o640
        file.write(b"later")
    assert (result.read_text(), stat.S_IMODE(result.stat().st_mode)) == ("later", 0o640)
