"""The format in which a result workbook stores a life table, and its reader.

A sheet holds labelled rows (Format, Sex and some optional ones), then q under a header row that starts with "age".
That is version 1. Version 2, written only for select tables, adds a column "duration" after the attained age.
Version 3, written only for tables that need them, adds the labels "Age basis" and "By year of birth".
"""

import numpy as np
import pandas as pd

from mortality_engine.checks import choice
from mortality_engine.data.sexes import sex_of
from mortality_engine.errors import Caution, MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid
from mortality_engine.readers.blocks import Block
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.select import SelectTable
from mortality_engine.tables.source import AGE_BASES

FORMAT_NAME = "mortality-engine table"
_ORDINARY, _SELECT, _WITH_CONVENTIONS = 1, 2, 3  # format versions
_LABEL_ROWS = 12
_SAVED_WITH = "The table was saved with a warning: "


def saved_labels(table: LifeTable, sex: str | None) -> dict[str, object]:
    """The rows above the rates."""
    conventions = {"Age basis": table.age_basis} if table.age_basis != "exact" else {}
    conventions |= {"By year of birth": "yes"} if table.generational else {}
    version = _WITH_CONVENTIONS if conventions else _SELECT if table.select_period else _ORDINARY
    labels: dict[str, object] = {"Format": f"{FORMAT_NAME} {version}", "Sex": sex or "not given", **conventions}
    if table.usual_year is not None:
        labels["Start year"] = table.usual_year
    if cautions := [note for note in table.notes if isinstance(note, Caution)]:
        labels["Warning"] = " ".join(dict.fromkeys(cautions))
    return labels if table.converged else {**labels, "Converged": "no"}


def saved_rates(table: LifeTable) -> pd.DataFrame:
    """The rows under the labels, indexed by age."""
    ultimate = pd.DataFrame(table.q)
    if not isinstance(table, SelectTable):
        return ultimate
    layers = [pd.DataFrame(layer, ultimate.index, ultimate.columns).dropna(how="all") for layer in table.select_layers]
    durations = [*map(str, range(1, len(layers) + 1)), "ultimate"]
    return pd.concat([*layers, ultimate], keys=durations, names=["duration"]).reset_index("duration")


def is_saved_table(grid: Grid) -> bool:
    return str(_labels(grid).get("format")).startswith(FORMAT_NAME)


def saved_block(grid: Grid) -> Block:
    sex = sex_of(_labels(grid).get("sex"))
    return Block(grid.name, "", "", "q", sex, None, lambda _: saved_rates(read_saved_table(grid)))


def read_saved_table(grid: Grid) -> LifeTable:
    labels = _labels(grid)
    version = str(labels["format"]).removeprefix(FORMAT_NAME).strip()
    if version not in map(str, (_ORDINARY, _SELECT, _WITH_CONVENTIONS)):
        raise MortalityError(f"{grid.name} is a table of format {version}, from a later release. Upgrade to read it.")
    header = next((row for row in range(len(grid.rows)) if cells.heading(grid.cell(row, 0)) == "age"), None)
    if header is None:
        raise MortalityError(f"{grid.name} has lost its header row, which starts with 'age'. Restore it.")
    has_durations = cells.heading(grid.cell(header, 1)) == "duration"
    first = 2 if has_durations else 1
    if version == str(_SELECT) and not has_durations:
        raise MortalityError(f"{grid.name} is a select table that has lost its column of durations. Restore it.")
    columns = [c for c, label in enumerate(grid.rows[header]) if c >= first and not cells.is_blank(label)]
    rows = [row for row in range(header + 1, len(grid.rows)) if not grid.is_empty(row)]
    q = pd.DataFrame(
        np.array([[grid.number(row, column) for column in columns] for row in rows]).reshape(len(rows), len(columns)),
        index=[grid.cell(row, 0) for row in rows],
        columns=[grid.cell(header, column) for column in columns],
    )
    if has_durations:
        table: LifeTable = _select_table(q, [cells.as_text(grid.cell(row, 1)) for row in rows], grid.name)
    else:
        table = _life_table(q, grid.name)
    table.usual_year = cells.parse_year(labels.get("startyear")) or table.usual_year
    table.age_basis = choice(labels.get("agebasis") or "exact", AGE_BASES, f"age basis in {grid.name}")
    table.generational = labels.get("byyearofbirth") == "yes"
    table.converged = labels.get("converged") != "no"
    if caution := cells.as_text(labels.get("warning")).removeprefix(_SAVED_WITH):
        table.notes += (warn(_SAVED_WITH + caution),)
    return table


def _life_table(q: pd.DataFrame, name: str) -> LifeTable:
    return LifeTable(q["q"] if list(q.columns) == ["q"] else q, name=name)


def _select_table(q: pd.DataFrame, durations: list[str], name: str) -> SelectTable:
    layers = {duration: q[np.array(durations) == duration] for duration in set(durations)}
    order = [*map(str, range(1, len(layers))), "ultimate"]
    if layers.keys() != set(order):
        raise MortalityError(f"{name}: the durations must run from 1 without a gap, then 'ultimate'. Restore them.")
    *select, ultimate = (_life_table(layers[duration].reindex(layers["ultimate"].index), name) for duration in order)
    return SelectTable.from_layers(np.array([layer.q_array for layer in select]), ultimate)


def _labels(grid: Grid) -> dict[str, object]:
    rows = range(min(len(grid.rows), _LABEL_ROWS))
    return {cells.heading(grid.cell(row, 0)): grid.cell(row, 1) for row in rows}
