"""The terms of a hedge, how it is priced, and the book that it is set against."""

from dataclasses import replace

from mortality_engine.errors import MortalityError
from mortality_engine.hedging.names import INSTRUMENT_TITLES, PRINCIPLE_TITLES
from mortality_workbooks.settings import reserving
from mortality_workbooks.settings.kinds import (
    NAMES,
    NUMBER,
    RATE,
    TEXT,
    WHOLE,
    WHOLES,
    YEAR_WEIGHTS,
    Kind,
    Setting,
    one_of,
)
from mortality_workbooks.settings.reserving import ASSUMPTION_GROUPS

USUAL_LAWS, USUAL_PATHS = ("normal", "kou", "gh", "cts"), 10_000
INSTRUMENT, PRINCIPLE = one_of(*INSTRUMENT_TITLES), one_of(*PRINCIPLE_TITLES)
BOOK_GROUPS = ("hedged_book", *ASSUMPTION_GROUPS, "records")
HEDGING_GROUPS = ("hedge", "layer", "curve", *BOOK_GROUPS, "fit", "projection")


def _weights_by_age(value: object) -> object:
    try:
        return YEAR_WEIGHTS.read(value)
    except MortalityError:
        raise MortalityError(f"'{value}' is not a list of ages with weights, such as 55-64=2, 65-74=1") from None


WEIGHTS_BY_AGE = Kind("AGES=WEIGHT,...", _weights_by_age)

SETTINGS = (
    Setting("instrument", "hedge", INSTRUMENT, "The hedge to price. Default: longevity_swap."),
    Setting("age", "hedge", WHOLES, "The index's age, or several for one swap or forward each, such as 65,75."),
    Setting("year", "hedge", WHOLE, "It starts on 1 January. Default: the book's, or the first projected year."),
    Setting("term", "hedge", WHOLE, "Its years. Default: 25 for a swap, 10 for a forward, 3 for a bond."),
    Setting("principle", "hedge", PRINCIPLE, "How risk is charged for. Default: wang."),
    Setting("loading", "hedge", NUMBER, "Wang's lambda, Esscher's gamma or the yearly Sharpe ratio. Default: 0."),
    Setting("laws", "hedge", NAMES, f"The shock laws to set side by side. Default: {','.join(USUAL_LAWS)}."),
    Setting("scenarios", "hedge", WHOLE, f"Simulated paths under each law. Default: {USUAL_PATHS}."),
    Setting("seed", "hedge", WHOLE, "The same seed gives the same paths. Default: 1."),
    Setting("price", "hedge", NUMBER, "In place of loading, a quoted fixed leg, fixed rate or bond price."),
    Setting("premium_bp", "hedge", NUMBER, "In place of loading, a quoted yearly premium in basis points."),
    Setting("weights", "layer", WEIGHTS_BY_AGE, "A bond's index, such as 55-64=2,65-74=1. Default: all ages alike."),
    Setting("attachment", "layer", NUMBER, "The multiple of its base at which a bond starts to lose. Default: 130%."),
    Setting("exhaustion", "layer", NUMBER, "The multiple at which one year loses it all. Default: 150%."),
    Setting("base", "layer", NUMBER, "The base level of a bond's index of q. Default: that of the year before."),
    *(
        replace(setting, group="hedged_book")
        for setting in reserving.SETTINGS
        if setting.name in {"policies", "valuation_date", "assumptions"}
    ),
    Setting("book_data", "hedged_book", TEXT, "Deaths and exposure of the book's own population. Default: data."),
    Setting("var_level", "hedged_book", RATE, "The level of the value at risk that is hedged. Default: 99.5%."),
)
