import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.readers.saved_table import saved_labels, saved_rates
from support.files import by_age, q, written


def select(age, duration):
    """q in a year since selection, counted from 0, of a life selected at `age`."""
    return q(age + duration) * (0.5, 0.75, 1)[min(duration, 2)]


def by_selection(header, tail=""):
    return by_age(header, lambda age: f"{age},{select(age, 0)},{select(age, 1)},{select(age, 2)}{tail}")


def by_attained_age(header):
    return by_age(header, lambda age: f"{age},{select(age, 0)},{select(age - 1, 1)},{q(age)}")


LAYOUTS = {
    "textbook": by_selection("x,q[x],q[x]+1,qx+2"),
    "american": by_selection("Iss. Age,1,2,Ult.,Att. Age", ",99"),
    "misleading title": by_selection("Ultimate rates are at the attained age\nIssue age,1,2,Ultimate"),
    "british": by_attained_age("x,q[x],q[x-1]+1,qx"),
    "attained": by_attained_age("Attained age,Duration 0,Duration 1,Durations 2+"),
    "mixed": by_age("x,q[x],q[x]+1,qx", lambda age: f"{age},{select(age, 0)},{select(age, 1)},{q(age)}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_rates_to_a_life(tmp_path, layout):
    table = me.read_table(written(tmp_path, LAYOUTS[layout]), rates="q")
    assert table.selected_at(61).q.loc[:66].tolist() == [select(61, duration) for duration in range(6)]


def test_ages_that_could_be_at_selection_or_attained_are_asked_about(tmp_path):
    with pytest.raises(me.MortalityError, match="ages at selection or attained"):
        me.read_table(written(tmp_path, by_selection("Age,1,2,Ultimate")), rates="q")


def test_select_survivors(tmp_path):
    text = "x,l[x],l[x]+1,lx+2\n60,1000,990,970\n61,975,960,940\n62,940,925,900\n"
    table = me.read_table(written(tmp_path, text))
    assert table.selected_at(60).q.tolist() == pytest.approx([10 / 1000, 20 / 990, 30 / 970, 40 / 940])


def test_a_new_life_is_priced_on_its_select_rates_and_improves_with_the_rest(tmp_path):
    table = me.read_table(written(tmp_path, LAYOUTS["textbook"]))
    for priced, year, fall in ((table, None, 1), (table.improved(0.1, 2020), 2020, 0.9)):
        first, second, third = (1 - select(62, duration) * fall**duration for duration in range(3))
        by_hand = 1 + first * (1 + second * (1 + third))
        assert me.annuity(priced, 62, 0.0, year, term=4) == pytest.approx(by_hand, rel=1e-14)
    with pytest.warns(me.MortalityWarning, match="past the last select age, 66"):
        assert me.annuity(table, 67, 0.0, term=2) == pytest.approx(2 - table.q[67])


def test_a_life_selected_twenty_years_ago_is_priced_at_its_attained_age():
    def uniform(age):
        return 1 / (100 - age)

    rates = pd.DataFrame({d: [uniform(age + d) for age in range(30, 61)] for d in range(25)}, index=range(30, 61))
    table = me.SelectTable(rates, pd.Series({age: uniform(age) for age in range(30, 100)}))
    assert me.annuity(table.selected_at(40), 60, 0.0, term=10, timing="continuous") == pytest.approx(8.75, rel=1e-13)


@pytest.mark.parametrize("improved", [False, True])
def test_a_saved_select_table_reads_back(tmp_path, improved):
    table = me.read_table(written(tmp_path, LAYOUTS["textbook"]))
    table = table.improved(0.01, 2190) if improved else table
    labels = "".join(f"{label},{value}\n" for label, value in saved_labels(table, "male").items())
    again = me.read_table(written(tmp_path, labels + saved_rates(table).to_csv(index_label="age"), "saved.csv"))
    assert "table 2" in labels
    for age in (60, 66):
        assert again.selected_at(age).q.equals(table.selected_at(age).q)
