"""Formulas through xlwings' dispatcher and converters. Excel's own COM call comes on top, and is not measured."""

import shutil
import tempfile
import time
from itertools import count
from pathlib import Path

from benchmarks.harness import Result, in_new_process, seconds
from mortality_addin.formulas.calls import call
from mortality_addin.formulas.errors import reason_in
from mortality_addin.formulas.registry import functions
from mortality_addin.libreoffice.install import install
from support.calc import private_profile, running_calc
from support.examples import Examples
from support.xlwings_server import udf

CELL = "[Book1]Sheet1!$D$2"
FIRST_FORMULAS = """
import mortality_addin.udfs
from mortality_addin.formulas.calls import call
table = call("MORT_PROJECT", [call("MORT_FIT", [call("MORT_SAMPLE", []).rows]).rows]).rows
assert call("MORT_ANNUITY", [table, [[65]], [[0.03]]]).rows[0][0] > 0
"""


def measure():
    data = udf("MORT_SAMPLE")
    table = udf("MORT_PROJECT", udf("MORT_FIT", data))

    def each(work, times=200):
        return 1000 * seconds(lambda: [work() for _ in range(times)]) / times

    def annuity(ages, interest=0.03):
        return udf("MORT_ANNUITY", table, ages, interest, caller=CELL)

    # A call that was made before is answered from memory, so all but the first line change the interest each time.
    rates = (0.03 + step * 1e-9 for step in count())
    yield Result("repeated scalar MORT_ANNUITY", each(lambda: annuity(65.0)), "ms", 0.5)
    yield Result("scalar MORT_ANNUITY, new arguments each time", each(lambda: annuity(65.0, next(rates))), "ms")
    for what, ages in (
        ("10,000 whole ages", [[20.0 + i % 80] for i in range(10_000)]),
        ("10,000 different fractional ages", [[20 + i / 125] for i in range(10_000)]),
    ):
        yield Result(f"MORT_ANNUITY, {what}", each(lambda ages=ages: annuity(ages, next(rates)), 3), "ms", 20)

    yield Result("repeated MORT_FIT", each(lambda: udf("MORT_FIT", data, caller=CELL)), "ms")
    first = min(in_new_process("-c", FIRST_FORMULAS)[0] for _ in range(3))
    yield Result("first data, fit, projection and annuity in a new Python", first, "s", 2)
    (slowest, name), *others = sorted(with_defaults(), reverse=True)
    runners_up = ", ".join(f"{other} {taken:.1f}" for taken, other in others[:3])
    yield Result(f"the slowest formula on the sample, {name}", slowest, "s", 10, detail=runners_up)
    if shutil.which("unopkg"):
        yield Result("LibreOffice recalculates 1,000 different MORT_ANNUITY cells", in_calc(), "s")


def with_defaults():
    """The processor time of each function on the whole sample, with only the arguments that it needs."""
    examples = Examples(on_the_sample=True)
    for name in functions():
        start = time.process_time()
        first = call(name, examples.arguments(name)).rows[0][0]
        assert reason_in(first) is None, first
        yield time.process_time() - start, name


def in_calc():
    with tempfile.TemporaryDirectory() as folder, private_profile(Path(folder)):
        install()
        with running_calc(folder) as calc:
            calc.open()
            calc.type({"A1": "=MORT_PROJECT(MORT_FIT(MORT_SAMPLE()))", "A2": 0.03})
            calc.type({f"B{row}": f"=MORT_ANNUITY(A1;{20 + row / 20};A2)" for row in range(1, 1001)})
            rates = (0.03 + step / 1000 for step in count(1))
            return seconds(lambda: (calc.type({"A2": next(rates)}), calc.values("B1:B1000")), 3)
