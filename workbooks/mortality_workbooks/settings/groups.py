"""The options of `me.fit_group` that `me.fit` does not have."""

from mortality_engine.models.groups.names import GROUP_TITLES, group_model_name
from mortality_workbooks.settings.kinds import SPAN, Kind, Setting, as_text, one_of

GROUP_MODEL = Kind("NAME", lambda value: group_model_name(as_text(value)), tuple(GROUP_TITLES))
GROUP_MODEL_HELP = "auto (default) and li_lee share a trend; any other model is fitted to each, with correlated shocks."
SEXES_FITTED = one_of("together", "apart")
SEXES_FITTED_HELP = "Fit the sexes together, as a group (default), or apart with their scenarios paired by rank."

SETTINGS = (
    Setting("reference_years", "group", SPAN, "The reference's years, such as 1970-2018. Default: as for the data."),
)
