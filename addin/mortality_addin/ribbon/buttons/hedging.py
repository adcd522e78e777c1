"""Hedge."""

from typing import TYPE_CHECKING

from mortality_addin.ribbon.examples import sample_settings
from mortality_addin.ribbon.form import Form
from mortality_addin.ribbon.press import DATA, EXPOSURE, MODEL, SEX, Press
from mortality_addin.ribbon.registry import button
from mortality_workbooks.settings.hedging import HEDGING_GROUPS
from mortality_workbooks.settings.kinds import RATE, TEXT, Setting
from mortality_workbooks.settings.registry import settings_of

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book

_EXAMPLE = {"instrument": "longevity_swap", "model": "lc", "age": "65", "interest": 0.03, "loading": 0.25}
_FORM = Form(
    needs=(settings_of("hedge")["instrument"], DATA),
    takes=(
        SEX,
        MODEL,
        EXPOSURE,
        Setting("interest", "", RATE, "Effective yearly interest, such as 3%."),
        Setting("yield_curve", "", TEXT, "A sheet's name or a file, with term and spot, in place of interest."),
    ),
    groups=(*HEDGING_GROUPS, "rates"),
    example=lambda: {**sample_settings(), **_EXAMPLE},
)


@button(63, "Hedge", "Lock", _FORM)
def hedge(press: Press) -> "Book":
    """Price a longevity hedge or a mortality bond under each shock law, and set it against a book of policies."""
    from mortality_workbooks.reports.hedging import hedge_book
    from mortality_workbooks.runs.hedging import run_hedge

    return hedge_book(run_hedge(press.settings, press.places))
