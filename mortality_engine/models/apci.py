"""A CMI-style model: smooth terms for age, period and cohort, and a rate of improvement for each age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import real_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import ConvergenceWarning, MortalityError, warn
from mortality_engine.models.apci_forecast import APCI_OPTIONS, ApciForecast, apci_forecast
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.threads import single_threaded

_USUAL_AGES, _USUAL_YEARS = (20, 100), 41
_DIFFERENCES = (3, 3, 2, 3)  # the order that is penalised in a, b, k and g
_TRENDS = (0, 0, 2, 3)  # the powers of its own label, from 0 up, that each is kept free of
_FEWEST_AGES, _FEWEST_YEARS = 4, 4
_MOST_SMOOTHING = 12
_TOLERANCE, _MAX_STEPS = 1e-7, 60  # on log m


class ApciFit(Fit):
    """log m = a(x) + b(x) (t - mean t) + k(t) + g(t - x), by penalised Poisson likelihood."""

    projection_options = APCI_OPTIONS

    def __init__(self, sample: Sample, smoothing: dict[str, float], clip: int) -> None:
        problem = _Problem.from_sample(sample, list(smoothing.values()))
        values, converged = problem.solve()
        self._terms = np.split(values, problem.starts[1:-1])
        notes: tuple[str, ...] = ("The model is in the style of the CMI's. It is not the CMI's own.",)
        if not converged:
            notes += (warn("The apci fit did not converge. Leave out the ages with few deaths.", ConvergenceWarning),)
        super().__init__(
            sample,
            problem.predictor(values),
            model="apci",
            formula="log m(x, t) = a(x) + b(x) (t - mean t) + k(t) + g(t - x)",
            n_parameters=round(problem.effective_parameters(values)),
            converged=converged,
            options={**smoothing, "clip": clip},
            notes=notes,
        )

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """The four terms, and by age the two parts of the last year's improvement in log m."""
        (a, b, k, g), (age_period, cohort) = self._terms, self._initial_improvements()
        by_age = {"a": a, "b": b, "age-period improvement": age_period, "cohort improvement": cohort}
        return {
            "age": pd.DataFrame(by_age, pd.Index(self.data.ages, name="age")),
            "period": pd.DataFrame({"k": k}, pd.Index(self.data.years, name="year")),
            "cohort": pd.DataFrame({"g": g}, pd.Index(self.sample.cohorts, name="cohort")),
        }

    def refit(self, data: MortalityData) -> Fit:
        """The same model with the same options, on all of `data` and not only its usual ages and years."""
        with single_threaded():
            return fit_apci(data, **self.options)

    def _initial_improvements(self) -> tuple[FloatArray, FloatArray]:
        _, b, k, g = self._terms
        cohort = self.sample.cohort_of_cell[:, -1]
        return k[-2] - k[-1] - b, g[cohort - 1] - g[cohort]

    def _forecast(self, options: ProjectionOptions) -> ApciForecast:
        a, _, _, g = self._terms
        by_period = self._predictor - a[:, None] - g[self.sample.cohort_of_cell]
        return apci_forecast(self.sample, self._predictor, by_period, *self._initial_improvements(), options)


def fit_apci(
    data: MortalityData,
    /,
    *,
    level_smoothing: float = 7,
    trend_smoothing: float = 9,
    period_smoothing: float = 7,
    cohort_smoothing: float = 7,
    clip: int = 0,
) -> Fit:
    """Each smoothing is the power of ten that multiplies the squared differences of a, b, k or g."""
    data.require_exposure("The model apci")
    given = {
        "level_smoothing": level_smoothing,
        "trend_smoothing": trend_smoothing,
        "period_smoothing": period_smoothing,
        "cohort_smoothing": cohort_smoothing,
    }
    smoothing = {name: real_number(value, name, 0, _MOST_SMOOTHING) for name, value in given.items()}
    sample = Sample.from_data(data, LOG).clipped(clip)
    ages, years = ((sample.weights * sample.deaths).any(axis=axis).sum() for axis in (1, 0))
    if ages < _FEWEST_AGES or years < _FEWEST_YEARS:
        raise MortalityError(
            f"The model apci needs {_FEWEST_AGES} ages and {_FEWEST_YEARS} years with weight and deaths, and has "
            f"{ages} and {years}. Widen the ages or the years."
        )
    return ApciFit(sample, smoothing, int(clip))


def usual_cells(data: MortalityData, ages: Span | None, years: Span | None) -> MortalityData:
    """Cut the data to ages 20-100 and the last 41 years, at each end that the user's ranges leave open."""
    (youngest, oldest), earliest = ages or (None, None), (years or (None, None))[0]
    usual = data.ages[
        (data.ages >= (_USUAL_AGES[0] if youngest is None else youngest))
        & (data.ages <= (_USUAL_AGES[1] if oldest is None else oldest))
    ]
    first_year = int(data.years[-_USUAL_YEARS:][0]) if earliest is None else None
    return data.select((int(usual[0]), int(usual[-1])) if usual.size else None, (first_year, None))


@dataclass(frozen=True, eq=False)
class _Problem:
    """The penalised likelihood of `apci`. Its parameters are one vector: a, b, k and g, end to end."""

    sample: Sample
    starts: IntArray  # of each term in that vector, and its end
    positions: IntArray  # of each cell's parameters, shaped (term, age, year)
    multipliers: FloatArray  # of those parameters, in the same shape
    roughness: FloatArray  # the penalty is the sum of the squares of this times the parameters
    constraints: FloatArray  # this times the parameters is zero

    @classmethod
    def from_sample(cls, sample: Sample, smoothing: list[float]) -> "_Problem":
        age, year = np.indices(sample.deaths.shape)
        sizes = (sample.data.ages.size, sample.data.ages.size, sample.data.years.size, sample.cohorts.size)
        starts, ones = np.cumsum([0, *sizes]), np.ones(age.shape)
        differences = (np.diff(np.eye(size), order, axis=0) for size, order in zip(sizes, _DIFFERENCES, strict=True))
        trends = (np.vander(np.linspace(-1, 1, size), count).T for size, count in zip(sizes, _TRENDS, strict=True))
        return cls(
            sample,
            starts,
            np.array([age, age, year, sample.cohort_of_cell]) + starts[:-1, None, None],
            np.array([ones, year - year.mean(), ones, ones]),
            block_diag(*(10 ** (power / 2) * rows for power, rows in zip(smoothing, differences, strict=True))),
            block_diag(*trends),
        )

    def predictor(self, values: FloatArray) -> FloatArray:
        return np.asarray((values[self.positions] * self.multipliers).sum(axis=0))

    def solve(self) -> tuple[FloatArray, bool]:
        """Newton's method within the constraints, from each age's crude rate; and whether it converged."""
        sample, values = self.sample, np.zeros(self.starts[-1])
        deaths, lives = sample.weights * sample.deaths, sample.weights * sample.exposure
        seen = np.flatnonzero(deaths.any(axis=1))
        crude = np.log(deaths[seen].sum(axis=1) / lives[seen].sum(axis=1))
        values[: len(deaths)] = np.interp(np.arange(len(deaths)), seen, crude)
        penalty = self.roughness.T @ self.roughness
        for _ in range(_MAX_STEPS):
            expected = self._expected(values)
            gains = np.bincount(self.positions.ravel(), ((deaths - expected) * self.multipliers).ravel())
            score = gains - self.roughness.T @ (self.roughness @ values)
            step = self._constrained(self._information(expected) + penalty, score[:, None])[:, 0]
            largest = np.abs(self.predictor(step)).max()
            values += step / max(largest, 1.0)  # a longer step in log m may overshoot
            if largest < _TOLERANCE:
                return values, True
        return values, False

    def effective_parameters(self, values: FloatArray) -> float:
        """The trace of the hat matrix."""
        information = self._information(self._expected(values))
        return float(np.trace(self._constrained(information + self.roughness.T @ self.roughness, information)))

    def _expected(self, values: FloatArray) -> FloatArray:
        return np.asarray(self.sample.weights * self.sample.exposure * np.exp(self.predictor(values)))

    def _information(self, expected: FloatArray) -> FloatArray:
        size = self.starts[-1]
        pairs = self.positions[:, None] * size + self.positions
        products = self.multipliers[:, None] * self.multipliers * expected
        return np.asarray(np.bincount(pairs.ravel(), products.ravel(), size * size).reshape(size, size), np.float64)

    def _constrained(self, matrix: FloatArray, right: FloatArray) -> FloatArray:
        """Solves matrix @ x = right among the x that meet the constraints, by Lagrange's multipliers."""
        count = len(self.constraints)
        system = np.block([[matrix, self.constraints.T], [self.constraints, np.zeros((count, count))]])
        return np.linalg.solve(system, np.pad(right, ((0, count), (0, 0))))[:-count]
