"""The analysis of change, on synthetic books rolled forward with known events."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortality_engine as me
from mortality_workbooks.sample import mixed_policies
from support.tables import standard_ultimate

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")

OPENING, CLOSING = "2026-01-01", "2027-01-01"
Q = standard_ultimate().q
TABLE = me.LifeTable(Q)
IMPROVING = TABLE.improved(0.015, 1990)
CURVE = me.YieldCurve({1: 0.01, 5: 0.025, 20: 0.035, 200: 0.03})
EXPECTED = ["opening", "unwinding", "expected_cash_flows", "closing"]
FULL_BASIS = {
    "lapses": [0.12, 0.08, 0.05],
    "commission": [0.5, 0.03],
    "clawback": [1.0, 0.5],
    "surrender_value": 0.3,
    "initial_expense": 200,
    "renewal_expense": 40,
    "expense_inflation": 0.03,
    "expense_frequency": 4,
    "premium_expense": 0.02,
    "claim_expense": 0.01,
}


def forward(curve, years):
    terms = np.union1d(curve.spot.index[curve.spot.index > years] - years, [200 - years])
    return me.YieldCurve(pd.Series((curve.discount(years) / curve.discount(terms + years)) ** (1 / terms) - 1, terms))


def rich_book():
    """Every product and feature, with model points, deaths before the opening date and new business after it."""
    book = mixed_policies(120, seed=3).astype({"escalation": object})
    book["count"], book["scheme"] = 1 + np.arange(len(book)) % 3, np.where(np.arange(len(book)) % 2, "A", "B")
    book.loc[book["escalation"] == 0.03, "escalation"] = "inflation"
    book["revaluation"] = pd.Series(0.025, book.index).where(book["deferral"].notna())
    life = {"sex": "male", "date_of_birth": pd.Timestamp("1951-05-17"), "benefit": 9000, "count": 1, "scheme": "A"}
    spouse = {"second_sex": "female", "second_date_of_birth": pd.Timestamp("1950-10-03")}
    annuity = life | {"product": "annuity", "issue_date": "2021-03-10", "frequency": 12}
    others = [
        annuity | {"deferral": 5, "guarantee": 10, "premium_term": 5, "revaluation": "inflation"},
        annuity | spouse | {"deferral": 5, "guarantee": 10, "reversion": 0.5, "escalation": 0.02},
        annuity | spouse | {"joint": "reversionary", "premium_term": 20},
        annuity | spouse | {"guarantee": 10, "reversion": 0.6, "date_of_death": "2024-02-02"},
        annuity | {"guarantee": 10, "date_of_death": "2024-02-02", "timing": "arrears"},
        annuity | {"product": "annuity_certain", "term": 12, "escalation": 0.01},
        life | {"product": "term_life", "term": 9, "premium_term": 9, "issue_date": "2026-04-20"},
        life | {"product": "endowment", "term": 9, "premium_term": 9, "issue_date": "2028-04-20"},
        life | {"product": "endowment", "term": 9, "premium": 800, "issue_date": "2018-01-01"},
        life | {"product": "endowment", "term": 9, "premium": 800, "issue_date": "2017-08-01"},
    ]
    more = pd.DataFrame(others).assign(policy_id=lambda frame: "X" + frame.index.astype(str))
    return pd.concat([book, more.assign(issue_date=pd.to_datetime(more["issue_date"]))], ignore_index=True)


def only(steps, *names):
    """Every step but these is nothing, and they all add up."""
    size = abs(steps["opening"])
    assert steps.drop([*EXPECTED, *names]).abs().max() < 1e-11 * size, steps
    assert steps.iloc[:-1].sum() == pytest.approx(steps["closing"], abs=1e-11 * size)


@pytest.mark.parametrize(
    ("interest", "date", "basis"),
    [
        (0.03, CLOSING, {}),
        (CURVE, CLOSING, FULL_BASIS | {"surrender_value": 0}),
        (CURVE, "2028-01-01", FULL_BASIS | {"surrender_basis": "reserve", "claim_frequency": 4}),
        (CURVE, "2026-08-01", FULL_BASIS | {"surrender_basis": "premiums", "fractional": "constant_force"}),
        (me.YieldCurve.segments({0: 0.02, 5: 0.04}), CLOSING, {"calendar": "stepped", "fractional": "balducci"}),
    ],
)
def test_every_kind_of_policy_valued_afresh_has_the_reserve_that_its_cash_flows_led_to_expect(interest, date, basis):
    classes = pd.DataFrame({"scheme": ["A", "B"], "multiplier": [0.9, 1.2], "renewal_expense": [None, 15]})
    inflation, book = me.YieldCurve({1: 0.05, 10: 0.02}), rich_book()
    opening, closing = (
        me.value_policies(book, IMPROVING, interest, on, assumptions=classes, inflation=inflation, **basis)
        for on in (OPENING, date)
    )
    steps = me.analysis_of_change(opening, closing, by="policy_id")
    assert steps["remainder"].abs().sum() < 1e-12 * opening.total
    assert steps["mortality"].abs().sum() < 1e-12 * opening.total
    assert steps.iloc[:, :-1].sum(axis=1).to_numpy() == pytest.approx(steps["closing"].to_numpy(), abs=1e-6)
    assert steps[["opening", "closing"]].sum().tolist() == pytest.approx([opening.total, closing.total], rel=1e-13)


@pytest.mark.parametrize("basis", [{"calendar": "stepped"}, {"claim_timing": "start"}, {"fractional": "woolhouse"}])
def test_the_remainder_shows_a_convention_that_moves_with_the_valuation_date(basis):
    book = mixed_policies(30)
    opening, closing = (me.value_policies(book, IMPROVING, 0.03, on, **basis) for on in (OPENING, "2026-08-01"))
    assert abs(me.analysis_of_change(opening, closing)["remainder"]) > 1e-6 * opening.total


def test_a_large_remainder_is_warned_of():
    book = mixed_policies(10).query("product == 'annuity'")
    opening, closing = (
        me.value_policies(book, IMPROVING, 0.03, on, calendar="stepped") for on in (OPENING, "2026-08-01")
    )
    with pytest.warns(me.MortalityWarning, match="The remainder is"):
        me.analysis_of_change(opening, closing)


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_year_exactly_as_assumed_shows_only_interest_and_cash_flows(is_dated):
    book = pd.DataFrame(
        {
            "policy_id": list("ABCDEF"),
            "product": ["annuity", "term_life", "whole_life", "endowment", "pure_endowment", "endowment"],
            "sex": "female",
            "age": [70, 50, 60, 45, 55, 64],
            "benefit": [1000.0, 1e5, 2e4, 5e4, 3e4, 1e4],
            "term": [np.nan, 20, np.nan, 15, 10, 1],
            "premium": [np.nan, 300, 400, 2500, 2400, np.nan],
            "escalation": [0.03, *[np.nan] * 5],
            "count": 100.0,
        }
    )
    q, lapse = Q[book["age"]].to_numpy(), np.where(book["premium"] > 0, 0.06, 0)
    later = book.assign(age=book["age"] + 1, count=100 * (1 - q) * (1 - lapse))[:-1]
    later.loc[0, "benefit"] *= 1.03
    if is_dated:
        book, later = (frame.assign(issue_date=OPENING) for frame in (book, later))
    else:
        later["term"] -= 1
    basis = {"lapses": 0.06, "expense_inflation": 0.02}
    opening = me.value_policies(book, TABLE, CURVE, OPENING, renewal_expense=50, **basis)
    closing = me.value_policies(later, TABLE, forward(CURVE, 1), CLOSING, renewal_expense=51, **basis)
    exits = pd.concat(
        pd.DataFrame({"policy_id": book["policy_id"], "reason": reason, "count": 100 * share})
        for reason, share in (("death", q), ("lapse", (1 - q) * lapse))
    )
    at_once = 100 * (1000 + 6 * 50 - book["premium"].sum())
    at_the_end = 100 * (q[[1, 2, 3]] @ [1e5, 2e4, 5e4] + 1e4)
    for why in (None, exits):
        only(steps := me.analysis_of_change(opening, closing, exits=why))
        assert steps["expected_cash_flows"] == pytest.approx(-at_once - at_the_end, rel=1e-12)
        assert steps["unwinding"] == pytest.approx(0.01 * (opening.total - at_once), rel=1e-10)


def test_benefits_that_rise_as_assumed_are_no_change_of_data():
    book = pd.DataFrame({"id": [1, 2, 3], "product": "annuity", "sex": "F", "age": 60.3, "benefit": 100.0})
    book = book.assign(duration=2.6, escalation=["inflation", 0.02, 0], deferral=[0, 0, 9], revaluation=[0, 0, 0.04])
    later = book.assign(age=60.8, duration=3.1, benefit=[103, 102, 100 * 1.04**0.5])
    opening = me.value_policies(book, IMPROVING, 0.03, OPENING, inflation=0.03)
    closing = me.value_policies(later, IMPROVING, 0.03, "2026-07-01", inflation=0.03)
    only(me.analysis_of_change(opening, closing), "deaths")


@pytest.fixture(scope="module")
def eventful():
    """A year with one event of each kind, and plain valuations of the books and bases along the way."""
    book = pd.DataFrame(
        {
            "policy_id": ["stays", "dies", "lapses", "moves", "vanishes", "raised", "matures"],
            "product": ["annuity", "annuity", "endowment", "whole_life", "annuity", "whole_life", "endowment"],
            "sex": "male",
            "age": [70, 80, 50, 60, 75, 55, 60],
            "benefit": [1000.0, 2000, 5e4, 2e4, 500, 1e4, 1e4],
            "term": [None, None, 20, None, None, None, 5.5],
            "premium": [None, None, 1800, None, None, None, None],
            "duration": 5,
            "scheme": "old",
        }
    )
    aged = book.assign(age=book["age"] + 1, duration=6)
    new = aged[:1].assign(policy_id="new", duration=0.5, age=65.5, scheme="new")
    later = pd.concat([aged[:1], aged[5:6].assign(benefit=1.5e4, scheme="new"), new])

    def value(policies, table=TABLE, interest=0.03, date=CLOSING, expense=10):
        return me.value_policies(policies, table, interest, date, lapses=0.1, renewal_expense=expense)

    lighter = me.LifeTable(Q.where(Q == 1, 0.9 * Q))
    chain = [value(later), value(later, lighter), value(later, lighter, expense=25)]
    chain.append(value(later, lighter, CURVE, expense=25))
    exits = pd.DataFrame({"id": ["dies", "lapses", "moves"], "status": ["Deceased", "surrendered", "transfer"]})
    return value(book, date=OPENING), value(aged), chain, exits


def test_each_step_recovers_what_was_put_in(eventful):
    opening, aged, chain, exits = eventful
    with pytest.warns(me.MortalityWarning, match="do not say why 1 policy left, such as vanishes"):
        steps = me.analysis_of_change(opening, chain[-1], exits=exits)
    reserve, q = aged.reserves.set_index("policy_id")["reserve"], Q[opening.reserves["age"]].to_numpy()
    put_in = {
        "deaths": q @ reserve - reserve["dies"],
        "lapses": ((1 - q[2]) * 0.1 - 1) * reserve["lapses"],
        "other_exits": -reserve["moves"],
        "unexplained_exits": -reserve["vanishes"],
        "new_business": chain[0].reserves["reserve"][2],
        "data_changes": 5000 * me.whole_life(TABLE, 56, 0.03),
        **dict(zip(("mortality", "other_assumptions", "interest"), np.diff([v.total for v in chain]), strict=True)),
    }
    assert steps[list(put_in)].to_dict() == pytest.approx(put_in, rel=1e-10)
    only(steps, *put_in)
    counts = me.analysis_of_change(opening, chain[-1], exits=exits, of="policies")
    assert counts.tolist() == [7, -1, -1, -1, -1, -1, 1, 0, 3]


def test_with_no_reasons_nothing_is_called_a_death_or_a_lapse(eventful):
    opening, _, chain, exits = eventful
    told, leaving = me.analysis_of_change(opening, chain[0], exits=exits), slice("deaths", "unexplained_exits")
    with pytest.warns(me.MortalityWarning, match="why 4 policies left.*not told apart"):
        steps = me.analysis_of_change(opening, chain[0])
    assert steps[leaving].tolist() == pytest.approx([0, 0, 0, told[leaving].sum()])


def test_an_extract_of_every_policy_with_its_status_serves_as_the_exits(eventful):
    opening, _, chain, exits = eventful
    extract = opening.policies.given()
    extract["status"] = ["In force", "dead", "lapsed", "transferred", None, "active", "matured"]
    found, expected = (me.analysis_of_change(opening, chain[0], exits=why) for why in (extract, exits))
    assert found.to_dict() == pytest.approx(expected.to_dict())


def test_groups_agree_with_each_valuation_though_a_policy_changes_its_group(eventful):
    opening, _, chain, _ = eventful
    for of, column in (("reserve", "reserve"), ("policies", "policies")):
        groups = me.analysis_of_change(opening, chain[-1], by="scheme", of=of)
        assert groups["closing"].to_dict() == pytest.approx(chain[-1].by("scheme")[column].to_dict())
        assert groups["opening"].to_dict() == pytest.approx({"new": 0, "old": opening.by("scheme")[column]["old"]})
        assert groups.iloc[:, :-1].sum(axis=1).tolist() == pytest.approx(groups["closing"].tolist())


def test_deaths_on_two_lives_average_to_nothing_over_all_that_could_happen():
    couple = {"policy_id": "C", "product": "annuity", "sex": "male", "age": 85, "benefit": 1000, "duration": 2}
    couple |= {"guarantee": 5, "second_sex": "female", "second_age": 80, "reversion": 0.6}
    opening, mean = me.value_policies(pd.DataFrame([couple]), TABLE, 0.03, OPENING), 0.0
    for first_dies, second_dies in itertools.product((False, True), repeat=2):
        later = couple | {"age": 86, "second_age": 81, "duration": 3}
        later |= {"date_of_death": "2026-06-01"} if first_dies else {}
        later |= dict.fromkeys(("second_sex", "second_age", "reversion")) if second_dies else {}
        exits = pd.DataFrame({"policy_id": ["C"], "reason": "death"}) if second_dies else None
        closing = me.value_policies(pd.DataFrame([later]), TABLE, 0.03, CLOSING)
        only(steps := me.analysis_of_change(opening, closing, exits=exits), "deaths")
        mean += (Q[85] if first_dies else 1 - Q[85]) * (Q[80] if second_dies else 1 - Q[80]) * steps["deaths"]
    assert mean == pytest.approx(0, abs=1e-9)


def test_a_calculated_premium_is_held_until_its_own_step():
    book = pd.DataFrame([{"id": 1, "product": "endowment", "sex": "F", "dob": "1970-03-05", "benefit": 1e5}])
    book = book.assign(issue_date="2015-06-01", term=20, premium_term=20)
    opening = me.value_policies(book, TABLE, CURVE, OPENING)
    fixed = book.assign(premium=opening.reserves["gross_premium"])
    closing, held = (me.value_policies(policies, TABLE, 0.05, CLOSING) for policies in (book, fixed))
    only(steps := me.analysis_of_change(opening, closing), "deaths", "interest", "recalculated_premiums")
    assert steps["recalculated_premiums"] == pytest.approx(closing.total - held.total)


def test_new_business_that_the_opening_basis_cannot_value_is_on_the_closing_one():
    book = pd.DataFrame({"id": [1, 2, 3], "product": "annuity", "sex": list("MFM"), "dob": "1950-01-01", "benefit": 9})
    book["scheme"], classes = list("AAB"), pd.DataFrame({"scheme": ["A", "B"], "multiplier": [1, 2]})
    opening = me.value_policies(book[:1], {"male": TABLE}, 0.03, OPENING, assumptions=classes[:1])
    closing = me.value_policies(book, IMPROVING, 0.03, CLOSING, assumptions=classes)
    with pytest.warns(me.MortalityWarning, match="cannot value 2 policies"):
        steps = me.analysis_of_change(opening, closing)
    reserves = closing.reserves["reserve"]
    assert steps["new_business"] == pytest.approx(reserves[1:].sum())
    assert steps["mortality"] == pytest.approx(reserves[0] - 9 * me.annuity(TABLE, 77, 0.03))


def test_the_ceded_and_the_net_steps_add_up_to_the_gross():
    book = mixed_policies(20)
    opening = me.value_policies(book, TABLE, 0.03, OPENING, quota_share=0.3)
    closing = me.value_policies(book[2:], TABLE, 0.04, CLOSING, quota_share=0.5)
    gross, net = me.analysis_of_change(opening, closing), me.analysis_of_change(opening.net, closing.net)
    ceded = me.analysis_of_change(opening.ceded, closing.ceded)
    assert (ceded + net).tolist() == pytest.approx(gross.tolist(), abs=1e-6)
    assert ceded["unwinding"] == pytest.approx(0.3 * gross["unwinding"])
    with pytest.raises(me.MortalityError, match="is net and the closing one gross"):
        me.analysis_of_change(opening.net, closing)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 30), st.floats(0, 1), st.floats(0, 6), st.sampled_from([1, 2, 4, 12]))
def test_any_number_of_months_leaves_no_remainder(months, part, duration, frequency):
    book = pd.DataFrame({"id": [1, 2, 3], "product": ["annuity", "endowment", "decreasing_term"], "sex": "M"})
    book = book.assign(benefit=1e4, term=7, premium_term=[0, 5, 7], frequency=frequency)
    opening, closing = (
        me.value_policies(
            book.assign(age=60 + part + later / 12, duration=round(duration, 3) + later / 12),
            IMPROVING,
            CURVE,
            pd.Timestamp(OPENING) + pd.DateOffset(months=later),
            **FULL_BASIS,
        )
        for later in (0, months)
    )
    assert me.analysis_of_change(opening, closing)[["remainder", "data_changes"]].abs().max() < 1e-7


def test_valuations_that_cannot_be_compared_are_refused(eventful):
    opening, aged, *_ = eventful
    with pytest.raises(me.MortalityError, match="at 2027-01-01, after the closing one at 2026-01-01"):
        me.analysis_of_change(aged, opening)
    with pytest.raises(me.MortalityError, match="no policy id in common"):
        me.analysis_of_change(opening, me.value_policies(mixed_policies(3), TABLE, 0.03, CLOSING))


def test_ages_that_were_not_brought_up_to_date_are_pointed_out(eventful):
    stale = me.value_policies(eventful[0].policies.given(), TABLE, 0.03, CLOSING)
    with pytest.warns(me.MortalityWarning, match="The age is the same at both dates in 7 rows"):
        me.analysis_of_change(eventful[0], stale)


@pytest.mark.parametrize(
    ("exits", "words"),
    [
        ({"id": ["stays"], "reason": "lapse"}, "row 2.*still in the closing policies"),
        ({"id": ["dies"], "reason": "lost"}, "is not one of: death, lapse"),
        ({"id": ["dies", "dies"], "reason": "death"}, "more than once"),
        ({"id": ["dies"], "reason": "death", "count": 2}, "more exits than the fall"),
        ({"id": ["nobody"], "reason": "death"}, "no id is among the opening policies"),
    ],
)
def test_exits_that_do_not_fit_the_policies_are_refused(eventful, exits, words):
    with pytest.raises(me.MortalityError, match=words):
        me.analysis_of_change(eventful[0], eventful[2][0], exits=pd.DataFrame(exits))


@pytest.mark.parametrize(
    ("exits", "words"),
    [
        ({"Our key": ["dies"], "reason": "death"}, "no column headed policy_id.*Its headings are Our key, reason"),
        ({"id": ["dies"], "reason": "D1"}, "'D1' is not one of: death"),
        ({"a": ["dies"], "b": "death"}, "need the columns policy_id, reason"),
    ],
)
def test_errors_in_exits_advise_no_setting_that_exits_lack(eventful, exits, words):
    with pytest.raises(me.MortalityError, match=f"(?s){words}.*in the exits themselves") as caught:
        me.analysis_of_change(eventful[0], eventful[2][0], exits=pd.DataFrame(exits))
    assert "columns=" not in str(caught.value)
