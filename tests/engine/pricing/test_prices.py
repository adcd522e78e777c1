import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import mortality_engine as me
from support.tables import standard_ultimate

TABLE = standard_ultimate()
ages, rates = st.floats(20, 100), st.floats(-0.02, 0.1)
frequencies, assumptions = st.sampled_from([1, 2, 4, 12]), st.sampled_from(["uniform", "constant_force"])


@pytest.mark.parametrize(
    ("age", "printed"),
    [(40, (18.4578, 17.9949, 0.12106, 0.01463, 0.60920)), (65, (13.5498, 13.0860, 0.35477, 0.18990, 0.55305))],
)
def test_standard_ultimate_life_table_to_its_printed_digits(age, printed):
    assert printed == (
        round(me.annuity(TABLE, age, 0.05), 4),
        round(me.annuity(TABLE, age, 0.05, frequency=12), 4),
        round(me.whole_life(TABLE, age, 0.05), 5),
        round(me.term_life(TABLE, age, 20, 0.05), 5),
        round(me.annuity(TABLE, age, 0.05, deferral=10, term=1), 5),
    )


@given(ages, rates, frequencies, assumptions)
def test_assurance_plus_discount_times_annuity_is_one(age, interest, frequency, fractional):
    terms = {"frequency": frequency, "fractional": fractional}
    discount = frequency * (1 - (1 + interest) ** (-1 / frequency))
    total = me.whole_life(TABLE, age, interest, **terms) + discount * me.annuity(TABLE, age, interest, **terms)
    assert total == pytest.approx(1, abs=1e-11)


@given(ages, rates, st.integers(0, 1300), st.sampled_from(["advance", "arrears", "continuous"]))
def test_temporary_plus_deferred_monthly_annuity_is_whole_life(age, interest, months, timing):
    terms = {"frequency": 12, "timing": timing}
    temporary = me.annuity(TABLE, age, interest, term=months / 12, **terms)
    deferred = me.annuity(TABLE, age, interest, deferral=months / 12, **terms)
    assert min(temporary, deferred) >= 0
    assert temporary + deferred == pytest.approx(me.annuity(TABLE, age, interest, **terms), rel=1e-11)


@pytest.mark.parametrize("age", [7, 6.2])
def test_whole_life_without_interest_is_one(age):
    table = me.LifeTable.from_survivors(pd.Series(range(100, 0, -10)))
    assert me.whole_life(table, age, 0.0) == pytest.approx(1, abs=1e-15)


def test_continuous_annuity_agrees_with_numerical_integration():
    survivors = np.append(1, np.cumprod(1 - TABLE.q.loc[65:]))

    def alive(time):
        return np.interp(0.4 + time, np.arange(survivors.size), survivors)

    value = quad(lambda t: 1.04**-t * alive(t) / alive(0), 0, 20, points=np.arange(0.6, 20), limit=200)[0]
    assert me.annuity(TABLE, 65.4, 0.04, term=20, frequency="continuous") == pytest.approx(value, rel=1e-12)


def test_life_expectancy_under_de_moivres_law():
    table = me.LifeTable.from_survivors(pd.Series(range(100, 0, -1)))
    assert me.life_expectancy(table, 60) == pytest.approx(20)
    assert me.life_expectancy(table, 60, curtate=True) == pytest.approx(19.5)


def test_arrays_broadcast_to_the_single_values():
    age, term = np.array([[40.0], [65.5]]), np.array([5, 10, 20])
    singly = [[me.term_life(TABLE, x, n, 0.03) for n in term] for x in age[:, 0]]
    np.testing.assert_allclose(me.term_life(TABLE, age, term, 0.03), singly, rtol=1e-13)


def test_period_basis_holds_one_years_rates(projection):
    table = projection.life_table()
    period = me.annuity(table, 65, 0.03, 2030, basis="period")
    assert period == pytest.approx(me.annuity(me.LifeTable(table.q[2030]), 65, 0.03))
    assert period < me.annuity(table, 65, 0.03, 2030)


def test_listed_cash_flows_sum_to_the_price():
    flows = me.cash_flows(TABLE, "annuity", 65, 0.05, frequency=12, term=2)
    assert len(flows) == 24
    assert flows["present_value"].sum() == pytest.approx(me.annuity(TABLE, 65, 0.05, frequency=12, term=2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"interest": 3}, "give 0.03"), ({"term": -1}, "Term must be"), ({"timing": "arears"}, "Did you mean")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(me.MortalityError, match=message):
        me.annuity(TABLE, **{"age": 65, "interest": 0.03, **arguments})


def test_a_long_column_of_fractional_ages_is_each_age_priced_alone(projection):
    ages = np.linspace(55, 99, 3001)
    column = me.annuity(projection, ages, 0.03, 2020.25, deferral=2, escalation=0.01)
    alone = [me.annuity(projection, age, 0.03, 2020.25, deferral=2, escalation=0.01) for age in ages[::100]]
    flows = me.cash_flows(projection, "annuity", ages[1500], 0.03, year=2020.25, deferral=2, escalation=0.01)
    assert column[::100] == pytest.approx(alone, rel=1e-14)
    assert column[1500] == pytest.approx(flows["present_value"].sum(), rel=1e-14)
