"""A mixed book, valued again by simulating when each life dies and each policy lapses.

The simulation shares nothing with the engine, and works out no probability of survival: it draws dates, and adds up
what is paid. Its draws are scrambled Sobol points, so that 65,536 lives a policy fix each value within 0.1%.
"""

import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import mortality_engine as me

DATE = pd.Timestamp("2026-01-01")
TOLERANCE = 0.001
DRAWS = qmc.Sobol(3, seed=1).random_base2(16).T  # for the first life, the lapse, and the second life
INSTANT = 1e-9
AGES = np.arange(121)
Q = {
    name: np.append(-np.expm1(-(0.004 + level * 1.095 ** AGES[:-1])), 1.0)
    for name, level in {"male": 1.1e-4, "female": 7e-5, "impaired": 3e-4}.items()
}
SPOT = {1: 0.015, 5: 0.025, 15: 0.04, 100: 0.03}

BASIS = {
    "lapses": [0.15, 0.10, 0.07, 0.04],
    "commission": [0.6, 0.2, 0.03],
    "clawback": [0.9, 0.6, 0.3],
    "initial_expense": 150.0,
    "initial_commission": 0.1,
    "renewal_expense": 45.0,
    "expense_inflation": 0.025,
    "premium_expense": 0.02,
    "claim_expense": 0.01,
    "quota_share": 0.3,
    "retention": 80_000.0,
    "reinsurance_commission": 0.12,
}
CLASSES = {
    "protection": {"claim_frequency": 12, "claim_timing": "middle", "expense_frequency": 12},
    "smoker": {"multiplier": 1.8, "lapses": [0.25, 0.12], "claim_frequency": 4, "claim_timing": "start"},
    "impaired": {"table": "impaired", "commission": [1.0, 0.0], "quota_share": 0.6},
    "of benefit": {"surrender_value": [0.0, 0.02, 0.1, 0.2, 0.3], "surrender_basis": "benefit"},
    "of premiums": {"surrender_value": [0.2, 0.5, 0.8], "surrender_basis": "premiums", "renewal_expense": 70.0},
    "of reserve": {"surrender_value": [0.0, 0.6, 0.9], "surrender_basis": "reserve"},
}
DEFAULTS = {"count": 1, "frequency": 1, "sex": "male", "months": 0}  # months from issue to the valuation date
JOINT = {"second_sex": "female", "second_age": 57.25}


def policy(line, product, age, benefit, **terms):
    return DEFAULTS | {"line": line, "product": product, "age": age, "benefit": benefit} | terms


def paying(premium, years):
    return {"premium": premium, "premium_term": years}


BOOK = [
    policy("protection", "term_life", 55, 200_000, term=20, frequency=12, count=40, **paying(4000, 20)),
    policy("protection", "term_life", 58.4, 60_000, term=15, frequency=4, months=17, **paying(1900, 10)),
    policy("protection", "term_life", 52.7, 150_000, term=10, frequency=12, months=-7, count=3, **paying(2500, 10)),
    policy("protection", "decreasing_term", 60.2, 120_000, term=15, months=29, loan_rate=0.05, **paying(2000, 12)),
    policy("smoker", "decreasing_term", 54.5, 90_000, term=20, frequency=2, sex="female", **paying(1100, 20)),
    policy("smoker", "term_life", 61, 300_000, term=12, months=12, joint="first_death", **JOINT, **paying(9000, 12)),
    policy("impaired", "whole_life", 63.8, 50_000, frequency=12, months=5, count=2.5, **paying(4200, 15)),
    policy("protection", "whole_life", 66.1, 400_000, months=20, joint="last_survivor", **JOINT, **paying(9000, 25)),
    policy("of benefit", "endowment", 50.3, 100_000, term=15, frequency=12, months=14, **paying(6500, 15)),
    policy("of benefit", "whole_life", 64, 40_000, frequency=4, months=100, count=7, **paying(2400, 10)),
    policy("of benefit", "whole_life", 70.5, 90_000, months=6, joint="last_survivor", **JOINT, **paying(3000, 20)),
    policy("of premiums", "endowment", 57.6, 70_000, term=12, frequency=2, maturity_benefit=30_000, **paying(4000, 8)),
    policy("of premiums", "pure_endowment", 48.9, 95_000, term=20, months=43, sex="female", **paying(2900, 20)),
    policy("of premiums", "annuity", 56.5, 9000, deferral=10, frequency=12, months=18, guarantee=5, **paying(7000, 10)),
    policy("of reserve", "endowment", 53, 130_000, term=15, count=11, **paying(8000, 15)),
    policy("of reserve", "whole_life", 62.25, 60_000, frequency=4, months=27, sex="female", **paying(2800, 15)),
    policy(
        "of reserve", "endowment", 59.5, 85_000, term=12, months=18, joint="first_death", **JOINT, **paying(7e3, 12)
    ),
    policy("protection", "annuity", 68.3, 12_000, frequency=12, months=31, escalation=0.03, guarantee=10, count=25),
    policy("of benefit", "annuity", 66.7, 100_000, frequency=4, months=50, timing="arrears", reversion=0.6, **JOINT),
]
for number, row in enumerate(BOOK):
    row["policy_id"] = f"{number} {row['product']} {row['line']}"


def discount(times):
    """Forward rates are constant between the terms of the curve."""
    terms, rates = np.array([0, *SPOT]), np.array([0, *SPOT.values()])
    return np.exp(-np.interp(times, terms, terms * np.log1p(rates)))


def in_year(scale, year, after=None):
    """The rate of a policy year, counted from 0. The last holds for ever, unless `after` takes over."""
    rates = np.array([*scale, scale[-1] if after is None else after])
    return rates[np.minimum(np.asarray(year, dtype=int), len(scale))]


def years_to_death(q, age, draws):
    """Inverts the table's survivors, who fall in a straight line between birthdays."""
    survivors = np.append(1, np.cumprod(1 - q))
    ages = np.arange(len(survivors))
    return np.interp(-draws * np.interp(age, ages, survivors), -survivors, ages) - age


def paid_before(ends, dates, amounts):
    """For each life, the sum of the amounts that are due before its end."""
    return np.append(0, np.cumsum(amounts * np.ones_like(dates)))[np.searchsorted(dates, ends - INSTANT)]


class Simulation:
    """Many copies of one policy. Times are in years from its issue."""

    def __init__(self, row):
        self.row, self.basis = row, SimpleNamespace(**BASIS | CLASSES[row["line"]])
        self.now = row["months"] / 12
        self.start = max(self.now, 0)  # new business is sure to be written
        self.is_annuity = row["product"] == "annuity"
        self.term = row.get("term", 90)
        self.premium_dates = np.arange(row.get("premium_term", 0) * row["frequency"]) / row["frequency"]

    def setting(self, name, default):
        return getattr(self.basis, name, default)

    def value(self, times):
        """The value at the valuation date of 1 due at each time, or 0 if it is past."""
        return np.where(times > self.now - INSTANT, discount(times - self.now), 0)

    def deaths(self, alive_at):
        """When the first life dies, when the second does, and when the policy's status ends."""

        def death(sex, age, draws, multiplier=1.0):
            q = Q[self.setting("table", sex)]
            q = np.append(np.minimum(q[:-1] * multiplier, 1), 1)
            return alive_at + years_to_death(q, age - self.now + alive_at, draws)

        multiplier = self.setting("multiplier", 1.0)
        first = death(self.row["sex"], self.row["age"], DRAWS[0], multiplier)
        if "second_age" not in self.row:
            return first, first, first
        second = death(self.row["second_sex"], self.row["second_age"], DRAWS[2], multiplier)
        return first, second, (np.minimum if self.row.get("joint") == "first_death" else np.maximum)(first, second)

    def lapses(self):
        """When each copy would lapse if it were still in force: at the end of a premium period, or never."""
        frequency = self.row["frequency"]
        last = self.row.get("deferral", 0) if self.is_annuity else self.term
        if not self.setting("surrender_value", None):
            last = min(last, self.row.get("premium_term", 0))
        dates = np.arange(1, last * frequency) / frequency
        dates = dates[dates > self.start + INSTANT]
        hazard = -np.log1p(-in_year(self.basis.lapses, dates - INSTANT)) / frequency
        return np.append(dates, np.inf)[np.searchsorted(np.cumsum(hazard), -np.log(DRAWS[1]))]

    def assurance(self, death):
        """What each copy pays if it does not lapse, and when."""
        row, periods = self.row, self.setting("claim_frequency", 1)
        within = {"start": 0, "middle": 0.5, "end": 1}[self.setting("claim_timing", "end")]
        claim_date = np.maximum((np.floor(death * periods) + within) / periods, min(self.start, death.min()))
        on_death = 0 if row["product"] == "pure_endowment" else row["benefit"]
        if row["product"] == "decreasing_term":
            left, rate = self.term - np.floor(death), row.get("loan_rate")
            on_death *= (1 - (1 + rate) ** -left) / (1 - (1 + rate) ** -self.term) if rate else left / self.term
        on_survival = row.get("maturity_benefit", row["benefit"]) if row["product"].endswith("endowment") else 0
        dies = death < self.term
        return np.where(dies, on_death, on_survival), np.where(dies, claim_date, self.term)

    def annuity(self, first, second):
        """The value of each copy's instalments if it does not lapse."""
        row, deferral = self.row, self.row.get("deferral", 0)
        periods = np.arange(90 * row["frequency"]) / row["frequency"]
        dates = deferral + periods + (row.get("timing") == "arrears") / row["frequency"]
        rises = np.floor(periods + INSTANT) - np.floor(max(self.now - deferral, 0))
        values = row["benefit"] / row["frequency"] * (1 + row.get("escalation", 0)) ** rises * self.value(dates)
        end = np.where(first > deferral, np.maximum(first, deferral + row.get("guarantee", 0)), first)
        own = paid_before(end, dates, values)
        return own + row.get("reversion", 0) * (paid_before(np.maximum(end, second), dates, values) - own)

    def net_premium_reserves(self, dates):
        """The mean loss after each date among the copies then alive, on the premium that makes it 0 at issue."""
        death = self.deaths(0)[2]
        amounts, due = self.assurance(death)
        premium = np.mean(amounts * discount(due)) / np.mean(
            paid_before(death, self.premium_dates, discount(self.premium_dates))
        )
        values = premium * self.value(self.premium_dates)
        loss = amounts * self.value(due) - paid_before(death, self.premium_dates, values)
        past = paid_before(dates, self.premium_dates, values)
        means = np.array([loss[death > date].mean() for date in dates])
        return np.maximum(means + past, 0) / self.value(dates)

    def surrender_values(self, dates):
        share = in_year(self.setting("surrender_value", [0]), dates - INSTANT)
        basis = self.setting("surrender_basis", "benefit")
        if basis == "premiums":
            return share * paid_before(dates, self.premium_dates, self.row["premium"] / self.row["frequency"])
        if basis == "reserve":
            distinct, positions = np.unique(dates, return_inverse=True)
            return share * self.net_premium_reserves(distinct)[positions]
        return share * self.row["benefit"]

    def present_values(self):
        row, basis, due = self.row, self.basis, self.premium_dates
        first, second, death = self.deaths(self.start)
        lapse = self.lapses()
        lapsed = lapse < death
        end, lapse_dates = np.minimum(death, lapse), lapse[lapsed]

        def on_lapse(amounts):
            return np.sum(amounts * self.value(lapse_dates)) / len(lapse)

        if self.is_annuity:
            claims = np.mean(self.annuity(first, second) * ~lapsed)
        else:
            amounts, dates = self.assurance(death)
            claims = np.mean(amounts * self.value(dates) * ~lapsed)
        surrenders = on_lapse(self.surrender_values(lapse_dates))

        premium = row.get("premium", 0)
        instalment = premium / row["frequency"]
        premiums = np.mean(paid_before(end, due, instalment * self.value(due)))
        rates = in_year(basis.commission, due + INSTANT)
        at_issue = float(self.value(np.zeros(1))[0]) if premium else 0
        received = basis.initial_commission * premium + paid_before(lapse_dates, due, instalment * rates)
        commission = np.mean(paid_before(end, due, instalment * rates * self.value(due)))
        commission -= on_lapse(received * in_year(basis.clawback, lapse_dates - INSTANT, after=0))
        commission += basis.initial_commission * premium * at_issue

        periods = self.setting("expense_frequency", 1)
        dates = np.arange(self.term * periods) / periods
        costs = basis.renewal_expense / periods * (1 + basis.expense_inflation) ** (dates - self.now)
        expenses = np.mean(paid_before(end, dates, costs * self.value(dates)))
        expenses += basis.initial_expense * at_issue
        expenses += basis.premium_expense * premiums + basis.claim_expense * (claims + surrenders)

        ceded = 1 - (1 - basis.quota_share) * min(basis.retention / row["benefit"], 1)
        values = {
            "pv_benefits": claims + surrenders,
            "pv_expenses": expenses,
            "pv_commission": commission,
            "pv_premiums": premiums,
            "surrenders": surrenders,
            "ceded_reserve": ceded * (claims + surrenders - premiums * (1 - basis.reinsurance_commission)),
            "reserve": claims + surrenders + expenses + commission - premiums,
        }
        return pd.Series(values) * row["count"]


def valued(rows, **changes):
    policies = pd.DataFrame(rows)
    policies["issue_date"] = [DATE - pd.DateOffset(months=months) for months in policies.pop("months")]
    tables = {name: me.LifeTable(pd.Series(q, AGES)) for name, q in Q.items()}
    classes = pd.DataFrame([{"line": line} | settings for line, settings in CLASSES.items()])
    classes["table"] = [tables.get(name) for name in classes["table"]]
    classes = classes[classes["line"].isin(policies["line"])].dropna(axis=1, how="all")
    by_sex = {sex: tables[sex] for sex in ("male", "female")}
    return me.value_policies(policies, by_sex, me.YieldCurve(SPOT), DATE, assumptions=classes, **BASIS | changes)


@functools.cache
def simulated():
    return pd.DataFrame({row["policy_id"]: Simulation(row).present_values() for row in BOOK}).T


def gaps(valuation):
    """Engine less simulation by policy. A part is measured against itself, and a reserve against its benefits."""
    expected, found = simulated(), valuation.reserves.set_index("policy_id")
    parts = ["pv_benefits", "pv_expenses", "pv_commission", "pv_premiums"]
    reserves = ["reserve", "ceded_reserve"]
    of_parts = (found[parts] - expected[parts]) / expected[parts].abs().clip(lower=1)
    return of_parts.join((found[reserves] - expected[reserves]).div(expected["pv_benefits"], axis=0)).abs()


def test_every_policy_agrees_in_each_present_value():
    found = gaps(valued(BOOK))
    assert found.shape == (len(BOOK), 6)
    assert (found < TOLERANCE).all(axis=None), found.round(4).to_string()


def test_surrenders_agree_on_each_basis():
    expected = simulated()["surrenders"].to_numpy()
    assert np.count_nonzero(expected) == 9
    assert valued(BOOK).accounts["surrenders"] == pytest.approx(expected, rel=TOLERANCE)


def test_the_book_agrees_gross_ceded_and_net():
    valuation, expected = valued(BOOK), simulated().sum()
    totals = [expected["reserve"], expected["ceded_reserve"], expected["reserve"] - expected["ceded_reserve"]]
    assert [valuation.total, valuation.ceded.total, valuation.net.total] == pytest.approx(totals, rel=TOLERANCE / 4)


@pytest.mark.parametrize(
    "slip",
    [
        {"renewal_expense": 45 * 1.005},
        {"commission": [0.6 * 1.005, 0.2, 0.03]},
        {"clawback": [0.9, 0.6, 0.25]},
        {"lapses": [0.15, 0.10, 0.07, 0.041]},
        {"quota_share": 0.303},
    ],
    ids=lambda slip: next(iter(slip)),
)
def test_the_simulation_is_sharp_enough_to_see_a_small_slip(slip):
    assert (gaps(valued(BOOK, **slip)) > TOLERANCE).any(axis=None)
