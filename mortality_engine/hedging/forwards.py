"""Forwards and swaps on a population's death rates."""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.blending import survival_curves
from mortality_engine.errors import MortalityError
from mortality_engine.hedging.hedge import Hedge
from mortality_engine.hedging.payoff import IndexPayoff, q_blocks, yearly_spread
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.tables.closure import LAST_AGE
from mortality_engine.tables.source import RateSource


def longevity_swap(
    scenarios: Scenarios,
    age: int,
    interest: float | YieldCurve,
    year: int | None = None,
    term: int = 25,
    principle: str = "wang",
    loading: float | None = None,
    *,
    price: float | None = None,
    premium_bp: float | None = None,
) -> Hedge:
    """A strip of survivor forwards: at the end of each year, the hedger gets a cohort's survival less a fixed rate.

    Parameters
    ----------
    scenarios
        The paths of the index's population, from `Projection.simulate`.
    age, year
        The cohort has this whole age on 1 January of this year, which is the date of the price. The default is the
        first projected year.
    interest
        An effective yearly rate, or a `YieldCurve`.
    term
        Whole years.
    principle
        ``"wang"``, ``"esscher"`` or ``"sharpe"``. Each payment is loaded on its own.
    loading
        Wang's lambda, Esscher's gamma or the yearly Sharpe ratio. The default is none.
    price, premium_bp
        In place of `loading`, a quote to solve it from: the value of the fixed leg, or the yearly premium.

    Returns
    -------
    Hedge
        Its `fixed_leg` and `floating_leg` are present values of 1 a year in arrears, loaded and not.

    Examples
    --------
    >>> import mortality_engine as me
    >>> scenarios = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(40).simulate(500)
    >>> swap = longevity_swap(scenarios, age=65, interest=0.03, year=2026, term=25, principle="wang", loading=0.25)
    >>> swap.fixed_leg > swap.floating_leg, len(swap.rates)
    (True, 25)
    """
    return Hedge(_Swap(scenarios, age, interest, year, term), principle, loading, price, premium_bp)


def survivor_forward(
    scenarios: Scenarios,
    age: int,
    interest: float | YieldCurve,
    year: int | None = None,
    term: int = 10,
    principle: str = "wang",
    loading: float | None = None,
    *,
    price: float | None = None,
    premium_bp: float | None = None,
) -> Hedge:
    """At the end of the term, the hedger gets the share of a cohort that has survived, less a fixed rate.

    Parameters
    ----------
    price
        A quoted fixed rate, to solve the loading from.
    scenarios, age, interest, year, term, principle, loading, premium_bp
        As for `longevity_swap`.

    Returns
    -------
    Hedge
        Its `price` is the fixed rate.

    Examples
    --------
    >>> import mortality_engine as me
    >>> scenarios = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(30).simulate(500)
    >>> survivor_forward(scenarios, 65, 0.03, term=20).premium_bp
    0.0
    """
    return Hedge(_SurvivorForward(scenarios, age, interest, year, term), principle, loading, price, premium_bp)


def q_forward(
    scenarios: Scenarios,
    age: int,
    interest: float | YieldCurve,
    year: int | None = None,
    term: int = 10,
    principle: str = "wang",
    loading: float | None = None,
    *,
    price: float | None = None,
    premium_bp: float | None = None,
) -> Hedge:
    """At the end of the term, the hedger of longevity gets 100 x (a fixed rate less q in the term's last year).

    Parameters
    ----------
    age
        The age of that q, and so not the cohort's age today.
    price
        A quoted fixed rate, to solve the loading from.
    scenarios, interest, year, term, principle, loading, premium_bp
        As for `longevity_swap`.

    Returns
    -------
    Hedge
        Its `price` is the fixed rate, which a loading puts below the expected q.

    Examples
    --------
    >>> import mortality_engine as me
    >>> scenarios = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(30).simulate(500)
    >>> forward = q_forward(scenarios, 75, 0.03, term=10, principle="sharpe", loading=0.25)
    >>> forward.fixed_leg < forward.floating_leg
    True
    """
    return Hedge(_QForward(scenarios, age, interest, year, term), principle, loading, price, premium_bp)


class _AtOneAge(IndexPayoff):
    def __init__(
        self, scenarios: Scenarios, age: int, interest: float | YieldCurve, year: int | None, term: int
    ) -> None:
        super().__init__(scenarios, interest, year, term)
        self.age = self.checked_age(age)
        self.terms = {"age": self.age, **self.terms}
        self.label = f"{self.instrument} at {self.age} for {self.term} years"

    def quoted(self, expected: FloatArray, fixed: FloatArray) -> tuple[float, float]:
        dearer, cheaper = (fixed, expected) if self.notional > 0 else (expected, fixed)
        return float(fixed[0]), float(np.log(dearer[0] / cheaper[0])) / self.term


class _QForward(_AtOneAge):
    instrument, notional = "q_forward", -100.0

    def rates_on(self, paths: RateSource) -> FloatArray:
        return np.vstack(list(q_blocks(paths, [self.age], self.year + self.term - 1))).T


class _SurvivorForward(_AtOneAge):
    instrument = "survivor_forward"

    def __init__(
        self, scenarios: Scenarios, age: int, interest: float | YieldCurve, year: int | None, term: int
    ) -> None:
        super().__init__(scenarios, age, interest, year, term)
        if self.age + self.term > LAST_AGE:
            raise MortalityError(f"Nobody outlives age {LAST_AGE}. Give a term of at most {LAST_AGE - self.age} years.")
        if self.age + self.term - 1 > (oldest := scenarios.ages[-1]):
            self.notes += (f"The cohort passes age {oldest}, where the fit ends. Its later rates are the closure's.",)

    def rates_on(self, paths: RateSource) -> FloatArray:
        ahead, paid = np.arange(self.term), self.times.astype(np.int64)
        blocks = q_blocks(paths, self.age + ahead, self.year + ahead)
        return np.hstack([survival_curves(q, None)[0].T[paid] for q in blocks])


class _Swap(_SurvivorForward):
    instrument = "longevity_swap"

    def __init__(
        self, scenarios: Scenarios, age: int, interest: float | YieldCurve, year: int | None, term: int
    ) -> None:
        super().__init__(scenarios, age, interest, year, term)
        self.times = np.arange(1, self.term + 1, dtype=np.float64)

    def quoted(self, expected: FloatArray, fixed: FloatArray) -> tuple[float, float]:
        values, fixed_leg = self.discount * expected, float((self.discount * fixed).sum())
        return fixed_leg, yearly_spread(values, self.times, fixed_leg)
