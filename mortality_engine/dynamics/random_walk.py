"""The multivariate random walk with drift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.process import IndexProcess, SingleIndex, matrix_root, normal_draws
from mortality_engine.errors import MortalityError


@dataclass(frozen=True, eq=False)
class RandomWalk(IndexProcess):
    """k(t + 1) = k(t) + drift + a normal step. The two variances are multiples of `step_covariance`."""

    start: FloatArray  # the level in the last year
    drift: FloatArray
    step_covariance: FloatArray
    start_variance: float  # zero unless the last year is down-weighted
    drift_variance: float  # zero when the drift is taken as known
    start_lever: float  # how many years of drift `start` itself rests on

    @classmethod
    def estimate(cls, levels: FloatArray, weights: FloatArray, *, drift_uncertainty: bool = False) -> "RandomWalk":
        """Estimate from indices shaped (year, index), with a weight from 0 to 1 for each year.

        A year of weight w is read as the walk plus a passing error with 1/w - 1 times the variance of a step. So
        weight 1 gives the usual estimates, and weight 0 those without the year, in drift and jump-off alike.
        """
        known = np.flatnonzero(weights > 0)
        if known.size < 3:
            raise MortalityError(f"A random walk needs 3 years with weight, and has {known.size}. Widen the years.")
        gaps, moves = np.diff(known).astype(np.float64), np.diff(levels[known], axis=0)
        noise = 1 / weights[known] - 1
        if noise.any():
            shared = np.diag(noise[1:-1], 1)
            precision = np.linalg.inv(np.diag(gaps + noise[:-1] + noise[1:]) - shared - shared.T)
        else:
            precision = np.diag(1 / gaps)
        information = float(gaps @ precision @ gaps)
        drift = gaps @ precision @ moves / information
        errors = moves - np.outer(gaps, drift)
        idle = float(weights.size - 1 - known[-1])
        return cls(
            start=levels[known[-1]] - noise[-1] * precision[-1] @ errors + idle * drift,
            drift=drift,
            step_covariance=errors.T @ precision @ errors / (gaps.size - 1),
            start_variance=max(idle + noise[-1] - noise[-1] ** 2 * precision[-1, -1], 0.0),
            drift_variance=1 / information if drift_uncertainty else 0.0,
            start_lever=idle + noise[-1] * precision[-1] @ gaps,
        )

    def central(self, horizon: int) -> FloatArray:
        return self.start + np.outer(np.arange(1, horizon + 1), self.drift)

    def covariance(self, horizon: int) -> FloatArray:
        ahead = np.arange(1.0, horizon + 1)
        multiple = self.start_variance + ahead + self.drift_variance * (ahead + self.start_lever) ** 2
        return np.asarray(multiple[:, None, None] * self.step_covariance)

    def sample(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
        # Drawn year by year, after the errors of start and drift, so that a longer horizon continues the paths.
        draws = normal_draws(seed, (horizon + 2, n_paths, self.drift.size))
        walk = np.cumsum(draws[2:], axis=0)
        if self.start_variance:
            walk += np.sqrt(self.start_variance) * draws[0]
        if self.drift_variance:
            lever = np.arange(1, horizon + 1) + self.start_lever
            walk += np.sqrt(self.drift_variance) * lever[:, None, None] * draws[1]
        paths = np.dot(walk.reshape(-1, self.drift.size), self._root.T).reshape(walk.shape)
        paths += self.central(horizon)[:, None]
        return np.asarray(paths.transpose(1, 0, 2))

    @cached_property
    def _root(self) -> FloatArray:
        return matrix_root(self.step_covariance)


@dataclass(frozen=True, eq=False)
class SingleWalk(SingleIndex):
    """The random walk of one index, in the form that can be coupled with other dynamics and other laws."""

    walk: RandomWalk
    steps: FloatArray  # into each year; NaN unless it and the year before have full weight
    variance: float

    @classmethod
    def estimate(cls, series: FloatArray, weights: FloatArray, *, drift_uncertainty: bool = False) -> "SingleWalk":
        walk = RandomWalk.estimate(series[:, None], weights, drift_uncertainty=drift_uncertainty)
        return cls(walk, np.diff(np.where(weights == 1, series, np.nan), prepend=np.nan), walk.step_covariance.item())

    def central(self, horizon: int) -> FloatArray:
        return self.walk.central(horizon)

    def responses(self, horizon: int) -> FloatArray:
        return np.tri(horizon)

    def errors(self, horizon: int) -> FloatArray:
        walk = self.walk
        drift = np.sqrt(walk.drift_variance) * (np.arange(1, horizon + 1) + walk.start_lever)
        return np.column_stack([drift, np.full(horizon, np.sqrt(walk.start_variance))])

    def past_shocks(self) -> FloatArray:
        return self.steps - self.walk.drift
