"""What a benchmark reports, and how it measures."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    @property
    def missed(self):
        too_high = self.at_most is not None and self.value > self.at_most
        return too_high or (self.at_least is not None and self.value < self.at_least)


def seconds(work, repeats=5):
    """The least wall time of several runs, which is the one least disturbed by the rest of the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


# A child's peak memory starts from its parent's, so the work is started by a small Python of its own.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def in_new_process(*python_arguments, source=None):
    """Wall seconds and peak resident megabytes of a fresh Python, start-up included. Linux only.

    `source` is a checkout to run in place of this one.
    """
    first = [str(source / folder) for folder in (".", "workbooks", "addin")] if source else []
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([*first, *sys.path]), "PYTHONSAFEPATH": "1"}
    command = [sys.executable, "-c", _LAUNCHER, *map(str, python_arguments)]
    return tuple(map(float, subprocess.check_output(command, env=environment).split()))
