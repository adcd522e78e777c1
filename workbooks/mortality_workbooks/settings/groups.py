"""The options of `me.fit_group` that `me.fit` does not have, and those of reading a reference."""

from mortality_engine.models.groups.names import GROUP_TITLES, group_model_name
from mortality_workbooks.settings.kinds import SPAN, TEXT, Kind, Setting, as_text, one_of
from mortality_workbooks.settings.tables import COLUMNS

GROUP_MODEL = Kind("NAME", lambda value: group_model_name(as_text(value)), tuple(GROUP_TITLES))
GROUP_MODEL_HELP = "auto (default) and li_lee share a trend; any other model is fitted to each, with correlated shocks."
SEXES_FITTED = one_of("together", "apart")
SEXES_FITTED_HELP = "Fit the sexes together, as a group (default), or apart with their scenarios paired by rank."

SETTINGS = (
    Setting("reference_years", "group", SPAN, "The reference's years, such as 1970-2018. Default: as for the data."),
    Setting("reference_columns", "reference", COLUMNS, "What the reference's headings mean, as in Tote=deaths."),
    Setting("reference_part", "reference", TEXT, "The reference's country, sheet or range, if its file holds several."),
)
