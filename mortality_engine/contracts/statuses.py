"""Two independent lives. Any status of them holds with chance a p(first) + b p(second) + c p(first) p(second)."""

import numpy as np

from mortality_engine.arrays import FloatArray

# The weights a, b and c.
STATUSES = {"first_death": (0.0, 0.0, 1.0), "last_survivor": (1.0, 1.0, -1.0), "reversionary": (0.0, 1.0, -1.0)}
SINGLE = (1.0, 0.0, 0.0)


def continuing(reversion: FloatArray) -> FloatArray:
    """The weights of a payment in full while the first life lives, and of a share of it to the second afterwards."""
    return np.stack([np.ones_like(reversion), reversion, -reversion], axis=-1)


def status_probability(weights: FloatArray, first: FloatArray, second: FloatArray | None = None) -> FloatArray:
    """The chance that a status holds. `weights` are shaped (policy, 3), and the chances (path, policy, time)."""
    if second is None:
        return first
    a, b, c = weights.T[:, :, None]
    holds = c * second
    holds += a
    holds *= first
    if b.any():
        holds += b * second
    return np.asarray(holds)


def status_density(weights: FloatArray, alive: list[FloatArray], dying: list[FloatArray]) -> FloatArray:
    """The rate at which a status fails, from each life's chance of being alive and the rate at which that falls."""
    if len(alive) == 1:
        return dying[0]
    a, b, c = weights.T[:, :, None]
    return np.asarray(dying[0] * (a + c * alive[1]) + dying[1] * (b + c * alive[0]))
