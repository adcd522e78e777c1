"""The same figures, saved or typed in other ways, give the same data."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortality_engine as me
from mortality_engine.files.cells import parse_number
from support.files import by_age, written
from support.tables import small_frames

DEATHS, EXPOSURE = small_frames(range(60, 66), range(2000, 2004), lives=212_345.5)
FINGERPRINT = me.MortalityData(DEATHS, EXPOSURE).fingerprint
ROWS = [(year, age, DEATHS.loc[age, year], EXPOSURE.loc[age, year]) for year in DEATHS for age in DEATHS.index]


def text(header="year,age,deaths,exposure", row="{},{},{:.0f},{:.1f}"):
    return "\n".join([header, *(row.format(*values) for values in ROWS)]) + "\n"


def from_numpy():
    np.savetxt(buffer := io.StringIO(), ROWS, delimiter=",", header="year,age,deaths,exposure", comments="")
    return buffer.getvalue()


GROUPED = text("year;age;deaths;exposure", "{};{};{:,.0f};{:,.1f}")
TEXTS = {
    "thousands commas": text(row='{},{},"{:,.0f}","{:,.1f}"'),
    "thousands points": GROUPED.translate(str.maketrans(".,", ",.")),
    "thousands spaces": GROUPED.translate(str.maketrans(".,", ",\u202f")),
    "other headings": text(" Calendar Year , AGE ,Number of Deaths,Exposed to risk"),
    "title, gaps and totals": "Deaths and exposure, synthetic\n\n" + text().replace("2002,60", "Total,,9,9\n\n2002,60"),
    "footnote": text() + "\nSource: synthetic, 2004\n",
    "units": text("year,age,deaths,exposure\n-,years,count,years"),
    "repeated header": text().replace("2002,60", "year,age,deaths,exposure\n2002,60"),
    "letters for sex": text("sex,year,age,deaths,exposure", "M,{0},{1},{2},{3}\nF,{0},{1},1,99"),
    "declared separator": "sep=|\n" + text().replace(",", "|"),
    "exponents": from_numpy(),
    "old line ends": text().replace("\n", "\r"),
}


@pytest.mark.parametrize("spelling", TEXTS)
def test_text_files(tmp_path, spelling):
    assert me.read_data(written(tmp_path, TEXTS[spelling]), "male").fingerprint == FINGERPRINT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "data.csv").write_bytes(text("Année,Âge,Décès,Exposition").encode(encoding))
    assert me.read_data(tmp_path / "data.csv").fingerprint == FINGERPRINT


def test_numbers_stored_as_text_in_a_workbook_with_the_wrong_suffix(tmp_path):
    rows = pd.DataFrame(ROWS, columns=["year", "age", "deaths", "exposure"]).astype(str)
    rows.to_excel(tmp_path / "data.xlsx", index=False, startrow=3, startcol=2)
    assert me.read_data((tmp_path / "data.xlsx").rename(tmp_path / "data.csv")).fingerprint == FINGERPRINT


def test_points_in_whole_numbers_are_settled_by_smaller_numbers_or_asked_about(tmp_path):
    alive = dict(enumerate(["10.000", "5.000", "500", "0"], 100))
    table = me.read_table(written(tmp_path, by_age("age;lx", lambda age: f"{age};{alive[age]}", alive)))
    assert table.q.tolist() == [0.5, 0.9, 1]
    with pytest.raises(me.MortalityError, match="decimal mark or a thousands separator"):
        me.read_table(written(tmp_path, by_age("age;lx", lambda age: f"{age};{alive[age]}", [100, 101])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,q\n,0.01\n61,0.01\n62,0.01", "row 2, column 1"),
        ("age,2000,2001\nsixty,0.01,0.01\n61,0.01,0.01", "row 2, column 1: 'sixty'"),
        ("age,sex,q\n60,mail,0.01\n61,mail,0.01\n60,f,0.01\n61,f,0.01", "'mail' is not a sex"),
    ],
)
def test_a_row_with_a_bad_label_is_never_passed_over(tmp_path, content, message):
    with pytest.raises(me.MortalityError, match=message):
        me.read_table(written(tmp_path, content), "male", rates="q")


@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_reads_back_under_any_separators(number, marks):
    spelled = f"{number:,.4f}".translate(str.maketrans(",.", marks))
    assert parse_number(spelled, marks[1]) == parse_number(spelled, None) == float(f"{number:.4f}")
