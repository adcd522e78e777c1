"""Finds the header of a file of records: in which sheet, on how many rows, and what each of its columns is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.choices import Part, areas_in, cut, key_for, setting
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid, Row
from mortality_engine.files.headings import Given, Named, Vocabulary, as_written, key_of, surest
from mortality_engine.files.units import unit_in

_TIERS = 3  # the most rows that one header takes
_LEAST_COLUMNS = 3  # for another sheet to look like a table of records


@dataclass(frozen=True)
class RecordHeader:
    grid: Grid
    row: int  # the last of its rows
    first_row: int
    named: dict[int, Named]  # by column

    @property
    def names(self) -> set[str]:
        return {named.name for named in self.named.values()}

    @property
    def width(self) -> int:
        return max(len(self.grid.rows[row]) for row in range(self.first_row, self.row + 1))

    def heading(self, column: int) -> str:
        """A column's heading as the file has it, all its rows together."""
        written = (cell.heading if isinstance(cell, Given) else cells.as_text(cell) for cell in self.tiers(column))
        return " ".join(" ".join(dict.fromkeys(written)).split())

    def tiers(self, column: int) -> list[object]:
        return [self.grid.cell(row, column) for row in range(self.first_row, self.row + 1)]

    def key(self, column: int) -> str:
        """How the setting `columns` can name a column."""
        rows = range(self.row, self.first_row - 1, -1)
        return key_for(self.grid, next((r for r in rows if as_written(self.grid.cell(r, column))), self.row), column)


def best_header(grid: Grid, vocabulary: Vocabulary, required: Sequence[str]) -> RecordHeader | None:
    """The first header that has every required heading; failing that, the one that has most of them."""
    best, most = None, (0, 0)
    for row, values in enumerate(grid.rows[: 1 if grid.is_frame else HEADER_SEARCH_ROWS]):
        if vocabulary.columns(values):
            header = _header_around(grid, row, vocabulary, required)
            if header.names >= set(required):
                return header
            if (count := (len(header.names & set(required)), len(header.names))) > most:
                best, most = header, count
    return best


def find_header(
    grids: Sequence[Grid], vocabulary: Vocabulary, required: Sequence[str], what: str, part: Part
) -> tuple[RecordHeader, list[Grid]]:
    """The header of the records, and the filled sheets that are passed over. With two candidates, it asks."""
    if part is not None:
        chosen = cut(grids, areas) if (areas := areas_in(part)) else _sheets(grids, cells.as_text(part))
        if len(chosen) > 1 and not areas:
            return _stacked([find_header([grid], vocabulary, required, what, None)[0] for grid in chosen]), []
        grids = chosen
    headers = [header for grid in grids if (header := best_header(grid, vocabulary, required))]
    whole = [header for header in headers if header.names >= set(required)]
    if not whole:
        raise _lacking(max(headers, key=lambda h: len(h.names & set(required)), default=None), grids, required, what)
    rivals = [header for header in headers if header in whole or _is_near(header, required)]
    if len(rivals) > 1:
        names = [header.grid.name for header in rivals]
        raise MortalityError(
            f"The sheets {' and '.join(names)} each have headings of {what}. "
            f'Set part="{" + ".join(names)}" to read them all, or part="{whole[0].grid.name}" to read one.'
        )
    return whole[0], [grid for grid in grids if grid is not whole[0].grid and _is_filled(grid)]


def looks_like_table(grid: Grid) -> bool:
    """Whether a sheet has rows enough, and wide enough, to hold records."""
    rows = grid.rows[:HEADER_SEARCH_ROWS]
    return sum(sum(bool(cells.as_text(cell)) for cell in values) >= _LEAST_COLUMNS for values in rows) > 1


def _is_filled(grid: Grid) -> bool:
    return not all(grid.is_empty(row) for row in range(len(grid.rows)))


def _is_near(header: RecordHeader, required: Sequence[str]) -> bool:
    """Whether a sheet has rows under so many of the headings that it may hold more of the records."""
    enough = len(header.names) >= _LEAST_COLUMNS and 2 * len(header.names & set(required)) >= len(required)
    return enough and not all(header.grid.is_empty(row) for row in range(header.row + 1, len(header.grid.rows)))


def _sheets(grids: Sequence[Grid], part: str) -> list[Grid]:
    by_name = {key_of(grid.name): grid for grid in grids}
    names = [part] if key_of(part) in by_name else [name.strip() for name in re.split(r"[+,;]", part)]
    if unknown := [name for name in names if key_of(name) not in by_name]:
        sheets = f"Its sheets are: {', '.join(grid.name for grid in grids)}. " if grids[0].is_sheet else ""
        raise MortalityError(
            f"part names '{unknown[0]}', which is no sheet of the file. {sheets}"
            "A part may also be a range such as A4:F200, or the rows with some value, as in status=active."
        )
    return [by_name[key] for key in dict.fromkeys(map(key_of, names))]


def _lacking(header: RecordHeader | None, grids: Sequence[Grid], required: Sequence[str], what: str) -> MortalityError:
    missing = [name for name in required if header is None or name not in header.names]
    start = f"{(header.grid if header else grids[0]).name} has no column headed {', '.join(missing)}."
    need = f"The {what} need the columns {', '.join(required)}."
    if header is None:
        return MortalityError(f"{start} {need} Name them as in {setting(('column A', required[0]))}.")
    others = [column for column in range(header.width) if column not in header.named and header.heading(column)]
    held = ", ".join(filter(None, map(header.heading, range(header.width))))[:300]
    example = setting((header.key(others[0]) if len(others) == 1 else "its heading", missing[0]))
    remedy = f"If another column is the {missing[0]}, set {example}. " if others else ""
    return MortalityError(
        f"{start} {need} Its headings are {held}. {remedy}"
        f"If every row has the same, give it as in {setting((missing[0], 'its value'))}."
    )


def _header_around(grid: Grid, row: int, vocabulary: Vocabulary, required: Sequence[str]) -> RecordHeader:
    """The header that has this row, with any rows of group headings above it and of headings or units below."""
    first = last = row
    while first and row - first < _TIERS - 1 and _is_upper_tier(grid.rows[first - 1]):
        first -= 1
    while not grid.is_frame and last + 1 < len(grid.rows) and last - row < _TIERS - 1:
        if not _is_lower_tier(grid.rows[last + 1], grid.rows[row], vocabulary, required):
            break
        last += 1
    rows, named = grid.rows[first : last + 1], {}
    spanning = [""] * len(rows)  # on each row, the last heading to the left
    for column in range(max(map(len, rows))):
        tiers = [values[column] if column < len(values) else "" for values in rows]
        top = next((tier for tier, cell in enumerate(tiers) if as_written(cell) or isinstance(cell, Given)), len(rows))
        if found := vocabulary.stacked(tiers, [text for text in spanning[:top] if text]):
            named[column] = found
        if top < len(rows):
            # A heading with none under it is that of its own column alone.
            spanning[top:] = [
                as_written(cell)
                if any(as_written(below) not in {"", as_written(cell)} for below in tiers[tier + 1 :])
                else ""
                for tier, cell in enumerate(tiers[top:], top)
            ]
    return RecordHeader(grid, last, first, named)


def _is_upper_tier(values: Row) -> bool:
    """A row with nothing but its first cell is a title."""
    filled = [column for column, cell in enumerate(values) if cells.as_text(cell)]
    return filled not in ([], [0]) and all(_is_word(values[column]) for column in filled)


def _is_lower_tier(values: Row, above: Row, vocabulary: Vocabulary, required: Sequence[str]) -> bool:
    """Whether a row is more of the header, and no record: all words, and mostly headings or units."""
    new = [
        str(cell)
        for column, cell in enumerate(values)
        if not cells.is_blank(cell) and (column >= len(above) or cell != above[column])
    ]
    if not new or not all(_is_word(cell) for cell in values if not cells.is_blank(cell)):
        return False
    known = [text for text in new if vocabulary.named(text) or not unit_in(text).rest or text.lstrip()[0] in "(["]
    is_complete = vocabulary.columns(above).keys() >= set(required)
    return 2 * len(known) > len(new) or (bool(known) and not is_complete)


def _is_word(cell: object) -> bool:
    is_scale = isinstance(cell, str) and bool(re.fullmatch(r"\W*000s?\W*", cell))
    return is_scale or (isinstance(cell, str) and not re.fullmatch(r"[\W\d]*\d[\W\d]*", cell))


def _stacked(headers: Sequence[RecordHeader]) -> RecordHeader:
    """Several sheets as one grid, each column under its like."""
    places: dict[str, int] = {}  # each name or other heading, with its column in the new grid
    top, named, moves = list[object](), dict[int, Named](), list[dict[int, int]]()
    for header in headers:
        moves.append({})
        own = {column: name for name, columns in surest(header.named).items() for column in columns}
        for column in range(header.width):
            heading = header.heading(column)
            label = own.get(column) or f"other {key_of(heading) or (header.grid.name, column)}"
            label += " again" * (places.get(label) in moves[-1])
            if (place := places.setdefault(label, len(places))) == len(top):
                ignored = [cell for cell in header.tiers(column) if isinstance(cell, Given)]
                top.append(ignored[0] if ignored else heading)
                named |= {place: header.named[column]} if column in own else {}
            elif column in own and _effect(named[place]) != _effect(header.named[column]):
                raise MortalityError(
                    f"{header.grid.place(header.row, column)}: '{heading}' is in another unit or form than the "
                    f'{label} of an earlier sheet. Read this sheet by itself, with part="{header.grid.name}".'
                )
            moves[-1][place] = column
    rows: list[Row] = [values for header in headers for values in header.grid.rows[: header.first_row]]
    sources = [(number, row) for number, header in enumerate(headers) for row in range(header.first_row)]
    header_row = len(rows)
    rows.append(top)
    sources.append((0, headers[0].row))
    for number, (header, move) in enumerate(zip(headers, moves, strict=True)):
        for row in range(header.row + 1, len(header.grid.rows)):
            rows.append([header.grid.cell(row, move[place]) if place in move else "" for place in range(len(top))])
            sources.append((number, row))

    def origin(row: int, column: int) -> tuple[Grid, int, int]:
        number, own_row = sources[row]
        if row == header_row:
            number = next(number for number, move in enumerate(moves) if column in move)
            own_row = headers[number].row
        return headers[number].grid, own_row, moves[number].get(column, headers[number].width)

    name = " + ".join(header.grid.name for header in headers)
    return RecordHeader(replace(headers[0].grid, name=name, rows=rows, origin=origin), header_row, header_row, named)


def _effect(named: Named) -> object:
    unit = named.unit
    changes = {aspect: value for aspect, value in unit.said.items() if unit.changes(aspect)}
    return changes, unit.date_order, unit.first_year, unit.codes, unit.rest
