"""Reading a country of the HMD's size, and refusing files past the limits."""

import tempfile
import tracemalloc
import zipfile
from contextlib import suppress
from pathlib import Path

from openpyxl import Workbook

import mortality_engine as me
from benchmarks.harness import Result, seconds
from support.files import hmd_text, written


def refusal(path):
    with suppress(me.MortalityError):
        me.read_data(path)
        raise AssertionError(f"{path.name} was not refused")


def peak(work):
    """The most memory that some work holds at once, in MB."""
    tracemalloc.start()
    work()
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return most / 1e6


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for quantity, count in (("Deaths", 123.45), ("Exposures", 123456.78)):
            extent = {"ages": [*range(110), "110+"], "years": range(1816, 2024)}
            text = hmd_text(f"{quantity} (period 1x1)", lambda y, a, n=count: f"{y} {a} {n} {n} {2 * n}", **extent)
            written(folder, text, f"{quantity}_1x1.txt")
        yield Result("read an HMD folder of 208 years", seconds(lambda: me.read_data(folder, "male")), "s", at_most=1)

        book = Workbook()
        book.active["XFD1048576"] = 1
        book.save(folder / "stray.xlsx")
        Workbook().save(folder / "packed.xlsx")
        with zipfile.ZipFile(folder / "packed.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/media/padding", bytes(200_000_000))
        written(folder, "1\n" * 10_000_001, "long.csv")
        for file in ("stray.xlsx", "packed.xlsx", "long.csv"):
            yield Result(f"refuse {file}", seconds(lambda file=file: refusal(folder / file)), "s", at_most=1)

        with (folder / "wrong.csv").open("w") as stream:
            stream.write("when,level,message\n")
            for _ in range(70):
                stream.write("2025-01-01T00:00:00,info,all is as it should be, and nothing happened.\n" * 98_000)
        taken, megabytes = seconds(lambda: refusal(folder / "wrong.csv")), peak(lambda: refusal(folder / "wrong.csv"))
        yield Result("refuse a wrong 490 MB file", taken, "s", at_most=2)
        yield Result("refuse a wrong 490 MB file, memory", megabytes, "MB", at_most=100)
