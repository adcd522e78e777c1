"""The input workbooks of lifelib's BasicTerm models, which leave unsaid what their code assumes."""

from dataclasses import replace

from mortality_engine.files import cells
from mortality_engine.files.grid import Grid, Row
from mortality_engine.files.headings import Given

_MODEL_POINTS = {"age_at_entry", "sex", "policy_term", "policy_count", "sum_assured"}
_IDS, _DURATIONS = {"policy_id", "point_id"}, {"duration_mth"}
_TABLE, _AGES = ["Age", "0", "1", "2", "3", "4", "5"], list(map(str, range(18, 121)))


def plain(grid: Grid) -> Grid | None:
    """Model points with their product, or the select table with headings that say what it is."""
    top = [cells.as_text(cell) for cell in grid.rows[0]]
    if set(top) - _IDS - _DURATIONS == _MODEL_POINTS and len(set(top) & _IDS) == 1:
        added: dict[str, object] = {"product": "term_life", **({} if "duration_mth" in top else {"duration": 0})}
        header = [Given("policy_id", name) if name in _IDS else name for name in top]
        rows: list[Row] = [
            [*header, *map(Given, added)],
            *([*row, *added.values()] if any(row) else [] for row in grid.rows[1:]),
        ]
        note = f"{grid.name} has the model points of lifelib's BasicTerm, so every policy is taken as term_life."
        return replace(grid, rows=rows, publisher="lifelib", notes=(note,))
    if top == _TABLE and [cells.as_text(values[0]) for values in grid.rows[1:] if values] == _AGES:
        header = [Given("attained age", "Age"), *top[1:-1], Given("ultimate", top[-1])]
        note = "As in lifelib's BasicTerm, the rows are attained ages, and the rates q of duration 5 hold from then on."
        return replace(grid, rows=[header, *grid.rows[1:]], holds="q", publisher="lifelib", notes=(note,))
    return None
