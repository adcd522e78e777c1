"""The options of `me.read_table`, and what else a file may leave in doubt."""

from mortality_engine.files.cells import read_as
from mortality_workbooks.settings.kinds import FLAG, NUMBER, RATE, TEXT, WHOLE, Kind, Setting, as_text, one_of
from mortality_workbooks.settings.projecting import RATES_BY_AGE


def _rate_or_file(value: object) -> object:
    text = as_text(value)
    return text if read_as(text, ".") is None and read_as(text, ",") is None else RATE.read(value)


_AGE_BASIS = one_of("exact", "nearest", "last", "next")
COLUMNS = Kind("HEADING=MEANING;...", as_text)
_DATES = one_of("mid_year", "start_of_year", "end_of_year")
_KINDS = one_of("policies", "histories", "curve", "data", "table", "scale", "experience")
_ON_COLUMNS = "What headings mean, as in Pension=benefit monthly. Of the policies or histories, if there are any."
_ON_PART = "The sheet, words of a heading, or range of cells to read, if the file holds several tables."
_ON_ROWS = "The sheets, range or rows of the policies or histories, as in A4:F900 or status=active."
_ON_UNGROUP = "Split bands of ages into single ages. Default: no."
_ON_DATES = "Makes exposure of population counts, by their date."
_ON_DAYS = "03/04/1950 is 3 April. Needed only if no date in the file settles it."

SETTINGS = (
    Setting("rates", "table", one_of("q", "m", "survivors"), "What the table holds, if its headings do not say."),
    Setting("per", "table", NUMBER, "1000 for rates per 1,000, and so on, if the table's headings do not say."),
    Setting("part", "table", TEXT, _ON_PART),
    Setting("columns", "table", COLUMNS, _ON_COLUMNS),
    Setting("ungroup", "table", FLAG, _ON_UNGROUP),
    Setting("generational", "table", FLAG, "The table's years are years of birth. Default: as the file shows."),
    Setting("improvement", "table", Kind("RATE|FILE", _rate_or_file), "A yearly fall in q, or a file with a scale."),
    Setting("improvement_part", "table", TEXT, "The scale to read, if its file holds several."),
    Setting("improvement_columns", "table", COLUMNS, "What the scale's headings mean, as in Trend=improvement."),
    Setting("improvement_per", "table", NUMBER, "100 for a scale in percent, if its headings do not say."),
    Setting("base_year", "table", WHOLE, "The year of the table's rates, from which improvement runs."),
    Setting("scale_jump_off", "table", WHOLE, "Keep the scale up to this year, then converge by the SOA's MP method."),
    Setting("scale_long_term_rate", "table", RATES_BY_AGE, "What it converges to, such as 1% or 62=1.35%,115=0."),
    Setting("scale_period_years", "table", WHOLE, "The years that takes along an age. Default: 10."),
    Setting("scale_cohort_years", "table", WHOLE, "The years that takes along a year of birth. Default: 20."),
    Setting("close", "table", FLAG, "Carry a table that stops early on to age 120. Default: no."),
    Setting("age_basis", "table", _AGE_BASIS, "The birthday to which an age at issue is rounded. Default: the file's."),
    Setting("rates", "rates", one_of("m", "q"), "For data that are rates alone: which, if the headings do not say."),
    Setting("per", "rates", NUMBER, "1000 for rates per 1,000, and so on, if the headings do not say."),
    Setting("part", "rates", TEXT, _ON_PART),
    Setting("columns", "rates", COLUMNS, "What headings mean, as in Fallecidos=deaths; PY=exposure thousands."),
    Setting("ungroup", "rates", FLAG, _ON_UNGROUP),
    Setting("population_at", "rates", _DATES, _ON_DATES),
    Setting("population_at", "counts", _DATES, _ON_DATES),
    Setting("curve_part", "curve", TEXT, "The curve to read, if the file holds several, such as Euro or Euro with VA."),
    Setting("curve_columns", "curve", COLUMNS, "What the curve's headings mean, as in Taux=forward percent."),
    Setting("selected_at", "selection", WHOLE, "On a select table, the age at selection. Default: the age priced."),
    # A run reads records beside a table or data, and a formula reads them alone.
    Setting("day_first", "records", FLAG, _ON_DAYS),
    Setting("columns", "records", COLUMNS, _ON_COLUMNS),
    Setting("records_part", "records", TEXT, _ON_ROWS),
    Setting("assumption_columns", "classes", COLUMNS, "What the headings of scales or of inflation mean."),
    Setting("mortality_columns", "records", COLUMNS, "What the headings of the table or the data mean, as in Taux=q."),
    Setting("day_first", "records_alone", FLAG, _ON_DAYS),
    Setting("columns", "records_alone", COLUMNS, "What headings mean, as in Pension=benefit monthly."),
    Setting("part", "records_alone", TEXT, _ON_ROWS),
    Setting("kind", "check", _KINDS, "What to read the file as. Default: what its headings show."),
    Setting("columns", "check", COLUMNS, "What headings mean, as in Pension=benefit monthly."),
    Setting("part", "check", TEXT, "The sheet, words of a heading, range or rows to read."),
    Setting("day_first", "check", FLAG, _ON_DAYS),
    Setting("rates", "check", one_of("q", "m", "survivors"), "What the rates are, if the headings do not say."),
    Setting("per", "check", NUMBER, "1000 for rates per 1,000, and so on, if the headings do not say."),
    Setting("generational", "check", FLAG, "A table's years are years of birth. Default: as the file shows."),
    Setting("ungroup", "check", FLAG, _ON_UNGROUP),
    Setting("population_at", "check", _DATES, _ON_DATES),
)
