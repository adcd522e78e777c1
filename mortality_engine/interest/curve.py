"""Yield curves, and the discount factors that they give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray, frozen
from mortality_engine.checks import choice, real_number
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.extrapolation import GREATEST_ALPHA, least_alpha, smith_wilson_rates, smoothed_rates
from mortality_engine.interest.shocks import DIRECTIONS, shocked_rates
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as

LONGEST_TERM = 200.0  # years, of a curve or of a contract
_NEVER = 1e4
_PUBLISHED_TERMS = np.arange(1.0, 151)  # at which EIOPA gives its curves
_WIDEST_SPREAD = 0.2
_ROUNDING = 1e-9  # of a year: a payment this near the start of a segment is in it


@internal("is_flat", "is_stepped", "discount_before", "risk_free")
@shown_as("spot")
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
    _making: tuple[str, ...] = ()  # what was done to the rates as they were given
    _under_spread: "tuple[YieldCurve, float] | None" = None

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

    @classmethod
    def smith_wilson(
        cls,
        spot: "pd.Series[Any] | Mapping[float, float]",
        ufr: float = 0.0345,
        alpha: float | None = None,
        *,
        name: str = "",
    ) -> "YieldCurve":
        """The Smith-Wilson curve through liquid spot rates, as Solvency II has it until 2027.

        Parameters
        ----------
        spot
            Spot rates by term, up to the last liquid one.
        ufr
            The ultimate forward rate, effective yearly. EIOPA sets it for each currency and year.
        alpha
            The speed of convergence. By default, the least from 0.05 that brings the forward rate within a basis point
            of the UFR 40 years after the last liquid term, or at 60 if that is later.
        name
            What results call the curve.

        Returns
        -------
        YieldCurve
            With a rate at each given term and each whole year to 150. Its text states the alpha.

        Examples
        --------
        >>> curve = YieldCurve.smith_wilson({1: 0.02, 10: 0.025, 20: 0.024}, ufr=0.033)
        >>> curve.spot[[20, 60, 150]].round(4).tolist()
        [0.024, 0.0288, 0.0313]
        """
        liquid, rates, ultimate = _liquid(given := cls(spot, name=name), ufr)
        alpha = least_alpha(liquid, rates, ultimate) if alpha is None else _checked_alpha(alpha)
        terms = np.setdiff1d(_PUBLISHED_TERMS, liquid)
        making = f"Smith-Wilson from term {liquid[-1]:g}, UFR {100 * ufr:g}%, alpha {alpha:g}"
        return given._with(terms, smith_wilson_rates(liquid, rates, ultimate, alpha, terms), making)

    @classmethod
    def eu_2027(
        cls,
        spot: "pd.Series[Any] | Mapping[float, float]",
        ufr: float,
        alpha: float = 0.11,
        last_forward: float | None = None,
        *,
        name: str = "",
    ) -> "YieldCurve":
        """The extrapolation of Solvency II from 30 January 2027: forward rates fade from the last liquid to the UFR.

        Parameters
        ----------
        spot
            Spot rates by term, up to the first smoothing point.
        ufr
            The ultimate forward rate, effective yearly.
        alpha
            The share of the gap to the UFR that closes in a year, as a continuous rate.
        last_forward
            The last liquid forward rate, continuously compounded. By default, that between the last two terms. EIOPA's
            also weighs in longer swaps, so give it to match a published curve.
        name
            What results call the curve.

        Returns
        -------
        YieldCurve
            With a rate at each given term and each later whole year to 150.

        Examples
        --------
        >>> YieldCurve.eu_2027({1: 0.02, 15: 0.025, 20: 0.024}, ufr=0.033).spot[[20, 60, 150]].round(4).tolist()
        [0.024, 0.0282, 0.0311]
        """
        liquid, rates, ultimate = _liquid(given := cls(spot, name=name), ufr)
        if last_forward is None:
            last_forward = float(np.diff(liquid * rates, prepend=0)[-1] / np.diff(liquid, prepend=0)[-1])
        check_interest(np.array([real_number(last_forward, "The last liquid forward rate")]))
        terms = _PUBLISHED_TERMS[liquid[-1] < _PUBLISHED_TERMS]
        later = smoothed_rates(liquid[-1], rates[-1], last_forward, ultimate, _checked_alpha(alpha), terms)
        making = (
            f"extrapolated by the 2027 method from term {liquid[-1]:g}, UFR {100 * ufr:g}%, alpha {alpha:g}, "
            f"last liquid forward {100 * last_forward:.6g}%"
        )
        return given._with(terms, later, making)

    def _with(self, terms: FloatArray, continuous_rates: FloatArray, *making: str) -> "YieldCurve":
        """The curve with rates at more terms."""
        return self._derived(pd.concat([self.spot, pd.Series(np.expm1(continuous_rates), terms)]), *making)

    def _derived(self, spot: "pd.Series[float]", *making: str) -> "YieldCurve":
        curve = (YieldCurve.segments if self.is_stepped else YieldCurve)(spot, name=self.name)
        curve._making = (*self._making, *making)
        return curve

    @property
    def spot(self) -> "pd.Series[float]":
        """The rates by term."""
        return pd.Series(self._rates, pd.Index(self._terms, name="term"), name="spot", copy=True)

    def discount(self, time: ArrayLike) -> FloatArray:
        """The value now of 1 at each time.

        Parameters
        ----------
        time
            In years; one or many.

        Examples
        --------
        >>> YieldCurve({1: 0.25}).discount([1, 2]).round(2).tolist()
        [0.8, 0.64]
        """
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
        """The curve after a parallel move of the market.

        Parameters
        ----------
        change
            Added to each spot rate.

        Examples
        --------
        >>> YieldCurve({1: 0.02}).shifted(-0.01)
        YieldCurve(1%)
        """
        if self._under_spread:
            return self.risk_free.shifted(change).with_spread(self._under_spread[1])
        return self._derived(self.spot + change, *([f"shifted by {100 * change:g}%"] if self._making else []))

    def with_spread(self, spread: float) -> "YieldCurve":
        """The curve with a spread over it, such as a matching adjustment or an illiquidity premium.

        Unlike a shift, the spread is not shocked, and the risk margin leaves it out.

        Parameters
        ----------
        spread
            Added to each spot rate, with 0.005 for 50 basis points.

        Examples
        --------
        >>> YieldCurve({1: 0.02}).with_spread(0.005)
        YieldCurve(2.5% (with a spread of 0.5%))
        """
        if abs(real_number(spread, "The spread")) >= _WIDEST_SPREAD:
            raise MortalityError(f"A spread of {spread:g} would be {spread:.0%}. For 50 basis points, give 0.005.")
        spread += self._under_spread[1] if self._under_spread else 0.0
        curve = self.risk_free._derived(self.risk_free.spot + spread, f"with a spread of {100 * spread:g}%")
        curve._under_spread = self.risk_free, spread
        return curve

    def shocked(self, direction: str) -> "YieldCurve":
        """The curve under the interest shock of Solvency II's standard formula, as it stands until 2027.

        Parameters
        ----------
        direction
            ``"up"`` or ``"down"``.

        Returns
        -------
        YieldCurve
            With a rate at each of its terms and each whole year to 150. A spread is added back unchanged.

        Examples
        --------
        >>> YieldCurve({1: 0.02}).shocked("up").spot[[1, 10]].round(4).tolist()
        [0.034, 0.03]
        """
        direction = choice(direction, DIRECTIONS, "shock")
        if self._under_spread:
            return self.risk_free.shocked(direction).with_spread(self._under_spread[1])
        whole = np.setdiff1d(_PUBLISHED_TERMS, self._terms)
        spot = self._with(whole, -np.log(self.discount(whole)) / whole).spot
        rates = shocked_rates(spot.index.to_numpy(), np.asarray(spot, np.float64), direction)
        return self._derived(pd.Series(rates, spot.index), f"shocked {direction}")

    @property
    def risk_free(self) -> "YieldCurve":
        """The curve under any spread."""
        return self._under_spread[0] if self._under_spread else self

    @property
    def is_flat(self) -> bool:
        return self._terms.size == 1

    def __repr__(self) -> str:
        return f"YieldCurve({self})"

    def __str__(self) -> str:
        first, last = (f"{100 * rate:.6g}%" for rate in self._rates[[0, -1]])
        making = f" ({'; '.join(self._making)})" if self._making else ""
        if self.is_flat:
            return first + making
        at = "from" if self.is_stepped else "at"
        return f"{first} {at} term {self._terms[0]:g} to {last} {at} term {self._terms[-1]:g}{making}"


Interest = FloatArray | YieldCurve  # a flat rate for each life, or one curve for all


def _liquid(curve: YieldCurve, ufr: float) -> tuple[FloatArray, FloatArray, float]:
    """The terms to extrapolate from, then their rates and the UFR as continuous rates."""
    spot = curve.spot[curve.spot.index > 0]
    if spot.empty or spot.index[-1] >= _PUBLISHED_TERMS[-1]:
        raise MortalityError(
            f"The spot rates end at term {curve.spot.index[-1]:g}, which leaves nothing to extrapolate. Give them up "
            "to the last liquid term, which is 20 for the euro."
        )
    check_interest(np.array([real_number(ufr, "The UFR")]))
    return spot.index.to_numpy(), np.log1p(spot.to_numpy()), float(np.log1p(ufr))


def _checked_alpha(alpha: float) -> float:
    return real_number(alpha, "The speed of convergence, alpha,", 0.001, GREATEST_ALPHA)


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
