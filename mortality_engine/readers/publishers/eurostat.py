"""Eurostat's downloads: TSV, with a series in each row, and SDMX-CSV, with a value in each.

In TSV the first column holds the codes of all dimensions, joined by commas, under a heading that ends in
\\TIME_PERIOD. A value may be followed by a space and letters, which are flags; a colon is no value. SDMX-CSV has a
column for each dimension, and TIME_PERIOD, OBS_VALUE and OBS_FLAG. Neither says what is counted, except by the code of
the data set.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from mortality_engine.checks import counted
from mortality_engine.errors import Caution, MortalityError
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid, Row

_DATA_SETS = {r"demo_(r_)?magec\d?": "deaths", r"demo_(r_d2|r_p|p)jan\w*": "population on 1 January"}
_INDICATORS = {"PROBDEATH": "qx", "DEATHRATE": "mx", "SURVIVORS": "lx"}  # of its life tables, demo_mlifetable
_UNITS = {"NR": "", "PER": "", "THS": "thousands", "THS_PER": "thousands"}
_SEXES = {"M": "male", "F": "female", "T": "total"}
_NOT_DIMENSIONS = {"dataflow", "lastupdate", "structure", "structureid", "structurename", "action", "freq"}


def plain(grid: Grid) -> Grid | None:
    """Sex, age and the other dimensions in columns of their own, without flags."""
    top = [cells.as_text(cell) for cell in grid.rows[0]]
    if top and re.fullmatch(r"[\w,]+\\(TIME_PERIOD|time)", top[0]):
        return _of_series(grid, top[0].partition("\\")[0].split(","))
    return _of_values(grid, top) if {"TIME_PERIOD", "OBS_VALUE"} <= set(top) else None


def _of_series(grid: Grid, dimensions: list[str]) -> Grid | None:
    if "age" not in dimensions:
        return None
    keys, flags = _Keys(dimensions), Counter[str]()
    rows: list[Row] = [["sex", "group", "age", *map(cells.as_text, grid.rows[0][1:])]]
    for values in grid.rows[1:]:
        split = [re.fullmatch(r"(.*?)(?: +([a-z@C|]+))?", cells.as_text(cell), re.S) for cell in values[1:]]
        flags.update(flag for found in split if found and found[2] and found[1] != ":" for flag in found[2])
        numbers = ["" if not found or found[1] == ":" else found[1] for found in split]
        codes = cells.as_text(values[0]).split(",") if values else []
        if any(codes) and len(codes) != len(dimensions):
            raise MortalityError(
                f"{grid.place(len(rows), 0)} does not have a code for each of {', '.join(dimensions)}."
            )
        rows.append(keys.row(codes, numbers) if any(codes) else [])
    return _finished(grid, rows, keys, flags, grid.name, [0, 0, 0, *range(1, max(map(len, rows)))])


def _of_values(grid: Grid, top: list[str]) -> Grid | None:
    time, value = top.index("TIME_PERIOD"), top.index("OBS_VALUE")
    # With labels, each column of codes is followed by one whose heading is no code.
    columns = [c for c in range(time) if cells.heading(top[c]) not in _NOT_DIMENSIONS and top[c].islower()]
    if "age" not in (dimensions := [top[column] for column in columns]):
        return None
    keys, flags = _Keys(dimensions), Counter[str]()
    flag = next((top.index(name) for name in ("OBS_FLAG", "OBS_STATUS") if name in top), len(top))
    rows: list[Row] = [["sex", "group", "age", "year", "value"]]
    for row in range(1, len(grid.rows)):
        codes = [cells.as_text(grid.cell(row, column)).partition(":")[0] for column in columns]
        number = grid.cell(row, value)
        flags.update(cells.as_text(grid.cell(row, flag)).partition(":")[0])
        rows.append(keys.row(codes, [grid.cell(row, time), "" if number == ":" else number]) if any(codes) else [])
    data_set = " ".join(map(cells.as_text, grid.rows[1][:2])) if len(grid.rows) > 1 else ""
    places = [top.index("sex") if "sex" in top else 0, 0, top.index("age"), time, value]
    return _finished(grid, rows, keys, flags, f"{data_set} {grid.name}", places)


class _Keys:
    """Turns the codes of a row into its sex, group and age, and counts the rows that have no age."""

    def __init__(self, dimensions: Sequence[str]) -> None:
        self._dimensions, self.unknown = dimensions, 0

    def row(self, codes: Sequence[str], rest: Sequence[object]) -> Row:
        named = dict(zip(self._dimensions, map(str.strip, codes), strict=True))
        age, sex, indicator = named.pop("age"), named.pop("sex", "T"), named.pop("indic_de", "")
        named.pop("freq", None)
        if age in {"TOTAL", "Total", "UNK", "Unknown"} or (indicator and indicator not in _INDICATORS):
            self.unknown += age[0] == "U" and any(cells.as_text(cell) not in {"", "0"} for cell in rest[-1:])
            return []
        unit = named.pop("unit", "NR")
        group = [*named.values(), _INDICATORS.get(indicator, ""), _UNITS.get(unit, "" if unit == "Number" else unit)]
        return [_SEXES.get(sex, sex), " ".join(filter(None, group)), _age(age), *rest]


def _age(code: str) -> str:
    """Y65, Y65-69, Y_LT1 and Y_GE85, as the readers spell them."""
    for pattern, spelling in ((r"Y(\d+(?:-\d+)?)", "{}"), (r"Y_LT(\d+)", "under {}"), (r"Y_GE(\d+)", "{}+")):
        if found := re.fullmatch(pattern, code):
            return spelling.format(found[1])
    return code


def _finished(grid: Grid, rows: list[Row], keys: _Keys, flags: Counter[str], names: str, places: list[int]) -> Grid:
    counts = next((what for code, what in _DATA_SETS.items() if re.search(code, names, re.IGNORECASE)), "")
    notes = [
        f"Eurostat flags {counted(count, 'value')} with '{flag}'; they are used as they are."
        for flag, count in sorted(flags.items())
    ]
    if keys.unknown:
        notes.append(
            Caution(f"{grid.name} has counts at an unknown age. They are left out, and not shared among the ages.")
        )
    if dropped := _drop_open_ages(rows):
        notes.append(
            f"Eurostat's open age groups ({', '.join(sorted(dropped))}) differ from year to year, and are left out."
        )
    return replace(
        grid, rows=rows, holds=counts, publisher="Eurostat", notes=tuple(notes), delimiter=",", unended=False,
        origin=lambda row, column: (grid, row, places[min(column, len(places) - 1)]),
    )  # fmt: skip


def _drop_open_ages(rows: list[Row]) -> set[str]:
    """Y_OPEN starts wherever a year's single ages stop, and Y_GE85 may stand beside ages above 85."""
    ages = {str(values[2]) for values in rows[1:] if values}
    oldest = max((int(found[0]) for age in ages if (found := re.match(r"\d+", age))), default=0)
    dropped = {
        age
        for age in ages
        if age in {"Y_OPEN", "Open-ended age class"}
        or (age.endswith("+") and (age != f"{oldest}+" or str(oldest) in ages))
    }
    rows[1:] = [[] if values and values[2] in dropped else values for values in rows[1:]]
    return dropped
