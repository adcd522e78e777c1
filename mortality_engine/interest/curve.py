"""Yield curves, and the discount factors that they give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray, frozen
from mortality_engine.checks import real_number
from mortality_engine.errors import MortalityError, warn
from mortality_engine.internal import internal

LONGEST_TERM = 200.0  # years, of a curve or of a contract
_NEVER = 1e4


@internal("is_flat")
class YieldCurve:
    """Effective yearly spot rates by term in years; they may be negative.

    The forward rate is constant between terms. The first spot rate holds before the first term, and the last after
    the last.

    >>> curve = YieldCurve({1: 0.01, 2: 0.02})
    >>> round(float(curve.discount(2)), 6)
    0.961169
    """

    def __init__(self, spot: "pd.Series[Any] | Mapping[float, float]", *, name: str = "") -> None:
        if not hasattr(spot, "items") or not len(spot):
            raise MortalityError("A yield curve needs spot rates by term in years, such as {1: 0.02, 10: 0.03}.")
        if isinstance(spot, pd.Series) and isinstance(spot.index, pd.RangeIndex) and spot.index[0] == 0 < len(spot) - 1:
            warn("The spot rates are taken as for terms 0, 1, 2 ... If the first is for one year, index them from 1.")
        points = sorted(
            (real_number(term, "A term", 0, LONGEST_TERM), real_number(rate, f"The spot rate at term {term}"))
            for term, rate in spot.items()
        )
        self.name = name
        self._terms, self._rates = (frozen(np.array(values)) for values in zip(*points, strict=True))
        if (repeated := np.diff(self._terms) == 0).any():
            raise MortalityError(f"The yield curve has two rates at term {self._terms[1:][repeated][0]:g}. Keep one.")
        check_interest(self._rates)
        self._nodes = np.concatenate([[0.0], self._terms, [_NEVER]])
        self._log_factors = -self._nodes * np.log1p(np.concatenate([[0.0], self._rates, self._rates[-1:]]))

    @property
    def spot(self) -> "pd.Series[float]":
        return pd.Series(self._rates, pd.Index(self._terms, name="term"), name="spot", copy=True)

    def discount(self, time: ArrayLike) -> FloatArray:
        """The value now of 1 at each time."""
        years = np.asarray(time, dtype=np.float64)
        if self.is_flat:
            return np.asarray(np.exp(-np.log1p(self._rates[0]) * years))
        return np.asarray(np.exp(np.interp(years, self._nodes, self._log_factors)))

    def shifted(self, change: float) -> "YieldCurve":
        """The curve with `change` added to each spot rate."""
        return YieldCurve(self.spot + change, name=self.name)

    @property
    def is_flat(self) -> bool:
        return self._terms.size == 1

    def __repr__(self) -> str:
        return f"YieldCurve({self})"

    def __str__(self) -> str:
        first, last = (f"{100 * rate:.6g}%" for rate in self._rates[[0, -1]])
        return first if self.is_flat else f"{first} at term {self._terms[0]:g} to {last} at term {self._terms[-1]:g}"


Interest = FloatArray | YieldCurve  # a flat rate for each life, or one curve for all


def as_curve(interest: float | YieldCurve) -> YieldCurve:
    return interest if isinstance(interest, YieldCurve) else YieldCurve({1.0: real_number(interest, "Interest")})


def check_interest(rate: FloatArray) -> None:
    if (wrong := ~(np.abs(rate) < 1)).any():
        value = rate[wrong][0]
        raise MortalityError(
            f"Interest of {value:g} would be {value:.0%} a year. For {value:g}%, give {value / 100:g}."
        )


def discount(interest: Interest, time: FloatArray) -> FloatArray:
    if isinstance(interest, YieldCurve):
        return interest.discount(time)
    force = np.log1p(interest[:1] if (interest == interest[0]).all() else interest)
    return np.exp(-force[:, None] * time)
