"""What a command shows: results on standard output; progress, warnings and errors on standard error."""

import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from mortality_engine.errors import MortalityError, collected_warnings
from mortality_engine.tasks import reporting_progress
from mortality_workbooks.sheets.saving import check_output

if TYPE_CHECKING:
    import pandas as pd

    from mortality_workbooks.sheets.book import Book


_QUIET_SECONDS = 30
_notes: list[str] = []  # held until the command ends, when it is known which are warnings too


def run(app: typer.Typer, name: str) -> NoReturn:
    """Run a command line. Bad input is a short message and a non-zero status, never a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows console may lack the letters of a path
    status, failure = 0, ""
    with collected_warnings() as warnings, _progress_bars():
        try:
            status = app(sys.argv[1:] or ["--help"], prog_name=name, standalone_mode=False) or 0
        except MortalityError as error:
            status, failure = 1, str(error)
        except MemoryError:
            status, failure = 1, "There is not enough memory. Use fewer scenarios, or split the input."
        except typer.Abort:
            status = 130
        except Exception as error:
            # A usage error. Typer exports no base class of them.
            if not hasattr(error, "format_message"):
                raise
            status, failure = 2, f"{error.format_message().rstrip('.')}. See --help."
    for note in dict.fromkeys(_notes):
        if not any(note in message for message in warnings):
            print(f"Note: {note}")
    _notes.clear()
    sys.stdout.flush()  # so that a log of both streams keeps their order
    for message in warnings:
        print(f"Warning: {message}", file=sys.stderr)
    if failure:
        print(f"Error: {failure}", file=sys.stderr)
    sys.exit(status)


class _ProgressLines:
    """For a log, which cannot show a bar: a line now and then, once a run has turned out to be long."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, label: str, done: int, total: int) -> None:
        if done < total and time.monotonic() - self._last > _QUIET_SECONDS:
            print(f"{label}: {done:,} of {total:,} done" if total > 1 else label, file=sys.stderr, flush=True)
            self._last = time.monotonic()


@contextmanager
def _progress_bars() -> Iterator[None]:
    if not sys.stderr.isatty():
        with reporting_progress(_ProgressLines()):
            yield
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID

    progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bars: dict[str, TaskID] = {}

    def listen(label: str, done: int, total: int) -> None:
        if label not in bars:
            progress.start()
            bars[label] = progress.add_task(label)
        progress.update(bars[label], completed=done, total=total)
        if done == total:
            progress.remove_task(bars.pop(label))
            if not bars:
                progress.stop()

    try:
        with reporting_progress(listen):
            yield
    finally:
        if bars:
            progress.stop()


def show_pairs(pairs: Mapping[str, object]) -> None:
    width = max(map(len, pairs))
    for name, value in pairs.items():
        print(f"{name:<{width}}  {f'{value:.10g}' if isinstance(value, float) else value}")


def show_table(title: str, frame: "pd.DataFrame", decimals: int = 6, *, index: bool = True) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    text = frame.to_string(index=index, na_rep="", float_format=f"{{:.{decimals}f}}".format, line_width=width)
    print(f"\n{title}\n{text}")


def show_notes(notes: Iterable[str]) -> None:
    """They are printed last. One that is also a warning is printed only as that."""
    _notes.extend(notes)


def write(book: "Book", path: Path, inputs: Iterable[Path] = ()) -> None:
    check_output(path, inputs := list(inputs))
    book.save(path, inputs)
    print(f"Wrote {path}")
