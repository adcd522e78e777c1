"""Solvency II's two ways of carrying a curve past its last liquid term, towards an ultimate forward rate.

Rates here are continuously compounded.
"""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError

_LEAST_ALPHA, _ALPHA_STEP, GREATEST_ALPHA = 0.05, 0.01, 2.0
_TOLERANCE = 1e-4  # of the forward rate at the convergence point
_CONVERGENCE_YEARS, _EARLIEST_CONVERGENCE = 40, 60


def smith_wilson_rates(
    liquid: FloatArray, rates: FloatArray, ultimate: float, alpha: float, terms: FloatArray
) -> FloatArray:
    """Spot rates at `terms`, on the Smith-Wilson curve through the liquid ones."""
    departure = 1 + _wilson(terms, liquid, alpha) @ _weights(liquid, rates, ultimate, alpha)
    if (departure <= 0).any():
        raise MortalityError(
            f"With alpha {alpha:g}, the Smith-Wilson discount factor is negative at term {terms[departure <= 0][0]:g}: "
            "the last liquid forward rate is too far above the ultimate one. Check the last rates, or raise alpha."
        )
    return np.asarray(ultimate - np.log(departure) / terms)


def least_alpha(liquid: FloatArray, rates: FloatArray, ultimate: float) -> float:
    """EIOPA's choice, to six decimals: the least that is within a basis point at the convergence point."""
    point = max(liquid[-1] + _CONVERGENCE_YEARS, _EARLIEST_CONVERGENCE)

    def converges(alpha: float) -> bool:
        weights = _weights(liquid, rates, ultimate, alpha)
        departure = 1 + _wilson(np.array([point]), liquid, alpha)[0] @ weights
        slope = alpha * _fading(point, liquid, alpha) @ weights
        return bool(abs(slope) <= _TOLERANCE * departure)

    high = next(filter(converges, np.arange(_LEAST_ALPHA, GREATEST_ALPHA, _ALPHA_STEP).tolist()), None)
    if high is None:
        raise MortalityError(f"No alpha brings the forward rate to the UFR by term {point:g}. Check the spot rates.")
    below, above = (round(1e6 * alpha) for alpha in (max(high - _ALPHA_STEP, _LEAST_ALPHA), high))
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (below, middle) if converges(middle / 1e6) else (middle, above)
    return float(above / 1e6)


def smoothed_rates(
    last_term: float, last_rate: float, last_forward: float, ultimate: float, alpha: float, terms: FloatArray
) -> FloatArray:
    """Spot rates at `terms` past the first smoothing point, by the method in force from 2027."""
    ahead = terms - last_term
    mean_forward = ultimate + (last_forward - ultimate) * -np.expm1(-alpha * ahead) / (alpha * ahead)
    return np.asarray((last_term * last_rate + ahead * mean_forward) / terms)


def _weights(liquid: FloatArray, rates: FloatArray, ultimate: float, alpha: float) -> FloatArray:
    """What EIOPA publishes as Qb."""
    return np.asarray(np.linalg.solve(_wilson(liquid, liquid, alpha), np.expm1((ultimate - rates) * liquid)))


def _wilson(terms: FloatArray, liquid: FloatArray, alpha: float) -> FloatArray:
    shorter, longer = np.minimum.outer(terms, liquid), np.maximum.outer(terms, liquid)
    return np.asarray(alpha * shorter - _fading(longer, shorter, alpha))


def _fading(longer: FloatArray | float, shorter: FloatArray, alpha: float) -> FloatArray:
    """exp(-alpha longer) sinh(alpha shorter), in a form that cannot overflow."""
    return np.asarray(-np.exp(alpha * (shorter - longer)) * np.expm1(-2 * alpha * shorter) / 2)
