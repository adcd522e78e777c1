"""Today's code against the first release, which is taken from this repository's history, in turns."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from benchmarks.bench_reserving import reserve, write_inputs
from benchmarks.harness import Result, in_new_process
from support.needs import ROOT

RELEASE = "2517f22"
PRICES = {
    "one annuity": ("me.annuity(table, 65, 0.03, 2026)", 500),
    "10,000 whole ages": ("me.annuity(table, 20.0 + np.arange(10_000) % 80, 0.03, 2026)", 30),
    "10,000 fractional ages": ("me.annuity(table, 20 + np.arange(10_000) / 125, 0.03, 2026)", 30),
    "10,000 fractional ages, monthly": ("me.annuity(table, 20 + np.arange(10_000) / 125, 0.03, 2026, frequency=12)", 3),
    "an annuity on 5,000 paths": ("me.annuity(projection.simulate(5000), 65, 0.03, 2026)", 3),
}
TIMER = """
import sys, timeit, warnings, numpy as np, mortality_engine as me
warnings.simplefilter("ignore")
table = (projection := me.fit(me.synthetic_data()).project()).life_table()
times = [min(timeit.repeat(work, number=1, repeat=count, globals=globals())) for work, count in eval(sys.argv[1])]
open(sys.argv[2], "w").write(repr(times))
"""


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        sources, times = (folder / "release", ROOT), []
        for source in sources:
            in_new_process("-c", TIMER, list(PRICES.values()), folder / "times", source=source)
            times.append(eval((folder / "times").read_text()))
        for what, before, now in zip(PRICES, *times, strict=True):
            yield Result(f"Time of {what}", now / before, "times", at_most=1.1, detail=f"{1000 * now:.2f} ms")
        write_inputs(folder, 100_000)
        (before, memory_before), (now, memory) = (reserve(folder, source) for source in sources)
        yield Result(
            "100,000 policies, CSV to workbook: speed", before / now, "times", at_least=2, detail=f"{now:.1f} s"
        )
        yield Result("  its peak memory", memory / memory_before, "times", at_most=1, detail=f"{memory:.0f} MB")
