"""Random walks and first-order autoregressions with correlated shocks, estimated by one Gaussian likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.dynamics.process import IndexProcess, matrix_root, normal_draws

LARGEST_PERSISTENCE = 0.99  # of an autoregression whose estimate would never revert
_TOLERANCE, _MAX_ROUNDS = 1e-10, 2000
_RIDGE = 1e-10  # on standardised shocks, for indices that move as one


@dataclass(frozen=True, eq=False)
class Autoregressions(IndexProcess):
    """k(t + 1) = constant + persistence k(t) + a normal shock, for each index. A random walk has persistence 1."""

    constant: FloatArray
    persistence: FloatArray
    shock_covariance: FloatArray
    start: FloatArray  # each index in its last year with full weight
    idle: FloatArray  # for each index, the years from then to the end of the history
    drift_covariance: FloatArray  # the error of the walks' drifts; zeros when they are taken as known
    held: BoolArray  # the autoregressions that were held at LARGEST_PERSISTENCE
    converged: bool

    @classmethod
    def estimate(cls, levels: FloatArray, weights: FloatArray, is_walk: BoolArray) -> "Autoregressions":
        """From levels and weights shaped (year, index). A step counts by the lesser weight of its two years."""
        step_weights = np.minimum(weights[1:], weights[:-1])
        scale = np.array([np.diff(k)[w > 0].std() or 1.0 for k, w in zip(levels.T, step_weights.T, strict=True)])
        fixed, held = np.where(is_walk, 1.0, np.nan), np.zeros(is_walk.size, dtype=bool)
        while True:
            constant, persistence, covariance, converged = _maximum(levels / scale, step_weights, fixed)
            if not (explosive := np.isnan(fixed) & (np.abs(persistence) >= 1)).any():
                break
            fixed, held = np.where(explosive, np.sign(persistence) * LARGEST_PERSISTENCE, fixed), held | explosive
        covariance *= np.outer(scale, scale)
        last = np.array([np.flatnonzero(column == column.max())[-1] for column in weights.T])
        error = is_walk / np.sqrt(step_weights.sum(axis=0))
        return cls(
            constant=constant * scale,
            persistence=persistence,
            shock_covariance=covariance,
            start=levels[last, np.arange(last.size)],
            idle=len(levels) - 1.0 - last,
            drift_covariance=covariance * np.outer(error, error),
            held=held,
            converged=converged,
        )

    def with_known_drift(self) -> "Autoregressions":
        return replace(self, drift_covariance=np.zeros_like(self.drift_covariance))

    def central(self, horizon: int) -> FloatArray:
        moving = self._moving(horizon)
        return self._paths(np.broadcast_to(self.constant, moving.shape)[:, None], moving)[-horizon:, 0]

    def covariance(self, horizon: int) -> FloatArray:
        total, by_year = np.zeros_like(self.shock_covariance), []
        for moves in self._moving(horizon):
            total = (
                np.outer(self.persistence, self.persistence) * total + np.outer(moves, moves) * self.shock_covariance
            )
            by_year.append(total)
        lever = np.arange(1, horizon + 1)[:, None] + self.idle
        return np.asarray(by_year[-horizon:] + lever[:, :, None] * lever[:, None, :] * self.drift_covariance)

    def sample(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
        moving = self._moving(horizon)
        draws = normal_draws(seed, (1 + len(moving), n_paths, self.start.size))
        steps = self.constant + draws[0] @ matrix_root(self.drift_covariance).T
        steps = steps + draws[1:] @ matrix_root(self.shock_covariance).T
        return self._paths(steps, moving)[-horizon:].transpose(1, 0, 2)

    def _moving(self, horizon: int) -> BoolArray:
        """Whether each index is past its start, shaped (year, index), from the year after the earliest start."""
        return np.asarray(np.arange(1 - self.idle.max(), horizon + 1)[:, None] > -self.idle)

    def _paths(self, steps: FloatArray, moving: BoolArray) -> FloatArray:
        """The indices that these constants and shocks lead to. Both are shaped (year, path, index)."""
        paths, level = np.empty(steps.shape), self.start
        for year, moves in enumerate(moving):
            paths[year] = level = np.where(moves, self.persistence * level + steps[year], level)
        return paths


def _maximum(
    levels: FloatArray, weights: FloatArray, fixed: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, bool]:
    """Constants, persistences and the shocks' covariance; and whether they settled. `fixed` is NaN where free.

    Generalised least squares alternates with an EM step for the covariance, as an index may lack some years.
    """
    n, free = fixed.size, np.flatnonzero(np.isnan(fixed))
    targets = levels[1:] - np.nan_to_num(fixed) * levels[:-1]
    design = np.concatenate([np.tile(np.eye(n), (len(targets), 1, 1)), (levels[:-1, None] * np.eye(n))[..., free]], 2)
    seen = weights > 0
    by_year = np.where(seen, weights, 1.0).min(axis=1) * seen.any(axis=1)
    patterns = [(used, (seen == used).all(axis=1)) for used in np.unique(seen[by_year > 0], axis=0)]
    covariance, change = np.eye(n), np.inf
    for _ in range(_MAX_ROUNDS):
        precision, unexplained = np.zeros((len(targets), n, n)), np.zeros((n, n))
        for used, years in patterns:
            inverse = np.zeros((n, n))
            inverse[np.ix_(used, used)] = np.linalg.inv(covariance[np.ix_(used, used)])
            precision[years] = inverse
            unexplained += by_year[years].sum() * (covariance - covariance @ inverse @ covariance)
        weighted = (by_year[:, None, None] * precision @ design).reshape(-1, design.shape[2])
        estimates = np.linalg.lstsq(weighted.T @ design.reshape(weighted.shape), weighted.T @ targets.ravel())[0]
        shocks = np.einsum("tij,tj->ti", precision, targets - design @ estimates) @ covariance
        updated = (shocks.T * by_year @ shocks + unexplained) / by_year.sum() + _RIDGE * np.eye(n)
        change, covariance = np.abs(updated - covariance).max(), (updated + updated.T) / 2
        if change < _TOLERANCE:
            break
    persistence = fixed.copy()
    persistence[free] = estimates[n:]
    return estimates[:n], persistence, covariance, bool(change < 1e4 * _TOLERANCE)
