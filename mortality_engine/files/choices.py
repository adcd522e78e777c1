"""The user's way out of every doubt about a file: `columns` says what its headings mean, and `part` where to read."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid, Patched, column_letter, column_number
from mortality_engine.files.headings import IGNORE, Given, as_written, key_of

Columns = str | Mapping[str, str] | None
Part = str | int | None

_OUTSIDE_BRACKETS = r"(?![^()\[\]]*[)\]])"
_AREA = re.compile(r"(?:'?(.+?)'?!)?\$?([A-Z]{1,3})\$?(\d*)(?::\$?([A-Z]{1,3})\$?(\d*))?", re.IGNORECASE)
_WHOLE_SEARCH_ROWS = 30_000  # in a grid no longer than this, a header may be repeated anywhere


def parse_columns(columns: Columns) -> dict[str, str]:
    """Each heading with its meaning, from a mapping or from text.

    >>> parse_columns("Rente=benefit monthly; Sexe=sex (1=male, 2=female)")
    {'Rente': 'benefit monthly', 'Sexe': 'sex (1=male, 2=female)'}
    """
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        return {str(heading): IGNORE if meaning is None else str(meaning) for heading, meaning in columns.items()}
    parsed = {}
    for entry in filter(str.strip, re.split(rf"[;\n]{_OUTSIDE_BRACKETS}", str(columns))):
        pieces = re.split(rf",{_OUTSIDE_BRACKETS}", entry)
        for piece in pieces if all("=" in piece for piece in pieces) else [entry]:
            pair = [side.strip() for side in re.split(rf"={_OUTSIDE_BRACKETS}", piece, maxsplit=1)]
            if len(pair) < 2 or not all(pair) or not isinstance(columns, str):
                raise MortalityError(
                    f"columns has '{piece.strip()}', where a heading and its meaning should be. "
                    'Write it as "Pension=benefit; Term=term months".'
                )
            parsed[pair[0]] = pair[1]
    return parsed


def setting(*entries: tuple[str, str]) -> str:
    """The setting that gives headings these meanings, for an error to quote."""
    return 'columns="' + "; ".join(f"{heading}={meaning}" for heading, meaning in entries) + '"'


def key_for(grid: Grid, row: int, column: int) -> str:
    """How `columns` can name a cell of a header: by its text if no other has that, or else by its address."""
    text = as_written(grid.cell(row, column)) if row >= 0 else ""
    others = (cell for values in grid.rows[: row + 1] for cell in values) if row < HEADER_SEARCH_ROWS else ()
    if (
        key_of(text)
        and not re.search(r'[;="]', text)
        and sum(key_of(as_written(c)) == key_of(text) for c in others) == 1
    ):
        return text
    return grid.address(row, column) if row >= 0 else f"column {column_letter(column)}"


@contextmanager
def settings_called(**names: str) -> Iterator[None]:
    """In a run that reads several files, make an error quote the setting for this one, such as curve_columns."""
    try:
        yield
    except MortalityError as error:
        message = re.sub(
            rf'\b({"|".join(names)})(?=="| has \'| names \'| to one of| to -?\d)', lambda m: names[m[1]], str(error)
        )
        if message == str(error):
            raise
        raise MortalityError(message) from None


@contextmanager
def without_settings(what: str) -> Iterator[None]:
    """Where a frame or a range takes no `columns`, an error must not advise it."""
    try:
        yield
    except MortalityError as error:
        advice = r' ?(?:If|To|Name|Or|Set) (?:(?!\. )[^\n])*?columns="[^"]*"[^.\n]*\.'
        message, advised = re.subn(advice, "", str(error))
        if not advised:
            raise
        raise MortalityError(f"{message}\nChange that heading or word in the {what} themselves.") from None


def relabelled(
    grids: Sequence[Grid], columns: Columns, check: Callable[[str], None], *, sheets: bool = False
) -> tuple[list[Grid], dict[str, str]]:
    """The grids with each meaning in place of its heading, and the entries whose heading they do not have.

    `check` raises if the reader has no use for a meaning. With `sheets`, a whole sheet or file can be given one.
    """
    grids, absent = list(grids), {}
    for heading, meaning in parse_columns(columns).items():
        for change in (_by_heading, _by_place, _by_name)[: 3 if sheets else 2]:
            changed = [change(grid, heading, meaning, grids) for grid in grids]
            if any(changed):
                if key_of(meaning) != IGNORE:
                    check(meaning)
                grids = [new or old for new, old in zip(changed, grids, strict=True)]
                break
        else:
            absent[heading] = meaning
    return grids, absent


def no_such_heading(heading: str, grids: Sequence[Grid]) -> MortalityError:
    """The error for an entry of `columns` that names nothing in the file."""
    rows = [[text for cell in row if (text := as_written(cell))] for grid in grids for row in grid.rows[:20]]
    held = ", ".join(max(rows, key=lambda row: len([t for t in row if not cells.is_number(t)]), default=[]))[:300]
    return MortalityError(
        f"columns names '{heading}', which is no heading, cell or sheet of {grids[0].name}. "
        f"Give the file's heading first and its meaning second.{f' It has: {held}.' if held else ''}"
    )


def _by_heading(grid: Grid, heading: str, meaning: str, _: Sequence[Grid]) -> Grid | None:
    key = key_of(heading)

    def matches(cell: object) -> bool:
        return bool(key) and not isinstance(cell, Given) and key_of(cells.as_text(cell)) == key

    rows = [row for row, values in enumerate(grid.rows[:HEADER_SEARCH_ROWS]) if any(map(matches, values))]
    # A title that happens to be the same word is passed over for the heading under it.
    rows = [row for row in rows if sum(bool(cells.as_text(cell)) for cell in grid.rows[row]) > 1] or rows
    if not rows:
        return None
    return _with_given(grid, rows[0], [c for c, cell in enumerate(grid.rows[rows[0]]) if matches(cell)], meaning)


def _by_place(grid: Grid, heading: str, meaning: str, grids: Sequence[Grid]) -> Grid | None:
    if lettered := re.fullmatch(r"col(?:umn)?\s*(?:([A-Z]{1,3})|([1-9]\d{0,3}))", heading, re.IGNORECASE):
        column = column_number(lettered[1]) if lettered[1] else int(lettered[2]) - 1
        if column >= max(map(len, grid.rows[:HEADER_SEARCH_ROWS]), default=0):
            return None
        if (row := _header_above_numbers(grid, column)) is None:
            grid, row = grid.with_empty_header(), 0
        return _with_given(grid, row, [column], meaning)
    if (found := _AREA.fullmatch(heading)) and found[3] and not found[4]:
        row, column = int(found[3]) - grid.line(0), column_number(found[2])
        own = found[1].casefold() == grid.name.casefold() if found[1] else len(grids) == 1
        if own and 0 <= row < len(grid.rows) and column < max(map(len, grid.rows[row : row + HEADER_SEARCH_ROWS])):
            return _with_given(grid, row, [column], meaning)
    return None


def _by_name(grid: Grid, heading: str, meaning: str, _: Sequence[Grid]) -> Grid | None:
    named = key_of(heading) in {key_of(grid.name), key_of(PurePath(grid.name).stem)}
    return replace(grid, holds=meaning) if named else None


def _with_given(grid: Grid, row: int, columns: Sequence[int], meaning: str) -> Grid:
    old = list(grid.rows[row])
    new = old + [""] * (max(columns) + 1 - len(old))
    for column in columns:
        new[column] = Given(meaning, as_written(new[column]) or cells.as_text(new[column]))
    later = range(row + 1, len(grid.rows) if len(grid.rows) <= _WHOLE_SEARCH_ROWS and not grid.is_frame else 0)
    repeats = [other for other in later if list(grid.rows[other]) == old and any(map(as_written, old))]
    return replace(grid, rows=Patched.from_rows(grid.rows, dict.fromkeys((row, *repeats), new)))


def _header_above_numbers(grid: Grid, column: int) -> int | None:
    """The last filled row above the first row of numbers; None if the numbers come first."""
    head, above = grid.rows[:HEADER_SEARCH_ROWS], None
    widths = [sum(bool(cells.as_text(cell)) for cell in values) for values in head]
    for row, values in enumerate(head):
        if any(isinstance(cell, Given) for cell in values):
            return row
        numbers = [cell for cell in values if cells.is_number(cell)]
        if 2 * widths[row] > max(widths) and numbers:
            is_years = len(numbers) > 1 and all(map(cells.parse_year, numbers))
            return row if is_years and not cells.is_number(grid.cell(row, column)) else above
        above = row if widths[row] > 1 else above
    return above


@dataclass(frozen=True)
class Area:
    """A range of cells. Its ends are included, and count from 0."""

    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    def holds(self, other: "Area") -> bool:
        return (
            self.sheet.casefold() in {"", other.sheet.casefold()}
            and self.top <= other.top <= other.bottom <= self.bottom
            and self.left <= other.left <= other.right <= self.right
        )

    def __str__(self) -> str:
        corners = f"{column_letter(self.left)}{self.top + 1}:{column_letter(self.right)}{self.bottom + 1}"
        return f"{self.sheet}!{corners}" if self.sheet else corners


def areas_in(part: Part) -> list[Area]:
    """The ranges that `part` gives, such as Sheet1!A4:C125, D:D or A4:A125,E4:E125; none if it is anything else."""
    areas: list[Area] = []
    for text in re.split(r"(?<=[\dA-Za-z])[,;](?=[^,;]*:)", str(part or "")):
        if not (found := _AREA.fullmatch(text.strip())) or not found[4]:
            return []
        left, right = sorted((column_number(found[2]), column_number(found[4])))
        top, bottom = sorted((max(int(found[3] or 1), 1) - 1, int(found[5] or 10**9) - 1))
        areas.append(Area(found[1] or (areas[0].sheet if areas else ""), top, left, bottom, right))
    return areas


def cut(grids: Sequence[Grid], areas: Sequence[Area]) -> list[Grid]:
    """The grids with every cell outside the ranges emptied, so that the others keep their addresses."""
    if unknown := {area.sheet.casefold() for area in areas} - {"", *(grid.name.casefold() for grid in grids)}:
        sheets = ", ".join(grid.name for grid in grids)
        raise MortalityError(f"part names '{unknown.pop()}', which is no sheet. The sheets are: {sheets}.")
    kept = []
    for grid in grids:
        if own := [area for area in areas if area.sheet.casefold() in {"", grid.name.casefold()}]:
            last = max(area.bottom for area in own)
            rows = [_inside(values, row, own) for row, values in enumerate(grid.rows[: last + 1])]
            kept.append(replace(grid, rows=rows, unended=grid.unended and len(rows) == len(grid.rows)))
    return kept


def _inside(values: Sequence[object], row: int, areas: Sequence[Area]) -> list[object]:
    spans = [(area.left, area.right) for area in areas if area.top <= row <= area.bottom]
    width = max((right + 1 for _, right in spans), default=0)
    return [cell if any(a <= column <= b for a, b in spans) else "" for column, cell in enumerate(values[:width])]
