"""One contract on arrays of lives: the arguments of a pricing function, checked and flattened, and its value."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import choice, plain, real_number, whole_number
from mortality_engine.contracts.contracts import CONTINUOUS, Annuity, Assurance, CashFlows, Contract
from mortality_engine.contracts.joint import STATUSES, Status, TwoLives, continuing
from mortality_engine.contracts.survival import BASES, FRACTIONAL, snapped, survival_blocks
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import FIRST_YEAR, LAST_YEAR
from mortality_engine.interest.curve import LONGEST_TERM, Interest, YieldCurve, check_interest, discount
from mortality_engine.projection.projection import Projection
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.tables.source import RateSource

Rates = RateSource | Projection  # a projection stands for its life table
Value = Any  # a float for one life on a table, otherwise an array

_FREQUENCIES = {"yearly": 1, "annual": 1, "halfyearly": 2, "quarterly": 4, "monthly": 12, "continuous": CONTINUOUS}
_TIMINGS = {"advance": "advance", "arrears": "arrears", "continuous": "continuous", "due": "advance"}
_CHUNK_CELLS = 60_000  # lives are valued a few at a time, so that the working arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Pricing:
    """Checked arguments, flattened to one entry for each life."""

    source: RateSource
    contract: Contract
    age: FloatArray
    year: IntArray
    interest: Interest
    basis: str
    fractional: str
    shape: tuple[int, ...]
    second: tuple[RateSource, FloatArray, FloatArray] | None  # its table, its age, and the weights of the status

    def blocks(self) -> Iterator[Status]:
        rest = self.year, self.contract.horizon, self.basis, self.fractional
        firsts = survival_blocks(self.source, self.age, *rest)
        if self.second is None:
            return firsts
        source, age, weights = self.second
        return (TwoLives(*pair, weights) for pair in zip(firsts, survival_blocks(source, age, *rest), strict=True))

    def value(self) -> Value:
        if not self.age.size:
            return np.zeros((self.source.n_paths, *self.shape) if isinstance(self.source, Scenarios) else self.shape)
        values = np.vstack([self._block_value(survival) for survival in self.blocks()])
        if self.source.is_stochastic:
            return values.reshape(-1, *self.shape)
        return values.reshape(self.shape) if self.shape else float(values[0, 0])

    def _block_value(self, survival: Status) -> FloatArray:
        paths, _, length = (survival.first if isinstance(survival, TwoLives) else survival).q.shape
        step = max(_CHUNK_CELLS // (paths * length * self.contract.points_per_year), 1)
        values = []
        for lives in (slice(start, start + step) for start in range(0, self.age.size, step)):
            interest = self.interest if isinstance(self.interest, YieldCurve) else self.interest[lives]
            values.append(present_value(self.contract.of(lives).flows(survival.of(lives)), interest))
        return np.hstack(values)


def present_value(flows: CashFlows, interest: Interest) -> FloatArray:
    """Paths by lives."""
    return np.asarray(np.vecdot(flows.probability, flows.amount * discount(interest, flows.time)))


def annuity_pricing(
    table: Rates,
    age: ArrayLike,
    interest: ArrayLike | YieldCurve,
    frequency: int | str = 1,
    timing: str = "advance",
    escalation: float = 0.0,
    guarantee: float = 0.0,
    **terms: Any,
) -> Pricing:
    timing = _TIMINGS[choice(timing, _TIMINGS, "timing")]
    per_year = CONTINUOUS if timing == "continuous" else _frequency(frequency)
    guarantee = real_number(guarantee, "The guarantee", 0, LONGEST_TERM)
    if abs(escalation := real_number(escalation, "Escalation")) >= 1:
        raise MortalityError(f"Escalation of {escalation:g} would be {escalation:.0%}. For 3%, give 0.03.")
    if per_year == CONTINUOUS and (escalation or guarantee):
        raise MortalityError("Escalation and a guarantee need instalments. Give a frequency such as 12.")
    if guarantee and plain(terms.get("joint")) == "reversionary":
        raise MortalityError("A guarantee cannot apply to a reversionary annuity, which has no fixed start.")
    return _pricing(
        lambda term, deferral: Annuity(term, deferral, per_year, timing == "arrears", escalation, guarantee),
        *(table, age, interest),
        **terms,
    )


def assurance_pricing(
    table: Rates, age: ArrayLike, interest: ArrayLike | YieldCurve, frequency: int | str = 1, **terms: Any
) -> Pricing:
    if plain(terms.get("joint")) == "reversionary":
        raise MortalityError("An assurance on two lives pays at the first_death or on the last_survivor's.")
    return _pricing(
        lambda term, deferral: Assurance(term, deferral, _frequency(frequency)), table, age, interest, **terms
    )


def numbers(value: ArrayLike | None, what: str) -> FloatArray:
    """NumPy would turn a date into a count of days, and a masked entry into what lies under the mask."""
    with suppress(TypeError, ValueError):
        if np.asarray(value).dtype.kind not in "bcmM" and not np.ma.is_masked(value):
            return np.asarray(value, dtype=np.float64)
    raise MortalityError(f"{what} must be a number or an array of numbers, not {value!r}.")


def _pricing(
    contract: Callable[[FloatArray, FloatArray], Contract],
    table: Rates,
    age: ArrayLike,
    interest: ArrayLike | YieldCurve,
    /,
    year: ArrayLike | None = None,
    term: ArrayLike | None = None,
    deferral: ArrayLike = 0,
    basis: str = "cohort",
    fractional: str = "uniform",
    second_age: ArrayLike | None = None,
    second_table: Rates | None = None,
    joint: str | None = None,
    reversion: ArrayLike | None = None,
) -> Pricing:
    table = _source(table)
    other = table if second_table is None else _source(second_table)
    if year is None:
        if table.first_year is not None or other.first_year is not None:
            raise MortalityError("This table varies by calendar year. Give the year in which the life has this age.")
        year = FIRST_YEAR
    rate = 0.0 if isinstance(interest, YieldCurve) else interest
    given = {"Age": age, "Interest": rate, "Year": year, "Term": term, "Deferral": deferral}
    if second_age is not None:
        given |= {"The second age": second_age, "The reversion": 0.0 if reversion is None else reversion}
    elif any(argument is not None for argument in (second_table, joint, reversion)):
        raise MortalityError("A contract on two lives needs second_age.")
    shape, (ages, rates, years, terms, deferrals, *of_second) = _flattened(given)
    check_interest(rates)
    if (wrong := (years != np.floor(years)) | (years < FIRST_YEAR) | (years > LAST_YEAR)).any():
        raise MortalityError(f"Year must be a whole calendar year such as 2026, not {years[wrong][0]:g}.")
    if (wrong := deferrals > LONGEST_TERM).any():
        raise MortalityError(f"A deferral of {deferrals[wrong][0]:g} years is too long. Give the years to the start.")
    basis, fractional = choice(basis, BASES, "basis"), choice(fractional, FRACTIONAL, "fractional-age assumption")
    second = None
    if of_second:
        if getattr(table, "n_paths", None) != getattr(other, "n_paths", None):
            raise MortalityError("Give both lives tables, or both scenarios with the same number of paths.")
        second = other, snapped(of_second[0]), _status(joint, None if reversion is None else of_second[1], ages.size)
    discounting = interest if isinstance(interest, YieldCurve) else rates
    start = snapped(ages), years.astype(np.int64)
    return Pricing(table, contract(terms, deferrals), *start, discounting, basis, fractional, shape, second)


def _source(table: Rates) -> RateSource:
    if isinstance(table, Projection):
        return table.life_table()
    if not isinstance(table, RateSource):
        raise MortalityError("Give a LifeTable, a Projection or Scenarios to price on. For rates q, give LifeTable(q).")
    return table


def _flattened(given: dict[str, ArrayLike | None]) -> tuple[tuple[int, ...], list[FloatArray]]:
    """The shape to which the arguments broadcast, and each of them with one entry for each life."""
    arrays = {name: numbers(value, name) for name, value in given.items()}
    _check_order({name: value.index for name, value in given.items() if isinstance(value, pd.Series)})
    arrays["Term"] = np.where(np.isnan(arrays["Term"]), np.inf, arrays["Term"])
    for name, values in arrays.items():
        wrong = ~np.isfinite(values) if name == "Interest" else ~(values >= 0) | (np.isinf(values) & (name != "Term"))
        if wrong.any():
            rule = "a number" if name == "Interest" else "a number of zero or more"
            raise MortalityError(f"{name} must be {rule}, not {values[wrong][0]:g}.")
    try:
        shape = np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        sizes = ", ".join(f"{name.lower()} {values.shape}" for name, values in arrays.items() if values.shape)
        raise MortalityError(f"The arrays do not match in shape: {sizes}.") from None
    return shape, [(values + np.zeros(shape)).ravel() for values in arrays.values()]


def _check_order(indexes: dict[str, "pd.Index[Any]"]) -> None:
    """Arguments are paired by position, where a user of pandas might count on their labels."""
    for (name, index), (other_name, other) in combinations(indexes.items(), 2):
        if not index.equals(other) and index.size == other.size and set(index) == set(other):
            raise MortalityError(
                f"{name} and {other_name.lower()} are Series with the same labels in different orders. Put them in one "
                "order, or give arrays to pair them by position."
            )


def _status(joint: str | None, reversion: FloatArray | None, lives: int) -> FloatArray:
    if reversion is None:
        return np.tile(STATUSES[choice(joint or "first_death", STATUSES, "joint status")], (lives, 1))
    if joint is not None:
        raise MortalityError("Give either joint or a reversion. A reversion is the share that continues after death.")
    if (reversion > 1).any():
        raise MortalityError(f"A reversion of {reversion.max():g} is more than all of the annuity. For 50%, give 0.5.")
    return continuing(reversion)


def _frequency(frequency: int | str) -> float:
    if isinstance(frequency, str):
        return _FREQUENCIES[choice(plain(frequency), _FREQUENCIES, "frequency")]
    return CONTINUOUS if frequency == math.inf else whole_number(frequency, "Frequency", 1, 366)
