"""Two independent lives. Any status of them holds with chance a p(first) + b p(second) + c p(first) p(second)."""

from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.survival import Survival

# The weights a, b and c.
STATUSES = {"first_death": (0.0, 0.0, 1.0), "last_survivor": (1.0, 1.0, -1.0), "reversionary": (0.0, 1.0, -1.0)}
SINGLE = (1.0, 0.0, 0.0)


def continuing(reversion: FloatArray) -> FloatArray:
    """The weights of a payment in full while the first life lives, and of a share of it to the second afterwards."""
    return np.stack([np.ones_like(reversion), reversion, -reversion], axis=-1)


def status_probability(weights: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
    """`weights` are lives by three, and the probabilities paths by lives by points."""
    a, b, c = weights.T[:, :, None]
    return np.asarray(first * (a + c * second) + b * second)


@dataclass(frozen=True, eq=False)
class TwoLives:
    """Stands in for the `Survival` of one life."""

    first: Survival
    second: Survival
    weights: FloatArray

    @property
    def limit(self) -> FloatArray:
        return np.maximum(self.first.limit, self.second.limit)

    def of(self, lives: slice) -> "TwoLives":
        return TwoLives(self.first.of(lives), self.second.of(lives), self.weights[lives])

    def probability(self, time: FloatArray) -> FloatArray:
        return status_probability(self.weights, self.first.probability(time), self.second.probability(time))

    def density(self, time: FloatArray) -> FloatArray:
        a, b, c = self.weights.T[:, :, None]
        first, second = self.first.probability(time), self.second.probability(time)
        return np.asarray(self.first.density(time) * (a + c * second) + self.second.density(time) * (b + c * first))


Status = Survival | TwoLives


def members(status: Status) -> tuple[Survival, ...]:
    return (status.first, status.second) if isinstance(status, TwoLives) else (status,)
