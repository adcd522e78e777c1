"""Measures of the tail of a simulated distribution."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import coverage_level
from mortality_engine.errors import MortalityError

LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
FEWEST_BEYOND = 3  # paths past a quantile, for its error to be estimated at all


def risk_measures(totals: ArrayLike, levels: float | Sequence[float] = LEVELS) -> pd.DataFrame:
    """The value at risk and tail value at risk of simulated totals, with their standard errors, by level.

    Parameters
    ----------
    totals
        One for each path.
    levels
        Probabilities, such as 0.995.

    Returns
    -------
    DataFrame
        `var` is the smallest total that at least `level` of the paths do not exceed, and `tvar` the mean of the worst
        1 - level of them. An error is NaN where fewer than three paths lie in that tail.

    Examples
    --------
    >>> risk_measures(range(1, 101), 0.9)[["var", "tvar"]].round(6).to_numpy().tolist()
    [[90.0, 95.5]]
    """
    try:
        values = np.sort(np.asarray(totals, dtype=np.float64))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise MortalityError("Give one finite total for each path.")
    chosen = [coverage_level(level) for level in np.ravel(levels).tolist()]
    columns = ["var", "var_error", "tvar", "tvar_error"]
    return pd.DataFrame([_measures(values, level) for level in chosen], pd.Index(chosen, name="level"), columns)


def _measures(values: FloatArray, level: float) -> tuple[float, float, float, float]:
    count, tail = values.size, 1 - level
    var = float(values[max(math.ceil(count * level - 1e-9), 1) - 1])
    excess = np.maximum(values - var, 0)
    tvar = var + float(excess.mean()) / tail
    if count * min(level, tail) < FEWEST_BEYOND - 1e-9:
        return var, math.nan, tvar, math.nan
    # The share of paths below the true quantile is binomial; one standard deviation of it either way spans two errors.
    spread = math.sqrt(level * tail / count)
    lower, upper = np.quantile(values, [level - spread, level + spread])
    return var, float(upper - lower) / 2, tvar, float(excess.std(ddof=1)) / tail / math.sqrt(count)
