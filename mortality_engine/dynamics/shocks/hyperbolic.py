"""The generalised hyperbolic law, and the normal inverse Gaussian law within it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import kve

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.shocks.inversion import ComplexArray
from mortality_engine.dynamics.shocks.law import Search, ShockLaw, logs
from mortality_engine.errors import MortalityError

# The likelihood grows without limit as the scale goes to 0 with the location on one of the steps.
_LEAST_SCALE = 0.1
# The slowest tail, as a rate times the steps' standard deviation. At 0 the law would have no variance.
SLOWEST_TAIL = 0.01
_WIDEST_SHAPE = 5.0


@dataclass(frozen=True)
class _Hyperbolic(ShockLaw):
    """location + asymmetry W + sqrt(W) Z, where W is generalised inverse Gaussian.

    In the usual symbols the parameters are mu, delta, alpha and beta, and the shape is lambda.
    """

    _positive = ("scale", "steepness")

    location: float
    scale: float
    steepness: float
    asymmetry: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.asymmetry) >= self.steepness:
            raise MortalityError(
                f"The {self.name} law needs a steepness ({self.steepness:g}) above the size of its asymmetry "
                f"({self.asymmetry:g}). Give both."
            )

    @property
    def _shape(self) -> float:
        return -0.5

    @property
    def tail_rates(self) -> tuple[float, float]:
        return self.steepness - self.asymmetry, self.steepness + self.asymmetry

    @property
    def _gamma(self) -> float:
        return math.sqrt(math.prod(self.tail_rates))

    def _exponent(self, u: ComplexArray) -> ComplexArray:
        (up, down), shape = self.tail_rates, self._shape
        z, at_zero = self.scale * np.sqrt(up - 1j * u) * np.sqrt(down + 1j * u), self.scale * self._gamma
        # The Bessel function turns about as `turn` does, which keeps its logarithm on one branch.
        turn = abs(shape) * np.log(1 + (abs(shape) + 1) / z)
        bessel = np.log(kve(shape, z) * np.exp(-turn) / kve(shape, at_zero)) + turn - z + at_zero
        return np.asarray(1j * u * self.location - shape * np.log(z / at_zero) + bessel)

    @property
    def _cumulants(self) -> tuple[float, float, float, float]:
        orders, beta = np.arange(5), self.asymmetry
        raw = (self.scale / self._gamma) ** orders * kve(self._shape + orders, self.scale * self._gamma)
        _, m1, m2, m3, m4 = raw / raw[0]
        k2, k3 = m2 - m1**2, m3 - 3 * m2 * m1 + 2 * m1**3  # the cumulants of W
        k4 = m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4
        fourth = 3 * k2 + 6 * beta**2 * k3 + beta**4 * k4
        return self.location + beta * m1, m1 + beta**2 * k2, 3 * beta * k2 + beta**3 * k3, fourth

    def _scaled(self, factor: float) -> Self:
        lengths = {"location": self.location * factor, "scale": self.scale * factor}
        return replace(self, **lengths, steepness=self.steepness / factor, asymmetry=self.asymmetry / factor)

    def _log_density(self, x: FloatArray) -> FloatArray:
        alpha, shape, gamma = self.steepness, self._shape, self._gamma
        distance = np.hypot(self.scale, x - self.location)
        constant = shape * math.log(gamma / self.scale) - math.log(kve(shape, self.scale * gamma)) + self.scale * gamma
        bessel = np.log(kve(shape - 0.5, alpha * distance)) - alpha * distance
        power = (shape - 0.5) * np.log(distance / alpha)
        return np.asarray(constant - math.log(2 * math.pi) / 2 + bessel + power + self.asymmetry * (x - self.location))

    def _density(self, x: FloatArray) -> FloatArray:
        reach = 1e8 / self.steepness  # past it the Bessel function is not computed
        return np.where(np.abs(x - self.location) < reach, np.exp(self._log_density(x.clip(-reach, reach))), 0.0)

    def _logliks(self, laws: Sequence[Self], steps: FloatArray, counts: FloatArray) -> FloatArray:
        return np.array([counts @ law._log_density(steps) for law in laws])

    @classmethod
    def _at(cls, at: FloatArray) -> Self:
        """The law at a point of the search: location, the logs of scale and of the two tail rates, and any shape."""
        scale, up, down = np.exp(at[1:4])
        return cls(at[0], scale, (up + down) / 2, (down - up) / 2, *at[4:])

    @classmethod
    def _search(cls, steps: FloatArray) -> Search:
        sd = float(steps.std())
        rate = logs(SLOWEST_TAIL / sd, 30)
        bounds = {"location": (-30.0, 30.0), "scale": logs(_LEAST_SCALE, 30), "upper tail": rate, "lower tail": rate}
        starts = [(0.0, *np.log([scale, scale / sd**2, scale / sd**2])) for scale in (0.5, 1.0, 3.0)]
        return Search(bounds, starts, cls._at)


@dataclass(frozen=True)
class NormalInverseGaussian(_Hyperbolic):
    name = "nig"


@dataclass(frozen=True)
class GeneralisedHyperbolic(_Hyperbolic):
    name = "gh"

    shape: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.shape) > 20:
            raise MortalityError(f"The shape of the gh law must be from -20 to 20, not {self.shape:g}.")

    @property
    def _shape(self) -> float:
        return self.shape

    @classmethod
    def _search(cls, steps: FloatArray) -> Search:
        search, rate = super()._search(steps), -math.log(steps.std())
        # Near the normal inverse Gaussian, Student's t and variance gamma laws.
        starts = [(*search.starts[1], -0.5), (0.0, 0.5, rate - 2, rate - 2, -1.5), (0.0, -1.0, rate, rate, 1.0)]
        return Search({**search.bounds, "shape": (-_WIDEST_SHAPE, _WIDEST_SHAPE)}, starts, cls._at)
