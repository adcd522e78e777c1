"""State variables from one window to the next: their standardised residuals, and jumps in the estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.dynamics.process import matrix_root
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.result import fit_behind
from mortality_engine.projection.projection import Projection

# The normal scores at which a forecast's quantiles are read. Two settle a normal law, and show whether it is one.
_SCORES, _MORE_SCORES = (1.0, 2.5), (0.3, 0.6, 1.5, 2.0)


@dataclass(frozen=True, eq=False)
class Index:
    """One state variable as a window estimates it, and its forecast one step on."""

    labels: IntArray  # years, or years of birth
    values: FloatArray
    precision: FloatArray  # the information in each value; 1 throughout for a period index
    is_cohort: bool
    size: float  # the root mean square of its age loading
    quantiles: FloatArray  # of the next value, at these normal scores
    scores: FloatArray
    persistence: float  # the share of a shock, squared, that is left one step later

    def score(self, value: float) -> float:
        """The normal score of `value` in the forecast; beyond the quantiles, along the line of the outer two."""
        if not (np.diff(self.quantiles) > 0).all():
            return np.nan
        i = int(np.clip(np.searchsorted(self.quantiles, value), 1, self.scores.size - 1))
        slope = (self.scores[i] - self.scores[i - 1]) / (self.quantiles[i] - self.quantiles[i - 1])
        return float(self.scores[i] + slope * (value - self.quantiles[i]))


@dataclass(frozen=True, eq=False)
class States:
    """A window's indices, their forecasts, and how the model's constraints can move them."""

    indices: dict[str, Index]
    degree: int  # of the polynomials in time that the constraints move between terms
    rotates: bool  # whether the period indices are known only up to mixtures of one another

    @classmethod
    def from_projection(cls, projection: Projection) -> "States":
        """The states of a fit, read from its projection of two years."""
        fit = fit_behind(projection)
        fans = {z: projection.indices(2 * ndtr(z) - 1) for z in _SCORES}
        if not all(_is_normal(*(fans[z][name] for z in _SCORES)) for name in fans[_SCORES[0]]):
            fans |= {z: projection.indices(2 * ndtr(z) - 1) for z in _MORE_SCORES}
        scores, loadings = np.array(sorted(fans)), fit.parameters.get("age", pd.DataFrame())
        indices = {}
        for name, fan in fans[_SCORES[0]].items():
            history, is_cohort = fan["fitted"].dropna(), fan.index.name == "cohort"
            column = "b0" if is_cohort else f"b{name[1:]}"
            loading = loadings[column].to_numpy() if column in loadings else np.ones(fit.data.ages.size)
            labels, precision = history.index.to_numpy(), np.ones(history.size)
            if is_cohort:
                information = fit.sample.weights * fit.moments[1] * loading[:, None] ** 2
                precision = fit.sample.sum_by_cohort(information)[labels - fit.sample.cohorts[0]]
            lower, upper = np.array([_ahead(fans[z][name])[0] for z in scores]).T
            first, second = np.ptp(_ahead(fan)[:2], axis=1)
            indices[name] = Index(
                *(labels, history.to_numpy(), precision, is_cohort, float(np.sqrt(np.mean(loading**2)))),
                *(np.append(lower[::-1], upper), np.append(-scores[::-1], scores)),
                max((second / first) ** 2 - 1, 0.0) if first > 0 else 0.0,
            )
        if not isinstance(fit, AgePeriodCohortFit):
            return cls(indices, 0, True)
        return cls(indices, max(fit.design.cohort_trends.shape[1] - 1, 0), len(fit.design.free) > 1)

    @property
    def period(self) -> list[str]:
        return [name for name, index in self.indices.items() if not index.is_cohort]

    def restated(self, later: "States") -> dict[str, tuple[float, float]]:
        """For each index of a later window under this one's constraints: its next value, and its revision.

        Constraints differ between windows by a polynomial in time, or by a mixture of the indices. That difference is
        measured on the years that both hold, and taken away. The revision is what remains, as a root mean square
        on the scale of the log rates.
        """
        found = {}
        for name, old in self.indices.items():
            if (new := later.indices.get(name)) is None or old.labels[-1] + 1 not in new.labels:
                continue
            time = (new.labels - old.labels[-1]) / old.labels.size
            basis = np.vander(time, self.degree + 1)
            if self.rotates and not old.is_cohort:
                basis = np.column_stack([basis, *(later.indices[other].values for other in later.period)])
            _, here, there = np.intersect1d(old.labels, new.labels, return_indices=True)
            weights = np.sqrt(np.minimum(old.precision[here], new.precision[there]))
            change = old.values[here] - new.values[there]
            shift = basis @ np.linalg.lstsq(basis[there] * weights[:, None], change * weights, rcond=None)[0]
            revision = np.linalg.norm(weights * (change - shift[there])) / np.linalg.norm(weights)
            found[name] = (new.values + shift)[new.labels == old.labels[-1] + 1].item(), float(revision * old.size)
        return found

    def residuals(self, later: "States", *, estimated_walk: bool, noisy_cohort: bool) -> dict[str, float]:
        """Each index's next value against its forecast. The period indices are made independent, the first first."""
        found = dict.fromkeys(self.indices, np.nan)
        for name, (value, _) in self.restated(later).items():
            old, new = self.indices[name], later.indices[name]
            found[name] = old.score(value)
            if old.is_cohort and noisy_cohort and not np.isnan(found[name]):
                # The newest cohorts rest on a cell or two, whose noise the ARIMA's shocks do not hold.
                shock = np.ptp(old.quantiles) / np.ptp(old.scores)
                with np.errstate(divide="ignore"):
                    noise = 1 / new.precision[-1] + old.persistence / old.precision[-1]
                found[name] = found[name] / np.sqrt(1 + noise / shock**2) if np.isfinite(noise) else np.nan
        names = [name for name in self.period if not np.isnan(found[name])]
        if not names:
            return found
        steps = np.diff([self.indices[name].values for name in names])
        root, n = matrix_root(np.atleast_2d(np.corrcoef(steps))), steps.shape[1]
        if n <= len(names) or not np.diag(root).all():
            return found | dict.fromkeys(names, np.nan)
        z = np.asarray(np.linalg.solve(root, [found[name] for name in names]), dtype=np.float64)
        return found | dict(zip(names, (studentised(z, n) if estimated_walk else z).tolist(), strict=True))


def studentised(z: FloatArray, n: int) -> FloatArray:
    """Exactly standard normal, for a random walk whose drift and covariance were estimated from `n` steps.

    Each of `z` is then the prediction error of a regression on those before it, and so a multiple of Student's t.
    """
    freedom = n - 1 - np.arange(z.size)
    leverage = 1 / n + (np.cumsum(z**2) - z**2) / (n - 1)
    t = z * np.sqrt(freedom / (n - 1) / (1 + leverage))
    return np.asarray(-np.sign(t) * ndtri(np.maximum(stdtr(freedom, -np.abs(t)), 1e-300)))


def _ahead(fan: pd.DataFrame) -> FloatArray:
    """The lower and upper limits of an index, with a row for each year ahead."""
    values, column = fan.to_numpy(), fan.columns.get_loc  # many times quicker than a Series for each
    return np.asarray(values[np.isnan(values[:, column("fitted")])][:, [column("lower"), column("upper")]])


def _is_normal(near: pd.DataFrame, far: pd.DataFrame) -> bool:
    return bool(np.isclose(np.ptp(_ahead(far)[0]) / _SCORES[1], np.ptp(_ahead(near)[0]) / _SCORES[0], atol=0))
