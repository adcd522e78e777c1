"""The classical tempered stable law."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.shocks.hyperbolic import SLOWEST_TAIL
from mortality_engine.dynamics.shocks.inversion import ComplexArray
from mortality_engine.dynamics.shocks.law import Search, ShockLaw, logs
from mortality_engine.errors import MortalityError

# As the stability goes to 0 the peak becomes a spike, and the likelihood grows without limit with it on a step.
_LEAST_STABILITY, _MOST_STABILITY = 0.25, 1.95


@dataclass(frozen=True)
class TemperedStable(ShockLaw):
    """Jumps of size x arrive at intensity * exp(-rate |x|) / |x|^(1 + stability), on each side. `drift` is the mean."""

    name = "cts"
    _positive = ("up_intensity", "up_rate", "down_intensity", "down_rate")

    drift: float
    stability: float
    up_intensity: float
    up_rate: float
    down_intensity: float
    down_rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.1 <= self.stability < 2:
            raise MortalityError(f"The stability of the cts law must be from 0.1 to under 2, not {self.stability:g}.")

    def _exponent(self, u: ComplexArray) -> ComplexArray:
        up, down = self._side(u, self.up_rate), self._side(-u, self.down_rate)
        return 1j * u * self.drift + self.up_intensity * up + self.down_intensity * down

    def _side(self, u: ComplexArray, rate: float) -> ComplexArray:
        """Gamma(-a) ((rate - iu)^a - rate^a + iu a rate^(a - 1)), in a form that has no pole at a = 1."""
        a, z = self.stability, -1j * u / rate
        excess = a - 1 or 1e-100
        shape: ComplexArray = (1 + z) * np.expm1(excess * np.log(1 + z)) / excess - z
        return np.asarray(math.gamma(2 - a) * rate**a / a * shape)

    @property
    def _cumulants(self) -> tuple[float, float, float, float]:
        a = self.stability
        second, third, fourth = (
            math.gamma(n - a)
            * (
                self.up_intensity * self.up_rate ** (a - n)
                + (-1) ** n * self.down_intensity * self.down_rate ** (a - n)
            )
            for n in (2, 3, 4)
        )
        return self.drift, second, third, fourth

    @property
    def tail_rates(self) -> tuple[float, float]:
        return self.up_rate, self.down_rate

    def _scaled(self, factor: float) -> Self:
        growth = factor**self.stability
        up = self.up_intensity * growth, self.up_rate / factor
        return type(self)(
            self.drift * factor, self.stability, *up, self.down_intensity * growth, self.down_rate / factor
        )

    @classmethod
    def _at(cls, at: FloatArray) -> Self:
        """The data fix where the peak lies and what each side adds to its width far better than mean and intensity."""
        peak, a, (up_share, up, down_share, down) = at[0], at[1], np.exp(at[2:])
        up_intensity, down_intensity = (
            share * (1 + rate**2) ** (1 - a / 2) / math.gamma(2 - a)
            for share, rate in ((up_share, up), (down_share, down))
        )
        law = cls(0.0, a, up_intensity, up, down_intensity, down)
        return law.shifted(peak - float(law._exponent(np.array([1 + 0j]))[0].imag))

    @classmethod
    def _search(cls, steps: FloatArray) -> Search:
        sd = float(steps.std())
        share, rate = logs(0.02, 30), logs(SLOWEST_TAIL / sd, 30)
        bounds = {"drift": (-10.0, 10.0), "stability": (_LEAST_STABILITY, _MOST_STABILITY)}
        bounds |= {"up_intensity": share, "up_rate": rate, "down_intensity": share, "down_rate": rate}
        starts = [
            (0.0, a, *np.log([0.5, rate / sd**2, 0.5, rate / sd**2])) for a, rate in ((0.5, 2), (1, 1), (1.5, 0.3))
        ]
        return Search(bounds, starts, cls._at)
