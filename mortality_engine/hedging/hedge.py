"""A payoff with a price: the loading, the fixed rates, and the standard error of each figure."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, real_number
from mortality_engine.errors import MortalityError, warn
from mortality_engine.hedging.payoff import Payoff
from mortality_engine.hedging.principles import PRINCIPLES
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as
from mortality_engine.threads import single_threaded

FEWEST_PATHS = 25  # a chance that rests on so many has a standard error of a fifth of itself
_FIGURES = ("price", "premium_bp", "fixed_leg", "floating_leg")
_MOST_LOADING = 8  # in usual loadings: past this, all the weight is on the worst path


@internal("fixed_rates", "payoff")
@shown_as("summary")
class Hedge:
    """A priced instrument, as `longevity_swap` and the like return it. An unresolved figure is NaN.

    Attributes
    ----------
    price
        A swap's fixed leg, a forward's fixed rate, or the price of 1 of a bond's principal.
    premium_bp
        What the loading adds to the hedger's cost, as a continuous yearly rate in basis points.
    fixed_leg, floating_leg
        The present values of the fixed payments, which are loaded, and of the expected floating ones.
    loading
        As it was given, or solved from a quote.
    paths_needed
        None, unless too few paths reach a bond's layer to price it.
    notes
        What was assumed, or is unresolved.

    Examples
    --------
    >>> import mortality_engine as me
    >>> scenarios = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(30).simulate(500)
    >>> round(me.longevity_swap(scenarios, 65, 0.03, term=25, premium_bp=20).premium_bp, 6)
    20.0
    """

    def __init__(
        self, payoff: Payoff, principle: str, loading: float | None, price: float | None, premium_bp: float | None
    ) -> None:
        self._principle_name = choice(principle, PRINCIPLES, "principle")
        given = {"loading": loading, "price": price, "premium_bp": premium_bp}
        self._given = {name: real_number(value, name) for name, value in given.items() if value is not None}
        if len(self._given) > 1:
            raise MortalityError(f"{' and '.join(self._given)} each set the price. Give only one.")
        if payoff.n_paths < FEWEST_PATHS:
            raise MortalityError(f"A price needs at least {FEWEST_PATHS} paths, and better 10,000. Simulate more.")
        self.payoff, self.notes, self.paths_needed = payoff, payoff.notes, payoff.paths_needed
        self._quote = next(iter(self._given.keys() - {"loading"}), None)
        self._sign, self._expected = math.copysign(1, payoff.notional), payoff.rates.mean(axis=1)
        if self.paths_needed:
            self.loading = math.nan if self._quote else self._given.get("loading", 0.0)
            self._expected = self.fixed_rates = np.full(payoff.times.size, math.nan)
        else:
            with single_threaded():
                self._price()
        self._figures = payoff.figures(self._expected, self.fixed_rates)
        self.price, self.premium_bp, self.fixed_leg, self.floating_leg = (self._figures[name] for name in _FIGURES)

    @property
    def settings(self) -> Mapping[str, object]:
        """The instrument, its terms, the principle with what was given for it, and the paths."""
        pricing = {"principle": self._principle_name, **(self._given or {"loading": 0.0})}
        paths = {"scenarios": self.payoff.n_paths, "seed": self.payoff.seed}
        return {"instrument": self.payoff.instrument, **self.payoff.terms, **pricing, **paths}

    @property
    def rates(self) -> pd.DataFrame:
        """By years to each payment: the `expected` floating rate and the `fixed` one, with their standard errors."""
        expected_error, fixed_error, _ = self._errors
        columns = {"expected": self._expected, "expected_error": expected_error}
        columns |= {"fixed": self.fixed_rates, "fixed_error": fixed_error}
        return pd.DataFrame(columns, pd.Index(self.payoff.times, name="time"))

    def summary(self) -> pd.DataFrame:
        """Each figure's `value`, and the `standard_error` that comes from having only so many paths.

        A bond adds its chances of attachment and exhaustion, its expected loss, and its whole `spread_bp`.

        Examples
        --------
        >>> import mortality_engine as me
        >>> scenarios = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(30).simulate(500)
        >>> list(me.q_forward(scenarios, 70, 0.03, term=10, loading=0.25).summary().index)
        ['price', 'premium_bp', 'fixed_leg', 'floating_leg', 'loading']
        """
        errors = self._errors[2]
        rows = {name: (value, errors[name]) for name, value in {**self._figures, "loading": self.loading}.items()}
        rows |= self.payoff.chances()
        rows |= {"paths_needed": (self.paths_needed, math.nan)} if self.paths_needed else {}
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="figure"), ["value", "standard_error"])

    def _price(self) -> None:
        payoff = self.payoff
        if not np.ptp(payoff.rates, axis=1).any():
            raise MortalityError(f"The {payoff.label} pays the same on every path, so there is no risk to price.")
        self._principle = PRINCIPLES[self._principle_name](
            payoff.rates if self._sign > 0 else -payoff.rates, payoff.times
        )
        self.loading = self._solved(self._quote) if self._quote else self._given.get("loading", 0.0)
        self.fixed_rates = self._fixed(self.loading)
        if not self._is_possible(self.fixed_rates):
            raise MortalityError(
                f"A loading of {self.loading:g} puts a fixed rate outside what the {payoff.label} can ever pay. Give "
                "a smaller one, such as 0.25."
            )
        if (effective := self._principle.effective_paths(self.loading)) < FEWEST_PATHS - 1e-6:
            self.notes += (
                warn(
                    f"A loading of {self.loading:g} puts the weight on about {effective:.0f} of the paths, so the "
                    "price and its error are unreliable. Simulate more paths, or check the loading."
                ),
            )
        if self._quote and self.loading < -1e-9 * self._principle.usual_loading:
            self.notes += (
                warn(f"The quote costs the hedger less than is expected: its loading is {self.loading:.3g}."),
            )

    def _fixed(self, loading: float) -> FloatArray:
        return self._sign * self._principle.loaded(loading) if loading else self._expected

    def _is_possible(self, fixed: FloatArray) -> bool:
        lowest, highest = self.payoff.lowest_rate, self.payoff.highest_rate + 1e-12
        return bool(fixed.any() and lowest <= fixed.min() <= fixed.max() <= highest)

    def _solved(self, quote: str) -> float:
        from scipy.optimize import brentq

        def figure(loading: float) -> float:
            return self.payoff.figures(self._expected, self._fixed(loading))[quote]

        unit, limits = self._principle.usual_loading, []
        for limit in (-_MOST_LOADING * unit, _MOST_LOADING * unit):
            while abs(limit) > 1e-9 * unit and not self._is_possible(self._fixed(limit)):
                limit *= 0.9
            limits.append(limit)
        least, most = sorted(map(figure, limits))
        if not least <= (target := self._given[quote]) <= most:
            raise MortalityError(
                f"No loading gives the {self.payoff.label} a {quote} of {target:g}. These paths allow {least:.6g} to "
                f"{most:.6g}, and {figure(0):.6g} has no loading. Check the quote's units, or simulate more paths."
            )
        return float(brentq(lambda loading: figure(loading) - target, limits[0], limits[1], xtol=1e-14 * unit))

    @cached_property
    def _errors(self) -> tuple[FloatArray, FloatArray, dict[str, float]]:
        """Of the expected rates, the fixed ones and the figures, by the delta method. What was given has none."""
        if self.paths_needed:
            return self._expected, self._expected, dict.fromkeys([*self._figures, "loading"], math.nan)
        payoff, expected, fixed = self.payoff, self._expected, self.fixed_rates
        by_expected = _slopes(lambda rates: payoff.figures(rates, fixed), expected)
        by_fixed = _slopes(lambda rates: payoff.figures(expected, rates), fixed)
        of_fixed, of_loading = self._principle.influences(self.loading), np.zeros(payoff.n_paths)
        of_fixed *= self._sign

        def influence(name: str) -> FloatArray:
            return by_expected[name] @ payoff.rates + by_fixed[name] @ of_fixed

        def error(influences: FloatArray) -> FloatArray:
            return np.asarray(influences.std(axis=-1, ddof=1) / math.sqrt(payoff.n_paths))

        if self._quote:
            step = 1e-5 * self._principle.usual_loading
            by_loading = (self._fixed(self.loading + step) - self._fixed(self.loading - step)) / (2 * step)
            of_loading = -influence(self._quote) / (by_fixed[self._quote] @ by_loading)
            of_fixed += by_loading[:, None] * of_loading
        errors = {name: float(error(influence(name))) for name in self._figures} | {"loading": float(error(of_loading))}
        return error(payoff.rates), error(of_fixed), errors | dict.fromkeys(self._given, 0.0)

    def __repr__(self) -> str:
        outcome = "unresolved" if self.paths_needed else f"price {self.price:,.6g}, premium {self.premium_bp:.1f} bp"
        return f"Hedge({self.payoff.label}: {outcome})"


def _slopes(figures: Callable[[FloatArray], dict[str, float]], rates: FloatArray) -> dict[str, FloatArray]:
    """Of each figure in each rate."""
    step = 1e-6 * rates.max()
    ends = [(figures(rates + move), figures(rates - move)) for move in step * np.eye(rates.size)]
    return {name: np.array([up[name] - down[name] for up, down in ends]) / (2 * step) for name in ends[0][0]}
