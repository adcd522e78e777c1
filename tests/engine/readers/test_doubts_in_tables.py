"""Tables and data: stacked headings, rivals, codes, options that outrank a guess, and the age basis."""

import numpy as np
import pytest

import mortality_engine as me
from support.files import AGES, answers, by_age, by_year_and_age, q, written, xtbml, xtbml_table

RATES = [q(age) for age in AGES]
STACKED = by_age(
    "Rententafel\n,Basis,,,,Reserve,,,\n,Raucher,,Nichtraucher,,Raucher,,Nichtraucher,\nAlter,qx,qy,qx,qy,qx,qy,qx,qy",
    lambda age: ",".join([str(age), *(f"{q(age) * n:.6g}" for n in range(1, 9))]),
)


def table(folder, text, sex=None, name="file.csv", **options):
    return me.read_table(written(folder, text, name), sex, **options)


@pytest.mark.parametrize(
    ("sex", "part", "multiple"),
    [("male", "Basis Raucher", 1), ("female", "nichtraucher, reserve", 8), ("male", "F5:F11", 5), (None, "E:E", 4)],
)
def test_a_part_is_any_words_of_stacked_headings_or_a_range(tmp_path, sex, part, multiple):
    np.testing.assert_allclose(table(tmp_path, STACKED, sex, part=part).q, np.multiply(RATES, multiple))


def test_each_part_that_an_error_lists_can_be_read(tmp_path):
    with pytest.raises(me.MortalityError, match="4 tables") as caught:
        table(tmp_path, STACKED, "male")
    parts = str(caught.value).rstrip(".").partition("one of ")[2].split(", ")
    assert [round(table(tmp_path, STACKED, "male", part=part).q[60] / q(60)) for part in parts] == [1, 3, 5, 7]


def test_a_range_cuts_a_table_out_of_its_surroundings(tmp_path):
    text = by_age("age,q", lambda age: f"{age},{q(age)}") + "60,0.9\n61,0.9\n"
    assert table(tmp_path, text, part="A1:B8").q.tolist() == RATES


@pytest.mark.parametrize("headings", ["qx brut,lissé", "qx,ausgeglichen"])
def test_a_column_that_may_also_be_the_rates_is_asked_about(tmp_path, headings):
    text = by_age(f"age,{headings},count", lambda age: f"{age},{q(age)},{2 * q(age)},900")
    found = [table(tmp_path, text, **answer).q[60] for answer in answers(lambda: table(tmp_path, text))]
    assert found == [0.01, 0.02]


@pytest.mark.parametrize(
    "text",
    [
        by_age("idade,sexo,qx", lambda age: f"{age},H,0.5\n{age},M,{q(age)}"),
        by_age("edad,qx H,qx M", lambda age: f"{age},0.5,{q(age)}"),
        by_age("Tabla de qx\nedad,H,M", lambda age: f"{age},0.5,{q(age)}"),
        by_age("leeftijd,geslacht,qx", lambda age: f"{age},M,0.5\n{age},V,{q(age)}"),
        by_age('age,"sex (1=male, 2=female)",qx', lambda age: f"{age},1,0.5\n{age},2,{q(age)}"),
        by_age("age,qx x 10^3", lambda age: f"{age},{q(age) * 1e3:.6g}"),
        by_age("age,qx,scale", lambda age: f"{age},{q(age) * 1e3:.6g},per mille"),
        by_age("age,qx", lambda age: f"{age},{q(age) * 1e3:.6g}") + "Note: rates are per 1,000\n",
        by_age("age,qx (basis points)", lambda age: f"{age},{q(age) * 1e4:.6g}"),
        by_age(",Male,Female\n,per 1000,per 1000\nage,qx,qx", lambda age: f"{age},500,{q(age) * 1e3:.6g}"),
        by_age("age,qx", lambda age: f"{age},{q(age)}") + "\ne60,21.4\n",
    ],
    ids=range(11),
)
def test_the_womens_rates(tmp_path, text):
    np.testing.assert_allclose(table(tmp_path, text, "female").q, RATES)


@pytest.mark.parametrize(
    "text",
    [
        by_age("age,qx (monthly)", lambda age: f"{age},{q(age)}"),
        by_age("age (months),qx", lambda age: f"{age},{q(age)}"),
        by_age("age,qx,x", lambda age: f"{age},{q(age)}").replace("age,qx,x", "age,x,qx").replace(",0.", ",1,0."),
    ],
    ids=range(3),
)
def test_a_heading_that_could_change_the_rates_is_asked_about(tmp_path, text):
    (answer,) = answers(lambda: table(tmp_path, text))
    assert table(tmp_path, text, **answer).q.tolist() == RATES


@pytest.mark.parametrize(
    "text",
    [
        by_age("Deaths\n,2000,,2001,\nAge,Male,Female,Male,Female", lambda age: f"{age},1,2,3,4"),
        by_age("Deaths\n,Male,,Female,\nAge,2000,2001,2000,2001", lambda age: f"{age},1,3,2,4"),
    ],
    ids=["years over sexes", "sexes over years"],
)
def test_years_and_sexes_stacked_across(tmp_path, text):
    exposure = written(
        tmp_path, by_year_and_age("year,age,sex,exposure", lambda y, a: f"{y},{a},F,100", years=(2000, 2001)), "e.csv"
    )
    assert me.read_data(written(tmp_path, text), "female", exposure=exposure).deaths.loc[60].tolist() == [2, 4]


def test_rows_are_told_apart_by_any_column_of_words(tmp_path):
    file = written(
        tmp_path, by_year_and_age("scheme,year,age,deaths,exposure", lambda y, a: f"MN,{y},{a},1,99\nMO,{y},{a},2,99")
    )
    with pytest.raises(me.MortalityError, match="set part to one of MN, MO"):
        me.read_data(file)
    assert (me.read_data(file, part="MO").deaths == 2).all(axis=None)


def test_a_dash_for_deaths_is_missing_unless_it_is_said_to_be_zero(tmp_path):
    file = written(tmp_path, "year,age,deaths,exposure\n2000,60,-,99\n2000,61,2,99\n")
    with pytest.warns(me.MortalityWarning, match=r'columns="deaths=deaths \(dash=0\)"'):
        assert me.read_data(file).weights[2000].tolist() == [0, 1]
    assert me.read_data(file, columns="deaths=deaths (dash=0)").deaths[2000].tolist() == [0, 2]


def test_data_under_headings_that_are_not_known(tmp_path):
    file = written(tmp_path, by_year_and_age("vuosi;ika;kuolleet;riski", lambda year, age: f"{year};{age};1.250;99"))
    columns = "vuosi=year; ika=age; kuolleet=deaths decimal comma; riski=exposure thousands"
    data = me.read_data(file, columns=columns)
    assert (data.deaths.loc[60, 2000], data.exposure.loc[60, 2000]) == (1250, 99_000)


@pytest.mark.filterwarnings("ignore:A letter in the name")
def test_an_option_outranks_a_files_name(tmp_path):
    text = by_age("age,2000,2001", lambda age: f"{age},{q(age)},{q(age)}")
    found = table(tmp_path, text, "female", "Deaths_plan_M.csv", rates="q")
    assert (found.q[2001].tolist(), found.sex) == (RATES, "female")
    (answer,) = answers(lambda: table(tmp_path, text, "female", "Male.csv", rates="q"))
    assert table(tmp_path, text, "female", "Male.csv", rates="q", **answer).sex == "female"


def test_a_column_of_numbers_with_no_heading_and_a_file_cut_short(tmp_path):
    with pytest.warns(me.MortalityWarning, match="column C has numbers but no heading"):
        table(tmp_path, by_age("age,q,", lambda age: f"{age},{q(age)},0.5"))
    with pytest.raises(me.MortalityError, match="cut off"):
        table(tmp_path, by_age("age,q,lx", lambda age: f"{age},{q(age)},9")[:-6])


def test_a_select_table_whose_headings_say_too_little(tmp_path):
    text = by_age("age,1,2", lambda age: f"{age},{q(age) / 2},{q(age)}")
    (last,) = answers(lambda: table(tmp_path, text, rates="q"))
    ages = answers(lambda: table(tmp_path, text, rates="q", **last))
    read = [table(tmp_path, text, rates="q", columns=f"{last['columns']}; {one['columns']}") for one in ages]
    assert [one.selected_at(60).q[61] for one in read] == [q(60), q(61)]


@pytest.mark.parametrize("rows", ["attained", "issue"])
def test_whether_the_soas_select_rows_are_attained_ages_shows_in_their_rates(tmp_path, rows):
    ages, shares = range(50, 71), (0.9, 0.95)
    select = {age: {d + 1: shares[d] * q(age + d * (rows == "issue")) for d in (0, 1)} for age in ages}
    text = xtbml(xtbml_table(select, ("Age", "Duration")), xtbml_table({age: q(age) for age in range(50, 75)}))
    assert table(tmp_path, text).selected_at(60).q[[60, 61, 62]].tolist() == [0.9 * q(60), 0.95 * q(61), q(62)]
    told = table(tmp_path, text, columns="age=issue age").selected_at(60).q[61]
    assert told == 0.95 * q(61 if rows == "issue" else 60)


@pytest.mark.parametrize(
    ("head", "name", "basis"),
    [
        ("ALB,qx", "file.csv", "last"),
        ("Age (nearest birthday),qx", "file.csv", "nearest"),
        ("Rates by age next birthday (ANB)\nANB,qx", "file.csv", "next"),
        ("Age nearest birthday, converted from ALB\nage,qx", "file.csv", "nearest"),
        ("age,qx", "2017_CSO_ALB.csv", "last"),
        ("age,qx", "ALB_life_table.csv", "exact"),
        ("Exact age, not age last birthday\nage,qx", "file.csv", "exact"),
        ("The last age is 66; rounded to the nearest 0.00001\nage,qx", "file.csv", "exact"),
    ],
    ids=range(8),
)
def test_the_age_basis_is_read_only_where_it_is_stated(tmp_path, head, name, basis):
    text = by_age(head.replace(", ", " "), lambda age: f"{age},{q(age)}")
    assert table(tmp_path, text, name=name).age_basis == basis


def test_each_column_has_its_own_age_basis_and_a_title_with_two_has_none(tmp_path):
    text = by_age("ANB and ALB\nage,qx ANB,qx ALB", lambda age: f"{age},0.1,0.2")
    assert [table(tmp_path, text, part=part).age_basis for part in ("ANB", "ALB")] == ["nearest", "last"]
    with pytest.warns(me.MortalityWarning, match="Set age_basis"):
        assert table(tmp_path, by_age("ANB and ALB\nage,qx", lambda age: f"{age},0.1")).age_basis == "exact"
