"""Sheets about fits: measures, parameters and residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.models.comparison import compare
from mortality_engine.models.groups.names import GROUP_TITLES
from mortality_engine.models.result import Fit
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.styles import COUNT, INTEGER, SIX, TWO

PARAMETER_AXES = {"period": "Year", "cohort": "Year of birth", "age": "Age"}
_MEASURES = {
    "converged": "Converged",
    "n_cells": "Cells",
    "n_parameters": "Parameters",
    "deviance": "Deviance",
    "dispersion": "Deviance per degree of freedom",
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
}
_PARAMETER_TITLES = {"a": "Level by age", "b": "Age loading", "k": "Period index", "g": "Cohort effect"}
_PARAMETER_TITLES |= {"A": "Common level by age", "B": "Common age loading", "K": "Common index"}
_MOST_CHARTS = 8
_LONG_RUN = "long-run improvement"


def model_title(fit: Fit) -> str:
    return GROUP_TITLES.get(fit.model, fit.model)


def fit_book(fits: Sequence[Fit]) -> Book:
    book = Book(f"Mortality fit, {described(fits[0].data)}")
    if len(fits) > 1:
        sheet = book.sheet("Comparison", "Models compared", "Ranked by BIC, where they share the same cells and link.")
        sheet.gap()
        formats = {**dict.fromkeys(("deviance", "loglik", "aic", "bic"), TWO), "rank": INTEGER}
        sheet.table(compare(fits), formats, index=False)
    for fit in fits:
        add_fit(book, fit, fit.model if len(fits) > 1 else "")
    sections = {model_title(fit): {**data_facts(fit.data), **fit.settings} for fit in fits}
    add_basis(book, sections, (note for fit in fits for note in fit.notes))
    return book


def add_fit(book: Book, fit: Fit, label: str = "") -> None:
    """Three sheets, with `label` after their names."""
    title, parameters = f"{model_title(fit)}: {described(fit.data)}", fit.parameters
    sheet = book.sheet(f"Fit {label}", title, fit.formula)
    if not fit.converged:
        sheet.paragraph("This fit did not converge. Do not rely on anything that rests on it.", warning=True)
    sheet.gap()
    formats = {words: COUNT if name.startswith("n_") else TWO for name, words in _MEASURES.items()}
    summary = fit.summary()
    sheet.pairs({words: summary[name] for name, words in _MEASURES.items() if name in summary}, formats)
    if "members" in parameters:
        sheet.heading("Members")
        sheet.table(
            parameters["members"], {"weight": "0.0%", "prior weight": "0%", "log score": TWO, _LONG_RUN: "0.00%"}
        )
    sheet.notes("Notes", fit.notes)
    sheet.charts(*[_last_year(fit), *_parameter_charts(parameters)][:_MOST_CHARTS])

    sheet = book.sheet(f"Parameters {label}", f"Parameters. {title}", fit.formula)
    for name, table in parameters.items():
        sheet.heading(f"By {name}" if name in PARAMETER_AXES else name.capitalize())
        sheet.table(table, SIX)

    if fit.data.has_exposure:
        kind, residuals, number_format, heat = "Scaled deviance residuals", fit.residuals("scaled"), "0.0", 3.0
    else:
        ratio = (fit.data.m / fit.m).where((fit.weights > 0) & (fit.data.m > 0))
        kind, residuals, number_format, heat = "Log of observed over fitted m", ratio.apply(np.log), "0.00", 0.15
    sheet = book.sheet(
        f"Residuals {label}",
        f"Residuals. {title}",
        f"{kind}: red where more died than the model expects, blue where fewer. "
        "A diagonal stripe is a cohort effect that the model misses. Cells with no weight are blank.",
    )
    sheet.table(residuals, number_format, freeze=True, heat=heat)


def _last_year(fit: Fit) -> Chart:
    year = int(fit.data.years[fit.weights.to_numpy().any(axis=0)][-1])
    observed = fit.data.m[year]
    rates = pd.DataFrame({"fitted": fit.m[year], "observed": observed.where(observed > 0)})
    return Chart(f"Death rates in {year}", rates, "Age", "m", {"observed": "dots"}, log_y=True)


def _parameter_charts(parameters: dict[str, pd.DataFrame]) -> list[Chart]:
    charts = []
    for kind, axis in PARAMETER_AXES.items():
        table = parameters.get(kind, pd.DataFrame()).select_dtypes("number")
        for name in table.columns[table.nunique() > 1]:
            charts.append(Chart(parameter_title(name), table[[name]], axis))
    return charts


def parameter_title(name: str) -> str:
    words = _PARAMETER_TITLES.get(name.rstrip("0123456789"))
    return f"{words} {name}" if words else name[:1].upper() + name[1:]
