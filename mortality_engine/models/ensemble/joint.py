"""`auto`'s model of a group: the parts of `members.py` in each population, with most of their changes shared.

The constants are standard deviations or correlations, set once for all groups: see docs/auto.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.dynamics.process import matrix_root
from mortality_engine.models.ensemble import members
from mortality_engine.models.ensemble.kalman import System, factors
from mortality_engine.models.ensemble.members import Volatility, matern, squared_exponential

LONG_RUN_RATE, LONG_RUN_DOUBT = 0.017, 0.005
TREND, TREND_BY_AGE, SLOW_TREND = 0.006, 0.003, 0.003  # shared by all
OWN_TREND, OWN_TREND_YEARS = 0.003, 12
STEP, STEP_BY_AGE, PASSING = 0.004, 0.008, 0.85  # the last is a multiple of a single population's
# Correlations between the sexes. Two populations of one sex are half as far from 1.
COMMON_CORRELATION, BY_AGE_CORRELATION, COHORT_CORRELATION = 0.9, 0.7, 0.6
_CURVE_CORRELATION, _DETAIL_CORRELATION = 0.99, 0.5  # of the first year's rates
GAP_PULL, MALE_SHARE = 0.014, 0.75  # the yearly share of the way to the usual gap, and how much of it men go
USUAL_GAP = {10: 0.22, 20: 0.78, 40: 0.52, 65: 0.52, 100: 0.09}  # by age: log of men's over women's m
_OWN_SIZE = {"male": 1.4, "female": 1 / 1.4}  # men stray further from the shared trend
_TREND_POWER = 0.3  # a population's trends grow by this power of its multiple of the step
_SLIGHT = 1e-2  # an age pattern of trend with less than this share of the variance is left out


@dataclass(frozen=True)
class Population:
    sex: str | None
    volatility: Volatility
    deaths: float  # in all: its say in what is measured on the group


def group_pace(populations: Sequence[Population]) -> float:
    """The recent yearly improvement of the group."""
    return float(np.average([p.volatility.pace for p in populations], weights=[p.deaths for p in populations]))


def correlation(populations: Sequence[Population], between_sexes: float) -> FloatArray:
    sexes = np.array([str(population.sex) for population in populations])
    apart = np.where(sexes[:, None] == sexes, 0.5, 1.0) * (1 - np.eye(sexes.size))
    return np.asarray(1 - (1 - between_sexes) * apart)


def joint_system(ages: IntArray, populations: Sequence[Population]) -> System:
    """The state is each population's levels, then each one's cohort effects, the number 1, and the trends."""
    count, identity, apart = len(populations), np.eye(ages.size), members.distances(ages)
    size = members.relative_movement(ages)
    sizes, levels = np.outer(size, size), slice(count * ages.size)

    def shared(between_sexes: float, by_age: FloatArray, multiples: FloatArray | float = 1.0) -> FloatArray:
        return np.asarray(np.kron(correlation(populations, between_sexes) * np.outer(multiples, multiples), by_age))

    # Steps are measured roughly, so each population's multiple goes half way to the group's.
    log_steps = np.log([population.volatility.step for population in populations])
    steps = np.exp((log_steps + np.average(log_steps, weights=[p.deaths for p in populations])) / 2)
    stalling = members.stall_multiple(group_pace(populations))
    own_size = np.array([_OWN_SIZE.get(str(population.sex), 1.0) for population in populations])
    trends, kept = _trends(ages, populations, stalling * steps**_TREND_POWER, own_size)

    by_age = STEP_BY_AGE**2 * matern(apart / 3) * sizes
    step = shared(COMMON_CORRELATION, np.full(apart.shape, STEP**2), stalling * steps)
    step += shared(BY_AGE_CORRELATION, by_age, stalling * np.sqrt(steps) * own_size)
    level, curve, details = members.first_curve(ages)
    moves, gap = _gap_pull(populations)
    starts = [shared(_CURVE_CORRELATION, curve) + shared(_DETAIL_CORRELATION, details + 10 * by_age)]
    transitions = [np.kron(np.eye(count) + np.outer(moves, gap), identity)]
    innovations, loadings = [step], [np.eye(count * ages.size)]
    if members.cohorts_show(ages):
        cohort, ageing = members.cohorts(ages.size)
        starts.append(shared(COHORT_CORRELATION, cohort))
        transitions.append(np.kron(np.eye(count), ageing))
        innovations.append(shared(COHORT_CORRELATION, cohort - ageing @ cohort @ ageing.T))
        loadings.append(np.diag(np.tile(np.cbrt(size), count)))

    transition, one = block_diag(*transitions, np.diag(np.append(1.0, kept))), -kept.size - 1
    transition[levels, one] = -np.kron(moves, np.interp(ages, list(USUAL_GAP), list(USUAL_GAP.values())))
    transition[levels, one + 1 :] = trends
    mean = np.zeros(len(transition))
    mean[levels], mean[one], mean[-1] = np.tile(level, count), 1.0, LONG_RUN_RATE / LONG_RUN_DOUBT
    passing, scatter = np.array([(p.volatility.passing, p.volatility.scatter) for p in populations]).T
    return System(
        mean=mean,
        covariance=block_diag(*starts, np.diag(np.append(0.0, np.ones(kept.size)))),
        transition=csr_array(transition),
        step=block_diag(*innovations, np.diag(np.append(0.0, 1 - kept**2))),
        loadings=csr_array(np.hstack([*loadings, np.zeros((len(trends), 1 + kept.size))])),
        passing=shared(COMMON_CORRELATION, members.passing_effect(ages), PASSING * passing)
        + np.diag(np.repeat(scatter * members.PASSING_BY_CELL, ages.size) ** 2),
        n_trends=kept.size,
    )


def _trends(
    ages: IntArray, populations: Sequence[Population], multiples: FloatArray, own_size: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What each trend adds to each level in a year, and the share of it that is left a year later."""
    apart, sizes = members.distances(ages), np.outer(members.relative_movement(ages), members.relative_movement(ages))
    fast = factors((TREND**2 + TREND_BY_AGE**2 * squared_exponential(apart / 15)) * sizes, _SLIGHT)
    slow = factors(SLOW_TREND**2 * squared_exponential(apart / 40) * sizes, _SLIGHT)
    own = factors(OWN_TREND**2 * squared_exponential(apart / 25) * sizes, _SLIGHT)
    parts = [
        np.kron(multiples[:, None], fast),
        np.kron(multiples[:, None], slow),
        np.kron((multiples * own_size)[:, None] * matrix_root(correlation(populations, 0.0)), own),
        np.tile(-LONG_RUN_DOUBT * members.taper(ages), len(populations))[:, None],
    ]
    years = [members.TREND_YEARS, members.SLOW_TREND_YEARS, OWN_TREND_YEARS, np.inf]
    return np.hstack(parts), np.exp(-1 / np.repeat(years, [part.shape[1] for part in parts]))


def _gap_pull(populations: Sequence[Population]) -> tuple[FloatArray, FloatArray]:
    """Each population's yearly move for each unit of excess gap, and its weight in the gap. Zeros for one sex."""
    men, women = (np.array([p.deaths * (p.sex == sex) for p in populations]) for sex in ("male", "female"))
    if not (men.any() and women.any()):
        return np.zeros(men.size), np.zeros(men.size)
    moves = GAP_PULL * ((1 - MALE_SHARE) * (women > 0) - MALE_SHARE * (men > 0))
    return moves, men / men.sum() - women / women.sum()
