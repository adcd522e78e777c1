"""Improvement scales: the share by which each age's q falls from one year to the next."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year, frozen
from mortality_engine.checks import real_number
from mortality_engine.data.ages import MAX_AGE
from mortality_engine.data.labels import on_full_grid
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import FIRST_YEAR

_STEEPEST = 0.25  # no scale comes near it, so a larger figure is a percentage or a cumulative factor


class ImprovementScale:
    """q(x, t) = q(x, t - 1) (1 - s(x, t)), with s one number, a Series by age or a DataFrame by age and year.

    The last year's rates hold for ever after, and the first and last ages' rates for all beyond them.
    """

    def __init__(self, rates: "float | pd.Series[Any] | pd.DataFrame", *, name: str = "") -> None:
        self._by_year = isinstance(rates, pd.DataFrame)
        if not isinstance(rates, pd.DataFrame | pd.Series):
            flat = real_number(rates, "The rate of improvement")
            rates, name = pd.Series(flat, range(MAX_AGE + 1)), name or f"{100 * flat:g}% a year"
        frame = rates.to_frame(FIRST_YEAR) if isinstance(rates, pd.Series) else rates
        values, self._first_age, self._first_year, _ = on_full_grid(frame, "The improvement scale")
        if (wrong := ~(np.abs(values) < _STEEPEST)).any():
            row, column = np.argwhere(wrong)[0]
            place = f"age {self._first_age + row}" + (f", {self._first_year + column}" if self._by_year else "")
            if np.isnan(values[row, column]):
                raise MortalityError(f"The improvement scale has no rate at {place}. Fill it in, with 0 for none.")
            raise MortalityError(
                f"An improvement of {values[row, column]:g} at {place} would be {values[row, column]:.0%} a year. "
                "Give yearly rates, with 0.015 or 1.5% for one and a half percent."
            )
        self.name, self._rates = name, frozen(values)

    @property
    def rates(self) -> "pd.Series[float] | pd.DataFrame":
        frame = by_age_and_year(self._rates, self._first_age, self._first_year)
        return frame if self._by_year else frame.iloc[:, 0].rename("improvement")

    def _factors(self, ages: IntArray, years: IntArray) -> FloatArray:
        """q in each of some consecutive years over q in the first, by age and year."""
        if self._first_year > years[0] + 1:
            raise MortalityError(
                f"The improvement scale starts in {self._first_year}, but a base year of {years[0]} needs rates from "
                f"{years[0] + 1}. Extend the scale, or check the base year."
            )
        rows = np.clip(ages - self._first_age, 0, self._rates.shape[0] - 1)
        steps = 1 - self._rates[np.ix_(rows, np.clip(years - self._first_year, 0, self._rates.shape[1] - 1))]
        steps[:, 0] = 1.0
        return np.cumprod(steps, axis=1, dtype=np.float64)

    def _describe(self, ages: IntArray, base_year: int) -> str:
        note = f"The rates of {base_year} are improved by {self.name or 'a scale'}."
        first, last = self._first_age, self._first_age + len(self._rates) - 1
        if ages[0] < first or ages[-1] > last:
            note += f" The scale covers ages {first}-{last}; other ages take the nearest one's rate."
        if self._by_year:
            note += f" Its rates for {self._first_year + self._rates.shape[1] - 1} hold in all later years."
        return note

    def __repr__(self) -> str:
        return f"ImprovementScale({self.name})"
