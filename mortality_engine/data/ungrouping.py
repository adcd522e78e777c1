"""Splits bands of ages into single ages, by the penalised composite link model (Rizzi, Gampe and Eilers, 2015).

The count of a band is Poisson, and its mean is the sum over its ages of exposure times a rate whose logarithm is
smooth. The fitted counts are then scaled within each band, so that no band's total changes. Arrays are (bands or
ages, years).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.data.ages import parse_ages
from mortality_engine.errors import MortalityError
from mortality_engine.threads import single_threaded

_SMOOTHING = 1000.0  # times the squared second differences: the log rate is expected to bend by about 0.03 an age
_ROUNDS, _TOLERANCE, _LONGEST_STEP = 60, 1e-4, 2.0
_AS_IF_COUNTED = 1e4  # deaths behind a published rate, which is to be followed closely
_BLOCK_YEARS = 64
_WIDEST = 25
_LEAST_YEARS, _GENERATION_ROUNDS = 3, 5
_STEADY_AGES = (5, 95)  # within which a band's exposure moves little but by the sizes of its generations
_KINK, _GENERATION_SPREAD = 0.002, 0.2  # in logs: a usual kink from other causes, and a generation's excess


@dataclass(frozen=True)
class Bands:
    """Bands that follow one another without a gap, and perhaps an open group after them."""

    edges: IntArray  # the first age of each band, and the age after the last
    has_open_group: bool
    is_last_assumed: bool  # whether the last label gave only its first age, and is taken as open

    @classmethod
    def from_labels(cls, labels: Iterable[object], what: str) -> "Bands":
        """From labels in order: 60-64, 65-69, 70+; or 60-65, 65-70; or the first ages alone, 0, 1, 5, 10."""
        ages = [age for age in map(parse_ages, labels) if age]
        widths = [later.start - age.start for age, later in pairwise(ages)]
        closed = [age.width - width for age, width in zip(ages, widths, strict=False) if age.width > 1]
        overlap = int(bool(closed) and set(closed) == {1})  # 60-65, then 65-70
        for age, width in zip(ages, widths, strict=False):
            if age.is_open or not 0 < width <= _WIDEST or (closed and max(age.width - overlap, 1) != width):
                raise MortalityError(
                    f"{what}: the ages {age.label} are followed by {age.start + width}. Bands must follow one another "
                    f"without a gap or an overlap, and be at most {_WIDEST} years wide."
                )
        last = ages[-1]
        assumed = not last.is_open and last.width == 1 and widths[-1:] > [1]
        end = [] if last.is_open or assumed else [last.start + max(last.width - overlap, 1)]
        return cls(np.array([age.start for age in ages] + end), not end, assumed)

    @property
    def widths(self) -> IntArray:
        return np.diff(self.edges)

    @property
    def are_single(self) -> bool:
        return bool((self.widths == 1).all())

    def closed(self, frame: pd.DataFrame) -> FloatArray:
        """A frame's values without the open group."""
        return frame.to_numpy(dtype=np.float64)[: len(self.widths)]

    def labelled(self, singles: FloatArray, banded: pd.DataFrame) -> pd.DataFrame:
        """Values by single age, followed by the open group as it was."""
        frame = pd.DataFrame(singles, range(self.edges[0], self.edges[-1]), banded.columns)
        return pd.concat([frame, banded.iloc[-1:].set_axis([f"{self.edges[-1]}+"])]) if self.has_open_group else frame

    def note(self, what: str) -> str:
        last = f" The last age, {self.edges[-1]}, is taken as an open group." if self.is_last_assumed else ""
        return (
            f"The file's bands of up to {self.widths.max()} ages were ungrouped by a penalised composite link model, "
            f"which keeps each band's {what}. The single ages are estimates, and smoother than observed ones.{last}"
        )

    def summed(self, singles: FloatArray) -> FloatArray:
        return np.add.reduceat(singles, self.edges[:-1] - self.edges[0], axis=0)

    def spread(self, banded: NDArray[Any]) -> FloatArray:
        return np.repeat(banded, self.widths, axis=0)


def split_counts(bands: Bands, counts: FloatArray, exposure: FloatArray | None = None) -> FloatArray:
    """Counts by single age with the same total in each band. With `exposure` by single age, their rate is smooth.

    >>> bands = Bands.from_labels(["60-64", "65-69"], "")
    >>> split_counts(bands, np.array([[50.0], [50.0]])).round(6).ravel().tolist()
    [10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0]
    """
    exposure = np.ones((bands.widths.sum(), counts.shape[1])) if exposure is None else np.nan_to_num(exposure)
    with single_threaded():
        years = [slice(start, start + _BLOCK_YEARS) for start in range(0, counts.shape[1], _BLOCK_YEARS)]
        fitted = np.hstack([_fitted(bands, counts[:, block], exposure[:, block]) for block in years])
    totals = bands.spread(bands.summed(fitted))
    shares = np.divide(
        fitted,
        totals,
        out=np.ones_like(fitted) / bands.spread(bands.widths[:, None]),
        where=totals > 0,
    )
    return shares * bands.spread(counts)


def split_exposure(bands: Bands, exposure: FloatArray, years: IntArray) -> FloatArray:
    """Exposure by single age. Over consecutive years, it also follows the sizes of the generations."""
    smooth = split_counts(bands, exposure)
    if len(years) < _LEAST_YEARS or (np.diff(years) != 1).any():
        return smooth
    with single_threaded():
        return split_counts(bands, exposure, _generation_sizes(bands, exposure, smooth))


def split_hazards(bands: Bands, hazards: FloatArray) -> FloatArray:
    """Forces of mortality by single age, from their sum over each band: minus the log of the chance to survive it."""
    usable = np.isfinite(hazards) & (hazards > 0)
    weights = np.divide(_AS_IF_COUNTED, hazards, out=np.zeros_like(hazards), where=usable)
    shares = split_counts(bands, np.where(usable, _AS_IF_COUNTED, np.nan), bands.spread(weights)) / _AS_IF_COUNTED
    return np.where(bands.spread(usable), shares, 1.0) * bands.spread(hazards)


def split_central_rates(bands: Bands, m: FloatArray) -> FloatArray:
    """Central rates by single age, whose mean in each band, weighted by the years lived, is the band's."""
    hazards = m * bands.widths[:, None]
    for _ in range(3):
        singles = split_hazards(bands, hazards)
        for _ in range(8):
            singles = singles * bands.spread(_shortfall(bands, singles, m))
        hazards = bands.summed(singles)
    return singles


def _generation_sizes(bands: Bands, exposure: FloatArray, smooth: FloatArray) -> FloatArray:
    """The size of each cell's generation, relative to its neighbours.

    A small generation, such as one born in a war, puts a kink in a band's exposure when it enters and when it leaves.
    The sizes are those that best take the kinks out, by robust least squares on second differences over the years.
    """
    n_ages, n_years = smooth.shape
    born, band_of = (
        np.arange(n_years) - np.arange(n_ages)[:, None] + n_ages - 1,
        bands.spread(np.arange(len(bands.widths))),
    )
    usable = (exposure > 0) & ((bands.edges[:-1] >= _STEADY_AGES[0]) & (bands.edges[1:] <= _STEADY_AGES[1]))[:, None]
    rows = (usable[:, 2:] & usable[:, 1:-1] & usable[:, :-2]).ravel()
    # The shape within each band is held the same in all years, so that it has no kinks of its own.
    shape = np.nansum(smooth, axis=1, keepdims=True) + 1e-300
    logs, sizes = np.log(np.where(usable, exposure, 1.0)), np.zeros(n_ages + n_years - 1)
    for step in range(_GENERATION_ROUNDS if rows.any() else 0):
        cells = shape * np.exp(sizes[born])
        totals = bands.summed(cells)
        slopes = np.zeros((*exposure.shape, len(sizes)))
        slopes[band_of[:, None].astype(np.int64), np.arange(n_years), born] = cells / bands.spread(totals)
        design = np.diff(slopes, 2, axis=1).reshape(-1, len(sizes))[rows]
        kinks = np.diff(logs - np.log(totals), 2, axis=1).ravel()[rows]
        weighted = design.T / (_KINK**2 + kinks**2 * (step > 0))
        prior = 1 / _GENERATION_SPREAD**2
        sizes += np.linalg.solve(weighted @ design + prior * np.eye(len(sizes)), weighted @ kinks - prior * sizes)
        sizes = np.clip(sizes, -2, 2)
    return np.asarray(np.exp(sizes[born]))


def _shortfall(bands: Bands, singles: FloatArray, m: FloatArray) -> FloatArray:
    """Each band's central rate over that which these single rates give it."""
    rates = np.nan_to_num(singles)
    before = np.cumsum(rates, axis=0) - rates
    alive = np.exp(bands.spread(before[bands.edges[:-1] - bands.edges[0]]) - before)
    dying = alive * -np.expm1(-rates)
    lived = np.divide(dying, rates, out=alive.copy(), where=rates > 0)
    own = bands.summed(dying) / bands.summed(lived)
    return np.divide(m, own, out=np.ones_like(own), where=own > 0)


def _fitted(bands: Bands, counts: FloatArray, exposure: FloatArray) -> FloatArray:
    """The penalised maximum likelihood, by Fisher scoring of all years at once."""
    n_ages, band_of = len(exposure), bands.spread(np.arange(len(bands.widths))[:, None] * 1.0).ravel()
    known = ~np.isnan(counts) & (bands.summed(exposure) > 0)
    counts, exposure = np.where(known, counts, 0.0), np.where(bands.spread(known), exposure, 0.0)
    differences = np.diff(np.eye(n_ages), 2, axis=0)
    if bands.edges[0] == 0 and bands.widths[0] == 1:
        differences = differences[1:]  # the first year of life is no part of a smooth curve
    penalty, same_band = _SMOOTHING * differences.T @ differences, band_of[:, None] == band_of
    log_rate = bands.spread(np.log((counts + 0.5) / np.maximum(bands.summed(exposure), 1e-12) * known + ~known))
    for _ in range(_ROUNDS):
        expected = exposure * np.exp(log_rate)
        totals = np.maximum(bands.spread(bands.summed(expected)), 1e-300)
        score = expected * (bands.spread(counts) / totals - 1) - penalty @ log_rate
        roots = (expected / np.sqrt(totals)).T
        information = roots[:, :, None] * roots[:, None, :] * same_band + penalty + 1e-3 * np.eye(n_ages)
        step = np.linalg.solve(information, score.T[..., None])[..., 0].T
        log_rate = np.clip(log_rate + step / np.maximum(np.abs(step).max(axis=0) / _LONGEST_STEP, 1), -100, 100)
        if (np.abs(step) * np.minimum(expected, 1)).max() < _TOLERANCE:
            break
    return exposure * np.exp(log_rate)
