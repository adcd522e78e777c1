"""The ways of writing a year of age, or a band of ages."""

import re
from functools import lru_cache
from typing import NamedTuple

from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import without_exponent

MAX_AGE = 150
BIRTH_DATES = (  # headings in other languages
    *("date de naissance", "date naissance", "geburtsdatum", "fecha de nacimiento", "fecha nacimiento"),
    *("data di nascita", "data nascita", "data de nascimento", "geboortedatum"),
)
UNGROUP = "To split the bands into single ages as a file is read, set ungroup to yes"

_YEARS = r"(?:y|yrs?|years?(?: old)?|ans?|jahren?|jahr|-?j[a\u00e4]hrige|a[n\u00f1]os?|ann[io]|jaar|[a\u00e5]r|lat)?"
_UNDER = r"(?:<|under|less than|unter|moins d[e']|menos de|menores de|jonger dan)"
_OVER = (
    r"(?:\+|plus|(?:and|or|&) (?:over|older|above|more)|(?:et|ou) (?:plus|\+)|(?:und|oder) (?:mehr|[a\u00e4]lter)"
    r"|[yo] m[a\u00e1]s|e (?:pi[u\u00f9]|oltre|mais)|(?:of|en) ouder)"
)
_TO = r"(?:-|\u2013|to|[a\u00e0]|bis|tot en met|(bis unter|to under|tot))"


class Age(NamedTuple):
    start: int
    is_open: bool = False
    width: int = 1

    @property
    def label(self) -> int | str:
        """65, "65-69" or "100+"."""
        if self.is_open:
            return f"{self.start}+"
        return self.start if self.width == 1 else f"{self.start}-{self.start + self.width - 1}"


@lru_cache(maxsize=1024, typed=True)
def parse_ages(cell: object) -> Age | None:
    """One year of age, a band such as 60-64 or an open group such as 100+; None if the cell is none of them."""
    text = without_exponent(str(cell).strip().casefold())
    if band := re.fullmatch(rf"(?:de |ages? )?(\d{{1,3}})\s*{_TO}\s*(\d{{1,3}})\s*{_YEARS}", text):
        width = int(band[3]) - int(band[1]) + (band[2] is None)
        return Age(int(band[1]), width=width) if width > 0 and int(band[3]) <= MAX_AGE else None
    if under := re.fullmatch(rf"{_UNDER}\s*([1-9]\d?)\s*{_YEARS}", text):
        return Age(0, width=int(under[1]))
    match = re.fullmatch(
        rf"(?:age|x)?[\s_]*(>=|\u2265)?\s*(\d{{1,3}})(?:[.,]0*)?\s*{_YEARS}\s*({_OVER})?\s*{_YEARS}", text
    )
    if not match or int(match[2]) > MAX_AGE:
        return None
    return Age(int(match[2]), bool(match[1] or match[3]))


def parse_age(cell: object) -> Age | None:
    """As `parse_ages`, where bands are refused."""
    if (age := parse_ages(cell)) and age.width > 1:
        raise MortalityError(f"'{cell}' is a band of ages, and five-year bands are not single ages. {UNGROUP}")
    return age
