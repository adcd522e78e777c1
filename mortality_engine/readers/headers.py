"""Recognises the header of a table: which columns place its numbers, and which hold them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, pairwise
from statistics import median

from mortality_engine.data.sexes import sex_of
from mortality_engine.files import cells
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid
from mortality_engine.readers.blocks import ULTIMATE, Axis, parse_duration
from mortality_engine.readers.meaning import KEYS, column_quantity, sex_in

_AXES: tuple[Axis, ...] = ("year", "born", "duration")
_AGE_LIKE = re.compile(
    r"(?:age|x|under|less than)?[\s_<>=\u2265]*(\d{1,3})(?:[.,]0*)?(?![\d.,])(?:\W.{0,15}|[a-z]{0,5})", re.I
)
_TIERS = 3  # the most rows that one header takes


@dataclass(frozen=True)
class Header:
    row: int  # -1 if the table has none
    last_row: int
    keys: dict[str, int]  # the columns of age, year, sex and so on
    side: int  # the column whose label marks a row of this table
    series: dict[int, tuple[str, str | None]]  # the columns of numbers, each with its heading and sex
    axis: Axis
    across: str | None = None  # in a wide table, what labels the columns
    corner: str = ""  # the headings of the keys
    span: slice = field(default_factory=lambda: slice(None))  # its columns, where tables stand side by side
    shift: int = 0  # R writes no heading above its row names, so its header is one cell short
    faults: tuple[str, ...] = ()

    @property
    def commutation(self) -> set[str]:
        """Headings such as L(x) and M(x) that differ from survivors and rates only by their capital."""
        labels = [label for label, _ in self.series.values()]
        if any(re.fullmatch(r"l\W?x\W?", label) for label in labels):
            return {label for label in labels if re.fullmatch(r"[LDM]\W?x\W?", label)}
        return set()

    def has_label(self, grid: Grid, row: int) -> bool:
        cell = grid.cell(row, self.side)
        if self.across == "age":
            return self.axis is not None and _year_like(cell) is not None
        return _age_like(cell) is not None and (grid.delimiter != " " or _has_numbers_only(grid, row))


def headers_at(grid: Grid, row: int) -> list[Header]:
    """The headers that start in this row: more than one where tables stand side by side."""
    return _wide_headers(grid, row) or _long_headers(grid, row)


def bare_header(grid: Grid) -> Header | None:
    """For a column of ages that has no heading."""
    filled = list(islice(_filled_rows(grid, -1), HEADER_SEARCH_ROWS))
    for position, (row, below) in enumerate(pairwise(filled)):
        side = next(column for column, cell in enumerate(grid.rows[row]) if cells.as_text(cell))
        age, following = _age_like(grid.cell(row, side)), _age_like(grid.cell(below, side))
        if age is not None and following is not None and following - age in {1, 4, 5}:
            columns = range(side + 1, len(grid.rows[row]))
            if position and any(cells.as_text(grid.cell(filled[position - 1], column)) for column in columns):
                top = filled[position - 1]
                return Header(top, top, {"age": side}, side, _headings(grid, [top], list(columns)), None)
            series = {column: (f"column {column + 1}" * (len(columns) > 1), None) for column in columns}
            return Header(-1, row - 1, {"age": side}, side, dict(series), None)
    return None


@lru_cache(maxsize=1024, typed=True)
def _age_like(cell: object) -> int | None:
    """The age at which a label starts, bands included, so that they can be refused by name."""
    match = _AGE_LIKE.fullmatch(cells.without_exponent(cells.as_text(cell)))
    return int(match[1]) if match else None


def _year_like(cell: object) -> int | None:
    band = cells.YEAR_BAND.fullmatch(cells.as_text(cell))
    return cells.parse_year(band[1] if band else cell)


def _has_numbers_only(grid: Grid, row: int) -> bool:
    """Split at spaces, a remark can have a number in the column of ages."""
    return 2 * len([cell for cell in grid.rows[row] if str(cell)[:1].isalpha()]) <= len(grid.rows[row])


def _filled_rows(grid: Grid, after: int) -> Iterator[int]:
    return (row for row in range(after + 1, len(grid.rows)) if not grid.is_empty(row))


def _long_headers(grid: Grid, row: int) -> list[Header]:
    found = cells.find_columns(grid.rows[row], KEYS)
    if "age" not in found:
        return []
    if _has_second_life(grid, row):
        found["age"] = sorted({*found["age"], *cells.find_columns(grid.rows[row], {"y": ()}).get("y", [])})
    below = list(islice(_filled_rows(grid, row), _TIERS))
    first = next((r for r in below if _age_like(grid.cell(r, found["age"][0])) is not None), None)
    if first is None:
        return []
    tiers = [row, *(r for r in below if r < first and not any(map(cells.is_number, grid.rows[r])))]
    # A heading such as "T" or "Period" names the years only if years stand under it.
    found["year"] = [
        column
        for column in found.get("year", [])
        if cells.heading(grid.cell(row, column)) == "year" or _year_like(grid.cell(first, column))
    ]
    ages, width = found["age"], max(len(grid.rows[tier]) for tier in tiers)
    lead = ages[0] - min(column for columns in found.values() for column in columns)
    apart = all(right - left > lead + 1 for left, right in pairwise(ages))
    edges = [0, *(column - lead for column in ages[1:] if apart), width]
    headers = []
    for start, end in pairwise(edges):
        own = {name: inside for name, columns in found.items() if (inside := [c for c in columns if start <= c < end])}
        keys = {name: columns[0] for name, columns in own.items()}
        placing = {column for columns in own.values() for column in columns}
        series = _headings(grid, tiers, [column for column in range(start, end) if column not in placing], start)
        faults = tuple(
            grid.doubled(row, name, columns) for name, columns in own.items() if columns[1:] and name != "group"
        )
        axis = next((axis for axis in _AXES if axis in keys), None)
        corner = " ".join(cells.as_text(grid.cell(row, keys[name])) for name in ("age", axis) if name)
        span = slice(start, end if end < width else None)
        headers.append(Header(row, tiers[-1], keys, keys["age"], series, axis, None, corner, span, faults=faults))
    return headers


def _has_second_life(grid: Grid, row: int) -> bool:
    """On the Continent x is a man's age and y a woman's, so that qx and qy are the two sexes."""
    return any(cells.heading(cell) in {"qy", "ly"} for cell in grid.rows[row])


def _headings(grid: Grid, tiers: list[int], columns: list[int], start: int = 0) -> dict[int, tuple[str, str | None]]:
    """Each column's heading and sex. A sex or quantity may stand a row higher, over several columns."""
    *upper, lowest = tiers
    if not upper and lowest and sum(bool(cells.as_text(cell)) for cell in grid.rows[lowest - 1]) > 1:
        upper = [lowest - 1] if grid.delimiter != " " else []
    has_female = any(sex_of(grid.cell(lowest, column)) == "female" for column in columns)
    sex_of_symbol = (
        {"qx": "male", "lx": "male", "qy": "female", "ly": "female"} if _has_second_life(grid, lowest) else {}
    )
    series = {}
    for column in columns:
        label = cells.as_text(grid.cell(lowest, column))
        over = [cells.as_text(grid.cell(r, c)) for r in upper for c in range(column, start - 1, -1)]
        group = next((text for text in over if text), "")
        if not label and len(tiers) > 1:
            label, group = cells.as_text(grid.cell(tiers[0], column)), ""
        elif len(tiers) > 1 and column_quantity(group) and not (column_quantity(label) or sex_in(label)):
            label = label if sex_of(label) else f"{group} ({label})"  # a row of units
        is_rate = label.lower() == "m" and not has_female
        sex = None if is_rate else sex_of(label) or sex_in(label)
        if sex_of(label) and sex:
            label = f"{group} {sex}".strip()
        if label:
            series[column] = (
                label,
                sex or sex_of(group) or sex_in(group) or sex_of_symbol.get(cells.heading(label)),
            )
    return series


def _wide_headers(grid: Grid, row: int) -> list[Header]:
    values = grid.rows[row]
    if not re.search(r"[\d\[]", " ".join(map(str, values))):
        return []
    below = next(_filled_rows(grid, row), None)
    if below is None:
        return []
    found = cells.find_columns(values, KEYS)
    for across, label_of in (("year", _year_like), ("age", _age_like), ("duration", parse_duration)):
        runs = _runs([label_of(cell) for cell in values], [cells.as_text(cell) for cell in values])
        if not runs or any(map(cells.is_number, values[: runs[0][0]])):
            continue
        headers, start = [], 0
        for run in runs:
            if header := _wide_header(grid, row, below, across, run, found, start):
                headers.append(header)
            start = run[-1] + 1
        if headers:
            return headers
    return []


def _runs(labels: list[int | None], texts: list[str]) -> list[list[int]]:
    """The columns of each table's labels. A mistyped one is kept, so as to be reported and not passed over."""
    runs: list[list[int]] = []
    for column, label in enumerate(labels):
        if label is not None:
            if runs and (column == runs[-1][-1] + 1 or all(labels[c] != label for c in runs[-1])):
                runs[-1] += (c for c in range(runs[-1][-1] + 1, column + 1) if texts[c] and texts[c].lower() != "total")
            else:
                runs.append([column])
        elif runs and column == runs[-1][-1] + 1 and re.fullmatch(r"\d\S*", texts[column]):
            runs[-1].append(column)

    def is_ordered(run: list[int]) -> bool:
        known = [label for column in run if (label := labels[column]) is not None]
        if set(known) == {ULTIMATE}:  # qx and lx, in an ordinary life table
            return False
        steps = [1 if right == ULTIMATE else right - left for left, right in pairwise(known)]
        return bool(steps) and abs(median(steps)) in {1, 2.5, 4, 4.5, 5, 10}

    return [run for run in runs if is_ordered(run)]


def _wide_header(
    grid: Grid, row: int, below: int, across: str, run: list[int], found: dict[str, list[int]], start: int
) -> Header | None:
    shift = int(run[0] == 0)
    keys = {name: left[-1] for name, columns in found.items() if (left := [c for c in columns if c < run[0]])}
    down = "age" if across != "age" else "born" if "born" in keys else "year"
    like = _age_like if down == "age" else _year_like
    beside = (column for column in range(run[0] + shift - 1, -1, -1) if like(grid.cell(below, column)) is not None)
    side = keys[down] if down in keys else next(beside, None)
    if down in keys:  # a bad first label is reported when the table is read
        below = next((r for r in islice(_filled_rows(grid, row), _TIERS) if like(grid.cell(r, keys[down]))), below)
    corner = " ".join(filter(None, map(cells.as_text, grid.rows[row][start : run[0]])))
    axis: Axis = "duration" if across == "duration" else "born" if down == "born" else "year"
    if side is None or like(grid.cell(below, side)) is None:
        if across != "age" or "age" not in keys or _age_like(grid.cell(below, keys["age"])) is not None:
            return None
        side, axis = keys["age"], None  # a row for each series: q, or male and female
    if axis == "duration":
        if "age" not in keys and "age" not in corner.lower():
            return None
        corner += " " + " ".join(cells.as_text(grid.cell(row, column)) for column in (*run[:2], run[-1]))
    keys = {name: column for name, column in keys.items() if name in {"sex", "group"}} | {down: side}
    span = slice(start, run[-1] + shift + 1)
    return Header(row, row, keys, side, dict.fromkeys(run, ("", None)), axis, across, corner, span, shift)
