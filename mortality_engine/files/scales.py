"""A list of rates by year or by term, typed into one cell or flag."""

import re

from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import parse_number

_LONGEST = 200  # years


def parse_scale(text: str, first: int = 1) -> dict[float, float]:
    """Rates by year. They are listed from year `first`, or each follows its year or range of years.

    >>> parse_scale("10%; 8%; 2,5%")
    {1: 0.1, 2: 0.08, 3: 0.025}
    >>> parse_scale("1=100%, 2-3=0.05")
    {1: 1.0, 2: 0.05, 3: 0.05}
    """
    # A comma between two digits could be a decimal mark, unless a year follows it.
    separator = ";" if ";" in text else r",\s|(?<=%),|,(?=\d+(?:-\d+)?[=:])"
    parts = [part.strip() for part in re.split(separator, text) if part.strip()]
    if not parts:
        raise MortalityError("the list is empty")
    rates: dict[float, float] = {}
    for position, part in enumerate(parts, first):
        years, rate = _years_and_rate(part, position)
        if re.search("[=:]", text) and rate == part:
            raise MortalityError(f"'{part}' has no year. Give each rate its year, as in 1=10%; 2-5=8%, or give none")
        if "," in rate and not re.fullmatch(r"\d+,\d+\s*%|0,\d+", rate):
            raise MortalityError(f"'{rate}' could be one number or several. Put a semicolon between rates")
        if twice := rates.keys() & set(years):
            raise MortalityError(f"year {min(twice):g} has two rates. Keep one")
        rates |= dict.fromkeys(years, parse_number(rate, "," if "," in rate else "."))
    return rates


def _years_and_rate(part: str, position: int) -> tuple[range, str]:
    if not (match := re.fullmatch(r"(\d+)\s*(?:-\s*(\d+)|\+)?\s*[=:]\s*(.+)", part)):
        return range(position, position + 1), part
    first, last = int(match[1]), int(match[2] or match[1])
    if not first <= last <= _LONGEST:
        raise MortalityError(f"the years of '{part}' run backwards, or past {_LONGEST}")
    return range(first, last + 1), match[3]
