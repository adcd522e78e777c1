"""Reserving workbook."""

from pathlib import Path

from mortality_addin.ribbon.press import Press
from mortality_addin.ribbon.registry import Reply, button
from mortality_engine.checks import plain


@button(70, "Reserving workbook", "TableExcelSpreadsheetInsert", preparation="copy")
def reserve(press: Press) -> Reply:
    """Run the basis in this workbook, and open the result as a new workbook. With no basis, open one to fill in."""
    from mortality_workbooks.basis.formats import FORMAT_NAME
    from mortality_workbooks.basis.reading import basis_book
    from mortality_workbooks.basis.template import template_book

    texts = (cell for grid in press.grids for row in grid.rows for cell in row[:5] if isinstance(cell, str))
    if not any(plain(text).startswith(plain(FORMAT_NAME)) for text in texts):
        found = "That workbook is not a reserving basis, so here is one, on synthetic samples."
        return Reply(template_book(), f"{found} Fill it in, and press Reserving workbook again.", separate=True)
    book = basis_book(press.grids, Path(press.folder) if Path(press.folder).is_absolute() else None)
    return Reply(book, book.headline, separate=True)
