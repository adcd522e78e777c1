"""The ages and years that label a table, checked to be single years."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.data.ages import MAX_AGE, UNGROUP, parse_age
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells

_BAND = 5


def age_labels(labels: Iterable[object], what: str) -> tuple[IntArray, int | None]:
    """The age of each label, and the age at which an open last group starts."""
    ages = []
    for label in labels:
        try:
            age = parse_age(label)
        except MortalityError as error:
            raise MortalityError(f"{what}: {error}.") from None
        if age is None:
            raise MortalityError(f"{what}: '{label}' is not an age. Ages go down the rows, in whole years.")
        ages.append(age)
    starts = _distinct([age.start for age in ages], "age", what)
    if any(age.is_open and age.start != starts.max() for age in ages):
        raise MortalityError(f"{what}: only the highest age can be an open group such as 100+.")
    if np.diff(np.sort(starts)).max(initial=1) >= _BAND:
        raise MortalityError(
            f"{what}: the ages ({spans(starts)}) step by five years or more, like five-year bands. {UNGROUP}."
        )
    return starts, next((age.start for age in ages if age.is_open), None)


def year_labels(labels: Iterable[object], what: str) -> IntArray:
    years = []
    for label in labels:
        if (year := cells.parse_year(label)) is None:
            raise MortalityError(f"{what}: '{label}' is not a single calendar year. Years go across the columns.")
        years.append(year)
    return _distinct(years, "year", what)


def _distinct(values: list[int], noun: str, what: str) -> IntArray:
    if not values:
        raise MortalityError(f"{what}: there is no {noun} in the table.")
    if twice := [value for value, count in Counter(values).items() if count > 1]:
        raise MortalityError(f"{what}: {noun} {spans(twice)} appears more than once. Keep one of each.")
    if len(values) > 1 and (step := np.median(np.diff(sorted(values)))) > 1:
        kind = "five-year bands" if _BAND - 1 <= step <= _BAND else "bands"
        remedy = UNGROUP if noun == "age" else "Give every single year"
        raise MortalityError(f"{what}: the {noun}s are {step:g} apart, like {kind}. {remedy}.")
    return np.array(values, dtype=np.int64)


def on_full_grid(frame: pd.DataFrame, what: str) -> tuple[FloatArray, int, int, int | None]:
    """A frame's values over consecutive ages and years, NaN in any gap; its first age, first year and open age."""
    if not isinstance(frame, pd.DataFrame):
        raise MortalityError(f"{what} must be a DataFrame with ages down and years across.")
    if _counts_up(frame.index, 0, MAX_AGE) and _counts_up(frame.columns, cells.FIRST_YEAR, cells.LAST_YEAR):
        return np.ascontiguousarray(numeric_values(frame, what)), int(frame.index[0]), int(frame.columns[0]), None
    ages, open_age = age_labels(frame.index.tolist(), what)
    years = year_labels(frame.columns.tolist(), what)
    grid = np.full((np.ptp(ages) + 1, np.ptp(years) + 1), np.nan)
    grid[np.ix_(ages - ages.min(), years - years.min())] = numeric_values(frame, what)
    return grid, int(ages.min()), int(years.min()), open_age


def _counts_up(labels: "pd.Index[Any]", lowest: int, highest: int) -> bool:
    """Whether the labels are consecutive integers within bounds, as nearly all are. Those need no parsing."""
    if labels.dtype != np.int64 or not (values := labels.tolist()):
        return False
    return lowest <= values[0] <= values[-1] <= highest and values == list(range(values[0], values[-1] + 1))


def numeric_values(frame: pd.DataFrame, what: str) -> FloatArray:
    values = frame.to_numpy()
    if values.dtype.kind in "fiu":
        return values.astype(np.float64)
    numbers = np.empty(values.shape)
    for (row, column), cell in np.ndenumerate(values):
        try:
            numbers[row, column] = np.nan if cell is pd.NA else cells.parse_number(cell)
        except MortalityError as error:
            raise MortalityError(f"{what} at age {frame.index[row]}, {frame.columns[column]}: {error}.") from None
    return numbers
