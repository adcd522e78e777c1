"""Chooses a projection's closure, and finds the shape of its oldest ages in the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from mortality_engine.arrays import FloatArray, IntArray, q_from_m
from mortality_engine.checks import spans
from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.fitted import FittedModel
from mortality_engine.tables.closure import (
    KANNISTO_AGES,
    LAST_AGE,
    LEAST_SLOPE,
    Closure,
    KannistoClosure,
    ThatcherClosure,
    logit,
)

_SHAPE_AGES, _SHAPE_YEARS = 15, 5  # the last fitted ages and years that the curve is drawn through
_STIFFNESS = 1e5  # the slope of logit m changes by about 0.003 from one age to the next
_NOMINAL_LIVES = 1e5  # behind rates that come without exposure
_BAND = 10  # ages
_UNCHANGING_AGE = 110  # where improvements are taken to end, as in the CMI-style model
_THIN_AGES, _THIN_MARGIN = (90, 100), 5
_HIGHEST_LOG_Q, _LEAST_RISE = -0.01, 0.999
_TOLERANCE, _MAX_STEPS = 1e-10, 100


@dataclass(frozen=True, eq=False)
class ObservedClosure(Closure):
    """One curve of q by age, which each year moves by a share of the change at the last ten ages together.

    Ten ages average out the cohort effects and noise of any one. The top age's own change beyond theirs fades over
    the next ten, so there is no step.
    """

    curve: FloatArray  # m, from the first of those ten ages to 120
    shares: FloatArray  # from the top age to 120
    source: str

    @property
    def method(self) -> str:
        ages = self.top_age + np.flatnonzero(self.shares == 0)
        fading = f", less with age and not at all from {ages[0]}" if ages.size else ""
        return f"a smooth curve through {self.source}. They change over the years with the ages below{fading}"

    def _above(self, m: FloatArray, rows: IntArray, ages: IntArray) -> FloatArray:
        end, width = self.top_age - self.first_age + 1, self.curve.size - self.shares.size + 1
        log_q, own_shares = _log_q(self.curve[width - 1 :]), np.maximum(1 - np.arange(self.shares.size) / _BAND, 0.0)
        top = _log_q(m[..., end - 1])
        band = _log_q(m[..., end - width : end] @ np.full(width, 1 / width)) - _log_q(self.curve[:width].mean())
        # A fading excess takes from the curve's rise with age. Each of the two may take under half of it.
        rise = 0.45 * np.diff(log_q)
        band = np.minimum(band, np.min(rise / np.maximum(-np.diff(self.shares), 1e-12)))
        own = np.minimum(top - log_q[0] - self.shares[0] * band, np.min(rise / np.maximum(-np.diff(own_shares), 1e-12)))
        above = ages - self.top_age
        logs = log_q[above] + self.shares[above] * band[..., rows] + own_shares[above] * own[..., rows]
        # Whatever the top age's rate, q goes on rising from it, towards 1.
        return np.asarray(np.exp(np.maximum(np.minimum(logs, _HIGHEST_LOG_Q), top[..., rows] * _LEAST_RISE**above)))


def _log_q(m: FloatArray) -> FloatArray:
    return np.asarray(np.log(np.maximum(q_from_m(m), 1e-300)))


def top_age(fit: FittedModel, closure: str, unsound: IntArray) -> int:
    """The last age at which a table keeps the model's rates, which are no use at the `unsound` ages."""
    top, youngest = int(fit.data.ages[fit.sample.weights.any(axis=1)][-1]), int(fit.data.ages[0]) + 1
    if closure == "kannisto":
        return min(top, max(KANNISTO_AGES[1], youngest))
    if closure == "observed" and (thin := unsound[unsound > _THIN_AGES[0]]).size:
        # Rates that fall have first risen too far, so the ages just below go too.
        return min(top, max(int(np.clip(thin[0] - _THIN_MARGIN, *_THIN_AGES)), youngest))
    return top


def closure_of(fit: FittedModel, top: int, settings: Mapping[str, Any]) -> Closure:
    """The closure that a projection's settings name."""
    first = int(fit.data.ages[0])
    if settings["closure"] == "kannisto":
        return KannistoClosure(first, top)
    if settings["closure"] == "thatcher" or top >= LAST_AGE:
        return ThatcherClosure(first, top)
    m, source = _recent_curve(fit, top)
    width = min(_BAND, top - first + 1)
    curve = m[top - LAST_AGE - width :]
    return ObservedClosure(first, top, curve, _shares(top, curve[:width], settings), source)


def taper_notes(top: int, settings: Mapping[str, Any]) -> tuple[str, ...]:
    """Say how far a taper acts, and refuse one that cannot. Stored bases close by Thatcher, so that only warns."""
    taper, closure = settings.get("long_term_taper"), settings["closure"]
    last = LAST_AGE - 1 if closure == "observed" else top
    if not taper or (taper[0] < last and min(taper[1], LAST_AGE - 1) <= last):
        return ()
    if taper[0] < last:
        return (f"The taper acts only up to age {top}: the closure {closure} sets the older ages' improvements.",)
    message = f"long_term_taper changes nothing: under the closure {closure} it acts only up to age {last}."
    message += " Start it lower" + ("." if closure == "observed" else ", or set closure to observed.")
    if closure == "thatcher":
        return (warn(message),)
    raise MortalityError(message)


def _shares(top: int, band: FloatArray, settings: Mapping[str, Any]) -> FloatArray:
    """Each age's improvement over that of the band of rates up to the top age. A long-term rate holds at every age."""
    ages, taper = np.arange(top - band.size + 1, LAST_AGE + 1), settings.get("long_term_taper")
    if settings.get("long_term_rate") is not None and not taper:
        return np.ones(LAST_AGE - top + 1)
    if not taper:
        taper = (ages[0], max(_UNCHANGING_AGE, top + _BAND))
    shares = np.interp(ages, taper, (1.0, 0.0))
    return np.asarray(shares[band.size - 1 :] / max(np.average(shares[: band.size], weights=band), 1e-12))


def _recent_curve(fit: FittedModel, top: int) -> tuple[FloatArray, str]:
    """Recent m up to age 120, through the fitted rates and the older ages' data; and that in words."""
    data, whole = fit.data, fit.whole_data
    trust = fit.sample.year_weights
    columns = np.flatnonzero(trust >= 0.5)[-_SHAPE_YEARS:]
    ages = np.arange(max(top - _SHAPE_AGES + 1, data.ages[0]), LAST_AGE + 1)
    rates, lives = np.zeros((2, ages.size, columns.size))

    older = whole.ages[(whole.ages > top) & (whole.ages <= LAST_AGE)]
    cells = np.ix_(older - whole.ages[0], data.years[columns] - whole.years[0])
    seen = whole.weights_array[cells] > 0
    lives[older - ages[0]] = np.where(seen, whole.weights_array[cells] * whole.exposure_array[cells], 0.0)
    rates[older - ages[0]] = np.where(
        seen, whole.deaths_array[cells] / np.where(seen, whole.exposure_array[cells], 1), 0
    )

    fitted = ages <= top
    cells = np.ix_(ages[fitted] - data.ages[0], columns)
    rates[fitted] = np.clip(fit.m_array[cells], 1e-12, 1.0)
    lives[fitted] = np.maximum(np.nan_to_num(data.weights_array[cells] * data.exposure_array[cells]), 1e-3)
    if not data.has_exposure:
        lives *= _NOMINAL_LIVES * np.exp(-np.cumsum(rates, axis=0))

    logits = _smooth_logits((rates * lives).sum(axis=1), lives.sum(axis=1))
    logits[~fitted] = logits[fitted][-1] + np.cumsum(np.maximum(np.diff(logits), LEAST_SLOPE)[~fitted[1:]])
    source = f"the fitted rates of {spans(data.years[columns])}"
    if seen.any():
        source += f" and the data of those years up to age {older[seen.any(axis=1)][-1]}"
    return expit(logits), source


def _smooth_logits(deaths: FloatArray, lives: FloatArray) -> FloatArray:
    """logit m by Whittaker's penalty on Poisson deaths. Where the lives run out, it goes on in a straight line."""
    bends = np.diff(np.eye(deaths.size), 2, axis=0)
    penalty = _STIFFNESS * bends.T @ bends
    logits = np.full(deaths.size, logit(deaths.sum(keepdims=True) / lives.sum())[0])
    for _ in range(_MAX_STEPS):
        m = expit(logits)
        score = (deaths - lives * m) * (1 - m) - penalty @ logits
        step = np.linalg.solve(penalty + np.diag(lives * m * (1 - m) ** 2 + 1e-9), score)
        logits += step / max(np.abs(step).max() / 2, 1.0)
        if np.abs(step).max() < _TOLERANCE:
            break
    return logits
