"""What the deaths say before any member is fitted: which years are outliers, and how volatile the population is."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.models.ensemble.members import (
    LONG_RUN_RATE,
    PASSING,
    PASSING_BY_CELL,
    STEP,
    TREND,
    TREND_YEARS,
    Volatility,
    passing_share,
    relative_movement,
)
from mortality_engine.models.sample import Sample

RECENT_YEARS = 30
_BAND_STARTS = (15, 40, 65)  # a war shows among young adults, and an epidemic may show only among the old
_LONGEST_SHOCK = 6  # years
# In standard deviations. A shock lifts mortality and lingers; a lone low year is a fault in the data.
_HIGH_YEAR, _HIGH_RUN, _HIGH_AFTER_SHOCK, _LOW_YEAR = 4.0, 4.5, 3.0, 6.0
_MULTIPLES = 2 ** np.arange(-1, 4.1, 0.5)
# Before the data are seen, the log of each multiple follows Student's t: a few populations are far from usual.
_DOUBT, _TAILS = 0.3, 4
_SCATTER_ABOUT_LINE, _PACE_DOUBT = 0.025, 0.01  # standard deviations: of a year's log rate, and of a population's pace
_FEWEST_DEATHS = 5  # for a cell's log rate to have about the variance 1 / deaths


@dataclass(frozen=True, eq=False)
class _Index:
    """The log of actual over expected deaths at some ages, in the years that have weight."""

    columns: IntArray  # the positions of those years
    values: FloatArray
    noise: FloatArray  # the Poisson variance
    trust: FloatArray
    size: float  # of its movements, against those at age 60 and over
    passing: float  # the usual size of its passing effect

    @classmethod
    def from_sample(cls, sample: Sample, rows: BoolArray) -> "_Index | None":
        """The index of the ages in `rows`; None if under three years have exposure there."""
        deaths, lives = (sample.weights[rows] * values[rows] for values in (sample.deaths, sample.exposure))
        by_age = deaths.sum(axis=1)
        expected = by_age / np.maximum(lives.sum(axis=1), 1e-300) @ lives
        columns = np.flatnonzero(expected > 0)
        if columns.size < 3:
            return None
        actual, expected = deaths.sum(axis=0)[columns], expected[columns]
        values = np.log((actual + 0.5) / (expected + 0.5))
        size = max(float(np.average(relative_movement(sample.data.ages[rows]), weights=by_age)), 1.0)
        passing = PASSING * float(np.average(passing_share(sample.data.ages[rows]), weights=by_age))
        return cls(columns, values - values.mean(), 1 / (actual + 0.5), sample.year_weights[columns], size, passing)

    def recent(self, kept: BoolArray) -> "_Index":
        """The index in the latest of the years that are `kept`."""
        at = np.flatnonzero(kept)[-RECENT_YEARS:]
        return replace(
            self, columns=self.columns[at], values=self.values[at], noise=self.noise[at], trust=self.trust[at]
        )

    def multiples(self) -> tuple[float, float]:
        """The posterior means, on the log scale, of the multiples of the usual step and passing effect."""
        pairs = np.array([(step, passing) for step in _MULTIPLES for passing in _MULTIPLES])
        base = self.covariance(0, 0)
        parts = np.array([self.covariance(1, 0), self.covariance(0, 1)]) - base
        covariances = base + np.tensordot(pairs**2, parts, 1)
        misfit = np.linalg.solve(covariances, self.values[None, :, None])[:, :, 0] @ self.values
        misfit += np.linalg.slogdet(covariances)[1]
        misfit += (_TAILS + 1) * np.log1p((np.log(pairs) / _DOUBT) ** 2 / _TAILS).sum(axis=1)
        step, passing = np.exp(np.average(np.log(pairs), axis=0, weights=np.exp((misfit.min() - misfit) / 2)))
        return float(step), float(passing)

    def pace(self) -> float:
        """The yearly fall along a straight line. A short or noisy series is drawn towards the usual rate."""
        weights = self.trust / (_SCATTER_ABOUT_LINE**2 + self.noise)
        time = self.columns - np.average(self.columns, weights=weights)
        prior = _PACE_DOUBT**-2
        return float((prior * LONG_RUN_RATE - (weights * time) @ self.values) / (prior + weights @ time**2))

    def covariance(self, step: float | FloatArray, passing: float | FloatArray) -> FloatArray:
        """Under the members' dynamics with these multiples, and any level and long-run rate."""
        time = self.columns - self.columns[0]
        earlier, apart = np.minimum.outer(time, time), np.abs(time[:, None] - time)
        fade, lag = np.exp(-time / TREND_YEARS), np.exp(-apart / TREND_YEARS)
        trend = TREND_YEARS * (2 * earlier + TREND_YEARS * (fade[:, None] + fade - lag - 1))
        walked = np.cumsum(np.diff(time, prepend=0) * (STEP * step) ** 2)
        moving = self.size**2 * (TREND**2 * trend + np.minimum.outer(walked, walked))
        own = np.diag((self.passing * passing) ** 2 / self.trust + self.noise)
        return np.asarray(1 + 0.03**2 * np.outer(time, time) + moving + own)


def without_outliers(sample: Sample) -> Sample:
    """Outlying years down-weighted, and named in the notes. A shock among the young alone leaves older ages be."""
    ages, years = sample.data.ages, sample.data.years
    bands, young = np.digitize(ages, _BAND_STARTS), ages < _BAND_STARTS[1]
    of_all, of_young = np.ones((2, years.size))
    for rows in (bands >= 0, *(bands == band for band in np.unique(bands))):
        if index := _Index.from_sample(sample, rows):
            factors = of_young if young[rows].all() and not young.all() else of_all
            factors[index.columns] = np.minimum(factors[index.columns], _index_weights(index).round(2))
    given = sample.year_weights
    marked = (given == 0) | (given < np.median(given))  # the user's own weight stands
    of_all[marked] = of_young[marked] = 1
    named = [spans(years[of_all < 1])] if (of_all < 1).any() else []
    if (alone := (of_young < 1) & (of_all == 1)).any():
        named.append(f"ages {spans(ages[young])} in {spans(years[alone])}")
    if not named:
        return sample
    factors = np.where(young[:, None], np.minimum(of_young, of_all), of_all)
    note = (
        f"Down-weighted as outlying: {'; '.join(named)} (to {max(factors[factors < 1].max(), 0.01):.0%} of the usual "
        "weight or less). The projection and its intervals describe years without such shocks; "
        "keep_outliers keeps them."
    )
    return replace(sample, weights=sample.weights * factors, notes=(*sample.notes, note))


def _index_weights(index: _Index) -> FloatArray:
    """Each year's weight: 1, or for an outlying year the less, the larger its excess."""
    usual = np.sqrt((index.size * STEP) ** 2 + 2 * index.passing**2 + index.noise[1:] + index.noise[:-1])
    moves = np.diff(index.values) / np.diff(index.columns)
    surprises = pd.Series(np.abs(moves - np.median(moves)) / usual)
    # Rates were far more volatile before antibiotics, so a year is judged against those around it.
    local = surprises.rolling(RECENT_YEARS + 1, min_periods=1, center=True).median().to_numpy() / 0.6745
    scale = np.maximum(np.append(local[0], local), 1.0)
    out, excess = _outliers(index, index.covariance(scale, scale))
    # Where the other years show large lasting changes too, a run of high years may be no more than a walk.
    if out.any() and (step := index.recent(~out).multiples()[0]) > scale.min():
        out, excess = _outliers(index, index.covariance(np.maximum(scale, step), scale))
    weights = np.ones(out.size)
    weights[out] = np.minimum((index.passing / excess) ** 2, 1.0)
    return weights


def _outliers(index: _Index, covariance: FloatArray) -> tuple[BoolArray, FloatArray]:
    """Set aside the most surprising run of years until none is left. Returns those years, and their excess."""
    n = index.values.size
    full = precision = np.linalg.inv(covariance)
    runs = [(first, first + k) for k in range(1, min(_LONGEST_SHOCK, n // 3) + 1) for first in range(n - k + 1)]
    first, end = np.array(runs).T
    out = np.zeros(n, dtype=bool)
    while out.sum() < n // 3:
        sums = np.pad(precision.cumsum(axis=0).cumsum(axis=1), (1, 0))
        pulls, taken = (np.append(0, np.cumsum(values)) for values in (precision @ index.values, out))
        variance = sums[end, end] - 2 * sums[first, end] + sums[first, first]
        z = (pulls[end] - pulls[first]) / np.sqrt(np.where(taken[end] > taken[first], np.inf, variance))
        lone = np.maximum(z / np.where(np.append(False, out)[first], _HIGH_AFTER_SHOCK, _HIGH_YEAR), -z / _LOW_YEAR)
        score = np.where(end - first == 1, lone, z / _HIGH_RUN)
        if score[best := score.argmax()] < 1:
            break
        out[first[best] : end[best]] = True
        precision = full - full[:, out] @ np.linalg.solve(full[np.ix_(out, out)], full[out])
    return out, np.linalg.solve(full[np.ix_(out, out)], full[out] @ index.values)


def volatility(sample: Sample) -> Volatility:
    """Estimate the size of a population's yearly changes, and its pace of improvement, from its recent years."""
    weighted = np.flatnonzero(sample.year_weights)
    recent = sample.without(np.arange(sample.data.years.size) < weighted[-RECENT_YEARS:][0], "")
    index = _Index.from_sample(recent, np.ones(sample.data.ages.size, dtype=bool))
    step, passing = index.multiples() if index else (1.0, 1.0)
    return Volatility(
        step, passing, max(_scatter(recent) / PASSING_BY_CELL, 1.0), index.pace() if index else LONG_RUN_RATE
    )


def overall_level(sample: Sample) -> FloatArray:
    """By year, the log of actual over expected deaths at all ages; NaN in a year with no weight."""
    level = np.full(sample.data.years.size, np.nan)
    if index := _Index.from_sample(sample, np.ones(sample.data.ages.size, dtype=bool)):
        level[index.columns] = index.values
    return level


def _scatter(sample: Sample) -> float:
    """The scatter of log rates beyond Poisson's, as from misreported ages or duplicates.

    A difference along the cohort, then between ages, is free of cohort and period effects.
    An estimate within two standard errors of zero counts as none, and one just beyond that is shrunk.
    """
    counts = sample.weights * sample.deaths
    deaths = np.where(counts >= _FEWEST_DEATHS, sample.deaths, np.nan)
    logs, noise = np.log(deaths / sample.exposure), 1 / (sample.weights * deaths)
    contrasts = np.diff(logs[1:, 1:] - logs[:-1, :-1], axis=0)
    pairs = noise[1:, 1:] + noise[:-1, :-1]
    seen = np.isfinite(contrasts)
    seen &= seen.sum(axis=1, keepdims=True) > 2
    if not seen.any():
        return 0.0
    n = np.maximum(seen.sum(axis=1, keepdims=True), 2)
    bend = np.where(seen, contrasts, 0).sum(axis=1, keepdims=True) / n  # of the age curve itself
    squares, poisson = ((contrasts - bend) ** 2 * n / (n - 1))[seen] / 4, (pairs[1:] + pairs[:-1])[seen] / 4
    variance = PASSING_BY_CELL**2
    for _ in range(5):
        weights = (poisson + variance) ** -2.0
        variance = max(float(np.average(squares - poisson, weights=weights)), 0.0)
    # Neighbouring contrasts share cells, which about doubles the variance of their mean.
    chance = 2 * np.sqrt(4 / weights.sum())
    return float(np.sqrt(variance - chance**2 / variance)) if variance > chance else 0.0
