"""Annuities, assurances and life expectancy, on a table, a projection or scenarios."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.pricing.arguments import Rates, annuity_quotation, assurance_quotation, numbers
from mortality_engine.pricing.quotation import Value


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
    calendar: str = "blended",
) -> Value:
    """The value of 1 a year while a life survives.

    Age, interest, year, term, deferral, second age and reversion may be arrays, which broadcast by position.

    Parameters
    ----------
    table
        A `LifeTable`, a `Projection`, or `Scenarios`.
    age
        The exact age now. A table by age nearest, last or next birthday rounds it.
    interest
        An effective yearly rate, with 0.03 for 3%, or a `YieldCurve`.
    year
        The date of the price: 2026 is 1 January 2026, and 2026.5 is 1 July. Needed if the table varies by year.
    term
        Years of payment from the end of the deferral. None or NaN is for life.
    deferral
        Years before the start.
    frequency
        Instalments a year, or ``"continuous"``.
    timing
        ``"advance"`` or ``"arrears"``.
    basis
        ``"cohort"`` follows the life through the calendar years. ``"period"`` holds the rates of `year`.
    fractional
        How deaths fall between birthdays: ``"uniform"``, ``"constant_force"`` or ``"balducci"``. ``"woolhouse"``
        values instalments by Woolhouse's two terms.
    second_age, second_table
        A second, independent life, by default on the same table.
    joint
        ``"first_death"`` (the default), ``"last_survivor"``, or ``"reversionary"``: paid to the second life once the
        first has died.
    reversion
        In place of `joint`: the share that continues to the second life after the first dies.
    escalation
        The compound rise on each anniversary of the start.
    guarantee
        Years from the start in which it is paid even after death.
    calendar
        ``"blended"`` shares a year of age between the two calendar years that it spans. ``"stepped"`` gives the
        current year of age the rate of `year`, and each later one the next year's.

    Returns
    -------
    float or numpy.ndarray
        One value for each life. Scenarios add a first axis of paths.

    Examples
    --------
    >>> import mortality_engine as me
    >>> table = me.LifeTable(pd.Series([0.5, 1.0], index=[100, 101]))
    >>> me.annuity(table, age=100, interest=0.0)
    1.5
    """
    lives = {"second_age": second_age, "second_table": second_table, "joint": joint, "reversion": reversion}
    terms = {
        "year": year,
        "term": term,
        "deferral": deferral,
        "basis": basis,
        "fractional": fractional,
        "calendar": calendar,
    }
    return annuity_quotation(table, age, interest, frequency, timing, escalation, guarantee, **terms, **lives).value()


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
    calendar: str = "blended",
) -> Value:
    """The net single premium for 1 on death within a term.

    Parameters
    ----------
    term
        Years of cover from the end of the deferral.
    frequency
        1 pays at the end of the year of death, 12 at the end of the month, and ``"continuous"`` at once.
    joint
        On two lives, it pays at the ``"first_death"`` (the default) or on that of the ``"last_survivor"``.
    table, age, interest, year, deferral, basis, fractional, second_age, second_table, calendar
        As for `annuity`.

    Returns
    -------
    float or numpy.ndarray
        One value for each life. Scenarios add a first axis of paths.

    Examples
    --------
    >>> import mortality_engine as me
    >>> me.term_life(me.LifeTable(pd.Series({100: 0.5, 101: 1.0})), age=100, term=1, interest=0.25)
    0.4
    """
    _require_term(term)
    lives = {"second_age": second_age, "second_table": second_table, "joint": joint}
    terms = {
        "year": year,
        "term": term,
        "deferral": deferral,
        "basis": basis,
        "fractional": fractional,
        "calendar": calendar,
    }
    return assurance_quotation(table, age, interest, frequency, **terms, **lives).value()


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
    calendar: str = "blended",
) -> Value:
    """The net single premium for 1 on death at any time.

    Parameters
    ----------
    table, age, interest, year, deferral, frequency, basis, fractional, second_age, second_table, joint, calendar
        As for `term_life`.

    Returns
    -------
    float or numpy.ndarray
        One value for each life. Scenarios add a first axis of paths.

    Examples
    --------
    >>> import mortality_engine as me
    >>> round(me.whole_life(me.LifeTable(pd.Series({100: 0.5, 101: 1.0})), age=100, interest=0.25), 6)
    0.72
    """
    lives = {"second_age": second_age, "second_table": second_table, "joint": joint}
    terms = {"year": year, "deferral": deferral, "basis": basis, "fractional": fractional, "calendar": calendar}
    return assurance_quotation(table, age, interest, frequency, **terms, **lives).value()


def life_expectancy(
    table: Rates,
    age: ArrayLike,
    year: ArrayLike | None = None,
    term: ArrayLike | None = None,
    *,
    curtate: bool = False,
    basis: str = "cohort",
    fractional: str = "uniform",
    calendar: str = "blended",
) -> Value:
    """The expected years of life ahead.

    Parameters
    ----------
    term
        Count only this many years ahead.
    curtate
        Count only whole years.
    table, age, year, basis, fractional, calendar
        As for `annuity`.

    Returns
    -------
    float or numpy.ndarray
        One value for each life. Scenarios add a first axis of paths.

    Examples
    --------
    >>> import mortality_engine as me
    >>> round(me.life_expectancy(me.LifeTable(pd.Series({100: 0.5, 101: 1.0})), age=100), 6)
    1.0
    """
    timing = "arrears" if curtate else "continuous"
    return annuity(table, age, 0.0, year, term, timing=timing, basis=basis, fractional=fractional, calendar=calendar)


def cash_flows(table: Rates, product: str, age: float, interest: float | YieldCurve, **terms: Any) -> pd.DataFrame:
    """Each payment behind one price.

    Parameters
    ----------
    table, age, interest
        As for `annuity`, for one life on one table.
    product
        ``"annuity"``, ``"term_life"`` or ``"whole_life"``.
    **terms
        The other arguments of that function.

    Returns
    -------
    pandas.DataFrame
        The time, age used, amount, probability, discount factor and present value, which sums to the price. A
        continuous contract is listed at the points of its integral, and Woolhouse's terms at the ends of each year.

    Examples
    --------
    >>> import mortality_engine as me
    >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
    >>> me.cash_flows(table, "annuity", 100, 0.25)["present_value"].round(6).tolist()
    [1.0, 0.4]
    """
    product = choice(product, ("annuity", "term_life", "whole_life"), "product")
    build = annuity_quotation if product == "annuity" else assurance_quotation
    known = ["year", "deferral", "frequency", "basis", "fractional", "calendar", "second_age", "second_table", "joint"]
    known += {
        "annuity": ["term", "timing", "reversion", "escalation", "guarantee"],
        "term_life": ["term"],
        "whole_life": [],
    }[product]
    terms = {choice(name, known, f"argument of {product}"): value for name, value in terms.items()}
    if product == "term_life":
        _require_term(terms.get("term"))
    return build(table, age, interest, **terms).cash_flows()


def _require_term(term: ArrayLike | None) -> None:
    if np.isnan(numbers(term, "Term")).any():
        raise MortalityError("Term life needs a term. For cover that never ends, use whole life.")
