"""The same data under another model, to show how much a reserve owes to the choice."""

from collections.abc import Mapping

from mortality_engine.models import catalogue
from mortality_engine.models.groups.fitting import fitted_group
from mortality_engine.models.groups.group import group_behind
from mortality_engine.models.groups.names import SHARING_A_TREND
from mortality_engine.models.names import model_name
from mortality_engine.models.result import Fit
from mortality_engine.projection.options import COMMON_OPTIONS
from mortality_engine.projection.projection import Projection
from mortality_engine.risk.one_year import projection_options

_OF_ANY_MODEL = frozenset({"jump_off", "lookback", "intervention_years"})  # judgements of the data, not of a model


def remodelled(projections: Mapping[str, Projection], model: str) -> dict[str, Projection]:
    """Another model of the same cells, with those of each projection's options that move its central rates.

    A group is fitted as a group again, with its reference if the model takes one.
    """
    if all(projection.fit.model == model for projection in projections.values()):
        return dict(projections)
    if model not in SHARING_A_TREND or not (behind := group_behind(projections)):
        return {key: _alone(projection, model) for key, projection in projections.items()}
    group, names = behind
    other = fitted_group(model, _fit_options(next(iter(projections.values())), model), group.populations)
    return {key: _projected_like(projection, other[names[key]]) for key, projection in projections.items()}


def _alone(projection: Projection, model: str) -> Projection:
    if model == projection.fit.model:
        return projection
    data, model = projection.fit.data, model_name(model)
    ranges = {"ages": (data.ages[0], data.ages[-1]), "years": (data.years[0], data.years[-1])}
    fit = catalogue.fit(data, model, **ranges, **_fit_options(projection, model))  # type: ignore[arg-type]
    fit.whole_data = projection.fit.whole_data
    return _projected_like(projection, fit)


def _fit_options(projection: Projection, model: str) -> dict[str, object]:
    clip = projection.settings.get("clip")
    return {"clip": clip} if clip and model != "li_lee" and "clip" in catalogue.model_options(model) else {}


def _projected_like(projection: Projection, fit: Fit) -> Projection:
    shared = {*COMMON_OPTIONS, *_OF_ANY_MODEL.intersection(fit.projection_options)}
    options = {name: value for name, value in projection_options(projection).items() if name in shared}
    return fit.project(projection.horizon, **options)
