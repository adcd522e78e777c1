"""The settings of a reserving run: its sources, its expenses, and the risks to measure."""

from mortality_engine.models.names import TITLES, model_name
from mortality_workbooks.settings.kinds import DATE, NAMES, NUMBER, RATE, TEXT, WHOLE, Kind, Setting, as_text, one_of

# Besides "sources", whose flags the command spells out itself.
RESERVING_GROUPS = ("curve", "valuation", "fit", "projection", "simulation", "risk", "table", "table_by_sex", "records")


_MODEL = Kind("NAME", lambda value: model_name(as_text(value)), tuple(TITLES))
_MODELS = Kind("NAME,...", lambda value: tuple(model_name(name) for name in NAMES.read(value)))
_CLAIM_DATES = Kind("N", WHOLE.read, ("1", "2", "4", "12"))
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
    Setting("model", "sources", _MODEL, "The model to fit to the data. Default: lc."),
    Setting("table", "sources", TEXT, f"A published or graduated table, in place of data. {_PLACE}."),
    Setting("male_table", "table_by_sex", TEXT, "The table for men, where each sex has its own file."),
    Setting("female_table", "table_by_sex", TEXT, "The table for women, where each sex has its own file."),
    Setting("male_improvement", "table_by_sex", TEXT, "The improvement rate or scale for men, if it differs by sex."),
    Setting("female_improvement", "table_by_sex", TEXT, "The same for women."),
    Setting("period_year", "table_by_sex", WHOLE, "Of a table by year, use only this year's rates. Default: all."),
    Setting(
        "claim_frequency", "valuation", _CLAIM_DATES, "Dates in a policy year on which claims are paid. Default: 1."
    ),
    Setting("initial_expense", "valuation", NUMBER, "The cost of each policy at issue. Default: 0."),
    Setting("initial_commission", "valuation", NUMBER, "A share of one year's premium, paid at issue. Default: 0."),
    Setting("renewal_expense", "valuation", NUMBER, "The yearly cost of each policy in force. Default: 0."),
    Setting("expense_inflation", "valuation", RATE, "The yearly rise in the renewal expense. Default: 0."),
    Setting("premium_expense", "valuation", RATE, "A share of each premium. Default: 0."),
    Setting("claim_expense", "valuation", RATE, "A share of each benefit payment. Default: 0."),
    Setting("one_year_refits", "risk", WHOLE, "Refits for the one-year value at risk, such as 1000. Default: 0."),
    Setting("compare_models", "risk", _MODELS, "Other models to value the policies under, such as apc,plat."),
    Setting("joint", "joint", _STATUS, "The status of two lives on which the benefit depends. Default: first_death."),
    Setting("reversion", "joint", NUMBER, "In place of joint: the share that continues to the second life."),
)
