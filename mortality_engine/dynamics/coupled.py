"""Indices that each have their own dynamics, and whose shocks are correlated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.process import IndexProcess, SingleIndex, matrix_root, normal_draws, substream
from mortality_engine.errors import MortalityError


@dataclass(frozen=True, eq=False)
class CoupledIndices(IndexProcess):
    """The shocks are `root` @ independent standard normal draws, of which the first alone moves the level index."""

    parts: Sequence[SingleIndex]
    level: int
    root: FloatArray

    @classmethod
    def from_parts(cls, parts: Sequence[SingleIndex], level: int, extra_volatility: float = 0.0) -> "CoupledIndices":
        """Join single indices, with their shocks correlated as they were in the past."""
        sd = np.sqrt([part.variance for part in parts])
        sd[level] += extra_volatility
        order = np.array([level, *(i for i in range(len(parts)) if i != level)])
        covariance = _correlation(parts) * np.outer(sd, sd)
        return cls(parts, level, matrix_root(covariance[np.ix_(order, order)])[np.argsort(order)])

    def central(self, horizon: int) -> FloatArray:
        return np.hstack([part.central(horizon) for part in self.parts])

    def covariance(self, horizon: int) -> FloatArray:
        effects = np.concatenate([self.responses(horizon), self.errors(horizon)], axis=2).transpose(1, 0, 2)
        return np.asarray(effects @ effects.transpose(0, 2, 1) * (self.root @ self.root.T))

    def sample(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
        errors, shocks = self.draws(horizon, n_paths, seed)
        return self.paths(errors @ self.root.T, shocks @ self.root.T)

    def responses(self, horizon: int) -> FloatArray:
        """The effect of a unit shock, shaped (index, period, period of the shock)."""
        return np.array([part.responses(horizon) for part in self.parts])

    def errors(self, horizon: int) -> FloatArray:
        """The effect of each error, shaped (index, period, error). Like errors are correlated as shocks are."""
        errors = np.zeros((len(self.parts), horizon, self._n_errors))
        for padded, own in zip(errors, (part.errors(horizon) for part in self.parts), strict=True):
            padded[:, : own.shape[1]] = own
        return errors

    def draws(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> tuple[FloatArray, FloatArray]:
        """The normal draws of `RandomWalk`, shaped (error, path, index) and (period, path, index)."""
        shape = n_paths, len(self.parts)
        draws = normal_draws(seed, (horizon + 2, *shape))
        further = normal_draws(substream(seed, 0), (self._n_errors - 2, *shape))
        return np.concatenate([draws[1::-1], further]), draws[2:]

    def paths(self, errors: FloatArray, shocks: FloatArray) -> FloatArray:
        """The indices, shaped (path, period, index), from errors and shocks laid out like the draws."""
        horizon = len(shocks)
        effects = np.concatenate([self.errors(horizon), self.responses(horizon)], axis=2)
        moves = effects @ np.ascontiguousarray(np.concatenate([errors, shocks]).transpose(2, 0, 1))
        return np.asarray(moves.T + self.central(horizon))

    @cached_property
    def _n_errors(self) -> int:
        return max(2, *(part.errors(1).shape[1] for part in self.parts))


def _correlation(parts: Sequence[SingleIndex]) -> FloatArray:
    """The correlation of the past shocks, in the years that show those of every index."""
    if len(parts) == 1:
        return np.ones((1, 1))
    shocks = np.array([part.past_shocks() for part in parts])
    shocks = shocks[:, ~np.isnan(shocks).any(axis=0)]
    if shocks.shape[1] < 2:
        raise MortalityError(
            "Too few years in a row have full weight to show how the indices move together. Add years."
        )
    shocks -= shocks.mean(axis=1, keepdims=True)
    shocks /= np.maximum(np.linalg.norm(shocks, axis=1, keepdims=True), 1e-300)
    return np.where(np.eye(len(parts)), 1.0, shocks @ shocks.T)
