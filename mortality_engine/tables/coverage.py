"""What to tell a user whose lives need rates that a table lacks."""

from mortality_engine.arrays import IntArray
from mortality_engine.checks import counted, spans
from mortality_engine.tables.select import SelectTable
from mortality_engine.tables.source import RateSource

PAST_THE_END = (
    "If it is a table for the years before retirement, follow it with one for pensioners (followed_by). Otherwise "
    "close it to 120 (the setting close, or table.closed())"
)


def why_no_rate(table: RateSource, age: int, year: int, selection_age: int) -> str:
    if age > table.last_age:
        return (
            f"The table ends at age {table.last_age} with lives remaining, and this value needs age {age}. "
            f"{PAST_THE_END}, or give a shorter term."
        )
    if isinstance(table, SelectTable) and age < selection_age + table.select_period:
        if selection_age not in table.select_ages:
            return (
                f"The table has select rates for lives selected at ages {spans(table.select_ages)}, not at "
                f"{selection_age}. Give the age at selection (selected_at), or use the ultimate rates."
            )
        if table.first_year is None:
            return f"The table has no select rate at age {age} for lives selected at {selection_age}. Fill it in."
    if table.first_year is None:
        return f"The table has no rate at age {age}, which this value needs. Fill it in."
    if table.generational:
        return f"The table has no rate at age {age} for lives born in {year - age}, which this value needs. Extend it."
    return (
        f"The table has no rate at age {age} in {year}, which this value needs. Extend the table, or use the period "
        "basis in a year that it holds."
    )


def past_selection(table: RateSource, selection_ages: IntArray) -> list[str]:
    """A note on any lives that are too old for the table's select rates."""
    if not table.select_years or not (count := int((selection_ages > table.last_select_age).sum())):
        return []
    lives = counted(count, "life is", "lives are")
    return [(f"{lives} past the last select age, {table.last_select_age}, at issue: ultimate rates are used.")]
