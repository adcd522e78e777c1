"""The capital, the risk margin and the book's own luck, against plain runs of the same 100,000 policies."""

import time

import mortality_engine as me
from benchmarks.harness import Result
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

    def valued():
        return me.value_policies(policies, projections, curve, VALUATION_DATE, lapses=[0.1, 0.05], **COSTS)

    def with_capital():
        valuation = valued()
        return valuation.reserves, valuation.capital, valuation.risk_margin("eu")

    plain = cpu_seconds(lambda: valued().reserves)
    for what, work, most in (
        ("100,000 policies with capital and risk margin, against their reserves", with_capital, 3),
        ("  the luck of their own lives, against the same", lambda: valued().distribution(), None),
    ):
        seconds = cpu_seconds(work)
        yield Result(what, seconds / plain, "times", at_most=most, detail=f"{seconds:.1f} s against {plain:.1f} s")
