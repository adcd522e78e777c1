import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import mortality_engine as me
from mortality_engine.interest.curve import YieldCurve
from support.tables import makeham_survival, standard_ultimate

TABLE = standard_ultimate()
ages, frequencies = st.floats(20, 100), st.sampled_from([1, 4, 12, "continuous"])


@pytest.mark.parametrize(("age", "second", "printed"), [(65, 65, 11.6831), (60, 70, 11.2220)])
def test_joint_annuities_of_the_standard_ultimate_table(age, second, printed):
    assert round(me.annuity(TABLE, age, 0.05, second_age=second), 4) == printed


@given(ages, ages, frequencies, st.floats(0, 1))
def test_the_statuses_add_up(age, second, frequency, share):
    def annuity(age, **terms):
        return me.annuity(TABLE, age, 0.03, frequency=frequency, **terms)

    first, other, both = annuity(age), annuity(second), annuity(age, second_age=second)
    assert annuity(age, second_age=second, joint="last_survivor") == pytest.approx(first + other - both, rel=1e-11)
    assert annuity(age, second_age=second, joint="reversionary") == pytest.approx(other - both, abs=1e-10)
    assert annuity(age, second_age=second, reversion=share) == pytest.approx(first + share * (other - both), rel=1e-11)


@given(ages, ages, frequencies, st.sampled_from(["first_death", "last_survivor"]))
def test_assurance_plus_discount_times_annuity_is_one_on_two_lives(age, second, frequency, joint):
    terms = {"second_age": second, "joint": joint, "frequency": frequency}
    discount = np.log(1.04) if frequency == "continuous" else frequency * (1 - 1.04 ** (-1 / frequency))
    total = me.whole_life(TABLE, age, 0.04, **terms) + discount * me.annuity(TABLE, age, 0.04, **terms)
    assert total == pytest.approx(1, abs=1e-11)


def test_a_continuous_joint_annuity_is_close_to_the_integral_of_the_law():
    exact = quad(lambda t: 1.05**-t * makeham_survival(60.3, t) * makeham_survival(70.8, t), 0, 60)[0]
    assert me.annuity(TABLE, 60.3, 0.05, second_age=70.8, frequency="continuous") == pytest.approx(exact, rel=5e-4)


def test_each_life_has_its_own_scenarios(projection):
    scenarios = projection.simulate(3)
    joint = me.annuity(scenarios, 65, 0.03, 2025, second_age=60, second_table=projection.simulate(3, seed=2))
    assert (joint < me.annuity(scenarios, 65, 0.03, 2025)).all()
    with pytest.raises(me.MortalityError, match="same number of paths"):
        me.annuity(scenarios, 65, 0.03, 2025, second_age=60, second_table=TABLE)


def test_escalation_is_a_lower_rate_of_interest():
    assert me.annuity(TABLE, 65, 0.05, escalation=0.02) == pytest.approx(me.annuity(TABLE, 65, 1.05 / 1.02 - 1))


@pytest.mark.parametrize("age", [60, 125])
def test_a_guarantee_is_an_annuity_certain_and_a_deferred_annuity(age):
    certain = (1 - 1.05**-10) / (12 * (1.05 ** (1 / 12) - 1))
    terms = {"frequency": 12, "timing": "arrears"}
    expected = certain + me.annuity(TABLE, age, 0.05, deferral=10, **terms)
    assert me.annuity(TABLE, age, 0.05, guarantee=10, **terms) == pytest.approx(expected, rel=1e-12)


def test_a_curve_discounts_each_payment_at_its_own_spot_rate():
    curve, alive = YieldCurve({1: -0.005, 2: 0.0, 4: 0.02}), makeham_survival(65, np.arange(6))
    factors = [1, 1 / 0.995, 1, 1.02**-2, 1.02**-4, 1.02**-5]
    assert me.annuity(TABLE, 65, curve, term=6) == pytest.approx(alive @ factors, rel=1e-12)


def test_a_monthly_annuity_can_be_traced_to_the_users_own_sheet():
    """Their sheet takes 11/24 off the yearly annuity. The listing shows deaths uniform within each year instead."""
    monthly, flows = me.annuity(TABLE, 65, 0.05, frequency=12), me.cash_flows(TABLE, "annuity", 65, 0.05, frequency=12)
    assert 0.001 < me.annuity(TABLE, 65, 0.05) - 11 / 24 - monthly < 0.01
    assert flows["present_value"].sum() == pytest.approx(monthly, rel=1e-13)
    np.testing.assert_allclose(flows["probability"][:12], 1 - np.arange(12) / 12 * TABLE.q[65], rtol=1e-14)
    other = me.cash_flows(TABLE, "annuity", 65, 0.05, frequency=12, fractional="constant_force")
    np.testing.assert_allclose(other["probability"][:12], (1 - TABLE.q[65]) ** (np.arange(12) / 12), rtol=1e-14)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"joint": "last_survivor"}, "needs second_age"),
        ({"second_age": 60, "reversion": 50}, "give 0.5"),
        ({"second_age": 60, "reversion": 0.5, "joint": "first_death"}, "either joint or a reversion"),
        ({"escalation": 3}, "give 0.03"),
    ],
)
def test_bad_terms_are_named(terms, message):
    with pytest.raises(me.MortalityError, match=message):
        me.annuity(TABLE, 65, 0.03, **terms)
