"""Kou's (2002) jump diffusion: a normal step, plus Poisson numbers of exponential jumps up and down."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincinv, pdtr

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.process import JointSeed, substream
from mortality_engine.dynamics.shocks.inversion import ComplexArray
from mortality_engine.dynamics.shocks.law import Search, ShockLaw, logs

# The likelihood grows without limit as the volatility goes to 0 with the drift on one of the steps.
_LEAST_VOLATILITY = 0.2
# Jumps smaller or more frequent than these are not told from the normal step.
_SMALLEST_JUMP, _MOST_JUMPS = 0.5, 3.0


@dataclass(frozen=True)
class Kou(ShockLaw):
    """Each intensity is the expected number of jumps in a year, and each size the mean of one jump: 1 / eta."""

    name = "kou"
    _positive = ("volatility", "up_size", "down_size")
    _non_negative = ("up_intensity", "down_intensity")

    drift: float
    volatility: float
    up_intensity: float
    up_size: float
    down_intensity: float
    down_size: float

    def _exponent(self, u: ComplexArray) -> ComplexArray:
        return 1j * u * self.drift - (self.volatility * u) ** 2 / 2 + self._jump_exponent(u)

    def _jump_exponent(self, u: ComplexArray) -> ComplexArray:
        up, down = 1j * u * self.up_size, -1j * u * self.down_size
        return self.up_intensity * up / (1 - up) + self.down_intensity * down / (1 - down)

    def _jumps(self, shape: tuple[int, ...], seed: np.random.SeedSequence) -> FloatArray:
        """Each year's jumps, down the first axis. Each kind of draw has its own stream, so more years continue them."""
        streams = [np.random.default_rng(substream(seed, i)) for i in range(4)]

        def side(intensity: float, size: float, counts: np.random.Generator, sizes: np.random.Generator) -> FloatArray:
            if isinstance(seed, JointSeed):
                return size * _jumps_at(intensity, counts.random(shape), sizes.random(shape))
            return np.asarray(sizes.gamma(counts.poisson(intensity, shape), size))

        up = side(self.up_intensity, self.up_size, *streams[:2])
        return up - side(self.down_intensity, self.down_size, *streams[2:])

    def _jump_cumulant(self, order: int) -> float:
        sides = self.up_intensity * self.up_size**order + self.down_intensity * (-self.down_size) ** order
        return math.factorial(order) * sides

    @property
    def _cumulants(self) -> tuple[float, float, float, float]:
        first, second, third, fourth = map(self._jump_cumulant, range(1, 5))
        return self.drift + first, self.volatility**2 + second, third, fourth

    @property
    def tail_rates(self) -> tuple[float, float]:
        return 1 / self.up_size, 1 / self.down_size

    def _scaled(self, factor: float) -> Self:
        lengths = ("drift", "volatility", "up_size", "down_size")
        return replace(self, **{name: getattr(self, name) * factor for name in lengths})

    @classmethod
    def _search(cls, steps: FloatArray) -> Search:
        largest = max(float(np.abs(steps).max()), 2.0)
        intensity, size = logs(1e-4, _MOST_JUMPS), logs(_SMALLEST_JUMP, largest)
        bounds = {"drift": (-largest, largest), "volatility": logs(_LEAST_VOLATILITY, largest)}
        bounds |= {"up_intensity": intensity, "up_size": size, "down_intensity": intensity, "down_size": size}
        up, down = (max(float(extreme), 2.0) for extreme in (steps.max(), -steps.min()))
        starts = [
            (0.0, *np.log([volatility, jumps, up * share, jumps, down * share]))
            for volatility, jumps, share in ((0.9, 0.03, 0.6), (0.7, 0.2, 0.3), (0.4, 1.0, 0.15))
        ]
        return Search(bounds, starts, lambda at: cls(at[0], *np.exp(at[1:])))


def _jumps_at(intensity: float, count_quantiles: FloatArray, size_quantiles: FloatArray) -> FloatArray:
    """Sums of jumps of mean size 1. Drawn by inversion, so that a group's populations are struck in the same years."""
    most = int(intensity + 10 * math.sqrt(intensity)) + 10
    counts = np.searchsorted(pdtr(np.arange(most), intensity), count_quantiles)
    jumps, struck = np.zeros(counts.shape), counts > 0
    jumps[struck] = gammaincinv(counts[struck], size_quantiles[struck])
    return jumps
