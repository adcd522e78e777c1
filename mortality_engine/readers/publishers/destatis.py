"""A table of GENESIS-Online, the database of Destatis: as it is shown, or as flat CSV.

As shown, each value is placed by the headings above it, the labels on its left, and the last row that has only a
label. Any of these may give the year, the sex, the age or what is counted. A column of quality flags may follow each
column of values. In flat CSV a row has one value, with all of its labels. A dash is zero; the other signs are no value.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mortality_engine.data.ages import parse_ages
from mortality_engine.data.sexes import sex_of
from mortality_engine.files import cells
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid, Row
from mortality_engine.readers.meaning import KEYS

_SIGNS = {"-": "0", ".": "", "...": "", "/": "", "x": ""}
_FLAGS = {"e", "p", "v", "r", "s", "()"}
_SYMBOLS = {"q": "qx", "l": "lx"}
_UNITS = {
    "ziffer",
    "anzahl",
    "jahre",
    "number",
    "geschlecht",
    "sex",
    "stichtag",
    "jahr",
    "altersjahre",
    "deutschland",
    "germany",
}
_GERMAN_AGE = re.compile(r"jahr|j\u00e4hrige", re.IGNORECASE)
_TABLE_CODE = re.compile(r"(GENESIS-)?(Tabelle|Table): \d{5}-")

_Value = tuple[int, int, list[str]]  # a row, a column and the labels that place its number


def plain(grid: Grid) -> Grid | None:
    """A row for each value, with its year, sex, age and what it counts."""
    top = [cells.as_text(cell) for cell in grid.rows[0]]
    if {"time", "value", "value_variable_label"} <= set(top):
        values, title = _flat(grid, top), ""
    elif (first := _first_row_of_ages(grid)) is not None:
        values = _as_shown(grid, first)
        title = " ".join(cells.as_text(row[0]) for row in grid.rows[:first] if row and not _is_period(row[0]))
    else:
        return None
    rows: list[Row] = [[], ["year", "sex", "group", "age", "value"]]
    places, dates = [(0, 0), (0, 0)], set[str]()
    for row, column, labels in values:
        if placed := _placed(labels, dates):
            rows.append([*placed, _SIGNS.get(cells.as_text(cell := grid.cell(row, column)), cell)])
            places.append((row, column))
    used = [column for column in range(5) if any(values[column] != "" for values in rows[2:])]
    holds = (
        _counted(title) if not any(re.search(r"[ql]x|deaths|population", str(values[2])) for values in rows[2:]) else ""
    )
    holds += " on 31 December" * (dates == {"12-31"})
    return replace(
        grid, rows=[[values[column] for column in used] if values else [] for values in rows], holds=holds.strip(),
        publisher="Destatis", unended=False, origin=lambda row, _: (grid, *places[row]),
    )  # fmt: skip


def _first_row_of_ages(grid: Grid) -> int | None:
    has_code = bool(_TABLE_CODE.match(cells.as_text(grid.cell(0, 0))))
    for row, values in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        if not has_code and "age" in KEYS.columns(values):
            return None  # a table that heads its ages needs no help
        if any(_is_age(cell) and (has_code or _GERMAN_AGE.search(str(cell))) for cell in values[:3]):
            return row if row and any(map(cells.is_number, values)) else None
    return None


def _as_shown(grid: Grid, first: int) -> Iterator[_Value]:
    stub = 1 + max(column for column, cell in enumerate(grid.rows[first][:3]) if _is_age(cell))
    tiers = [values for values in grid.rows[:first] if any(map(cells.as_text, values[stub:]))]
    start = max((row for row in range(first) if grid.rows[row] in tiers), default=first - 1) + 1
    above, spanning = {}, [""] * len(tiers)
    for column in range(stub, max(map(len, grid.rows[first : first + HEADER_SEARCH_ROWS]))):
        for tier, values in enumerate(tiers):
            if text := cells.as_text(values[column]) if column < len(values) else "":
                spanning[tier:] = [text, *[""] * (len(tiers) - tier - 1)]
        above[column] = list(spanning)
    held: dict[str, str] = {}  # from rows that have only a label: the last of each kind
    left = [""] * stub
    for row in range(start, len(grid.rows)):
        texts = [cells.as_text(cell) for cell in grid.rows[row]]
        if texts and texts[0].startswith("___"):
            return
        if not any(texts[stub:]):
            held |= {
                "period" if _is_period(text) else "sex" if sex_of(text) else "other": text for text in texts if text
            }
            continue
        left = [own or earlier for own, earlier in zip(texts, [*left[:-1], ""], strict=False)]
        for column in range(stub, len(texts)):
            if texts[column] and texts[column] not in _FLAGS:
                yield row, column, [*held.values(), *above.get(column, ()), *left]


def _flat(grid: Grid, top: list[str]) -> Iterator[_Value]:
    labels = [
        c for c, name in enumerate(top) if name in {"time", "value_variable_label"} or name.endswith("attribute_label")
    ]
    for row in range(1, len(grid.rows)):
        yield row, top.index("value"), [cells.as_text(grid.cell(row, column)) for column in labels]


def _placed(labels: Sequence[str], dates: set[str]) -> list[str] | None:
    """The year, sex, group and age that some labels give; None for a total over ages, or a column of no use."""
    year, sex, age, group = "", "", "", []
    for label in filter(None, labels):
        if symbol := re.search(r"\[(\w)\(x\)\]", label):
            if symbol[1] not in _SYMBOLS:
                return None
            group.append(_SYMBOLS[symbol[1]])
        elif day := re.fullmatch(r"(\d\d)\.(\d\d)\.(\d{4})", label) or re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", label):
            parts = day.groups() if len(day[1]) == 4 else day.groups()[::-1]
            year = parts[0]
            dates.add(f"{parts[1]}-{parts[2]}")
        elif cells.parse_year(label):
            year = label
        elif _is_age(label):
            age = label
        elif sex_of(label) and len(label) > 1:
            sex = sex if sex_of(label) == "total" and sex else label
        elif re.search(r"unbekannt|unknown", label, re.IGNORECASE):
            return None
        elif label.lower() not in _UNITS:
            group.append(_counted(label) or label)
    return [year, sex, " ".join(group), age] if age else None


def _counted(text: str) -> str:
    if re.search(r"gestorbene|deaths", text, re.IGNORECASE):
        return "deaths"
    return "population" if re.search(r"bev\u00f6lkerung|population", text, re.IGNORECASE) else ""


def _is_age(cell: object) -> bool:
    return isinstance(cell, str) and bool(re.search(r"[a-z]", cell)) and parse_ages(cell) is not None


def _is_period(cell: object) -> bool:
    return bool(re.fullmatch(r"(\d\d\.\d\d\.)?\d{4}(/\d{2,4})?", cells.as_text(cell)))
