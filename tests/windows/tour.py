"""Enters every worksheet function and presses every Python button, and writes down what they give.

    python tests/windows/tour.py RESULTS.json [LINUX.json]

On Windows the VBA is that of the installed add-in, and it calls the real DLL and COM server. Elsewhere it calls the
stand-ins of the other tests. Given Linux's results, it also compares its own with them.
"""

import json
import math
import re
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from mortality_addin.excel.install import Places
from mortality_addin.formulas.registry import functions
from mortality_addin.ribbon.examples import sample_populations
from mortality_addin.ribbon.registry import buttons
from support.commands import long_csv, sheets
from support.examples import Examples
from support.excel import NA, VALUE, Excel, modules_in

# The two systems have other compilers and BLAS builds. The absolute tolerance is for what is 0 but for rounding, such
# as a check on a sum of money. The likelihood of a shock law is flat at its top, so the search stops at another point.
RELATIVE, ABSOLUTE, OF_SHOCKS = 1e-7, 1e-7, 1e-3
# What is typed over a button's example settings. The sample's shocks are normal, so they settle no other law's shape.
_OWN_SETTINGS = {
    "reserve": ("Settings", {"scenarios": 200, "one_year_refits": 0, "compare_models": "lc_svd"}),
    "hedge": ("Hedge settings", {"laws": "normal", "scenarios": 1000}),
}
_DECIMAL = re.compile(r"(\d+\.\d+(?:e-?\d+)?)")
_DIGEST = re.compile(r"(?<![\w.])[0-9a-f]{12}\b|\b[0-9a-f]{64}\b")
_OF_THE_RUN = {"run at", "command", "platform"}  # rows that say when and where a workbook was made


def new_excel(folder, python=None):
    (temp := Path(tempfile.mkdtemp(dir=folder), "temp")).mkdir()
    if sys.platform != "win32":
        return Excel(temp)
    from windows.real_com import RealOutside

    return Excel(temp, outside=RealOutside(temp, python), modules=modules_in(Places.here().add_in))


def formulas(folder):
    excel = new_excel(folder)

    def evaluate(name, arguments):
        excel.new_workbook()
        rows = excel.formula_on_cells(name, arguments)
        excel.workbook.Close(False)
        return rows

    examples = Examples(evaluate)
    for name in functions():
        rows = evaluate(name, examples.arguments(name))
        assert not any(cell in (NA, VALUE) for row in rows for cell in row), f"{name} is an error."
        yield name, rows

    excel.enter("A1", "=MORT_PROJECT(MORT_FIT(MORT_SAMPLE(),,55,89))")
    excel.fill("B1", [[65], [None], ["=1/0"], ["Tëst 死"], [True]])
    excel.enter("C1", "=MORT_ANNUITY(A1,B1:B5,3%)")
    yield "blanks, errors and text", [[str(cell) if cell == VALUE else cell] for (cell,) in excel.value("C1:C5")]
    yield "a reason", [[excel.enter("D1", "=MORT_WHY(C4)")]]
    excel.workbook.counts_from_1904 = True
    lives = excel.fill("F1", [["date_of_birth", "entry_date", "exit_date", "died"], [18_000, 40_000, 42_000, 1]])
    yield "dates from 1904", [[excel.enter("D2", f"=MORT_EXPOSURE(MORT_HISTORIES({lives}))")]]


def presses(folder):
    data_file = long_csv(folder / "décès & co.csv", *sample_populations())
    for name, button in buttons().items():
        if callable(button.action):
            excel = new_excel(folder)
            excel.chosen_file = str(data_file)
            said = excel.press(name)
            if name in _OWN_SETTINGS:
                sheet, settings = _OWN_SETTINGS[name]
                excel.select(sheet)
                for setting, value in settings.items():
                    excel.put(setting, value)
            if button.preparation == "copy":  # the first press gave settings to run
                said = excel.press(name)
            assert not said.startswith(f"{button.label}: "), said
            assert not list(excel.outside.temp.iterdir()), f"{button.label} left temporary files."
            for sheet, rows in sheets(excel.loaded[-1]).items():
                yield f"{button.label}, sheet {sheet}", [row for row in rows if row[0] not in _OF_THE_RUN]


def check_a_failed_start(folder):
    said = new_excel(folder, python=r"C:\absent\python.exe").press("show_help")
    assert "Python did not start: Could not create Python process. Error message: " in said, said
    print(f"A failed start says: {said}")


def differences(ours, theirs):
    """A line for each result that differs."""
    lines = [f"{name}: on one system only" for name in ours.keys() ^ theirs.keys()]
    for name in ours.keys() & theirs.keys():
        if list(map(len, ours[name])) != list(map(len, theirs[name])):
            lines.append(f"{name}: the shapes differ")
            continue
        relative = OF_SHOCKS if "SHOCK" in name else RELATIVE
        pairs = [pair for rows in zip(ours[name], theirs[name], strict=True) for pair in zip(*rows, strict=True)]
        if wrong := [pair for pair in pairs if not _agree(*pair, relative)]:
            lines.append(f"{name}: {len(wrong)} cells differ, such as {wrong[:3]}")
    return sorted(lines)


def _agree(ours, theirs, relative):
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=relative, abs_tol=ABSOLUTE)
    # Words and numbers in turn. A digest follows the last bit of a number, so it is left out.
    mine, other = (_DECIMAL.split(_DIGEST.sub("", repr(cell))) for cell in (ours, theirs))
    numbers = zip(map(float, mine[1::2]), map(float, other[1::2]), strict=False)
    return mine[::2] == other[::2] and all(_agree(*pair, relative) for pair in numbers)


def main(output, expected=None):
    results = {}
    with tempfile.TemporaryDirectory(prefix="Tëst R&D ", ignore_cleanup_errors=True) as folder:
        for part in (formulas, presses):
            start = time.perf_counter()
            results |= part(Path(folder))
            print(f"The {part.__name__} took {time.perf_counter() - start:.0f} s.", flush=True)
        if sys.platform == "win32":
            check_a_failed_start(Path(folder))
    Path(output).write_text(json.dumps(results, default=str))
    if expected:
        if lines := differences(*(json.loads(Path(file).read_text()) for file in (output, expected))):
            sys.exit("\n".join(lines))
        pressed = sum(callable(button.action) for button in buttons().values())
        cells = sum(len(row) for rows in results.values() for row in rows)
        print(f"{len(functions())} functions and {pressed} buttons agree with Linux in {cells:,} cells.")


if __name__ == "__main__":
    main(*sys.argv[1:])
