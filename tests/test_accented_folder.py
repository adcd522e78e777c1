"""Several processes, for a user whose temporary folder has an accent in its path."""

import os
import subprocess
import sys

WORK = """
import numpy, mortality_engine as me
from mortality_engine.tasks import map_tasks
with me.parallel(jobs=2):
    print(*map_tasks(numpy.sum, [numpy.ones(300_000)] * 2, "Test"))
"""


def test_large_arrays_reach_the_workers(tmp_path):
    """In a new Python, since joblib keeps its workers and their folder."""
    (folder := tmp_path / "Tëst").mkdir()
    environment = {**os.environ, "JOBLIB_TEMP_FOLDER": str(folder), "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, "-c", WORK], env=environment, capture_output=True, text=True)
    assert (run.stdout.strip(), run.stderr) == ("300000.0 300000.0", "")
