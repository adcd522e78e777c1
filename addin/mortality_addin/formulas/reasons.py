"""Why each cell failed or warned, kept by its address, since an error value carries no words."""

import re
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mortality_addin.formulas.errors import faults_in
from mortality_addin.formulas.results import Rows
from mortality_engine.files.grid import column_letter

_ADDRESS = re.compile(r"(?:(.*)!)?\$?([A-Z]{1,3})\$?(\d+)(?::.*)?", re.DOTALL)


class Place(NamedTuple):
    sheet: str  # with its workbook, as in [Book1]Sheet1
    row: int
    column: int

    @classmethod
    def at(cls, address: str) -> "Place | None":
        """The first cell of an address. Rows and columns count from 0."""
        if not (match := _ADDRESS.fullmatch(address)):
            return None
        column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(match[2][::-1]))
        return cls((match[1] or "").strip("'"), int(match[3]) - 1, column - 1)

    @property
    def workbook(self) -> str:
        return self.sheet.rpartition("]")[0]

    def __str__(self) -> str:
        return f"{self.sheet.rpartition(']')[2]}!{column_letter(self.column)}{self.row + 1}"


@dataclass(frozen=True)
class Record:
    """The last call of one function from one cell that had something to report."""

    function: str
    shape: tuple[int, int]
    faults: dict[tuple[int, int], str]  # by offset in the result
    warnings: tuple[str, ...]
    inherited: bool  # whether it failed only because an argument was an error
    superseded: bool = False  # whether a later call went well; the formula may make both

    @property
    def weight(self) -> int:
        return 1 + len(self.faults)


class Reasons:
    """At most about `capacity` reasons; the oldest go first."""

    def __init__(self, capacity: int = 50_000) -> None:
        self.capacity = capacity
        self._records: OrderedDict[Place, dict[str, Record]] = OrderedDict()
        self._weight = 0

    def record(self, address: str, function: str, rows: Rows, warnings: Sequence[str], inherited: bool) -> None:
        if (place := Place.at(address)) is None:
            return
        faults = faults_in(rows)
        earlier = self._records.get(place, {}).get(function)
        if not faults and not warnings:
            if earlier:
                self._records[place][function] = replace(earlier, superseded=True)
            return
        record = Record(function, (len(rows), len(rows[0])), faults, tuple(warnings), inherited)
        self._records.setdefault(place, {})[function] = record
        self._records.move_to_end(place)
        self._weight += record.weight - (earlier.weight if earlier else 0)
        while self._weight > self.capacity and len(self._records) > 1:
            self._weight -= sum(old.weight for old in self._records.popitem(last=False)[1].values())

    def for_cell(self, place: Place, formula: str, is_error: bool) -> list[str]:
        """What is known of a cell that now holds `formula`, which is blank in a cell that another spills into."""
        faults, warnings = {}, list[str]()
        for record, offset in self._covering(place, formula):
            calls = len(re.findall(rf"\b{record.function}\(", formula.upper()))
            if (formula and not calls) or (record.superseded and not (calls > 1 and is_error)):
                continue
            warnings += record.warnings
            if fault := record.faults.get((0, 0) if record.shape == (1, 1) else offset):
                faults[fault] = record.inherited
            elif record.faults and offset == (0, 0):
                (r, c), fault = next(iter(record.faults.items()))
                warnings.append(f"Row {r + 1}, column {c + 1} of the result is an error: {fault}")
        if own := [fault for fault, inherited in faults.items() if not inherited]:
            return [*own, *warnings]
        return [*faults, *(self._latest_cause(place) if faults else ()), *warnings]

    def _covering(self, place: Place, formula: str) -> Iterator[tuple[Record, tuple[int, int]]]:
        if formula and place in self._records:
            yield from ((record, (0, 0)) for record in self._records[place].values())
            return
        for corner, records in reversed(self._records.items()):
            down, across = place.row - corner.row, place.column - corner.column
            # A result's first cell holds its formula, so a record of this very cell is of one that has gone.
            if corner.sheet == place.sheet and min(down, across) >= 0 and corner != place:
                found = [r for r in records.values() if down < r.shape[0] and across < r.shape[1]]
                if found:
                    yield from ((record, (down, across)) for record in found)
                    return

    def _latest_cause(self, place: Place) -> list[str]:
        """An error argument does not say which cell it came from, so this is the likeliest one."""
        for other, records in reversed(self._records.items()):
            for record in records.values() if other.workbook == place.workbook else ():
                if record.shape == (1, 1) and record.faults and not (record.inherited or record.superseded):
                    return [
                        f"The last formula to fail by itself was {record.function} in {other}: {record.faults[0, 0]}"
                    ]
        return []


REASONS = Reasons()
