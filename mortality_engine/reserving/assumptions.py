"""Assumptions by class of policy: a row for each class, with the columns that pick its policies and what it sets."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.checks import counted, plain, real_number
from mortality_engine.contracts.basis import ASSUMPTIONS, checked_assumption
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.account import Account, record
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid, column_letter
from mortality_engine.files.headings import as_written
from mortality_engine.files.units import stated_in
from mortality_engine.projection.projection import Projection
from mortality_engine.tables.life_table import LifeTable

Mortality = Projection | LifeTable
# From what a row says of mortality, and a sex, to the rates.
TableMaker = Callable[[Mapping[str, Any], str], Mortality]
# From the name of an assumption and a cell, which may name a sheet or a file, to its value.
CellReader = Callable[[str, object], object]

_OF_FILES = ("part", "followed_by_part", "age_basis", "close")
OF_MORTALITY = ("table", "improvement", "base_year", "followed_by", "followed_at", *_OF_FILES)
_REMARKS: tuple[str, ...] = ("note", "notes", "remark", "remarks", "comment", "comments")
_REMARKS += ("lower", "upper", "actual", "expected", "actual_to_expected", "credibility", "exposure")
_SPELLINGS = {
    **{plain(name): name for name in (*ASSUMPTIONS, *OF_MORTALITY, "multiplier")},
    "lapse": "lapses",
    "lapserate": "lapses",
    "lapserates": "lapses",
    "mortality": "table",
}
_HIGHEST_MULTIPLIER = 10


@dataclass(frozen=True, eq=False)
class PolicyClass:
    """One row. A cell that is blank is in none of its mappings."""

    place: str
    conditions: dict[str, object]  # by heading of the policies
    assumptions: dict[str, Any]  # fields of a `Basis`
    mortality: dict[str, Any]  # as given
    multiplier: float


@dataclass(frozen=True, eq=False)
class Assumptions:
    classes: tuple[PolicyClass, ...]
    headings: dict[str, str]  # of the columns that pick policies, with the place of each
    make_table: TableMaker | None = None  # for tables that are named and not given

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Assumptions":
        if not isinstance(frame, pd.DataFrame):
            raise MortalityError("Give the assumptions as a DataFrame with a row for each class of policy.")
        if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
            frame = frame.reset_index(levels)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return cls.from_grids([Grid("assumptions (the header is row 1)", [list(map(str, frame.columns)), *rows])])

    @classmethod
    def from_grids(
        cls, grids: Sequence[Grid], make_table: TableMaker | None = None, read_cell: CellReader | None = None
    ) -> "Assumptions":
        """Every bad cell is reported at once."""
        grid, top = _find_header(grids)
        labels, faults = [cells.as_text(cell) for cell in grid.rows[top]], list[str]()
        names = [_SPELLINGS.get(plain(label), plain(label)) for label in labels]
        if twice := next(
            (label for label, name in zip(labels, names, strict=True) if name and names.count(name) > 1), None
        ):
            raise MortalityError(f"{grid.name} has two columns for {twice}. Keep one.")
        rows = [row for row in range(top + 1, len(grid.rows)) if not grid.is_empty(row)]
        classes = tuple(_read_class(grid, row, labels, read_cell, faults) for row in rows)
        if faults or not classes:
            lines = [f"{counted(len(faults), 'fault')} in the assumptions:", *faults]
            raise MortalityError("\n".join(lines) if faults else f"{grid.name} has headings but no classes.")
        picking = {label: grid.place(top, column) for column, label in enumerate(labels) if _picks_policies(label)}
        for title in (" ".join(filter(None, map(as_written, values))) for values in grid.rows[:top]):
            if any(map(stated_in(title).changes, ("share", "period", "scale"))):
                warn(
                    f"{grid.name} says '{title[:80]}', but its cells are read as they stand: as yearly rates, in which "
                    "0.5 is 50%, and single units of money. Write a percentage with its sign."
                )
        record(lambda: _account(grid, labels, len(classes)))
        return cls(classes, picking, make_table)

    def mortality_of(self, row: PolicyClass, sex: str, usual: Mortality | None) -> Mortality:
        """The rates of a class that sets its own. `usual` are those of the lives whose class sets none."""
        try:
            return self.make_table(row.mortality, sex) if self.make_table else _own_table(row.mortality, sex, usual)
        except MortalityError as error:
            raise MortalityError(f"{row.place}: {error}") from None


def _find_header(grids: Sequence[Grid]) -> tuple[Grid, int]:
    found = {}
    for grid in grids:
        for row, values in reversed(list(enumerate(grid.rows[:HEADER_SEARCH_ROWS]))):
            if any(isinstance(cell, str) and plain(cell) in _SPELLINGS for cell in values):
                found[grid] = row
    if len(found) > 1:
        names = " and ".join(grid.name for grid in found)
        raise MortalityError(f"The sheets {names} could each hold the assumptions. Give a file with only one.")
    if not found:
        raise MortalityError(
            f"{grids[0].name} sets no assumption. Give it a column such as table, multiplier or lapses."
        )
    return found.popitem()


def _account(grid: Grid, labels: Sequence[str], n_classes: int) -> Account:
    columns = [
        (
            f"Column {column_letter(column)}, {label}",
            "picks policies" if _picks_policies(label) else _SPELLINGS.get(plain(label), "a remark"),
        )
        for column, label in enumerate(labels)
        if label
    ]
    return Account(grid.name, "assumptions by class", columns, {"Classes": n_classes})


def _picks_policies(label: str) -> bool:
    return bool(label) and plain(label) not in {*_SPELLINGS, *map(plain, _REMARKS)}


def _read_class(
    grid: Grid, row: int, labels: list[str], read_cell: CellReader | None, faults: list[str]
) -> PolicyClass:
    conditions, settings = dict[str, object](), dict[str, Any]()
    for column, cell in enumerate(grid.rows[row]):
        label = labels[column] if column < len(labels) else ""
        # "NA" may be a class, so only an empty cell means any.
        if cell is None or (isinstance(cell, str) and not cell.strip()) or (isinstance(cell, float) and np.isnan(cell)):
            continue
        try:
            if not label:
                raise MortalityError(f"'{cell}' has no heading above it.")
            if _picks_policies(label):
                conditions[label] = cell
            elif name := _SPELLINGS.get(plain(label)):
                if re.search("[%\u2030]", label) and "%" not in str(cell):
                    raise MortalityError(f"'{cell}' may or may not be in percent. Take the sign out of its heading")
                value = read_cell(name, cell) if read_cell else cell
                settings[name] = value if name in OF_MORTALITY else _checked(name, value, grid.decimal)
        except MortalityError as error:
            faults.append(f"{grid.place(row, column)}: {str(error).rstrip('.')}.")
    mortality = {name: settings.pop(name) for name in OF_MORTALITY if name in settings}
    multiplier = settings.pop("multiplier", 1.0)
    return PolicyClass(f"{grid.name}, row {row + 1}", conditions, settings, mortality, multiplier)


def _checked(name: str, cell: object, decimal: str | None) -> Any:
    value = cells.parse_number(cell, decimal) if isinstance(cell, str) and cells.is_number(cell) else cell
    if name != "multiplier":
        return checked_assumption(name, value)
    if (multiplier := real_number(value, "A multiplier", 0)) == 0:
        raise MortalityError("A multiplier of 0 would mean that nobody dies. For standard rates, leave it blank")
    if multiplier > _HIGHEST_MULTIPLIER and "%" not in str(cell):
        raise MortalityError(f"{multiplier:g} could be a multiple or a percentage. For 150%, give 1.5 or 150%")
    return multiplier


def _own_table(given: Mapping[str, Any], sex: str, usual: Mortality | None) -> Mortality:
    """The rates of a class whose cells hold the tables themselves."""

    def for_sex(name: str) -> Any:
        value = given.get(name)
        if isinstance(value, dict) and (value := {parse_sex(key): v for key, v in value.items()}.get(sex)) is None:
            raise MortalityError(f"{name} has nothing for {sex} lives. Give one for each sex.")
        return value

    if of_files := sorted(given.keys() & set(_OF_FILES)):
        raise MortalityError(f"{of_files[0]} is for reading a file. Give it when you read the table.")
    table = usual if "table" not in given else for_sex("table")
    if not isinstance(table, Projection | LifeTable):
        raise MortalityError("Give the table as a LifeTable or a Projection, such as read_table returns.")
    if given.keys() <= {"table"}:
        return table
    if isinstance(table, Projection):
        raise MortalityError("A projection has its own improvement, and cannot be joined. Give the class a table.")
    if given.keys() & {"followed_by", "followed_at"}:
        table = table.followed_by(for_sex("followed_by"), for_sex("followed_at"))
    if (scale := for_sex("improvement")) is None:
        if "base_year" in given:
            raise MortalityError("base_year has no use without improvement. Give both, or neither.")
        return table
    scale = cells.parse_number(scale) if isinstance(scale, str) and cells.is_number(scale) else scale
    return table.improved(scale, for_sex("base_year"))
