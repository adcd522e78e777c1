"""The errors of a fit's parameters, from a bootstrap."""

import pandas as pd

from mortality_engine.models.bootstrap.parameters import Bootstrap
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.reports.fitting import PARAMETER_AXES, add_fit, model_title, parameter_title
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.styles import COUNT, SIX

_MOST_CHARTS = 8


def bootstrap_book(bootstrap: Bootstrap, level: float) -> Book:
    fit, table = bootstrap.fit, bootstrap.parameters(level)
    title = f"{model_title(fit)}: {described(fit.data)}"
    book = Book(f"Parameter uncertainty, {described(fit.data)}")
    sheet = book.sheet("Bootstrap", f"Parameter uncertainty. {title}", fit.formula)
    sheet.gap()
    settings = bootstrap.settings
    counts = {"Refits": settings["bootstrap_refits"], "Failed and left out": bootstrap.n_failed}
    sheet.pairs({"Resampling": settings["bootstrap"], **counts}, dict.fromkeys(counts, COUNT))
    sheet.heading("Standard errors")
    sheet.table(error_summary(table), SIX)
    sheet.notes("Notes", bootstrap.notes)
    sheet.charts(*_charts(table, level)[:_MOST_CHARTS])

    words = f"Lower and upper are the limits of the {100 * level:g}% percentile interval."
    book.sheet("Errors", f"Errors of the parameters. {title}", words).table(table, SIX, freeze=True, filtered=True)
    add_fit(book, fit)
    add_basis(book, {model_title(fit): {**data_facts(fit.data), **settings, "level": level}}, bootstrap.notes)
    return book


def error_summary(table: pd.DataFrame) -> pd.DataFrame:
    """The standard errors of each parameter, over its ages, years or cohorts."""
    errors = table["standard error"].groupby(["part", "parameter"], sort=False)
    return pd.DataFrame({"smallest": errors.min(), "median": errors.median(), "largest": errors.max()})


def _charts(table: pd.DataFrame, level: float) -> list[Chart]:
    marks, charts = {"lower": "dashed", "upper": "dashed"}, []
    for (part, name), rows in table.groupby(["part", "parameter"], sort=False):
        if axis := PARAMETER_AXES.get(str(part)):
            frame = rows[["estimate", *marks]].set_axis(rows.index.get_level_values("at").astype(int))
            charts.append(Chart(f"{parameter_title(str(name))}, {100 * level:g}% interval", frame, axis, "", marks))
    return charts
