"""Short texts that stand in cells for data, fits and projections.

A handle ends in a digest of its content, so equal inputs give equal text, and dependent cells recalculate exactly
when an input changes.
"""

import gc
import hashlib
import re
import sys
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType, ModuleType

import numpy as np

from mortality_addin.formulas.errors import LostHandle
from mortality_addin.formulas.recent import Recent
from mortality_addin.formulas.recipes import Recipe, Recipes
from mortality_engine.errors import MortalityError

_DIGITS = 12
_HANDLE = re.compile(rf".+ #[0-9a-f]{{{_DIGITS}}}")
_LONGEST_LABEL = 80


@dataclass(frozen=True)
class Held:
    """What a function returns to put an object behind a handle.

    `content` identifies the object, if it knows its own content. Otherwise the function's arguments do, with the bytes
    of any file among them.
    """

    value: object
    label: str
    content: str | None = None


@dataclass(frozen=True)
class Entry:
    handle: str
    value: object
    warnings: tuple[str, ...]  # those raised in making it
    size: int


def is_handle(cell: object) -> bool:
    return isinstance(cell, str) and bool(_HANDLE.fullmatch(cell))


def digest_of(*content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:_DIGITS]


class Store:
    """The most recently used objects, up to a number and a size. The others are made again from their recipes."""

    def __init__(self, capacity: int = 128, max_bytes: int = 256_000_000) -> None:
        self.capacity, self.max_bytes = capacity, max_bytes
        self.recipes, self.recent = Recipes(), Recent()
        self.remake: Callable[[Recipe], None] = lambda recipe: None  # set by whatever can run a function
        self._entries: OrderedDict[str, Entry] = OrderedDict()

    def put(self, digest: str, held: Held, warnings: tuple[str, ...]) -> Entry:
        handle = f"{' '.join(held.label.split())[:_LONGEST_LABEL]} #{digest}"
        entry = self._entries[digest] = Entry(handle, held.value, warnings, _size(held.value))
        self._entries.move_to_end(digest)
        while len(self._entries) > 1 and (len(self._entries) > self.capacity or self.size > self.max_bytes):
            self.recipes.mark_used(self._entries.popitem(last=False)[0])
        return entry

    def find(self, digest: str) -> Entry | None:
        if entry := self._entries.get(digest):
            self._entries.move_to_end(digest)
        return entry

    def entry(self, handle: str) -> Entry:
        digest = handle[-_DIGITS:]
        if digest not in self._entries and (recipe := self.recipes.load(digest)):
            with suppress(MortalityError):  # a file has gone: recalculating its cell will say so
                self.remake(recipe)
        if entry := self.find(digest):
            return entry
        raise LostHandle(
            f"'{handle}' was made on another computer, from a file that has changed, or from records in an earlier "
            "session. Recalculate the workbook (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in Calc)."
        )

    def get(self, handle: str) -> object:
        return self.entry(handle).value

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self._entries.values())

    def clear(self) -> None:
        self._entries.clear()
        self.recent.clear()
        self.recipes.in_memory.clear()


def _size(value: object) -> int:
    """The bytes that an object keeps alive. What two objects share counts in each, which errs on the safe side."""
    total, seen, waiting = 0, set[int](), [value]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            # A frame would report its arrays, which are counted when they are reached.
            total += sys.getsizeof(item) if not hasattr(type(item), "memory_usage") else 0
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total


STORE = Store()
