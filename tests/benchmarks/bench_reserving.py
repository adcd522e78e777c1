"""From a CSV file of mixed policies to the workbook, and the one-year value at risk."""

import tempfile
from pathlib import Path

import mortality_engine as me
from benchmarks.harness import Result, in_new_process, seconds
from mortality_workbooks.sample import VALUATION_DATE, mixed_policies, sample_curve
from support.commands import long_csv

BASIS = (
    "--ages 30-95 --years 1975-2025 --scenarios 1000 --renewal-expense 40 --premium-expense 3% --initial-expense 200"
)


def write_inputs(folder, count):
    """Most policies pay monthly, a fifth are on two lives, and hardly any two share their dates."""
    mixed_policies(count).to_csv(folder / "policies.csv", index=False)
    long_csv(folder / "data.csv", *(me.synthetic_data(sex) for sex in ("male", "female")))
    sample_curve().to_csv(folder / "yield-curve.csv", index=False)


def reserve(folder, source=None):
    files = [f"--{name}={folder / name}.csv" for name in ("policies", "data", "yield-curve")]
    command = ["reserve", *files, *BASIS.split(), "--valuation-date", VALUATION_DATE, "-o", folder / "out.xlsx"]
    return in_new_process("-m", "mortality_workbooks", *command, source=source)


def measure():
    data = {sex: me.synthetic_data(sex) for sex in ("male", "female")}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        projections = {sex: me.fit(d, "lc", ages=(30, 95), years=(1975, 2025)).project() for sex, d in data.items()}
        valuation = me.value_policies(mixed_policies(), projections, 0.03, VALUATION_DATE)
        refits = seconds(lambda: valuation.one_year(1000), repeats=1)
        yield Result("One-year VaR, 1,000 Lee-Carter refits of each sex", refits, "s", at_most=10)

        write_inputs(folder, 100_000)
        time, memory = reserve(folder)
        yield Result("100,000 policies, stresses, 1,000 scenarios: CSV to workbook", time, "s", at_most=60)
        yield Result("  its peak memory", memory, "MB", at_most=1500)
        write_inputs(folder, 1_000_000)
        longer, larger = reserve(folder)
        detail = f"{longer:.0f} s"
        yield Result("1,000,000 policies, against 100,000", longer / time, "times", at_most=12, detail=detail)
        yield Result("  its peak memory", larger / memory, "times", at_most=12, detail=f"{larger:.0f} MB")
