"""The measures of a profit signature. Signatures are shaped (policy, year), from year 0."""

import numpy as np

from mortality_engine.arrays import FloatArray

# The forces of interest among which a rate of return is looked for: from about -63% to 14,700% a year.
_FORCES = np.concatenate(
    [np.linspace(-1, 0, 100, endpoint=False), np.linspace(0, 1, 200, endpoint=False), np.linspace(1, 5, 41)]
)
_HALVINGS = 50


def measures(profit: FloatArray, premiums: FloatArray, factors: FloatArray) -> dict[str, FloatArray]:
    """`premiums` are their present value, and `factors` discount each year."""
    value = profit @ factors
    return {
        "pv_profit": value,
        "pv_premiums": premiums,
        "margin": np.divide(value, premiums, out=np.full(value.size, np.nan), where=premiums > 0),
        "irr": internal_rate_of_return(profit),
        "payback_year": payback_year(profit * factors),
    }


def internal_rate_of_return(profit: FloatArray) -> FloatArray:
    """The rate below which a signature is worth having, and above which it is not. NaN if there is no one such rate.

    Losses at the end can add a second root below zero, which is passed over.

    >>> internal_rate_of_return(np.array([[-100, 110, 0], [-100, 90, 0], [5, 5, 5], [-100, 230, -132]])).round(6)
    array([ 0.1, -0.1,  nan,  nan])
    """
    years = np.arange(profit.shape[1])
    gains = profit @ np.exp(-np.outer(years, _FORCES)) > 0
    crosses = gains[:, :-1] != gains[:, 1:]
    above_zero = crosses & (_FORCES[:-1] >= 0)
    crosses = np.where(above_zero.any(axis=1, keepdims=True), above_zero, crosses)
    step = crosses.argmax(axis=1)
    rows = np.flatnonzero((crosses.sum(axis=1) == 1) & gains[np.arange(step.size), step] & (profit < 0).any(axis=1))
    low, high = _FORCES[step[rows]], _FORCES[step[rows] + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_low = np.polynomial.polynomial.polyval(np.exp(-middle), profit[rows].T, tensor=False) > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    rates = np.full(len(profit), np.nan)
    rates[rows] = np.expm1(low)
    return rates


def payback_year(discounted: FloatArray) -> FloatArray:
    """The year from whose end the discounted profit so far is never again negative. NaN if it ends so.

    >>> payback_year(np.array([[-3.0, 2, 2, 1], [0, -1, 0, 2], [1, 1, 1, 1], [-3, 1, 1, 0]])).tolist()
    [2.0, 3.0, 0.0, nan]
    """
    is_behind = discounted.cumsum(axis=1) < -1e-10 * np.abs(discounted).sum(axis=1, keepdims=True)
    after_last = (is_behind * np.arange(1.0, discounted.shape[1] + 1)).max(axis=1)
    return np.where(is_behind[:, -1], np.nan, after_last)
