"""The future under `auto`: the members' weighted mean, with each member's errors and its distance from that mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.dynamics.process import substream
from mortality_engine.dynamics.shocked import jump_paths
from mortality_engine.dynamics.shocks.law import ShockLaw
from mortality_engine.models.ensemble.kalman import Outlook
from mortality_engine.projection.forecast import QUANTILE_PATHS, QUANTILE_SEED, Forecast

_RISING_FROM, _LEAST_RISE = 30, 0.005  # the age, and the rise in log m for each year of age
_SMOOTH_FROM = (15, 30)  # smoothing comes in over these ages, to spare the accident hump
_STIFFNESS, _SETTLING_YEARS = 100, 20
_TOLERANCE, _MAX_STEPS = 1e-11, 60  # on log m
_JUMP_STREAM = 100  # after those of the members


@dataclass(frozen=True, eq=False)
class EnsembleForecast(Forecast):
    """A path follows one member, drawn by weight. Its distance from the mean takes either sign, so that the law of
    log m is symmetric and the central path is its median.
    """

    fitted: pd.DataFrame  # log m
    outlooks: tuple[Outlook, ...]
    shares: FloatArray
    shift: FloatArray  # by age: the observed less the fitted log m, when jumping off from observed rates
    settings: Mapping[str, object]
    notes: tuple[str, ...]
    jumps: ShockLaw | None = None  # the law whose jumps are added to log m at every age
    _known: dict[int, tuple[FloatArray, FloatArray]] = field(default_factory=dict)

    def central(self, horizon: int) -> FloatArray:
        return np.exp(self._centre(horizon)[0])

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        if self.jumps:
            return super().quantiles(horizon, probabilities)
        centre, gaps = self._centre(horizon)
        spreads = np.sqrt([outlook.variances(horizon) for outlook in self.outlooks])
        return np.exp([centre + _quantile(self.shares, gaps, spreads, p) for p in probabilities])

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        centre, gaps = self._centre(horizon)
        random = np.random.default_rng(substream(seed, 0))
        followed, signs = random.choice(self.shares.size, len(out), p=self.shares), random.choice((-1, 1), len(out))
        for member in np.unique(followed):
            paths = np.flatnonzero(followed == member)
            errors = self.outlooks[member].errors(paths.size, substream(seed, 1 + int(member)))
            for year in range(horizon):
                out[paths, year] = centre[year] + signs[paths, None] * gaps[member, year] + next(errors)
        if self.jumps:
            out += jump_paths(self.jumps, horizon, len(out), substream(seed, _JUMP_STREAM)).T[:, :, None]
        np.exp(out, out=out)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        """The one index, k, is the mean of log m over the ages."""
        centre, gaps = (values.mean(axis=-1) for values in self._centre(horizon))
        if self.jumps:
            paths = np.empty((QUANTILE_PATHS, horizon, len(self.fitted)))
            self.sample(horizon, np.random.SeedSequence(QUANTILE_SEED), paths)
            lower, upper = np.quantile(np.log(paths, out=paths).mean(axis=2), [(1 - level) / 2, (1 + level) / 2], 0)
        else:
            spreads = np.sqrt([outlook.averaged().variances(horizon)[:, 0] for outlook in self.outlooks])
            reach = _quantile(self.shares, gaps, spreads, (1 + level) / 2)
            lower, upper = centre - reach, centre + reach
        years = pd.Index(int(self.fitted.columns[-1]) + np.arange(1, horizon + 1), name="year")
        future = pd.DataFrame({"central": centre, "lower": lower, "upper": upper}, years)
        return {"k": pd.concat([self.fitted.mean().to_frame("fitted"), future])}

    def _centre(self, horizon: int) -> tuple[FloatArray, FloatArray]:
        """Central log m, and each member's distance from the mean. Kept, as every block of scenarios needs them."""
        if horizon not in self._known:
            means = np.array([outlook.means(horizon) for outlook in self.outlooks])
            mean = np.tensordot(self.shares, means, 1)
            self._known[horizon] = _settled(mean, self.fitted.index.to_numpy()) + self.shift, means - mean
        return self._known[horizon]


def _settled(logs: FloatArray, ages: IntArray) -> FloatArray:
    """Among adults, rates that rise with age, and that move by degrees to Whittaker's smooth curve."""
    bends = np.diff(np.eye(ages.size), 3, axis=0) * np.interp(ages[:-3], _SMOOTH_FROM, (0, 1))[:, None]
    smooth = logs @ np.linalg.inv(np.eye(ages.size) + _STIFFNESS * bends.T @ bends)
    share = np.minimum(np.arange(len(logs)) / _SETTLING_YEARS, 1.0)[:, None] ** 2
    settled, adult = logs + share * (smooth - logs), ages >= _RISING_FROM
    floor = _LEAST_RISE * ages[adult]
    settled[:, adult] = np.maximum.accumulate(settled[:, adult] - floor, axis=1) + floor
    return np.asarray(settled)


def _quantile(shares: FloatArray, gaps: FloatArray, spreads: FloatArray, probability: float) -> FloatArray:
    """A quantile of a mixture of normals centred at plus and minus each gap, by Newton's method within bounds."""
    own = ndtri(probability) * spreads
    low, high = (own - np.abs(gaps)).min(axis=0), (own + np.abs(gaps)).max(axis=0)
    guess = np.tensordot(shares, own, 1)
    for _ in range(_MAX_STEPS):
        z = np.array([guess - gaps, guess + gaps]) / spreads
        excess = np.tensordot(shares, ndtr(z).mean(axis=0), 1) - probability
        density = np.tensordot(shares, np.exp(-z * z / 2).mean(axis=0) / spreads, 1) / np.sqrt(2 * np.pi)
        low, high = np.where(excess < 0, guess, low), np.where(excess < 0, high, guess)
        newton = guess - excess / np.maximum(density, 1e-300)
        last, guess = guess, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.abs(guess - last).max() < _TOLERANCE:
            break
    return np.asarray(guess)
