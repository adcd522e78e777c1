"""One model's residuals over all windows, and their tests."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.backtesting.normality import INDEPENDENT, Dependence, correlation_test, moment_tests, series_tests
from mortality_engine.backtesting.windows import Window

JOINT, ANNUITY = "joint", "annuity"
# A term has jumped if it moved the log rates by this much, and by this many times what the fitted rates moved.
_JUMP, _JUMP_RATIO = 0.05, 3.0


class Residuals:
    """The first window gives only the forecast of the second, so residuals start in the second's last year."""

    def __init__(self, windows: Sequence[Window], ages: IntArray, adjust: bool) -> None:
        self._windows, self._ages, self._adjust = windows, ages, adjust
        self.years = pd.Index([window.year for window in windows[1:]], name="year")
        self.mortality = self._by_age("mortality")
        self.plain = self._by_age("plain")
        states = [
            old.states.residuals(new.states, estimated_walk=old.estimated_walk, noisy_cohort=adjust)
            for old, new in pairwise(windows)
        ]
        self.series = pd.DataFrame(states, self.years, dtype=float)
        # A year with no weight was not estimated: its indices only follow the trend.
        self.series[self.plain.isna().all().to_numpy()] = np.nan
        if (count := self.series.shape[1]) > 1:
            tail = chdtrc(count, (self.series.to_numpy() ** 2).sum(axis=1))
            self.series[JOINT] = -ndtri(np.clip(tail, 1e-300, 1 - 1e-16))
        self.series[ANNUITY] = [window.annuity for window in windows[:-1]]

    def _by_age(self, name: str) -> pd.DataFrame:
        values = np.column_stack([getattr(window, name) for window in self._windows[1:]])
        return pd.DataFrame(values, pd.Index(self._ages, name="age"), self.years)

    def mortality_tests(self, significance: float) -> dict[str, float]:
        """Tests of all cells together. Those of adjacent ages, and of adjacent years, combine by Fisher's method."""
        z = self.mortality.to_numpy()
        expected = np.nan_to_num([window.correlation for window in self._windows[1:]])
        dependence = INDEPENDENT
        if self._adjust and (n := np.count_nonzero(~np.isnan(z))):
            dependence = Dependence(max(expected.sum() / n, 1e-6), np.sum(expected**2) / n)
        found = moment_tests(z, dependence)
        if self._adjust and not self._windows[0].exact_leverage:
            # The last year's leverage is above the average, so only too much variance counts against the model.
            half = found["p_variance"] / 2
            found["p_variance"] = half if found["variance"] > 1 else 1 - half
        # What the fit itself puts into the next age's residual is taken out first.
        next_age = z[1:] - np.diagonal(expected, 1, 1, 2).T * z[:-1]
        for name, pairs in (("ages", zip(z[:-1], next_age, strict=True)), ("years", pairwise(z.T))):
            p: FloatArray = np.array([correlation_test(*pair)["p_correlation"] for pair in pairs])
            p = np.maximum(p[~np.isnan(p)], 1e-300)
            found[f"{name}_correlated"] = float(np.mean(p < significance)) if p.size else np.nan
            found[f"p_{name}"] = float(chdtrc(2 * p.size, -2 * np.log(p).sum())) if p.size else np.nan
        plain = moment_tests(self.plain.to_numpy())
        return found | {"unadjusted_mean": plain["mean"], "unadjusted_variance": plain["variance"]}

    def series_tests(self) -> dict[str, dict[str, float]]:
        """The tests of each series, and of the correlation between each two period indices."""
        first = self._windows[0]
        period, shared = first.states.period, INDEPENDENT
        if all(window.estimated_walk for window in self._windows):
            shared = _shared_estimates(self.years.size, first.log_m.shape[1] - 1)
        dependence = dict.fromkeys((*period, ANNUITY), shared)
        if len(noise := [window.noise for window in self._windows if window.noise is not None]) == len(self._windows):
            shares = np.mean(noise, axis=0).tolist()
            # A price moves mostly with the first index.
            for name, share in zip(dependence, (*shares, shares[0]), strict=True):
                dependence[name] = replace(shared, neighbours=-share)
        found = {
            str(name): series_tests(self.series[name].to_numpy(), dependence.get(str(name), INDEPENDENT))
            for name in self.series
        }
        for one, other in combinations(period, 2):
            found[f"{one} with {other}"] = correlation_test(self.series[one].to_numpy(), self.series[other].to_numpy())
        return found

    def revisions(self) -> Iterator[tuple[int, str, float, float, bool]]:
        """For each window: the term most revised, by how much, how far the rates moved, and whether that is a jump."""
        for old, new in pairwise(self._windows):
            moved = float(np.sqrt(np.nanmean((new.log_m[:, :-1] - old.log_m[:, 1:]) ** 2)))
            if terms := {name: revision for name, (_, revision) in old.states.restated(new.states).items()}:
                name = max(terms, key=terms.__getitem__)
                yield new.year, name, terms[name], moved, terms[name] > max(_JUMP, _JUMP_RATIO * moved)


def _shared_estimates(count: int, steps: int) -> Dependence:
    """Each of `count` residuals is a step less the mean of the `steps` before it, so in their sum most steps cancel."""
    weights = np.convolve(np.ones(count), np.append(1.0, np.full(steps, -1 / steps)))
    share = float(weights @ weights / (count * (1 + 1 / steps)))
    # Their squares cancel likewise, but for the products of a step with the errors of drift and of variance.
    return Dependence(share, min(share + 4 / steps, 1.0))
