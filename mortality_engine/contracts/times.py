"""Times in years: when two count as equal, and the dates of instalments.

Arrays are shaped (policy, payment). Where all policies agree, an array has one row, which saves most of the work.
"""

import math
from typing import NamedTuple

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray

ROUNDING = 1e-9  # of a year: times closer than this are the same time
CONTINUOUS = math.inf  # as a frequency

# Between birthdays survival is smooth, and this many Gauss-Legendre points integrate it to rounding error.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Dates(NamedTuple):
    """Some dates still to come, each with the length of its period in years: zero where a policy has ended."""

    first: FloatArray  # the number of the first of them, counting from 0 at the first ever
    time: FloatArray
    length: FloatArray


def snapped(years: FloatArray) -> FloatArray:
    """Whole where rounding error alone made them otherwise."""
    whole = np.round(years)
    return np.where(np.abs(years - whole) < ROUNDING, whole, years)


def shared(column: FloatArray) -> FloatArray:
    """One row, if only rounding error sets the policies apart."""
    return column[:1] if len(column) > 1 and np.ptp(column) < 1e-13 else column


def are_whole_years(time: FloatArray) -> bool:
    """Whether the times are one row of consecutive whole years."""
    first, count = time[0, 0], time.shape[1]
    return len(time) == 1 and first.is_integer() and bool((time[0] == np.arange(first, first + count)).all())


def periods_within(years: FloatArray, frequency: FloatArray | float) -> FloatArray:
    """How many whole periods fit in so many years."""
    return np.asarray(np.floor(years * frequency + ROUNDING))


def instalments_within(years: FloatArray, frequency: FloatArray | float, arrears: BoolArray | bool) -> FloatArray:
    """How many fall in the first `years`. One at their very end counts if it is in arrears."""
    periods = years * frequency
    return np.where(arrears, np.floor(periods + ROUNDING), np.ceil(periods - ROUNDING))


def instalment_dates(
    running: FloatArray, term: FloatArray, last: FloatArray, frequency: float, arrears: BoolArray | bool
) -> Dates:
    """The instalments from now to the time `last`, of a series that began `running` years ago and lasts for `term`.

    One that falls today is still to come if it is in advance, and has been paid if in arrears.
    """
    first = np.maximum(instalments_within(running, frequency, arrears), 0)
    left = instalments_within(term, frequency, arrears) - first
    start = shared(np.maximum((first + arrears) / frequency - running, 0))
    steps = np.arange(max(int(np.minimum(left, periods_within(last - start, frequency) + 1).max()), 1))
    length = np.full((1, steps.size), 1 / frequency) if left.min() >= steps.size else (steps < left) / frequency
    return Dates(first, start + steps / frequency, length)


def integration_points(start: FloatArray, end: FloatArray, last: FloatArray, kinks: list[FloatArray]) -> Dates:
    """Points and weights that integrate from `start` to `end`, in pieces that end at whole years from each kink."""
    years = np.arange(math.ceil(last.max()) + 1.0)
    edges = np.broadcast_to(years, (len(last), years.size))
    if parts := [edges + part for kink in kinks if (part := kink % 1).any()]:
        edges = np.sort(np.hstack([edges, *parts]))
    edges = edges.clip(start, end)
    half = np.diff(edges)[:, :, None] / 2
    time = edges[:, :-1, None] + half * (1 + _NODES)
    return Dates(np.zeros((1, 1)), time.reshape(len(edges), -1), (half * _WEIGHTS).reshape(len(edges), -1))


def points_per_year(frequency: float) -> int:
    return 2 * _NODES.size if frequency == CONTINUOUS else int(frequency)
