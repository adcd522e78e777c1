"""The settings of a reserving run: its sources, its expenses, and the risks to measure."""

import re

from mortality_engine.files.scales import parse_scale
from mortality_workbooks.settings.groups import GROUP_MODEL, SEXES_FITTED, SEXES_FITTED_HELP
from mortality_workbooks.settings.kinds import DATE, NAMES, NUMBER, RATE, TEXT, WHOLE, Kind, Setting, one_of
from mortality_workbooks.settings.pricing import CALENDAR, FRACTIONAL, RATE_OR_FILE

# Besides "sources", whose flags the command spells out itself.
ASSUMPTION_GROUPS = ("valuation", "lapses", "reinsurance")
TABLE_GROUPS = ("table", "joining", "table_by_sex")
RESERVING_GROUPS = (
    "year_end",
    "classes",
    "curve",
    *ASSUMPTION_GROUPS,
    "fit",
    "group",
    "reference",
    "projection",
    "simulation",
    "risk",
    "capital",
    "spread",
    *TABLE_GROUPS,
    "records",
    "counts",
)


def _scale(value: object) -> object:
    """One rate, a list of them, or the name of a sheet or file that holds them."""
    if not isinstance(value, str):
        return NUMBER.read(value)
    return parse_scale(value) if re.fullmatch(r"[-+\d\s.,;:=%]+", value) else value.strip()


SCALE = Kind("RATE;...|FILE", _scale)


_MODELS = Kind("NAME,...", lambda value: tuple(map(GROUP_MODEL.read, NAMES.read(value))))
_CLAIM_DATES = Kind("N", WHOLE.read, ("1", "2", "4", "12"))
_CLAIM_TIMING, _SURRENDER_BASIS = one_of("end", "middle", "start"), one_of("benefit", "premiums", "reserve")
_STATUS = one_of("first_death", "last_survivor", "reversionary")
_PLACE = "A sheet of this workbook, or a path from its folder"

SETTINGS = (
    Setting("title", "sources", TEXT, "Words to head the result with."),
    Setting("valuation_date", "sources", DATE, "The date of the reserves, and of any ages and durations."),
    Setting("policies", "sources", TEXT, f"The policies. {_PLACE}."),
    Setting("interest", "sources", RATE, "A flat effective yearly rate, such as 3%. Give this or yield_curve."),
    Setting("yield_curve", "sources", TEXT, f"Spot rates by term. {_PLACE}."),
    Setting("data", "sources", TEXT, f"Deaths and exposure to fit. {_PLACE}. Give this or a table."),
    Setting("exposure", "sources", TEXT, "Exposure, if it is in another sheet or file than the deaths."),
    Setting("model", "sources", GROUP_MODEL, "The model to fit to the data. Default: lc."),
    Setting("sexes", "sources", SEXES_FITTED, SEXES_FITTED_HELP),
    Setting("reference", "sources", TEXT, f"For auto and li_lee: a wider population's data. {_PLACE}."),
    Setting("table", "sources", TEXT, f"A published or graduated table, in place of data. {_PLACE}."),
    Setting("male_table", "table_by_sex", TEXT, "The table for men, where each sex has its own file."),
    Setting("female_table", "table_by_sex", TEXT, "The table for women, where each sex has its own file."),
    Setting("male_improvement", "table_by_sex", TEXT, "The improvement rate or scale for men, if it differs by sex."),
    Setting("female_improvement", "table_by_sex", TEXT, "The same for women."),
    Setting("male_followed_by", "table_by_sex", TEXT, "The later table for men, where each sex has its own file."),
    Setting("female_followed_by", "table_by_sex", TEXT, "The same for women."),
    Setting("period_year", "table_by_sex", WHOLE, "Of a table by year, use only this year's rates. Default: all."),
    Setting(
        "claim_frequency", "valuation", _CLAIM_DATES, "Dates in a policy year on which claims are paid. Default: 1."
    ),
    Setting("claim_timing", "valuation", _CLAIM_TIMING, "When in the period of death a claim is paid. Default: end."),
    Setting("fractional", "valuation", FRACTIONAL, "Deaths within a year of age. Default: uniform."),
    Setting("calendar", "valuation", CALENDAR, "A year of age blends two calendar years (default), or takes one."),
    Setting("initial_expense", "valuation", NUMBER, "The cost of each policy at issue. Default: 0."),
    Setting("initial_commission", "valuation", NUMBER, "A share of one year's premium, paid at issue. Default: 0."),
    Setting("renewal_expense", "valuation", NUMBER, "The yearly cost of each policy in force. Default: 0."),
    Setting("expense_frequency", "valuation", _CLAIM_DATES, "Instalments a year of that cost. Default: 1."),
    Setting("expense_inflation", "valuation", RATE, "The yearly rise in the renewal expense. Default: 0."),
    Setting("premium_expense", "valuation", RATE, "A share of each premium. Default: 0."),
    Setting("claim_expense", "valuation", RATE, "A share of each benefit payment. Default: 0."),
    Setting(
        "inflation",
        "valuation",
        RATE_OR_FILE,
        "For benefits that follow inflation: a rate, or a curve's sheet or file.",
    ),
    Setting(
        "lapses", "lapses", SCALE, "Yearly rates by policy year, such as 10%; 8%; 5%, or their sheet. The last holds."
    ),
    Setting("surrender_value", "lapses", SCALE, "The share that a lapse pays, by policy year. Default: 0."),
    Setting("surrender_basis", "lapses", _SURRENDER_BASIS, "What that is a share of. Default: benefit."),
    Setting("commission", "lapses", SCALE, "A share of each premium by policy year, such as 100%; 2.5%. Default: 0."),
    Setting("clawback", "lapses", SCALE, "The share of commission paid that a lapse returns, by policy year; then 0."),
    Setting("quota_share", "reinsurance", NUMBER, "The share of each policy ceded, after any surplus. Default: 0."),
    Setting("retention", "reinsurance", NUMBER, "The benefit above which the surplus is ceded. Default: no limit."),
    Setting("reinsurance_commission", "reinsurance", NUMBER, "The share of ceded premiums paid back. Default: 0."),
    Setting("assumptions", "classes", TEXT, "A sheet or file with a row for each class of policy, and what it sets."),
    Setting("group_by", "classes", NAMES, "Columns of the policies to show the results by. Default: product, sex."),
    Setting("one_year_refits", "risk", WHOLE, "Refits for the one-year value at risk, up to 100,000. Default: 0."),
    Setting("compare_models", "risk", _MODELS, "Other models to value the policies under, such as apc,plat."),
    Setting("joint", "joint", _STATUS, "The status of two lives on which the benefit depends. Default: first_death."),
    Setting("reversion", "joint", NUMBER, "In place of joint: the share that continues to the second life."),
)
