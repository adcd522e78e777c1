"""Annuities, assurances and life expectancy, on a table, a projection or scenarios.

Age, interest, year, term and deferral may be arrays, which broadcast. Scenarios add a first axis of paths.
Interest may also be a `YieldCurve`. With `second_age` a contract is on two independent lives, the second on
`second_table` if that is given, and `joint` says when it ends: at the "first_death" (the default), or with the
"last_survivor".
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve, discount
from mortality_engine.pricing.arguments import Rates, Value, annuity_pricing, assurance_pricing, numbers


def annuity(
    table: Rates,
    age: ArrayLike,
    interest: ArrayLike | YieldCurve,
    year: ArrayLike | None = None,
    term: ArrayLike | None = None,
    deferral: ArrayLike = 0,
    frequency: int | str = 1,
    timing: str = "advance",
    *,
    basis: str = "cohort",
    fractional: str = "uniform",
    second_age: ArrayLike | None = None,
    second_table: Rates | None = None,
    joint: str | None = None,
    reversion: ArrayLike | None = None,
    escalation: float = 0.0,
    guarantee: float = 0.0,
) -> Value:
    """The value of 1 a year while the life survives, for `term` years from the end of `deferral`; None is for life.

    `frequency` is the number of instalments a year, or "continuous". `timing` is "advance" or "arrears".
    `fractional` says how deaths fall within a year of age: "uniform" or "constant_force".
    It rises by `escalation` each year after it starts, and is paid for `guarantee` years whatever happens.
    On two lives, a `reversion` is the share that continues to the second after the first dies, and
    `joint="reversionary"` pays the second only then.

    >>> import mortality_engine as me
    >>> table = me.LifeTable(pd.Series([0.5, 1.0], index=[100, 101]))
    >>> me.annuity(table, age=100, interest=0.0)
    1.5
    """
    lives = {"second_age": second_age, "second_table": second_table, "joint": joint, "reversion": reversion}
    terms = {"year": year, "term": term, "deferral": deferral, "basis": basis, "fractional": fractional}
    return annuity_pricing(table, age, interest, frequency, timing, escalation, guarantee, **terms, **lives).value()


def term_life(
    table: Rates,
    age: ArrayLike,
    term: ArrayLike,
    interest: ArrayLike | YieldCurve,
    year: ArrayLike | None = None,
    deferral: ArrayLike = 0,
    frequency: int | str = 1,
    *,
    basis: str = "cohort",
    fractional: str = "uniform",
    second_age: ArrayLike | None = None,
    second_table: Rates | None = None,
    joint: str | None = None,
) -> Value:
    """The net single premium for 1 on death within `term` years.

    It is paid at the end of the year of death; with `frequency` 12, of the month; with "continuous", at once.
    """
    _require_term(term)
    lives = {"second_age": second_age, "second_table": second_table, "joint": joint}
    terms = {"year": year, "term": term, "deferral": deferral, "basis": basis, "fractional": fractional}
    return assurance_pricing(table, age, interest, frequency, **terms, **lives).value()


def whole_life(
    table: Rates,
    age: ArrayLike,
    interest: ArrayLike | YieldCurve,
    year: ArrayLike | None = None,
    deferral: ArrayLike = 0,
    frequency: int | str = 1,
    *,
    basis: str = "cohort",
    fractional: str = "uniform",
    second_age: ArrayLike | None = None,
    second_table: Rates | None = None,
    joint: str | None = None,
) -> Value:
    """The net single premium for 1 on death at any time, paid as in `term_life`."""
    lives = {"second_age": second_age, "second_table": second_table, "joint": joint}
    terms = {"year": year, "deferral": deferral, "basis": basis, "fractional": fractional}
    return assurance_pricing(table, age, interest, frequency, **terms, **lives).value()


def life_expectancy(
    table: Rates,
    age: ArrayLike,
    year: ArrayLike | None = None,
    term: ArrayLike | None = None,
    *,
    curtate: bool = False,
    basis: str = "cohort",
    fractional: str = "uniform",
) -> Value:
    """The expected years of life ahead, within `term` if given; only whole years if `curtate`."""
    timing = "arrears" if curtate else "continuous"
    return annuity(table, age, 0.0, year, term, timing=timing, basis=basis, fractional=fractional)


def cash_flows(table: Rates, product: str, age: float, interest: float | YieldCurve, **terms: Any) -> pd.DataFrame:
    """Each payment behind one price; the last column sums to it.

    `product` is "annuity", "term_life" or "whole_life", and `terms` are the other arguments of that function.
    A continuous contract is listed at the points of its numerical integral.
    """
    product = choice(product, ("annuity", "term_life", "whole_life"), "product")
    build = annuity_pricing if product == "annuity" else assurance_pricing
    known = ["year", "deferral", "frequency", "basis", "fractional", "second_age", "second_table", "joint"]
    known += {
        "annuity": ["term", "timing", "reversion", "escalation", "guarantee"],
        "term_life": ["term"],
        "whole_life": [],
    }[product]
    terms = {choice(name, known, f"argument of {product}"): value for name, value in terms.items()}
    if product == "term_life":
        _require_term(terms.get("term"))
    valuation = build(table, age, interest, **terms)
    if valuation.age.size != 1 or valuation.source.is_stochastic:
        raise MortalityError("Cash flows are listed for one life on one table. Give a single age, and no scenarios.")
    flows = valuation.contract.flows(next(valuation.blocks()))
    time, amount, probability = (a.ravel() for a in np.broadcast_arrays(flows.time, flows.amount, flows.probability))
    listing = pd.DataFrame({"time": time, "age": valuation.age + time, "amount": amount, "probability": probability})
    listing["discount"] = discount(valuation.interest, flows.time).ravel()
    listing["present_value"] = amount * probability * listing["discount"]
    return listing.iloc[np.flatnonzero(amount * probability)].reset_index(drop=True)


def _require_term(term: ArrayLike | None) -> None:
    if np.isnan(numbers(term, "Term")).any():
        raise MortalityError("Term life needs a term. For cover that never ends, use whole life.")
