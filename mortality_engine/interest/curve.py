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
_ROUNDING = 1e-9  # of a year: a payment this near the start of a segment is in it


@internal("is_flat", "is_stepped", "discount_before")
class YieldCurve:
    """Effective yearly spot rates by term in years; they may be negative.

    The forward rate is constant between terms. The first spot rate holds before the first term, and the last after
    the last.

    Parameters
    ----------
    spot
        A Series or a mapping from terms to rates, with 0.02 for 2%.
    name
        What results call the curve.

    Examples
    --------
    >>> curve = YieldCurve({1: 0.01, 2: 0.02})
    >>> round(float(curve.discount(2)), 6)
    0.961169
    """

    is_stepped = False  # the spot rate holds from each term to the next, as `segments` makes it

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

    @classmethod
    def segments(cls, rates: "pd.Series[Any] | Mapping[float, float]", *, name: str = "") -> "YieldCurve":
        """A curve in steps, such as the IRS's segment rates. A payment is discounted for all its term at one rate.

        Parameters
        ----------
        rates
            The rate of each segment, by the term at which the segment starts. The first starts at 0.
        name
            What results call the curve.

        Examples
        --------
        >>> curve = YieldCurve.segments({0: 0.0176, 5: 0.0415, 20: 0.0513})
        >>> curve.discount([4, 5]).round(6).tolist() == [round(1.0176**-4, 6), round(1.0415**-5, 6)]
        True
        """
        curve = cls(rates.set_axis(rates.index.tolist()) if isinstance(rates, pd.Series) else rates, name=name)
        if curve._terms[0]:
            raise MortalityError(
                f"The first segment starts at term {curve._terms[0]:g}. Give each rate by the term at which its "
                "segment starts, from 0, such as 0, 5 and 20."
            )
        curve.is_stepped = True
        return curve

    @property
    def spot(self) -> "pd.Series[float]":
        """The rates by term."""
        return pd.Series(self._rates, pd.Index(self._terms, name="term"), name="spot", copy=True)

    def discount(self, time: ArrayLike) -> FloatArray:
        """The value now of 1 at each time."""
        years = np.asarray(time, dtype=np.float64)
        if self.is_flat:
            return np.asarray(np.exp(-np.log1p(self._rates[0]) * years))
        if self.is_stepped:
            return self._in_segment(years, years + _ROUNDING)
        return np.asarray(np.exp(np.interp(years, self._nodes, self._log_factors)))

    def discount_before(self, time: FloatArray) -> FloatArray:
        """The same an instant before each time, which differs only where a segment starts."""
        return self._in_segment(time, time - _ROUNDING) if self.is_stepped else self.discount(time)

    def _in_segment(self, years: FloatArray, within: FloatArray) -> FloatArray:
        segment = np.maximum(np.searchsorted(self._terms, within, side="right") - 1, 0)
        return np.asarray(np.exp(-np.log1p(self._rates)[segment] * years))

    def shifted(self, change: float) -> "YieldCurve":
        """The curve with `change` added to each spot rate."""
        return (YieldCurve.segments if self.is_stepped else YieldCurve)(self.spot + change, name=self.name)

    @property
    def is_flat(self) -> bool:
        return self._terms.size == 1

    def __repr__(self) -> str:
        return f"YieldCurve({self})"

    def __str__(self) -> str:
        first, last = (f"{100 * rate:.6g}%" for rate in self._rates[[0, -1]])
        if self.is_flat:
            return first
        at = "from" if self.is_stepped else "at"
        return f"{first} {at} term {self._terms[0]:g} to {last} {at} term {self._terms[-1]:g}"


Interest = FloatArray | YieldCurve  # a flat rate for each life, or one curve for all


def as_curve(interest: float | YieldCurve) -> YieldCurve:
    return interest if isinstance(interest, YieldCurve) else YieldCurve({1.0: real_number(interest, "Interest")})


def check_interest(rate: FloatArray) -> None:
    if (wrong := ~(np.abs(rate) < 1)).any():
        value = rate[wrong][0]
        raise MortalityError(
            f"Interest of {value:g} would be {value:.0%} a year. For {value:g}%, give {value / 100:g}."
        )


def discount(interest: Interest, time: FloatArray, *, just_before: bool = False) -> FloatArray:
    """Discount factors for times shaped (life, payment)."""
    if isinstance(interest, YieldCurve):
        return interest.discount_before(time) if just_before else interest.discount(time)
    force = np.log1p(interest[:1] if (interest == interest[0]).all() else interest)
    return np.exp(-force[:, None] * time)
