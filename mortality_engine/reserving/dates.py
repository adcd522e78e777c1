"""From calendar dates to the years that a valuation counts in."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError


def checked_date(value: object) -> dt.date:
    try:
        date = dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        date = None
    if isinstance(date, np.datetime64):
        date = date.astype("datetime64[D]").item()
    if not isinstance(date, dt.date) or pd.isna(date):
        raise MortalityError(f"The valuation date must be a date, or text such as '2025-12-31', not {value!r}.")
    return dt.date(date.year, date.month, date.day)


def valuation_year(valuation_date: dt.date) -> int:
    """The year of the nearest 1 January.

    >>> valuation_year(dt.date(2023, 12, 31)), valuation_year(dt.date(2024, 6, 30))
    (2024, 2024)
    """
    return valuation_date.year + (valuation_date.month > 6)


def moment_of(date: dt.date) -> float:
    """A date as a year with a fraction, counted in months as ages are.

    >>> moment_of(dt.date(2026, 7, 1))
    2026.5
    """
    return date.year + float(years_since(np.array([date.replace(month=1, day=1)], "datetime64[D]"), date)[0])


def years_since(dates: NDArray[np.datetime64], until: dt.date) -> FloatArray:
    """Whole calendar months and the elapsed part of the current one, over 12; NaN where there is no date.

    Counting days instead would put a monthly instalment that falls on the valuation date a day or two off it.

    >>> years_since(np.array(["1960-03-01", "2024-10-31"], "datetime64[D]"), dt.date(2025, 3, 1)).round(4).tolist()
    [65.0, 0.336]
    """
    end = np.datetime64(until, "D")
    known = np.where(np.isnat(dates), end, dates)
    month = known.astype("datetime64[M]")

    def after(months: NDArray[np.int64]) -> NDArray[np.datetime64]:
        """The same day of a later month, or that month's last."""
        first, following = ((month + months + step).astype("datetime64[D]") for step in (0, 1))
        day: NDArray[np.datetime64] = np.minimum(first + (known - month.astype("datetime64[D]")), following - 1)
        return day

    months = (end.astype("datetime64[M]") - month).astype(np.int64)
    months -= after(months) > end
    start = after(months)
    return np.where(np.isnat(dates), np.nan, (months + (end - start) / (after(months + 1) - start)) / 12)
