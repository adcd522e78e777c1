"""What the goodness-of-fit study keeps of one model fitted to one window."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, pdtr, pdtrc

from mortality_engine.arrays import FloatArray
from mortality_engine.backtesting.leverage import LEAST_SQUARES, noise_shares, residual_covariance
from mortality_engine.backtesting.nested import Likelihood
from mortality_engine.backtesting.outcomes import experience, origin_seed, premiums, transform
from mortality_engine.backtesting.states import States, studentised
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.dynamics.random_walk import RandomWalk
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.result import fit_behind
from mortality_engine.projection.projection import Projection

_LEAST_VARIANCE = 0.01  # a cell that the model fits by construction has no residual to test
_MANY_DEATHS = 1000  # with more expected, a Pearson residual is as good as normal


@dataclass(frozen=True, eq=False)
class Window:
    """What the goodness-of-fit study keeps of one model's fit to one window of years."""

    year: int  # the last
    log_m: FloatArray  # fitted, by age and year; NaN with no weight
    plain: FloatArray  # the last year's mortality residuals by age, as Dowd and others (2010) define them
    mortality: FloatArray  # those that are tested
    correlation: FloatArray  # theirs between ages, if the model is true
    exact_leverage: bool
    states: States
    estimated_walk: bool  # whether residuals allow for the estimated drift and volatility of a random walk
    noise: FloatArray | None  # the `noise_shares` of such a walk's indices, if they are known
    annuity: float  # the price residual of the year after
    likelihood: Likelihood


@dataclass(frozen=True, eq=False)
class Examiner:
    """Takes the residuals of a fit and of its projection, to give a `Window`."""

    data: MortalityData
    price_age: int
    interest: float
    scenarios: int
    seed: int
    adjust: bool

    def __call__(self, projection: Projection) -> Window:
        fit = fit_behind(projection)
        year, used = int(fit.data.years[-1]), fit.sample.weights > 0
        m = np.where(used & (fit.m_array > 0), fit.m_array, np.nan)
        deaths, exposure = (values[:, 0] for values in experience(self.data, year, year))
        mortality = plain = (deaths - m[:, -1] * exposure) / np.sqrt(m[:, -1] * exposure)
        correlation, unexplained = np.eye(plain.size), None
        if self.adjust:
            unexplained, weights = residual_covariance(fit), np.where(used[:, -1], fit.sample.weights[:, -1], np.nan)
            # A binomial fit has its own expected deaths. Least squares aim at the crude m itself.
            pearson = (
                plain
                if isinstance(fit, LEAST_SQUARES)
                else fit.residuals("pearson")[year].to_numpy() / np.sqrt(weights)
            )
            rng = np.random.default_rng([origin_seed(self.seed, year), 2])
            scores, covariance = normal_scores(pearson, deaths, unexplained, rng)
            variance = np.where(used[:, -1] & (np.diag(unexplained) > _LEAST_VARIANCE), np.diag(covariance), np.nan)
            mortality, correlation = scores / np.sqrt(variance), covariance / np.sqrt(np.outer(variance, variance))
        walk = self.adjust and _is_estimated_walk(projection)
        annuity = self._annuity(projection, walk, unexplained) if year < self.data.years[-1] else np.nan
        residuals = plain, mortality, correlation, isinstance(fit, AgePeriodCohortFit)
        noise = noise_shares(fit) if walk and isinstance(fit, AgePeriodCohortFit) else None
        return Window(
            year,
            np.log(m),
            *residuals,
            States.from_projection(projection),
            walk,
            noise,
            annuity,
            Likelihood.from_fit(fit),
        )

    def _annuity(self, projection: Projection, walk: bool, unexplained: FloatArray | None) -> float:
        """The period annuity to the end of the last age, on next year's crude rates, against its forecast."""
        year, rows = int(projection.years[0]), projection.ages >= self.price_age
        deaths, exposure = (values[rows, 0] for values in experience(self.data, year, year))
        seed = origin_seed(self.seed, year - 1)
        paths, rng = projection.simulate(self.scenarios, seed).m[:, rows, 0], np.random.default_rng([seed, 1])
        if unexplained is not None:
            # The noise that a fit absorbs is in the past steps of its indices, and so is in the paths already.
            noise = rng.standard_normal(paths.shape) @ _root(unexplained[np.ix_(rows, rows)]).T
            paths = paths + noise * np.sqrt(paths / exposure)
        crude, prices = (premiums(m, self.interest)["annuity"] for m in (deaths / exposure, paths))
        if self.adjust and not walk:
            return float(ndtri(transform(prices, crude, rng)))
        z = float((crude - prices.mean()) / prices.std(ddof=1)) if np.ptp(prices) > 0 else np.nan
        return studentised(np.array([z]), fit_behind(projection).data.years.size - 1).item() if walk else z


def normal_scores(
    pearson: FloatArray, deaths: FloatArray, covariance: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Randomised quantile residuals in place of Pearson's, which are skew where few die; and their covariance."""
    count = np.round(deaths)
    expected = ((np.sqrt(pearson**2 + 4 * count) - pearson) / 2) ** 2  # the Poisson mean with that residual
    share, lower = rng.random(count.size), np.maximum(count - 1, 0)
    below = share * pdtr(count, expected) + (1 - share) * np.where(count > 0, pdtr(lower, expected), 0.0)
    above = share * pdtrc(count, expected) + (1 - share) * np.where(count > 0, pdtrc(lower, expected), 1.0)
    scores = np.sign(above - below) * ndtri(np.maximum(np.minimum(below, above), 1e-300))
    # The fit has no hold on the random part. This is within 0.02 of a score's correlation with its count.
    link = np.sqrt(np.nan_to_num(expected / (expected + 0.2)))
    identity = np.eye(count.size)
    return np.where(expected < _MANY_DEATHS, scores, pearson), identity - np.outer(link, link) * (identity - covariance)


def _root(covariance: FloatArray) -> FloatArray:
    """The symmetric square root of a covariance, which stays sound when cells are fitted exactly."""
    sizes, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T)


def _is_estimated_walk(projection: Projection) -> bool:
    """Whether the period indices follow the paper's dynamics: a normal walk with the window's mean step as drift."""
    process = getattr(projection.forecast, "period", None)
    if type(process) is not RandomWalk or process.drift_variance:
        return False
    levels = fit_behind(projection).parameters["period"].to_numpy()[:, : process.drift.size]
    return levels.shape[1] == process.drift.size and np.allclose(process.drift, np.diff(levels, axis=0).mean(axis=0))
