"""Values on tables as their publishers issue them, and on select tables."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.tables.select import SelectTable
from support.needs import shared


@pytest.mark.parametrize("year", [1950, 2017])
def test_the_social_security_file_gives_its_own_printed_columns(year):
    path = shared("data/formats/national/PerLifeTables_M_Hist_TR2020.csv")
    printed = pd.read_csv(path, skiprows=4, index_col=["Year", "x"]).loc[year].loc[:105]
    table, terms = me.read_table(path), {"interest": 0.023, "year": year, "basis": "period"}
    # Half of the last printed digit, and as much again for the file's q being rounded to six decimals.
    assert me.annuity(table, printed.index, **terms) == pytest.approx(printed["a(x)"].to_numpy(), abs=1e-4)
    assert me.whole_life(table, printed.index, **terms) == pytest.approx(printed["A(x)"].to_numpy(), abs=1e-4)


def test_tgh05_gives_the_same_values_from_the_workbook_and_from_xtbml():
    path, ages = shared("data/formats/national/TGF05-TGH05.xls"), np.arange(20, 101)
    tables = me.read_table(path, "male"), me.read_table(shared("data/formats/soa/t1578.xml"))
    first, second = (me.annuity(table, ages, 0.02, 2025) for table in tables)
    assert first == pytest.approx(second, rel=1e-12)
    cells = pd.read_excel(path, "TGH05", header=None, engine="calamine")
    ((row, column),) = np.argwhere((cells.iloc[:5] == 1960).to_numpy())
    alive = cells.iloc[row + 1 :, column].dropna()[cells[0].map(lambda age: age in range(65, 122))].to_numpy(float)
    assert first[ages == 65] == pytest.approx(alive @ 1.02 ** -np.arange(alive.size) / alive[0], rel=1e-12)


def valued(table, **policy):
    policies = pd.DataFrame([{"policy_id": "A", "product": "term_life", "sex": "male", "benefit": 1.0, **policy}])
    return me.value_policies(policies, table, 0.0, "2026-01-01")


def test_selected_at_40_and_now_60_under_uniform_deaths():
    ultimate = pd.Series({age: 1 / (100 - age) for age in range(100)})
    table = SelectTable(pd.DataFrame({year: {40: ultimate[39 + year]} for year in (1, 2)}), ultimate)
    assert me.annuity(table.selected_at(40), 60, 0.0, term=10, timing="continuous") == pytest.approx(8.75)


SELECT = SelectTable(
    pd.DataFrame({1: [0.01, 0.02], 2: [0.03, 0.04]}, [50, 51]), pd.Series(0.1, range(50, 111)), name="Select"
)


@pytest.mark.parametrize(
    ("age", "duration", "alive"),
    [
        (50, 0, 0.99 * 0.97),
        (51, 1, 0.97 * 0.9),
        (51, 0.2, 0.98 * 0.96),  # issued at 50.8, so most of this year of age is in the first policy year
        (51, 0.7, 0.97 * 0.9),
        (50.75, 0, 0.99 / (1 - 0.75 * 0.01) * 0.98 * (1 - 0.75 * 0.04)),
        (60, 30, 0.9 * 0.9),  # issued before the first select age, but long past the select period
    ],
)
def test_a_policy_takes_the_select_rates_of_the_birthday_nearest_to_issue(age, duration, alive):
    assert valued(SELECT, age=age, duration=duration, term=duration + 2).total == pytest.approx(1 - alive)


def test_a_life_selected_at_an_age_that_the_table_lacks_is_named():
    with pytest.raises(me.MortalityError, match=r"row 2.*select rates for ages 50-51"):
        valued(SELECT, age=50, duration=1, term=5)


def test_a_policy_with_no_issue_date_is_said_to_be_newly_selected():
    with pytest.warns(me.MortalityWarning, match="count as selected today: 1 policy"):
        assert valued(SELECT, age=50, term=1).total == pytest.approx(0.01)
