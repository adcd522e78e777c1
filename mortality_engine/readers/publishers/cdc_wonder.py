"""An export of deaths from CDC WONDER.

The first column, Notes, marks totals. Each grouping has a column of labels and then one of codes. Counts under ten
are Suppressed, and single ages from 85 have a population that is Not Applicable. The query follows a row of dashes.
"""

import re
from dataclasses import replace

from mortality_engine.checks import counted
from mortality_engine.errors import Caution
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid, Row

_NO_NUMBER = {"Suppressed", "Not Applicable", "Missing", "Unreliable", "Not Available"}
_COUNTS = ("Deaths", "Population", "Exposure")


def plain(grid: Grid) -> Grid | None:
    """The groupings and the counts, without totals, rates and the query."""
    top = [cells.as_text(cell) for cell in grid.rows[0]]
    groupings = [column for column, heading in enumerate(top) if f"{heading} Code" in top]
    if "Deaths" not in top or not any(_meaning(top[column]) == "age" for column in groupings):
        return None
    # The label of a year may say "(provisional)", and the code of the first age is 1.
    places = [top.index("Year Code") if top[column] == "Year" else column for column in groupings]
    places += [column for column, heading in enumerate(top) if heading in _COUNTS]
    rows: list[Row] = [[*(_meaning(top[column]) for column in groupings), *(top[c] for c in places[len(groupings) :])]]
    suppressed = unstated = 0
    for row in range(1, len(grid.rows)):
        if (first := cells.as_text(grid.cell(row, 0))).startswith("---"):
            break
        values = [cells.as_text(grid.cell(row, column)) for column in places]
        is_unstated = "Not Stated" in (values[at] for at, name in enumerate(rows[0]) if name == "age")
        if not (is_aside := first == "Total" or is_unstated):
            suppressed += grid.cell(row, top.index("Deaths")) == "Suppressed"
        unstated += is_unstated and first != "Total"
        rows.append([] if is_aside else ["" if value in _NO_NUMBER else value for value in values])
    notes = [f"{grid.name}: deaths whose age is not stated are left out."] * bool(unstated)
    if suppressed:
        count = counted(suppressed, "count")
        notes.append(
            Caution(f"{grid.name} suppresses {count} under ten. Without those cells, rates near them are too high.")
        )
    query = " ".join(cells.as_text(values[0]) for values in grid.rows[len(rows) :] if values)
    if cause := re.search(r"(ICD-10[\w -]*|Injury \w+|Drug/Alcohol[\w ]*): .{0,60}", query):
        notes.append(Caution(f"{grid.name} holds only some causes of death: {cause[0]}"))
    return replace(
        grid, rows=rows, publisher="CDC WONDER", notes=tuple(notes), delimiter=",",
        unended=grid.unended and len(rows) == len(grid.rows),
        origin=lambda row, column: (grid, row, places[min(column, len(places) - 1)]),
    )  # fmt: skip


def _meaning(heading: str) -> str:
    if re.search(r"\bAges?\b", heading):
        return "age"
    return {"Year": "year", "Sex": "sex", "Gender": "sex"}.get(heading, "group")
