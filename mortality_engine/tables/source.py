"""What pricing needs of a table or of scenarios."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.internal import internal

AGE_BASES = ("exact", "nearest", "last", "next")  # the birthday to which a table rounds an age


@internal(
    "converged",
    "first_age",
    "first_year",
    "is_stochastic",
    "last_age",
    "last_select_age",
    "select_years",
    "rate_blocks",
    "rate_blocks_since",
    "usual_year",
)
class RateSource(ABC):
    first_age: int
    last_age: int
    first_year: int | None = None  # None when rates do not vary by year
    usual_year: int | None = None  # where a worksheet or a command starts a cohort when no year is given
    converged: bool = True
    is_stochastic: bool = False
    age_basis: str = "exact"  # one of AGE_BASES
    generational: bool = False  # the rates of age x in year t are those of lives born in t - x, whenever they reach x
    select_years: int = 0  # the select period
    last_select_age: int = 0

    @abstractmethod
    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        """q at each age and year, shaped (path, cell), a block of paths at a time; NaN where there is no rate.

        Ages are within the source's range, and no year is before its first.
        """

    def rate_blocks_since(self, ages: IntArray, years: IntArray, elapsed: IntArray) -> Iterator[FloatArray]:
        """The same for lives selected `elapsed` whole years before, which only a select table minds."""
        return self.rate_blocks(ages, years)
