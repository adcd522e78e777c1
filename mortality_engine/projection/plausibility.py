"""A model can fit well and still project nonsense: at thin ages, by its cohort effect, or from ill-chosen years."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray, robust_deviation
from mortality_engine.checks import spans
from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.fitted import FittedModel

# Changes in log m that no national population has kept up: so much a year, after a one-off allowance. They go by age,
# in a straight line between. Rates are steadiest at the ages where most die.
_FASTEST_FALL, _FALL_ALLOWANCE = {50: 0.08, 80: 0.025}, 1.0
_FASTEST_RISE = {50: 0.02, 60: 0.01, 90: 0.01, 100: 0.02}
_RISE_ALLOWANCE = {50: 1.0, 60: 0.4, 90: 0.4, 100: 1.0}

_RECENT_YEARS, _FEWEST_YEARS, _LONGEST_USUAL_SPAN = 30, 8, 80
_LONGEST_SHOCK, _LEAST_SHOCK, _SHOCK_DEVIATIONS = 4, 0.06, 3.5  # years; in log m; in usual yearly steps
_JUDGED_HORIZON = 10  # a shorter projection shows too little of its trend
_SLIGHT_PACE, _FASTEST_LASTING_FALL = 0.003, 0.035  # yearly changes in log m


def doubts(fit: FittedModel, m: FloatArray, settings: Mapping[str, object]) -> tuple[str, ...]:
    """Warn of implausible central rates `m`, by year and age, made with these settings; refuse infinite ones."""
    found = list(_wild_ages(fit, m))
    if not found and len(m) >= _JUDGED_HORIZON and (level := _Level.of(fit, m)):
        found += [*_lasting_shock(level), *_lasting_pace(level, settings), *_stale_pace(level, settings)]
    return tuple(map(warn, found))


def _wild_ages(fit: FittedModel, m: FloatArray) -> Iterator[str]:
    ages = fit.data.ages
    remedy = "Narrow the ages, fit more years, clip thin cohorts or choose a smaller model."
    if fit.settings.get("hunt_villegas") is False:
        remedy = f"Set hunt_villegas, so that period and cohort trends cannot cancel. Or {remedy.lower()}"
    if not np.isfinite(m).all():
        infinite = spans(ages[~np.isfinite(m).all(axis=0)])
        raise MortalityError(f"The {fit.model} projection runs off to infinity at age {infinite}. {remedy}")

    def at_ages(limits: dict[int, float]) -> FloatArray:
        return np.asarray(np.interp(ages, list(limits), list(limits.values())))

    change = np.log(np.maximum(m, 1e-300) / np.maximum(fit.m_array[:, -1], 1e-300))
    ahead = np.arange(1, len(m) + 1)[:, None]
    rising = change > at_ages(_RISE_ALLOWANCE) + at_ages(_FASTEST_RISE) * ahead
    falling = change < -_FALL_ALLOWANCE - at_ages(_FASTEST_FALL) * ahead
    if (wild := (rising | falling).any(axis=0)).any():
        yield f"The projected rates change implausibly fast at age {spans(ages[wild])}. {remedy}"


@dataclass(frozen=True, eq=False)
class _Level:
    """The log of the death rate of a standard population, whose ages are mixed as in the last years of data."""

    years: IntArray  # those with weight
    past: FloatArray  # as observed
    future: FloatArray  # from the year after the data
    last_year: int

    @classmethod
    def of(cls, fit: FittedModel, m: FloatArray) -> "_Level | None":
        sample = fit.sample
        used = sample.weights > 0
        if (columns := np.flatnonzero(used.any(axis=0))).size < _FEWEST_YEARS:
            return None
        lives = np.where(used, sample.data.exposure_array, 0.0)
        rates = np.where(used, sample.deaths / np.where(used, lives, 1.0), fit.m_array)[:, columns]
        standard = lives[:, columns[-_FEWEST_YEARS:]].sum(axis=1)
        past, future = (np.log(np.maximum(by_year @ standard, 1e-300)) for by_year in (rates.T, m))
        return cls(sample.data.years[columns], past, future, int(sample.data.years[-1]))

    @property
    def recent_steps(self) -> FloatArray:
        return np.asarray(np.diff(self.past) / np.diff(self.years))[-_RECENT_YEARS:]


def _lasting_shock(level: _Level) -> Iterator[str]:
    steps = level.recent_steps
    drift = np.median(steps)
    least = max(_LEAST_SHOCK, _SHOCK_DEVIATIONS * robust_deviation(steps))
    for length in range(_LONGEST_SHOCK, 0, -1):
        # The trend's level is the middle one of three years, so that a single good year does not make the next bad.
        before = slice(-length - 3, -length)
        start = np.median(level.past[before] - drift * level.years[before])
        excess = (level.past - start - drift * level.years)[-length:]
        kept = level.future[_LONGEST_SHOCK] - start - drift * (level.last_year + _LONGEST_SHOCK + 1)
        if excess[0] > least and excess.min() > _LEAST_SHOCK and kept > max(excess.mean() / 2, _LEAST_SHOCK):
            shocked = spans(level.years[-length:])
            yield (
                f"Mortality in {shocked} was {np.expm1(excess.mean()):.0%} above its trend, and the projection takes "
                f"that as lasting. If it was a passing shock, give {shocked} no weight (year_weights), or end the "
                "years earlier."
            )
            return


def _lasting_pace(level: _Level, settings: Mapping[str, object]) -> Iterator[str]:
    half = level.future.size // 2
    pace = (level.future[-1] - level.future[-1 - half]) / half
    if not -_FASTEST_LASTING_FALL <= pace <= _SLIGHT_PACE and settings.get("long_term_rate") is None:
        yield (
            f"The projection has mortality {'rising' if pace > 0 else 'falling'} by {abs(np.expm1(pace)):.1%} a year, "
            "without end. If that is not your view, choose other years or set a long_term_rate."
        )


def _stale_pace(level: _Level, settings: Mapping[str, object]) -> Iterator[str]:
    from_all_years = settings.get("dynamics") == "random_walk" and not settings.get("lookback")
    if not from_all_years or settings.get("long_term_rate") is not None or np.ptp(level.years) <= _LONGEST_USUAL_SPAN:
        return
    recent = np.polyfit(level.years[-_RECENT_YEARS:], level.past[-_RECENT_YEARS:], 1)[0]
    pace = (level.future[_JUDGED_HORIZON - 1] - level.future[0]) / (_JUDGED_HORIZON - 1)
    if abs(pace - recent) > _SLIGHT_PACE:
        yield (
            f"The trend is that of all of {level.years[0]}-{level.years[-1]}, so mortality improves by "
            f"{-np.expm1(pace):.1%} a year, against {-np.expm1(recent):.1%} in the last {_RECENT_YEARS} years. Fit "
            "fewer years, or set a lookback."
        )
