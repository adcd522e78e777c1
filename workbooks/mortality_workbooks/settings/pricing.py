"""The options of the pricing functions."""

from mortality_engine.files.cells import is_number
from mortality_workbooks.settings.kinds import FREQUENCY, NUMBER, RATE, TEXT, WHOLE, Kind, Setting, as_text, one_of


def _rate_or_file(value: object) -> object:
    return RATE.read(value) if is_number(value) else as_text(value)


RATE_OR_FILE = Kind("RATE|FILE", _rate_or_file)
FRACTIONAL, CALENDAR = one_of("uniform", "constant_force", "balducci", "woolhouse"), one_of("blended", "stepped")
PRODUCT = one_of("annuity", "term_life", "whole_life")
CONTRACT_GROUPS = ("life", "payments", "annuity", "joint")
PRICING_GROUPS = (
    *CONTRACT_GROUPS,
    "curve",
    "fit",
    "projection",
    "simulation",
    "interval",
    "counts",
    "table",
    "joining",
    "selection",
    "second_table",
)

SETTINGS = (
    Setting("year", "life", NUMBER, "The date of the age: 2026 is 1 January. Default: the first projected year."),
    Setting("basis", "life", one_of("cohort", "period"), "Follow the cohort (default), or hold one year's rates."),
    Setting("fractional", "life", FRACTIONAL, "Deaths within a year of age. Default: uniform."),
    Setting("calendar", "life", CALENDAR, "A year of age blends two calendar years (default), or takes one."),
    Setting("deferral", "payments", NUMBER, "Years before payments or cover start. Default: 0."),
    Setting("frequency", "payments", FREQUENCY, "Instalments, or claim dates, in a year. Default: 1."),
    Setting("timing", "annuity", one_of("advance", "arrears"), "When an annuity's instalment falls. Default: advance."),
    Setting("escalation", "annuity", RATE, "An annuity's compound rise each year after it starts. Default: 0."),
    Setting("guarantee", "annuity", NUMBER, "Years in which an annuity is paid even after death. Default: 0."),
    Setting("followed_by", "joining", TEXT, "A table for the ages from followed_at, such as one for pensioners."),
    Setting("followed_at", "joining", WHOLE, "The first age that takes the later table."),
    Setting("followed_by_part", "joining", TEXT, "The sheet, column or table of its file, if that holds several."),
    Setting("second_table", "second_table", TEXT, "The second life's own table. Default: the first's."),
    Setting("second_part", "second_table", TEXT, "The sheet, column or table to read for the second life."),
    Setting("second_improvement", "second_table", RATE_OR_FILE, "Its own yearly fall in q, or its scale's file."),
    Setting("second_base_year", "second_table", WHOLE, "The year of its table's rates. Default: base_year."),
)
