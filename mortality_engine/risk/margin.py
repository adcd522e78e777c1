"""The risk margin: the cost of holding capital until a book has run off."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, real_number
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.curve import YieldCurve, as_curve


@dataclass(frozen=True)
class Regime:
    """Capital held in year t costs `cost` times the greater of `taper` ** t and `floor`."""

    title: str
    cost: float
    taper: float
    floor: float
    first_day: dt.date
    last_day: dt.date = dt.date.max


REGIMES = {
    "eu": Regime("Solvency II until 29 January 2027", 0.06, 1.0, 1.0, dt.date(2016, 1, 1), dt.date(2027, 1, 29)),
    "eu_2027": Regime("Solvency II from 30 January 2027", 0.0475, 0.96, 0.5, dt.date(2027, 1, 30)),
    "uk": Regime("the UK's rules for life business from 31 December 2023", 0.04, 0.9, 0.25, dt.date(2023, 12, 31)),
}


def risk_margin(capital: ArrayLike, interest: float | YieldCurve, regime: str = "eu") -> float:
    """The cost of holding capital until a book has run off.

    Parameters
    ----------
    capital
        The capital required at the start of each year, from the valuation date on.
    interest
        The risk-free rate or curve, without any adjustment. A spread from `YieldCurve.with_spread` is taken off.
    regime
        ``"eu"``, ``"eu_2027"`` or ``"uk"``. It sets the cost of capital and how fast distant years fade.

    Returns
    -------
    float
        The present value of each year's cost, which falls at the end of that year.

    Examples
    --------
    >>> round(risk_margin([100, 50], 0.0), 2)
    9.0
    """
    return float(margin_by_year(capital, interest, regime)["present_value"].sum())


def margin_by_year(capital: ArrayLike, interest: float | YieldCurve, regime: str = "eu") -> pd.DataFrame:
    """The risk margin's working: each year's capital, taper, cost, discount factor and present value."""
    rules, amounts = REGIMES[choice(regime, REGIMES, "regime")], _checked_capital(capital)
    years = np.arange(amounts.size)
    taper = np.maximum(rules.taper**years, rules.floor)
    cost, discount = rules.cost * taper * amounts, as_curve(interest).risk_free.discount(years + 1.0)
    columns = {"capital": amounts, "taper": taper, "cost": cost, "discount": discount, "present_value": cost * discount}
    return pd.DataFrame(columns, pd.Index(years, name="year"))


def regime_warning(regime: str, valuation_date: dt.date) -> str | None:
    """Warn if the regime was not in force on the valuation date, and give the warning's text for the notes."""
    rules = REGIMES[name := choice(regime, REGIMES, "regime")]
    day = dt.date(valuation_date.year, valuation_date.month, valuation_date.day)
    if rules.first_day <= day <= rules.last_day:
        return None
    if day < REGIMES["eu"].first_day:
        remedy = "Solvency II began on 1 January 2016."
    else:
        remedy = f"For the rules in force then, choose {'eu_2027' if name == 'eu' else 'eu'}."
    return warn(f"The risk margin follows {rules.title} ({name}), but the valuation date is {day}. {remedy}")


def _checked_capital(capital: ArrayLike) -> FloatArray:
    values = np.asarray(capital, dtype=object)
    if not values.size or values.ndim == 0 or values.size != max(values.shape):
        raise MortalityError("Give the capital as one row or column, with an amount for each year: [100, 80, 55].")
    years = capital.index if isinstance(capital, pd.Series) else pd.RangeIndex(0)
    if pd.api.types.is_numeric_dtype(years) and (np.diff(years.to_numpy(np.float64)) != 1).any():
        raise MortalityError("The capital's years must rise one at a time. Give an amount for every year.")
    return np.array([real_number(value, f"The capital of year {year}", 0) for year, value in enumerate(values.flat)])
