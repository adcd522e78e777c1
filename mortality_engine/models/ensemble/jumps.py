"""The shock law that `auto` may carry in its scenarios, in units of log m."""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.dynamics.names import LAW_TITLES
from mortality_engine.dynamics.shocks.fitting import LAWS, checked_parameters, fitted, parameter_names
from mortality_engine.dynamics.shocks.law import ShockLaw
from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.options import ProjectionOptions

_WILDEST_YEAR = 0.5  # a standard deviation of log m; three times that of French men through both world wars


def jump_law(steps: FloatArray, options: ProjectionOptions) -> tuple[ShockLaw | None, tuple[str, ...]]:
    """The law that the options ask for, if any, fitted to the yearly `steps` of the overall level; and notes."""
    name = options.shocks
    given = checked_parameters(options.shock_parameters, name)
    if name == "normal":
        if given:
            raise MortalityError("auto measures its own normal shocks. With shock_parameters, name a law such as kou.")
        return None, ()
    note = f"Scenarios and intervals add the jumps of the law {name} ({LAW_TITLES[name]}) to log m at every age"
    if len(given) == len(parameter_names(name)):
        law, notes = LAWS[name](**given), [f"{note}, with the parameters given."]
    else:
        fit = fitted(steps, name, given)
        by_hand = f", with {', '.join(given)} set by hand" if given else ""
        law = fit.law
        notes = [f"{note}. It is fitted to {fit.steps.size} years, outlying ones included{by_hand}."]
        notes += map(warn, fit.notes)
    notes.append("The central rates have no jumps, and auto's own trend and steps stand for the law's normal part.")
    if given and (spread := np.sqrt(law.variance)) > _WILDEST_YEAR:
        notes.append(
            warn(
                f"Under this law log m would move by {spread:.3g} in a usual year. For auto, give sizes in log m: 0.15 "
                "is a jump of about 15%."
            )
        )
    return law, tuple(notes)
