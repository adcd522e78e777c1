"""Sheets about a projection: fan charts, indices, intervals and the closed table."""

import numpy as np
import pandas as pd

from mortality_engine.errors import collected_warnings
from mortality_engine.models.result import fit_behind
from mortality_engine.pricing.prices import life_expectancy
from mortality_engine.projection.improvements import improvement_rates
from mortality_engine.projection.projection import Projection
from mortality_engine.readers.saved_table import saved_labels, saved_rates
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.reports.fitting import add_fit, model_title
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart, FanChart
from mortality_workbooks.sheets.styles import PERCENT, SIX, TWO

_FAN_LEVELS = (0.95, 0.5)
_PRINTED_YEARS = 20  # as many as can be read across a page


def projection_book(projection: Projection, level: float) -> Book:
    data = fit_behind(projection).data
    book = Book(f"Mortality projection, {described(data)}")
    add_projection(book, projection, level)
    add_table(book, projection.life_table(), data.sex, "Rates")
    words = (
        "The yearly fall in q: 1 - q(x, t) / q(x, t - 1). The first year's is measured from the last year's fitted "
        "rates, so it holds any jump-off."
    )
    sheet = book.sheet("Improvements", f"Improvement rates: {described(data)}", words)
    with collected_warnings() as cautions:
        improvements = improvement_rates(projection)
    for caution in cautions:
        sheet.paragraph(caution, warning=True)
    sheet.table(improvements, PERCENT, freeze=True)
    add_limits(book, projection, level)
    add_fit(book, fit_behind(projection))
    add_basis(book, {"Mortality": {**projection_facts(projection), "level": level}}, projection.life_table().notes)
    return book


def projection_facts(projection: Projection) -> dict[str, object]:
    return {**data_facts(fit_behind(projection).data), "formula": fit_behind(projection).formula, **projection.settings}


def add_projection(book: Book, projection: Projection, level: float, label: str = "") -> None:
    title = f"{model_title(fit_behind(projection))} projection: {described(fit_behind(projection).data)}"
    sheet = book.sheet(f"Projection {label}", title, "The central path is the median of the possible paths.")
    sheet.notes("Notes", projection.life_table().notes[len(fit_behind(projection).notes) :])
    ages = shown_ages(projection)
    sheet.charts(*fan_charts(projection, ages[-2:]), *_index_charts(projection, level)[:4])
    sheet.heading("Complete life expectancy of the cohort that has each age in the year shown")
    sheet.table(expectancies(projection), TWO)


def add_limits(book: Book, projection: Projection, level: float, label: str = "") -> None:
    data = projection.fit.data
    for side, limit in zip(("Lower", "Upper"), projection.interval(level), strict=True):
        words = f"{side} limit of the {100 * level:g}% interval of the central death rate m, at the fitted ages."
        book.sheet(f"{side} m {label}", f"{side} limit: {described(data)}", words).table(limit, SIX, freeze=True)


def add_table(book: Book, table: LifeTable, sex: str | None, name: str) -> None:
    """The table in the stored format, which `me.read_table` reads back."""
    sheet = book.sheet(name, "Probabilities of death q")
    sheet.pairs(saved_labels(table, sex))
    rates = saved_rates(table)
    if table.years is None or table.years.size <= _PRINTED_YEARS:
        sheet.table(rates, SIX, freeze=True)
        return
    # A projected table runs on for a century past its horizon. The years in which cover starts are those to print.
    start = 0 if table.select_period else int(np.searchsorted(table.years[:-_PRINTED_YEARS], table.usual_year or 0))
    first, last = table.years[[start, start + _PRINTED_YEARS - 1]]
    sheet.pairs({"Printed": f"{first}-{last} only. Clear the print area to print every year."})
    region = sheet.table(rates, SIX, freeze=True)
    left = region.letter("duration" if table.select_period else str(first))
    sheet.printed = f"{left}{region.header_row}:{region.letter(str(last))}{region.last_row}"


def shown_ages(projection: Projection) -> list[int]:
    """A few round ages within the fit."""
    first, last = projection.ages[[0, -1]]
    return [age for age in (0, 25, 45, 65, 85) if first <= age <= last] or [int(first), int(last)]


def expectancies(projection: Projection) -> pd.DataFrame:
    ages, years = np.array(shown_ages(projection)), projection.years[::10]
    values = life_expectancy(projection.life_table(), ages[:, None], years[None, :])
    return pd.DataFrame(values, pd.Index(ages, name="age"), years)


def fan_charts(projection: Projection, ages: list[int]) -> list[Chart]:
    fit, charts = fit_behind(projection), list[Chart]()
    limits = {f"{level:.0%} interval": projection.interval(level) for level in _FAN_LEVELS}
    for age in ages:
        frame = pd.DataFrame({"central": pd.concat([fit.m.loc[age], projection.m.loc[age]])})
        for name, (lower, upper) in limits.items():
            for side, limit in (("lower", lower), ("upper", upper)):
                frame[f"{side} {name}"] = pd.concat([fit.m.loc[age], limit.loc[age]])
        frame["observed"] = fit.data.m.loc[age]
        bands = {name: (f"lower {name}", f"upper {name}") for name in limits}
        title = f"Death rate at age {age}" + (f", {fit.data.sex}" if fit.data.sex else "")
        charts.append(FanChart(title, frame, "Year", "m", {"observed": "dots"}, bands=bands))
    return charts


def _index_charts(projection: Projection, level: float) -> list[Chart]:
    marks = {"lower": "dashed", "upper": "dashed"}
    return [
        Chart(f"Index {name}, with its {100 * level:g}% interval", frame, str(frame.index.name).capitalize(), "", marks)
        for name, frame in projection.indices(level).items()
    ]
