"""The options of `me.compare_populations` and `me.compare_forecasts`."""

from mortality_workbooks.settings.kinds import FLAG, NUMBER, RATE, WHOLE, Setting
from mortality_workbooks.settings.validating import ORIGIN

SETTINGS = (
    Setting("age", "populations", NUMBER, "The age of the life expectancy and the annuity. Default: 65."),
    Setting("interest", "populations", RATE, "Interest for the annuity. Default: 3%."),
    Setting(
        "year", "populations", WHOLE, "The year in which the life has that age. Default: the first after the data."
    ),
    Setting("window", "populations", WHOLE, "Fit only the last so many years of each population. Default: all."),
    Setting(
        "origin", "league", ORIGIN, "Backtest instead, against Lee-Carter, from this last year seen or this range."
    ),
    Setting("step", "league", WHOLE, "Years from one origin to the next. Default: 1."),
    Setting("horizon", "league", WHOLE, "Years to forecast from each origin. Default: 10."),
    Setting("level", "league", RATE, "The probability that a forecast's interval holds. Default: 90%."),
    Setting("together", "league", FLAG, "Backtest each population's sexes as a group. Default: no."),
)
POPULATION_GROUPS = ("populations", "fit", "projection", "league")  # the last horizon takes the place of the other
