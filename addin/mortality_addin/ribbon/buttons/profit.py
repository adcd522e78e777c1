"""Profit test."""

from mortality_addin.ribbon.press import Press
from mortality_addin.ribbon.registry import Reply, button


@button(72, "Profit test", "ChartTypeColumnInsertGallery", preparation="copy")
def profit(press: Press) -> Reply:
    """Test the profit of this workbook's basis, with any rate table. With no basis, open a term book's to fill in."""
    from mortality_workbooks.basis.reading import basis_settings
    from mortality_workbooks.basis.template import template_book
    from mortality_workbooks.reports.profit import profit_book
    from mortality_workbooks.runs.profit import run_profit
    from mortality_workbooks.runs.sources import Places

    if not press.has_basis:
        found = "That workbook is not a basis, so here is one, on a synthetic term book."
        return Reply(template_book(name="term"), f"{found} Fill it in, and press Profit test again.", separate=True)
    book = profit_book(run_profit(basis_settings(press.grids), Places(press.grids, press.saved_folder)))
    return Reply(book, book.headline, separate=True)
