"""What one cell means: a number, a year or a heading, however it was typed."""

import math
import numbers
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from mortality_engine.checks import plain
from mortality_engine.errors import MortalityError

if TYPE_CHECKING:  # the command line reads its flags with this module, and must start without numpy
    import numpy as np
    from numpy.typing import NDArray

FIRST_YEAR, LAST_YEAR = 1500, 2500

YEAR_BAND = re.compile(r"(\d{4})\s*(?:[-+]|(?:-|\u2013|/|to)\s*\d{2,4})")

DOUBTFUL_MARK = "could hold a decimal mark or a thousands separator"

_MISSING = frozenset({"", ".", "..", "...", "na", "n/a", "nan", "null", "-", "--", "\u2013", "\u2014"})
_SPACES = re.compile(r"[\s'\u2019]")
_NUMBER = {
    ".": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})?(\.\d*)?([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+)?(,\d*)?([eE][+-]?\d+)?"),
}


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def as_text(cell: object) -> str:
    """A cell's content, trimmed. A whole number has no decimals."""
    if isinstance(cell, str):
        return cell.strip()
    return "" if is_blank(cell) else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def texts(values: "NDArray[np.object_]") -> "NDArray[np.object_]":
    """`as_text` of each cell."""
    import numpy as np

    try:
        return np.fromiter(map(str.strip, values), object, len(values))
    except TypeError:
        return np.fromiter(map(as_text, values), object, len(values))


def blanks(values: "NDArray[np.object_]") -> "NDArray[np.bool_]":
    """`is_blank` of each cell."""
    import numpy as np

    try:
        return np.fromiter(map(_MISSING.__contains__, map(str.lower, map(str.strip, values))), bool, len(values))
    except TypeError:
        return np.fromiter(map(is_blank, values), bool, len(values))


def plain_numbers(values: "NDArray[np.object_]") -> "NDArray[np.float64] | None":
    """All at once, if each cell is empty or is a finite number as Python reads one."""
    import numpy as np

    with suppress(TypeError, ValueError, OverflowError):
        found = np.where(values == "", math.nan, values).astype(np.float64)
        if blanks(values[~np.isfinite(found)]).all() and not any(isinstance(c, str) and "_" in c for c in values):
            return found
    return None


@lru_cache(maxsize=4096)
def _plain_heading(text: str) -> str:
    return plain(unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode())


def heading(cell: object) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return _plain_heading(str(cell or ""))


def read_as(text: str, decimal: str) -> float | None:
    """The number that `text` spells under one decimal mark, if any."""
    text = _SPACES.sub("", text).replace("\u2212", "-").strip("$\u20ac\u00a3")
    digits = text.removesuffix("%")
    if not _NUMBER[decimal].fullmatch(digits):
        return None
    try:
        number = float(digits.replace("," if decimal == "." else ".", "").replace(",", "."))
    except ValueError:
        return None
    if not math.isfinite(number):
        return None
    return number if digits == text else float(f"{number / 100:.15g}")


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return any(read_as(cell, mark) is not None for mark in ".,")
    return isinstance(cell, numbers.Real) and not is_blank(cell)


def parse_number(cell: object, decimal: str | None = ".") -> float:
    """A cell as a number, NaN if blank. `decimal` settles texts such as 1,234; with None they are refused.

    >>> parse_number("1 234,5", ","), parse_number("3%")
    (1234.5, 0.03)
    """
    if is_blank(cell):
        return math.nan
    if isinstance(cell, str):
        readings = {read_as(cell, mark) for mark in decimal or ".,"} - {None}
        if len(readings) > 1:
            raise MortalityError(f"'{cell.strip()}' {DOUBTFUL_MARK}")
        if readings and (number := readings.pop()) is not None:
            return number
    elif isinstance(cell, numbers.Real) and not isinstance(cell, bool) and math.isfinite(cell):
        return float(cell)
    raise MortalityError(f"'{cell}' is not a number")


def without_exponent(text: str) -> str:
    """60.0 for 6.000e+01, as numpy writes ages and years too."""
    return str(float(text)) if re.fullmatch(r"\d(\.\d+)?[eE]\+\d\d", text) else text


@lru_cache(maxsize=2048, typed=True)
def parse_year(cell: object) -> int | None:
    """One calendar year; None if the cell is not one."""
    text = re.sub(r"\s*(\*+|[(\[]?[per][)\]]?)$", "", str(cell).strip().casefold())  # provisional, estimated, revised
    match = re.fullmatch(r"(?:year|[xy])?[\s_]*(\d)[,.\s']?(\d{3})(?:[.,]0*)?", without_exponent(text))
    return year if match and FIRST_YEAR <= (year := int(match[1] + match[2])) <= LAST_YEAR else None
