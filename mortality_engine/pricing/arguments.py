"""The arguments of a pricing function, checked and flattened."""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, plain, real_number, whole_number
from mortality_engine.contracts.basis import Basis
from mortality_engine.contracts.lives import CALENDARS, Lives, age_used, calendar_place
from mortality_engine.contracts.product import products
from mortality_engine.contracts.statuses import STATUSES, continuing
from mortality_engine.contracts.survival import FRACTIONAL
from mortality_engine.contracts.terms import PolicyTerms, as_column
from mortality_engine.contracts.times import CONTINUOUS, ROUNDING, instalments_within, snapped
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import FIRST_YEAR, LAST_YEAR
from mortality_engine.interest.curve import LONGEST_TERM, YieldCurve, check_interest
from mortality_engine.pricing.quotation import Quotation
from mortality_engine.projection.projection import Projection
from mortality_engine.tables.source import RateSource

Rates = RateSource | Projection  # a projection stands for its life table
BASES = ("cohort", "period")

_FREQUENCIES = {"yearly": 1, "annual": 1, "halfyearly": 2, "quarterly": 4, "monthly": 12, "continuous": CONTINUOUS}
_TIMINGS = {"advance": "advance", "arrears": "arrears", "continuous": "continuous", "due": "advance"}


def annuity_quotation(
    table: Rates,
    age: ArrayLike,
    interest: ArrayLike | YieldCurve,
    frequency: int | str = 1,
    timing: str = "advance",
    escalation: float = 0.0,
    guarantee: float = 0.0,
    **terms: Any,
) -> Quotation:
    timing = _TIMINGS[choice(timing, _TIMINGS, "timing")]
    per_year = CONTINUOUS if timing == "continuous" else _frequency(frequency)
    guarantee = real_number(guarantee, "The guarantee", 0, LONGEST_TERM)
    if abs(escalation := real_number(escalation, "Escalation")) >= 1:
        raise MortalityError(f"Escalation of {escalation:g} would be {escalation:.0%}. For 3%, give 0.03.")
    if per_year == CONTINUOUS and (escalation or guarantee):
        raise MortalityError("Escalation and a guarantee need instalments. Give a frequency such as 12.")
    if guarantee and plain(terms.get("joint")) == "reversionary":
        raise MortalityError("A guarantee cannot apply to a reversionary annuity, which has no fixed start.")
    fixed = {"frequency": per_year, "arrears": timing == "arrears", "escalation": escalation, "guarantee": guarantee}
    return _quotation("annuity", fixed, 1, table, age, interest, **terms)


def assurance_quotation(
    table: Rates, age: ArrayLike, interest: ArrayLike | YieldCurve, frequency: int | str = 1, **terms: Any
) -> Quotation:
    if plain(terms.get("joint")) == "reversionary":
        raise MortalityError("An assurance on two lives pays at the first_death or on the last_survivor's.")
    return _quotation("term_life", {}, _frequency(frequency), table, age, interest, **terms)


def numbers(value: ArrayLike | None, what: str) -> FloatArray:
    """NumPy would turn a date into a count of days, and a masked entry into what lies under the mask."""
    with suppress(TypeError, ValueError):
        if np.asarray(value).dtype.kind not in "bcmM" and not np.ma.is_masked(value):
            return np.asarray(value, dtype=np.float64)
    raise MortalityError(f"{what} must be a number or an array of numbers, not {value!r}.")


def _quotation(
    product: str,
    fixed: dict[str, float | bool],
    claim_frequency: float,
    table: Rates,
    age: ArrayLike,
    interest: ArrayLike | YieldCurve,
    /,
    year: ArrayLike | None = None,
    term: ArrayLike | None = None,
    deferral: ArrayLike = 0,
    basis: str = "cohort",
    fractional: str = "uniform",
    calendar: str = "blended",
    second_age: ArrayLike | None = None,
    second_table: Rates | None = None,
    joint: str | None = None,
    reversion: ArrayLike | None = None,
) -> Quotation:
    """`fixed` are the terms that are the same for all the lives."""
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
    if (wrong := (years < FIRST_YEAR) | (years > LAST_YEAR)).any():
        raise MortalityError(
            f"Year must be a whole calendar year such as 2026 (2026.5 is 1 July), not {years[wrong][0]:g}."
        )
    if (wrong := deferrals > LONGEST_TERM).any():
        raise MortalityError(f"A deferral of {deferrals[wrong][0]:g} years is too long. Give the years to the start.")
    basis, fractional = choice(basis, BASES, "basis"), choice(fractional, FRACTIONAL, "fractional-age assumption")
    calendar = choice(calendar, CALENDARS, "calendar")
    rule = calendar if basis == "cohort" else None
    columns: dict[str, Any] = {name: np.array([[value]]) for name, value in fixed.items()}
    columns |= {"term": as_column(terms), "deferral": as_column(deferrals)} if ages.size else {}
    horizon = _horizon(product, fixed, terms, deferrals, fractional)
    tables, lives = (table,) if other is table else (table, other), _lives(table, 0, ages, years, horizon, rule)
    if of_second:
        if getattr(table, "n_paths", None) != getattr(other, "n_paths", None):
            raise MortalityError("Give both lives tables, or both scenarios with the same number of paths.")
        status = _status(joint, None if reversion is None else of_second[1])
        columns |= {"benefit_status": status, "is_joint": np.ones((1, 1), dtype=np.bool_)}
        lives = lives.followed_by(_lives(other, len(tables) - 1, of_second[0], years, horizon, rule))
    contract = PolicyTerms(basis=Basis(claim_frequency, fractional=fractional), **columns)
    discounting = interest if isinstance(interest, YieldCurve) else rates
    return Quotation(products()[product], contract, lives, tables, discounting, basis == "cohort", shape)


def _horizon(
    product: str, fixed: dict[str, float | bool], term: FloatArray, deferral: FloatArray, fractional: str
) -> FloatArray:
    """The last time at which survival matters, so that a table need go no further."""
    if product != "annuity":
        return deferral + term
    frequency, arrears = fixed["frequency"], bool(fixed["arrears"])
    if frequency != CONTINUOUS and term.min(initial=math.inf) < math.inf:
        term = np.maximum(instalments_within(term, frequency, arrears) - 1 + arrears, 0) / frequency
    return deferral + (np.ceil(term - ROUNDING) if fractional == "woolhouse" else term)


def _lives(
    table: RateSource, position: int, age: FloatArray, year: FloatArray, horizon: FloatArray, calendar: str | None
) -> Lives:
    """Lives that are issued and selected now. With no `calendar`, they keep the rates of `year`."""
    used = age_used(age := snapped(age), 0.0, table.age_basis)
    if calendar is None:
        place = year.astype(np.int64), np.zeros(age.size), year.astype(np.int64)
    else:
        place = calendar_place(table, used, year, np.floor(year - age + ROUNDING), calendar)
    whole = np.minimum(used, 1000).astype(np.int64)
    return Lives(np.full(age.size, position), used, *place, whole, np.ones(age.size), horizon)


def _source(table: Rates) -> RateSource:
    if isinstance(table, Projection):
        return table.life_table()
    if isinstance(table, Mapping) and isinstance(table.get(name := next(iter(table), None)), Rates):
        raise MortalityError(f"A price is on one population's rates. Give one of the group, such as [{name!r}].")
    if not isinstance(table, RateSource):
        raise MortalityError("Give a LifeTable, a Projection or Scenarios to price on. For rates q, give LifeTable(q).")
    return table


def _flattened(given: dict[str, ArrayLike | None]) -> tuple[tuple[int, ...], list[FloatArray]]:
    """The shape to which the arguments broadcast, and each of them with one entry for each life."""
    if (plain_numbers := _one_contract(given)) is not None:
        return (), list(plain_numbers)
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


def _one_contract(given: dict[str, ArrayLike | None]) -> FloatArray | None:
    """The arguments as a column, if each is a plain number that needs no comment. A cell's formula is mostly so."""
    values = []
    for name, value in given.items():
        if name == "Term" and (value is None or (isinstance(value, float) and math.isnan(value))):
            values.append(math.inf)
        elif isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e9:
            values.append(value)
        else:
            return None
    return np.array(values, dtype=np.float64)[:, None]


def _check_order(indexes: dict[str, "pd.Index[Any]"]) -> None:
    """Arguments are paired by position, where a user of pandas might count on their labels."""
    for (name, index), (other_name, other) in combinations(indexes.items(), 2):
        if not index.equals(other) and index.size == other.size and set(index) == set(other):
            raise MortalityError(
                f"{name} and {other_name.lower()} are Series with the same labels in different orders. Put them in one "
                "order, or give arrays to pair them by position."
            )


def _status(joint: str | None, reversion: FloatArray | None) -> FloatArray:
    if reversion is None:
        return np.array([STATUSES[choice(joint or "first_death", STATUSES, "joint status")]])
    if joint is not None:
        raise MortalityError("Give either joint or a reversion. A reversion is the share that continues after death.")
    if (reversion > 1).any():
        raise MortalityError(f"A reversion of {reversion.max():g} is more than all of the annuity. For 50%, give 0.5.")
    return continuing(reversion)


def _frequency(frequency: int | str) -> float:
    if isinstance(frequency, str):
        return _FREQUENCIES[choice(plain(frequency), _FREQUENCIES, "frequency")]
    if type(frequency) is int and 1 <= frequency <= 12:
        return frequency
    return CONTINUOUS if frequency == math.inf else whole_number(frequency, "Frequency", 1, 366)
