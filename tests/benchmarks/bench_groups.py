"""Li-Lee, and `auto` for both sexes against one."""

import warnings
from functools import partial

import mortality_engine as me
from benchmarks.harness import Result, seconds
from support.needs import hmd, netherlands_and_europe


def measure():
    warnings.simplefilter("ignore", me.MortalityWarning)
    time = seconds(partial(_li_lee, *netherlands_and_europe()))
    yield Result("Li-Lee, both sexes at ages 0-90: fit and closed tables", time, "s", at_most=0.5)
    sexes = {sex: hmd("FRATNP", sex) for sex in ("male", "female")}
    for ages in ((55, 89), (0, 100)):
        data = {sex: one.select(ages, (1970, 2019)) for sex, one in sexes.items()}
        one, both = (seconds(partial(_auto, group), 3) for group in ({"male": data["male"]}, data))
        what = f"auto for both sexes against one, ages {ages[0]}-{ages[1]}: fit and 50-year intervals"
        yield Result(what, both / one, "x", at_most=3, detail=f"{both:.2f} s against {one:.2f} s")


def _li_lee(data, reference):
    projections = me.fit_group(data, "li_lee", reference=reference).project(50, closure="kannisto")
    return [projection.life_table() for projection in projections.values()]


def _auto(data):
    return [projection.interval() for projection in me.fit_group(data).project(50).values()]
