"""The options of `Fit.project` that add the error of the parameters."""

from mortality_workbooks.settings.kinds import WHOLE, Setting, one_of

KINDS = ("semiparametric", "residual")

SETTINGS = (
    Setting("bootstrap", "projection", one_of(*KINDS, "none"), "Add parameter error to intervals and scenarios."),
    Setting("bootstrap_refits", "projection", WHOLE, "Refits in the bootstrap, up to 20,000. Default: 500."),
    Setting("bootstrap_seed", "projection", WHOLE, "The same seed gives the same refits. Default: 1."),
)
