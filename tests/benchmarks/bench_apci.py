"""The CMI-style model at its usual size: ages 20-100 by 41 years."""

import mortality_engine as me
from benchmarks.harness import Result, seconds
from support.needs import SHARED, hmd


def measure():
    if not (SHARED / "data" / "hmd").exists():
        print("  skipped: needs ../shared/data/hmd")
        return
    data = hmd("GBRTENW", "male").select(years=(None, 2018))
    time = seconds(lambda: me.fit(data, "apci").project(50, long_term_rate=0.015).life_table())
    yield Result("apci: fit, projection and closed table", time, "s", at_most=1)
