"""Tables by age and by year, as statistics offices print them and users type them."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.commands import long_csv, mortality
from support.files import AGES, by_age, by_year_and_age, hmd_text, q, written

WOMEN = [q(age) for age in AGES]


def alive(age):
    return 1e5 * np.prod([1 - q(younger) for younger in range(60, age)])


def column(heading, value=q, **extent):
    return by_age(f"age,{heading}", lambda age: f"{age},{value(age)}", **extent)


LAYOUTS = {
    "one column": column("Q(x)"),
    "per thousand": column("1000 qx", lambda age: 1000 * q(age)),
    "percent": column("q", lambda age: f"{100 * q(age):.3f}%"),
    "central rates": column("mx", lambda age: -np.log(1 - q(age))),
    "survivors": column("lx", alive, ages=range(60, 68)),
    "descending": column("q", ages=AGES[::-1]),
    "beside its error": column("qx,se qx", lambda age: f"{q(age)},0.5"),
    "by sex": column("qx_m,qx_f", lambda age: f"0.1,{q(age)}"),
    "by sex, joined": column("qxM,qxf", lambda age: f"0.1,{q(age)}"),
    "by sex, in Spanish": column("qx hombres,qx mujeres", lambda age: f"0.1,{q(age)}"),
    "qx and qy": column("qx,qy", lambda age: f"0.1,{q(age)}"),
    "x and y": by_age("x,qx,y,qy", lambda age: f"{age + 3},0.1,{age},{q(age)}"),
    "panels": by_age("age,q,age,q", lambda age: f"{age},{q(age)},{age + 4},{q(age + 4)}", range(60, 64)),
    "ages across": f"age,{','.join(map(str, AGES))}\nq,{','.join(map(str, WOMEN))}",
    "from and to": by_age("Life table for females\nAge (years),qx,lx,dx", lambda a: f"{a}\u2013{a + 1},{q(a)},9,1"),
    "sexes above": by_age("Age,Males,,,Females,\nx,qx,lx,,qx,lx", lambda age: f"{age},0.1,9,,{q(age)},9"),
    "side by side": by_age("Males,,,,Females\nage,mx,qx,,age,mx,qx", lambda a: f"{a},0.2,0.1,,{a},0.2,{q(a)}"),
    "one under another": "Males\n" + column("qx", lambda age: 0.1) + "\nFemales\n" + column("qx"),
    "commutation": by_age("x,q(x),l(x),d(x),L(x),D(x),M(x)", lambda age: f"{age},{q(age)},9,1,8,7,6"),
}


@pytest.mark.filterwarnings("ignore:Those alive at 67")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_rates(tmp_path, layout):
    table = me.read_table(written(tmp_path, LAYOUTS[layout]), "female")
    np.testing.assert_allclose(table.q.loc[:66], WOMEN, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (column("rate"), {}, "set rates to q"),
        (column("q", lambda age: 1000 * q(age)), {}, "set per to 1000"),
        (column("q (%)"), {}, "said to be per 100"),
        (column("1000 qx", lambda age: 1000 * q(age)), {"per": 100}, "Leave per out"),
        (column("mx"), {"rates": "q"}, "holds m"),
        (column("px"), {"rates": "q"}, r"other figures \(px\)"),
        ("Table of q\n" + column("survival probability"), {}, "other figures"),
        ("Table of q\n" + column("lapse rate"), {}, "other figures"),
        ("Table of q\n" + column("mu"), {}, "other figures"),
        (column("log qx"), {}, "other figures"),
        (column("5qx"), {}, "other figures"),
        (column("q", ages=[60, 65, 70]), {}, "five-year bands"),
        (column("lx", lambda age: age), {}, "survivors rise"),
        (column("qx mujeres"), {"sex": "male"}, "no male table"),
        (column("male q,female q", lambda age: "0.1,0.1"), {}, "more than one sex"),
        (column("smoker q,non-smoker q", lambda age: "0.1,0.1"), {}, "set part to one of smoker q, non-smoker q"),
        (column("q") + column("q"), {}, "appears twice"),
        (column("q"), {"base_year": 2020}, "without improvement"),
        (column("q"), {"improvement": 0.01}, "needs base_year"),
        (column("q"), {"improvement": 1.5, "base_year": 2020}, "150% a year"),
        ("Period and cohort life tables, q\n" + column("1950,1951", lambda age: "0.01,0.01"), {}, "set generational"),
    ],
    ids=lambda value: value[:25].replace("\n", " ") if isinstance(value, str) else "",
)
def test_tables_that_could_be_misread_are_refused(tmp_path, text, options, message):
    with pytest.raises(me.MortalityError, match=message):
        me.read_table(written(tmp_path, text), **options)


def test_falling_rates_of_childhood_are_not_survivors(tmp_path):
    text = column("q per 1000", lambda age: 10 - age, ages=range(8)).replace("\n0,", "\nUnder 1,")
    assert me.read_table(written(tmp_path, text)).q[[0, 7]].tolist() == [0.01, 0.003]


def test_a_heading_per_thousand_holds_for_rates_below_one(tmp_path):
    assert me.read_table(written(tmp_path, column("q per 1000", lambda age: 0.5))).q[60] == 0.0005


def test_rates_that_no_population_has_draw_a_warning(tmp_path):
    with pytest.warns(me.MortalityWarning, match="set per"):
        me.read_table(written(tmp_path, column("q", lambda age: 0.3, ages=range(20, 30))))


def test_a_missing_age_is_never_bridged(tmp_path):
    table = me.read_table(written(tmp_path, column("q", ages=[60, 61, 63, 64])))
    with pytest.raises(me.MortalityError, match="62"):
        me.annuity(table, 60, 0.03, term=5)


def test_an_open_last_age_ends_the_table_unless_it_is_closed(tmp_path):
    file = written(tmp_path, column("q", ages=range(80, 100)) + "100 and over,1\n")
    assert me.read_table(file).q.iloc[-1:].to_dict() == {100: 1}
    closed = me.read_table(file, close=True).q
    assert q(99) < closed[100] < closed[119] < closed[120] == 1


def test_the_hmd_table_of_both_sexes_is_not_taken_for_one(tmp_path):
    text = hmd_text("Life tables (period 1x1), Total", lambda year, age: f"{year} {age} 0.1 0.1", "Year Age mx qx")
    with pytest.raises(me.MortalityError, match="no male table, only total"):
        me.read_table(written(tmp_path, text), "male")


@pytest.mark.parametrize(("heading", "options"), [("year of birth", {}), ("year", {"generational": True})])
def test_years_of_birth_become_calendar_years(tmp_path, heading, options):
    text = by_year_and_age(f"{heading},age,q", lambda born, age: f"{born},{age},{q(age) / (born - 1999)}")
    table = me.read_table(written(tmp_path, text), **options)
    assert [table.q.loc[age, 2001 + age] for age in AGES] == [q(age) / 2 for age in AGES]


@pytest.mark.parametrize("heading", ["improvement", "improvement (%)"])
def test_a_scale_by_age_compounds_from_the_base_year(tmp_path, heading):
    per = 100 if "%" in heading else 1
    scale = written(tmp_path, column(heading, lambda age: per * age / 4000, ages=range(60, 64)), "scale.csv")
    table = me.read_table(written(tmp_path, column("q")), improvement=scale, base_year=2020)
    expected = [q(age) * (1 - min(age, 63) / 4000) ** 10 for age in AGES]
    np.testing.assert_allclose(table.q[2030], expected, rtol=1e-13)


def test_a_scale_by_year_acts_on_the_step_into_that_year():
    scale = pd.DataFrame({2020: 0.2, 2021: 0.1, 2022: -0.05}, index=[60, 61])
    table = me.LifeTable(pd.Series([0.5, 1.0], [60, 61])).improved(scale, 2020)
    assert table.q.loc[60, :2023].tolist() == pytest.approx([0.5, 0.45, 0.45 * 1.05, 0.45 * 1.05**2])
    assert (table.q.loc[61] == 1).all()
    with pytest.raises(me.MortalityError, match="starts in 2020"):
        me.LifeTable(pd.Series([0.5, 1.0], [60, 61])).improved(scale, 2010)


def test_a_result_workbook_gives_back_its_table(tmp_path, synthetic):
    data = long_csv(tmp_path / "data.csv", synthetic)
    assert mortality("project", "--data", data, "-o", tmp_path / "out.xlsx").status == 0
    saved, table = me.read_table(tmp_path / "out.xlsx"), me.fit(synthetic, "lc").project(50).life_table()
    pd.testing.assert_frame_equal(saved.q, table.q, rtol=1e-12)
    assert saved.sex == synthetic.sex
    scale = me.read_scale(tmp_path / "out.xlsx")
    improved = me.LifeTable(table.q[2020]).improved(scale, 2020)
    np.testing.assert_allclose(improved.q.loc[55:89, 2040], table.q.loc[55:89, 2040], rtol=1e-12)


def test_the_first_saved_format_stays_readable_and_a_later_one_is_refused(tmp_path):
    text = "Format,mortality-engine table 1\nSex,female\nStart year,2021\n\nage,2020,2021\n60,0.5,0.25\n61,1,1\n"
    table = me.read_table(written(tmp_path, text))
    assert (table.sex, table.q.loc[60].to_dict()) == ("female", {2020: 0.5, 2021: 0.25})
    with pytest.raises(me.MortalityError, match="later release"):
        me.read_table(written(tmp_path, text.replace("table 1", "table 9")))
