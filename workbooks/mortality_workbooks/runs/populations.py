"""Which of the two comparisons of populations the settings ask for."""

from mortality_engine.errors import MortalityError
from mortality_workbooks.settings.registry import Settings


def backtests(settings: Settings) -> bool:
    """Whether to compare forecasts from an origin, and not prices. A setting of the other comparison is an error."""
    if "origin" in settings:
        if unused := sorted(settings.keys() & {"age", "interest", "year"}):
            raise MortalityError(f"A backtest from an origin has no use for {' or '.join(unused)}. Leave it out.")
    elif unused := sorted(settings.keys() & {"step", "level", "together"}):
        raise MortalityError(f"{unused[0]} is for a backtest. Give its origin too, such as 1989-2009.")
    return "origin" in settings
