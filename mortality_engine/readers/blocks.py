"""One table of numbers found in a file, and the reading of its cells."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
import pandas as pd

from mortality_engine.checks import counted
from mortality_engine.data.ages import Age, parse_age
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid, decimal_mark

Axis = Literal["year", "born", "duration"] | None  # what a table varies by, besides age
Position = tuple[int, int]  # row, column
Entry = tuple[Position, Position | None, Position]  # where a number's age, its year or duration, and itself stand

ULTIMATE = 999  # the duration that stands for all after the select period
_FAULTS_SHOWN = 200
_SUBJECTS = {"deaths": "Deaths are", "exposure": "Exposure is", "weights": "The weight is"}


@dataclass(frozen=True, eq=False)
class Block:
    """One quantity for one sex. Its cells are read only when it is chosen."""

    source: str  # the file or sheet
    label: str  # the column's heading, or what else tells it from its neighbours
    title: str  # the text above it, the headings of its ages and years included
    quantity: str | None
    sex: str | None
    axis: Axis
    frame: Callable[[str], pd.DataFrame]  # ages down and the axis across, given the quantity to take it as


def read_cells(
    grid: Grid, axis: Axis, entries: Callable[[], Iterable[Entry]], known: Iterable[str], quantity: str
) -> pd.DataFrame:
    """The frame of a block in a grid. Every bad cell is reported at once, after the faults already `known`."""
    seen: dict[tuple[Age, int], Position] = {}
    values, faults = [], dict.fromkeys(known)
    decimal = grid.decimal or decimal_mark(grid.cell(*cell) for _, _, cell in entries())
    from_to = all(_from_to(grid.cell(*age_cell)) is not None for age_cell, _, _ in islice(entries(), 1))
    for age_cell, key_cell, cell in entries():
        try:
            age = _age_at(grid, *age_cell, from_to)
            key = 0 if key_cell is None else (_duration_at if axis == "duration" else _year_at)(grid, *key_cell)
            value = grid.number(*cell, decimal)
        except _Unusable as error:
            raise MortalityError(str(error)) from None
        except MortalityError as error:
            faults[str(error)] = None
            continue
        if (first := seen.setdefault((age, key), cell)) != cell:
            faults[
                f"Age {_at(age, key, axis)} appears twice ({grid.place(*first)} and {grid.place(*cell)}). "
                "Keep one, or add a sex column if they are for different sexes."
            ] = None
        elif value < 0 and quantity != "improvement":
            faults[
                f"{_SUBJECTS.get(quantity, 'The value is')} negative at age {_at(age, key, axis)} "
                f"({grid.place(*cell)}). Correct it or leave the cell empty."
            ] = None
        values.append(value)
    if faults:
        raise BadCellsError(list(faults), grid.name)
    if not seen:
        raise MortalityError(f"{grid.name} has headings but no rows under them.")
    ages = {age: i for i, age in enumerate(sorted({age for age, _ in seen}))}
    keys = {key: i for i, key in enumerate(sorted({key for _, key in seen}))}
    table = np.full((len(ages), len(keys)), np.nan)
    table[[ages[age] for age, _ in seen], [keys[key] for _, key in seen]] = values
    return pd.DataFrame(table, [f"{age.start}+" if age.is_open else age.start for age in ages], list(keys))


def read_together(blocks: Mapping[str, Block], name: str) -> list[pd.DataFrame]:
    """The frame of each quantity's block, with the bad cells of them all in one error."""
    frames, faults = [], dict[str, None]()
    for quantity, block in blocks.items():
        try:
            frames.append(block.frame(quantity))
        except BadCellsError as error:
            faults |= dict.fromkeys(error.faults)
    if faults:
        raise BadCellsError(list(faults), name)
    return frames


def parse_duration(cell: object) -> int | None:
    """A select table's column: 1, "Duration 0", "q[x]+1" or "q[x-1]+1"; ULTIMATE for "Ult", "2+" or "qx+2"."""
    text = re.sub(r"[\s_{}()]", "", cells.as_text(cell).lower())
    if re.fullmatch(r"ult(\.|imate)?(rates?|qx?)?|(dur[a-z.]*)?\d{1,2}\+|[ql]x(\+\d{1,2})?", text):
        return ULTIMATE
    match = re.fullmatch(r"(?:dur[a-z.]*|year)?(\d{1,2})|[ql]\[x(?:-\d+)?\](?:\+(\d{1,2}))?", text)
    return int(match[1] or match[2] or 0) if match else None


class BadCellsError(MortalityError):
    """Keeps its faults apart, so that those of several blocks can be given together."""

    def __init__(self, faults: list[str], name: str) -> None:
        super().__init__(faults, name)
        self.faults = faults

    def __str__(self) -> str:
        return _listed(*self.args)


class _Unusable(MortalityError):
    """A label that rules out the whole table, so that listing its like would not help."""


def _at(age: Age, key: int, axis: Axis) -> str:
    return f"{age.start}" if axis is None else f"{age.start}, {'duration ' * (axis == 'duration')}{key}"


def _listed(faults: list[str], name: str) -> str:
    if len(faults) == 1:
        return faults[0]
    rest = [f"... and {len(faults) - _FAULTS_SHOWN:,} more."] if len(faults) > _FAULTS_SHOWN else []
    return "\n".join([f"{counted(len(faults), 'fault')} in {name}:", *faults[:_FAULTS_SHOWN], *rest])


def _from_to(cell: object) -> int | None:
    """60 for "60-61", as American life tables label one year of age. Bands of two years fail later, by their step."""
    match = re.fullmatch(r"(\d{1,3})\s*(?:-|\u2013|to)\s*(\d{1,3})", cells.as_text(cell))
    return int(match[1]) if match and int(match[2]) == int(match[1]) + 1 else None


def _age_at(grid: Grid, row: int, column: int, from_to: bool) -> Age:
    if from_to and (start := _from_to(grid.cell(row, column))) is not None:
        return Age(start)
    try:
        if age := parse_age(cell := grid.cell(row, column)):
            return age
    except MortalityError as error:
        raise _Unusable(f"{grid.place(row, column)}: {error}.") from None
    raise MortalityError(f"{grid.place(row, column)}: '{cells.as_text(cell)}' is not an age in whole years.")


def _year_at(grid: Grid, row: int, column: int) -> int:
    if year := cells.parse_year(cell := grid.cell(row, column)):
        return year
    text = cells.as_text(cell)
    start = f"{grid.place(row, column)}: '{text}'"
    if re.fullmatch(r"\d{4}[-+]", text):
        raise _Unusable(
            f"{start} marks a change of territory, as in population counts, which are not exposure to risk. "
            "Use Exposures_1x1.txt."
        )
    if cells.YEAR_BAND.fullmatch(text):
        raise _Unusable(
            f"{start} is a band of years, and bands such as five-year ones cannot be used. Give single years."
        )
    raise MortalityError(f"{start} is not a single calendar year.")


def _duration_at(grid: Grid, row: int, column: int) -> int:
    if (duration := parse_duration(cell := grid.cell(row, column))) is None:
        raise MortalityError(
            f"{grid.place(row, column)}: '{cells.as_text(cell)}' is neither a duration nor 'ultimate'."
        )
    return duration
