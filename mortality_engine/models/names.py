"""The models' names. Kept free of numpy, so that help texts can list them at once."""

from mortality_engine.checks import choice, plain
from mortality_engine.errors import MortalityError

TITLES = {
    "lc": "Lee-Carter",
    "lc_svd": "Lee-Carter by SVD",
    "rh": "Renshaw-Haberman",
    "m2": "Renshaw-Haberman with a free cohort loading",
    "apc": "Age-period-cohort",
    "cbd": "Cairns-Blake-Dowd",
    "m6": "Cairns-Blake-Dowd with a cohort effect",
    "m7": "Cairns-Blake-Dowd with quadratic and cohort effects",
    "m8": "Cairns-Blake-Dowd with a fading cohort effect",
    "plat": "Plat",
    "mtm": "Mortality trend model",
    "mmtm": "Modified mortality trend model",
    "fpca": "Functional principal components",
    "apci": "CMI-style age-period-cohort improvement",
    "auto": "Automatic ensemble",
}

# Where each model outside the age-period-cohort family is fitted. A fitter takes the data, then its options by keyword.
FITTERS = {
    "lc_svd": "models.lee_carter_svd:fit_lc_svd",
    "mtm": "models.trend:fit_mtm",
    "mmtm": "models.trend:fit_mmtm",
    "fpca": "models.functional:fit_fpca",
    "apci": "models.apci:fit_apci",
    "auto": "models.ensemble.fitting:fit_auto",
}

_ALIASES = {"m1": "lc", "m3": "apc", "m5": "cbd", "leecartersvd": "lc_svd"}
_ALIASES |= {plain(title): name for name, title in TITLES.items()}


def model_name(spelling: object) -> str:
    """A model's proper name, from any spelling, alias or title.

    >>> model_name("Lee-Carter"), model_name("M5")
    ('lc', 'cbd')
    """
    if plain(spelling) == "lilee":
        raise MortalityError("li_lee is a model of a group. Use fit_group, MORT_FIT_GROUP or `mortality group`.")
    return _ALIASES.get(plain(spelling)) or choice(spelling, TITLES, "model")
