"""A model can fit well and still project nonsense: at thin ages, by its cohort effect, or from ill-chosen years."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray, q_from_m, robust_deviation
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
_COVID_YEARS, _LEAST_COVID = (2020, 2022), 0.025  # a known pandemic needs less proof
JUDGED_YEARS = 50  # of the future, whatever the horizon
_RISING_FROM, _LARGEST_FALL = 70, 0.1  # from this age, q should not be so far under that of a younger one
_BAND_WIDTH, _LATEST_YEARS, _FARTHEST_START, _START_DEVIATIONS = 10, 3, 0.15, 4.0  # ages; years; in log m; by Poisson
_JUDGED_HORIZON = 10  # a shorter projection shows too little of its trend
_SLIGHT_PACE, _FASTEST_LASTING_FALL = 0.003, 0.035  # yearly changes in log m


def doubts(fit: FittedModel, m: FloatArray, horizon: int, settings: Mapping[str, Any]) -> tuple[str, ...]:
    """Warn of implausible central rates `m`, by year and age; refuse infinite ones. They run `JUDGED_YEARS` or more."""
    found = list(_wild_ages(fit, m[:horizon]))
    if not found and (level := _Level.from_fit(fit, m[: max(horizon, _JUDGED_HORIZON)])):
        shocks = list(_lasting_shock(level, _outlying_years(fit)))
        found += shocks or _lasting_covid(level, _trusted_years(fit, settings), fit.model)
        if horizon >= _JUDGED_HORIZON:
            found += [*_lasting_pace(level, settings), *_stale_pace(level, settings)]
    found += [*_far_start(fit, m, settings), *_unsound_shape(fit, m)]
    return tuple(map(warn, found))


def falling_ages(fit: FittedModel, m: FloatArray) -> IntArray:
    """The old ages at which q is a tenth under that of a younger one, in a fitted year or in a year of `m`."""
    old = fit.data.ages >= _RISING_FROM
    q = q_from_m(np.vstack([fit.m_array.T, m])[:, old])
    return fit.data.ages[old][(q < (1 - _LARGEST_FALL) * np.maximum.accumulate(q, axis=1)).any(axis=0)]


def distant_doubts(fit: FittedModel, m: FloatArray, horizon: int) -> tuple[str, ...]:
    """Warn of a shape that goes wrong only in the years that a life table adds to those that `doubts` has judged."""
    judged = max(horizon, JUDGED_YEARS)
    if any(_unsound_shape(fit, m[:judged])):
        return ()
    return tuple(warn(f"After {fit.data.years[-1] + judged}: {doubt}") for doubt in _unsound_shape(fit, m))


def _unsound_shape(fit: FittedModel, m: FloatArray) -> Iterator[str]:
    """Warn if q reaches 0 or 1, or falls with age among the old."""
    q = q_from_m(np.vstack([fit.m_array.T, m]))
    if (certain := ((q <= 0) | (q >= 1)).any(axis=0)).any():
        yield f"Under {fit.model}, q reaches 0 or 1 at age {spans(fit.data.ages[certain])}. Narrow the ages."
    if (falling := falling_ages(fit, m)).size:
        yield (
            f"Under {fit.model}, q at age {spans(falling)} is over a tenth lower than at a younger age in some years. "
            f"{_remedy_for_falling_q(fit)}"
        )


def _remedy_for_falling_q(fit: FittedModel) -> str:
    """Advice that is open to the user: a graduation has no `clip`, and `auto` needs exposure."""
    if "clip" not in fit.settings or fit.model == "auto":
        return "Look for misreported ages or unreported deaths there, or end the fitted ages lower."
    smooth = ", such as auto" if fit.data.has_exposure else ""
    return f"End the fitted ages lower, clip thin cohorts, or use a model that is smooth in age{smooth}."


def _outlying_years(fit: FittedModel) -> IntArray:
    """The years from which the model itself took most of the weight that the user gave them, as `auto` does."""
    given = fit.data.weights_array.max(axis=0)
    return np.asarray(fit.data.years[fit.sample.weights.max(axis=0) < given / 2])


def _trusted_years(fit: FittedModel, settings: Mapping[str, Any]) -> IntArray:
    """The years that a projection can be said to rest on."""
    years = fit.data.years
    return years[(fit.sample.year_weights >= 0.5) & ~np.isin(years, settings.get("intervention_years", ()))]


def _far_start(fit: FittedModel, m: FloatArray, settings: Mapping[str, Any]) -> Iterator[str]:
    """Warn if a band of ages starts far both from the last trusted year and from the last few together."""
    sample, ages, years = fit.sample, fit.data.ages, fit.data.years
    if not (columns := _trusted_years(fit, settings)[-_LATEST_YEARS:] - years[0]).size:
        return
    used = sample.weights[:, columns] > 0
    # The projection is taken back at its own first pace, to the year after each of those.
    with np.errstate(all="ignore"):
        pace = (m[0] / m[_JUDGED_HORIZON]) ** (1 / _JUDGED_HORIZON)
        rates = m[0][:, None] * pace[:, None] ** (years.size - 1 - columns)
        starts = np.arange(0, max(ages.size - _BAND_WIDTH // 2, 1), _BAND_WIDTH)
        actual, expected = (
            np.add.reduceat(np.where(used, cells, 0.0), starts)
            for cells in (sample.deaths[:, columns], sample.data.exposure_array[:, columns] * rates)
        )
        actual, expected = (np.array([sums[:, -1], sums.sum(axis=1)]) for sums in (actual, expected))
        gaps = np.log(expected / actual)
        noise = _START_DEVIATIONS / np.sqrt(np.minimum(actual, expected)) if sample.data.has_exposure else 0.0
        far = (np.abs(gaps) > np.maximum(_FARTHEST_START, noise)).all(axis=0) & np.isfinite(gaps).all(axis=0)
    if far.any():
        worst = int(np.argmax(np.where(far, np.abs(gaps[0]), 0.0)))
        band, gap = np.split(ages, starts[1:])[worst], np.expm1(gaps[0, worst])
        remedy = "Fit fewer years or ages, or choose another model."
        if settings.get("jump_off") == "fitted":
            remedy = "Fit fewer years or ages, choose another model, or set jump_off to observed."
        yield (
            f"The {fit.model} projection starts {abs(gap):.0%} {'above' if gap > 0 else 'below'} the death rates "
            f"observed in {years[columns[-1]]} at ages {spans(band)}. {remedy}"
        )


def _wild_ages(fit: FittedModel, m: FloatArray) -> Iterator[str]:
    """Warn of ages whose rates change faster than any nation's have. Infinite rates are an error."""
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
    def from_fit(cls, fit: FittedModel, m: FloatArray) -> "_Level | None":
        """The level in the data and along the projected rates `m`; None with too few years to judge by."""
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


def _lasting_shock(level: _Level, outlying: IntArray) -> Iterator[str]:
    """Warn if the last years stand well above the trend and the projection stays there. It trusts no `outlying` one."""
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
            if (trusted := ~np.isin(level.years[-length:], outlying)).any():
                shocked, size = spans(level.years[-length:][trusted]), np.expm1(excess[trusted].mean())
                yield (
                    f"Mortality in {shocked} was {size:.0%} above its trend, and the projection takes that as lasting. "
                    f"If it was a passing shock, give {shocked} no weight (year_weights), or end the years earlier."
                )
            return


def _lasting_covid(level: _Level, trusted: IntArray, model: str) -> Iterator[str]:
    """Warn if the projection leans on 2020-2022. Even a mild last year tilts the trend and raises the start."""
    during = level.years >= _COVID_YEARS[0]
    if not during.any() or level.years[-1] > _COVID_YEARS[1] or (~during).sum() < _FEWEST_YEARS // 2:
        return
    years, past = level.years[~during], level.past[~during]
    drift = np.median((np.diff(past) / np.diff(years))[-_RECENT_YEARS:])
    excess = level.past[-1] - past[-1] - drift * (level.years[-1] - years[-1])
    ahead = level.last_year + 1 + np.arange(_LONGEST_SHOCK + 1) - years[-1]
    kept = (level.future[: ahead.size] - past[-1] - drift * ahead).max()
    # apci smooths the year out of its level, and into its initial improvements.
    is_kept = kept > max(_LEAST_COVID, excess / 2) or model == "apci"
    if excess > _LEAST_COVID and is_kept and level.years[-1] in trusted:
        shocked = spans(level.years[during])
        yield (
            f"The projection leans on the pandemic: mortality in {level.years[-1]} was {np.expm1(excess):.0%} above "
            f"the trend from {years[-1]}, and it takes that as lasting. Give {shocked} no weight (year_weights), "
            "and set pandemic_excess for what you expect to remain."
        )


def _lasting_pace(level: _Level, settings: Mapping[str, object]) -> Iterator[str]:
    """Warn if mortality rises, or falls very fast, without end."""
    half = level.future.size // 2
    pace = (level.future[-1] - level.future[-1 - half]) / half
    if not -_FASTEST_LASTING_FALL <= pace <= _SLIGHT_PACE and settings.get("long_term_rate") is None:
        yield (
            f"The projection has mortality {'rising' if pace > 0 else 'falling'} by {abs(np.expm1(pace)):.1%} a year, "
            "without end. If that is not your view, choose other years or set a long_term_rate."
        )


def _stale_pace(level: _Level, settings: Mapping[str, object]) -> Iterator[str]:
    """Warn if the drift is from so long a past that it differs from the recent pace."""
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
