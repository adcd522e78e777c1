import calendar
import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mortality_engine as me

DAY = dt.timedelta(1)
COLUMNS = ["born", "entry", "exit", "died", "amount"]
BIRTHS = st.dates(dt.date(1930, 1, 1), dt.date(1995, 1, 1)) | st.sampled_from(
    [dt.date(1952, 2, 29), dt.date(1950, 1, 1), dt.date(1949, 12, 31), dt.date(1951, 3, 1), dt.date(1951, 2, 28)]
)
ENTRIES = st.dates(dt.date(1998, 1, 1), dt.date(2004, 12, 31)) | st.sampled_from(
    [dt.date(2000, 2, 29), dt.date(2001, 2, 28), dt.date(2001, 3, 1), dt.date(2000, 1, 1), dt.date(1999, 12, 31)]
)
LIVES = st.builds(
    lambda born, entry, days, died, amount: (born, entry, entry + days * DAY, died, amount),
    *(BIRTHS, ENTRIES, st.integers(0, 1500) | st.sampled_from([0, 1, 365]), st.booleans(), st.integers(1, 9)),
)


def day_by_day(lives, start, end, by):
    deaths, exposure = Counter(), Counter()
    for born, day, last, died, amount in lives:
        size = amount if by == "amounts" else 1
        while day <= last:
            if start <= day <= end:
                cell = day.year - born.year - ((day.month, day.day) < (born.month, born.day)), day.year
                exposure[cell] += size / (365 + calendar.isleap(day.year))
                deaths[cell] += size * (died and day == last)
            day += DAY
    return dict(+deaths), dict(exposure)


def filled(frame):
    return {cell: value for cell, value in frame.stack().items() if value}


def read(tmp_path, text, **options):
    (tmp_path / "lives.csv").write_text(text)
    return me.read_histories(tmp_path / "lives.csv", **options)


@given(st.lists(LIVES, min_size=1, max_size=12), st.integers(0, 900), st.sampled_from(["lives", "amounts"]))
@example([(dt.date(1952, 2, 29), dt.date(2001, 2, 28), dt.date(2001, 2, 28), True, 1)], 0, "lives")
@example([(dt.date(1952, 2, 29), dt.date(1999, 1, 1), dt.date(2001, 3, 1), True, 1)], 900, "lives")
@example([(dt.date(1950, 1, 1), dt.date(1999, 12, 31), dt.date(2000, 1, 1), True, 1)], 1, "lives")
@example([(dt.date(2000, 2, 29), dt.date(2000, 2, 29), dt.date(2001, 3, 1), True, 1)], 900, "lives")
def test_exposure_agrees_with_a_count_of_days(lives, reach, by):
    histories = me.read_histories(pd.DataFrame(lives, columns=COLUMNS))
    start, end = lives[0][1] - reach * DAY, lives[0][1] + reach * DAY
    data, (deaths, exposure) = histories.exposure(start=start, end=end, by=by), day_by_day(lives, start, end, by)
    assert filled(data.deaths) == deaths
    assert filled(data.exposure) == pytest.approx(exposure, rel=1e-12)
    whole = histories.exposure()
    assert (whole.deaths * whole.weights).sum().sum() == sum(life[3] for life in lives)


def test_impossible_records_are_listed_by_row_and_reason(tmp_path):
    text = """Policy,Sex,Date of birth,Entry date,Exit date,Status
1,M,1950-01-01,2010-01-01,2010-12-31,lapsed
2,M,1950-01-01,2010-01-01,2009-12-31,death
3,M,2011-01-01,2010-01-01,2012-12-31,death
4,M,1950-02-30,2010-01-01,2012-12-31,death
5,X,1950-01-01,2010-01-01,2012-12-31,death
6,M,1850-01-01,2010-01-01,2012-12-31,death
7,M,1950-01-01,2010-01-01,,death
8,M,1950-01-01,2010-01-01,2012-12-31,pending
"""
    with pytest.warns(me.MortalityWarning, match="7 of 8 records.* 6 deaths among them"):
        histories = read(tmp_path, text)
    assert histories.rejected.row.tolist() == [3, 4, 5, 6, 7, 8, 9]
    reasons = [
        "before the entry",
        "before the date of birth",
        "not a date",
        "not a sex",
        "over 125",
        "blank",
        "pending",
    ]
    assert all(words in reason for words, reason in zip(reasons, histories.rejected.reason, strict=True))
    assert filled(histories.exposure().exposure) == {(60, 2010): 1.0}


def test_a_file_that_is_mostly_unusable_is_refused(tmp_path):
    rows = "1950-01-01,2010-01-01,2010-12-31,death\n" * 20 + "1950-01-01,2010-01-01,2009-12-31,other\n" * 20
    with pytest.raises(me.MortalityError, match="20 of 40 records"):
        read(tmp_path, "born,entry,exit,status\n" + rows)


@pytest.mark.parametrize(("usual", "rare", "count"), [("1", "2", 3), ("lapsed", "claim", 11)])
def test_a_status_that_could_hide_the_deaths_is_asked_about(tmp_path, usual, rare, count):
    rows = [f"1950-01-01,2010-01-01,2010-12-31,{status}" for status in [usual] * 100 + [rare] * count]
    with pytest.raises(me.MortalityError, match=f"row 102.*'{rare}', in {count} records"):
        read(tmp_path, "\n".join(["born,entry,exit,status", *rows]))


def test_exposure_in_years_whose_deaths_were_not_recorded_is_warned_of():
    lives = me.synthetic_histories(2000)
    early = lives.assign(entry_date=lives.entry_date.replace(pd.Timestamp("2010-01-01"), pd.Timestamp("2005-01-01")))
    with pytest.warns(me.MortalityWarning, match="no deaths in 2005-2009"):
        me.read_histories(early).exposure("total")
    late = lives.assign(exit_date=lives.exit_date.mask(lives.status != "death", pd.Timestamp("2021-12-31")))
    with pytest.warns(me.MortalityWarning, match="no deaths in 2020-2021"):
        me.read_histories(late).exposure("total")


def test_an_exit_age_is_kept_beside_a_date_of_death_and_blank_labels_are_no_fault(tmp_path):
    text = "entry date,entry age,exit age,status,date of death,sex,portfolio\n2010-01-01,60.5,62,lapsed,,,"
    histories = read(tmp_path, text)
    assert histories.exposure(end="2019-12-31").exposure.sum().sum() == pytest.approx(1.5, abs=0.005)
    assert histories.summary().index.tolist() == [("lives", "")]


def test_limits_by_amounts_rest_on_the_policies_of_each_row():
    lives, table = me.synthetic_histories(4000), me.LifeTable(pd.Series(0.02, range(121)))
    lives = lives[(lives.date_of_birth < "1935") | (lives.date_of_birth > "1950")]  # under 70, and over 74
    histories = me.read_histories(lives.assign(amount=np.where(lives.date_of_birth < "1935", 10, 5000)))
    by_lives, by_amounts = (
        me.actual_to_expected(histories.exposure("total", by=by).select((60, 89)), table).iloc[[0, -2], -3:]
        for by in ("lives", "amounts")
    )
    assert by_amounts.to_numpy() == pytest.approx(by_lives.to_numpy())


def test_a_record_repeated_with_its_id_is_counted_and_said(tmp_path):
    rows = [f"{name},1950-01-01,2010-01-01,2010-12-31,other" for name in ("7", "8", "7", "", "")]
    with pytest.warns(me.MortalityWarning, match="repeats 1 record exactly"):
        assert len(read(tmp_path, "\n".join(["id,born,entry,exit,status", *rows]))) == 5


@pytest.mark.parametrize("open_exit", ["", "9999-12-31"])
def test_lives_in_force_need_the_end_of_observation(tmp_path, open_exit):
    text = f"born,entry,exit,date of death\n1950-01-01,2010-01-01,{open_exit},\n1950-01-01,2010-01-01,,2010-01-01"
    histories = read(tmp_path, text + "\n1950-01-01,2011-01-01,2011-12-31,2015-06-01")
    with pytest.raises(me.MortalityError, match="1 life is still in force"):
        histories.exposure()
    data = histories.exposure(end="2011-12-31")
    assert filled(data.exposure) == pytest.approx({(60, 2010): 1 + 1 / 365, (61, 2011): 2})
    assert filled(data.deaths) == {(60, 2010): 1}


def test_day_and_month_are_never_guessed(tmp_path):
    text = "born;entry;exit;died\n01/01/1950;01/02/2010;01/03/2010;0"
    with pytest.raises(me.MortalityError, match="day or the month first"):
        read(tmp_path, text)
    assert read(tmp_path, text, day_first=True).exposure().exposure.iloc[0, 0] == pytest.approx(29 / 365)


def test_portfolios_add_up_and_so_do_sexes(tmp_path):
    lives = me.synthetic_histories(600)
    lives[:200].to_csv(tmp_path / "a.csv", index=False)
    lives[200:].to_csv(tmp_path / "b.csv", index=False)
    both = me.read_histories([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert both.summary().records.groupby("portfolio").sum().to_dict() == {"a": 200, "b": 400}
    summed = both.exposure("male").exposure.add(both.exposure("female").exposure, fill_value=0)
    assert filled(summed) == pytest.approx(filled(me.read_histories(lives).exposure("total").exposure))
    with pytest.raises(me.MortalityError, match="more than one sex"):
        both.exposure()


def test_ages_without_dates_are_pooled_in_one_year(tmp_path):
    histories = read(tmp_path, "entry age,exit age,died\n60.25,62.5,1.0\n61.5,62,0.0\n70.5,71,1")
    data = histories.exposure(year=2015)
    expected = {60: 0.75, 61: 1.5, 62: 0.5, 70: 0.5, 71: 1 / 365.25}
    assert filled(data.exposure) == pytest.approx({(age, 2015): time for age, time in expected.items()})
    assert filled(data.deaths) == {(62, 2015): 1, (71, 2015): 1}
    with pytest.warns(me.MortalityWarning, match="no dates"):
        histories.exposure()


def test_an_entry_date_places_ages_in_their_years(tmp_path):
    data = read(tmp_path, "entry date,entry age,exit age,died\n2010-01-01,60.5,62,0").exposure()
    expected = {(60, 2010): 0.5, (61, 2010): 0.5, (61, 2011): 0.5}
    assert data.exposure.stack()[list(expected)].to_dict() == pytest.approx(expected, abs=0.005)


def test_couples_share_their_time_observed(tmp_path):
    text = "entry_age_m,exit_age_m,died_m,time_observed_m,entry_age_f,exit_age_f,died_f\n70.5,71.25,1,2,65.5,65.5,0"
    histories = read(tmp_path, text)
    assert [histories.exposure(sex, year=1990).exposure.sum().item() for sex in ("male", "female")] == [0.75, 2]


def test_survivors_with_no_exposure_are_refused(tmp_path):
    with pytest.raises(me.MortalityError, match="true exit ages"):
        read(tmp_path, "entry age,exit age,died\n" + "60.5,60.5,0\n" * 20 + "70.5,72,1")


def test_amounts_carry_the_weight_that_gives_their_true_variance():
    lives = me.synthetic_histories(4000)
    assert me.read_histories(lives.assign(amount=500)).exposure("male", by="amounts").weights.max().max() == (
        pytest.approx(1 / 500)
    )
    data = me.read_histories(lives).exposure("total", by="amounts")
    # Log-normal amounts with sigma 0.7 make the deaths worth exp(-0.49) of their number.
    equivalent = np.nansum(data.deaths * data.weights) / (lives.status == "death").sum()
    assert equivalent == pytest.approx(np.exp(-0.49), rel=0.1)
