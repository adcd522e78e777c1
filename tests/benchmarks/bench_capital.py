"""The capital, the risk margin and the book's own luck, against plain runs of the same 100,000 policies."""

import time

import mortality_engine as me
from benchmarks.harness import Result
from mortality_engine.risk.own_lives import OwnLives
from mortality_workbooks.sample import VALUATION_DATE, mixed_policies, sample_curve

COSTS = {"renewal_expense": 40, "premium_expense": 0.03, "initial_expense": 200}


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def measure():
    data = {sex: me.synthetic_data(sex) for sex in ("male", "female")}
    projections = {sex: me.fit(d, "lc", ages=(30, 95), years=(1975, 2025)).project() for sex, d in data.items()}
    policies, curve = mixed_policies(100_000), me.YieldCurve(sample_curve().set_index("term")["spot"])

    start = time.process_time()
    valuation = me.value_policies(policies, projections, curve, VALUATION_DATE, lapses=[0.1, 0.05], **COSTS)
    reading = time.process_time() - start
    bare, plain = (reading + cpu_seconds(work) for work in (lambda: valuation.total, lambda: valuation.reserves))
    both = plain + cpu_seconds(lambda: (valuation.capital, valuation.risk_margin("eu")))
    luck = cpu_seconds(lambda: OwnLives(valuation.portfolio).luck(1000, seed=1))
    for what, seconds, against, most in (
        ("A run with capital and risk margin, against a plain one", both, plain, 3),
        ("  against the total alone, with no stresses or cash flows", both, bare, None),
        ("The luck of its own lives, against a plain run", luck, plain, None),
    ):
        yield Result(what, seconds / against, "times", at_most=most, detail=f"{seconds:.1f} s against {against:.1f} s")
