"""Every file under ../shared/data/formats is read as printed, or refused by naming what it is."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.needs import shared

SOCIAL_SECURITY = "national/PerLifeTables_M_Hist_TR2020.csv"


def published(name):
    return shared(f"data/formats/{name}")


def xml_numbers(name):
    return [float(number) for number in re.findall(r'<Y t="\d+">([^<]+)<', published(name).read_text("utf-8"))]


@pytest.mark.parametrize(
    ("name", "as_data", "as_table"),
    [
        ("hmd/AUS.Population.txt", "population counts", "population counts"),
        ("hmd/FRATNP.Mx_5x1.txt", "five-year bands", "five-year bands"),
        ("hmd/FRATNP.cMx_1x1.txt", "cohort rates", "cohort rates"),
        ("national/TGF05-TGH05.xls", "survivors", "more than one sex"),
        ("national/insee_central_projection.xlsx", "population counts", None),
        ("national/nationallifetables3yearuk.xlsx", "a life table", "38 tables: set part to one of 2017-2019"),
        ("portfolio/MyPortfolio.csv", "histories", "histories"),
        ("portfolio/canlifins.csv", "histories", "histories"),
        ("portfolio/ReferenceMale.csv", "set rates to q", "set rates to q"),
        ("portfolio/austria_insurers_2012-16.csv", "by age alone", "smooth, raw"),
        ("soa/t17.csv", "table of the SOA", None),
        ("soa/t3610.xml", "XTbML", "improvement scale"),
    ],
)
def test_what_cannot_be_used_is_named(name, as_data, as_table):
    for read, message in ((partial(me.read_data, sex="male"), as_data), (me.read_table, as_table)):
        if message:
            with pytest.raises(me.MortalityError, match=message):
                read(published(name))


def test_social_security_annuities_match_its_printed_columns():
    rows = pd.read_csv(published(SOCIAL_SECURITY), skiprows=4).query("x <= 100")
    table, terms = me.read_table(published(SOCIAL_SECURITY)), {"year": rows["Year"], "basis": "period"}
    # Half a unit of the fourth decimal; and for annuities, the rounding of 120 rates q to six decimals.
    annuities = me.annuity(table, rows["x"], 0.023, **terms)
    np.testing.assert_allclose(annuities, rows["a(x)"], rtol=0, atol=1.5e-4)
    np.testing.assert_allclose(me.whole_life(table, rows["x"], 0.023, **terms), rows["A(x)"], rtol=0, atol=5.5e-5)
    assert table.sex == "male"


def test_social_security_monthly_column_is_woolhouses_and_ours_says_how_it_differs():
    printed = pd.read_csv(published(SOCIAL_SECURITY), skiprows=4).query("Year == 2017 and x == 65").iloc[0]
    table, terms = me.read_table(published(SOCIAL_SECURITY)), {"year": 2017, "basis": "period"}
    yearly, monthly = (me.annuity(table, 65, 0.023, frequency=frequency, **terms) for frequency in (1, 12))
    assert 12 * (yearly - 11 / 24) == pytest.approx(printed["12a(x)"], abs=0.005)
    assert 0.001 < yearly - 11 / 24 - monthly < 0.01
    flows = me.cash_flows(table, "annuity", 65, 0.023, frequency=12, **terms)
    assert flows.iloc[:, -1].sum() == pytest.approx(monthly, rel=1e-13)


@pytest.mark.filterwarnings("error::mortality_engine.MortalityWarning")
def test_tgh05_is_the_same_from_the_workbook_and_from_xtbml():
    workbook = me.read_table(published("national/TGF05-TGH05.xls"), "male")
    xml = me.read_table(published("soa/t1578.xml"))
    pd.testing.assert_frame_equal(workbook.q, xml.q, rtol=0, atol=1e-15)
    alive = pd.read_excel(published("national/TGF05-TGH05.xls"), "TGH05", index_col=0, engine="calamine")
    for born, age in ((1960, 65), (1930, 90), (2005, 20)):
        lives = alive.loc[age:, born].to_numpy()
        by_hand = (lives / lives[0]) @ 1.02 ** -np.arange(len(lives))
        for table in (workbook, xml):
            assert me.annuity(table, age, 0.02, born + age) == pytest.approx(by_hand, rel=1e-13)


@pytest.mark.parametrize("name", ["soa/t2585.xml", "soa/t3534.xml"])
def test_xtbml_tables_by_age(name):
    assert me.read_table(published(name)).q.tolist() == xml_numbers(name)


def test_the_soa_export_in_a_windows_code_page():
    table = me.read_table(published("soa/t17.csv"))
    assert (table.name, table.sex) == ("1980 CSO Basic Table \u2013 Female, ANB", "female")
    assert table.q[[0, 3, 100]].tolist() == [0.00245, 0.00034, 1]


def test_the_2015_vbt_is_select_for_25_years_and_then_ultimate():
    numbers = xml_numbers("soa/t3265.xml")
    select, ultimate = np.reshape(numbers[: 78 * 25], (78, 25)), numbers[78 * 25 :]
    lives = me.read_table(published("soa/t3265.xml")).selected_at(40)
    assert lives.q.tolist() == [*select[40 - 18], *ultimate[65 - 18 :]]


def test_pri_2012_is_improved_by_mp_2020_from_its_own_base_year():
    table = me.read_table(published("soa/t3534.xml"), improvement=published("soa/t3610.xml"))
    scale = np.reshape(xml_numbers("soa/t3610.xml"), (101, 86))[65 - 20]  # 1951-2036
    by_hand = 0.01083 * np.prod(1 - scale[2013 - 1951 :]) * (1 - scale[-1]) ** 4
    assert table.q.loc[65, [2012, 2040]].tolist() == pytest.approx([0.01083, by_hand], rel=1e-13)
    with pytest.raises(me.MortalityError, match="no male table"):
        me.read_table(published("soa/t17.csv"), "male")


def test_a_sheet_of_the_uk_life_tables():
    name = published("national/nationallifetables3yearuk.xlsx")
    men, women = (me.read_table(name, sex, part="2017-2019").q for sex in ("male", "female"))
    assert (men[0], men[100], women[0], women[100]) == (0.004267, 0.384386, 0.003536, 0.343363)


def test_insee_rates_are_per_100_000_and_by_age_reached():
    with pytest.warns(me.MortalityWarning, match="age reached in the year"):
        table = me.read_table(published("national/insee_central_projection.xlsx"), "male")
    assert table.q.loc[0, 1962] == pytest.approx(0.0242267764474087, rel=1e-13)
    assert (table.ages[-1], table.years[-1]) == (120, 2120)


def test_hmd_rates_work_with_the_methods_that_need_no_exposure():
    data = me.read_data(published("hmd/USA.Mx_1x1.txt"), "male")
    assert (data.m.loc[0, 1933], data.open_age) == (0.068175, 110)
    fit = me.fit(data, "lc_svd", ages=(60, 90), years=(1980, 2019))
    np.testing.assert_allclose(fit.m, data.m.loc[60:90, 1980:2019], rtol=0.12)
    with pytest.raises(me.MortalityError, match="rates alone"):
        me.fit(data, "lc")


def test_an_hmd_life_table_gives_its_own_life_expectancy():
    table = me.read_table(published("hmd/USA.mltper_1x1.txt"))
    rows = pd.read_csv(published("hmd/USA.mltper_1x1.txt"), skiprows=2, sep=r"\s+").query("Age == '65'")
    np.testing.assert_allclose(me.life_expectancy(table, 65, rows["Year"], basis="period"), rows["ex"], atol=0.007)
    assert me.read_data(published("hmd/USA.mltper_1x1.txt")).m.loc[0, 1933] == 0.06818


@pytest.mark.parametrize("sex", ["Male", "Female"])
def test_a_matrix_written_by_r(sex):
    name = published(f"portfolio/Reference{sex}.csv")
    table = me.read_table(name, rates="q")
    np.testing.assert_array_equal(table.q, np.loadtxt(name, delimiter=",", quotechar='"', skiprows=1)[:, 1:])
    assert table.sex == sex.lower()


def test_the_austrian_graduation():
    table = me.read_table(published("portfolio/austria_insurers_2012-16.csv"), "m", part="smooth", rates="q")
    assert table.q[0] == 1.0620862213818607e-4
