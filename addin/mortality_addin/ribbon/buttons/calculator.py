"""Calculator."""

from mortality_addin.ribbon.examples import sample_settings
from mortality_addin.ribbon.form import Form
from mortality_addin.ribbon.press import DATA, EXPOSURE, MODEL, SEX, Press
from mortality_addin.ribbon.registry import Reply, button
from mortality_workbooks.settings.calculator import CALCULATOR_GROUPS
from mortality_workbooks.settings.kinds import RATE, TEXT, Setting

_FORM = Form(
    needs=(),
    takes=(
        DATA,
        SEX,
        MODEL,
        EXPOSURE,
        Setting("table", "", TEXT, "A sheet's name or a file, with a life table to price on in place of data."),
        Setting("interest", "", RATE, "Effective yearly interest, such as 3%."),
    ),
    groups=CALCULATOR_GROUPS,
    example=lambda: {**sample_settings(), "sex": None},
    needs_one_of=("data", "table"),
)


@button(65, "Calculator", "Calculator", _FORM)
def calculator(press: Press) -> Reply:
    """Open a new workbook that prices on this projection or table, for colleagues who have no macros or add-in."""
    from mortality_workbooks.reports.calculator.workbook import calculator_book
    from mortality_workbooks.runs.calculator import run_calculator

    book = calculator_book(run_calculator(press.settings, press.places))
    return Reply(book, f"{book.headline} Save it as an .xlsx file.", separate=True)
