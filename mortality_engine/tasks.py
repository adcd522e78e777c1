"""Long work as a list of independent tasks: where they run, and progress that a front end can show."""

import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar
from pathlib import Path
from typing import Any, TypeVar

from mortality_engine.checks import whole_number
from mortality_engine.errors import MortalityError, MortalityWarning
from mortality_engine.threads import single_threaded

Task = TypeVar("Task")
Result = TypeVar("Result")
ProgressListener = Callable[[str, int, int], None]  # label, tasks done, tasks in all
_Batch = tuple[list[Any], list[tuple[str, type[Warning]]], MortalityError | None]  # results, warnings, failure

_BATCHES_PER_WORKER = 4
_CONNECT_SECONDS = 10

_listener: ContextVar[ProgressListener | None] = ContextVar("progress_listener", default=None)
_workers: ContextVar[tuple[str, int] | None] = ContextVar("workers", default=None)  # joblib's backend, and how many
# Warning filters and BLAS limits belong to the whole process, and a Dask worker runs tasks on several threads.
_one_batch_at_a_time = threading.RLock()


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def reporting_progress(listener: ProgressListener | None) -> Iterator[None]:
    with _setting(_listener, listener):
        yield


@contextmanager
def parallel(jobs: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Use several processes within a ``with`` block. The results are the same.

    Large books, bootstraps, backtests, refits and studies of many populations share out their work.

    Parameters
    ----------
    jobs
        The number of processes on this machine. None or -1 is one for each core.
    scheduler
        The address of a running Dask cluster to use instead, whose workers have this version installed.

    Examples
    --------
    >>> import mortality_engine as me
    >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
    >>> with me.parallel(jobs=1):  # or 4, for four processes
    ...     fit.bootstrap(refits=10).n_failed
    0
    """
    if scheduler is not None:
        if jobs is not None:
            raise MortalityError("Give either jobs or a scheduler. A Dask cluster has its own number of workers.")
        with _dask_client(scheduler) as client:
            if not (count := len(client.nthreads())):
                raise MortalityError(f"The Dask cluster at {scheduler} has no workers. Start some.")
            with _setting(_workers, ("dask", max(count, 2))):
                yield
        return
    if jobs is None or jobs == -1:
        from joblib import cpu_count

        jobs = cpu_count()
    jobs = whole_number(jobs, "The number of jobs", 1, 1024)
    with _setting(_workers, ("loky", jobs) if jobs > 1 else None):
        yield


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise MortalityError("A scheduler needs Dask. Install this package with its extra, [dask].") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise MortalityError(f"No Dask scheduler answers at {address}: {error}. Check the address.") from None


@contextmanager
def stage(label: str) -> Iterator[None]:
    """Show that one long step is under way."""
    for _ in tracked([None], label):
        yield


def tracked(tasks: Sequence[Task], label: str) -> Iterator[Task]:
    """Yield the tasks in turn, and report each as done when the next is asked for."""
    listener = _listener.get()
    for done, task in enumerate(tasks):
        if listener:
            listener(label, done, len(tasks))
        yield task
    if listener:
        listener(label, len(tasks), len(tasks))


def _without_an_accented_folder() -> dict[str, Any]:
    """joblib fails on a temporary folder whose path is not ASCII, as it is when a Windows user name has an accent.

    Arrays then go to the workers through pipes, so the folder that is named in its place is never written to.
    """
    folder = os.environ.get("JOBLIB_TEMP_FOLDER") or tempfile.gettempdir()
    return {} if folder.isascii() else {"temp_folder": Path(folder).absolute().anchor, "max_nbytes": None}


def map_tasks(function: Callable[[Task], Result], tasks: Sequence[Task], label: str) -> list[Result]:
    """`function` of each task, in order.

    Tasks may run in other processes: `function` must pickle, and take any seed from its task.
    """
    if (workers := _workers.get()) is None or len(tasks) < 2:
        with single_threaded():
            return [function(task) for task in tracked(tasks, label)]

    from joblib import Parallel, delayed, parallel_config

    backend, count = workers
    size = -(-len(tasks) // (_BATCHES_PER_WORKER * count))
    batches = [list(tasks[start : start + size]) for start in range(0, len(tasks), size)]
    with parallel_config(backend=backend, **_without_an_accented_folder()):
        # joblib cannot stream results from Dask.
        runner = Parallel(count, return_as="list" if backend == "dask" else "generator", batch_size=1, max_nbytes=None)
        outcomes: Iterator[_Batch] = iter(runner(delayed(_run_batch)(function, batch) for batch in batches))
        finished = [outcome for _, outcome in zip(tracked(batches, label), outcomes, strict=True)]
    results: list[Result] = []
    for values, messages, failure in finished:
        for message, category in messages:
            warnings.warn(message, category, stacklevel=2)
        if failure:
            raise failure
        results += values
    return results


def _run_batch(function: Callable[[Task], Result], tasks: list[Task]) -> _Batch:
    """Warnings and the first error travel back with the results, so that they come out as they would in one process."""
    results, failure = [], None
    with _one_batch_at_a_time, single_threaded(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MortalityWarning)
        try:
            results = [Context().run(function, task) for task in tasks]
        except MortalityError as error:
            failure = error
    return results, [(str(warning.message), warning.category) for warning in caught], failure
