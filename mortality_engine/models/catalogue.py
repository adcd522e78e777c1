"""Every model by name, and `fit`, the way in to all of them."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from functools import cache, partial

import pandas as pd

from mortality_engine.checks import choice, given_options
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
    clip: int | None = None,
    link: str | None = None,
    max_iterations: int | None = None,
    hunt_villegas: bool | None = None,
    match_deaths: bool | None = None,
    keep_outliers: bool | None = None,
    trend_breaks: bool | None = None,
    child_age: int | None = None,
    young_age: int | None = None,
    centre_age: int | None = None,
    old_age: int | None = None,
    continuous: bool | None = None,
    cohort_term: bool | None = None,
    variance_explained: float | None = None,
    level_smoothing: float | None = None,
    trend_smoothing: float | None = None,
    period_smoothing: float | None = None,
    cohort_smoothing: float | None = None,
    **options: object,
) -> Fit:
    """Fit a mortality model to deaths and exposure.

    An option left as None takes the model's default. A model refuses an option that it would ignore.

    Parameters
    ----------
    data
        Deaths and central exposure, as from `read_data`. ``lc_svd``, ``mtm`` and ``mmtm`` also take rates alone.
    model
        A `Structure` of your own, or one of these names. Letter case is free, and titles such as "Lee-Carter" work too.

        - ``"auto"``: an ensemble that down-weights wars and pandemics, and whose intervals hold the error of its
          parameters, its trend and its model.
        - ``"lc"``: Lee-Carter, by Poisson likelihood. ``"lc_svd"`` fits it by least squares on log m.
        - ``"rh"``: Renshaw-Haberman, which adds a cohort effect. ``"m2"`` gives that a free age loading.
        - ``"apc"``: age-period-cohort. ``"plat"`` adds an index of the slope in age.
        - ``"cbd"``: Cairns-Blake-Dowd, for ages 50 and over. ``"m6"`` adds a cohort effect, ``"m7"`` a quadratic term
          too, and ``"m8"`` a cohort effect that fades with age.
        - ``"mtm"``, ``"mmtm"``: trend models, with logit q in straight pieces by age.
        - ``"fpca"``: principal components of rates smoothed over age.
        - ``"apci"``: age-period-cohort improvement, in the style of the CMI's model. It is not the CMI's own.
    ages, years
        Inclusive ranges, such as ``(55, 89)``. By default all the data; for ``apci``, ages 20-100 and the last 41
        years.
    weights
        A weight for each cell, by age and year. A cell that is not given has weight 1.
    year_weights
        Weights by year, such as ``{2020: 0, 2021: 0.5}``. They act on the fit, the drift and the jump-off alike.
    clip
        Give no weight to this many of the oldest and of the youngest cohorts. The default is 0; 3 is usual with a
        cohort term.
    link
        ``"log"`` for Poisson deaths, or ``"logit"`` for binomial deaths on central exposure plus half the deaths. For
        the models from ``lc`` to ``m8`` above, but not ``lc_svd``.
    max_iterations
        For the same models: the most Newton steps from one start, 60 by default.
    hunt_villegas
        For ``rh`` and ``m2``: allow no linear trend in the cohort effect. By default, only if the fit fails without
        that.
    match_deaths
        For ``lc_svd``: estimate the index again so that each year's deaths add up. Off by default.
    keep_outliers
        For ``auto``: give outlying years their full weight. Off by default.
    trend_breaks
        For ``auto``: let the long-run trend change, which widens intervals and moves no central rate. On by default.
    child_age, young_age, centre_age, old_age
        For ``mtm`` and ``mmtm``: where the pieces meet, by default at 30, 55, 60 and 85. Only ``mmtm`` has the first.
    continuous
        For ``mmtm``: run the young-age term through childhood, as by default. False stops it there, as the paper does.
    cohort_term
        For ``mtm`` and ``mmtm``: add each cohort's mean residual. Off by default.
    variance_explained
        For ``fpca``: keep the fewest components, up to six, that explain this share. The default is 0.99.
    level_smoothing, trend_smoothing, period_smoothing, cohort_smoothing
        For ``apci``: the base-10 logarithm of the penalty on each term's roughness, by default 7, 9, 7 and 7.
    **options
        The same options in another spelling. Case and punctuation do not matter.

    Returns
    -------
    Fit
        Parameters, fitted rates and measures of fit. Its `project` carries the rates into the future.

    References
    ----------
    Lee and Carter (1992); Brouhns, Denuit and Vermunt (2002); Renshaw and Haberman (2006); Cairns, Blake and Dowd
    (2006); Cairns and others (2009); Plat (2009); Hyndman and Ullah (2007); Hunt and Villegas (2015); Hasgül, Kestel
    and Yolcu-Okur, "Forecasting mortality rates with a general stochastic mortality trend model".

    Examples
    --------
    >>> import mortality_engine as me
    >>> fit = me.fit(me.synthetic_data(), "m7", ages=(55, 89), years=(1970, 2019), clip=3)
    >>> fit.converged, list(fit.parameters["period"])
    (True, ['k1', 'k2', 'k3'])
    """
    options = given_options(locals(), apart_from=("data", "model", "ages", "years", "weights", "year_weights"))
    if not isinstance(data, MortalityData):
        raise MortalityError("The data must be a MortalityData: see read_data, or MortalityData(deaths, exposure).")
    name = model.name if isinstance(model, Structure) else model_name(model)
    fitter = partial(fit_structure, model, None) if isinstance(model, Structure) else _fitter(name)
    accepted = model_options("lc" if isinstance(model, Structure) else name)
    # No clipping is what a model without the option does anyway.
    given = {key: value for key, value in options.items() if key != "clip" or value != 0}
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
