"""Every model by name, and `fit`, the way in to all of them."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from functools import cache, partial

import pandas as pd

from mortality_engine.checks import choice
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError
from mortality_engine.models.age_period_cohort import fit_structure
from mortality_engine.models.apci import usual_cells
from mortality_engine.models.names import FITTERS, model_name
from mortality_engine.models.result import Fit
from mortality_engine.models.structure import STRUCTURES, Structure
from mortality_engine.threads import single_threaded

_FLAGS = {"hunt_villegas", "match_deaths"}


def fit(
    data: MortalityData,
    model: str | Structure = "lc",
    *,
    ages: Span | None = None,
    years: Span | None = None,
    weights: pd.DataFrame | None = None,
    year_weights: Mapping[int, float] | None = None,
    **options: object,
) -> Fit:
    """Fit a named model, or a `Structure`, to the data within inclusive ranges of ages and years.

    `weights` is a frame of cell weights, and `year_weights` maps years to weights. The other options belong to
    the model, such as `link="logit"` and `clip=3`, and are listed in docs/models.md.

    >>> import mortality_engine as me
    >>> me.fit(me.synthetic_data(), "m7", ages=(55, 89), years=(1970, 2019), clip=3).converged
    True
    """
    if not isinstance(data, MortalityData):
        raise MortalityError("The data must be a MortalityData: see read_data, or MortalityData(deaths, exposure).")
    name = model.name if isinstance(model, Structure) else model_name(model)
    fitter = partial(fit_structure, model, None) if isinstance(model, Structure) else _fitter(name)
    accepted = model_options("lc" if isinstance(model, Structure) else name)
    # No clipping is what a model without the option does anyway.
    given = {key: value for key, value in options.items() if value is not None and (key != "clip" or value != 0)}
    for flag in _FLAGS & given.keys():
        if given[flag] not in (True, False):
            raise MortalityError(f"{flag} must be True or False, not {given[flag]!r}.")
    given = {choice(key, accepted, f"option of {name}"): value for key, value in given.items()}
    whole, data = data, data.select(ages, years)
    if not isinstance(model, Structure) and name == "apci":
        data = usual_cells(data, ages, years)
    if weights is not None or year_weights is not None:
        data = data.weighted(weights, year_weights)
    with single_threaded():
        fitted = fitter(data, **given)
    fitted._fitter, fitted.whole_data = fit, whole if weights is None else whole.weighted(weights)
    return fitted


@cache
def model_options(name: str) -> tuple[str, ...]:
    """The options that a model takes: its fitter's keyword-only arguments."""
    parameters = inspect.signature(_fitter(name)).parameters.values()
    return tuple(parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY)


def _fitter(name: str) -> Callable[..., Fit]:
    if name in STRUCTURES:
        return partial(fit_structure, STRUCTURES[name], None)
    fitter: Callable[..., Fit] = pkgutil.resolve_name(f"mortality_engine.{FITTERS[name]}")
    return fitter
