"""Coupled indices whose level index takes its shocks from a law that is not normal."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.coupled import CoupledIndices
from mortality_engine.dynamics.process import IndexProcess, normal_draws, substream
from mortality_engine.dynamics.shocks.inversion import ComplexArray, Inversion
from mortality_engine.dynamics.shocks.kou import Kou
from mortality_engine.dynamics.shocks.law import ShockLaw
from mortality_engine.dynamics.shocks.normal import Normal
from mortality_engine.dynamics.shocks.transitory import TransitoryKou

# The periods at which a quantile is worked out: each to 12, then about 12% apart. Its distance from the mean, in
# standard deviations, changes slowly enough to be interpolated between them.
_KNOTS = np.unique(np.rint([*range(1, 12), *(12 * 1.12 ** np.arange(42))])).astype(np.int64)


@dataclass(frozen=True, eq=False)
class ShockedIndices(IndexProcess):
    """The law's shock takes the place of the first normal draw, so every index keeps its correlation with the level."""

    normal: CoupledIndices
    law: ShockLaw
    loadings: FloatArray  # what a unit of the law's shock adds to each index's
    drift_change: float  # of the level index: the law's mean step, less the drift that the dynamics already have
    last_jump: tuple[float, float] = (0.0, 0.0)  # mean and variance of a transitory jump that the start still holds
    idle: int = 0  # years between the last with weight and the start
    _known: dict[tuple[int, float], FloatArray] = field(default_factory=dict, repr=False)

    def central(self, horizon: int) -> FloatArray:
        return np.asarray(self.quantiles(horizon, (0.5,))[0])

    def covariance(self, horizon: int) -> None:
        return None

    def sample(self, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
        errors, draws = self.normal.draws(horizon, n_paths, seed)
        lasting = self._lasting
        shocks = draws[:, :, 1:] @ self.normal.root[:, 1:].T
        shocks += (lasting._from_normal(draws[:, :, :1]) - lasting.mean) * self.loadings
        paths = self.normal.paths(errors @ self._error_root.T, shocks) + self._offset(horizon)
        if isinstance(self.law, TransitoryKou):
            held = np.sqrt(self.last_jump[1]) * normal_draws(substream(seed, 1), (n_paths,))
            paths += (self.law._jumps((horizon, n_paths), substream(seed, 2)) + held).T[:, :, None] * self.loadings
        return paths

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        """Quantiles from the characteristic function of each index, and so with no error of simulation."""
        knots = _KNOTS[: np.searchsorted(_KNOTS, horizon) + 1]
        responses, errors = self.normal.responses(int(knots[-1])), self.normal.errors(int(knots[-1]))
        squares = (responses**2).sum(axis=2).T
        normal = squares * (self.normal.root[:, 1:] ** 2).sum(axis=1) + self.last_jump[1] * self.loadings**2
        normal += (errors**2).sum(axis=2).T * (self._error_root**2).sum(axis=1)
        jump_mean, jump_variance = (
            map(self.law._jump_cumulant, (1, 2)) if isinstance(self.law, TransitoryKou) else (0, 0)
        )
        sd = np.sqrt(normal + self.loadings**2 * (squares * self._lasting.variance + jump_variance))
        for knot in knots:
            if wanted := [p for p in probabilities if (knot, p) not in self._known]:
                by_index = zip(
                    responses[:, knot - 1, :knot], self.loadings, normal[knot - 1], sd[knot - 1], strict=True
                )
                scores = np.array([self._scores(wanted, *index) for index in by_index])
                self._known.update({(knot, p): column for p, column in zip(wanted, scores.T, strict=True)})
        known = np.array([[self._known[knot, p] for knot in knots] for p in probabilities])
        ahead = np.arange(1, horizon + 1) ** -0.5
        between = np.apply_along_axis(lambda scores: np.interp(-ahead, -(knots**-0.5), scores), 1, known)
        mean = self.normal.central(horizon) + self._offset(horizon) + jump_mean * self.loadings
        return np.asarray(mean + between * sd[:horizon])

    def _scores(
        self, probabilities: Sequence[float], responses: FloatArray, loading: float, normal: float, sd: float
    ) -> list[float]:
        """Quantiles of one index in one period, in standard deviations from its mean."""
        if sd == 0:
            return [0.0] * len(probabilities)
        law, lasting = self.law, self._lasting
        weights, counts = np.unique(loading * responses / sd, return_counts=True)
        felt = np.abs(weights) * sd > 1e-9 * abs(loading)
        weights, counts = weights[felt], counts[felt]
        mean, jump_weight = lasting.mean, loading / sd

        def exponent(u: ComplexArray) -> ComplexArray:
            each = np.outer(weights, u)
            total = counts @ (lasting._exponent(each) - 1j * each * mean) - normal * (u / sd) ** 2 / 2
            if isinstance(law, TransitoryKou):
                total += law._jump_exponent(jump_weight * u) - 1j * jump_weight * u * law._jump_cumulant(1)
            return np.asarray(total)

        up, down = law.tail_rates
        slowest = (np.maximum(side / up, -side / down).max(initial=1e-9) for side in (weights, -weights))
        inversion = Inversion(exponent, 1.0, (1 / next(slowest), 1 / next(slowest)))
        return [inversion.quantile(p, 0.0, 1.0) for p in probabilities]

    @property
    def _lasting(self) -> ShockLaw:
        """The law of the part of a step that stays in the index."""
        return Normal(self.law.drift, self.law.volatility) if isinstance(self.law, TransitoryKou) else self.law

    @property
    def _error_root(self) -> FloatArray:
        """Jumps that reverse say nothing of the drift, nor of where the walk went in years with no weight."""
        if not isinstance(self.law, TransitoryKou):
            return self.normal.root
        return np.column_stack([self.law.volatility * self.loadings, self.normal.root[:, 1:]])

    def _offset(self, horizon: int) -> FloatArray:
        offset = np.tile(-self.last_jump[0] * self.loadings, (horizon, 1))
        level = self.normal.level
        offset[:, level] += self.drift_change * (self.normal.parts[level].responses(horizon).sum(axis=1) + self.idle)
        return offset

    @classmethod
    def from_normal(cls, normal: CoupledIndices, law: ShockLaw, drift: float) -> "ShockedIndices":
        """Give the level a law. Other indices keep their variances, and extra volatility scales the law too."""
        loadings, usual = normal.root[:, 0] / np.sqrt(law.variance), np.sqrt(normal.parts[normal.level].variance)
        loadings[normal.level] = normal.root[normal.level, 0] / usual if usual > 1e-9 else 1.0
        return cls(normal, law, loadings, law.mean - drift)

    def after(self, steps: FloatArray, weights: FloatArray) -> "ShockedIndices":
        """Under transitory jumps, the start is rid of the jump that these past steps suggest it holds."""
        if not isinstance(self.law, TransitoryKou):
            return self
        last = int(np.flatnonzero(weights)[-1])
        jump = self.law._last_jump(steps[: last + 1]) if not np.isnan(steps[last]) else (0.0, 0.0)
        return replace(self, last_jump=jump, idle=weights.size - 1 - last)


def jump_paths(law: ShockLaw, horizon: int, n_paths: int, seed: np.random.SeedSequence) -> FloatArray:
    """What a law's jumps alone add to an index, shaped (period, path). Lasting jumps are taken less their mean."""
    if isinstance(law, TransitoryKou):
        return law._jumps((horizon, n_paths), seed)
    if isinstance(law, Kou):
        return np.cumsum(law._jumps((horizon, n_paths), seed) - law._jump_cumulant(1), axis=0)
    # The other heavy-tailed laws have no normal part: they move by jumps alone.
    return np.cumsum(law._from_normal(normal_draws(seed, (horizon, n_paths))) - law.mean, axis=0)
