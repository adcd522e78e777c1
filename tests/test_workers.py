"""Results are the same to the last bit on one process, on two, and on a Dask cluster."""

import os

import numpy as np
import pytest

import mortality_engine as me
from mortality_engine.errors import collected_warnings, warn
from mortality_engine.tasks import map_tasks, reporting_progress
from mortality_workbooks.sample import mixed_policies
from support.commands import long_csv, mortality
from support.needs import lacking


@pytest.fixture(scope="module")
def scheduler():
    try:
        from distributed import LocalCluster
    except ImportError:
        lacking("the dask extra")
    on_loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **on_loopback) as cluster:
        yield cluster.scheduler_address


def everything(data):
    """One of each kind of long work."""
    bootstrapped = me.fit(data, "lc").project(10, bootstrap="residual", bootstrap_refits=20)
    return [
        me.annuity(bootstrapped.simulate(300), 65, 0.03, 2020),
        me.backtest(data, ["lc", "m7"], (2010, 2012), 5, scenarios=100).forecasts.select_dtypes("number"),
        me.compare_populations([data, data.select(years=(1990, 2019))], ["lc", "apc"])["annuity"],
    ]


def test_results_do_not_depend_on_the_workers(synthetic, scheduler, tmp_path):
    def process_and_warning(task):
        warn(f"task {task}")
        if task == 99:
            raise me.MortalityError("a bad task")
        return os.getpid()

    alone = everything(synthetic)
    for where in ({"jobs": 2}, {"scheduler": scheduler}):
        with me.parallel(**where):
            for ours, theirs in zip(alone, everything(synthetic), strict=True):
                np.testing.assert_array_equal(ours, theirs)
            with collected_warnings() as messages:
                assert os.getpid() not in map_tasks(process_and_warning, range(5), "Test")
                with pytest.raises(me.MortalityError, match="a bad task"):
                    map_tasks(process_and_warning, [0, 99], "Test")
            assert messages == [f"task {task}" for task in (0, 1, 2, 3, 4, 99)]

    command = ("populations", long_csv(tmp_path / "data.csv", synthetic), "--model", "lc,cbd")
    runs = [mortality(*command, *where) for where in ((), ("--jobs", 2), ("--scheduler", scheduler))]
    assert {(run.status, run.out) for run in runs} == {(0, runs[0].out)}


@pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
def test_a_book_spreads_by_policies_with_the_same_digits(scheduler, monkeypatch):
    projection = me.fit(me.synthetic_data(), ages=(30, 95), years=(1990, 2025)).project()

    def results():
        valuation = me.value_policies(mixed_policies(150), projection, 0.03, "2026-01-01", lapses=0.05, retention=5e4)
        return valuation.total, valuation.simulate(5), valuation.net.run_off, valuation.stresses

    whole = results()
    monkeypatch.setattr("mortality_engine.reserving.expected.CONTRACTS_A_PART", 40)
    alone, labels = results(), set()
    for ours, theirs in zip(alone, whole, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-7)
    for where in ({"jobs": 2}, {"scheduler": scheduler}):
        with me.parallel(**where), reporting_progress(lambda label, *_: labels.add(label)):
            for ours, theirs in zip(alone, results(), strict=True):
                np.testing.assert_array_equal(ours, theirs)
    assert "Valuing" in labels


def test_jobs_and_a_scheduler_are_not_both_taken():
    with pytest.raises(me.MortalityError, match="either jobs or a scheduler"), me.parallel(2, "unused"):
        pass
