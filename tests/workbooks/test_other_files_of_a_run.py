"""Each file of a run has its own columns and part, and its errors quote them."""

import datetime as dt

import pandas as pd
import pytest

from support.commands import long_csv, mortality, sheets, text_of
from support.files import written
from support.populations import two_sexes

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")

BOOK = pd.DataFrame({"policy_id": ["A", "B"], "product": "annuity", "sex": "F", "dob": "1950-01-01", "benefit": 100})
TABLE = pd.Series([0.05] * 60 + [1.0], pd.RangeIndex(60, 121, name="age"), name="q")


def basis(path, policies, year, **settings):
    given = {"format": "mortality-engine basis 2", "valuation_date": dt.date(year, 1, 1), "policies": "Policies"}
    with pd.ExcelWriter(path) as writer:
        values = pd.Series(given | {"table": "Table", "interest": 0.03} | settings)
        values.to_excel(writer, sheet_name="Settings", header=False)
        policies.to_excel(writer, sheet_name="Policies", index=False)
        TABLE.to_excel(writer, sheet_name="Table")
    return path


def test_exits(tmp_path):
    written(tmp_path, "policy_id,Motif\nA,death\n", "exits.csv")
    opening, out = basis(tmp_path / "a.xlsx", BOOK, 2026), tmp_path / "out.xlsx"
    closing = basis(tmp_path / "b.xlsx", BOOK[1:], 2027, exits="exits.csv")
    assert 'exits_columns="Motif=reason"' in mortality("compare", opening, closing, "-o", out).err
    basis(closing, BOOK[1:], 2027, exits="exits.csv", exits_columns="Motif=reason")
    mortality("compare", opening, closing, "-o", out)
    assert next(row[1] for row in sheets(out)["Movement"] if row[0] == "Had a death") == 1


def test_improvement_and_the_record_of_the_assumptions(tmp_path):
    written(tmp_path, "age,Low,High\n" + "".join(f"{age},0.01,0.02\n" for age in TABLE.index), "scale.csv")
    written(tmp_path, "sex,multiplier\nF,1.2\n", "classes.csv")
    given = {"improvement": "scale.csv", "base_year": 2020, "assumptions": "classes.csv"}
    file, out = basis(tmp_path / "a.xlsx", BOOK, 2026, **given), tmp_path / "out.xlsx"
    assert "set improvement_part to one of Low, High" in mortality("run", file, "-o", out).err
    run = mortality("run", basis(file, BOOK, 2026, improvement_part="High", **given), "-o", out)
    assert run.status == 0, run.err
    text = text_of(sheets(out)["Basis"])
    assert "assumptions by class" in text
    assert "High" in text


def test_a_reference(tmp_path):
    files = [long_csv(tmp_path / name, *two_sexes().values()) for name in ("scheme.csv", "country.csv")]
    files[1].write_text(files[1].read_text().replace("deaths", "Zgony", 1))
    command = "group", files[0], "--reference", files[1], "--model", "li-lee", "--horizon", 5
    assert 'reference_columns="' in mortality(*command).err
    assert (run := mortality(*command, "--reference-columns", "Zgony=deaths")).status == 0, run.err
