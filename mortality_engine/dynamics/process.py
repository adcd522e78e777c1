"""What a projection needs to know about the future of one or more indices."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray

_FIRST_SHARED_STREAM = 2**30  # beyond any key that a model gives `substream`


class IndexProcess(ABC):
    """The indices in the `horizon` periods after their last value."""

    @abstractmethod
    def central(self, horizon: int) -> FloatArray:
        """The median of each index, shaped (period, index)."""

    @abstractmethod
    def covariance(self, horizon: int) -> FloatArray | None:
        """Covariances, shaped (period, index, index); None if the law is not normal, so that sums are simulated."""

    @abstractmethod
    def sample(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
        """Random paths, shaped (path, period, index). A longer horizon must continue the same paths."""

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        """Normal quantiles, shaped (probability, period, index). A process with another law has its own."""
        sd = np.sqrt(np.diagonal(np.asarray(self.covariance(horizon)), axis1=1, axis2=2))
        return np.asarray(self.central(horizon) + ndtri(np.asarray(probabilities))[:, None, None] * sd)


class SingleIndex(IndexProcess):
    """One index that is linear in its shocks: central + responses @ future shocks + errors @ what is not known today.

    Alone, its shocks are normal. `CoupledIndices` joins several, and can give them another law.
    """

    variance: float  # of a shock

    @abstractmethod
    def responses(self, horizon: int) -> FloatArray:
        """What a unit shock in each period (across) does to the index in each period (down)."""

    @abstractmethod
    def errors(self, horizon: int) -> FloatArray:
        """Periods by independent errors of the size of a shock. The first is the drift's; the rest, the start's."""

    @abstractmethod
    def past_shocks(self) -> FloatArray:
        """One for each year of the history; NaN where the year's own shock cannot be seen."""

    def covariance(self, horizon: int) -> FloatArray:
        multiple = (self.responses(horizon) ** 2).sum(axis=1) + (self.errors(horizon) ** 2).sum(axis=1)
        return np.asarray(self.variance * multiple[:, None, None])

    def sample(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
        paths = self.responses(horizon) @ normal_draws(seed, (horizon, n_paths))
        if (errors := self.errors(horizon)).any():
            paths += errors @ normal_draws(substream(seed, 0), (errors.shape[1], n_paths))
        return np.asarray((np.sqrt(self.variance) * paths + self.central(horizon)).T[:, :, None])


class JointSeed(np.random.SeedSequence):
    """The seed of one population in a group, whose normal draws mix streams that the whole group shares.

    `mix` has length 1, so each draw is standard normal, and two populations' draws have the correlation of their mixes.
    """

    def __init__(self, seed: np.random.SeedSequence, mix: Sequence[float] = (1.0,)) -> None:
        super().__init__(seed.entropy, spawn_key=seed.spawn_key)
        self.mix = mix


def normal_draws(seed: np.random.SeedSequence, shape: tuple[int, ...]) -> FloatArray:
    """Standard normal draws. A longer first axis continues the same ones."""
    draws = np.random.default_rng(seed).standard_normal(shape)
    if isinstance(seed, JointSeed):
        draws *= seed.mix[0]
        for number, share in enumerate(seed.mix[1:], _FIRST_SHARED_STREAM):
            if share:
                draws += share * np.random.default_rng(substream(seed, number)).standard_normal(shape)
    return draws


def substream(seed: np.random.SeedSequence, key: int) -> np.random.SeedSequence:
    """An independent stream that depends on nothing but `seed` and `key`; `spawn` depends on earlier calls too."""
    stream = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, key))
    return JointSeed(stream, seed.mix) if isinstance(seed, JointSeed) else stream


def matrix_root(covariance: FloatArray) -> FloatArray:
    """A lower-triangular L with L L' = covariance, even if that is singular.

    The first index is driven by the first shock alone.
    """
    root = np.zeros_like(covariance)
    for i in range(len(root)):
        rest = covariance[i:, i] - root[i:, :i] @ root[i, :i]
        if rest[0] > 1e-12 * covariance[i, i]:
            root[i:, i] = rest / np.sqrt(rest[0])
    return root
