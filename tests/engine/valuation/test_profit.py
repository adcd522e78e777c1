"""Profit testing: against a textbook, a plain loop and valuations at later dates, and its identities."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import mortality_engine as me
from mortality_engine.reserving.profit import emergence
from mortality_workbooks.sample import mixed_policies

DATE = "2026-01-01"
AGES = np.arange(121)
Q = pd.Series(np.append(-np.expm1(-(0.002 + 5e-5 * 1.1 ** AGES[:-1])), 1.0), AGES)
TABLE = me.LifeTable(Q).improved(0, 1950)
CURVE = me.YieldCurve({1: 0.02, 10: 0.045, 40: 0.035})
COSTS = {"initial_expense": 200, "initial_commission": 0.2, "renewal_expense": 40, "premium_expense": 0.03}
FULL = COSTS | {
    "expense_inflation": 0.02,
    "claim_expense": 0.01,
    "lapses": [0.12, 0.08, 0.05],
    "commission": [0.5, 0.02],
    "clawback": [0.8, 0.4],
    "quota_share": 0.25,
    "retention": 100_000,
    "reinsurance_commission": 0.1,
    "assumptions": pd.DataFrame(
        [
            {},
            {"product": "term_life", "multiplier": 1.3, "claim_frequency": 4, "claim_timing": "start"},
            {"product": "decreasing_term", "claim_timing": "middle", "expense_frequency": 12},
            {"product": "endowment", "surrender_value": "0%; 70%; 90%", "surrender_basis": "reserve"},
            {"product": "pure_endowment", "surrender_value": 0.8, "surrender_basis": "premiums"},
            {"product": "whole_life", "surrender_value": 0.1},
        ][::-1]
    ).assign(premium_expense=0.03),
}


def valued(policies, mortality=TABLE, interest=0.05, date=DATE, **basis):
    frame = policies if isinstance(policies, pd.DataFrame) else pd.DataFrame(policies)
    return me.value_policies(frame, mortality, interest, date, **basis)


def new(product, age, benefit, **terms):
    return {"id": product, "product": product, "sex": "F", "age": age, "benefit": benefit, "duration": 0} | terms


@pytest.fixture(scope="module")
def book():
    """Every product: in force, issued today, and still to be issued."""
    policies = mixed_policies(48, seed=3).assign(count=np.arange(48) % 3 + 1)
    paying = policies.index[policies["premium_term"].notna()]
    policies.loc[paying[::3], "issue_date"] = pd.Timestamp(DATE)
    policies.loc[paying[1::6], "issue_date"] = pd.Timestamp("2027-05-20")
    policies.loc[paying, "premium"] = (policies["benefit"] * np.where(policies["deferral"] > 0, 0.6, 0.04))[paying]
    issued = {"issue_date": pd.Timestamp("2023-03-10"), "sex": "male", "date_of_birth": pd.Timestamp("1961-07-01")}
    second = {"second_sex": "female", "second_date_of_birth": pd.Timestamp("1958-02-11")}
    others = [
        {"product": "annuity_certain", "benefit": 5000, "term": 12, "frequency": 12},
        {"product": "annuity", "benefit": 9000, "joint": "reversionary", "premium": 2500, "premium_term": 15, **second},
        {
            "product": "whole_life",
            "benefit": 8e4,
            "joint": "last_survivor",
            "premium": 2e3,
            "premium_term": 25,
            **second,
        },
        {"product": "annuity", "benefit": 7000, "deferral": 5, "guarantee": 10, "frequency": 4, "timing": "arrears"},
    ]
    others = pd.DataFrame([issued | row | {"policy_id": f"X{n}", "count": 1} for n, row in enumerate(others)])
    policies = pd.concat([policies, others], ignore_index=True)
    assert policies["product"].nunique() == 7
    return policies


@pytest.fixture(scope="module")
def valuation(book):
    return valued(book, interest=CURVE, **FULL)


def test_the_term_insurance_of_dickson_hardy_and_waters():
    """The first profit test in Actuarial Mathematics for Life Contingent Risks. Its figures are quoted from memory."""
    policy = [new("term_life", 60, 100_000, term=10, premium=1500)]
    q = pd.Series(0.01 + 0.001 * np.arange(10), range(60, 70))

    def tested(share_of_premiums):
        costs = {"initial_expense": 400, "initial_commission": 0.2, "commission": share_of_premiums}
        expected = valued(policy, me.LifeTable(q), 0.055, **costs)
        return me.profit_test(
            expected, 0.1, valued(policy, me.LifeTable(q + 0.001), 0.04), reserve_method="net_premium"
        )

    in_force = np.append([1, 1], np.cumprod(1 - q)[:-1])
    vector = [-700, 121.17, 126.99, 131.70, 135.26, 137.61, 138.68, 138.41, 136.72, 133.52, 128.71]
    assert (tested(0.035).signature["profit"] / in_force).tolist() == pytest.approx(vector, abs=0.011)
    found = tested([0, 0.035]).summary()  # these measures are with no renewal expense in the first year
    assert found["pv_profit"] == pytest.approx(124.48, abs=0.005)
    assert found[["irr", "margin"]].tolist() == pytest.approx([0.1424, 0.0129], abs=5e-5)
    assert found["payback_year"] == 8


def endowment_by_loop(premium, age=50, term=12):
    """A year at a time: 40% is reinsured, and reserves are at 3% on 120% of the deaths and half of the lapses."""
    benefit, kept = 60_000, 0.6

    def year(t, deaths, lapses):
        """Income at its start, outgo at its end, and the share that goes on."""
        q, w = deaths * Q[age + t], lapses * [0.1, 0.06][min(t, 1)] * (t < term - 1)
        income = premium * (kept + 0.4 * 0.15 - 0.03 - [0.4, 0.02][min(t, 1)]) - 40 * 1.02**t
        on_lapse = kept * 0.7 * premium * (t + 1) - (0.5 * (0.2 + 0.4) * premium if t == 0 else 0)
        staying = (1 - q) * (1 - w)
        return income, kept * benefit * (q + staying * (t == term - 1)) + (1 - q) * w * on_lapse, staying

    reserves = np.zeros(term + 1)
    for t in reversed(range(term)):
        income, outgo, staying = year(t, 1.2, 0.5)
        reserves[t] = (outgo + staying * reserves[t + 1]) / 1.03 - income
    reserves = np.maximum(reserves, 0)
    profits, in_force, premiums = [-200 - 0.2 * premium - reserves[0]], 1.0, 0.0
    for t in range(term):
        income, outgo, staying = year(t, 1, 1)
        profits.append(in_force * ((reserves[t] + income) * 1.05 - outgo - staying * reserves[t + 1]))
        premiums, in_force = premiums + in_force * premium / 1.09**t, in_force * staying
    return np.array(profits), np.sum(profits / 1.09 ** np.arange(term + 1)) / premiums


def endowment_test(premium):
    basis = {"lapses": [0.1, 0.06], "commission": [0.4, 0.02], "clawback": [0.5], "expense_inflation": 0.02}
    basis |= {"surrender_value": 0.7, "surrender_basis": "premiums", "quota_share": 0.4, "reinsurance_commission": 0.15}
    expected = valued([new("endowment", 50, 60_000, term=12, premium=premium)], **COSTS, **basis)
    return me.profit_test(expected, 0.09, reserve_interest=0.03, reserve_multiplier=1.2, reserve_lapses=0.5)


@pytest.mark.parametrize("premium", [4300, 5200])  # the second has negative reserves to raise
def test_a_reinsured_endowment_with_lapses_agrees_with_a_plain_loop(premium):
    test, (profits, margin) = endowment_test(premium), endowment_by_loop(premium)
    assert test.signature["profit"].to_numpy() == pytest.approx(profits, abs=1e-8)
    irr = brentq(lambda rate: np.sum(profits / (1 + rate) ** np.arange(13)), -0.2, 5)
    assert test.summary()[["margin", "irr"]].tolist() == pytest.approx([margin, irr], abs=1e-9)


def test_a_rate_table_agrees_with_the_loop_solved_cell_by_cell():
    table = endowment_test(1).rate_table([35, 50, 62], [8, 20], target_margin=0.04)
    for (_, age), row in table.iterrows():
        for term, premium in row.items():
            assert endowment_by_loop(premium, age, term)[1] == pytest.approx(0.04, abs=1e-11)
    assert table.shape == (3, 2)


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])  # shrinking would take minutes
@given(
    method=st.sampled_from(["gross_premium", "net_premium"]),
    interest=st.floats(-0.01, 0.07),
    multiplier=st.floats(0.5, 2),
    lapses=st.floats(0, 2),
    negative=st.booleans(),
    share=st.sampled_from(["net", "gross", "ceded"]),
)
def test_at_the_earned_rate_the_reserving_basis_moves_no_profit(
    valuation, method, interest, multiplier, lapses, negative, share
):
    rules = {"reserve_interest": interest, "reserve_multiplier": multiplier, "negative_reserves": negative}
    rules |= {"reserve_lapses": lapses} if method == "gross_premium" else {}
    found = me.profit_test(valuation, reserve_method=method, share=share, **rules).policies
    reserves = (valuation if share == "gross" else getattr(valuation, share)).reserves["reserve"]
    assert (found["pv_profit"] - found["opening_reserve"]).to_numpy() == pytest.approx(-reserves.to_numpy(), abs=1e-5)
    is_new = valuation.reserves["duration"] <= 0
    assert is_new.sum() > 10
    assert not found["opening_reserve"][is_new].any()


@pytest.mark.parametrize("fractional", ["uniform", "constant_force"])
def test_reserves_on_the_expected_basis_leave_no_profit_after_issue(book, fractional):
    expected = valued(book[book["issue_date"] <= DATE], interest=CURVE, fractional=fractional, **FULL)
    test = me.profit_test(expected, negative_reserves=True)
    assert test.signature["profit"][1:].abs().max() < 1e-6
    assert test.signature["profit"][0] - test.summary()["opening_reserve"] == pytest.approx(-expected.net.total)


def test_the_signature_adds_up_and_has_the_valuations_cash_flows(valuation):
    test = me.profit_test(valuation, 0.1, reserve_interest=0.02)
    lines, opening = test.signature, test.summary()["opening_reserve"]
    outgo = lines.loc[:, "annuities":"reinsurance"].sum(axis=1)
    released = lines["reserve"].shift(fill_value=opening) - lines["reserve"]
    assert (lines["premiums"] - outgo + lines["interest"] + released).tolist() == pytest.approx(
        lines["profit"].tolist(), abs=1e-5
    )
    totals = valuation.run_off.sum().drop(["net_outgo", "present_value"])
    assert lines.sum()[totals.index].tolist() == pytest.approx(totals.tolist())
    assert lines["reinsurance"].sum() == pytest.approx(-valuation.ceded.run_off["net_outgo"].sum())
    assert test.policies["pv_profit"].sum() == pytest.approx(test.summary()["pv_profit"])


def test_new_business_and_policies_in_force_make_up_the_book(valuation):
    whole, sold, held = (me.profit_test(valuation, 0.1, business=name) for name in ("all", "new", "in_force"))
    assert sold.policies.index.tolist() == valuation.reserves.query("duration <= 0").index.tolist()
    together = sold.signature.add(held.signature, fill_value=0).fillna(0)[whole.signature.columns]
    pd.testing.assert_frame_equal(together, whole.signature, rtol=1e-9)


def test_a_book_gives_the_same_in_small_blocks(valuation, monkeypatch):
    whole = me.profit_test(valuation, 0.1, reserve_multiplier=1.2)
    policies = whole.policies
    monkeypatch.setattr(emergence, "_CELLS", 1000)
    cut = me.profit_test(valuation, 0.1, reserve_multiplier=1.2)
    pd.testing.assert_frame_equal(cut.signature, whole.signature, rtol=1e-9)
    pd.testing.assert_frame_equal(cut.policies, policies, rtol=1e-9)


def alive(age, years):
    survivors = np.append(1, np.cumprod(1 - Q))
    return np.interp(age + years, np.arange(122), survivors) / np.interp(age, np.arange(122), survivors)


def test_two_lives_have_a_reserve_for_each_survivor_as_a_later_valuation_gives_it():
    """Between anniversaries, with the claims of the policy year so far still to be paid."""
    two = {"second_sex": "M", "joint": "last_survivor"}

    def policy(years, age, **second):
        return new("whole_life", age + years, 100_000, premium=4200, premium_term=30, duration=0.25 + years, **second)

    test = me.profit_test(
        valued([policy(0, 55.5, second_age=63.2, **two)], **COSTS), reserve_interest=0.03, reserve_multiplier=1.3
    )
    signs = set()
    for years in (1, 4, 15, 35):
        states = [policy(years, 55.5, second_age=63.2 + years, **two), policy(years, 55.5), policy(years, 63.2)]
        later = pd.DataFrame(states).assign(id=[1, 2, 3], multiplier=1.3, second_multiplier=[1.3, None, None])
        reserves = valued(later, interest=0.03, date=f"{2026 + years}-01-01", **COSTS).reserves["reserve"]
        first, second = alive(55.5, years), alive(63.2, years)
        chances = [first * second, first * (1 - second), second * (1 - first)]
        ended = (1 - first) * (1 - second) - (1 - alive(55.5, years - 0.25)) * (1 - alive(63.2, years - 0.25))
        expected = np.dot(chances, reserves.clip(lower=0)) + ended * 100_000 / 1.03**0.75
        assert test.signature["reserve"][years] == pytest.approx(expected, rel=1e-10)
        signs.add(tuple(reserves > 0))
    assert (False, True, True) in signs


def test_a_guarantee_is_reserved_in_full_for_those_who_lived_to_its_start():
    policy = new("annuity", 70, 1000, deferral=3, guarantee=10, term=10, duration=1)
    test = me.profit_test(valued([policy]), reserve_interest=0.0, reserve_multiplier=0.5)
    assert test.signature["reserve"][6] == pytest.approx(alive(70, 2) * 6000)
    assert test.signature["reserve"][1] == pytest.approx(alive(70, 1) * (1 - Q[71] / 2) * 10_000)


def test_business_still_to_be_issued_gives_the_same_profit_later():
    def signature(**issue):
        policy = new("endowment", benefit=50_000, term=10, premium=4500, frequency=12, **issue)
        expected = valued([policy], lapses=0.05, surrender_value=0.2, **COSTS)
        return me.profit_test(expected, reserve_interest=0.02).signature["profit"].tolist()

    later = signature(age=48, duration=None, issue_date="2028-01-01")
    assert later == pytest.approx([0, 0, *signature(age=50)])


@pytest.mark.parametrize("method", ["gross_premium", "net_premium"])
def test_each_product_sold_at_its_table_rate_has_the_target_margin(method):
    rows = [
        new("term_life", 40, 300_000, term=20, premium=1, frequency=12),
        new("decreasing_term", 40, 150_000, term=20, premium_term=7, loan_rate=0.04),
        new("whole_life", 40, 90_000, premium_term=30, second_sex="M", second_age=43, joint="last_survivor"),
        new("endowment", 40, 50_000, term=20, premium_term=20, frequency=4),
        new("pure_endowment", 40, 50_000, term=20, premium=1),
        new("annuity", 40, 8000, deferral=20, premium=1, guarantee=5),
    ]

    def test_of(policies):
        reserving = valued(policies, me.LifeTable(Q**0.95), 0.025, renewal_expense=55)
        return me.profit_test(valued(policies, interest=CURVE, **FULL), 0.1, reserving, reserve_method=method)

    table = test_of(rows).rate_table([30, 55], [10, 15], 0.06)
    changes = [
        {"term": 15},
        {"term": 15, "premium_term": 7},
        {"premium_term": 15, "second_age": 58},
        {"term": 15, "premium_term": 15},
        {"term": 15},
        {"deferral": 15},
    ]
    sold = [
        row | own | {"age": 55, "premium": table[15][row["id"], 55]} for row, own in zip(rows, changes, strict=True)
    ]
    assert test_of(sold).policies["margin"].tolist() == pytest.approx([0.06] * 6, abs=1e-10)


def test_with_no_margin_the_rate_earns_the_discount_rate():
    premium = endowment_test(1).rate_table(50).iloc[0, 0]
    assert endowment_test(premium).summary()[["irr", "payback_year"]].tolist() == pytest.approx([0.09, 12])


def test_an_annuity_in_payment_is_priced_by_a_single_premium():
    policy = new("annuity", 80, 1200, frequency=12, duration=7)
    expected = valued([policy], initial_expense=300, initial_commission=0.02)
    price = me.profit_test(expected, reserve_interest=0.03).rate_table([65], target_margin=0.05).iloc[0, 0]
    assert price == pytest.approx((1200 * me.annuity(TABLE, 65, 0.05, 2026, frequency=12) + 300) / (1 - 0.02 - 0.05))


def test_a_target_that_no_premium_meets_is_blank_with_a_warning():
    test = me.profit_test(valued([new("term_life", 40, 1e5, term=10, premium=500)], commission=[1.5, 0.0]))
    with pytest.warns(me.MortalityWarning, match="No premium meets the target in 1 cell"):
        assert test.rate_table(40, [1, 10]).isna().to_numpy().tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("terms", "rules", "said"),
    [
        ({"premium": 500, "duration": None}, {}, "taken to be in force"),
        ({}, {}, "price left out"),
        ({"premium": 500}, {"reserve_lapses": 5}, "leaves nobody in force"),
    ],
)
def test_what_could_mislead_is_a_warning(terms, rules, said):
    expected = valued([new("endowment", 40, 10_000, term=10, **terms)], lapses=0.2)
    with pytest.warns(me.MortalityWarning, match=said):
        assert len(me.profit_test(expected, **rules).notes) == 1


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda v: me.profit_test(v, 10), "0.1"),
        (lambda v: me.profit_test(v.reserves), "as a Valuation"),
        (lambda v: me.profit_test(v, 0.1, v.reserves), "as a Valuation"),
        (lambda v: me.profit_test(v, reserve_multiplier=120), "give 1.2"),
        (lambda v: me.profit_test(v, reserve_method="none", reserve_interest=0.02), "would do nothing"),
        (lambda v: me.profit_test(v, reserve_method="net_premium", reserve_lapses=0.5), "no lapses"),
        (lambda v: me.profit_test(v, business="in force"), "No policy is in force"),
        (lambda v: me.profit_test(v.net, share="gross"), "the whole valuation"),
        (lambda v: me.profit_test(v, share="ceded"), "Nothing is ceded"),
        (lambda v: me.profit_test(v, 0.1, valued([new("term_life", 40, 1e5, term=9)])), "another term for policy"),
        (lambda v: me.profit_test(v).rate_table(40, target_margin=5), "give 0.05"),
        (lambda v: me.profit_test(v).rate_table(40, specimens="B"), "no policy has the id 'B'"),
        (lambda v: me.profit_test(v).rate_table([]), "empty"),
        (lambda v: me.profit_test(v).rate_table([40, 70]), r"term_life cannot be priced.*\nAt age 70 .*past age 74"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(call, said):
    with pytest.raises(me.MortalityError, match=said):
        call(valued([new("term_life", 40, 1e5, term=10, premium=500)], me.LifeTable(Q[:75])))
