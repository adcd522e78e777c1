"""The reader that policy, history and yield-curve files share."""

import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortality_engine import MortalityError
from mortality_engine.files.dates import read_date
from mortality_engine.files.grid import Grid
from mortality_engine.files.records import Records

HEADINGS = {"id": (), "born": ("date of birth",), "issued": (), "amount": (), "rate": ()}


def records(*lines, **options):
    return Records([Grid("f.csv", [line.split(";") for line in lines], delimiter=";")], HEADINGS, ["id"], **options)


def checked(found, kind, name):
    values = getattr(found, kind)(name)
    found.check()
    return values.tolist()


@given(
    st.dates(dt.date(1901, 1, 1), dt.date(2099, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%b %d, %Y", "%d%b%Y", "%Y-%m-%dT00:00:00Z"]),
)
def test_dates_that_can_be_read_only_one_way(date, style):
    assert set(read_date(date.strftime(style))) == {date}


def test_excels_day_numbers():
    assert [str(read_date(serial).day_first) for serial in (1, 61, 45292)] == ["1900-01-01", "1900-03-01", "2024-01-01"]


@pytest.mark.parametrize(
    ("other", "options", "month"),
    [("13/01/2000", {}, 4), ("01/13/2000", {}, 3), ("01/01/2000", {"day_first": False}, 3)],
)
def test_the_order_of_day_and_month_comes_from_another_date_or_the_option(other, options, month):
    found = records("id;born;issued", f"a;03/04/1950;{other}", **options)
    assert checked(found, "dates", "born")[0].month == month


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["03/04/1950"], "day or the month first"),
        (["13/04/1950", "14/04/1950", "04/13/1950"], "row 4.*with the day first"),
        (["13/04/50"], "century"),
        (["1950"], "a year, not a date"),
        (["1950-02-30"], "not a date"),
    ],
)
def test_dates_in_doubt_are_refused(dates, message):
    with pytest.raises(MortalityError, match=message):
        checked(records("id;Date of Birth", *(f"a;{date}" for date in dates)), "dates", "born")


@pytest.mark.parametrize(("heading", "cell"), [("rate", "0,03"), ("rate", "3 %"), ("Rate (%)", "3")])
def test_three_percent(heading, cell):
    assert checked(records(f"id;{heading}", f"a;{cell}"), "rates", "rate") == [0.03]


def test_a_bare_three_is_asked_about():
    with pytest.raises(MortalityError, match="a rate or a percentage"):
        checked(records("id;rate", "a;3"), "rates", "rate")


def test_titles_and_empty_rows_are_passed_over_and_ids_stay_text():
    found = records("Policies", "", "ID;Amount", "007;1.000,5", ";", "ID;Amount", "=1+1;2")
    assert (found.text("id").tolist(), checked(found, "numbers", "amount")) == (["007", "=1+1"], [1000.5, 2])


def test_a_total_is_set_aside_and_said_but_a_record_so_named_is_kept():
    rows = [["id", "amount", "rate"], ["Total Ltd", "1", "0"], ["Total", "1", ""]]
    found = Records([Grid("f.csv", rows, delimiter=";")], HEADINGS, ["id", "amount", "rate"])
    assert found.text("id").tolist() == ["Total Ltd"]
    assert "row 3" in found.notes[0]


def test_faults_come_together_in_the_order_of_the_file():
    found = records("id;amount;born", "a;1;never", "b;;1950-01-01", "c;-1;1950-01-01", "d;1;1950-01-01;5")
    found.numbers("amount", minimum=0)
    with pytest.raises(MortalityError, match=r"(?s)4 faults.*row 2, column 3.*row 3.*blank.*row 4.*row 5.*more cells"):
        checked(found, "dates", "born")


def test_faults_past_the_first_200_are_listed_by_row():
    with pytest.raises(MortalityError, match="100 more in amount, in rows 202-301"):
        checked(records("id;amount", *["a;x"] * 300), "numbers", "amount")


def test_two_columns_of_one_meaning_are_refused():
    with pytest.raises(MortalityError, match="each look like the born column"):
        records("id;born;date of birth", "a;1950-01-01;1960-01-01")
