"""Reserving workbook."""

from mortality_addin.ribbon.press import Press
from mortality_addin.ribbon.registry import Reply, button


@button(70, "Reserving workbook", "TableExcelSpreadsheetInsert", preparation="copy")
def reserve(press: Press) -> Reply:
    """Run the basis in this workbook, and open the result as a new workbook. With no basis, open one to fill in."""
    from mortality_workbooks.basis.reading import basis_book
    from mortality_workbooks.basis.template import template_book

    if not press.has_basis:
        found = "That workbook is not a reserving basis, so here is one, on synthetic samples."
        return Reply(template_book(), f"{found} Fill it in, and press Reserving workbook again.", separate=True)
    book = basis_book(press.grids, press.saved_folder)
    return Reply(book, book.headline, separate=True)
