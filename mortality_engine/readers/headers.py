"""Recognises the header of a table: which columns place its numbers, and which hold them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

from mortality_engine.data.ages import parse_ages
from mortality_engine.data.sexes import sex_codes, sex_of
from mortality_engine.files import cells
from mortality_engine.files.choices import key_for, setting
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid
from mortality_engine.files.headings import IGNORE, Given, as_written
from mortality_engine.files.units import unit_in, unknown_words
from mortality_engine.readers.blocks import ULTIMATE, Axis, parse_duration
from mortality_engine.readers.meaning import KEYS, column_quantity, sex_in, words

_AXES: tuple[Axis, ...] = ("year", "born", "duration")
_AGE_LIKE = re.compile(
    r"(?:age|x|under|less than)?[\s_<>=\u2265]*(\d{1,3})(?:[.,]0*)?(?![\d.,])(?:\W.{0,15}|[a-z]{0,5})", re.I
)
_TIERS = 4  # the most rows that one header takes, on either side of the heading of its ages
# What may be said of a column of ages or years, and changes nothing or is understood from the table's title.
_OF_A_KEY = re.compile(
    r"\b(x|y|t|at|age|last|nearest|next|birthday|exact|completed?|attained|issue|entry|selection|a[nl]b|calendar|birth"
    r"|death|single|revolus?|vollendete?s?|cumplidos|yyyy|period|start|from)\b"
)


class Series(NamedTuple):
    """One column of numbers."""

    label: str
    sex: str | None = None
    above: tuple[str, ...] = ()
    row: int = -1  # of its own heading


@dataclass(frozen=True)
class Header:
    row: int  # -1 if the table has none
    last_row: int
    keys: dict[str, int]  # the columns of age, year, sex and so on
    side: int  # the column whose label marks a row of this table
    series: dict[int, Series]  # the columns of numbers
    axis: Axis
    across: str | None = None  # in a wide table, what labels the columns
    corner: str = ""  # the headings of the keys
    span: slice = field(default_factory=lambda: slice(None))  # its columns, where tables stand side by side
    shift: int = 0  # R writes no heading above its row names, so its header is one cell short
    faults: tuple[str, ...] = ()
    groups: tuple[int, ...] = ()  # the columns of country, class and the like
    label_columns: Mapping[int, int] = field(default_factory=dict)  # where one year heads several columns

    @property
    def commutation(self) -> set[str]:
        """Headings such as L(x) and M(x) that differ from survivors and rates only by their capital."""
        labels = [series.label for series in self.series.values()]
        if any(re.fullmatch(r"n?l\W?x\W?", label) for label in labels):
            return {label for label in labels if re.fullmatch(r"n?[LDM]\W?x\W?", label)}
        return set()

    def has_label(self, grid: Grid, row: int) -> bool:
        cell = grid.cell(row, self.side)
        if self.across == "age":
            return self.axis is not None and _year_like(cell) is not None
        return _age_like(cell) is not None and (grid.delimiter != " " or _has_numbers_only(grid, row))


def headers_at(grid: Grid, row: int, remarks: Sequence[int]) -> list[Header]:
    """The headers that start in this row, under some rows of `remarks`: several where tables stand side by side."""
    return _tiered_header(grid, row) or _wide_headers(grid, row) or _long_headers(grid, row, remarks)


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
                tiers = [*_upper_tiers(grid, top, filled[:position], side), top]
                header = Header(top, top, {"age": side}, side, _headings(grid, tiers, top, list(columns), side), None)
                return replace(header, corner=cells.as_text(grid.cell(top, side)))
            series = {column: Series(f"column {column + 1}" * (len(columns) > 1)) for column in columns}
            return Header(-1, row - 1, {"age": side}, side, series, None)
    return None


def letters_in(texts: Sequence[str]) -> dict[str, str | None]:
    """What the lone letters of some headings or sheets' names stand for, where they may be sexes."""
    held = {word for text in texts for word in words(text).split() if len(word) == 1 or sex_of(word)}
    codes = sex_codes(held)
    # H, V, W or K alone may be anything, but beside M or F it is the other sex.
    return {code: sex for code, sex in codes.items() if code in "mf" or held & {"m", "f"}}


@lru_cache(maxsize=1024, typed=True)
def _age_like(cell: object) -> int | None:
    """The age at which a label starts, bands and slips included, so that they can be refused by name."""
    if match := _AGE_LIKE.fullmatch(cells.without_exponent(cells.as_text(cell))):
        return int(match[1])
    return age.start if isinstance(cell, str) and (age := parse_ages(cell)) else None


def _year_like(cell: object) -> int | None:
    band = cells.YEAR_BAND.fullmatch(cells.as_text(cell))
    return cells.parse_year(band[1] if band else cell)


def _has_numbers_only(grid: Grid, row: int) -> bool:
    """Split at spaces, a remark can have a number in the column of ages."""
    return 2 * len([cell for cell in grid.rows[row] if str(cell)[:1].isalpha()]) <= len(grid.rows[row])


def _filled_rows(grid: Grid, after: int) -> Iterator[int]:
    return (row for row in range(after + 1, len(grid.rows)) if not grid.is_empty(row))


def _long_headers(grid: Grid, row: int, remarks: Sequence[int]) -> list[Header]:
    found = KEYS.columns(grid.rows[row])
    if "age" not in found:
        return []
    if _has_second_life(grid, row):
        women = (column for column, cell in enumerate(grid.rows[row]) if cells.heading(cell) == "y")
        found["age"] = sorted({*found["age"], *women})
    below = list(islice(_filled_rows(grid, row), _TIERS))
    first = next((r for r in below if _age_like(grid.cell(r, found["age"][0])) is not None), None)
    if first is None:
        return []
    lower = [r for r in below if r < first and not any(map(_is_figure, grid.rows[r]))]
    # A heading such as "T" or "Period" names the years only if years stand under it.
    found["year"] = [
        column
        for column in found.get("year", [])
        if cells.heading(grid.cell(row, column)) == "year" or _year_like(grid.cell(first, column))
    ]
    ages, width = found["age"], max(len(grid.rows[tier]) for tier in (row, *lower))
    lead = ages[0] - min(column for columns in found.values() for column in columns)
    apart = all(right - left > lead + 1 for left, right in pairwise(ages))
    edges = [0, *(column - lead for column in ages[1:] if apart), width]
    tiers, headers = [*_upper_tiers(grid, row, remarks, ages[0] - lead), row, *lower], []
    for start, end in pairwise(edges):
        own = {name: inside for name, columns in found.items() if (inside := [c for c in columns if start <= c < end])}
        keys = {name: columns[0] for name, columns in own.items() if name != "group"}
        placing = {column for columns in own.values() for column in columns}
        series = _headings(grid, tiers, row, [column for column in range(start, end) if column not in placing], start)
        faults = (*_doubled(grid, row, own), *_not_understood(grid, row, keys, lower))
        axis = next((axis for axis in _AXES if axis in keys), None)
        corner = " ".join(cells.as_text(grid.cell(row, keys[name])) for name in ("age", axis) if name)
        span = slice(start, end if end < width else None)
        groups = tuple(own.get("group", ()))
        headers.append(Header(row, tiers[-1], keys, keys["age"], series, axis, None, corner, span, 0, faults, groups))
    return headers


def _is_figure(cell: object) -> bool:
    return cells.is_number(cell) and not re.fullmatch(r"\W*000", str(cell))


def _doubled(grid: Grid, row: int, found: Mapping[str, Sequence[int]]) -> Iterator[str]:
    for name, columns in found.items():
        if columns[1:] and name != "group":
            places = " and ".join(f"'{grid.cell(row, c)}' ({grid.place(row, c)})" for c in columns)
            others = setting(*((key_for(grid, row, column), IGNORE) for column in columns[1:]))
            yield f"{places} each look like the {name} column. To take the first, set {others}."


def _not_understood(grid: Grid, row: int, keys: Mapping[str, int], lower: Sequence[int] = ()) -> Iterator[str]:
    """A question for each heading of ages or years that has words which may change what they are."""
    for name, column in keys.items():
        if name in {"age", *_AXES} and (named := KEYS.named(cell := grid.cell(row, column))):
            unit = named.unit
            for tier in lower if not isinstance(cell, Given) else ():
                unit = unit.over(unit_in(cells.as_text(grid.cell(tier, column))))
            doubtful = [text for aspect, text in unit.words.items() if unit.changes(aspect)]
            if text := " ".join([*doubtful, *_OF_A_KEY.sub("", unknown_words(unit)).split()]):
                yield (
                    f"{grid.place(row, column)}: '{text}' is not understood in the heading of the {name} column, which "
                    "must be in whole years. If it is, set "
                    f"{setting((key_for(grid, row, column), f'{name} as written'))}."
                )


def _has_second_life(grid: Grid, row: int) -> bool:
    """On the Continent x is a man's age and y a woman's, so that qx and qy are the two sexes."""
    return any(_symbol(cell) in {"qy", "ly"} for cell in grid.rows[row])


def _symbol(cell: object) -> str:
    """qx for q(x), qx1994 or "qx (2012)"."""
    return re.sub(r"\d{4}$", "", cells.heading(cell))


def _upper_tiers(grid: Grid, row: int, remarks: Sequence[int], first_column: int) -> list[int]:
    """The rows of group headings just over a header. A row with only a first cell is a title."""
    tiers: list[int] = []
    while (above := row - len(tiers) - 1) in remarks and len(tiers) < _TIERS and grid.delimiter != " ":
        if not any(map(cells.as_text, grid.rows[above][first_column + 1 :])):
            break
        tiers.insert(0, above)
    return tiers


def _stack(grid: Grid, tiers: Sequence[int], column: int, start: int) -> list[tuple[int, str]]:
    """The headings over a column with their rows, top first. A group heading spans the blank cells on its right."""
    stack, left = [], start
    for row in tiers:
        reach = range(column, (column if row == tiers[-1] else left) - 1, -1)
        if (head := next((c for c in reach if cells.as_text(grid.cell(row, c))), None)) is not None:
            cell = grid.cell(row, head)
            if head == column or not (KEYS.named(cell) or isinstance(cell, Given)):
                stack.append((row, cell if isinstance(cell, Given) else " ".join(cells.as_text(cell).split())))
                left = head
    return stack


def _headings(grid: Grid, tiers: list[int], row: int, columns: list[int], start: int) -> dict[int, Series]:
    """Each column's heading and sex. A sex or quantity may stand some rows higher, over several columns."""
    stacks = {column: _stack(grid, tiers, column, start) for column in columns}
    # A column with nothing of its own in the header proper is under no heading, whatever spans it.
    own = [column for column in columns if any(cells.as_text(grid.cell(r, column)) for r in tiers if r >= row)]
    texts = [text for column in own for _, text in stacks[column]]
    letters = letters_in(texts)
    has_other_sex = any(sex_of(text) or letters.get(text.lower()) for text in texts if text.lower() != "m")
    symbols = {"qx": "male", "lx": "male", "qy": "female", "ly": "female"} if _has_second_life(grid, tiers[-1]) else {}

    def sex_named(text: str) -> str | None:
        if len(text) > 1:
            return sex_of(text) or sex_in(text, letters=letters)
        return None if text.lower() == "m" and not has_other_sex else letters.get(text.lower(), sex_of(text))

    # Beside V, or a letter that is nothing else, M is one of two sexes: no central rate, and not surely a man.
    lone = {text.lower() for text in texts if len(text) == 1 and text.isalpha() and not isinstance(text, Given)}
    is_m_in_doubt = not has_other_sex and any(not column_quantity(text) for text in lone & set("vn"))

    series = {}
    for column in own:
        stack = list({text: tier for tier, text in stacks[column]}.items())
        given = [position for position, (text, _) in enumerate(stack) if isinstance(text, Given)]
        # The lowest heading is a column's own, unless it is only a unit under the heading proper.
        is_unit = (
            len(stack) > 1 and stack[-1][1] > row and not (column_quantity(stack[-1][0]) or sex_named(stack[-1][0]))
        )
        position = given[-1] if given else len(stack) - 1
        label, label_row = stack[position]
        if is_unit and not given and column_quantity(stack[-2][0]):
            (heading, label_row), stack, position = stack[-2], stack[:-1], position - 1
            label = f"{heading} ({label})"
        if cells.heading(label) != IGNORE or not given:
            above = tuple(text for other, (text, _) in enumerate(stack) if other != position)
            spoken = (label, as_written(label), *above[::-1])
            sex = next(filter(None, map(sex_named, spoken)), None) or symbols.get(_symbol(as_written(label)))
            if is_m_in_doubt and label.lower() == "m" and not given:
                label = f"column {label}"
            series[column] = Series(label, sex, above, label_row)
    return series


def _tiered_header(grid: Grid, row: int) -> list[Header]:
    """Years across, each over the same few headings, such as male and female or deaths and exposure."""
    years = [column for column, cell in enumerate(grid.rows[row]) if cells.parse_year(cell)]
    if len(years) < 2 or row + 2 >= len(grid.rows) or grid.delimiter == " " or not years[0]:
        return []
    lower, label_columns = grid.rows[row + 1], dict[int, int]()
    for column in range(years[0], len(lower)):
        if as_written(lower[column]):
            label_columns[column] = max(year for year in years if year <= column)
    labels = [lower[column] for column in label_columns]
    distinct = {cells.parse_year(grid.cell(row, column)) for column in years}
    if any(map(cells.is_number, lower)) or len(set(labels)) < 2 or len(labels) != len(set(labels)) * len(distinct):
        return []
    found = KEYS.columns(grid.rows[row][: years[0]]) | KEYS.columns(lower[: years[0]])
    side = found["age"][-1] if "age" in found else years[0] - 1
    if len(distinct) < 2 or _age_like(grid.cell(row + 2, side)) is None:
        return []
    series = _headings(grid, [row + 1], row + 1, list(label_columns), 0)
    keys = {"age": side} | ({"sex": found["sex"][-1]} if "sex" in found else {})
    corner = " ".join(filter(None, map(as_written, (*grid.rows[row][: years[0]], *lower[: years[0]]))))
    groups = tuple(found.get("group", ()))
    return [
        Header(row, row + 1, keys, side, series, "year", "year", corner, groups=groups, label_columns=label_columns)
    ]


def _wide_headers(grid: Grid, row: int) -> list[Header]:
    values = grid.rows[row]
    if not re.search(r"[\d\[]", " ".join(map(str, values))):
        return []
    below = next(_filled_rows(grid, row), None)
    if below is None:
        return []
    found = KEYS.columns(values)
    texts = ["" if isinstance(cell, Given) and cell == IGNORE else cells.as_text(cell) for cell in values]
    grouped = [bool(row and cells.as_text(grid.cell(row - 1, column))) for column in range(len(values))]
    for across, label_of in (("year", _year_like), ("age", _age_like), ("duration", parse_duration)):
        runs = _runs([label_of(cell) for cell in values], texts, grouped)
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


def _runs(labels: list[int | None], texts: list[str], grouped: list[bool]) -> list[list[int]]:
    """The columns of each table's labels. A mistyped one is kept, so as to be reported and not passed over.

    Labels that start again under a group heading are those of another table.
    """
    runs: list[list[int]] = []
    for column, label in enumerate(labels):
        if label is not None:
            starts_again = bool(runs) and grouped[column] and label == labels[runs[-1][0]] and len(runs[-1]) > 1
            if runs and not starts_again and (column == runs[-1][-1] + 1 or all(labels[c] != label for c in runs[-1])):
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
    # Left of an earlier table's numbers, the labels are shared with it.
    reach = range(run[0] + shift - 1, start - 1, -1) if start < run[0] + shift else range(run[0])
    beside = (column for column in reach if like(grid.cell(below, column)) is not None)
    side = keys[down] if down in keys else next(beside, None)
    if down in keys:  # a bad first label is reported when the table is read
        labelled = (r for r in islice(_filled_rows(grid, row), _TIERS) if like(grid.cell(r, keys[down])) is not None)
        below = next(labelled, below)
    corner = " ".join(filter(None, map(cells.as_text, grid.rows[row][start : run[0]])))
    axis: Axis = "duration" if across == "duration" else "born" if down == "born" else "year"
    if side is None or like(grid.cell(below, side)) is None:
        if across != "age" or "age" not in keys or _age_like(grid.cell(below, keys["age"])) is not None:
            return None
        side, axis = keys["age"], None  # a row for each series: q, or male and female
    if axis == "duration":
        if "age" not in keys and "age" not in corner.lower():
            return None
        corner = corner or cells.as_text(grid.cell(row, side))
        corner += " " + " ".join(cells.as_text(grid.cell(row, column)) for column in (*run[:2], run[-1]))
    groups = tuple(column for column in found.get("group", ()) if column < run[0])
    keys = {name: column for name, column in keys.items() if name == "sex"} | {down: side}
    span, faults = slice(start, run[-1] + shift + 1), tuple(_not_understood(grid, row, keys))
    return Header(
        row, row, keys, side, dict.fromkeys(run, Series("")), axis, across, corner, span, shift, faults, groups
    )
