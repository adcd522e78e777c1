"""The options of `me.fit` for `auto`."""

from mortality_workbooks.settings.kinds import FLAG, Setting

SETTINGS = (
    Setting("keep_outliers", "fit", FLAG, "auto: give years of war or pandemic their full weight."),
    Setting("trend_breaks", "fit", FLAG, "auto: let the long-run trend change in the scenarios. Default: yes."),
)
