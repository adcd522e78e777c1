"""What the headings of a data file say is followed, and what they leave in doubt is asked."""

import numpy as np
import pytest

import mortality_engine as me
from support.files import AGES, by_year_and_age, hmd_text, q, written


def counts(headings, cells="10,1000", **extent):
    return by_year_and_age(f"year,age,{headings}", lambda year, age: f"{year},{age},{cells}", **extent)


def rates(heading, per=1, **extent):
    return by_year_and_age(f"year,age,{heading}", lambda year, age: f"{year},{age},{q(age) * per:.6g}", **extent)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Dx,Ex", "10,1000"),
        ("Dxt,Ext", "10,1000"),
        ("No. of deaths,Central exposed to risk", "10,1000"),
        ("actual deaths,expected deaths,exposure", "10,12,1000"),
        ("Décès,Exposition", "10,1000"),
        ("deaths,exposure (initial)", "10,1005"),
        ("deaths,exposure (thousands)", "10,1"),
        ("deaths,exposure ('000)", "10,1"),
        ("deaths,exposure in months", "10,12000"),
        ("Sterbefälle,Exposure (Tsd.)", "10,1"),
        ("deaths,Initial ETR", "10,1005"),
        ("deaths,population,exposure", "10,7,1000"),
    ],
)
def test_headings_of_deaths_and_exposure(tmp_path, headings, cells):
    data = me.read_data(written(tmp_path, counts(headings, cells)))
    assert (data.deaths == 10).all(axis=None)
    assert (data.exposure == 1000).all(axis=None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (counts("deaths,population"), "population counts"),
        (counts("exp deaths,exposure"), "no deaths"),
        (counts("deaths per 1000,exposure"), "no deaths"),
        (counts("death benefit,exposure"), "no deaths"),
        (counts("deaths,exposure (fortnights)"), "'fortnights' is not understood"),
        (counts("deaths (monthly),exposure"), "'monthly' is not understood"),
        ("Figures in thousands\n" + counts("deaths,exposure"), "It says 'in thousands'"),
        (counts("deaths,exposure", "1000,10"), "swapped"),
        (counts("male deaths,female deaths,exposure", "10,5,2000"), "no male exposure"),
        (counts("deaths,male exposure,female exposure", "10,900,900"), "no male deaths"),
        (counts("deaths,exposure", ages=["60-64", "65-69"]), "five-year bands"),
        (counts("deaths,exposure", ages=["60-61", "62-63", "64-65"]), "bands"),
        (counts("deaths,exposure", ages=[60, 61, "62-63"]), "bands"),
        (counts("deaths,exposure", ages=[0, 1, 5, 10, 15]), "five-year bands"),
        (counts("deaths,exposure", years=[2000, 2005, 2010]), "five-year bands"),
        (counts("deaths,exposure", years=["2000-2004", "2005-2009"]), "band of years"),
        (counts("deaths,exposure", years=[1913, "1914-", "1914+"]), "population counts"),
        (counts("deaths,exposure", years=[2000, 2000]), "appears twice"),
        (counts("deaths,exposure", "1,000,20"), "more cells than the header"),
        (counts("deaths,exposure").replace("year", "cohort"), "year of birth"),
        ("Cohort life tables\n" + rates("qx"), "may hold cohort rates"),
        (rates("rate"), "set rates to q"),
        (rates("deaths per 1000", 1000), "set rates to q"),
        (rates("mx", 1000), "set per to 1000"),
        (rates("qx", 100), "set per to 1000"),
    ],
    ids=lambda value: value[:45].replace("\n", " "),
)
def test_data_that_could_be_misread_are_refused(tmp_path, text, message):
    with pytest.raises(me.MortalityError, match=message):
        me.read_data(written(tmp_path, text), "male")


@pytest.mark.parametrize(
    ("text", "options", "is_q"),
    [
        (rates("mx"), {}, False),
        (rates("q(x)"), {}, True),
        (rates("mx per 1000", 1000), {}, False),
        (rates("rate"), {"rates": "q"}, True),
        (rates("rate", 1000), {"rates": "m", "per": 1000}, False),
    ],
    ids=range(5),
)
def test_the_kind_and_unit_of_rates_come_from_the_heading_or_an_option(tmp_path, text, options, is_q):
    data, given = me.read_data(written(tmp_path, text), **options), np.array([q(age) for age in AGES])
    np.testing.assert_allclose(data.m[2001], -np.log(1 - given) if is_q else given, rtol=1e-12)
    assert not data.has_exposure


def test_central_rates_above_two_are_taken_among_the_very_old(tmp_path):
    text = by_year_and_age("year,age,mx", lambda year, age: f"{year},{age},{age - 106}", ages=range(107, 110))
    assert me.read_data(written(tmp_path, text)).m[2000].tolist() == [1, 2, 3]


def test_expected_deaths_under_the_heading_exp_draw_a_warning(tmp_path):
    with pytest.warns(me.MortalityWarning, match="very high"):
        me.read_data(written(tmp_path, counts("deaths,exp", "10,12")))


def test_a_sex_that_the_file_does_not_name_is_noted(tmp_path):
    assert "taken as female" in me.read_data(written(tmp_path, counts("deaths,exposure")), "F").notes[0]


def test_a_column_of_weights(tmp_path):
    text = by_year_and_age("year,age,deaths,exposure,weight", lambda year, age: f"{year},{age},1,99,{year % 2 / 2}")
    data = me.read_data(written(tmp_path, text))
    assert data.weights.loc[60].tolist() == [0, 0.5, 0]
    assert data.weighted(year_weights={2001: 0.5}).weights.loc[60].tolist() == [0, 0.25, 0]


def test_every_bad_cell_is_reported_at_once(tmp_path):
    text = counts("deaths,exposure").replace("2000,61,10", "2000,61,ten").replace("2002,63,10,1000", "2002,63,10,-1")
    with pytest.raises(me.MortalityError, match=r"(?s)row 3, column 3.*row 12, column 2.*row 19, column 4"):
        me.read_data(written(tmp_path, text.replace("2001,63", "2001,6e")))


def test_the_open_age_of_hmd_data_saved_from_r(tmp_path):
    text = by_year_and_age("Year,Age,mx,OpenInterval", lambda year, age: f"{year},{age},0.01,{age == 66}".upper())
    assert me.read_data(written(tmp_path, text)).open_age == 66


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Deaths (period 5x1)", "five-year bands"),
        ("Deaths (period 1x10)", "five-year bands or wider"),
        ("Deaths (Lexis triangle)", "Lexis"),
        ("Exposure to risk (cohort 1x1)", "cohort data"),
        ("Population size (abridged)", "population counts"),
        ("Deaths (period 1x1)", "no exposure"),
    ],
)
def test_other_hmd_files_are_named(tmp_path, title, message):
    with pytest.raises(me.MortalityError, match=message):
        me.read_data(written(tmp_path, hmd_text(title, lambda year, age: f"{year} {age} 1 2 3")), "male")


def test_a_whole_hmd_download_gives_its_single_year_period_files(tmp_path):
    (folder := tmp_path / "STATS").mkdir()
    for name, title, number in (
        ("Deaths_1x1", "Deaths (period 1x1)", 10),
        ("Exposures_1x1", "Exposure to risk (period 1x1)", 1000),
        ("cExposures_1x1", "Exposure to risk (cohort 1x1)", 7),
        ("Deaths_1x10", "Deaths (period 1x10)", 7),
        ("Population", "Population size (abridged)", 7),
    ):
        written(folder, hmd_text(title, lambda year, age, n=number: f"{year} {age} 1 {n} 1"), f"{name}.txt")
    for path in (tmp_path, folder, folder / "Deaths_1x1.txt"):
        data = me.read_data(path, "male")
        assert (data.name, data.m.loc[60, 2000]) == ("Nowhere", 0.01)
    with pytest.raises(me.MortalityError, match="population counts"):
        me.read_data(folder / "Deaths_1x1.txt", "male", exposure=folder / "Population.txt")


def test_hmd_files_of_two_populations_are_not_paired(tmp_path):
    for name, place in (("Deaths", "Nowhere, Civilian Population"), ("Exposures", "Nowhere, Total Population")):
        text = hmd_text(f"{name} (period 1x1)", lambda year, age: f"{year} {age} 1 1 2").replace("Nowhere", place)
        written(tmp_path, text, f"{name}_1x1.txt")
    with pytest.raises(me.MortalityError, match="different populations"):
        me.read_data(tmp_path, "male")
