"""The settings of a profit test, and of its rate table."""

from mortality_workbooks.settings.kinds import FLAG, NAMES, NUMBER, NUMBERS, RATE, TEXT, Setting, one_of
from mortality_workbooks.settings.pricing import RATE_OR_FILE

PROFIT_GROUPS = ("profit", "profit_reserves", "rate_table")
_METHOD, _SHARE = one_of("gross_premium", "net_premium", "none"), one_of("net", "gross", "ceded")

SETTINGS = (
    Setting("discount_rate", "profit", RATE, "The risk discount rate, such as 10%. Default: the interest earned."),
    Setting("business", "profit", one_of("all", "new", "in_force"), "Which policies to test. Default: all."),
    Setting("share", "profit", _SHARE, "The profit net of reinsurance (default), before it, or the reinsurer's."),
    Setting("reserve_method", "profit", _METHOD, "How the reserves held are calculated. Default: gross_premium."),
    Setting("reserve_interest", "profit", RATE_OR_FILE, "Their interest. Default: that earned."),
    Setting("reserve_multiplier", "profit", NUMBER, "Their death rates, as a multiple such as 120%. Default: 1."),
    Setting("reserve_lapses", "profit", NUMBER, "Their lapse rates, as a multiple; 0 for none. Default: 1."),
    Setting("negative_reserves", "profit", FLAG, "Whether a policy's reserve may be below zero. Default: no."),
    Setting(
        "reserve_assumptions",
        "profit_reserves",
        TEXT,
        "A sheet or file of classes that the reserves take in place of assumptions, for other tables or expenses.",
    ),
    Setting("rate_ages", "rate_table", NUMBERS, "The ages at issue of a rate table, such as 25-60. Default: no table."),
    Setting("rate_terms", "rate_table", NUMBERS, "Its terms, such as 10, 15, 20. Default: each specimen's own."),
    Setting("target_margin", "rate_table", RATE, "The profit to earn, as a share of premiums. Default: 0."),
    Setting("specimens", "rate_table", NAMES, "The ids of the policies to price. Default: all, if at most 20."),
)
