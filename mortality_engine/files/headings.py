"""Which column a heading names. Each of its words counts as the name, as the unit, or as not understood."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, Self

from mortality_engine.files.units import Unit, spaced, unit_in, unknown_words

Spellings = Mapping[str, Sequence[str]]

IGNORE = "ignore"
# How surely a heading names a column. Of several that name the same, only the surest count.
WITH_UNIT, SPELLED, GIVEN = 1, 2, 3
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_HEADING = 200


class Given(str):
    """The meaning that the user gave a column. It stands in a grid in place of the file's own `heading`."""

    heading: str

    def __new__(cls, meaning: str, heading: str = "") -> Self:
        given = super().__new__(cls, meaning)
        given.heading = heading
        return given


class Named(NamedTuple):
    name: str
    unit: Unit
    sureness: int


def key_of(text: object) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return spaced(str(text)).replace(" ", "")


def as_written(cell: object) -> str:
    """A heading as the file has it."""
    return cell.heading if isinstance(cell, Given) else " ".join(cell.split()) if isinstance(cell, str) else ""


def unit_of_heading(heading: str) -> Unit:
    """What a heading says of its unit, whatever it names. Only words in brackets count as not understood."""
    if isinstance(heading, Given):
        return unit_of_heading(str(heading)).over(unit_of_heading(heading.heading))
    return unit_in(" , ".join(_BRACKETS.findall(heading))).over(unit_in(heading))


class Vocabulary:
    """The names of some columns, each with its other spellings.

    >>> named = Vocabulary({"term": ("policy term",)}).named("PolicyTerm_mths")
    >>> named.name, named.unit.said
    ('term', {'length': 12})
    """

    def __init__(self, spellings: Spellings) -> None:
        self.spellings = spellings
        self._names = {key_of(word): name for name, words in spellings.items() for word in (name, *words)}
        self._named = lru_cache(maxsize=4096)(self._look_up)

    def named(self, cell: object) -> Named | None:
        """The column that a cell heads, if any."""
        if isinstance(cell, Given):
            return self._given(cell)
        return self._named(cell) if isinstance(cell, str) and 0 < len(cell) <= _LONGEST_HEADING else None

    def columns(self, row: Iterable[object]) -> dict[str, list[int]]:
        """For each name that heads a cell of `row`, the columns that it heads most surely."""
        return surest({column: named for column, cell in enumerate(row) if (named := self.named(cell))})

    def _look_up(self, text: str) -> Named | None:
        if name := self._names.get(key_of(text)):
            return Named(name, Unit(), SPELLED)
        bare, inside = _BRACKETS.sub(" ", text), " , ".join(_BRACKETS.findall(text))
        if inside and (name := self._names.get(key_of(inside + bare))):  # "Sex (spouse)"
            return Named(name, Unit(), SPELLED)
        if name := self._names.get(key_of(bare)):
            return Named(name, unit_in(inside), SPELLED)
        unit = unit_in(bare)
        # "Months in force" is spelled as "years in force" is, and "monthly amount" as "annual amount".
        usual = {"length": "years", "period": "annual"}
        like = [
            spaced(bare).replace(unit.words[aspect], word) for aspect, word in usual.items() if aspect in unit.words
        ]
        for spelling in (*like, unit.rest):
            if name := self._names.get(key_of(spelling)):
                return Named(name, unit_in(inside).over(unit), WITH_UNIT)
        return None

    def _given(self, cell: Given) -> Named | None:
        """A meaning is a name and then its unit. The file's own heading supplies what that leaves unsaid."""
        for split in reversed(list(re.finditer(r"[\s(\[]|$", cell))):
            if name := self._names.get(key_of(cell[: split.start()])):
                # The name itself may end in a unit, as "term years" does.
                own = unit_in(cell[: split.start()]).over(unit_of_heading(cell.heading))
                return Named(name, unit_in(cell[split.start() :]).over(own), GIVEN)
        named = self._look_up(str(cell))
        return named and Named(named.name, named.unit, GIVEN)

    def stacked(self, tiers: Sequence[object], above: Sequence[str]) -> Named | None:
        """The column that some headings name together, top first. `above` is what spans it from further left."""
        texts = list(dict.fromkeys(cell for cell in tiers if isinstance(cell, str) and cell.strip()))
        if given := [text for text in texts if isinstance(text, Given)]:
            named = self.named(given[-1])
        else:
            spans = [*above, *texts]
            joins = [" ".join(spans[first:]) for first in range(min(len(above) + 1, len(spans) - 1))] if texts else []
            spelled = (named for named in map(self.named, joins) if named and named.sureness == SPELLED)
            if named := next(spelled, None):
                return named
            named = next(filter(None, map(self.named, texts[::-1])), None)
            if named is None:
                return self.named(" ".join(texts))
        if named is None:
            return named
        unit, is_below = named.unit, False
        for text in texts:
            if isinstance(text, Given) or self.named(text):
                is_below = True
                continue
            other = unit_in(text)
            # Words above a heading are often a title, and count only if they seem to give a unit.
            counts = not given and (is_below or any(map(other.changes, other.said)))
            if counts or not unknown_words(other):
                unit = replace(unit.over(other), rest=f"{unit.rest} {other.rest if counts else ''}".strip())
        return Named(named.name, unit, named.sureness)


def surest(named: Mapping[int, Named]) -> dict[str, list[int]]:
    """The columns of each name, where they are named most surely."""
    best: dict[str, int] = {}
    for name, _, sureness in named.values():
        best[name] = max(best.get(name, 0), sureness)
    found: dict[str, list[int]] = {}
    for column, (name, _, sureness) in named.items():
        if sureness == best[name]:
            found.setdefault(name, []).append(column)
    return found


def vocabulary_of(spellings: Spellings) -> Vocabulary:
    """The vocabulary of these spellings, made once."""
    return _vocabulary(tuple((name, tuple(words)) for name, words in spellings.items()))


@lru_cache(maxsize=64)
def _vocabulary(entries: tuple[tuple[str, tuple[str, ...]], ...]) -> Vocabulary:
    return Vocabulary(dict(entries))
