"""Backtest."""

from typing import TYPE_CHECKING

from mortality_addin.ribbon.press import Press, population_form
from mortality_addin.ribbon.registry import button
from mortality_workbooks.settings.validating import BACKTEST_GROUPS, MODELS

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book


@button(50, "Backtest", "ReviewCompareTwoVersions", population_form(*BACKTEST_GROUPS, "validation"))
def backtest(press: Press) -> "Book":
    """Rank the models in the settings by how well they would have forecast years that they had not seen."""
    from mortality_workbooks.reports.validating.workbook import validate, validation_book

    return validation_book(*validate(press.data(), MODELS.read(press.settings.get("model", "lc")), press.settings))
