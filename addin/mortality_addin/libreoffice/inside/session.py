"""Calls from Calc's cells, and their explanations."""

from __future__ import annotations

import datetime
import struct
import time
from collections import deque
from pathlib import Path
from typing import Any

import uno  # type: ignore[import-not-found]

from .blanks import Zeros
from .formulas import calls_in, constant, referred
from .link import Link

# Calc keeps an error as a NaN that carries its code; 519 is #VALUE!.
_VALUE_ERROR = struct.unpack("<d", struct.pack("<Q", 0x7FF8_0000_0000_0000 | 519))[0]
_FAILURES_KEPT = 200
_LONGEST_TRAIL = 20
_UNKNOWN = object()
_LOOP = "The formulas refer to each other in a circle."


class Session:
    def __init__(self, manifest: dict[str, Any]) -> None:
        self._functions, self._mark = manifest["functions"], manifest["error_mark"]
        self._link, self._zeros = Link(manifest["command"]), Zeros()
        self._failures: deque[tuple[str, list[Any]]] = deque(maxlen=_FAILURES_KEPT)

    def call(self, name: str, document: Any, values: tuple[Any, ...]) -> Any:
        arguments = [_cells(value) for value in values]
        answer = self._ask(name, document, arguments)
        if answer["explain"]:
            self._failures.appendleft((name, arguments))
        rows = tuple(tuple(self._result(cell) for cell in row) for row in answer["rows"])
        return rows[0][0] if self._functions[name]["one_text"] else rows

    def why(self, document: Any, cells: Any, trail: int = 0) -> str:
        """Make the cell's calls again, this time under its address, and then ask as Excel does."""
        cell = cells.getCellByPosition(0, 0)
        sheet, failed = cell.Spreadsheet, bool(cell.getError())
        block = sheet.createCursorByRange(cell)
        if cell.getArrayFormula():
            block.collapseToCurrentArray()
        corner = block.getCellByPosition(0, 0)
        formula, reasons = corner.Formula if corner.Type.value == "FORMULA" else "", []
        try:
            for name, texts in calls_in(formula):
                ranges = [referred(document, sheet, text) for text in texts]
                # Calc passes an error on without calling the function, so the reason lies in that other cell.
                if failed and (source := next(filter(None, map(_first_error, ranges)), None)):
                    cause = self.why(document, source, trail + 1) if trail < _LONGEST_TRAIL else _LOOP
                    return (
                        cause
                        if cause.startswith("The error comes")
                        else f"The error comes from {_name(source)}. {cause}"
                    )
                if name in self._functions and name != "MORT_WHY":
                    known = [_argument(text, ranges[i]) for i, text in enumerate(texts)]
                    reasons += self._repeat(name, document, known, _address(document, corner))
            value = "#VALUE!" if failed else cell.getDataArray()[0][0]
            reference = [[_address(document, cell), formula, value]]
            reasons.append(self._link.ask("MORT_WHY", [reference])["rows"][0][0])
        except ConnectionError as error:
            return str(error)
        return " ".join(reasons)

    def _repeat(self, name: str, document: Any, known: list[Any], caller: str) -> list[str]:
        """Where an argument is an expression, its value comes from a recent call that agrees with the rest."""
        remarks = []
        if _UNKNOWN in known:
            like = [
                arguments
                for function, arguments in self._failures
                if function == name and all(a is _UNKNOWN or a == arguments[i] for i, a in enumerate(known))
            ]
            if not like:
                return []
            if any(arguments != like[0] for arguments in like):
                remarks.append("Calc does not say which cell made a call. Of several like this one, the latest gave:")
            known = like[0]
        answer = self._ask(name, document, known, caller)
        return [*remarks, *answer.get("doubt", [])]

    def _ask(self, name: str, document: Any, arguments: list[Any], caller: str = "") -> dict[str, Any]:
        arguments = list(arguments)
        is_document = hasattr(document, "Sheets")  # not when a macro calls through FunctionAccess
        for position, cells in enumerate(arguments):
            if is_document and cells == [[0.0]]:
                meanings = self._zeros.meanings(document, name, position)
                if len(meanings) > 1:
                    doubt = (
                        f"{self._functions[name]['arguments'][position][0]}: Calc sends an empty cell as 0, and this "
                        'document may give both here. Add &"" to the reference, as in C2&"".'
                    )
                    return {"rows": [[self._mark]], "explain": True, "doubt": [doubt]}
                arguments[position] = None if "blank" in meanings else cells
        start = time.perf_counter()
        folder, day_shift = (_folder(document.URL), _day_shift(document.NullDate)) if is_document else ("", 0)
        answer = self._link.ask(name, arguments, caller, folder, day_shift)
        self._zeros.call_ended(time.perf_counter() - start)
        return answer

    def _result(self, cell: Any) -> Any:
        if isinstance(cell, str):
            return _VALUE_ERROR if cell.startswith(self._mark) else cell
        return float(cell)


def _cells(value: Any) -> list[list[Any]] | None:
    if value is None:
        return None
    return [list(row) for row in value] if isinstance(value, tuple) else [[value]]


def _argument(text: str, cells: Any) -> Any:
    """What Calc sent for an argument, if the formula shows it."""
    if cells is not None:
        return [[0.0]] if _is_empty_cell(cells) else _cells(cells.getDataArray())
    if not text:
        return None
    return _UNKNOWN if constant(text) is None else [[constant(text)]]


def _is_empty_cell(cells: Any) -> bool:
    return bool(cells.Rows.Count * cells.Columns.Count == 1 and cells.getCellByPosition(0, 0).Type.value == "EMPTY")


def _first_error(cells: Any) -> Any:
    for r, row in enumerate(() if cells is None else cells.getDataArray()):
        if None in row:
            return cells.getCellByPosition(row.index(None), r)
    return None


def _name(cell: Any) -> str:
    return str(cell.AbsoluteName).replace("$", "")


def _address(document: Any, cell: Any) -> str:
    return f"[{document.RuntimeUID}]{cell.Spreadsheet.Name}!{_name(cell).rpartition('.')[2]}"


def _day_shift(day_zero: Any) -> int:
    """A document may count its dates from 1904 or from 1 January 1900."""
    return (datetime.date(day_zero.Year, day_zero.Month, day_zero.Day) - datetime.date(1899, 12, 30)).days


def _folder(url: str) -> str:
    return str(Path(uno.fileUrlToSystemPath(url)).parent) if url.startswith("file:") else url
