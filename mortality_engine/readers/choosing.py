"""The tables by age in some grids, under the meanings that `columns` gives, and those of them that `part` names."""

import re
from collections.abc import Callable, Sequence

from mortality_engine.checks import plain
from mortality_engine.data.sexes import sex_of
from mortality_engine.errors import Caution, MortalityError, warn
from mortality_engine.files.account import Account, record
from mortality_engine.files.cells import as_text
from mortality_engine.files.choices import Columns, Part, areas_in, cut, no_such_heading, relabelled
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import IGNORE, Given, as_written, key_of
from mortality_engine.files.units import spaced, unit_in
from mortality_engine.readers.blocks import Block, parse_duration
from mortality_engine.readers.layouts import find_blocks
from mortality_engine.readers.meaning import KEYS, column_quantity, sex_in
from mortality_engine.readers.publishers.known import in_plain_layout

_PARTS_SHOWN = 12
_MEANINGS = "age, year, year of birth, duration, sex, group, deaths, exposure, population, weight, q, m, survivors"


def with_columns(grids: Sequence[Grid], columns: Columns) -> list[Grid]:
    """The grids in a plain layout, with the user's meanings in place of their headings."""
    grids, absent = relabelled([in_plain_layout(grid) for grid in grids], columns, _check_meaning, sheets=True)
    for heading in absent:
        raise no_such_heading(heading, grids)
    return grids


def blocks_in(grids: Sequence[Grid], part: Part = None) -> list[Block]:
    """Every block of some grids. If `part` is a range that cuts through them, those of the range by itself."""
    kept = [grid for grid in grids if key_of(grid.holds) != IGNORE]
    blocks = [block for grid in kept for block in find_blocks(grid, kept)]
    if not (areas := areas_in(part)):
        return blocks
    ranges = cut(kept, areas)
    if inside := [block for block in blocks if block.area and any(area.holds(block.area) for area in areas)]:
        return inside
    if found := [block for grid in ranges for block in find_blocks(grid, kept)]:
        return found
    raise MortalityError(f"part names '{part}', which holds no table by age. Take in its ages and its headings.")


def named_by(blocks: Sequence[Block], part: Part, name: str) -> list[Block]:
    """The blocks that `part` names most exactly: by a whole heading or sheet, then by some of their words."""
    if part is None or areas_in(part):
        return list(blocks)
    if found := _matching(blocks, as_text(part)):
        return found
    raise MortalityError(f"{name} has no part '{part}'. Choose from: {listed(blocks)}.")


def listed(blocks: Sequence[Block], among: Sequence[Block] = ()) -> str:
    """For each block, the shortest `part` that tells it from the others of its sex and quantity."""
    shown = blocks if len(blocks) <= 4 * _PARTS_SHOWN else [*blocks[: 4 * _PARTS_SHOWN], blocks[-1]]
    names = list(dict.fromkeys(part_for(block, among or blocks) for block in shown))
    return ", ".join(names if len(names) <= _PARTS_SHOWN else [*names[: _PARTS_SHOWN - 1], "...", names[-1]])


def part_for(block: Block, blocks: Sequence[Block]) -> str:
    """Words, or failing those a range, that name this block and no other of its sex and quantity."""
    label = as_written(block.label)
    groups = " ".join(t for t in (block.group, *block.above) if t and not all(t in b.above for b in blocks))
    sheet = block.source if len({other.source for other in blocks}) > 1 else ""
    for text in (
        sheet,
        block.group,
        *block.above,
        label,
        groups,
        block.heading,
        f"{sheet} {block.heading}",
        block.title[:60],
    ):
        rivals = [b for b in _matching(blocks, text) if b.sex == block.sex and b.quantity in {block.quantity, None}]
        if rivals == [block]:
            return text.strip()
    return str(block.area or block.heading)


def report(
    name: str,
    kind: str,
    taken: Sequence[tuple[Block, str]],
    others: Sequence[Block],
    totals: Callable[[], dict[str, object]],
) -> tuple[str, ...]:
    """Record how some blocks were read, each as what; and return the notes on what stood around them."""
    notes = dict.fromkeys(note for block, _ in taken for note in (*block.notes, *block.aside))

    def account() -> Account:
        columns = [(f"Ages, {as_written(taken[0][0].ages) or 'no heading'}", "age")]
        columns += [(_described(block), meaning) for block, meaning in taken]
        left = list(dict.fromkeys(_described(block) for block in others if all(block is not one for one, _ in taken)))
        more = f", and {len(left) - _PARTS_SHOWN:,} more" if len(left) > _PARTS_SHOWN else ""
        aside = [
            *(note for block, _ in taken for note in block.aside),
            *([f"Not used: {'; '.join(left[:_PARTS_SHOWN])}{more}."] if left else []),
        ]
        publisher = taken[0][0].publisher
        return Account(name, kind + f", in the layout of {publisher}" * bool(publisher), columns, totals(), aside)

    record(account)
    return tuple(warn(note) if isinstance(note, Caution) else note for note in notes)


def _described(block: Block) -> str:
    heading = " ".join(filter(None, (block.group, *block.above, as_written(block.label))))
    sex = block.sex if block.sex and not sex_in(heading) and not sex_of(heading) else ""
    place = block.area if block.area and block.area.sheet else f"{block.source} {block.area or ''}".strip()
    return ", ".join(filter(None, (str(place), heading, sex)))


def _matching(blocks: Sequence[Block], part: str) -> list[Block]:
    key, phrase = key_of(part), f" {spaced(part)} "
    if not key:
        return []

    def headings(block: Block) -> str:
        return f"{block.heading} {as_written(block.label)}"

    def has_words(text: str) -> bool:
        return set(phrase.split()) <= set(spaced(text).split())

    tests: tuple[Callable[[Block], bool], ...] = (
        lambda b: (
            key in map(key_of, (b.source, b.group, *b.above, as_written(b.label), b.heading, b.source + b.heading))
        ),
        lambda b: phrase in f" {spaced(headings(b))} ",
        lambda b: has_words(headings(b)),
        lambda b: has_words(f"{headings(b)} {b.source}"),
        lambda b: phrase in f" {spaced(b.title)} ",
        lambda b: has_words(f"{headings(b)} {b.source} {b.title}"),
        # Part of a word will do, if it is long enough not to be there by chance.
        lambda b: len(key) > 3 and plain(part) in plain(headings(b)),
        lambda b: len(key) > 3 and plain(part) in plain(b.title),
    )
    return next(filter(None, ([block for block in blocks if test(block)] for test in tests)), [])


def _check_meaning(meaning: str) -> None:
    is_unit = unit_in(meaning).rest in {"", "by calendar year"}
    known = KEYS.named(Given(meaning)) or column_quantity(meaning) or sex_of(meaning) or sex_in(meaning)
    if not (known or is_unit or parse_duration(meaning) is not None or re.fullmatch(r"\d{4}", meaning)):
        raise MortalityError(
            f"columns has '{meaning}', which is no column of a table by age. "
            f"Choose from: {_MEANINGS}, improvement, ultimate, male, female, {IGNORE}."
        )
