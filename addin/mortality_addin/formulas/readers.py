"""How an argument's cells become a Python value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mortality_addin.formulas import paths
from mortality_addin.formulas.broadcast import Numbers
from mortality_addin.formulas.dates import day_shift_of, usual_date
from mortality_addin.formulas.errors import ERROR_CELLS, refuse_errors
from mortality_addin.formulas.handles import STORE, is_handle
from mortality_addin.formulas.registry import Cells
from mortality_engine.arrays import FloatArray
from mortality_engine.checks import plain
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import parse_number
from mortality_engine.files.grid import Grid
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.models.structure import Structure
from mortality_engine.projection.projection import Projection
from mortality_engine.readers.curves import curve_in
from mortality_engine.readers.layouts import find_blocks
from mortality_engine.readers.tables import TableSource
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.source import RateSource
from mortality_workbooks.settings.kinds import DATE, NAMES, RATE, Kind, as_text
from mortality_workbooks.settings.registry import Settings, parse_settings, settings_of
from mortality_workbooks.settings.validating import MODELS

T = TypeVar("T")
RANGE_NAME = "Range"  # of data that came from cells


def is_single(cells: Cells) -> bool:
    return len(cells) == 1 and len(cells[0]) == 1


def single(cells: Cells) -> object:
    if not is_single(cells):
        raise MortalityError("give one cell, not a range")
    return cells[0][0]


def one(kind: Kind) -> Callable[[Cells], Any]:
    """One cell, read as a setting of that kind is."""
    return lambda cells: kind.read(usual_date(single(cells), cells) if kind is DATE else single(cells))


def raw(cells: Cells) -> Cells:
    return cells


def grid(cells: Cells) -> Grid:
    """A range for the engine's readers."""
    return Grid("range", cells, day_shift=day_shift_of(cells))


def by_age_and_year(cells: Cells, quantity: str) -> pd.DataFrame:
    """One table of "deaths", "exposure" or "weights", wide or long."""
    blocks = [block for block in find_blocks(Grid(f"{quantity} range", cells)) if block.quantity in {quantity, None}]
    if len(blocks) != 1 or blocks[0].axis != "year":
        raise MortalityError(f"Give one table of {quantity}, with ages down its side and years along its top.")
    return blocks[0].frame(quantity)


def path(cells: Cells) -> Path:
    """A file or folder. A relative path starts at the workbook's folder."""
    if not isinstance(cell := single(cells), str) or is_handle(cell):
        raise MortalityError(f"'{as_text(cell)}' is not a path. Give a whole range with its labels, or a path")
    return paths.resolved(cell)


def numbers(cells: Cells) -> FloatArray:
    """Rows by columns; NaN where blank. One bad cell fails the call."""
    read = each_number(cells)
    for (row, column), fault in np.ndenumerate(np.empty((0, 0)) if read.faults is None else read.faults):
        if fault:
            raise MortalityError(fault if is_single(cells) else f"row {row + 1}, column {column + 1}: {fault}")
    return read.values


def each_number(cells: Cells) -> Numbers:
    """For `broadcast.each_cell`, under an `Arg` that keeps errors."""
    flat = [cell for row in cells for cell in row]
    if set(map(type, flat)) <= {float, type(None)}:
        return Numbers(np.array(flat, dtype=np.float64).reshape(len(cells), -1))
    values, faults = np.full(len(flat), np.nan), np.full(len(flat), None)
    for position, cell in enumerate(flat):
        try:
            values[position] = cell if type(cell) is float else _number(cell)
        except MortalityError as error:
            faults[position] = str(error)
    return Numbers(values.reshape(len(cells), -1), faults.reshape(len(cells), -1))


def _number(cell: object) -> float:
    if cell in ERROR_CELLS:
        raise MortalityError("the cell is an error. Correct it first")
    number = parse_number(cell, None if "," in str(cell) else ".")
    # "n/a" is missing data in a file, but as a term it would pass for "for life".
    if cell is not None and np.isnan(number):
        raise MortalityError(f"'{cell}' is not a number")
    return number


def interest(cells: Cells) -> Any:
    """One rate, or a yield curve."""
    return RATE.read(cells[0][0]) if is_single(cells) else curve_in([grid(cells)])


def each_interest(cells: Cells) -> Numbers | YieldCurve:
    """Rates to broadcast; or a yield curve, which is known by the words that head its two columns."""
    if len(cells) < 2 or len(cells[0]) != 2 or not all(_is_word(cell) for cell in cells[0]):
        return each_number(cells)
    refuse_errors(cells)
    return curve_in([grid(cells)])


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and cell[0].isalpha()


def names(cells: Cells) -> list[str]:
    """A range of names, or a list in one cell."""
    return [name for row in cells for cell in row if cell is not None for name in NAMES.read(cell)]


def models(cells: Cells) -> list[Any]:
    """Models' names, each with any options of its own, and cells that hold MORT_STRUCTURE."""
    structure = held(Structure, "MORT_STRUCTURE")
    given = [cell for row in cells for cell in row if cell is not None]
    return [model for cell in given for model in ([structure([[cell]])] if is_handle(cell) else MODELS.read(cell))]


def held(kind: type[T] | tuple[type[T], ...], maker: str) -> Callable[[Cells], T]:
    """The object behind a handle that `maker` gave."""

    def read(cells: Cells) -> T:
        cell = single(cells)
        if is_handle(cell) and isinstance(value := STORE.get(str(cell)), kind):
            return value
        raise MortalityError(f"'{as_text(cell)}' is not a result of {maker}. Refer to the cell that holds one")

    return read


def several(kind: type[T], maker: str) -> Callable[[Cells], list[T]]:
    """The objects behind a range of handles, row by row. Blanks are passed over."""
    read = held(kind, maker)
    return lambda cells: [read([[cell]]) for row in cells for cell in row if cell is not None]


def rates(cells: Cells) -> RateSource:
    """A projection's table, scenarios, a table, or a range of rates."""
    if not is_single(cells):
        return _recent_table(tuple(map(tuple, cells)))
    source = held(object, "MORT_PROJECT or MORT_TABLE")(cells)
    if isinstance(source, Projection):
        return source.life_table()
    if isinstance(source, RateSource):
        return source
    raise MortalityError(f"'{single(cells)}' holds no table. Give a result of MORT_PROJECT or MORT_TABLE")


def table_in(cells: Cells, sex: str | None = None, **options: Any) -> LifeTable:
    """A range of rates. They are q unless a heading or an option says otherwise."""
    return TableSource.from_grids([grid(cells)], "range").read(sex, unlabelled="q", **options)


_recent_table = lru_cache(maxsize=8)(table_in)  # a formula that is filled down sends the same range many times


def life_table(cells: Cells) -> LifeTable:
    """As `rates`, where scenarios will not do."""
    if not isinstance(table := rates(cells), LifeTable):
        raise MortalityError("give a projection or a table, not scenarios")
    return table


@dataclass(frozen=True)
class OptionsReader:
    groups: tuple[str, ...]

    def __call__(self, cells: Cells) -> Settings:
        if any(len(row) != 2 for row in cells):
            raise MortalityError("give two columns, names and values")
        if unnamed := [value for name, value in cells if name is None and value is not None]:
            raise MortalityError(f"'{as_text(unnamed[0])}' has no name beside it")
        dates = {plain(name) for name, setting in settings_of(*self.groups).items() if setting.kind is DATE}
        given = [(name, usual_date(value, cells) if plain(name) in dates else value) for name, value in cells]
        return parse_settings(((name, value) for name, value in given if name is not None), *self.groups)


def options(*groups: str) -> OptionsReader:
    """Two columns: the names of settings in these groups, and their values."""
    return OptionsReader(groups)
