"""The Kalman filter, smoother and forecast of a linear normal model, as in Durbin and Koopman (2012)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from mortality_engine.arrays import FloatArray

_NEGLIGIBLE = 1e-10  # a direction with less than this share of the largest variance is not simulated
_EVERY_ROW = slice(None)


@dataclass(frozen=True, eq=False)
class System:
    """state(t + 1) = transition @ state(t) + a step, and log m(t) = loadings @ state(t) + a passing effect."""

    mean: FloatArray  # of the state in the first year
    covariance: FloatArray  # likewise
    transition: csr_array
    step: FloatArray  # a covariance
    loadings: csr_array
    passing: FloatArray  # a covariance, shaped (age, age)
    n_trends: int = 0  # the last so many states are trends, and the very last is the long-run rate

    def a_year_on(self, covariance: FloatArray) -> FloatArray:
        """The state's covariance after a step."""
        moved: FloatArray = self.transition @ (self.transition @ covariance).T
        moved += self.step
        return moved


@dataclass(frozen=True, eq=False)
class Observations:
    """What the filter is given, in arrays shaped (year, age). A cell of precision zero was not seen."""

    values: FloatArray
    precision: FloatArray
    trust: FloatArray  # by year: the passing effect has 1 / trust times its usual variance


class Filtered:
    """What the observations say of the state. `outlook` carries it past the last year."""

    def __init__(self, system: System, seen: Observations) -> None:
        self._system, self._seen = system, seen
        self.loglik = np.zeros(len(seen.values))  # of each year given those before, less a constant
        self._updates: list[tuple[FloatArray, FloatArray, FloatArray]] = []
        mean, covariance, identity = system.mean, system.covariance, np.eye(len(system.passing))
        transition, loadings = system.transition, system.loadings
        for year, (values, precision, trust) in enumerate(zip(seen.values, seen.precision, seen.trust, strict=True)):
            if year:
                mean, covariance = transition @ mean, system.a_year_on(covariance)
            shared, scale = loadings @ covariance, np.sqrt(precision)
            # In units of each cell's own noise, a cell that was not seen needs no special case.
            spread = (loadings @ shared.T + system.passing / (trust or 1)) * np.outer(scale, scale) + identity
            root, failed = lapack.dpotrf(spread.T, lower=1, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError("The variance of a year's observations is not positive definite.")
            whiten = lapack.dtrtri(root, lower=1)[0] * scale
            surprise, gain = whiten @ (values - loadings @ mean), whiten @ shared
            self.loglik[year] = -surprise @ surprise / 2 - np.log(root.diagonal()).sum()
            self._updates.append((whiten, surprise, gain))
            mean, covariance = mean + surprise @ gain, covariance - gain.T @ gain
        self.outlook = Outlook(system, mean, covariance)

    def smoothed(self) -> tuple[FloatArray, FloatArray]:
        """log m in each year given all the years: without the passing effect, and with it."""
        system, pull, pulls, errors = self._system, np.zeros(self._system.mean.size), [], []
        back, unload = system.transition.T, system.loadings.T
        for whiten, surprise, gain in reversed(self._updates):
            errors.append((surprise - gain @ pull) @ whiten)
            pulls.append(pull + unload @ errors[-1])
            pull = back @ pulls[-1]
        path = [system.mean + system.covariance @ pulls.pop()]
        while pulls:
            path.append(system.transition @ path[-1] + system.step @ pulls.pop())
        underlying, trust = np.array(path) @ unload, self._seen.trust
        passing = np.array(errors[::-1]) @ system.passing / np.where(trust > 0, trust, 1)[:, None]
        return underlying, underlying + passing

    def effective_parameters(self, rows: slice = _EVERY_ROW) -> float:
        """The effective number of parameters: the trace, over these rows, of the map from observed to fitted."""
        system, information, total = self._system, np.zeros(self._system.step.shape), 0.0
        back, unload = system.transition.T, system.loadings.T
        for (whiten, _, gain), precision in zip(self._updates[::-1], self._seen.precision[::-1], strict=True):
            used, later = precision[rows] > 0, whiten.T @ (gain @ information)
            errors = whiten.T @ whiten + later @ gain.T @ whiten
            total += np.sum(1 - errors.diagonal()[rows][used] / precision[rows][used])
            half = unload @ ((unload @ errors).T / 2 - later)
            information = back @ (back @ (information + half + half.T)).T
        return float(total)


@dataclass(frozen=True, eq=False)
class Outlook:
    """The years after the last, from the law of the state in that year. Results are shaped (year, age)."""

    system: System
    mean: FloatArray
    covariance: FloatArray
    rows: slice = field(default_factory=lambda: _EVERY_ROW)  # those shown: in a group, one population's
    _variances: dict[int, FloatArray] = field(default_factory=dict)  # of every row, for the latest horizon

    def showing(self, rows: slice) -> "Outlook":
        """One population's part. Under the same seed, the parts' errors are those of one path."""
        return replace(self, rows=rows)

    def with_steps(self, step: FloatArray) -> "Outlook":
        """This outlook from the same start, with another covariance of the future steps."""
        return Outlook(replace(self.system, step=step), self.mean, self.covariance, self.rows)

    def with_known_trends(self) -> "Outlook":
        """This outlook with the same means, but with no doubt about the trends."""
        trends, covariance, step = slice(-self.system.n_trends, None), self.covariance, self.system.step.copy()
        step[trends, trends] = 0
        explained = covariance[:, trends] @ np.linalg.solve(covariance[trends, trends], covariance[trends])
        return replace(self.with_steps(step), covariance=covariance - explained)

    def means(self, horizon: int) -> FloatArray:
        states = [self.mean]
        for _ in range(horizon):
            states.append(self.system.transition @ states[-1])
        return np.asarray(self.system.loadings @ np.array(states[1:]).T).T[:, self.rows]

    def variances(self, horizon: int) -> FloatArray:
        if (known := self._variances.get(horizon)) is None:
            system, covariance, by_year = self.system, self.covariance, []
            loadings = system.loadings.toarray()
            for _ in range(horizon):
                covariance = system.a_year_on(covariance)
                by_year.append(np.einsum("xs,xs->x", system.loadings @ covariance, loadings))
            self._variances.clear()
            self._variances[horizon] = known = np.asarray(by_year + system.passing.diagonal())
        return known[:, self.rows]

    def averaged(self) -> "Outlook":
        """This outlook with the mean over ages as its one column."""
        loadings = csr_array(self.system.loadings[self.rows].mean(axis=0)[None, :])
        passing = self.system.passing[self.rows, self.rows].mean(keepdims=True)
        return Outlook(replace(self.system, loadings=loadings, passing=passing), self.mean, self.covariance)

    def errors(self, n_paths: int, seed: np.random.SeedSequence) -> Iterator[FloatArray]:
        """Random departures from the means, shaped (path, age), for one year after another."""
        system, random, (start, step, passing) = self.system, np.random.default_rng(seed), self._roots

        def draw(root: FloatArray) -> FloatArray:
            return root @ random.standard_normal((root.shape[1], n_paths))

        state = draw(start)
        while True:
            state = system.transition @ state + draw(step)
            yield ((system.loadings @ state)[self.rows] + draw(passing[self.rows])).T

    @cached_property
    def _roots(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return factors(self.covariance), factors(self.system.step), factors(self.system.passing)


def factors(covariance: FloatArray, negligible: float = _NEGLIGIBLE) -> FloatArray:
    """Columns F with F F' = covariance, leaving out directions of negligible variance.

    By Cholesky with pivots, which unlike eigenvectors has no signs that could differ between machines.
    """
    root, order, rank, _ = lapack.dpstrf(covariance, tol=negligible * covariance.diagonal().max(), lower=1)
    return np.asarray(np.tril(root)[np.argsort(order), :rank])
