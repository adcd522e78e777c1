"""Reads a basis workbook. A sheet of named settings says everything, including where the other inputs are."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mortality_engine.checks import choice, counted
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import read_grids
from mortality_workbooks.basis.formats import FORMAT_NAME, FORMAT_VERSION, in_present_format
from mortality_workbooks.basis.samples import without_sample_fit
from mortality_workbooks.reports.reserving.movement import movement_book
from mortality_workbooks.reports.reserving.workbook import reserving_book
from mortality_workbooks.runs.reserving import Run, value_basis
from mortality_workbooks.runs.risks import apart_from_risks
from mortality_workbooks.runs.sources import Places
from mortality_workbooks.runs.year_end import compare_runs
from mortality_workbooks.settings.profit import PROFIT_GROUPS
from mortality_workbooks.settings.registry import Settings, settings_of
from mortality_workbooks.settings.reserving import RESERVING_GROUPS
from mortality_workbooks.sheets.book import Book

BASIS_GROUPS = ("sources", *RESERVING_GROUPS, *PROFIT_GROUPS)
_FORMAT = re.compile(r"mortality\W*engine\W*basis\W*(\S+)", re.IGNORECASE)
_SEARCHED_ROWS = 300


def basis_book(grids: Sequence[Grid], folder: Path | None) -> Book:
    """The reserving workbook of a basis. Relative paths start at `folder`, which an unsaved workbook has not."""
    return result_book(basis_settings(grids), Places(grids, folder))


def result_book(settings: Settings, places: Places) -> Book:
    """The reserving workbook of some settings, beside last year's figures if they name its basis."""
    if "opening_basis" not in settings:
        if "exits" in settings:
            warn("exits play no part without opening_basis, the basis workbook of the earlier date.")
        return reserving_book(value_basis(settings, places))
    run = value_basis(settings, places)
    opening = _run_of_file(places.path("opening_basis", settings["opening_basis"]), "opening")[0]
    return reserving_book(run, compare_runs(opening, run, places))


def comparison_book(opening: Path, closing: Path, exits: Path | None = None) -> Book:
    """The analysis of change between two basis workbooks. `exits` take the place of any that the later one names."""
    given = {"exits": str(exits.absolute())} if exits else {}
    earlier, _ = _run_of_file(opening, "opening", _reserves_alone)
    run, places = _run_of_file(closing, "closing", lambda settings: _reserves_alone(settings) | given)
    places.files += [opening, closing]
    for text in run.warnings:
        warn(text)
    return movement_book(compare_runs(earlier, run, places))


def _reserves_alone(settings: Settings) -> dict[str, Any]:
    """Without the measures of risk, which a comparison does not show."""
    unwanted = settings_of("risk", "capital", "spread")
    return {name: value for name, value in apart_from_risks(settings).items() if name not in unwanted} | {
        "scenarios": 0
    }


def _run_of_file(path: Path, which: str, changed: Callable[[Settings], Settings] = dict) -> tuple[Run, Places]:
    """Its warnings are held back in the run, and its errors say which of two workbooks they are about."""
    try:
        with collected_warnings():
            places = Places(grids := read_grids(path), path.parent)
            return value_basis(changed(basis_settings(grids)), places), places
    except MortalityError as error:
        raise MortalityError(f"The {which} basis, {path}: {error}") from None


def basis_settings(grids: Sequence[Grid]) -> dict[str, Any]:
    """The settings that have a value. Every bad row is reported at once."""
    grid, start, column, version = _find_format(grids)
    known, settings, faults = settings_of(*BASIS_GROUPS), dict[str, Any](), []
    for row in range(len(grid.rows)):
        label, value = grid.cell(row, column), grid.cell(row, column + 1)
        # A row with no value is a heading, a remark, or a setting left at its default.
        if row == start or not cells.as_text(value) or cells.heading(label) == "setting":
            continue
        try:
            if not cells.as_text(label):
                raise MortalityError(f"'{cells.as_text(value)}' has no name beside it.")
            if (name := choice(label, known, "setting")) in settings:
                raise MortalityError(f"{name} is given twice. Keep one.")
            settings[name] = known[name].parse(value)
        except MortalityError as error:
            faults.append(f"{grid.place(row, column + 1)}: {str(error).partition(' Choose from: title')[0]}")
    if faults:
        raise MortalityError("\n".join([f"{counted(len(faults), 'fault')} in the settings:", *faults]))
    settings, passed_over = without_sample_fit(settings, grids)
    settings = in_present_format(settings, version)
    notes = " ".join(filter(None, (settings.get("format_note"), passed_over)))
    return settings | ({"format_note": notes} if notes else {})


def _find_format(grids: Sequence[Grid]) -> tuple[Grid, int, int, int]:
    """The sheet of settings, the row that states its format, the column of names, and the format's version."""
    found = [
        (grid, row, column, match[1])
        for grid in grids
        for row, values in enumerate(grid.rows[:_SEARCHED_ROWS])
        for column, cell in enumerate(values[1:5])
        if isinstance(cell, str) and (match := _FORMAT.fullmatch(cell.strip()))
    ]
    if not found:
        raise MortalityError(
            f"This is not a basis workbook: no sheet has the setting format, '{FORMAT_NAME} {FORMAT_VERSION}'. "
            "Make one with: mortality new BASIS.xlsx"
        )
    if len(found) > 1:
        raise MortalityError(f"{' and '.join(entry[0].name for entry in found)} each hold settings. Keep one sheet.")
    grid, row, column, version = found[0]
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        raise MortalityError(f"This is a basis of format {version}, from a later release. Upgrade to read it.")
    return grid, row, column, int(version)
