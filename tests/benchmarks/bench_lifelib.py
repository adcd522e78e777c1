"""lifelib's 10,000 term policies, against lifelib itself: pip install lifelib"""

import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import mortality_engine as me
from benchmarks.harness import Result
from support.lifelib import basic_term


def processor_seconds(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def measure():
    arguments, options = basic_term()
    warnings.simplefilter("ignore", me.MortalityWarning)
    runs = [processor_seconds(lambda: me.value_policies(*arguments, **options).total) for _ in range(9)]
    ours, reserve = median(seconds for seconds, _ in runs), runs[0][1]
    yield Result("value_policies(...).total, from a DataFrame", 1000 * ours, "ms")
    if not find_spec("lifelib"):
        return
    import lifelib
    import modelx

    with tempfile.TemporaryDirectory() as folder:
        lifelib.create("basiclife", str(Path(folder, "basiclife")))
        projection = modelx.read_model(Path(folder, "basiclife", "BasicTerm_M")).Projection
    theirs = []
    for _ in range(3):
        projection.clear_all()
        seconds, profit = processor_seconds(lambda: projection.pv_net_cf().sum())
        theirs.append(seconds)
    assert abs(profit + reserve) < 1e-3, "the two must value the same book"
    yield Result("  against lifelib", median(theirs) / ours, "times", at_least=10, detail=f"{median(theirs):.2f} s")
