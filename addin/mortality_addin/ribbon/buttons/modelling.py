"""Fit and Project."""

from typing import TYPE_CHECKING

import mortality_engine as me
from mortality_addin.ribbon.press import Press, population_form
from mortality_addin.ribbon.registry import button
from mortality_engine.tasks import tracked
from mortality_workbooks.settings.kinds import NAMES
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL
from mortality_workbooks.settings.registry import in_group

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book


@button(30, "Fit", "ChartTrendline", population_form("fit"))
def fit(press: Press) -> "Book":
    """Fit the model in the settings, and add its measures, parameters and residuals. List several to compare them."""
    from mortality_workbooks.reports.fitting import fit_book

    data, models = press.data(), NAMES.read(press.settings.get("model", "lc"))
    return fit_book([me.fit(data, name, **in_group(press.settings, "fit")) for name in tracked(models, "Fitting")])


@button(40, "Project", "ChartTypeLineInsertGallery", population_form("fit", "projection", "interval"))
def project(press: Press) -> "Book":
    """Project death rates, and add fan charts, intervals and a table closed to age 120."""
    from mortality_workbooks.reports.projecting import projection_book

    settings = press.settings
    fitted = me.fit(press.data(), settings.get("model", "lc"), **in_group(settings, "fit"))
    return projection_book(fitted.project(**in_group(settings, "projection")), settings.get("level", DEFAULT_LEVEL))
