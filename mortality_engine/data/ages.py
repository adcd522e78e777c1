"""The ways of writing a year of age."""

import re
from functools import lru_cache
from typing import NamedTuple

from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import without_exponent

MAX_AGE = 150


class Age(NamedTuple):
    start: int
    is_open: bool = False


@lru_cache(maxsize=1024, typed=True)
def parse_age(cell: object) -> Age | None:
    """One year of age or an open group such as 100+; None if the cell is neither. Bands are refused."""
    text = without_exponent(str(cell).strip().casefold())
    if re.fullmatch(r"\d{1,3}\s*(-|\u2013|to)\s*\d{1,3}", text):
        raise MortalityError(
            f"'{cell}' is a band of ages, and five-year bands cannot be used; give single years of age"
        )
    if re.fullmatch(r"(<|under|less than)\s*1( year)?", text):
        return Age(0)
    match = re.fullmatch(
        r"(?:age|x)?[\s_]*(>=|\u2265)?\s*(\d{1,3})(?:[.,]0*)?\s*(?:y|yrs?|years?|ans?)?\s*"
        r"(\+|plus|(?:and|or|&) (?:over|older|above|more)|(?:et|ou) (?:plus|\+))?",
        text,
    )
    if not match or int(match[2]) > MAX_AGE:
        return None
    return Age(int(match[2]), bool(match[1] or match[3]))
