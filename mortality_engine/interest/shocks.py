"""The standard formula's shocks to risk-free rates, as EIOPA applies them in its monthly workbook."""

import numpy as np

from mortality_engine.arrays import FloatArray

DIRECTIONS = ("up", "down")
_TERMS = (*range(1, 21), 90)
_PERCENT = {
    "up": (70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20),
    "down": (75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20),
}
_LEAST_RISE = 0.01


def shocked_rates(terms: FloatArray, rates: FloatArray, direction: str) -> FloatArray:
    """Effective spot rates after the shock. A rise is at least one point, and a negative rate does not fall."""
    share = np.interp(terms, _TERMS, _PERCENT[direction]) / 100
    if direction == "up":
        return np.asarray(rates + np.maximum(share * np.abs(rates), _LEAST_RISE))
    return np.asarray(rates - share * np.maximum(rates, 0))
