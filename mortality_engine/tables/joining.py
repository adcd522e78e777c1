"""One table up to an age, and another from it."""

from typing import TYPE_CHECKING

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError

if TYPE_CHECKING:
    from mortality_engine.tables.life_table import LifeTable


def check_join(first: "LifeTable", later: "LifeTable", age: int) -> None:
    if not first.first_age < age <= first.last_age + 1 or not later.first_age <= age <= later.last_age:
        raise MortalityError(
            f"The tables cannot meet at age {age}: the first covers ages {first.first_age}-{first.last_age}, and the "
            f"second {later.first_age}-{later.last_age}. Give an age that the second has, and the first has just below."
        )
    if first.age_basis != later.age_basis:
        raise MortalityError(
            f"The first table's age basis is {first.age_basis}, and the second's is {later.age_basis}. If they are in "
            "truth the same, read both with that age_basis."
        )
    if first.years is not None and later.years is not None and first.generational != later.generational:
        raise MortalityError("One table is by year of birth, and the other by calendar year. Join two of one kind.")
    if first.years is None and later.years is None and len({first.base_year, later.base_year} - {None}) > 1:
        raise MortalityError(
            f"The first table's rates are those of {first.base_year}, and the second's of {later.base_year}. Improve "
            "each from its own year, and then join them."
        )


def on_years(values: FloatArray, table: "LifeTable", years: range | None) -> FloatArray:
    """A table's rates, whose last axis is its years, on these years instead. Rates by age alone hold in all of them."""
    if years is None:
        return values
    if table.first_year is None:
        return np.repeat(values, len(years), axis=-1)
    before = table.first_year - years.start
    spread = np.full((*values.shape[:-1], len(years)), np.nan)
    spread[..., before : before + values.shape[-1]] = values
    return spread
