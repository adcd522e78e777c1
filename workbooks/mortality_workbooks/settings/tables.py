"""The options of `me.read_table`, and what else a file may leave in doubt."""

from mortality_engine.files.cells import read_as
from mortality_workbooks.settings.kinds import FLAG, NUMBER, RATE, TEXT, WHOLE, Kind, Setting, as_text, one_of
from mortality_workbooks.settings.projecting import RATES_BY_AGE


def _rate_or_file(value: object) -> object:
    text = as_text(value)
    return text if read_as(text, ".") is None and read_as(text, ",") is None else RATE.read(value)


_AGE_BASIS = one_of("exact", "nearest", "last", "next")

SETTINGS = (
    Setting("rates", "table", one_of("q", "m", "survivors"), "What the table holds, if its headings do not say."),
    Setting("per", "table", NUMBER, "1000 for rates per 1,000, and so on, if the table's headings do not say."),
    Setting("part", "table", TEXT, "The sheet, column or table to read, if the file holds several."),
    Setting("generational", "table", FLAG, "The table's years are years of birth. Default: as the file shows."),
    Setting("improvement", "table", Kind("RATE|FILE", _rate_or_file), "A yearly fall in q, or a file with a scale."),
    Setting("base_year", "table", WHOLE, "The year of the table's rates, from which improvement runs."),
    Setting("scale_jump_off", "table", WHOLE, "Keep the scale up to this year, then converge by the SOA's MP method."),
    Setting("scale_long_term_rate", "table", RATES_BY_AGE, "What it converges to, such as 1% or 62=1.35%,115=0."),
    Setting("scale_period_years", "table", WHOLE, "The years that takes along an age. Default: 10."),
    Setting("scale_cohort_years", "table", WHOLE, "The years that takes along a year of birth. Default: 20."),
    Setting("close", "table", FLAG, "Carry a table that stops early on to age 120. Default: no."),
    Setting("age_basis", "table", _AGE_BASIS, "The birthday to which an age at issue is rounded. Default: the file's."),
    Setting("rates", "rates", one_of("m", "q"), "For data that are rates alone: which, if the headings do not say."),
    Setting("per", "rates", NUMBER, "1000 for rates per 1,000, and so on, if the headings do not say."),
    Setting("selected_at", "selection", WHOLE, "On a select table, the age at selection. Default: the age priced."),
    Setting("day_first", "records", FLAG, "03/04/1950 is 3 April. Needed only if no date in the file settles it."),
)
