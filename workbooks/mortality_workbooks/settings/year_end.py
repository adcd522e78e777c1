"""The settings that make a reserving run a year-end: what to call it, and what to compare it with."""

from mortality_workbooks.settings.kinds import TEXT, Setting
from mortality_workbooks.settings.tables import COLUMNS

SETTINGS = (
    Setting("basis_name", "year_end", TEXT, "What the reserve is, such as Solvency II best estimate."),
    Setting("currency", "year_end", TEXT, "The currency of the amounts, such as EUR. Nothing is converted."),
    Setting("opening_basis", "year_end", TEXT, "Last year's basis workbook, to show its figures and the movement."),
    Setting("exits", "year_end", TEXT, "A sheet or file of the policies that left since then: policy_id and reason."),
    Setting("exits_columns", "year_end", COLUMNS, "What the headings of the exits mean, as in Motif=reason."),
    Setting("exits_part", "year_end", TEXT, "The sheets, range or rows of the exits to read."),
)
