"""The call that made each handle, kept on disk so that its object can be made again after eviction or a restart.

A recipe is plain JSON, never a pickle. Losing one costs a recalculation, so no failure here is an error.
Records of people stay in memory, and so does everything if the variable MORTALITY_CACHE is "off".
"""

import json
import os
import shutil
import sys
import zlib
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_FORMAT = "recipes-2"
_WITH_RECORDS = "recipes-1"  # an earlier format, which held policy records
_MOST_CELLS_IN_MEMORY = 5_000_000
_BLOCK = 4096  # what the smallest file takes on disk


class Recipe(NamedTuple):
    function: str
    arguments: Sequence[Sequence[Sequence[object]] | None]
    folder: str
    day_shifts: Sequence[int] = ()

    @property
    def n_cells(self) -> int:
        return 100 + sum(len(cells) * len(cells[0]) for cells in self.arguments if cells)  # 100 for the rest of it


def cache_folder() -> Path:
    if (chosen := os.environ.get("MORTALITY_CACHE")) and not _is_off():
        return Path(chosen)
    variable, usual = {"win32": ("LOCALAPPDATA", "AppData/Local"), "darwin": ("", "Library/Caches")}.get(
        sys.platform, ("XDG_CACHE_HOME", ".cache")
    )
    return Path(os.environ.get(variable) or Path.home() / usual) / "mortality-engine"


def _is_off() -> bool:
    return os.environ.get("MORTALITY_CACHE", "").strip().lower() == "off"


class Recipes:
    """At most about `max_bytes` of them; those unused for longest go first."""

    def __init__(self, max_bytes: int = 100_000_000) -> None:
        self.max_bytes = max_bytes
        self._allowance = 0  # bytes that may be written before the folder is measured again
        self.in_memory: OrderedDict[str, Recipe] = OrderedDict()

    def save(self, digest: str, recipe: Recipe, *, in_memory_only: bool = False) -> None:
        shutil.rmtree(cache_folder() / _WITH_RECORDS, ignore_errors=True)
        if in_memory_only or _is_off():
            self._remember(digest, recipe)
            return
        body = zlib.compress(json.dumps(recipe).encode(), 1)
        with suppress(OSError):
            file = self._file(digest)
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._allowance -= len(body) + _BLOCK
            if self._allowance < 0:
                self._prune(file.parent)
            unfinished = file.with_suffix(f".{os.getpid()}")
            unfinished.write_bytes(body)
            unfinished.replace(file)

    def load(self, digest: str) -> Recipe | None:
        if digest in self.in_memory or _is_off():
            return self.in_memory.get(digest)
        try:
            return Recipe(*json.loads(zlib.decompress(self._file(digest).read_bytes())))
        except (OSError, ValueError, TypeError, zlib.error):
            return None

    def mark_used(self, digest: str) -> None:
        with suppress(OSError):
            os.utime(self._file(digest))

    def forget(self) -> None:
        """Delete them all: they hold the ranges that users gave."""
        for name in (_FORMAT, _WITH_RECORDS):
            shutil.rmtree(cache_folder() / name, ignore_errors=True)
        with suppress(OSError):
            cache_folder().rmdir()

    def _remember(self, digest: str, recipe: Recipe) -> None:
        self.in_memory[digest] = recipe
        self.in_memory.move_to_end(digest)
        cells = sum(kept.n_cells for kept in self.in_memory.values())
        while cells > _MOST_CELLS_IN_MEMORY and len(self.in_memory) > 1:
            cells -= self.in_memory.popitem(last=False)[1].n_cells

    def _file(self, digest: str) -> Path:
        return cache_folder() / _FORMAT / digest

    def _prune(self, folder: Path) -> None:
        self._allowance = self.max_bytes // 10
        room = self.max_bytes - self._allowance
        for file in sorted(os.scandir(folder), key=lambda file: -file.stat().st_mtime_ns):
            room -= file.stat().st_size + _BLOCK
            if room < 0:
                Path(file).unlink(missing_ok=True)
