"""Which of the rows under a header are records, and what the others say."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from mortality_engine.arrays import BoolArray, IntArray
from mortality_engine.checks import counted, spans
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.grid import CUT_SHORT
from mortality_engine.files.headings import as_written, key_of
from mortality_engine.files.record_header import RecordHeader


class RecordRows:
    """Sorts the rows under a header. `notes` says what was left out, and `titles` holds the text around the records."""

    def __init__(self, header: RecordHeader, what: str) -> None:
        self._header, self._grid, self._what = header, header.grid, what
        self.notes: list[str] = []
        above = self._grid.rows[: header.first_row]
        self.titles = [text for values in above if (text := " ".join(filter(None, map(as_written, values))))]
        # A group heading may span columns that it does not stand over.
        for row in range(header.first_row, header.row):
            spanning = (c for c in range(header.width - 1) if not cells.as_text(self._grid.cell(row, c + 1)))
            lower = (c for c in spanning if c in header.named and c + 1 in header.named)
            self.titles += [
                text for c in lower if self._is_group(row, c) and (text := as_written(self._grid.cell(row, c)))
            ]

    def kept(self, rows: IntArray, blanks: Mapping[str, BoolArray], repeated: BoolArray) -> BoolArray:
        """A row that has nearly all of its required cells is a record, whatever it says."""
        grid, keep, skipped = self._grid, np.ones(len(rows), dtype=bool), []
        missing = sum((blank.astype(np.int8) for blank in blanks.values()), np.zeros(len(rows), np.int8))
        sparse = missing >= (2 if len(blanks) > 3 else 1)
        last_full = np.flatnonzero(~sparse).max(initial=-1)
        tiers = [self._written(row) for row in range(self._header.first_row, self._header.row + 1)]
        for index in np.flatnonzero(sparse | repeated).tolist():
            row = int(rows[index])
            filled = [text for cell in grid.rows[row] if (text := cells.as_text(cell))]
            if all(map(cells.is_blank, filled)) or self._written(row) in tiers:
                keep[index] = False
            elif grid.is_total(row) or (len(filled) == 1 and _is_remark(filled[0], index > last_full)):
                keep[index] = False
                skipped.append(grid.line(row))
                self.titles += filled * (len(filled) == 1)
        if skipped:
            self.notes.append(f"{grid.name}: totals or remarks in row {spans(skipped)} are not {self._what}.")
        return keep

    def having(self, rows: IntArray, wanted: Mapping[str, str]) -> BoolArray:
        """The rows that have the wanted value, or one of several joined by +, under each of some headings."""
        header, keep = self._header, np.ones(len(rows), dtype=bool)
        columns = {key_of(named.name): column for column, named in header.named.items()}
        columns |= {key_of(header.heading(column)): column for column in range(header.width)}
        for heading, value in wanted.items():
            if (column := columns.get(key_of(heading))) is None:
                raise MortalityError(f"part names '{heading}', which is no heading of {self._grid.name}.")
            texts = cells.texts(self._grid.column(column)[rows])
            keys = {key_of(one) for one in value.split("+")}
            chosen = {text for text in set(texts) if key_of(text) in keys}
            if not chosen:
                held = ", ".join(sorted(set(texts) - {""})[:20])
                raise MortalityError(f"part names '{value}', which no row has as its {heading}. They have: {held}.")
            has = np.fromiter((text in chosen for text in texts), bool, len(texts))
            if others := int((keep & ~has & (texts != "")).sum()):
                self.notes.append(
                    f"{self._grid.name}: left out as asked, with another {heading}: {counted(others, 'row')}."
                )
            keep &= has
        return keep

    def misshapen(self, rows: IntArray) -> Iterator[tuple[BoolArray, str]]:
        """The rows of a text file that are too long or were cut short, with the complaint."""
        grid, header = self._grid, self._header
        if not grid.delimiter:
            return
        wrong = np.fromiter(map(len, grid.rows), np.int64, len(grid.rows))[rows] > header.width
        wrong[wrong] = [any(map(cells.as_text, grid.rows[row][header.width :])) for row in rows[wrong].tolist()]
        yield wrong, "it has more cells than the header. Look for a separator inside a value"
        if grid.is_cut_short(header.row):
            yield rows == len(grid.rows) - 1, CUT_SHORT

    def _written(self, row: int) -> list[str]:
        return [text for cell in self._grid.rows[row] if (text := as_written(cell) or cells.as_text(cell))]

    def _is_group(self, row: int, column: int) -> bool:
        return self._grid.cell(row, column) != self._grid.cell(row + 1, column) and bool(
            self._grid.cell(row + 1, column)
        )


def _is_remark(text: str, at_foot: bool) -> bool:
    """A lone cell could be a record that lost the rest of its row, so only a comment or a closing phrase passes."""
    return text.startswith("# ") or (at_foot and len(re.findall(r"[^\W\d_]{2,}", text)) > 1 and " " in text)
