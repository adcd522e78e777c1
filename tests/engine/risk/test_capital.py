"""Each stress against a plain revaluation, now and on later dates. The regulation's figures are typed afresh here."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortality_engine as me
from mortality_workbooks.sample import mixed_policies
from support.tables import standard_ultimate

TABLE, CURVE = standard_ultimate(), me.YieldCurve({1: 0.01, 10: 0.03, 30: 0.025})
COSTS = {"initial_expense": 150, "renewal_expense": 40, "premium_expense": 0.04, "claim_expense": 0.01}
COMMISSION = {"initial_commission": 0.3, "commission": np.array([0.5, 0.03])}
BASIS = {**COSTS, **COMMISSION, "expense_inflation": 0.02, "lapses": np.array([0.1, 0.7, 0.5, 0.04])}
SPOUSE = {"second_sex": "female", "second_age": 61}
POLICIES = [
    {"product": "annuity", "age": 66, "duration": 2, "benefit": 5000, "frequency": 12, "revisable": "yes"},
    {"product": "annuity", "age": 70, "duration": 0, "benefit": 900, "reversion": 0.5, "guarantee": 5, **SPOUSE},
    {"product": "annuity", "age": 55, "duration": 1, "deferral": 8, "benefit": 3000, "premium": 4500, "count": 3},
    {"product": "term_life", "age": 45, "duration": 0, "term": 20, "benefit": 2e5, "premium": 900, "frequency": 12},
    {"product": "term_life", "age": 60, "duration": 1, "term": 25, "benefit": 1e5, "premium": 300},
    {"product": "endowment", "age": 50, "duration": 3, "term": 15, "benefit": 5e4, "premium": 2900, "frequency": 4},
    {
        "product": "whole_life",
        "age": 64,
        "duration": 1,
        "benefit": 4e4,
        "premium": 800,
        "joint": "last_survivor",
        **SPOUSE,
    },
]


def valued(policies, table=TABLE, interest=CURVE, date="2026-01-01", **options):
    rows = [{"policy_id": i, "sex": "male", "count": 1, **policy} for i, policy in enumerate(policies)]
    return me.value_policies(pd.DataFrame(rows), table, interest, date, **options)


def reserves(*arguments, share=None, **options):
    valuation = valued(*arguments, **options)
    return (getattr(valuation, share) if share else valuation).reserves["reserve"].to_numpy()


def scaled(factor):
    return me.LifeTable((TABLE.q * factor).clip(upper=1).where(TABLE.q < 1, 1))


def shocked_reserves(basis, share=None):
    def on(table=TABLE, policies=POLICIES, **changes):
        return reserves(policies, table, share=share, **basis | changes)

    by_year = pd.DataFrame({year: (TABLE.q + 0.0015 * (year == 2026)).clip(upper=1) for year in range(2026, 2110)})
    revised = [{**p, "benefit": p["benefit"] * (1.03 if "revisable" in p else 1)} for p in POLICIES]
    return on(), {
        "mortality": on(scaled(1.15)),
        "longevity": on(scaled(0.8)),
        "catastrophe": on(me.LifeTable(by_year)),
        "expense": on(expense_inflation=0.03, **{name: 1.1 * basis[name] for name in (*COSTS, *COMMISSION)}),
        "revision": on(policies=revised),
        "lapse_up": on(lapses=[0.15, 1.0, 0.75, 0.06]),
        "lapse_down": on(lapses=[0.05, 0.5, 0.3, 0.02]),
    }


def test_each_stress_is_a_revaluation_of_the_policies_that_it_hurts_gross_and_net():
    basis = {**BASIS, "quota_share": 0.3, "retention": 6e4, "reinsurance_commission": 0.1}
    valuation, (gross, shocked) = valued(POLICIES, **basis), shocked_reserves(basis)
    net, shocked_net = shocked_reserves(basis, "net")
    counts = np.array([policy.get("count", 1) for policy in POLICIES])
    for name in shocked:
        hurt = shocked[name] > gross + 1e-7
        assert hurt.any()
        assert valuation.capital.loc[name, "policies"] == counts[hurt].sum()
        # Within its year a catastrophe takes a share of the survivors, where a table's deaths are uniform.
        rel = 1e-4 if name == "catastrophe" else 1e-9
        assert valuation.capital.loc[name, "capital"] == pytest.approx((shocked[name] - gross)[hurt].sum(), rel=rel)
        expected = max((shocked_net[name] - net)[hurt].sum(), 0)
        assert valuation.net.capital.loc[name, "capital"] == pytest.approx(expected, rel=rel)
    pd.testing.assert_frame_equal(valuation.capital[:3], valuation.stresses[:3], check_names=False)


def test_the_aggregate_takes_the_worst_lapse_and_the_correlations_of_article_136():
    capital = valued(POLICIES, **BASIS).capital["capital"]
    assert capital["lapse"] == capital[["lapse_up", "lapse_down", "mass_lapse"]].max()
    m, g, e, r, p, c = capital[["mortality", "longevity", "expense", "revision", "lapse", "catastrophe"]]
    crossed = 0.25 * (-m * g + m * e + m * c + g * e + g * r + g * p + e * c + p * c) + 0.5 * (e * r + e * p)
    assert capital["life_underwriting"] ** 2 == pytest.approx(
        m * m + g * g + e * e + r * r + p * p + c * c + 2 * crossed
    )


@pytest.mark.parametrize("lapses", [0, 0.05])
def test_a_mass_lapse_takes_two_fifths_of_the_profitable_policies_even_if_none_is_expected(lapses):
    each = reserves(POLICIES, lapses=lapses)
    assert set(np.sign(each[2:])) == {-1, 1}
    row = valued(POLICIES, lapses=lapses).capital.loc["mass_lapse"]
    assert row["capital"] == pytest.approx(-0.4 * each[each < 0].sum(), rel=1e-12)


@pytest.mark.parametrize("lapses", [0, 0.05])
@pytest.mark.parametrize("basis", ["benefit", "premiums", "reserve"])
def test_a_mass_lapse_pays_todays_surrender_value_less_the_clawback(basis, lapses):
    policy = [{"product": "endowment", "age": 50.3, "duration": 2.3, "term": 15, "benefit": 5e4, "premium": 4000}]
    options = {"surrender_value": [0, 0.2, 0.9, 0.3], "surrender_basis": basis, "lapses": lapses}
    valuation = valued(policy, **options, commission=[0.6, 0.02], clawback=[1, 0.5, 0.25])
    value = {"benefit": 5e4, "premiums": 3 * 4000, "reserve": valued(policy).reserves["net_reserve"][0]}[basis]
    strain = 0.9 * value - 0.25 * 0.64 * 4000 - valuation.total
    assert valuation.capital.loc["mass_lapse", "capital"] == pytest.approx(0.4 * strain, rel=1e-10)


def test_a_class_or_the_basis_can_be_revisable_and_a_policy_overrules_it():
    policy = {"product": "annuity", "age": 70, "benefit": 100}
    policies = [{**policy, "scheme": "A"}, {**policy, "scheme": "B"}, {**policy, "scheme": "A", "revisable": False}]
    classes = pd.DataFrame({"scheme": ["A", "B"], "revisable": ["yes", None]})
    one = 0.03 * valued([policy]).total
    for options, count in (({}, 0), ({"assumptions": classes}, 1), ({"revisable": True}, 2)):
        assert valued(policies, **options).capital.loc["revision"].tolist() == pytest.approx([count, count * one])
    with pytest.raises(me.MortalityError, match="is for annuities"):
        valued([{"product": "whole_life", "age": 50, "benefit": 1, "revisable": "yes"}])
    with pytest.raises(me.MortalityError, match="revisable"):
        valued([policy], revisable="perhaps")


def later_states(policy, year, lapses, fractional):
    """What is left of a policy after so many years, as policies with a count."""

    def alive(age):
        return me.annuity(TABLE, age, 0.0, deferral=year, term=1, fractional=fractional)

    old = {**policy, **{name: policy[name] + year for name in ("age", "duration", "second_age") if name in policy}}
    frequency, staying = policy.get("frequency", 1), policy.get("count", 1)
    for period in range(1, frequency * policy.get("term", policy.get("deferral", 200)) if "premium" in policy else 0):
        if policy["duration"] < period / frequency <= old["duration"]:
            staying *= (1 - lapses[min((period - 1) // frequency, len(lapses) - 1)]) ** (1 / frequency)
    first = alive(policy["age"])
    if "second_age" not in policy:
        return [{**old, "count": staying * first}]
    second = alive(policy["second_age"])
    single = {name: value for name, value in old.items() if name not in {*SPOUSE, "joint", "reversion"}}
    widow = {**single, "age": old["second_age"], "benefit": policy["benefit"] * policy.get("reversion", 1)}
    chances = first * second, first * (1 - second), second * (1 - first)
    return [{**state, "count": staying * chance} for state, chance in zip((old, single, widow), chances, strict=True)]


@pytest.mark.parametrize("year", [1, 2, 6])
@pytest.mark.parametrize("fractional", ["uniform", "constant_force"])
def test_the_run_off_is_a_new_valuation_of_the_survivors_on_the_forward_curve(year, fractional):
    """Birthdays and anniversaries fall within the year, and the shocked lapses reach 100%."""
    policies = [
        {**p, "age": p["age"] + 0.35, "duration": p["duration"] + 0.2 * (number % 4), "guarantee": None}
        for number, p in enumerate(POLICIES)
    ]
    basis = {**BASIS, "surrender_value": [0, 0.4, 0.9], "surrender_basis": "premiums", "clawback": [1, 0.5, 0.2]}
    basis |= {"fractional": fractional, "quota_share": 0.2, "retention": 6e4, "claim_frequency": 2}
    terms = np.arange(1.0, 100)
    forward = me.YieldCurve(pd.Series((CURVE.discount(year) / CURVE.discount(terms + year)) ** (1 / terms) - 1, terms))
    survivors = [state for policy in policies for state in later_states(policy, year, BASIS["lapses"], fractional)]
    later = valued(survivors, interest=forward, **basis | {"renewal_expense": 40 * 1.02**year}).net
    projected = valued(policies, **basis).net.capital_run_off.loc[year]
    assert projected["reserve"] == pytest.approx(later.total, rel=1e-9)
    assert projected[1:].to_dict() == pytest.approx(later.capital["capital"].to_dict(), rel=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {"surrender_value": 0.9, "surrender_basis": "reserve", "claim_timing": "start"},
        {"fractional": "woolhouse", "revisable": True, "expense_frequency": 12},
    ],
)
def test_the_run_off_starts_from_todays_capital_in_a_mixed_book_with_new_business(projection, options):
    policies = mixed_policies(200).assign(premium=lambda frame: 500 + 0 * frame["premium_term"])
    policies.loc[policies["premium"].notna() & (policies.index % 3 == 0), "issue_date"] = pd.Timestamp("2026-08-17")
    valuation = me.value_policies(policies, TABLE, CURVE, "2026-01-01", **BASIS, **options)
    start = valuation.capital_run_off.loc[0]
    assert start["reserve"] == pytest.approx(valuation.total, rel=1e-10)
    assert start[1:].to_dict() == pytest.approx(valuation.capital["capital"].to_dict(), rel=1e-9)


ODD_POLICIES = [
    {"product": "annuity", "age": 70.25, "frequency": 4, "joint": "reversionary", **SPOUSE},
    {"product": "annuity", "age": 116, "duration": 1, "timing": "arrears", "guarantee": 10},
    {"product": "annuity", "age": 50, "duration": 1, "deferral": 6.5, "guarantee": 5, "reversion": 0.5, **SPOUSE},
    {"product": "annuity", "age": 80, "duration": 3, "guarantee": 5, "date_of_death": "2025-06-01"},
    {"product": "annuity", "age": 80, "duration": 3, "reversion": 0.5, "date_of_death": "2025-06-01", **SPOUSE},
    {"product": "annuity_certain", "duration": 1, "deferral": 3, "term": 5, "premium": 300},
    {"product": "term_life", "age": 45, "duration": 0, "term": 10.5, "frequency": 2, "premium_term": 10, "count": 0},
    {"product": "endowment", "age": 60, "duration": 10, "term": 10, "premium_term": 10},
    {"product": "pure_endowment", "age": 60, "duration": 11, "term": 10, "premium_term": 10},
]


@pytest.mark.parametrize("policy", ODD_POLICIES)
def test_odd_policies_run_off_from_todays_figures_and_have_a_spread_about_their_reserve(policy):
    curve = me.YieldCurve.segments({0: 0.02, 5: 0.04})
    valuation = valued([{"benefit": 1000, **policy}], interest=curve, **BASIS, surrender_value=0.5, revisable=True)
    expected = [valuation.total, *valuation.capital["capital"]]
    assert valuation.capital_run_off.loc[0].tolist() == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert valuation.risk_margin() >= 0
    totals = valuation.distribution(2000, level_uncertainty=1e-9).totals
    assert totals.mean() == pytest.approx(valuation.total, abs=4 * totals.std() / np.sqrt(2000) + 1e-6)


@pytest.mark.parametrize("year", [1, 2])
def test_business_still_to_be_issued_runs_off_as_later_valuations_find_it(year):
    policy = [{**POLICIES[3], "age": None, "duration": None, "dob": "1980-03-01", "issue_date": "2027-07-01"}]
    basis = {"interest": 0.03, "lapses": 0.1, "renewal_expense": 40, "initial_expense": 150}
    later = valued(policy, date=f"{2026 + year}-01-01", **basis)
    in_force = 1 if year == 1 else 0.9**0.5 * me.annuity(TABLE, 47 + 4 / 12, 0.0, deferral=0.5, term=1)
    expected = in_force * np.array([later.total, *later.capital["capital"]])
    assert valued(policy, **basis).capital_run_off.loc[year].tolist() == pytest.approx(expected, rel=1e-9)


def test_a_catastrophe_in_the_last_half_year_of_cover_takes_half_its_deaths():
    policy = [{"product": "term_life", "age": 45.2, "duration": 8.5, "term": 10, "benefit": 1}]
    last_year = valued(policy, interest=0.0).capital_run_off.loc[1]
    assert last_year["catastrophe"] == pytest.approx(0.0015 / 2, rel=2e-3)


def test_net_capital_counts_the_policies_that_are_hurt_before_reinsurance():
    """The first policy is profitable, but the share that is kept does not cover its expenses."""
    policies = [{**POLICIES[3], "premium": premium} for premium in (700, 9000)]
    basis = {"renewal_expense": 200, "quota_share": 0.8}
    net = reserves(policies, share="net", **basis)
    assert reserves(policies, **basis)[0] < 0 < net[0]
    assert valued(policies, **basis).net.capital.loc["mass_lapse"].tolist() == pytest.approx([2, -0.4 * net.sum()])


def test_policies_that_share_a_contract_are_each_hurt_or_not_by_their_own_premium():
    policies = [{**POLICIES[4], "premium": premium} for premium in (100, 4000, 9000)] * 2 + POLICIES[:1] * 4
    together = valued(policies, **BASIS)
    assert len(together.portfolio.contracts) == 2
    apart = [valued([policy], **BASIS).capital_run_off["mass_lapse"] for policy in policies[:3]]
    np.testing.assert_allclose(together.capital_run_off["mass_lapse"][:20], 2 * sum(apart)[:20], rtol=1e-10)


@pytest.mark.parametrize(("regime", "cost", "taper"), [("eu", 0.06, 1), ("eu_2027", 0.0475, 0.96), ("uk", 0.04, 0.9)])
def test_the_risk_margin_of_a_constant_force_of_mortality_in_closed_form(regime, cost, taper):
    table, term, rate = me.LifeTable(pd.Series(0.1, range(60, 80))), 12, 0.03
    years = np.arange(term)

    def annuity(p):
        return (1 - (p / (1 + rate)) ** (term - years)) / (1 - p / (1 + rate))

    capital = 0.9**years * (annuity(0.92) - annuity(0.9))
    expected = (cost * taper**years * capital / (1 + rate) ** (years + 1)).sum()
    policy = [{"product": "annuity", "age": 60, "term": term, "benefit": 1}]
    for interest in (rate, me.YieldCurve({1: rate}).with_spread(0.01)):
        assert valued(policy, table, interest).risk_margin(regime) == pytest.approx(expected, rel=1e-12)


def test_a_margin_warns_of_the_wrong_regime_and_of_leaving_out_reinsurance():
    with pytest.warns(me.MortalityWarning, match="choose eu_2027"):
        valued(POLICIES[:1], date="2027-12-31").risk_margin("eu")
    valuation = valued(POLICIES[:1], quota_share=0.25)
    with pytest.warns(me.MortalityWarning, match="before reinsurance"):
        assert valuation.net.risk_margin() == pytest.approx(0.75 * valuation.risk_margin())


def test_interest_shocks_shifts_and_duration_are_revaluations_with_initial_expenses():
    valuation = valued(POLICIES, interest=CURVE.with_spread(0.004), **BASIS)

    def on(curve):
        return valued(POLICIES, interest=curve.with_spread(0.004), **BASIS).total

    assert valuation.interest_shocks.to_dict() == pytest.approx({d: on(CURVE.shocked(d)) for d in ("up", "down")})
    for shift, reserve in valuation.interest_sensitivity.items():
        assert reserve == pytest.approx(on(me.YieldCurve(CURVE.spot + shift)), rel=1e-12)
    slope = (on(CURVE.shifted(1e-6)) - on(CURVE.shifted(-1e-6))) / 2e-6
    assert valuation.modified_duration == pytest.approx(-slope / valuation.total, rel=1e-4)


def test_a_single_payment_has_its_term_as_duration_and_a_shock_past_100_percent_is_blank():
    policy = [{"product": "pure_endowment", "age": 40, "term": 10, "benefit": 1}]
    assert valued(policy, interest=0.04).modified_duration == pytest.approx(10 / 1.04, rel=1e-5)
    assert valued(policy, interest=0.7).interest_shocks.isna().tolist() == [True, False]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from(POLICIES), st.floats(0, 0.99), st.floats(0.1, 50))
def test_capital_grows_with_the_count_and_ends_with_the_policy(policy, older, count):
    one, many = (valued([{**policy, "age": policy["age"] + older, "count": n}], **BASIS) for n in (1, count))
    np.testing.assert_allclose(many.capital_run_off, count * one.capital_run_off, rtol=1e-7, atol=1e-7)
    assert len(one.capital_run_off) <= policy.get("term", 80) + 1
