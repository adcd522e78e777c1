"""One table of numbers found in a file, and the reading of its cells."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
import pandas as pd

from mortality_engine.checks import counted
from mortality_engine.data.ages import Age, parse_ages
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.choices import Area, setting
from mortality_engine.files.grid import Grid, decimal_mark
from mortality_engine.files.headings import Given, unit_of_heading
from mortality_engine.files.units import Unit

Axis = Literal["year", "born", "duration"] | None  # what a table varies by, besides age
Position = tuple[int, int]  # row, column
Entry = tuple[Position, Position | None, Position]  # where a number's age, its year or duration, and itself stand

ULTIMATE = 999  # the duration that stands for all after the select period
INITIALS = re.compile(r"(?<![(\[\w])[A-Z]{2}\b")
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
    above: tuple[str, ...] = ()  # the headings stacked over its own, top first
    group: str = ""  # the country, class or the like that its rows have
    ages: str = ""  # the heading of its ages
    caption: str = ""  # the first line of its title, if that is no heading
    foot: str = ""  # the remarks under it
    area: Area | None = None  # the cells of its numbers
    key: str = ""  # how the setting `columns` can name it
    ages_key: str = ""  # and its ages
    # Whether its quantity and its sex are told by its "heading", only by a "title", or only by the file's "name".
    quantity_from: str = "heading"
    sex_from: str = "heading"
    is_alone: bool = True  # whether its table has no other quantity, so that a title can only speak of it
    notes: tuple[str, ...] = ()  # what was assumed in reading it. A Caution could mislead.
    aside: tuple[str, ...] = ()  # likewise, what was set aside around it
    publisher: str = ""

    @property
    def heading(self) -> str:
        """All its stacked headings."""
        return " ".join(dict.fromkeys(filter(None, (self.group, *self.above, self.label))))

    @property
    def unit(self) -> Unit:
        """What its own heading says of its unit, or else those over it."""
        # MN and MO are states, and not millions and months.
        unit = unit_of_heading(self.label if self.is_given else INITIALS.sub("", self.label))
        for text in (*self.above[::-1], self.group):
            unit = unit.over(unit_of_heading(INITIALS.sub("", text)))
        return unit

    @property
    def is_given(self) -> bool:
        """Whether the user has said what it is."""
        return isinstance(self.label, Given)

    def advice(self, meaning: str) -> str:
        """The setting that gives it a meaning."""
        return f"set {setting((self.key or self.source, meaning))}"


def read_cells(
    grid: Grid,
    axis: Axis,
    entries: Callable[[], Iterable[Entry]],
    known: Iterable[str],
    quantity: str,
    label: str,
    advice: str,
) -> pd.DataFrame:
    """The frame of a block in a grid. Every bad cell is reported at once, after the faults already `known`.

    `advice` is the setting that would give the block's decimal mark.
    """
    seen: dict[tuple[Age, int], Position] = {}
    values, dashes, faults = [], [], dict.fromkeys(known)
    if (comma := unit_of_heading(label).said.get("comma")) is None:
        decimal = decimal_mark([grid.cell(*cell) for _, _, cell in entries()], lambda: grid.decimal)
    else:
        decimal = "," if comma else "."
    read_key = _duration_at if axis == "duration" else _count_year_at if quantity == "population" else _year_at
    from_to = all(_from_to(grid.cell(*age_cell)) is not None for age_cell, _, _ in islice(entries(), 1))
    for age_cell, key_cell, cell in entries():
        try:
            age = _age_at(grid, *age_cell, from_to)
            key = 0 if key_cell is None else read_key(grid, *key_cell)
            value = grid.number(*cell, decimal)
        except _Unusable as error:
            raise MortalityError(str(error)) from None
        except MortalityError as error:
            if cells.DOUBTFUL_MARK in str(error):
                raise MortalityError(f"{error} To settle it, {advice}.") from None
            faults[str(error)] = None
            continue
        if (first := seen.setdefault((age, key), cell)) != cell:
            faults[
                f"Age {_at(age, key, axis)} appears twice ({grid.place(*first)} and {grid.place(*cell)}). "
                'If a column tells them apart, set columns="its heading=group", or sex. Or set part to a range of '
                "cells."
            ] = None
        elif value < 0 and quantity != "improvement":
            faults[
                f"{_SUBJECTS.get(quantity, 'The value is')} negative at age {_at(age, key, axis)} "
                f"({grid.place(*cell)}). Correct it or leave the cell empty."
            ] = None
        if value != value and quantity == "deaths" and cells.as_text(grid.cell(*cell)) in {"-", "\u2013"}:
            dashes.append(cell)
        values.append(value)
    if faults:
        raise BadCellsError(list(faults), grid.name)
    if dashes and unit_of_heading(label).codes.get("dash") == "0":
        zeros = set(dashes)
        values = [0.0 if cell in zeros else value for cell, value in zip(seen.values(), values, strict=True)]
    elif dashes:
        zero = re.sub(r'decimal point".*', '(dash=0)"', advice)
        warn(f"{grid.place(*dashes[0])}: a dash for deaths is taken as missing. If it means none, {zero}.")
    if not seen:
        raise MortalityError(f"{grid.name} has headings but no rows under them.")
    ages = {age: i for i, age in enumerate(sorted({age for age, _ in seen}))}
    keys = {key: i for i, key in enumerate(sorted({key for _, key in seen}))}
    table = np.full((len(ages), len(keys)), np.nan)
    table[[ages[age] for age, _ in seen], [keys[key] for _, key in seen]] = values
    return pd.DataFrame(table, [age.label for age in ages], list(keys))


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
    if age := parse_ages(cell := grid.cell(row, column)):
        return age
    raise MortalityError(f"{grid.place(row, column)}: '{cells.as_text(cell)}' is not an age in whole years.")


def _count_year_at(grid: Grid, row: int, column: int) -> int:
    """Where a territory changed, 1914+ is the count that opens 1914. 1914- closes 1913, and is kept as -1914."""
    if changed := re.fullmatch(r"(\d{4})([-+])", cells.as_text(grid.cell(row, column))):
        return int(changed[2] + changed[1])
    return _year_at(grid, row, column)


def _year_at(grid: Grid, row: int, column: int) -> int:
    if year := cells.parse_year(cell := grid.cell(row, column)):
        return year
    text = cells.as_text(cell)
    start = f"{grid.place(row, column)}: '{text}'"
    if re.fullmatch(r"\d{4}[-+]", text):
        raise _Unusable(
            f"{start} marks a change of territory, as in population counts, which are not exposure to risk. "
            "Use Exposures_1x1.txt, or set population_at to start_of_year."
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
