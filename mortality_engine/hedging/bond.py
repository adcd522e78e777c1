"""A catastrophe bond on a weighted index of death rates."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, q_from_m
from mortality_engine.checks import real_number, spans
from mortality_engine.errors import MortalityError, warn
from mortality_engine.hedging.hedge import FEWEST_PATHS, Hedge
from mortality_engine.hedging.payoff import BASIS_POINTS, IndexPayoff, q_blocks
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.tables.source import RateSource

Weights: TypeAlias = "Mapping[int, float] | pd.Series[float] | None"
_HIGHEST_POINT = 20


def mortality_bond(
    scenarios: Scenarios,
    weights: Weights,
    interest: float | YieldCurve,
    year: int | None = None,
    term: int = 3,
    principle: str = "wang",
    loading: float | None = None,
    *,
    attachment: float = 1.3,
    exhaustion: float = 1.5,
    base: float | None = None,
    price: float | None = None,
    premium_bp: float | None = None,
) -> Hedge:
    """A bond that repays 1 at the end of its term, less what it loses in each year of high mortality.

    A year's loss grows in a line from nothing at the attachment point to the whole principal at the exhaustion point.

    Parameters
    ----------
    weights
        The index is the mean of q with these weights by age. None weights all the projected ages alike.
    attachment, exhaustion
        Multiples of the base, such as 1.3 for 130%.
    base
        The index's base level. The default is its level in the year before `year`.
    price
        A quoted price of 1 of principal with no coupons, to solve the loading from.
    scenarios, interest, year, term, principle, loading, premium_bp
        As for `longevity_swap`.

    Returns
    -------
    Hedge
        Its `summary` has the chances of attachment and exhaustion, and the expected loss. If fewer than 25 paths
        reach the layer, it warns, the figures are NaN, and `paths_needed` says how many to simulate.

    Examples
    --------
    >>> import mortality_engine as me
    >>> scenarios = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(10).simulate(1000)
    >>> bond = mortality_bond(scenarios, {60: 2, 70: 1}, 0.0, attachment=1.0, exhaustion=1.1)
    >>> bool(bond.price == 1 - bond.summary().loc["expected_loss", "value"])
    True
    """
    layer = _Bond(scenarios, interest, year, term, weights, (attachment, exhaustion), base)
    return Hedge(layer, principle, loading, price, premium_bp)


class _Bond(IndexPayoff):
    """The floating rate is the share of the principal that is lost, which goes to the hedger."""

    instrument, highest_rate = "mortality_bond", 1 - 1e-5

    def __init__(
        self,
        scenarios: Scenarios,
        interest: float | YieldCurve,
        year: int | None,
        term: int,
        weights: Weights,
        points: tuple[float, float],
        base: float | None,
    ) -> None:
        super().__init__(scenarios, interest, year, term)
        self._ages, self._weights = self._checked_weights(weights)
        self._attachment, self._exhaustion = real_number(points[0], "attachment"), real_number(points[1], "exhaustion")
        if not 0 < self._attachment < self._exhaustion <= _HIGHEST_POINT:
            raise MortalityError(
                "The attachment and exhaustion points are rising multiples of the base, such as 1.3 and 1.5 for 130% "
                f"and 150%, not {self._attachment:g} and {self._exhaustion:g}."
            )
        self._base = self._observed_base() if base is None else real_number(base, "The base, a level of q,", 1e-9, 1)
        self.label = f"{self.instrument} at {self._attachment:g}-{self._exhaustion:g} for {self.term} years"
        is_even = not np.ptp(self._weights)
        self.terms = {
            **self.terms,
            "weights": f"equal at {spans(self._ages)}"
            if is_even
            else dict(zip(self._ages, self._weights.tolist(), strict=True)),
            "attachment": self._attachment,
            "exhaustion": self._exhaustion,
            "base": self._base or f"the index in {self.year - 1}",
        }
        self._judge_paths()

    def rates_on(self, paths: RateSource) -> FloatArray:
        years, losses = np.arange(self.year - 1, self.year + self.term), []
        for q in q_blocks(paths, self._ages, years[:, None]):
            index = q @ self._weights
            level = index[:, 1:] / (self._base or index[:, :1])
            yearly = np.maximum(level - self._attachment, 0) / (self._exhaustion - self._attachment)
            losses.append(np.minimum(yearly.sum(axis=1), 1))
        return np.concatenate(losses)[None]

    def figures(self, expected: FloatArray, fixed: FloatArray) -> dict[str, float]:
        spread = -BASIS_POINTS * math.log1p(-fixed[0]) / self.term
        return super().figures(expected, fixed) | {"spread_bp": spread, "expected_loss": float(expected[0])}

    def quoted(self, expected: FloatArray, fixed: FloatArray) -> tuple[float, float]:
        return float(self.discount[0] * (1 - fixed[0])), math.log((1 - expected[0]) / (1 - fixed[0])) / self.term

    def chances(self) -> dict[str, tuple[float, float]]:
        shares = {
            name: count / self.n_paths if count >= FEWEST_PATHS else math.nan for name, count in self._reached.items()
        }
        return {f"{name}_probability": (p, math.sqrt(p * (1 - p) / self.n_paths)) for name, p in shares.items()}

    @property
    def _reached(self) -> dict[str, int]:
        return {"attachment": int((self.rates > 0).sum()), "exhaustion": int((self.rates == 1).sum())}

    def _judge_paths(self) -> None:
        """Say which points too few paths reach."""
        if self._reached["exhaustion"] > self.n_paths - FEWEST_PATHS and self.rates.mean() > 0.99:
            raise MortalityError(
                "The bond loses everything on nearly every path. Check the base, and that the points are multiples of "
                "it, such as 1.3 for 130%."
            )
        for point, count in self._reached.items():
            if count < FEWEST_PATHS:
                needed = math.ceil(FEWEST_PATHS * self.n_paths / max(count, 1))
                what = "The layer" if point == "attachment" else "The chance of exhaustion"
                note = (
                    f"{what} is unresolved: {count} of {self.n_paths:,} paths reach {point}, and {FEWEST_PATHS} must. "
                    f"It needs {'about' if count else 'probably more than'} {needed:,} paths."
                )
                if point == "attachment":
                    self.paths_needed = needed
                    note = warn(f"{note} That does not make it safe: the shocks may know no catastrophe.")
                self.notes += (note,)
                return

    def _checked_weights(self, weights: Weights) -> tuple[list[int], FloatArray]:
        if weights is None:
            weights = dict.fromkeys(self.scenarios.ages.tolist(), 1.0)
        if not hasattr(weights, "items"):
            raise MortalityError(f"Give the index's weights by age, such as {{60: 2, 70: 1}}, not {weights!r}.")
        pairs = [(self.checked_age(age), real_number(w, f"The weight of age {age}", 0)) for age, w in weights.items()]
        ages, shares = [age for age, _ in pairs], np.array([weight for _, weight in pairs])
        if not shares.any() or len(set(ages)) < len(ages):
            raise MortalityError("Give each age of the index one weight, and at least one of them above zero.")
        return ages, shares / shares.sum()

    def _observed_base(self) -> float | None:
        """Paths that jump off from the observed rates must be measured against those, and not the fitted ones."""
        projection = self.scenarios.projection
        if self.year > projection.years[0] or projection.settings.get("jump_off") != "observed":
            return None
        q = q_from_m(projection.fit.data.m.loc[self._ages, self.year - 1].to_numpy())
        if not (base := float(q @ self._weights)) > 0:
            raise MortalityError(f"The data lack some of the index's rates in {self.year - 1}. Give its base.")
        return base
