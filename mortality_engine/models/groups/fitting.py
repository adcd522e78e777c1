"""`fit_group`, the way in to every model of a group."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

from mortality_engine.checks import choice
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.apci import usual_cells
from mortality_engine.models.catalogue import fit, model_options
from mortality_engine.models.groups.correlation import step_correlation
from mortality_engine.models.groups.group import GroupFit
from mortality_engine.models.groups.joint_auto import fit_joint_auto
from mortality_engine.models.groups.li_lee import fit_li_lee
from mortality_engine.models.groups.names import group_model_name
from mortality_engine.models.groups.populations import Populations, checked_populations, naming
from mortality_engine.models.result import Fit
from mortality_engine.models.structure import Structure
from mortality_engine.threads import single_threaded


def fit_group(
    data: Mapping[str, MortalityData],
    model: str | Structure = "auto",
    *,
    reference: Mapping[str, MortalityData] | MortalityData | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    reference_years: Span | None = None,
    year_weights: Mapping[int, float] | None = None,
    **options: object,
) -> GroupFit:
    """Fit related populations, such as the two sexes or a portfolio and its country, so that they move together.

    Parameters
    ----------
    data
        The populations by name. They may differ in their ages and years.
    model
        Under ``"auto"`` and ``"li_lee"`` the populations share a trend. Any other model of `fit` is fitted to each
        alone, and its shocks are correlated as they were in the past.
    reference
        For ``"auto"`` and ``"li_lee"``: a wider population that informs the trend and is not projected. Give one for
        all, or one under each name. Without it, Li-Lee's common trend is that of the populations pooled.
    ages, years
        Inclusive ranges, for the reference too. A population that has only some of the years gives those.
    reference_years
        The reference's own range, in place of `years`.
    year_weights
        Weights by year, such as ``{2020: 0}``.
    **options
        The model's own, as for `fit`.

    Returns
    -------
    GroupFit
        A mapping from each name to its `Fit`. Its `project` gives paths that are drawn together.

    Examples
    --------
    >>> import mortality_engine as me
    >>> sexes = {sex: me.synthetic_data(sex) for sex in ("male", "female")}
    >>> projections = fit_group(sexes, "auto", ages=(60, 89), years=(1990, 2019)).project(30)
    >>> bool((projections["female"].m < projections["male"].m).all(axis=None))
    True

    References
    ----------
    Li and Lee (2005), Coherent mortality forecasts for a group of populations, Demography 42.
    """
    populations = checked_populations(data, reference, ages, years, reference_years, year_weights)
    given = {name: value for name, value in options.items() if value is not None and (name != "clip" or value != 0)}
    model = model if isinstance(model, Structure) else group_model_name(model)
    if model == "apci":
        usual = {name: usual_cells(one, ages, years) for name, one in populations.data.items()}
        populations = replace(populations, data=usual)
    return fitted_group(model, given, populations)


def fitted_group(model: str | Structure, options: Mapping[str, Any], populations: Populations) -> GroupFit:
    """Fit a model to populations that have been checked."""
    again, notes = partial(fitted_group, model, options), list[str]()
    is_alone = len(populations.data) == 1 and not populations.reference
    if is_one_model := model == "li_lee" or (model == "auto" and not is_alone):
        notes += _repeats(populations)
        accepted = ("max_iterations",) if model == "li_lee" else model_options("auto")
        own = {choice(name, accepted, f"option of {model}"): value for name, value in options.items()}
        with single_threaded():
            fits, correlation = (fit_li_lee if model == "li_lee" else fit_joint_auto)(populations, **own)
        for name, member in fits.items():
            member._fitter = partial(_refit_one, again, populations, name)
    elif populations.reference:
        raise MortalityError("Only auto and li_lee take a reference. Choose one of them, or leave the reference out.")
    else:
        fits = {name: _fit_alone(name, one, model, options) for name, one in populations.data.items()}
        values = (correlation := step_correlation(fits)).to_numpy()
        if pairs := [f"{values[i, j]:.2f} for {a} and {b}" for (i, a), (j, b) in combinations(enumerate(fits), 2)]:
            notes.append(f"Each population is fitted alone. The correlation of their shocks is {', '.join(pairs)}.")
    for name, member in fits.items():
        member.whole_data = populations.whole[name]
    return GroupFit(fits, populations, correlation, again, is_one_model=is_one_model, notes=notes)


def _repeats(populations: Populations) -> list[str]:
    """A warning if one model would count the same deaths twice."""
    every = [one.fingerprint for one in (*populations.data.values(), *populations.references)]
    if len(set(every)) == len(every):
        return []
    return [warn("The same data are in the group twice, so their deaths count double. Give each population once.")]


def _fit_alone(name: str, data: MortalityData, model: str | Structure, options: Mapping[str, Any]) -> Fit:
    """To all of `data`, whatever ages and years the model would choose for itself."""
    with naming(name):
        return fit(data, model, ages=(data.ages[0], data.ages[-1]), years=(data.years[0], None), **options)


def _refit_one(
    fitter: "partial[GroupFit]", populations: Populations, name: str, data: MortalityData, *_: object, **__: object
) -> Fit:
    """One population with new data, in a group whose other populations are kept from seeing past its last year."""
    last = int(data.years[-1])
    others = {key: one.select(years=(None, min(last, int(one.years[-1])))) for key, one in populations.data.items()}
    return fitter(Populations.aligned({**others, name: data}, populations.reference))[name]
