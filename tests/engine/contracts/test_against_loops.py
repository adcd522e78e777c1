"""Random contracts that combine features, against plain loops written from docs/valuation.md."""

import math
import random
from collections import namedtuple
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me

TINY, YEAR, INTEREST = 1e-9, 2026, -0.01
Q = pd.Series(np.minimum(3e-5 * 1.1 ** np.arange(121), 0.7)).where(lambda q: q.index < 120, 1.0)
SELECT = (0.4, 0.6, 0.8)
TABLE = me.SelectTable(pd.DataFrame({k + 1: share * Q.shift(-k)[:100] for k, share in enumerate(SELECT)}), Q)
TABLE = TABLE.improved(0.01, 2000)
COSTS = {"renewal_expense": 0.003, "expense_inflation": 0.02, "premium_expense": 0.05, "claim_expense": 0.01}
Worth = namedtuple("Worth", "benefits expenses annuity")


def life(age, selected, multiplier=1.0, back=0.0):
    """The chance of living t more years, for a life now `age`, seen from `back` years ago."""

    def in_year(x, year):
        share = SELECT[max(x - selected, 0)] if x - selected < len(SELECT) else 1
        return 1 if x >= 120 else min(multiplier * share * Q[x] * 0.99 ** (year - 2000), 1)

    def q(x):
        year, later = divmod(YEAR + x - age, 1)
        return 1 - (1 - in_year(x, year)) ** (1 - later) * (1 - in_year(x, year + 1)) ** later

    @cache
    def whole(x):
        return (1 if x <= age - back + TINY else whole(x - 1)[0] * (1 - whole(x - 1)[1])), q(x)

    def alive(exact):
        reached, rate = whole(x := math.floor(exact + TINY))
        return reached * (1 - (exact - x) * rate)

    return lambda time: alive(age - back + max(time, 0)) / alive(age - back)


def statuses(policy, first, second):
    """The chances behind benefits, premiums and renewal expenses."""

    def both(t):
        return first(t) * second(t)

    def either(t):
        return first(t) + second(t) - both(t)

    if "reversion" in policy:
        return (lambda t: first(t) + policy["reversion"] * (second(t) - both(t))), first, either
    if policy.get("joint") == "reversionary":
        return (lambda t: second(t) - both(t)), both, second
    return 3 * [{None: first, "first_death": both, "last_survivor": either}[policy.get("joint")]]


def benefits(policy, holds, duration):
    product, term, frequency = policy["product"], policy.get("term", 80), policy["frequency"]
    if product == "annuity":
        start, late = policy["deferral"] - duration, policy["timing"] == "arrears"
        edge = TINY if late else -TINY
        for k in range(80 * frequency):
            if start + (since := (k + late) / frequency) > edge and since < term + edge:
                rises = k // frequency - math.floor(max(policy["duration"] - policy["deferral"], 0))
                chance = holds(start if since < policy["guarantee"] + edge else start + since)
                yield start + since, chance * (1 + policy["escalation"]) ** rises / frequency
    elif product != "pure_endowment":
        for k in range(math.floor(duration), math.ceil(term)):
            end = min(k + 1, term) - duration
            yield end, (1 - k / term * (product == "decreasing_term")) * (holds(k - duration) - holds(end))
    if "endowment" in product and term >= duration:
        yield term - duration, holds(term - duration)


def worth(policy, back=0.0, stress=1.0):
    duration, frequency = policy["duration"] - back, policy["frequency"]
    ages = policy["age"], policy.get("second_age", 60)
    lives = (life(age, math.ceil(age - policy["duration"] - 0.5), stress, back) for age in ages)
    holds, paying, in_force = statuses(policy, *lives)
    premiums = [k / frequency - duration for k in range(math.ceil(policy.get("premium_term", 0) * frequency))]
    renewals = [k - duration for k in range(math.ceil(policy.get("deferral", 0) + policy.get("term", 80)))]
    paid = sum(amount / (1 + INTEREST) ** t for t, amount in benefits(policy, holds, duration))
    renewal = sum(in_force(t) * 1.02 ** (t - back) / (1 + INTEREST) ** t for t in renewals if t > -TINY)
    annuity = sum(paying(t) / (1 + INTEREST) ** t for t in premiums if t > -TINY) / frequency
    return Worth(paid, 0.003 * renewal + 0.01 * paid, annuity)


def random_policy(pick):
    product = pick(["annuity"] * 4 + ["term_life", "decreasing_term", "whole_life", "endowment", "pure_endowment"])
    policy = {"product": product, "age": pick([60, 67.25, 81.9, 95.5]), "duration": pick([0, 1.3, 2.5, 10, 14.75])}
    policy |= {"frequency": pick([1, 1, 4, 12])}
    two = [{"joint": "first_death"}, {"joint": "last_survivor"}]
    if product == "annuity":
        policy |= {"timing": pick(["advance", "arrears"]), "deferral": pick([0, 7.5]), "escalation": pick([0, 0.03])}
        policy |= {"guarantee": pick([0, 5, 8.6]), **pick([{}, {"term": 10.3}])}
        two += [{"joint": "reversionary", "guarantee": 0}, {"reversion": 0.6}]
    elif product != "whole_life":
        policy["term"] = pick([10, 12.5, 25])
    if policy.get("deferral", 1):
        policy["premium_term"] = pick([5.5, 7])
    return policy | pick([{}, {"second_sex": "M", "second_age": pick([58.4, 70]), **pick(two)}])


def test_reserves_premiums_and_stresses():
    pick = random.Random(1).choice
    policies = [random_policy(pick) for _ in range(60)]
    frame = pd.DataFrame(policies).assign(policy_id=range(len(policies)), sex="M", benefit=1)
    reserves = me.value_policies(frame, TABLE, INTEREST, f"{YEAR}-01-01", **COSTS).reserves
    for policy, row in zip(policies, reserves.to_dict("records"), strict=True):
        issue, now, heavier = worth(policy, back=policy["duration"]), worth(policy), worth(policy, stress=1.15)
        net = issue.annuity and issue.benefits / issue.annuity
        gross = issue.annuity and (issue.benefits + issue.expenses) / (0.95 * issue.annuity)
        reserve, stressed = (w.benefits + w.expenses - 0.95 * gross * w.annuity for w in (now, heavier))
        found = row["reserve"], row["net_reserve"], row["mortality_stress"]
        expected = reserve, now.benefits - net * now.annuity, stressed - reserve
        assert found == pytest.approx(expected, abs=1e-10), policy


@pytest.mark.parametrize(("frequency", "timing"), [(1, "advance"), (1, "arrears"), (4, "arrears")])
def test_prices_of_unlike_lives_in_one_call(frequency, timing):
    ages, terms, deferrals = [60, 60.7, 81.9, 99.5], [80, 3.3, 10, 0], [0, 2.5, 45, 1]
    common = {"frequency": frequency, "timing": timing, "escalation": 0.03, "guarantee": 2.6, "reversion": 0.6}
    found = me.annuity(TABLE, ages, INTEREST, YEAR, terms, deferrals, second_age=58.4, **common)
    for value, age, term, deferral in zip(found, ages, terms, deferrals, strict=True):
        policy = {"product": "annuity", "term": term, "deferral": deferral, "duration": 0, **common}
        holds, *_ = statuses(policy, life(age, math.floor(age)), life(58.4, 58))
        expected = sum(amount / (1 + INTEREST) ** t for t, amount in benefits(policy, holds, 0))
        assert value == pytest.approx(expected, rel=1e-12)
