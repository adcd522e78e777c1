"""Price."""

from typing import TYPE_CHECKING

from mortality_addin.ribbon.examples import sample_settings
from mortality_addin.ribbon.form import Form
from mortality_addin.ribbon.press import DATA, EXPOSURE, MODEL, SEX, Press
from mortality_addin.ribbon.registry import button
from mortality_workbooks.settings.kinds import NUMBER, NUMBERS, RATE, TEXT, Setting
from mortality_workbooks.settings.pricing import PRICING_GROUPS, PRODUCT

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book

_FORM = Form(
    needs=(Setting("age", "", NUMBERS, "The ages for Price, such as 65 or 60-70 or 60,65.5."),),
    takes=(
        DATA,
        SEX,
        MODEL,
        EXPOSURE,
        Setting("table", "", TEXT, "A sheet's name or a file, with a life table to price on in place of data."),
        Setting("interest", "", RATE, "Effective yearly interest, such as 3%."),
        Setting("yield_curve", "", TEXT, "A sheet's name or a file, with term and spot, in place of interest."),
        Setting("product", "", PRODUCT, "What Price values. Default: annuity."),
        Setting("term", "", NUMBER, "Years of payment or cover, for Price. Default: for life."),
        Setting("second_age", "", NUMBER, "The age of a second life."),
        Setting("second_sex", "", TEXT, "The second life's sex. Default: the first's."),
    ),
    groups=PRICING_GROUPS,
    example=lambda: {**sample_settings(), "age": "60-70", "interest": 0.03},
)


@button(60, "Price", "DollarSign", _FORM)
def price(press: Press) -> "Book":
    """Price an annuity, term life or whole life at some ages, with an interval and the cash flows."""
    from mortality_workbooks.reports.pricing import price_book
    from mortality_workbooks.runs.pricing import run_quote

    return price_book(run_quote(press.settings, press.places))
