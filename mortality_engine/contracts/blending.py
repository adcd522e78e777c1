"""The chance of reaching each birthday, where each year of age blends the force of mortality of two calendar years."""

from collections.abc import Sequence

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray

_LEAST_LOG = -1e30  # stands for the logarithm of no chance, so that it can be blended
_MOST_TERMS = 24


def survival_curves(q: FloatArray, next_q: FloatArray | None) -> tuple[FloatArray, ...]:
    """What `reaching_birthdays` needs, from rates shaped (path, schedule, year of age).

    With one calendar year that is the chance of reaching each birthday. With two it is the logarithm of that chance
    on the first, and what the second adds to it.
    """
    shape = (*q.shape[:-1], q.shape[-1] + 1)
    if next_q is None:
        alive = np.ones(shape)
        np.cumprod(1 - q, axis=-1, out=alive[..., 1:])
        return (alive,)
    logs = np.zeros((2, *shape))
    with np.errstate(divide="ignore"):
        for rates, log in zip((q, next_q), logs, strict=True):
            np.cumsum(np.maximum(np.log1p(-rates), _LEAST_LOG), axis=-1, out=log[..., 1:])
    logs[1] -= logs[0]
    return logs[0], logs[1]


def reaching_birthdays(curves: Sequence[FloatArray], which: IntArray, blend: FloatArray) -> FloatArray:
    """Shaped (path, life, birthday), for lives on the curves `which` that take `blend` of the later year's force."""
    if len(curves) == 1:
        return curves[0].take(which, axis=1)
    log, alive = (curve.take(which, axis=1) for curve in curves)
    alive *= blend[:, None]
    alive += log
    return np.exp(alive, out=alive)


def weighted_sums(curves: Sequence[FloatArray], which: IntArray, blend: FloatArray, weights: FloatArray) -> FloatArray:
    """`reaching_birthdays` times `weights`, which are shaped (birthday, sum). The result is shaped (path, life, sum).

    For many lives it never holds each one's chances: the sums are taken over each term of the exponential's series.
    """
    if len(curves) == 1:
        return np.asarray((curves[0] @ weights).take(which, axis=1))
    log, change = curves
    if which.size > 4 * log.shape[1]:
        term = np.exp(log + change / 2)
        change, sums = np.where(term > 0, change, 0.0), []
        for power in range(1, _MOST_TERMS):
            sums.append((term @ weights).transpose(0, 2, 1))
            if np.abs(term := term * change / power).max() < 2.0**power * 1e-17:
                total, offset = sums.pop().take(which, axis=2), blend - 0.5
                for lower in reversed(sums):
                    total *= offset
                    total += lower.take(which, axis=2)
                return np.asarray(total.transpose(0, 2, 1))
    return reaching_birthdays(curves, which, blend) @ weights
