"""The options of the calculator workbook."""

from mortality_workbooks.settings.kinds import WHOLE, Setting

DEFAULT_INTEREST = 0.03
CALCULATOR_GROUPS = ("calculator", "fit", "projection", "counts", "table", "joining")

SETTINGS = (
    Setting(
        "year", "calculator", WHOLE, "The year of issue, where a formula gives none. Default: the first projected."
    ),
)
