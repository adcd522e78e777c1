"""Finds the tables in a grid: its header rows, what each says, and the rows that belong to it.

A table is long (a column each for age, year and the numbers) or wide (years, ages or durations across). Tables may
stand under or beside one another. Nothing is refused here, since a workbook's other sheets may hold anything.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from mortality_engine.checks import spans
from mortality_engine.data.sexes import sex_codes, sex_of
from mortality_engine.errors import Caution
from mortality_engine.files import cells
from mortality_engine.files.choices import Area, key_for, setting
from mortality_engine.files.grid import CUT_SHORT, Grid, column_letter
from mortality_engine.files.headings import IGNORE, Given, as_written
from mortality_engine.files.units import spaced, unit_in
from mortality_engine.readers.blocks import Block, Entry, read_cells
from mortality_engine.readers.headers import Header, Series, bare_header, headers_at, letters_in
from mortality_engine.readers.meaning import KEYS, RATES, column_quantity, quantity_in, sex_in

_LONGEST_PREAMBLE = 1000  # rows searched for a first header
_FOOTNOTE = re.compile(r"\s*((sources?|notes?|quelle|fuente|fonte|bron)\s*:|# )", re.IGNORECASE)
_NOT_WITH_EX = {*RATES, "exposure", "initial exposure", "population"}  # beside these, Ex is the expectation of life

_Entries = Callable[[], Iterator[Entry]]


@dataclass
class _Section:
    """The rows of the tables that stand side by side under one row of headers."""

    headers: list[Header]
    title: list[int]  # the nearest first
    rows: list[int] = field(default_factory=list)
    foot: list[int] = field(default_factory=list)
    aside: list[int] = field(default_factory=list)  # totals, and figures that stand apart below the table


def find_blocks(grid: Grid, siblings: Sequence[Grid] = ()) -> list[Block]:
    """Each column of numbers, or table by age and year, in a grid. The names of its `siblings` explain its own."""
    letters = letters_in([other.name for other in (grid, *siblings)])
    sections = list(_sections(grid))
    blocks = [block for one in sections for header in one.headers for block in _blocks(grid, header, one, letters)]
    if not blocks and (header := bare_header(grid)):
        section = _Section([header], list(range(header.last_row, -1, -1)))
        _gather(grid, section, range(header.last_row + 1, len(grid.rows)))
        blocks = list(_blocks(grid, header, section, letters))
    return blocks


def text_of(rows: Sequence[Sequence[object]]) -> str:
    """The words of some rows, without their numbers."""
    return " ".join(cell.strip() for row in rows for cell in row if isinstance(cell, str) and cell.strip())


def _sections(grid: Grid) -> Iterator[_Section]:
    """Each table's headers, its rows of titles, and its rows of numbers."""
    section, remarks, start, row = _Section([], []), list[int](), 0, 0

    def closed(end: int) -> Iterator[_Section]:
        if section.headers:
            _gather(grid, section, [r for r in range(start, end) if r not in repeats])
            yield section

    first, repeats = None, set[int]()
    while row < len(grid.rows) and (section.headers or row < _LONGEST_PREAMBLE):
        header = section.headers[0] if section.headers else None
        if header and header.has_label(grid, row):
            if remarks and first is not None and _starts_again(grid, header, first, row, remarks):
                yield from closed(remarks[0])
                section, start = _Section(section.headers, [*remarks[::-1], *section.title]), row
            first, remarks = row if first is None else first, []
        elif found := headers_at(grid, row, remarks):
            repeated = header and list(grid.rows[row]) == list(grid.rows[header.row])
            if not repeated or _names_something(grid, remarks):
                yield from closed(remarks[0] if remarks else row)
                section = _Section(found, [*remarks[::-1], *(section.title if repeated else [])])
                start, first = found[0].last_row + 1, None
            repeats.update(range(row, found[0].last_row + 1))
            row, remarks = found[0].last_row, []
        elif not header or (_is_aside(grid, row, header) and not _is_total(grid, row, header)):
            remarks += [] if grid.is_empty(row) else [row]
        row += 1
    yield from closed(len(grid.rows))


def _gather(grid: Grid, section: _Section, rows: Sequence[int]) -> None:
    """Sort the rows under a header. One with a bad label is kept, to be reported, unless it is apart at the foot."""
    header, apart, is_apart = section.headers[0], list[int](), False
    for row in rows:
        if header.has_label(grid, row):
            section.rows += [*apart, row] if apart else [row]
            section.foot, apart, is_apart = [], [], False
        elif not _is_aside(grid, row, header):
            is_series = header.across == "age" and header.axis is None
            (apart if is_apart and section.rows and not is_series else section.rows).append(row)
        elif not grid.is_empty(row) and _is_total(grid, row, header):
            section.aside.append(row)
        else:
            section.foot += [] if grid.is_empty(row) else [row]
            is_apart = True
    section.aside += apart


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


def _blocks(grid: Grid, header: Header, section: _Section, letters: Mapping[str, str | None]) -> Iterator[Block]:
    # A row with nothing but its first cell is the title of every table under it.
    own = [header.span if any(map(cells.as_text, grid.rows[row][1:])) else slice(1) for row in section.title]
    titles = [text_of([grid.rows[row][span]]) for row, span in zip(section.title, own, strict=True)]
    titles = titles if any(titles) else [text_of([grid.rows[row]]) for row in section.title]
    rows = [row for row in section.rows if any(not cells.is_blank(cell) for cell in grid.rows[row][header.span])]
    title_letters = letters_in([text_of([grid.rows[row]]) for row in section.title if len(section.headers) > 1])
    # A title names the columns only if none is itself headed so.
    printed = {_own_quantity(series, "") for series in header.series.values()} - {None}
    sexes, faults = _sexes(grid, header, rows)
    all_faults = partial(_faults, grid, header, rows, faults)
    common = Block(
        grid.name,
        "",
        " ".join([*titles[::-1], grid.holds, header.corner]).strip(),
        None,
        None,
        header.axis,
        lambda _: pd.DataFrame(),
        ages=cells.as_text(grid.cell(header.row, header.side)) if header.row >= 0 else "",
        caption=titles[-1] if len(titles) > 1 else "",
        foot=text_of([grid.rows[row] for row in section.foot]),
        ages_key=key_for(grid, header.row, header.side),
        is_alone=len(printed) < 2,
        notes=grid.notes,
        aside=tuple(_set_aside(grid, header, section, rows)),
        publisher=grid.publisher,
    )
    for (sex, group), chosen in _groups(grid, header, rows, sexes).items():
        for series, columns, entries in _series(grid, header, chosen):
            label = series.label or (Given(grid.holds) if quantity_in(grid.holds) and not grid.publisher else "")
            quantity, quantity_from = _quantity(
                Series(label, series.sex, series.above), group, grid, [header.corner, *titles], printed
            )
            if label in header.commutation and not isinstance(label, Given):
                quantity = "other"
            elif cells.heading(label) == "ex" and "deaths" in printed and not printed & _NOT_WITH_EX:
                quantity = "exposure"
            named = {
                "heading": sex_of(grid.holds)
                or sex_in(grid.holds)
                or sex
                or series.sex
                or sex_in(group, header.corner),
                "title": sex_in(*titles, letters=title_letters),
                "name": sex_in(grid.name, letters={}),
                "letter": sex_in(grid.name, letters=letters),
            }
            sex_from = next((where for where, found in named.items() if found), "heading")
            key = key_for(grid, series.row, columns[0]) if header.across is None else grid.name
            advice = "set " + setting((key, f"{quantity or 'q'} decimal point")) + ", or decimal comma"
            block = replace(
                common, label=label, quantity=quantity, sex=named[sex_from], above=series.above, group=group
            )
            yield replace(
                block,
                frame=partial(_checked_cells, grid, header, chosen, entries, all_faults, label, advice),
                area=None
                if grid.origin
                else Area(grid.name * grid.is_sheet, chosen[0], columns[0], chosen[-1], columns[-1]),
                key=key,
                quantity_from=quantity_from,
                sex_from=sex_from,
            )


def _own_quantity(series: Series, group: str) -> str | None:
    """The quantity that a column's headings name: its own first, and then those over it."""
    if isinstance(series.label, Given):
        # Said to be a sex, M is no central rate.
        heading = "value" if sex_of(series.label) and len(series.label.heading) == 1 else series.label.heading
        return column_quantity(series.label) or column_quantity(heading, *series.above[::-1])
    is_sex = sex_of(series.label) or (series.sex and len(series.label) == 1)
    own = None if series.sex and is_sex else column_quantity(series.label)
    if own := own or quantity_in(group):
        return own
    for text in series.above[::-1]:
        if column_quantity(text):
            # "Male" under "Deaths" is deaths, and "Expected" is not; anything under "qx" is q.
            return column_quantity(text) if is_sex else column_quantity(series.label, text)
    return None


def _quantity(
    series: Series, group: str, grid: Grid, titles: Sequence[str], printed: set[str | None]
) -> tuple[str | None, str]:
    """What a block holds, and whether its "heading", a "title" or the file's "name" says so."""
    if own := _own_quantity(series, group):
        return own, "heading"
    label = "value" if series.sex and len(series.label) == 1 else series.label
    context = [grid.holds, *titles, grid.name]
    if (quantity := column_quantity(label, *context)) in printed:
        return None, "heading"
    return quantity, "heading" if quantity_in(grid.holds) else "title" if quantity_in(*titles) else "name"


def _sexes(grid: Grid, header: Header, rows: list[int]) -> tuple[dict[object, str | None], list[str]]:
    """What each cell of the column of sexes means, decided from them all; and the faults of those that mean none."""
    if (column := header.keys.get("sex")) is None:
        return {}, []
    first_rows: dict[object, int] = {}
    for row in rows:
        first_rows.setdefault(grid.cell(row, column), row)
    heading = grid.cell(header.row, column)
    given = named.unit.codes if (named := KEYS.named(heading)) else {}
    spelled = {cell: given.get(spaced(cells.as_text(cell)), cell) for cell in first_rows}
    codes = sex_codes(spelled.values(), as_written(heading))
    sexes = {cell: codes.get(cells.heading(word), sex_of(word)) for cell, word in spelled.items()}
    faults = []
    for cell in (cell for cell, sex in sexes.items() if sex is None):
        text = cells.as_text(cell)
        doubt = "is a man in some languages and a woman in others" if cells.heading(cell) in codes else "is not a sex"
        remedy = setting((key_for(grid, header.row, column), f"sex ({text or 'blank'}=female, ...)"))
        faults.append(
            f"{grid.place(first_rows[cell], column)}: '{text}' {doubt}. Give each code its sex, as in {remedy}."
        )
    return sexes, faults


def _groups(
    grid: Grid, header: Header, rows: list[int], sexes: Mapping[object, str | None]
) -> dict[tuple[str | None, str], list[int]]:
    """The rows of each sex and group. A row with a bad sex is in none, and is reported when any is read."""
    sex_column, columns = header.keys.get("sex"), (*header.groups, *_telling_apart(grid, header, rows))
    groups: dict[tuple[str | None, str], list[int]] = {}
    for row in rows:
        sex = None if sex_column is None else sexes[grid.cell(row, sex_column)]
        if sex or sex_column is None:
            group = " ".join([cells.as_text(grid.cell(row, column)) for column in columns]).strip() if columns else ""
            groups.setdefault((sex, group), []).append(row)
    return groups or ({(None, ""): rows} if rows else {})


def _telling_apart(grid: Grid, header: Header, rows: list[int]) -> list[int]:
    """The unrecognised columns of words that rows of the same age and year differ in, such as a cause or a product."""
    keys = [*header.keys.values(), *header.groups]
    others = header.series if header.across is None else range(header.span.start or 0, min(header.series, default=0))
    worded = [c for c in others if c not in keys and rows and as_written(grid.cell(rows[0], c))]
    worded = [c for c in worded if not any(cells.is_number(grid.cell(row, c)) for row in rows[:200])]
    worded = [
        c
        for c in worded
        if not isinstance(grid.cell(header.row, c), Given) and not cells.is_blank(grid.cell(rows[0], c))
    ]

    def distinct(columns: list[int]) -> int:
        return len({tuple([grid.cell(row, column) for column in columns]) for row in rows})

    # A column that gives the unit of its row counts too.
    units = {column: unit_in(text) for column in worded if len(text := as_written(grid.cell(rows[0], column))) > 2}
    telling = [column for column, unit in units.items() if not unit.rest and any(map(unit.changes, unit.said))]
    for column in worded:
        if (count := distinct([*keys, *telling])) == len(rows):
            break
        telling += [column] * (distinct([*keys, *telling, column]) > count)
    return telling


def _series(grid: Grid, header: Header, rows: list[int]) -> Iterator[tuple[Series, list[int], _Entries]]:
    """The headings, columns and cells of each block in these rows."""
    if header.across is None:
        for column, series in header.series.items():
            sample = [cell for row in rows[:200] if not cells.is_blank(cell := grid.cell(row, column))]
            is_label = len(sample) > 2 and len(set(sample)) == 1 and str(sample[0])[0].isalpha()  # such as a country's
            if (
                any(map(cells.is_number, sample))
                or (column_quantity(series.label) and not is_label)
                or (series.sex and not sample)
            ):
                yield series, [column], partial(_long_entries, header, rows, column)
    elif header.across == "age" and header.axis is None:
        labels = {row: cells.as_text(grid.cell(row, header.side)) for row in rows}
        letters = letters_in(list(labels.values())) if len(rows) > 1 else {}
        for row, label in labels.items():
            sex = sex_in(label, letters=letters) if label != "m" or "f" in labels.values() else None
            yield Series(label, sex), list(header.series), partial(_wide_entries, header, [row], list(header.series))
    else:
        for series in dict.fromkeys(header.series.values()):
            columns = [column for column, own in header.series.items() if own == series]
            yield series, [c + header.shift for c in columns], partial(_wide_entries, header, rows, columns)


def _long_entries(header: Header, rows: list[int], column: int) -> Iterator[Entry]:
    for row in rows:
        yield (row, header.side), None if header.axis is None else (row, header.keys[header.axis]), (row, column)


def _wide_entries(header: Header, rows: list[int], columns: list[int]) -> Iterator[Entry]:
    tops = [(header.row, header.label_columns.get(column, column)) for column in columns]
    for row in rows:
        for column, top in zip(columns, tops, strict=True):
            side, cell = (row, header.side), (row, column + header.shift)
            yield (top, side if header.axis else None, cell) if header.across == "age" else (side, top, cell)


def _set_aside(grid: Grid, header: Header, section: _Section, rows: list[int]) -> Iterator[str]:
    """What stands in or under a table and is no part of it."""
    if section.aside:
        lines = spans({grid.line(row) for row in section.aside})
        yield f"{grid.name}: the totals or other figures in row {lines} are no part of the table."
    if header.row < 0 or header.across:
        return
    end = header.span.stop or max((len(grid.rows[row]) for row in rows[:200]), default=0)
    for column in range(header.side + 1, end):
        is_unheaded = not any(cells.as_text(grid.cell(row, column)) for row in range(header.row, header.last_row + 1))
        if is_unheaded and any(cells.is_number(grid.cell(row, column)) for row in rows[:200]):
            key = grid.address(header.row, column)
            yield Caution(
                f"{grid.name}: column {column_letter(column)} has numbers but no heading, and is not read. "
                f"To read it, give its meaning as in {setting((key, 'q'))}; to pass it over, {setting((key, IGNORE))}."
            )


def _faults(grid: Grid, header: Header, rows: list[int], known: list[str]) -> list[str]:
    """What is wrong with a table's header, or with the shape of its rows."""
    faults = [*header.faults, *known]
    width = max((len(grid.rows[row]) for row in range(header.row, header.last_row + 1) if row >= 0), default=0)
    width = (width + header.shift) if header.row >= 0 else len(grid.rows[rows[0]])
    for row in rows if grid.delimiter else ():
        if len(values := grid.rows[row]) > width and any(map(cells.as_text, values[width:])):
            faults.append(
                f"{grid.name}, row {grid.line(row)} has more cells than the header. Look for a separator inside a "
                "number."
            )
        elif grid.delimiter == " " and len(values) < width and header.across is None:
            faults.append(
                f"{grid.name}, row {grid.line(row)} has fewer cells than the header. Write a dot for a missing one."
            )
    if rows[-1] == len(grid.rows) - 1 and grid.is_cut_short(rows[0]):
        faults.append(f"{grid.name}, row {grid.line(rows[-1])}: {CUT_SHORT}.")
    return faults


def _checked_cells(
    grid: Grid,
    header: Header,
    rows: list[int],
    entries: _Entries,
    faults: Callable[[], list[str]],
    label: str,
    advice: str,
    quantity: str,
) -> pd.DataFrame:
    frame = read_cells(grid, header.axis, entries, faults(), quantity, label, advice)
    flag = header.keys.get("open interval")
    if flag is not None and any(cells.heading(grid.cell(row, flag)) == "true" for row in rows):
        return frame.rename({frame.index[-1]: f"{str(frame.index[-1]).rstrip('+')}+"})
    return frame
