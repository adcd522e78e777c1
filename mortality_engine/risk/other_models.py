"""The same data under another model, to show how much a reserve owes to the choice."""

from mortality_engine.models import catalogue
from mortality_engine.projection.options import COMMON_OPTIONS
from mortality_engine.projection.projection import Projection
from mortality_engine.risk.one_year import projection_options

_OF_ANY_MODEL = frozenset({"jump_off", "lookback", "intervention_years"})  # judgements of the data, not of a model


def remodelled(projection: Projection, model: str) -> Projection:
    """Another model of the same cells, with those of the projection's options that move its central rates."""
    if model == projection.fit.model:
        return projection
    options = {"clip": projection.settings.get("clip")} if "clip" in catalogue.model_options(model) else {}
    data = projection.fit.data
    ranges = {"ages": (data.ages[0], data.ages[-1]), "years": (data.years[0], data.years[-1])}
    fit = catalogue.fit(data, model, **ranges, **options)  # type: ignore[arg-type]
    fit.whole_data = projection.fit.whole_data
    shared = {*COMMON_OPTIONS, *_OF_ANY_MODEL.intersection(fit.projection_options)}
    options = {name: value for name, value in projection_options(projection).items() if name in shared}
    return fit.project(projection.horizon, **options)
