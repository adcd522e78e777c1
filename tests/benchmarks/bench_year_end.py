"""The analysis of change, against one plain valuation of the same book."""

import warnings

import mortality_engine as me
from benchmarks.harness import Result, seconds
from mortality_workbooks.sample import mixed_policies


def measure():
    book, table = mixed_policies(20_000), me.fit(me.synthetic_data(), "lc", ages=(30, 95)).project().life_table()
    with warnings.catch_warnings(action="ignore"):
        plain = seconds(lambda: me.value_policies(book, table, 0.03, "2026-01-01").total, repeats=2)
        opening = me.value_policies(book[:-1000], table, 0.03, "2026-01-01")
        closing = me.value_policies(book[1000:], table, 0.035, "2027-01-01")
        time = seconds(lambda: me.analysis_of_change(opening, closing), repeats=2)
    yield Result("Analysis of change of 20,000 policies", time / plain, "valuations", at_most=8, detail=f"{time:.1f} s")
