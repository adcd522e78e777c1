import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given
from hypothesis import strategies as st

import mortality_engine as me
from mortality_engine.readers.curves import read_yield_curve
from mortality_engine.reserving.dates import years_since
from mortality_workbooks.sample import mixed_policies

PLAIN = "policy_id,product,sex,date_of_birth,benefit,term,escalation\n007,annuity,male,1950-03-25,1234.5,,0.03\n"
PLAIN += "é2,term_life,female,1970-01-02,250000,20,\n"
SPELLINGS = {
    "utf-16": PLAIN,
    "cp1252": "Bestand\n\nPolicy No;Type;Gender;DOB;Sum Assured;Term;Escalation (%)\n"
    "007;Pension;M;25.03.1950;1.234,50;;3\n"
    "\né2;Term Life;F;02.01.1970;250.000,00;20;\nTotal;;;;251.234,50;;\n",
    "utf-8-sig": "ID\tPRODUCT\tSEX\tBorn\tAmount\tTERM\tIndexation\n007\tANNUITY\tm\t3/25/1950\t1,234.50\t\t3%\n"
    "é2\tterm\tf\t1/2/1970\t250,000\t20\t\n",
}


def read(folder, text, encoding="utf-8", reader=me.read_policies, **options):
    (folder / "file.csv").write_text(text, encoding)
    return reader(folder / "file.csv", **options)


@pytest.mark.filterwarnings("ignore:.*totals or remarks")
@pytest.mark.parametrize("encoding", SPELLINGS)
def test_other_spellings_give_the_same_policies(tmp_path, encoding):
    expected = read(tmp_path, PLAIN)
    assert expected["policy_id"].tolist() == ["007", "é2"]
    pd.testing.assert_frame_equal(read(tmp_path, SPELLINGS[encoding], encoding), expected)


def test_a_mixed_file_written_by_pandas_is_read_back(tmp_path):
    policies = mixed_policies(50)
    found = read(tmp_path, policies.to_csv(index=False))[policies.columns]
    pd.testing.assert_frame_equal(found, policies, check_dtype=False)


BAD = [
    ({"product": "anuity"}, "product", "is not one of"),
    ({"policy_id": "same"}, "policy_id", "more than one row"),
    ({"policy_id": "same"}, "policy_id", "more than one row"),
    ({"age": ""}, "age", "blank"),
    ({"benefit": -1}, "benefit", "at least 0"),
    ({"benefit": "lots"}, "benefit", "not a number"),
    ({"term": 0}, "term", "leave it blank"),
    ({"product": "term_life"}, "term", "blank"),
    ({"product": "whole_life", "term": 10}, "term", "whole life has not"),
    ({"escalation": 3}, "escalation", "For 3%, give 0.03"),
    ({"escalation": 0.5}, "escalation", "% sign"),
    ({"multiplier": 150}, "multiplier", "give 1.5"),
    ({"frequency": 10}, "frequency", "1, 2, 4 or 12"),
    ({"reversion": 0.5}, "reversion", "needs a second life"),
    ({"second_sex": "F", "second_age": 60}, "joint", "how the second life counts"),
    ({"second_sex": "F", "second_age": 60, "joint": "joint"}, "joint", "how the second life counts"),
    ({"second_sex": "F", "second_age": 60, "reversion": 50}, "reversion", "give 0.5"),
    ({"second_age": 60, "reversion": 0.5}, "second_sex", "blank"),
    ({"duration": 70}, "duration", "before the life was born"),
    ({"premium": 100}, "premium", "in payment"),
    ({"product": "endowment", "term": 10, "premium_term": 20}, "premium_term", "longer than the term"),
    ({"product": "endowment", "term": 10, "guarantee": 5}, "guarantee", "for annuities"),
]


def test_every_bad_row_is_reported_at_once_by_row_and_column(tmp_path):
    good = {"product": "annuity", "sex": "M", "age": 65, "benefit": 1}
    frame = pd.DataFrame([{"policy_id": i, **good, **changes} for i, (changes, _, _) in enumerate(BAD)])
    with pytest.raises(me.MortalityError) as caught:
        read(tmp_path, frame.to_csv(index=False, lineterminator="\n"))
    for row, (line, (_, column, words)) in enumerate(zip(str(caught.value).splitlines()[1:], BAD, strict=True), 2):
        assert f"row {row}, column {list(frame).index(column) + 1} ({column})" in line
        assert words in line


def test_day_and_month_are_asked_about(tmp_path):
    text = "policy_id,product,sex,date_of_birth,benefit\nA,annuity,M,03/04/1950,1\n"
    with pytest.raises(me.MortalityError, match="day or the month first"):
        read(tmp_path, text)
    assert read(tmp_path, text, day_first=True)["date_of_birth"][0].month == 4


def test_a_column_that_is_not_read_is_named(tmp_path):
    with pytest.warns(me.MortalityWarning, match="play no part: escalaton"):
        read(tmp_path, PLAIN.replace("escalation", "escalaton"))


@given(st.dates(dt.date(1920, 1, 1), dt.date(2020, 1, 1)), st.integers(0, 1200))
def test_whole_months_are_exact_twelfths(start, months):
    end = start + relativedelta(months=months)
    dates = np.array([start], "datetime64[D]")
    assert years_since(dates, end)[0] == months / 12
    assert 0 < years_since(dates, end + dt.timedelta(1))[0] - months / 12 < 1 / 330


@pytest.mark.parametrize(
    "text",
    ["term,spot\n1,-0.005\n10,0.025\n", "Maturity;Spot rate (%)\n10;2,5\n1;-0,5\n", "Year,Rate\n1,-0.5%\n10,2.5%\n"],
)
def test_a_yield_curve_in_any_spelling(tmp_path, text):
    assert read(tmp_path, text, reader=read_yield_curve).spot.to_dict() == pytest.approx({1: -0.005, 10: 0.025})


def test_a_doubtful_yield_curve_is_refused_by_row(tmp_path):
    with pytest.raises(me.MortalityError, match=r"(?s)row 2.*% sign.*row 3.*For 3%.*row 4.*more than one row"):
        read(tmp_path, "term,spot\n1,0.5\n2,3\n5,0.02\n5,0.02\n", reader=read_yield_curve)


def test_ids_in_a_code_page_that_is_not_western_draw_a_warning(tmp_path):
    text = "policy_id,product,sex,age,benefit,term\n{},annuity,M,65,1000,\n"
    (file := tmp_path / "policies.csv").write_text(text.format("Полис-1"), "cp1251")
    with pytest.warns(me.MortalityWarning, match="garbled"):
        me.read_policies(file)
    file.write_text(text.format("Créé-1"), "cp1252")
    with warnings.catch_warnings(action="error"):
        assert me.read_policies(file)["policy_id"].tolist() == ["Créé-1"]
