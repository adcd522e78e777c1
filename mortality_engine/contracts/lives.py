"""Where each life stands in its table: the age used, the calendar year or generation, and the age at selection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.times import ROUNDING, snapped
from mortality_engine.tables.source import RateSource

CALENDARS = ("blended", "stepped")
NO_TABLE = -1  # of a life on which nothing depends


@dataclass(frozen=True, eq=False)
class Lives:
    """Some lives at one moment. Each array has an entry for each life."""

    table: IntArray  # a position among the tables
    age: FloatArray  # after any rounding and rating
    year: IntArray  # the table's column for the current year of age; each later year of age takes the next
    blend: FloatArray  # the share of each year's force of mortality that comes from the column after
    latest_year: IntArray  # a table that starts after this does not cover the life
    selection_age: IntArray
    multiplier: FloatArray
    horizon: FloatArray  # the last time at which survival matters

    def __len__(self) -> int:
        return self.age.size

    @property
    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def select(self, rows: IntArray) -> "Lives":
        return Lives(*(column[rows] for column in self.columns))

    def followed_by(self, others: "Lives") -> "Lives":
        return Lives(*map(np.concatenate, zip(self.columns, others.columns, strict=True)))

    def earlier(self, years: FloatArray) -> "Lives":
        """The same lives on the same diagonal of the table, so many years ago."""
        age = snapped(self.age - years)
        birthdays = (np.floor(self.age) - np.floor(age)).astype(np.int64)
        year = self.year - birthdays
        then = year + ((self.blend > 0) & (self.blend + age % 1 > 1 - ROUNDING))
        latest_year = np.maximum(self.latest_year - birthdays, then)
        return replace(self, age=age, year=year, latest_year=latest_year, horizon=self.horizon + years)

    def outside(self, tables: Sequence[RateSource]) -> BoolArray:
        """Which lives have an age or a year now that their table lacks."""
        limits = [(table.first_age, table.last_age + 1, table.first_year or 0) for table in tables]
        youngest, too_old, first_year = np.array([*limits, (-math.inf, math.inf, -math.inf)]).T.take(self.table, axis=1)
        return np.asarray((self.age < youngest) | (self.age >= too_old) | (self.latest_year < first_year))


def age_used(exact_age: FloatArray, duration: FloatArray | float, age_basis: str) -> FloatArray:
    """The age at issue as a table rounds it, plus the time since. So rates change on policy anniversaries.

    >>> age_used(np.array([39.58, 42.9]), np.array([0.0, 2.5]), "nearest").tolist()
    [40.0, 42.5]
    """
    if age_basis == "exact":
        return exact_age
    added = {"nearest": 0.5, "last": 0.0, "next": 1.0}[age_basis]
    return np.asarray(np.floor(exact_age - duration + added + ROUNDING) + duration)


def nearest_new_year(moment: FloatArray) -> IntArray:
    """The year of the 1 January nearest to each moment, which is a year with a fraction such as 2026.5 for 1 July."""
    return np.floor(moment + 0.5 + ROUNDING).astype(np.int64)


def calendar_place(
    table: RateSource, age: FloatArray, moment: FloatArray, year_of_birth: FloatArray, calendar: str
) -> tuple[IntArray, FloatArray, IntArray]:
    """The `year`, `blend` and `latest_year` of lives whose age used is `age` at `moment`.

    A year of age that starts a fraction g into a calendar year takes 1 - g of that year's force of mortality and g of
    the next year's. If the calendar is stepped, it takes only the year of the 1 January nearest to `moment`.
    """
    whole, stepped = np.floor(age), nearest_new_year(moment)
    if table.generational:
        year = (year_of_birth + whole).astype(np.int64)
        return year, np.zeros(age.size), year
    if table.first_year is None or calendar == "stepped":
        return stepped, np.zeros(age.size), stepped
    began = snapped(moment - (age - whole))
    year = began.astype(np.int64)
    return year, began - year, stepped
