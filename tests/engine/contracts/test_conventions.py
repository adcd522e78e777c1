"""The market's conventions, against published values and against integrals written apart from the engine."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import mortality_engine as me
from support.needs import shared

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")


def soa(number, **options):
    return me.read_table(shared(f"data/formats/soa/t{number}.xml"), **options)


def valued(table, interest, date, options=None, **policy):
    frame = pd.DataFrame([{"policy_id": "A", "sex": "M", **policy}])
    return me.value_policies(frame, table, interest, date, **options or {})


@pytest.mark.parametrize("calendar", ["blended", "stepped"])
def test_a_table_by_year_of_birth_follows_the_lifes_own(calendar):
    policy = {"product": "annuity", "date_of_birth": "1958-09-15", "benefit": 1000, "frequency": 12}
    reserve = valued(soa(1578), 0.025, "2023-12-31", {"calendar": calendar}, **policy).total
    assert reserve == pytest.approx(18_069.348115, abs=5e-7)


def test_a_price_at_a_fractional_age_follows_the_year_of_birth_too():
    table = soa(1578)
    born_1958 = me.LifeTable(pd.Series({age: table.q.loc[age, 1958 + age] for age in range(65, 121)}).dropna())
    assert me.annuity(table, 65.3, 0.025, 2024) == pytest.approx(me.annuity(born_1958, 65.3, 0.025), rel=1e-14)


TERM = {"product": "term_life", "issue_date": "2026-01-01", "benefit": 500_000, "term": 20, "premium_term": 20}


@pytest.mark.parametrize("born", ["1986-06-01", "1986-01-01", "1985-08-01"])
@pytest.mark.parametrize("date", ["2026-01-01", "2031-09-17"])
def test_lives_of_one_age_nearest_pay_one_premium(born, date):
    premium = valued(soa(3291), 0.035, date, date_of_birth=born, **TERM).reserves["net_premium"][0]
    assert premium == pytest.approx(698.392618, abs=5e-7)


def test_the_same_policy_with_lapses():
    premium = valued(soa(3291), 0.035, "2026-01-01", {"lapses": 0.05}, age=40, **TERM).reserves["net_premium"][0]
    assert premium == pytest.approx(565.458605, abs=5e-7)


@pytest.mark.parametrize(("basis", "used"), [("nearest", [40, 41]), ("last", [40, 40]), ("next", [41, 41])])
def test_an_age_basis_rounds_the_age_at_issue(basis, used):
    q = pd.Series({40: 0.01, 41: 0.02, 42: 0.04})
    assert me.term_life(me.LifeTable(q, age_basis=basis), [40.49, 40.5], 1, 0.0) == pytest.approx(q[used].to_numpy())


def test_rates_then_change_on_the_policy_anniversary_and_not_the_birthday():
    table = me.LifeTable(pd.Series({40: 0.01, 41: 0.02, 42: 0.04}), age_basis="nearest")
    policy = {"product": "term_life", "age": 41.15, "duration": 0.75, "term": 1, "benefit": 1}
    assert valued(table, 0.0, "2026-01-01", **policy).total == pytest.approx(0.25 * 0.01 / (1 - 0.75 * 0.01))


def test_the_age_basis_is_the_files_unless_it_is_given():
    assert [soa(3291).age_basis, soa(3534).age_basis, soa(3291, age_basis="exact").age_basis] == [
        "nearest",
        "exact",
        "exact",
    ]


def test_blank_juvenile_durations_and_lives_past_the_last_select_age():
    table = soa(1076)
    assert table.selected_at(10).q[20] == 0.00049
    year_11 = valued(table, 0.0, "2026-01-01", product="term_life", age=20, duration=10, term=11, benefit=1)
    assert year_11.total == pytest.approx(0.00049)
    with pytest.raises(me.MortalityError, match="Age 10 nearest birthday is outside"):
        me.term_life(table, 10, 5, 0.0)
    old = valued(soa(3291), 0.0, "2026-01-01", product="term_life", age=99, duration=2, term=3, benefit=1)
    assert old.total == pytest.approx(soa(3291).q[99])
    assert "past the last select age, 95" in " ".join(old.notes)


PENSION_AGES = np.array([25, 35, 45, 55, 65, 75, 85, 95])
PENSION_FACTORS = {  # the Society of Actuaries' Scale MP-2021 report, table 1.1
    ("female", 2020): [3.7302, 5.4301, 7.9156, 11.5776, 14.2154, 10.2131, 6.1713, 3.3468],
    ("male", 2020): [3.5013, 5.0957, 7.4306, 10.8782, 13.3508, 9.4200, 5.4691, 2.8823],
    ("female", 2021): [3.7396, 5.4447, 7.9383, 11.6099, 14.2572, 10.2580, 6.1979, 3.3605],
    ("male", 2021): [3.5054, 5.1011, 7.4405, 10.8960, 13.3798, 9.4558, 5.4867, 2.8883],
}


@pytest.mark.parametrize(("sex", "edition"), PENSION_FACTORS)
def test_the_soas_pension_factors(sex, edition):
    employee, retiree, mp_2020 = {"female": (3531, 3533, 3609), "male": (3532, 3534, 3610)}[sex]
    scale = me.read_scale(
        shared("data/formats/soa") / (f"t{mp_2020}.xml" if edition == 2020 else "mp2021_long.csv"), sex
    )
    table, deferral = (
        soa(employee).followed_by(soa(retiree), at_age=62).improved(scale),
        np.maximum(62 - PENSION_AGES, 0),
    )
    prices = me.annuity(table, PENSION_AGES, 0.04, 2021, deferral=deferral, frequency=12, fractional="woolhouse")
    assert prices.round(4).tolist() == PENSION_FACTORS[sex, edition]
    members = pd.DataFrame({"policy_id": PENSION_AGES, "age": PENSION_AGES, "deferral": deferral})
    members = members.assign(product="annuity", sex=sex, benefit=1, frequency=12)
    reserves = me.value_policies(members, table, 0.04, "2021-01-01", fractional="woolhouse").reserves["reserve"]
    assert reserves.to_numpy() == pytest.approx(prices, rel=1e-13)


def test_an_employee_table_is_not_to_be_closed_for_a_pension():
    with pytest.raises(me.MortalityError, match="followed_by"):
        me.annuity(soa(3532), 45, 0.04, deferral=17)
    with pytest.warns(me.MortalityWarning, match="overstates a pension"):
        soa(3532).closed()


def test_segment_rates_with_woolhouse_in_each_segment():
    curve = me.YieldCurve.segments({0: 0.0176, 5: 0.0415, 20: 0.0513})
    prices = me.annuity(soa(3159), [55, 60], curve, deferral=[10, 0], frequency=12, fractional="woolhouse")
    assert prices.round(3).tolist() == [7.602, 14.632]
    flows = me.cash_flows(soa(3159), "annuity", 60, curve, frequency=12, fractional="woolhouse")
    assert flows["present_value"].sum() == pytest.approx(prices[1])


def force(age, year):
    return 2.5e-5 * np.exp(0.095 * age - 0.02 * (year - 2020))


def surface():
    """Each cell holds the force at its centre, as a fit to deaths by age and calendar year would."""
    ages, years = np.arange(30, 121)[:, None], np.arange(2020, 2130)[None, :]
    q = -np.expm1(-force(ages + 0.5, years + 0.5))
    return me.LifeTable(pd.DataFrame(np.where(ages < 120, q, 1.0), ages[:, 0], years[0]))


def integrated(age, moment, term, interest=0.03, steps=1200):
    """A monthly annuity and continuous term cover, from tiny steps that each take the cell that they are in."""
    time = (np.arange(term * steps) + 0.5) / steps
    hazard = force(np.floor(age + time) + 0.5, np.floor(moment + time) + 0.5) / steps
    alive = np.exp(-np.append(0, np.cumsum(hazard)))
    months = np.arange(12 * term)
    return (alive[months * steps // 12] / (1 + interest) ** (months / 12)).sum() / 12, (
        -np.diff(alive) / (1 + interest) ** time
    ).sum()


@pytest.mark.parametrize("age", [45.0, 45.5, 65.25, 65.9, 80.5])
@pytest.mark.parametrize("month", [1, 4, 7, 10])
def test_values_at_fractional_ages_and_dates_agree_with_an_integral_over_age_and_year(age, month):
    table, moment, date = surface(), 2026 + (month - 1) / 12, dt.date(2026, month, 1)
    annuity, cover = integrated(age, moment, 30)[0], integrated(age, moment, 10)[1]
    same = {"fractional": "constant_force"}  # as the integral assumes within each cell
    assert me.annuity(table, age, 0.03, moment, 30, frequency=12, **same) == pytest.approx(annuity, rel=1e-3)
    assert me.term_life(table, age, 10, 0.03, moment, frequency="continuous", **same) == pytest.approx(cover, rel=1e-3)
    policy = {"age": age, "benefit": 1, "frequency": 12}
    assert valued(table, 0.03, date, same, product="annuity", term=30, **policy).total == pytest.approx(
        annuity, rel=1e-3
    )
    claims = {"claim_frequency": 12, "claim_timing": "middle", **same}
    assert valued(table, 0.03, date, claims, product="term", term=10, **policy).total == pytest.approx(cover, rel=1e-3)


def test_the_stepped_calendar_is_what_that_integral_exposes():
    stepped = me.term_life(surface(), 45.5, 10, 0.03, 2026, frequency="continuous", calendar="stepped")
    assert stepped / integrated(45.5, 2026, 10)[1] < 0.993


@pytest.mark.parametrize("day", ["2026-06-30", "2026-09-14", "2026-12-31"])
def test_a_reserve_does_not_jump_at_midyear_a_birthday_or_new_year(day):
    dates = [dt.date.fromisoformat(day) + dt.timedelta(days) for days in (-1, 0, 1, 2)]
    policy = {"product": "annuity", "date_of_birth": "1958-09-15", "benefit": 1}
    changes = np.diff([valued(surface(), 0.03, date, **policy).total for date in dates])
    assert changes == pytest.approx(changes[0], rel=0.1)


def test_balduccis_assumption_against_its_definition():
    """The chance of dying in the rest of a year of age is in proportion to what is left of it."""
    table = me.LifeTable(pd.Series({90: 0.3, 91: 0.4}))
    assert me.term_life(table, 90.25, 0.75, 0.0, fractional="balducci") == pytest.approx(0.75 * 0.3)
    expectancy = quad(lambda t: 0.7 / (1 - (1 - t) * 0.3), 0, 1)[0]
    assert me.life_expectancy(table, 90, term=1, fractional="balducci") == pytest.approx(expectancy, rel=1e-12)
    at_death = me.term_life(table, 90, 2, 0.05, frequency="continuous", fractional="balducci")
    annuity = me.annuity(table, 90, 0.05, term=2, frequency="continuous", fractional="balducci")
    assert at_death == pytest.approx(1 - np.log(1.05) * annuity - 0.42 / 1.05**2, rel=1e-10)


@pytest.mark.parametrize(
    ("frequency", "timing", "less"), [(12, "advance", 11 / 24), (4, "arrears", 5 / 8), ("continuous", "advance", 1 / 2)]
)
def test_woolhouses_two_terms(frequency, timing, less):
    table, terms = surface(), {"age": 60.3, "interest": 0.04, "year": 2026}
    start, end = (me.annuity(table, deferral=years, term=1, **terms) for years in (2.5, 12.5))
    yearly = me.annuity(table, deferral=2.5, term=10, **terms)
    found = me.annuity(
        table, deferral=2.5, term=10, frequency=frequency, timing=timing, fractional="woolhouse", **terms
    )
    assert found == pytest.approx(yearly - less * (start - end), rel=1e-12)


def test_tables_that_cannot_be_joined_say_why():
    early, late = (me.LifeTable(pd.Series(0.01, ages)) for ages in (range(20, 61), range(65, 111)))
    with pytest.raises(me.MortalityError, match="cannot meet at age 62"):
        early.followed_by(late, 62)
    with pytest.raises(me.MortalityError, match="age basis"):
        early.followed_by(me.LifeTable(pd.Series(0.01, range(50, 111)), age_basis="last"), 60)


def test_a_select_table_and_one_by_year_can_be_joined():
    select = me.SelectTable(pd.DataFrame({1: [0.1, 0.2], 2: [0.3, 0.4]}, index=[60, 61]), pd.Series(0.5, range(62, 70)))
    joined = select.followed_by(me.LifeTable(pd.Series({62: 0.6, 63: 1.0})).improved(0.2, 2026), 62)
    assert me.annuity(joined, [60, 61], 0.0, 2026) == pytest.approx(
        [1 + 0.9 + 0.63 + 0.63 * (1 - 0.384), 1 + 0.8 + 0.8 * (1 - 0.48)]
    )
