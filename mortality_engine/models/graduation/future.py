"""The future of a graduation: along the reference, by its own principal components, or with no change."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import choice, spans
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.graduation.components import Components, checked_share
from mortality_engine.models.graduation.names import TRENDS
from mortality_engine.models.graduation.normal_forecast import NormalForecast, unchanging
from mortality_engine.models.graduation.reference import Reference
from mortality_engine.models.graduation.smooth import Smooth
from mortality_engine.models.sample import Sample

_LEAST_YEARS, _USUAL_YEARS = 4, 8  # for a trend of one's own: at all, and unasked
_VAGUE_TREND = 0.01  # a standard error as large as a usual yearly improvement
_USELESS_TREND = 0.02  # one so large that no trend at all is nearer the truth
_RISING_FROM = 60  # the age after which true rates always rise
_YEARS_CHECKED = 30


def chosen_trend(wanted: str | None, reference: Reference | None, sample: Sample, smooth: Smooth) -> str:
    """The trend that was asked for, if the data allow it; or else the default for these data."""
    can_follow, n_years = bool(reference and reference.has_trend), np.count_nonzero(sample.year_weights)
    if wanted is None:
        if can_follow:
            return "reference"
        return "fpca" if n_years >= _USUAL_YEARS and np.median(_slope_error(smooth)) < _USELESS_TREND else "none"
    trend = choice(wanted, TRENDS, "trend")
    if trend == "reference" and not can_follow:
        raise MortalityError("To follow the reference, use a relational method and a reference with rates by year.")
    if trend == "fpca" and n_years < _LEAST_YEARS:
        raise MortalityError(f"The trend fpca needs {_LEAST_YEARS} years, and has {n_years}. Follow a reference.")
    return trend


def graduated_forecast(
    sample: Sample, smooth: Smooth, reference: Reference | None, trend: str, options: Mapping[str, Any]
) -> NormalForecast:
    """Every path carries the graduation's own error, taken as moving all ages together."""
    ages, years = sample.data.ages, sample.data.years
    error = np.sqrt(smooth.variance[:, -1:])
    if trend == "fpca":
        components = Components.from_rates(smooth.log_m, years, checked_share(options["variance_explained"]))
        # Smoothing leaves the scores with almost no shocks, so ARIMA alone would claim to know the trend.
        slope_error, doubts = _slope_error(smooth), []
        forecast = components.forecast(smooth.log_m[:, -1], error, slope_error)
        if (typical := float(np.median(slope_error))) > _VAGUE_TREND:
            doubts.append(f"The portfolio's own trend is uncertain by {typical:.1%} a year.")
        if falling := falling_ages(forecast.central(_YEARS_CHECKED)[-1], ages):
            doubts.append(f"On its own trend, the rates of {years[-1] + _YEARS_CHECKED} fall with age at {falling}.")
        return forecast.noting(warn(" ".join([*doubts, "Prefer to follow a reference."]))) if doubts else forecast
    limits = "Intervals and scenarios hold the error of the graduation only, and no uncertainty about the trend."
    if trend == "reference" and reference:
        note = f"Rates keep their relation of {years[-1]} to the reference, and follow its future."
        path = partial(_following, smooth, reference, ages, int(years[-1]))
        return NormalForecast(path, error, notes=(note, reference.describe_future(int(years[-1])), limits))
    note = f"Rates stay as they were in {years[-1]}, with no improvement."
    if options["trend"] is None:
        note = warn(
            f"{note} The experience is too short or too small to show a trend of its own. For one, use a relational "
            "method and a reference with rates by year."
        )
    return NormalForecast(partial(unchanging, smooth.log_m[:, -1]), error, notes=(note, limits))


def falling_ages(rates: FloatArray, ages: IntArray) -> str:
    """The high ages whose rate is below that of the age before; empty if there are none."""
    falling = ages[1:][(np.diff(rates) < 0) & (ages[1:] > _RISING_FROM)]
    return spans(falling) if falling.size else ""


def _slope_error(smooth: Smooth) -> FloatArray:
    """The standard error of the mean yearly change in log m, as one column by age."""
    return np.asarray(np.sqrt(smooth.variance[:, :1] + smooth.variance[:, -1:]) / (smooth.variance.shape[1] - 1))


def _following(smooth: Smooth, reference: Reference, ages: IntArray, last_year: int, horizon: int) -> FloatArray:
    """Future log m, shaped (year, age), when the last graduated year moves as the reference does."""
    path = smooth.link(reference.log_m(ages, last_year + np.arange(horizon + 1))).T
    return np.asarray(path[1:] - path[0] + smooth.log_m[:, -1])
