"""The names of the models that a group may take. Kept free of numpy, so that help texts can list them at once."""

from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_engine.models.names import TITLES, model_name

GROUP_TITLES = {**TITLES, "li_lee": "Li-Lee"}
SHARING_A_TREND = ("auto", "li_lee")  # the rest are fitted to each population alone


def group_model_name(spelling: object) -> str:
    """The proper name of a model of a group, from any spelling.

    >>> group_model_name("Li-Lee"), group_model_name("M5")
    ('li_lee', 'cbd')
    """
    try:
        return model_name(spelling)
    except MortalityError:
        return choice(spelling, GROUP_TITLES, "model")
