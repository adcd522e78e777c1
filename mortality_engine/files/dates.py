"""What date a cell means. Nothing here guesses between day and month, or at a century."""

import datetime as dt
import re
from typing import NamedTuple

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells

NO_CENTURY = "does not give the century"

_EXCEL_EPOCH = dt.date(1899, 12, 30)
_FALSE_LEAP_DAY = 60  # Excel counts a 29 February 1900
_LAST_SERIAL = 219_148  # the end of 2499
_MONTH_NAMES = (
    "january janvier januar janv enero ene gennaio gen januari janeiro",
    "february fevrier februar fevr fev febrero febbraio februari fevereiro",
    "march mars marz maerz mrz marzo maart mrt marco",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei maio",
    "june juin juni junio giugno giu junho",
    "july juillet juli juil julio luglio lug julho",
    "august aout agosto ago augustus",
    "september septembre sept septiembre settembre set setembro",
    "october octobre oktober okt octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december decembre dezember dez diciembre dic dicembre dezembro",
)
_MONTHS = {
    name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in (*names.split(), names[:3])
}  # fmt: skip
_TIME = re.compile(
    r"(?:[T:]|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:Z|UTC|GMT|[+-]\d\d:?\d\d)?$", re.I
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b,?", re.I)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b(?: of\b)?", re.I)


class Readings(NamedTuple):
    """A cell's date if days come before months, and if they come after. None where there is no such date."""

    day_first: dt.date | None
    month_first: dt.date | None


def serial_of(cell: object) -> float | None:
    """The cell as a number, if it is one that could count Excel's days."""
    if isinstance(cell, str):
        cell = float(cell.replace(",", ".")) if re.fullmatch(r"\s*\d{1,6}([.,]\d+)?\s*", cell) else None
    return float(cell) if isinstance(cell, int | float) and 1 <= cell <= _LAST_SERIAL else None


def read_date(cell: object) -> Readings:
    """The date in a cell, with the day first and with the month first.

    >>> [str(date) for date in read_date("03/04/1950")], str(read_date("4 March 1950").day_first)
    (['1950-04-03', '1950-03-04'], '1950-03-04')
    """
    if isinstance(cell, dt.date):
        readings = _either_way(_date(cell.year, cell.month, cell.day))
    elif (serial := serial_of(cell)) is not None:
        readings = _either_way(_EXCEL_EPOCH + dt.timedelta(int(serial) + (serial < _FALSE_LEAP_DAY)))
    else:
        readings = _spelled(cells.as_text(cell))
    if not any(readings):
        raise MortalityError("is not a date. Give year-month-day, such as 1960-12-31")
    return readings


def read_short_date(cell: object, order: str, first_year: int) -> dt.date | None:
    """A date whose year has two digits, and lies in the century from `first_year`. None if the cell is no such date.

    >>> str(read_short_date(30450, "dmy", 1920)), str(read_short_date("4/3/12", "mdy", 1920))
    ('1950-04-03', '2012-04-03')
    """
    text = cells.as_text(cell)
    parts = re.findall(r"\d\d", text.zfill(6)) if re.fullmatch(r"\d{3,6}", text) else re.findall(r"\d+|[^\W\d_]+", text)
    if len(parts) != 3:
        return None
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    number = int(month) if month.isdecimal() and len(month) <= 2 else _MONTHS.get(cells.heading(month))
    if not (number and re.fullmatch(r"\d{1,2}", day) and re.fullmatch(r"\d\d", year)):
        return None
    return _date(first_year + (int(year) - first_year) % 100, number, int(day))


def _spelled(text: str) -> Readings:
    parts = re.findall(r"\d+|[^\W\d_]+", _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text))))
    if len(parts) == 1 and re.fullmatch(r"\d{8}", text):
        if date := _date(int(text[:4]), int(text[4:6]), int(text[6:])):
            return _either_way(date)
        parts = [text[:2], text[2:4], text[4:]]
    numbers = [part for part in parts if part.isdecimal()]
    words = [cells.heading(part) for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(words) > 1 or (words and words[0] not in _MONTHS) or max(map(len, numbers)) > 4:
        return _either_way(None)
    if max(map(len, numbers)) <= 2:
        raise MortalityError(NO_CENTURY)
    year_first = len(numbers[0]) == 4
    year, *rest = map(int, numbers if year_first else [numbers[-1], *numbers[:-1]])
    if words:
        return _either_way(_date(year, _MONTHS[words[0]], rest[0]))
    if year_first:
        return _either_way(_date(year, *rest))
    return Readings(_date(year, rest[1], rest[0]), _date(year, rest[0], rest[1]))


def _either_way(date: dt.date | None) -> Readings:
    return Readings(date, date)


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day) if year >= cells.FIRST_YEAR else None
    except ValueError:
        return None
