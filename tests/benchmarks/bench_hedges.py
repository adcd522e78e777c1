"""A longevity swap on many paths, against an annuity on the same ones."""

import time

import mortality_engine as me
from benchmarks.harness import Result, in_new_process

_MANY_PATHS = """
import mortality_engine as me
projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1961, 2011)).project(50)
me.longevity_swap(projection.simulate(100_000), 65, 0.03, 2012, 25, premium_bp=20).summary()
"""


def measure():
    paths = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1961, 2011)).project(50).simulate(100_000)
    work = (
        lambda: me.longevity_swap(paths, 65, 0.03, 2012, 25, loading=0.25).summary(),
        lambda: me.annuity(paths, 65, 0.03, 2012, 25, timing="arrears"),
    )
    swap, annuity = map(min, zip(*([_processor_seconds(one) for one in work] for _ in range(3)), strict=True))
    what, detail = "A 25-year swap on 100,000 paths, with its errors", f"{swap:.2f} s against {annuity:.2f} s"
    yield Result(f"{what}, against a 25-year annuity", swap / annuity, "x", at_most=2, detail=detail)
    yield Result(f"{what}: peak memory", in_new_process("-c", _MANY_PATHS)[1], "MB", at_most=500)


def _processor_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start
