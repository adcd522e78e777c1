"""The kinds of value that a setting takes, each read from a flag's text or from a cell."""

import datetime as dt
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mortality_engine.checks import choice, plain, whole_number
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import parse_number
from mortality_engine.files.dates import read_date, serial_of

_RANGE = r"(\d+)\s*(?:-|\u2013|to|\.\.)\s*(\d+)"
_TRUTH = {"true": True, "yes": True, "1": True, "on": True, "false": False, "no": False, "0": False, "off": False}


@dataclass(frozen=True)
class Kind:
    placeholder: str  # what help shows after the flag
    read: Callable[[Any], Any]
    choices: tuple[str, ...] = ()  # for a drop-down


@dataclass(frozen=True)
class Setting:
    name: str
    group: str
    kind: Kind
    help: str

    def parse(self, value: object) -> Any:
        try:
            return self.kind.read(value)
        except MortalityError as error:
            raise MortalityError(f"{self.name}: {str(error).rstrip('.')}.") from None


def as_text(value: object) -> str:
    """A cell's content; a whole number has no decimals."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _number(value: object) -> float:
    if math.isnan(number := parse_number(value, None if "," in str(value) else ".")):
        raise MortalityError(f"'{value}' is not a number")
    return number


def _whole(value: object) -> int:
    return whole_number(_number(value), "it")


def _rate(value: object) -> float:
    if abs(rate := _number(value)) >= 1:
        raise MortalityError(f"{rate:g} would be {rate:.0%}. For {rate:g}%, give {rate / 100:g} or {rate:g}%")
    return rate


def _flag(value: object) -> bool:
    if (word := as_text(value).lower()) not in _TRUTH:
        raise MortalityError(f"'{value}' is neither yes nor no")
    return _TRUTH[word]


def _span(value: object) -> tuple[int, int]:
    if not (match := re.fullmatch(_RANGE, as_text(value))):
        raise MortalityError(f"'{value}' is not a range. Give the first and the last, such as 55-89 or 1970-2019")
    return int(match[1]), int(match[2])


def _parts(value: object) -> list[str]:
    if not (parts := [part.strip() for part in re.split(r"[,;]", as_text(value).strip("()[]")) if part.strip()]):
        raise MortalityError("the list is empty")
    return parts


def _numbers(value: object) -> tuple[float, ...]:
    """A list in which a range stands for each whole number in it.

    >>> _numbers("60, 64-66")
    (60.0, 64.0, 65.0, 66.0)
    """
    numbers: list[float] = []
    for part in _parts(value):
        if re.fullmatch(_RANGE, part):
            first, last = _span(part)
            if not 0 <= last - first <= 1000:
                raise MortalityError(f"'{part}' runs backwards or is too long")
            numbers += map(float, range(first, last + 1))
        else:
            numbers.append(_number(part))
    return tuple(numbers)


def _wholes(value: object) -> tuple[int, ...]:
    return tuple(_whole(number) for number in _numbers(value))


def _year_weights(value: object) -> dict[int, float]:
    """
    >>> _year_weights("2020-2021=0, 2022=0.5")
    {2020: 0.0, 2021: 0.0, 2022: 0.5}
    """
    weights: dict[int, float] = {}
    for part in _parts(value):
        if not (match := re.fullmatch(r"([^=:]+)[=:](.+)", part)):
            raise MortalityError(f"'{part}' has no weight. Give years and weights, such as 2020-2021=0, 2022=0.5")
        weights |= dict.fromkeys(_wholes(match[1]), _number(match[2]))
    return weights


def _date(value: object) -> dt.date:
    """
    >>> _date("31/12/2025"), _date("1 Jan 2026")
    (datetime.date(2025, 12, 31), datetime.date(2026, 1, 1))
    >>> _date(2026.0)
    Traceback (most recent call last):
    mortality_engine.errors.MortalityError: '2026' is not a date as year-month-day, such as 2024-12-31
    """
    # A cell's date arrives as its serial number. The bounds keep a bare year from passing for one.
    text, dates = as_text(value), set[dt.date]()
    if serial_of(value) is None or (isinstance(value, float) and 10_000 < value < 100_000):
        with suppress(MortalityError):
            dates = {date for date in read_date(value) if date}
    if not dates:
        raise MortalityError(f"'{text}' is not a date as year-month-day, such as 2024-12-31")
    if len(dates) > 1:
        raise MortalityError(f"'{text}' could have the day or the month first. Give year-month-day")
    return dates.pop()


def _frequency(value: object) -> int | str:
    return plain(value) if isinstance(value, str) and not value.strip()[:1].isdigit() else _whole(value)


def one_of(*choices: str) -> Kind:
    return Kind("|".join(choices), lambda value: choice(as_text(value), choices, "value"), choices)


TEXT = Kind("TEXT", as_text)
NUMBER = Kind("NUMBER", _number)
WHOLE = Kind("N", _whole)
RATE = Kind("RATE", _rate)
FLAG = Kind("", _flag, ("yes", "no"))
SPAN = Kind("FIRST-LAST", _span)
NAMES = Kind("NAME,...", lambda value: tuple(_parts(value)))
NUMBERS = Kind("NUMBER,...", _numbers)
WHOLES = Kind("N,...", _wholes)
YEAR_WEIGHTS = Kind("YEARS=WEIGHT,...", _year_weights)
DATE = Kind("YYYY-MM-DD", _date)
FREQUENCY = Kind("N|continuous", _frequency)
