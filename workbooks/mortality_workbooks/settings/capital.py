"""The settings of capital, the risk margin and the risk adjustment."""

from mortality_workbooks.settings.kinds import FLAG, NUMBER, RATE, TEXT, Setting, one_of

REGIME = one_of("eu", "eu_2027", "uk")

SETTINGS = (
    Setting("revisable", "valuation", FLAG, "Annuities can be revised, which calls for capital. Default: no."),
    Setting("risk_margin", "capital", REGIME, "Project the capital, for a risk margin by these rules. Default: none."),
    Setting("trend_data", "capital", TEXT, "Deaths and exposure to fit, whose trend risk a table borrows."),
    Setting("own_lives", "spread", FLAG, "Draw who dies and lapses when. Default: if a setting below is given."),
    Setting(
        "level_uncertainty", "spread", RATE, "The standard deviation of the book's level of mortality, such as 5%."
    ),
    Setting("risk_adjustment", "spread", RATE, "The confidence level of IFRS 17's risk adjustment, such as 75%."),
    Setting("margin_held", "spread", NUMBER, "An amount above the reserve, whose confidence level is to be shown."),
)
