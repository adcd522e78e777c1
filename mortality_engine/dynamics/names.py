"""The names of the dynamics and of the shock laws. Kept free of numpy, so that help texts can list them at once."""

from mortality_engine.checks import choice, plain

DYNAMICS = ("random_walk", "arima", "trend")
# The options of a projection that decide what the past shocks were.
HISTORY_OPTIONS = ("dynamics", "period_arima", "trend_weight", "lookback", "intervention_years")

LAW_TITLES = {
    "normal": "Normal",
    "kou": "Kou, permanent jumps",
    "kou_transitory": "Kou, transitory jumps",
    "nig": "Normal inverse Gaussian",
    "gh": "Generalised hyperbolic",
    "cts": "Classical tempered stable",
}

_ALIASES = {"gaussian": "normal", "transitory": "kou_transitory", "generalizedhyperbolic": "gh"}
_ALIASES |= {plain(title): name for name, title in LAW_TITLES.items()}


def law_name(spelling: object) -> str:
    """A shock law's proper name, from any spelling or alias.

    >>> law_name("Gaussian"), law_name("NIG")
    ('normal', 'nig')
    """
    return _ALIASES.get(plain(spelling)) or choice(spelling, LAW_TITLES, "shock law")
