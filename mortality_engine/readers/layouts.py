"""Finds the tables in a grid: its header rows, what each says, and the rows that belong to it.

A table is long (a column each for age, year and the numbers) or wide (years, ages or durations across). Tables may
stand under or beside one another. Nothing is refused here, since a workbook's other sheets may hold anything.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from mortality_engine.data.sexes import sex_of
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid
from mortality_engine.readers.blocks import Block, Entry, read_cells
from mortality_engine.readers.headers import Header, bare_header, headers_at
from mortality_engine.readers.meaning import RATES, column_quantity, quantity_in, sex_in

_LONGEST_PREAMBLE = 1000  # rows searched for a first header
_FOOTNOTE = re.compile(r"\s*((sources?|notes?|quelle)\s*:|# )", re.IGNORECASE)
_NOT_WITH_EX = {*RATES, "exposure", "initial exposure", "population"}  # beside these, Ex is the expectation of life


def find_blocks(grid: Grid) -> list[Block]:
    blocks = [block for section in _sections(grid) for block in _blocks(grid, *section)]
    if not blocks and (header := bare_header(grid)):
        rows = [row for row in range(header.last_row + 1, len(grid.rows)) if not _is_aside(grid, row, header)]
        blocks = list(_blocks(grid, header, range(header.last_row, -1, -1), rows))
    return blocks


def text_of(rows: Sequence[Sequence[object]]) -> str:
    return " ".join(cell.strip() for row in rows for cell in row if isinstance(cell, str) and cell.strip())


def _sections(grid: Grid) -> Iterator[tuple[Header, Sequence[int], list[int]]]:
    """Each table's header, its rows of titles (the nearest first), and its rows of numbers."""
    headers: list[Header] = []
    title, remarks, rows = list[int](), list[int](), list[int]()
    row = 0
    while row < len(grid.rows) and (headers or row < _LONGEST_PREAMBLE):
        if headers and headers[0].has_label(grid, row):
            if remarks and rows and _starts_again(grid, headers[0], rows[0], row, remarks):
                yield from ((header, title, rows) for header in headers)
                title, rows = [*remarks[::-1], *title], []
            rows.append(row)
            remarks = []
        elif found := headers_at(grid, row):
            repeated = headers and list(grid.rows[row]) == list(grid.rows[headers[0].row])
            if not repeated or _names_something(grid, remarks):
                yield from ((header, title, rows) for header in headers)
                headers, title, rows = found, [*remarks[::-1], *(title if repeated else [])], []
            row, remarks = found[0].last_row, []
        elif not headers or _is_aside(grid, row, headers[0]):
            remarks += [] if grid.is_empty(row) or (headers and _is_total(grid, row, headers[0])) else [row]
        elif not (remarks and _names_something(grid, remarks)):
            rows.append(row)  # a bad label, to be reported if the table is read
        row += 1
    yield from ((header, title, rows) for header in headers)


def _names_something(grid: Grid, remarks: list[int]) -> bool:
    text = text_of([grid.rows[row] for row in remarks])
    return bool(quantity_in(text) or sex_in(text))


def _starts_again(grid: Grid, header: Header, first: int, row: int, remarks: list[int]) -> bool:
    """Whether a second table follows under the same header, with only a title between."""
    same = all(grid.cell(first, column) == grid.cell(row, column) for column in header.keys.values())
    return same and _names_something(grid, remarks)


def _is_total(grid: Grid, row: int, header: Header) -> bool:
    labels = (cells.heading(grid.cell(row, column)) for name, column in header.keys.items() if name != "sex")
    return grid.is_total(row) or any(label in {"total", "all", "allages", "allyears"} for label in labels)


def _is_aside(grid: Grid, row: int, header: Header) -> bool:
    """Whether the row is empty, a total or a remark."""
    filled = [cell for cell in grid.rows[row] if not cells.is_blank(cell)]
    if not filled or _is_total(grid, row, header) or _FOOTNOTE.match(str(filled[0])):
        return True
    if grid.delimiter == " ":
        return not cells.as_text(filled[0])[0].isdigit()
    numbers = [cell for cell in filled if cells.is_number(cell)]
    in_table = (grid.cell(row, column) for column in (header.side, *header.series))
    return not numbers or (len(filled) == 1 and filled[0] not in in_table)


def _blocks(grid: Grid, header: Header, title_rows: Sequence[int], rows: list[int]) -> Iterator[Block]:
    titles = [text_of([grid.rows[row][header.span]]) for row in title_rows]
    titles = titles if any(titles) else [text_of([grid.rows[row]]) for row in title_rows]
    context = [*titles, grid.name]
    rows = [row for row in rows if any(not cells.is_blank(cell) for cell in grid.rows[row][header.span])]
    title = " ".join([*titles[::-1], header.corner]).strip()
    # A title names the columns only if none is itself headed so.
    printed = {column_quantity(label) for label, _ in header.series.values()} - {None}
    for (sex, group), chosen in _groups(grid, header, rows).items():
        for label, own_sex, entries in _series(grid, header, chosen):
            label = f"{group} {label}".strip()
            quantity = column_quantity(label, header.corner, *context)
            if label in header.commutation or (quantity in printed and not column_quantity(label)):
                quantity = "other"
            elif cells.heading(label) == "ex" and "deaths" in printed and not printed & _NOT_WITH_EX:
                quantity = "exposure"
            frame = partial(_checked_cells, grid, header, rows, entries)
            block = Block(grid.name, label, title, quantity, sex or own_sex, header.axis, frame)
            yield block if block.sex else replace(block, sex=sex_in(group, header.corner, *context))


def _groups(grid: Grid, header: Header, rows: list[int]) -> dict[tuple[str | None, str], list[int]]:
    """The rows of each sex and group. A row with a bad sex is in none, and is reported when any is read."""
    sex_column, group_column = header.keys.get("sex"), header.keys.get("group")
    groups: dict[tuple[str | None, str], list[int]] = {}
    for row in rows:
        sex = None if sex_column is None else sex_of(grid.cell(row, sex_column))
        if sex or sex_column is None:
            group = "" if group_column is None else cells.as_text(grid.cell(row, group_column))
            groups.setdefault((sex, group), []).append(row)
    return groups or ({(None, ""): rows} if rows else {})


def _series(
    grid: Grid, header: Header, rows: list[int]
) -> Iterator[tuple[str, str | None, "partial[Iterator[Entry]]"]]:
    """The label, sex and cells of each block in these rows."""
    if header.across is None:
        for column, (label, sex) in header.series.items():
            sample = [cell for row in rows[:200] if not cells.is_blank(cell := grid.cell(row, column))]
            if any(map(cells.is_number, sample)) or column_quantity(label) or (sex and not sample):
                yield label, sex, partial(_long_entries, header, rows, column)
    elif header.across == "age" and header.axis is None:
        for row in rows:
            label = cells.as_text(grid.cell(row, header.side))
            yield label, sex_in(label) if label != "m" else None, partial(_wide_entries, header, [row])
    else:
        yield "", None, partial(_wide_entries, header, rows)


def _long_entries(header: Header, rows: list[int], column: int) -> Iterator[Entry]:
    for row in rows:
        yield (row, header.side), None if header.axis is None else (row, header.keys[header.axis]), (row, column)


def _wide_entries(header: Header, rows: list[int]) -> Iterator[Entry]:
    for row in rows:
        for column in header.series:
            side, top, cell = (row, header.side), (header.row, column), (row, column + header.shift)
            yield (top, side if header.axis else None, cell) if header.across == "age" else (side, top, cell)


def _checked_cells(
    grid: Grid, header: Header, rows: list[int], entries: "partial[Iterator[Entry]]", quantity: str
) -> pd.DataFrame:
    faults = list(header.faults)
    width = max((len(grid.rows[row]) for row in range(header.row, header.last_row + 1) if row >= 0), default=0)
    width = (width + header.shift) if header.row >= 0 else len(grid.rows[rows[0]])
    for row in rows:
        if "sex" in header.keys and sex_of(cell := grid.cell(row, header.keys["sex"])) is None:
            faults.append(f"{grid.place(row, header.keys['sex'])}: '{cell}' is not a sex. Give male or female.")
        if grid.delimiter and any(map(cells.as_text, grid.rows[row][width:])):
            faults.append(
                f"{grid.name}, row {row + 1} has more cells than the header. Look for a separator inside a number."
            )
        elif grid.delimiter == " " and len(grid.rows[row]) < width and header.across is None:
            faults.append(f"{grid.name}, row {row + 1} has fewer cells than the header. Write a dot for a missing one.")
    frame = read_cells(grid, header.axis, entries, faults, quantity)
    flag = header.keys.get("open interval")
    if flag is not None and any(cells.heading(grid.cell(row, flag)) == "true" for row in rows):
        return frame.rename({frame.index[-1]: f"{str(frame.index[-1]).rstrip('+')}+"})
    return frame
