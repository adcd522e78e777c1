"""What an instrument pays, before any price is put on it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import whole_number
from mortality_engine.errors import ConvergenceWarning, MortalityError, warn
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.tables.closure import LAST_AGE
from mortality_engine.tables.source import RateSource

BASIS_POINTS = 10_000


class Payoff(ABC):
    """At each of `times`, the hedger gets `notional` times (a floating rate less a fixed one)."""

    instrument: str
    label: str  # tells it from the others in one hedge
    terms: Mapping[str, object]
    notes: tuple[str, ...] = ()
    times: FloatArray
    discount: FloatArray
    rates: FloatArray  # the floating ones, shaped (payment, path)
    n_paths: int
    seed: int
    notional: float = 1.0  # negative if the hedger gains when the rate falls
    lowest_rate: float = 0.0  # these two bound a fixed rate
    highest_rate: float = 1.0
    paths_needed: int | None = None  # if there are too few for a price

    def figures(self, expected: FloatArray, fixed: FloatArray) -> dict[str, float]:
        """The price and what goes with it, from the expected and the fixed rate of each payment."""
        floating_leg, fixed_leg = (abs(self.notional) * float(self.discount @ rates) for rates in (expected, fixed))
        price, premium = self.quoted(expected, fixed)
        return {
            "price": price,
            "premium_bp": BASIS_POINTS * premium,
            "fixed_leg": fixed_leg,
            "floating_leg": floating_leg,
        }

    @abstractmethod
    def quoted(self, expected: FloatArray, fixed: FloatArray) -> tuple[float, float]:
        """The price as the market states it, and the premium as a continuous yearly rate."""

    def chances(self) -> dict[str, tuple[float, float]]:
        """Any further figures, which no loading moves, each with its standard error."""
        return {}


class IndexPayoff(Payoff):
    """One on the death rates of a population, over `term` years from 1 January of `year`."""

    def __init__(self, scenarios: Scenarios, interest: float | YieldCurve, year: int | None, term: int) -> None:
        if not isinstance(scenarios, Scenarios):
            raise MortalityError("A hedge is priced on scenarios. Give projection.simulate(10_000), or MORT_SCENARIOS.")
        first, last = scenarios.years[[0, -1]].tolist()
        self.scenarios, self.n_paths, self.seed = scenarios, scenarios.n_paths, scenarios.seed
        self.year = first if year is None else whole_number(year, "The year")
        self.term, self.curve = whole_number(term, "The term", 1, LAST_AGE), as_curve(interest)
        if self.year < first:
            raise MortalityError(
                f"The year {self.year} is before the projection, which starts in {first}. Start there."
            )
        if (end := self.year + self.term - 1) > last:
            raise MortalityError(
                f"The years {self.year}-{end} go past the projection, which ends in {last}. Shorten the term, or "
                f"project with a horizon of {end - first + 1}."
            )
        if not scenarios.converged:
            warn("These rates come from a fit that did not converge. Do not rely on the price.", ConvergenceWarning)
        if self.year > first:
            self.notes += (f"The paths start in {first}, so their spread includes the years before {self.year}.",)
        self.times = np.array([float(self.term)])
        self.terms = {"year": self.year, "term": self.term}

    @abstractmethod
    def rates_on(self, paths: RateSource) -> FloatArray:
        """The floating rates, shaped (payment, path)."""

    @cached_property
    def rates(self) -> FloatArray:  # type: ignore[override]
        return np.ascontiguousarray(self.rates_on(self.scenarios))

    @cached_property
    def discount(self) -> FloatArray:  # type: ignore[override]
        return self.curve.discount(self.times)

    def checked_age(self, age: object) -> int:
        youngest, oldest = self.scenarios.ages[[0, -1]]
        if not youngest <= (whole := whole_number(age, "The age of an index")) <= oldest:
            raise MortalityError(
                f"Age {whole} is outside the projection, which covers ages {youngest}-{oldest}. Fit a range of ages "
                "that includes it."
            )
        return whole


def q_blocks(paths: RateSource, ages: ArrayLike, years: ArrayLike) -> Iterator[FloatArray]:
    """q for one block of paths after another, in the shape to which the ages and years broadcast."""
    each_age, each_year = np.broadcast_arrays(ages, years)
    return (q.reshape(-1, *each_age.shape) for q in paths.rate_blocks(each_age.ravel(), each_year.ravel()))


def yearly_spread(values: FloatArray, times: FloatArray, target: float) -> float:
    """The continuous rate at which present values must grow until their `times`, to add up to `target`."""
    spread = 0.0
    for _ in range(100):  # the logarithm of the sum is convex and nearly straight, which suits Newton's method
        grown = values * np.exp(spread * times)
        spread -= (step := float(np.log(grown.sum() / target) * grown.sum() / (grown @ times)))
        if abs(step) < 1e-14:
            break
    return spread
