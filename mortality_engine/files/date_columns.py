"""How a column of dates is written. All of its cells decide together, and any doubt is asked about."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.dates import NO_CENTURY, Readings, read_date, read_short_date, serial_of
from mortality_engine.files.grid import Grid
from mortality_engine.files.units import Unit

DATE_WORDS = "day numbers|as stored|swapped"  # what may be said of a column, besides its order and century
_ISO_COLUMN = re.compile(r"(?:(?:(?:1[5-9]|[2-9]\d)\d\d-\d\d-\d\d)?\n)*+")
_ORDERS = {"dmy": "ddmmyy", "mdy": "mmddyy", "ymd": "yymmdd"}
_CHANCE = {"dmy": 0.12, "mdy": 0.31, "ymd": 0.04}  # that a day number spells a date in that order
_TOO_RARE, _TOO_RARE_IN_A_RANGE = 0.02, 1e-4
_MONTHS, _LATEST_DAY = 12, 200_000


@dataclass(frozen=True)
class Doubt(Exception):
    """A question about a whole column: the cell that shows it, the doubt, and each meaning that would settle it."""

    cell: object
    text: str
    answers: dict[str, str]  # words to add to the column's meaning, and when


def iso_dates(values: NDArray[np.object_]) -> NDArray[np.datetime64] | None:
    """All at once, if every cell is empty or year-month-day."""
    with suppress(TypeError, ValueError):
        if _ISO_COLUMN.fullmatch(text := "\n".join(values).replace("/", "-") + "\n"):
            dates = np.array(text.split("\n")[:-1], "datetime64[D]")
            return dates if len(dates) == len(values) else None
    return None


def date_reader(
    values: Iterable[object], unit: Unit, day_first: bool | None, grid: Grid, elsewhere: Callable[[], bool | None]
) -> Callable[[object], dt.date]:
    """The function that reads each of a column's distinct cells. `elsewhere` is the order that other columns show."""
    values = [cell for cell in values if not cells.is_blank(cell)]
    readings = date_readings(values)
    serials = {cell: serial for cell in values if (serial := serial_of(cell)) is not None}
    if day_first is None and unit.date_order in {"dmy", "mdy"}:
        day_first = unit.date_order == "dmy"
    if unit.first_year is None:
        # In a range, every date arrives as a count of days.
        is_file = grid.is_sheet or bool(grid.delimiter)
        _ask_about_short_dates(values, readings, serials, unit, _TOO_RARE if is_file else _TOO_RARE_IN_A_RANGE)
    if day_shift := grid.day_shift:
        readings |= {cell: read_date(serial + day_shift) for cell, serial in serials.items() if serial < _LATEST_DAY}
    if not re.search("as stored|swapped", unit.rest):
        _ask_if_half_converted(readings)
    if day_first is None and (day_first := order_shown(readings.values())) is None:
        doubtful = next((cell for cell, pair in readings.items() if all(pair) and pair[0] != pair[1]), None)
        if doubtful is not None and (day_first := elsewhere()) is None:
            raise Doubt(
                doubtful,
                "could have the day or the month first, and no other date settles it. "
                "Set day_first to yes or no (--day-first, --no-day-first)",
                {},
            )
    only_years = all(cells.FIRST_YEAR <= serial <= cells.LAST_YEAR for serial in serials.values())

    def date(cell: object) -> dt.date:
        if unit.first_year is not None and not isinstance(cell, dt.date):
            if short := read_short_date(cell, unit.date_order, unit.first_year):
                return short
            if cell in serials:
                raise MortalityError(f"is not a date as {_ORDERS[unit.date_order]}")
        if only_years and cell in serials and "day numbers" not in unit.rest:
            raise MortalityError("is a year, not a date. Give year-month-day, such as 1960-12-31")
        if not (found := (readings.get(cell) or read_date(cell))[day_first is False]):
            raise MortalityError(f"is not a date with the {'day' if day_first else 'month'} first, as the others are")
        if "swapped" in unit.rest and _is_stored(cell) and found.day <= _MONTHS:
            return found.replace(month=found.day, day=found.month)
        return found

    return date


def date_readings(values: Iterable[object]) -> dict[object, Readings]:
    """The readings of those cells that are dates."""
    readings = {}
    for cell in values:
        with suppress(MortalityError):
            readings[cell] = read_date(cell)
    return readings


def order_shown(readings: Iterable[Readings]) -> bool | None:
    """Whether most of the dates that can be read only one way have the day first; None if there are none."""
    votes = [pair.month_first is None for pair in readings if not all(pair)]
    return 2 * sum(votes) >= len(votes) if votes else None


def _ask_about_short_dates(
    values: list[object], readings: dict[object, Readings], serials: dict[object, float], unit: Unit, too_rare: float
) -> None:
    """Six digits may be a date with no century, and so may five, if a spreadsheet has dropped a leading zero."""
    unread = [cell for cell in values if cell not in readings]
    digits = [cell for cell in values if re.fullmatch(r"\d{5,6}", cells.as_text(cell))]
    short = [cell for cell in unread if any(read_short_date(cell, order, 1900) for order in _ORDERS)]
    if 2 * len(short) > len(values) and not digits:
        raise Doubt(short[0], NO_CENTURY, _centuries(short, unit))
    if not digits or "day numbers" in unit.rest:
        return
    six = [cell for cell in digits if len(cells.as_text(cell)) == 6]
    hundreds = len({cells.as_text(cell)[:-2] for cell in digits})
    spelled = [order for order in _ORDERS if all(read_short_date(cell, order, 1900) for cell in digits)]
    by_chance = len(digits) < len(serials) or all(_CHANCE[order] ** hundreds > too_rare for order in spelled)
    if (six and (spelled or 2 * len(six) > len(values))) or not by_chance or (spelled and unit.date_order in spelled):
        answers = {**_centuries(digits, unit), "day numbers": "they count days as Excel does"}
        raise Doubt((six or digits)[0], "could be a date with no century, or a count of days", answers)


def _centuries(values: list[object], unit: Unit) -> dict[str, str]:
    possible = [order for order in _ORDERS if all(read_short_date(cell, order, 1900) for cell in values)]
    orders = [unit.date_order] if unit.date_order else possible or list(_ORDERS)
    return {f"{_ORDERS[order]} from 1925": f"they are {_ORDERS[order]}, within 1925-2024" for order in orders}


def _is_stored(cell: object) -> bool:
    """Whether a spreadsheet has made a date of the cell, and not left it as it was typed."""
    return not isinstance(cell, str) or serial_of(cell) is not None or bool(re.match(r"\s*\d{4}-", cell))


def _ask_if_half_converted(readings: dict[object, Readings]) -> None:
    """A spreadsheet that expects the other order swaps the dates that it can, and leaves the rest as text."""
    stored = {cell: pair.day_first for cell, pair in readings.items() if _is_stored(cell) and pair.day_first}
    typed = [pair for cell, pair in readings.items() if cell not in stored]
    if typed and not any(map(all, typed)) and all(date.day <= _MONTHS for date in stored.values()):
        for cell in (cell for cell, date in stored.items() if date.day != date.month):
            raise Doubt(
                cell,
                "may have had its day and month swapped: every true date in the column has a day of 12 or less, and "
                "every date left as text has a day above",
                {"swapped": "they were swapped", "as stored": "they are right"},
            )
