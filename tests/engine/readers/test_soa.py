"""The forms that the tables of the SOA's service take, each in a small synthetic file."""

import pytest

import mortality_engine as me
from support.files import AGES, q, written, xtbml, xtbml_table

RATES = {age: q(age) for age in AGES}
BY_AGE = xtbml_table(RATES)


def read(folder, text, **options):
    return me.read_table(written(folder, text, "table.xml"), **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_name_sex_and_age_basis_are_read_in_any_encoding(tmp_path, encoding):
    text = xtbml(BY_AGE, name="Génération \u2013 Female", description="Basis: Age Last Birthday")
    (tmp_path / "table.xml").write_bytes(text.encode(encoding))
    table = me.read_table(tmp_path / "table.xml")
    assert (table.name, table.sex, table.q.to_dict()) == ("Génération \u2013 Female", "female", RATES)
    assert "age last birthday" in table.notes[0]


def test_one_of_several_tables_is_chosen_by_number_or_by_words(tmp_path):
    text = xtbml(xtbml_table({60: 0.5, 61: 1}, description="Employee"), xtbml_table(RATES, description="Annuitant"))
    assert read(tmp_path, text, part=2).q.to_dict() == read(tmp_path, text, part="annuitant").q.to_dict() == RATES
    with pytest.raises(me.MortalityError, match=r"1 \(Employee\), 2 \(Annuitant\)"):
        read(tmp_path, text)


@pytest.mark.filterwarnings("ignore:The ultimate rates are taken")
@pytest.mark.parametrize("listed_by", ["attained age", "age at selection"])
def test_ultimate_rates_follow_the_select_ones(tmp_path, listed_by):
    ages = range(40, 71)
    select = xtbml_table({age: {d + 1: 0.9 * q(age + d) for d in range(15)} for age in ages}, ("Age", "Duration"))
    later = {age: q(age) for age in range(40, 86)} if listed_by == "attained age" else {a: q(a + 15) for a in ages}
    lives = read(tmp_path, xtbml(select, xtbml_table(later))).selected_at(50)
    assert lives.q[[50, 64, 65, 85]].tolist() == [0.9 * q(50), 0.9 * q(64), q(65), q(85)]


@pytest.mark.parametrize("axes", [("Age", "Year"), ("Year", "Age")])
def test_survivors_by_generation_however_the_axes_are_named(tmp_path, axes):
    alive = {age: {born: 100_000 - (age - 60) * (20_000 - born) for born in (1950, 1951)} for age in range(60, 66)}
    alive[66] = {1950: 0, 1951: 0}
    table = read(tmp_path, xtbml(xtbml_table(alive, axes), content="Generational Mortality"), generational=True)
    assert table.q.loc[60, [2010, 2011]].tolist() == [0.1805, 0.18049]


@pytest.mark.parametrize(("name", "sex"), [("Table B (80% Male Blend)", None), ("Tabla Mujeres (M)", "female")])
def test_names_that_only_seem_male(tmp_path, name, sex):
    assert read(tmp_path, xtbml(BY_AGE, name=name)).sex == sex


def test_a_name_and_a_description_of_different_sexes_draw_a_warning(tmp_path):
    with pytest.warns(me.MortalityWarning, match="which sex"):
        assert read(tmp_path, xtbml(xtbml_table(RATES, description="Female"))).sex is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xtbml(BY_AGE, content="Termination Voluntary"), "Termination Voluntary"),
        (xtbml(BY_AGE, name="Adjustment Factors"), "table of factors"),
        (xtbml(BY_AGE, content="Projection Scale"), "improvement scale"),
        (xtbml(xtbml_table({2: 0.1, 7: 0.1, 12: 0.1})), "five-year bands"),
        (xtbml(xtbml_table(RATES, scaling=3)), "scaling factor"),
        (xtbml(xtbml_table({1: RATES, 2: RATES}, ("Month", "Age"))), "by Month and Age"),
        (xtbml(xtbml_table({60: "n.k."})), "not a number"),
        (xtbml(), "no table"),
        (xtbml(BY_AGE)[:-20], "not well-formed"),
        ("<html><body>Not found</body></html>", "not an XTbML"),
    ],
    ids=lambda value: value[-20:],
)
def test_other_tables_are_named(tmp_path, text, message):
    with pytest.raises(me.MortalityError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "rate", "message"), [("Factors", -0.02, "falls as positive"), ("Lambda Trend", 0.02, "table of factors")]
)
def test_scales_of_another_convention_are_refused(tmp_path, name, rate, message):
    text = xtbml(xtbml_table(dict.fromkeys(AGES, rate)), name=name, content="Projection Scale")
    with pytest.raises(me.MortalityError, match=message):
        me.read_scale(written(tmp_path, text, "scale.xml"))


def test_the_csv_export_of_a_select_table(tmp_path):
    axes = '"Row, Column (if applicable)->id:"'
    lines = ["Table Name:,Synthetic", "Content Type:,CSO / CET", "", "Table # ,1", f"{axes},Age,Duration", ""]
    lines += ["Row\\Column,1,2", "60,0.01,0.02", "61,0.011,0.022", "", "Table # ,2", f"{axes},Age,", ""]
    lines += ["Row\\Column,1,", "62,0.03,", "63,1,"]
    assert me.read_table(written(tmp_path, "\n".join(lines))).selected_at(60).q.tolist() == [0.01, 0.02, 0.03, 1]
