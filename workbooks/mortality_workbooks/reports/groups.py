"""The workbook of a group: its populations side by side, then each one's projection, table and fit."""

import pandas as pd

from mortality_engine.errors import Caution
from mortality_engine.models.groups.group import GroupProjection
from mortality_engine.models.groups.names import GROUP_TITLES
from mortality_workbooks.reports.basis import add_basis
from mortality_workbooks.reports.fitting import add_fit
from mortality_workbooks.reports.projecting import (
    add_limits,
    add_projection,
    add_table,
    expectancies,
    projection_facts,
    shown_ages,
)
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.styles import TWO

_LONGEST_LABEL = 20  # a sheet's name has 31 characters, and "Projection " takes 11


def group_book(projections: GroupProjection, level: float) -> Book:
    group = projections.fit
    title = f"{GROUP_TITLES.get(group.model, group.model)} projection of a group: {', '.join(group)}"
    book = Book(title)
    sheet = book.sheet("Group", title, "Under one seed, each scenario is the same future for every population.")
    notes = group_notes(projections)
    sheet.notes("Warnings", [note for note in notes if isinstance(note, Caution)], warning=True)
    sheet.notes("Notes", [note for note in projections.notes if not isinstance(note, Caution)])
    sheet.heading("Complete life expectancy of the cohort that has each age in the year shown")
    sheet.table(group_expectancies(projections), TWO, index=False)
    sheet.heading("Correlations of the yearly shocks")
    sheet.table(group.correlation.rename_axis("shock"), TWO)
    sheet.charts(*_rate_charts(projections))
    for number, (name, projection) in enumerate(projections.items(), 1):
        label = name if len(name) <= _LONGEST_LABEL else str(number)
        add_projection(book, projection, level, label)
        add_table(book, projection.life_table(), group[name].data.sex, f"Rates {label}")
        add_limits(book, projection, level, label)
        add_fit(book, group[name], label)
    sections = {name: projection_facts(projection) for name, projection in projections.items()}
    add_basis(book, {"Group": {**group.settings, "level": level}, **sections}, notes)
    return book


def group_notes(projections: GroupProjection) -> list[str]:
    """Every note once. One that is not about all the populations starts with a name."""
    notes = {name: projection.life_table().notes for name, projection in projections.items()}
    named = (
        note if all(note in other for other in notes.values()) else type(note)(f"{name}: {note}")
        for name, own in notes.items()
        for note in own
    )
    return list(dict.fromkeys(named))


def group_expectancies(projections: GroupProjection) -> pd.DataFrame:
    """A row for each population and shown age, and a column for every tenth year."""
    tables = {name: expectancies(projection).rename(columns=str) for name, projection in projections.items()}
    return pd.concat(tables, names=["population"]).reset_index()


def _rate_charts(projections: GroupProjection) -> list[Chart]:
    """Fitted and central rates at the oldest two round ages that every population has."""
    rates = {name: pd.concat([projections.fit[name].m, one.m], axis=1) for name, one in projections.items()}
    shared = set.intersection(*(set(table.index) for table in rates.values()))
    ages = sorted(shared.intersection(age for one in projections.values() for age in shown_ages(one)))[-2:]
    by_age = {age: pd.DataFrame({name: table.loc[age] for name, table in rates.items()}) for age in ages}
    return [Chart(f"Death rate at age {age}", frame.sort_index(), "Year", "m") for age, frame in by_age.items()]
