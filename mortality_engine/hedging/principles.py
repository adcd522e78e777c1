"""Premium principles: what a risk taker charges for simulated losses.

Losses are shaped (payment, path), and each payment is loaded on its own. A path's influence is how far it moves an
estimate, times the number of paths. So the estimate's standard error is that of the mean of the influences.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri

from mortality_engine.arrays import FloatArray


class Principle(ABC):
    def __init__(self, losses: FloatArray, times: FloatArray) -> None:
        """`times` are the years until each payment."""
        self.losses, self.times, self.n_paths = losses, times, int(losses.shape[1])

    @abstractmethod
    def loaded(self, loading: float) -> FloatArray:
        """The price of each payment, before discounting."""

    @abstractmethod
    def influences(self, loading: float) -> FloatArray:
        """Of each path on each of those prices."""

    def effective_paths(self, loading: float) -> float:
        """As many paths of equal weight would say as much as the weighted ones do."""
        return self.n_paths

    @property
    def usual_loading(self) -> float:
        """One that moves a price by about a standard deviation."""
        return 1.0


class Wang(Principle):
    """The chance u of a loss of at most x becomes N(N^-1(u) - loading), where N is the normal distribution function."""

    def __init__(self, losses: FloatArray, times: FloatArray) -> None:
        super().__init__(losses, times)
        self._sorted, self._scores = np.sort(losses), ndtri(np.arange(1, self.n_paths) / self.n_paths)

    def loaded(self, loading: float) -> FloatArray:
        return self._sorted @ self._weights(loading)

    def influences(self, loading: float) -> FloatArray:
        slope, influences = np.exp(loading * self._scores - loading**2 / 2), np.zeros(self.losses.shape)
        for influence, losses, in_order in zip(influences, self.losses, self._sorted, strict=True):
            influence[np.argsort(losses)[1:]] = np.cumsum(slope * np.diff(in_order))
        return influences

    def effective_paths(self, loading: float) -> float:
        return float(1 / np.sum(self._weights(loading) ** 2))

    def _weights(self, loading: float) -> FloatArray:
        return np.asarray(np.diff(ndtr(self._scores - loading), prepend=0, append=1))


class Esscher(Principle):
    """Each path has the weight exp(loading x loss)."""

    def loaded(self, loading: float) -> FloatArray:
        return np.array([losses @ _tilted(losses, loading) for losses in self.losses])

    def influences(self, loading: float) -> FloatArray:
        influences = self.losses - self.loaded(loading)[:, None]
        for influence, losses in zip(influences, self.losses, strict=True):
            influence *= self.n_paths * _tilted(losses, loading)
        return influences

    def effective_paths(self, loading: float) -> float:
        return min(float(1 / np.sum(_tilted(losses, loading) ** 2)) for losses in self.losses)

    @property
    def usual_loading(self) -> float:
        return 1 / float(self.losses.std(axis=1).max())


class Sharpe(Principle):
    """The risk taker earns `loading` times the yearly volatility in each year.

    The yearly volatility is the one that builds up to the payment's standard deviation by its date.
    """

    def __init__(self, losses: FloatArray, times: FloatArray) -> None:
        super().__init__(losses, times)
        self._mean, self._deviation = losses.mean(axis=1), losses.std(axis=1)

    def loaded(self, loading: float) -> FloatArray:
        return np.asarray(self._mean + loading * np.sqrt(self.times) * self._deviation)

    def influences(self, loading: float) -> FloatArray:
        influences = self.losses - self._mean[:, None]
        for influence, time, deviation in zip(influences, self.times, self._deviation, strict=True):
            influence += loading * np.sqrt(time) * influence**2 / (2 * deviation or 1)
        return np.asarray(influences)


PRINCIPLES: dict[str, type[Principle]] = {"wang": Wang, "esscher": Esscher, "sharpe": Sharpe}


def _tilted(losses: FloatArray, loading: float) -> FloatArray:
    weights = np.exp((exponents := loading * losses) - exponents.max())
    return np.asarray(weights / weights.sum())
