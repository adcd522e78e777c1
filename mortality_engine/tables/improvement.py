"""Improvement scales: the share by which each age's q falls from one year to the next."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year, frozen
from mortality_engine.checks import real_number, whole_number
from mortality_engine.data.ages import MAX_AGE
from mortality_engine.data.labels import on_full_grid
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import FIRST_YEAR, LAST_YEAR
from mortality_engine.notebook.tables import shown_as
from mortality_engine.tables.closure import LAST_AGE

_STEEPEST = 0.25  # no scale comes near it, so a larger figure is a percentage or a cumulative factor
_LONGEST_CONVERGENCE = 100


@shown_as("rates")
class ImprovementScale:
    """q(x, t) = q(x, t - 1) (1 - s(x, t)), with s one number, a Series by age or a DataFrame by age and year.

    The last year's rates hold for ever after, and the first and last ages' rates for all beyond them.

    Parameters
    ----------
    rates
        The yearly falls in q, with 0.015 for 1.5%.
    name
        What the notes of a table call the scale.

    Examples
    --------
    >>> ImprovementScale(0.015)
    ImprovementScale(1.5% a year)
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
        """The yearly falls in q: a Series by age, or a DataFrame by age and year."""
        frame = by_age_and_year(self._rates, self._first_age, self._first_year)
        return frame if self._by_year else frame.iloc[:, 0].rename("improvement")

    def projected(
        self,
        jump_off: int,
        long_term_rate: "float | pd.Series[Any] | Mapping[int, float]",
        *,
        period_years: int = 10,
        cohort_years: int = 20,
    ) -> "ImprovementScale":
        """The scale carried on from one year to your own long-term rates, by the method of the SOA's MP scales.

        A rate is the mean of two cubics, each flat at both ends. One follows the age, and one the year of birth.

        Parameters
        ----------
        jump_off
            The last year whose rates are kept: 2016 for MP-2020, and 2017 for MP-2021.
        long_term_rate
            One rate, or rates by age. They run in a straight line between the ages given, and are level beyond.
        period_years, cohort_years
            The years that convergence takes along an age, and along a year of birth. The second ends by age 120.

        Returns
        -------
        ImprovementScale
            By age and year, up to the year in which every rate is the long-term one.

        Examples
        --------
        >>> scale = ImprovementScale(0.03).projected(2020, {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0})
        >>> scale.rates.loc[50, [2020, 2030, 2040]].round(4).tolist()
        [0.03, 0.0176, 0.0135]
        """
        jump_off = whole_number(
            jump_off, "The scale's jump-off year", self._first_year, LAST_YEAR - _LONGEST_CONVERGENCE
        )
        period_years = whole_number(period_years, "period_years", 1, _LONGEST_CONVERGENCE)
        cohort_years = whole_number(cohort_years, "cohort_years", 1, _LONGEST_CONVERGENCE)
        what = "The long-term rate"
        if hasattr(long_term_rate, "items"):
            given = by_age(long_term_rate, what, yearly_rate)
        else:
            given = {0: yearly_rate(long_term_rate, what)}

        def long_term(ages: ArrayLike) -> FloatArray:
            return np.asarray(np.interp(np.asarray(ages), list(given), list(given.values())))

        ages = np.arange(self._first_age, max(self._first_age + len(self._rates), LAST_AGE + 1))
        past = self._at(ages, np.arange(self._first_year, jump_off + 1))
        age, ahead = ages[:, None], np.arange(1, max(period_years, cohort_years) + 1)
        by_period = past[:, -1:] + (long_term(age) - past[:, -1:]) * converged_share(ahead, period_years)
        # Along a year of birth the aim is the long-term rate of the age that is reached on convergence.
        start, years = (
            past[np.maximum(age - ahead - ages[0], 0), -1],
            np.minimum(cohort_years, LAST_AGE - (age - ahead)),
        )
        by_cohort = start + (long_term(age + np.maximum(years - ahead, 0)) - start) * converged_share(ahead, years)
        rates = by_age_and_year(np.hstack([past, (by_period + by_cohort) / 2]), self._first_age, self._first_year)
        low, high = (f"{100 * rate:g}%" for rate in (min(given.values()), max(given.values())))
        aim = low if low == high else f"{low} to {high} by age"
        how = f"in {period_years} years by age and {cohort_years} by cohort"
        return ImprovementScale(rates, name=f"{self.name or 'a scale'}, converging from {jump_off} to {aim} {how}")

    def _at(self, ages: IntArray, years: IntArray) -> FloatArray:
        """The rates by age and year; those at the edge hold beyond it."""
        rows = np.clip(ages - self._first_age, 0, self._rates.shape[0] - 1)
        return self._rates[np.ix_(rows, np.clip(years - self._first_year, 0, self._rates.shape[1] - 1))]

    def _factors(self, ages: IntArray, years: IntArray) -> FloatArray:
        """q in each of some consecutive years over q in the first, by age and year."""
        if self._first_year > years[0] + 1:
            raise MortalityError(
                f"The improvement scale starts in {self._first_year}, but a base year of {years[0]} needs rates from "
                f"{years[0] + 1}. Extend the scale, or check the base year."
            )
        steps = 1 - self._at(ages, years)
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


def improvements_in(notes: Iterable[str]) -> list[str]:
    """Each scale and base year that a table's notes record. Notes outlast the joining and saving of tables.

    >>> improvements_in(["The rates of 2012 are improved by 1.5% a year. The scale covers ages 0-99."])
    ['1.5% a year from 2012']
    """
    found = (re.match(r"The rates of (\d+) are improved by (.+?)\.(?: The scale| Its rates|$)", note) for note in notes)
    return list(dict.fromkeys(f"{one[2]} from {one[1]}" for one in found if one))


def carried_on(
    scale: "float | ImprovementScale | None", options: Mapping[str, Any]
) -> "float | ImprovementScale | None":
    """The scale as it is, or `projected` by those options that are its arguments with "scale_" in front."""
    if not (given := {name.removeprefix("scale_"): value for name, value in options.items() if value is not None}):
        return scale
    if scale is None or not {"jump_off", "long_term_rate"} <= given.keys():
        raise MortalityError("To carry a scale on, give all of improvement, scale_jump_off and scale_long_term_rate.")
    return (scale if isinstance(scale, ImprovementScale) else ImprovementScale(scale)).projected(**given)


def converged_share(years_on: ArrayLike, years: ArrayLike) -> FloatArray:
    """How far a convergence that takes `years` has gone, along a cubic that is flat at both ends."""
    done = np.minimum(np.divide(years_on, np.maximum(years, 1e-9)), 1.0)
    return np.asarray(done**2 * (3 - 2 * done))


def yearly_rate(value: object, what: str) -> float:
    """A checked rate of improvement."""
    if abs(rate := real_number(value, what)) > 0.1:
        raise MortalityError(f"{what} must be from -10% to 10% a year, not {100 * rate:g}%. For 1.5%, give 0.015.")
    return rate


def by_age(values: Any, what: str, check: Callable[[object, str], float]) -> dict[int, float]:
    """A Series or a mapping as checked numbers, in order of age."""
    if isinstance(values, pd.DataFrame) or not len(values):
        raise MortalityError(f"{what} must be one number, or numbers by age, as in {{60: 0.015, 100: 0}}.")
    checked = {
        whole_number(age, f"{what}: an age", 0, MAX_AGE): check(value, f"{what} at age {age}")
        for age, value in values.items()
    }
    if len(checked) < len(values):
        raise MortalityError(f"{what} is given twice for one age. Keep one.")
    return dict(sorted(checked.items()))
