"""The sheets of rating factors: a multiplier for each class, and the effects that make it."""

import math

from mortality_engine.checks import counted
from mortality_engine.models.graduation.rating import Rating
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.styles import COUNT

_FORMATS = {
    **dict.fromkeys(("multiplier", "effect", "lower", "upper", "actual_to_expected"), "0.0%"),
    **dict.fromkeys(("actual", "exposure"), COUNT),
    "expected": "#,##0.0",
    "credibility": "0.00",
}


def add_rating(book: Book, rating: Rating, subject: str, by: str) -> None:
    """The classes have a sheet to themselves, so that it can be copied whole into a basis workbook."""
    words = f"Multipliers of the reference's q, by {by}, with 95% limits. The table serves as an Assumptions sheet."
    book.sheet("Rating factors", f"Rating factors: {subject}", words).table(rating.classes, _FORMATS, index=False)
    words = (
        "A Poisson GLM. A class's force of mortality is the reference's, times the effect of the base class and those "
        "of its own values. Each column's base is its value with the most deaths."
    )
    sheet = book.sheet("Rating effects", f"Rating effects: {subject}", words)
    sheet.table(rating.effects, _FORMATS, index=False)
    notes = [
        "A multiplier of q lies a little nearer 100% than that of the force, and expects as many deaths.",
        "Credibility is full when a multiplier is within 5% of the truth nine times in ten. It has not been applied.",
    ]
    if rating.degrees_of_freedom and not math.isnan(rating.deviance):
        notes.append(
            f"The classes' deviance is {rating.deviance:.1f} on {counted(rating.degrees_of_freedom, 'degree')} of "
            "freedom. Far more than that means that the effects do not simply multiply."
        )
    sheet.notes("Notes", notes)
