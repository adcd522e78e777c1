"""The members of `auto`, and the sizes that they expect each kind of change in log m to have.

log m(x, t) = level(x, t) + cohort(x, t) + passing(x, t). Each year the level moves by a long-run rate, by trends that
fade, and by a random step. The constants are standard deviations, set once for all populations: see docs/auto.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.models.ensemble.kalman import System, factors

LONG_RUN_RATE, LONG_RUN_DOUBT = 0.015, 0.006  # yearly improvement, before the data are seen
TREND, TREND_BY_AGE, TREND_YEARS = 0.005, 0.004, 10
SLOW_TREND, SLOW_TREND_YEARS = 0.004, 25
STEP, STEP_BY_AGE = 0.005, 0.009
PASSING, PASSING_BY_AGE, PASSING_BY_CELL = 0.01, 0.005, 0.005
COHORT, COHORT_ROUGHNESS, COHORT_YEARS = 0.075, 0.01, 100
TREND_BREAK = 0.0007  # the long-run rate's own random step in each future year
STALLED, UNREST, _MOST_UNREST = 0.01, 65, 1.3  # each point of pace below 1% a year adds 65% to the lasting changes
_YOUNG = 2.4  # how much more the rates move at age 30 than at 60
_FRAIL = {50: 0.8, 90: 1.6}  # by age: the multiple of PASSING, as a hard winter falls most on the old
_TAPER = (70, 115)  # the ages between which the long-run rate falls to nothing, along half a cosine wave
_ADULT, _FEWEST_COHORT_AGES = 20, 10
_SLIGHT = 1e-3  # an age pattern of trend with less than this share of the variance is left out


@dataclass(frozen=True)
class Volatility:
    """A population's own multiples of the usual random step, passing effect and scatter of single cells."""

    step: float = 1.0
    passing: float = 1.0
    scatter: float = 1.0
    pace: float = LONG_RUN_RATE  # its yearly improvement in the recent years


@dataclass(frozen=True)
class Member:
    """One of the models that `auto` averages."""

    name: str
    prior: float  # its weight before the data are seen
    turning: float  # its multiple of TREND and TREND_BY_AGE
    has_cohort: bool

    def system(self, ages: IntArray, volatility: Volatility) -> System:
        """The state is the level by age, the cohort effect by age if there is one, then the trends."""
        identity, apart, size = np.eye(ages.size), distances(ages), relative_movement(ages)
        sizes = np.outer(size, size)

        fast = self.turning * factors((TREND**2 + TREND_BY_AGE**2 * squared_exponential(apart / 15)) * sizes, _SLIGHT)
        slow = factors(SLOW_TREND**2 * squared_exponential(apart / 40) * sizes, _SLIGHT)
        trends = np.column_stack([fast, slow, -LONG_RUN_DOUBT * taper(ages)])
        kept = np.exp(-1 / np.repeat([TREND_YEARS, SLOW_TREND_YEARS, np.inf], [fast.shape[1], slow.shape[1], 1]))

        by_age = STEP_BY_AGE**2 * matern(apart / 3) * sizes
        # The multiple is measured on the totals, and says only half as much, on the log scale, of single ages.
        step = (volatility.step * STEP) ** 2 + volatility.step * by_age
        level, curve, details = first_curve(ages)
        starts, transitions, steps, loadings = [curve + details + 10 * by_age], [identity], [step], [identity]
        if self.has_cohort:
            cohort, ageing = cohorts(ages.size)
            starts.append(cohort)
            transitions.append(ageing)
            steps.append(cohort - ageing @ cohort @ ageing.T)
            loadings.append(np.diag(np.cbrt(size)))

        transition = block_diag(*transitions, np.diag(kept))
        transition[: ages.size, -kept.size :] = trends
        mean = np.zeros(len(transition))
        mean[: ages.size], mean[-1] = level, LONG_RUN_RATE / LONG_RUN_DOUBT
        return System(
            mean=mean,
            covariance=block_diag(*starts, np.eye(kept.size)),
            transition=csr_array(transition),
            step=block_diag(*steps, np.diag(1 - kept**2)),
            loadings=csr_array(np.hstack([*loadings, np.zeros(trends.shape)])),
            passing=volatility.passing**2 * passing_effect(ages)
            + (volatility.scatter * PASSING_BY_CELL) ** 2 * identity,
            n_trends=kept.size,
        )


_MEMBERS = (
    Member("turning trend with cohorts", 0.45, 1.5, True),
    Member("steady trend with cohorts", 0.45, 0.5, True),
    Member("turning trend", 0.05, 1.5, False),
    Member("steady trend", 0.05, 0.5, False),
)


def members_for(ages: IntArray) -> tuple[Member, ...]:
    """The members that these ages can support."""
    return tuple(member for member in _MEMBERS if cohorts_show(ages) or not member.has_cohort)


def cohorts_show(ages: IntArray) -> bool:
    """Whether there are enough adult ages to tell a cohort effect from a period effect."""
    return bool(np.count_nonzero(ages >= _ADULT) >= _FEWEST_COHORT_AGES)


def stall_multiple(pace: float) -> float:
    """How much larger every lasting change is where improvement has stalled, as it had before the upheavals of 1990."""
    return 1 + float(np.clip(UNREST * (STALLED - pace), 0, _MOST_UNREST))


def distances(ages: IntArray) -> FloatArray:
    """How far apart the ages are. A year of age counts for more in childhood."""
    stretched = ages + 8 * np.log1p(ages)
    return np.asarray(np.abs(stretched[:, None] - stretched))


def first_curve(ages: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The first year's log m is all but free: its mean, and the covariances of its smooth and its youthful parts."""
    x, apart = ages.astype(np.float64), distances(ages)
    hump = 0.5 * np.exp(-((x / 25) ** 2))
    infancy_and_hump = np.outer(hump, hump) * matern(apart / 3) + np.diag((1 + x) ** -4)
    return 0.085 * x - 9.5, 25 + 9 * matern(apart / 80), infancy_and_hump


def passing_effect(ages: IntArray) -> FloatArray:
    """The usual covariance of what lasts only a year, apart from the scatter of single cells."""
    return PASSING**2 * np.outer(passing_share(ages), passing_share(ages)) + PASSING_BY_AGE**2 * squared_exponential(
        distances(ages) / 15
    )


def taper(ages: IntArray) -> FloatArray:
    """The share of the long-run rate that each age has."""
    return np.asarray((1 + np.cos(np.interp(ages, _TAPER, (0, np.pi)))) / 2)


def relative_movement(ages: IntArray) -> FloatArray:
    """How much the rates at each age move apart from the rest, against age 60."""
    return np.asarray(_YOUNG ** ((60 - ages.clip(25, 95)) / 30))


def passing_share(ages: IntArray) -> FloatArray:
    """How much of a year's passing effect falls on each age."""
    return np.asarray(np.interp(ages, list(_FRAIL), list(_FRAIL.values())))


def long_run_rate(state: FloatArray) -> float:
    """The yearly fall in log m, below the taper, once the trends have faded."""
    return float(state[-1] * LONG_RUN_DOUBT)


def cohorts(n_ages: int) -> tuple[FloatArray, FloatArray]:
    """The covariance of the effects of neighbouring cohorts, and the matrix that makes each a year older."""
    apart = np.abs(np.arange(n_ages)[:, None] - np.arange(n_ages))
    covariance = COHORT**2 * matern(apart / 8) + COHORT_ROUGHNESS**2 * (np.eye(n_ages) + np.exp(-apart / 5))
    ageing = np.eye(n_ages, k=-1)
    ageing[0, :-1] = np.linalg.solve(covariance[1:, 1:], covariance[0, 1:])  # the newcomer, from those before it
    return covariance, np.exp(-1 / COHORT_YEARS) * ageing


def squared_exponential(distance: FloatArray) -> FloatArray:
    """The squared-exponential correlation."""
    return np.exp(-(distance**2) / 2)


def matern(distance: FloatArray) -> FloatArray:
    """The Matern 3/2 correlation, whose curves can bend sharply."""
    return (1 + distance) * np.exp(-distance)
