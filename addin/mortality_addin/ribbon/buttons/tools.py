"""Explain error, Recalculate and Repair links, which are VBA alone; and Help."""

import pandas as pd

from mortality_addin.formulas.registry import functions
from mortality_addin.ribbon.press import Press
from mortality_addin.ribbon.registry import Button, Reply, button, buttons, register
from mortality_engine.version import __version__

_WHY = "Say why the selected MORT_ formula is an error, or give its warnings."
_AGAIN = "Calculate every open workbook again, starting Python if it has stopped and reading changed files."
_LINKS = "Point the formulas of a workbook from another computer at the add-in on this one."
register(Button("explain_error", 80, "Explain error", "ErrorChecking", _WHY, "ExplainActiveCell"))
register(Button("recalculate", 82, "Recalculate", "CalculateNow", _AGAIN, "RecalculateWorkbooks"))
register(Button("repair_links", 84, "Repair links", "HyperlinkInsert", _LINKS, "RepairAddInLinks"))


@button(90, "Help", "Help")
def show_help(press: Press) -> Reply:
    """Open a workbook that describes every button, formula and setting."""
    from mortality_workbooks.sheets.book import Book

    book = Book("Mortality help")
    start = "Start with New model. If nothing works, run mortality-addin doctor in a terminal."
    sheet = book.sheet("Buttons", f"mortality-engine {__version__}", start)
    for entry in buttons().values():
        sheet.heading(entry.label)
        sheet.paragraph(entry.tip)

    where = "An argument in brackets may be left out." if press.has_formulas else "These do not run in Excel for Mac."
    sheet = book.sheet("Formulas", "Formulas", where)
    for function in functions().values():
        sheet.heading(function.usage)
        sheet.paragraph(function.help)
        sheet.pairs({argument.name: argument.help for argument in function.arguments})

    sheet = book.sheet("Settings", "Settings", "Add a row for any of these under the headings Setting and Value.")
    forms = {entry.label: entry.form.settings for entry in buttons().values() if entry.form}
    rows = [(name, label, setting.help) for label, settings in forms.items() for name, setting in settings.items()]
    table = pd.DataFrame(rows, columns=["name", "buttons", "meaning"]).groupby(["name", "meaning"]).agg(", ".join)
    sheet.gap()
    sheet.table(table.reset_index()[["name", "buttons", "meaning"]], index=False, freeze=True)
    return Reply(book, separate=True)
