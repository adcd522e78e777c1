"""Formulas that give back an input, or #N/A if no price may rest on it. The LAMBDAs and the quote share them."""

from mortality_engine.files.cells import FIRST_YEAR, LAST_YEAR
from mortality_engine.interest.curve import LONGEST_TERM
from mortality_workbooks.reports.calculator.rates import ANY_SEX, Rates

_WORDS: dict[str, tuple[str, ...]] = {"male": ("male", "m"), "female": ("female", "f"), "total": ("total", "unisex")}
_WORDS[ANY_SEX] = (ANY_SEX, *(word for words in _WORDS.values() for word in words))


def number(value: str, condition: str) -> str:
    """A blank would pass for 0 in the condition, so it is tested first."""
    return f"IF(ISNUMBER({value}),IF({condition},{value},NA()),NA())"


def whole(value: str, lowest: float, highest: float) -> str:
    return number(value, f"AND({value}=INT({value}),{value}>={lowest:g},{value}<={highest:g})")


def interest(value: str) -> str:
    return number(value, f"ABS({value})<1")


def term(value: str) -> str:
    return whole(value, 0, LONGEST_TERM)


def year(value: str, rates: Rates) -> str:
    """It is checked even where it makes no difference, since a term typed in its place would go unseen."""
    return whole(value, *((rates.years[0], rates.years[-1]) if rates.years else (FIRST_YEAR, LAST_YEAR)))


def sex(value: str, rates: Rates) -> str:
    """As the block of rates spells it."""
    formula = "NA()"
    for label in reversed(rates.sexes):
        spellings = ",".join(f'LOWER(TRIM({value}))="{word}"' for word in _WORDS[label])
        formula = f'IF(OR({spellings}),"{label}",{formula})'
    return formula


def row(label: str, age: str) -> str:
    """The row of the block in which a life starts; 0 if there is none."""
    return f"SUMPRODUCT((RATE_SEXES={label})*(RATE_AGES={age})*(ROW(RATE_AGES)-MIN(ROW(RATE_AGES))+1))"
