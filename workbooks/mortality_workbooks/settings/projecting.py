"""The options of `Fit.project`, and of what is shown or simulated from a projection."""

import re

from mortality_engine.checks import plain
from mortality_engine.dynamics.names import DYNAMICS, LAW_TITLES, law_name
from mortality_engine.errors import MortalityError
from mortality_engine.projection.names import CLOSURES
from mortality_workbooks.settings.kinds import FLAG, NAMES, NUMBER, RATE, SPAN, WHOLE, WHOLES, Kind, Setting, one_of

DEFAULT_LEVEL, DEFAULT_SCENARIOS, DEFAULT_SEED = 0.9, 1000, 1


def _named_numbers(value: object) -> dict[str, float]:
    """
    >>> _named_numbers("up_intensity=2%, up_size=15")
    {'up_intensity': 0.02, 'up_size': 15.0}
    """
    numbers: dict[str, float] = {}
    for part in NAMES.read(value):
        if not (match := re.fullmatch(r"([^=:]+?)\s*[=:](.+)", part)) or match[1] in numbers:
            raise MortalityError(f"'{part}' is not a new name with a number, as in up_intensity=0.02, up_size=15")
        numbers[match[1]] = NUMBER.read(match[2])
    return numbers


def _rates_by_age(value: object) -> float | dict[int, float]:
    """One rate, or rates at some ages.

    >>> _rates_by_age("1.5%"), _rates_by_age("62=1.5%, 115=0")
    (0.015, {62: 0.015, 115: 0.0})
    """
    if not re.search("[=:]", str(value)):
        return float(RATE.read(value))
    rates: dict[int, float] = {}
    for part in NAMES.read(value):
        if not (match := re.fullmatch(r"(\d+)\s*[=:](.+)", part)) or int(match[1]) in rates:
            raise MortalityError(f"'{part}' is not a new age with a rate, as in 62=1.35%, 95=0.4%")
        rates[int(match[1])] = RATE.read(match[2])
    return rates


RATES_BY_AGE = Kind("RATE|AGE=RATE,...", _rates_by_age)
_EXCESS = Kind(
    "observed|RATE|AGE=RATE,...", lambda value: "observed" if plain(value) == "observed" else _rates_by_age(value)
)
LAW = Kind("LAW", law_name, tuple(LAW_TITLES))
_ORDER = Kind("P,D,Q|auto", lambda value: "auto" if plain(value) == "auto" else WHOLES.read(value))
_NAMED_NUMBERS = Kind("NAME=NUMBER,...", _named_numbers)

SETTINGS = (
    Setting("horizon", "projection", WHOLE, "Years to show. Prices always look as far as they need. Default: 50."),
    Setting("jump_off", "projection", one_of("fitted", "observed"), "The rates to start from. Default: fitted."),
    Setting("drift_uncertainty", "projection", FLAG, "Include the error of the estimated drift."),
    Setting("dynamics", "projection", one_of(*DYNAMICS), "How the period indices move. Default: the model's own."),
    Setting("period_arima", "projection", _ORDER, "ARIMA order of the period indices, or auto to select one."),
    Setting("cohort_arima", "projection", _ORDER, "ARIMA order of the cohort effect. Default: the model's own."),
    Setting(
        "trend_weight", "projection", NUMBER, "Weight factor h of the trend; larger looks further back. Default: 5."
    ),
    Setting("extra_volatility", "projection", NUMBER, "Added to the level index's yearly volatility. Default: 0."),
    Setting("lookback", "projection", WHOLE, "Estimate the dynamics on only this many last years. Default: all."),
    Setting("intervention_years", "projection", WHOLES, "Years to keep out of the dynamics, such as 1918,2020-2022."),
    Setting("shocks", "projection", LAW, f"The law of the shocks: {', '.join(LAW_TITLES)}. Default: normal."),
    Setting("shock_parameters", "projection", _NAMED_NUMBERS, "Set by hand, such as up_intensity=0.02,up_size=15."),
    Setting("long_term_rate", "projection", RATE, "The yearly improvement in q to converge to, such as 1.5%."),
    Setting("convergence_years", "projection", WHOLE, "The years taken to reach the long-term rate. Default: 20."),
    Setting("long_term_taper", "projection", SPAN, "Ages over which the long-term rate falls to 0, such as 85-110."),
    Setting("cohort_convergence_years", "projection", WHOLE, "apci: the longest such time for a cohort. Default: 40."),
    Setting("initial_addition", "projection", RATE, "apci: added to the initial improvements. Default: 0."),
    Setting(
        "pandemic_excess", "projection", _EXCESS, "Excess mortality in the last year: observed, 8% or 60=5%,85=9%."
    ),
    Setting(
        "pandemic_decay", "projection", NUMBER, "The share of the passing excess that goes each year. Default: 50%."
    ),
    Setting("pandemic_permanent", "projection", NUMBER, "The share of the excess that stays for good. Default: 0."),
    Setting("closure", "projection", one_of(*CLOSURES), "How rates go on to age 120. Default: observed."),
    Setting("level", "interval", RATE, f"The probability that an interval holds. Default: {DEFAULT_LEVEL}."),
    Setting(
        "scenarios",
        "simulation",
        WHOLE,
        f"Simulated paths, up to 10 million; 0 for none. Default: {DEFAULT_SCENARIOS}.",
    ),
    Setting("seed", "simulation", WHOLE, f"The same seed gives the same paths. Default: {DEFAULT_SEED}."),
)
