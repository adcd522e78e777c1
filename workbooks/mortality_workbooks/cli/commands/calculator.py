"""`mortality calculator`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Exposure, OptionalModel, Output, option
from mortality_workbooks.cli.terminal import show_notes, write
from mortality_workbooks.settings.calculator import CALCULATOR_GROUPS
from mortality_workbooks.settings.kinds import RATE
from mortality_workbooks.settings.registry import Settings, parse_settings


@command(45, *CALCULATOR_GROUPS)
def calculator(
    *,
    output: Output,
    data: Annotated[Path | None, typer.Option(help="Deaths and exposure to fit and project.")] = None,
    exposure: Exposure = None,
    table: Annotated[Path | None, typer.Option(help="A life table to price on, in place of --data.")] = None,
    sex: Annotated[
        str | None, typer.Option("--sex", metavar="SEX", help="male, female or total. Default: men and women.")
    ] = None,
    model: OptionalModel = None,
    interest: Annotated[Any, option("--interest", RATE, "The rate that the quote starts with. Default: 3%.")] = None,
    settings: Settings,
) -> None:
    """Write a workbook that prices with no macros, add-in or Python."""
    from mortality_workbooks.reports.calculator.workbook import calculator_book
    from mortality_workbooks.runs.calculator import run_calculator
    from mortality_workbooks.runs.sources import Places

    given = {"data": data, "exposure": exposure, "table": table, "model": model, "interest": interest}
    sources = parse_settings(given.items(), "sources") | ({"sex": sex} if sex else {})
    run = run_calculator({**sources, **settings}, places := Places([], Path()))
    book = calculator_book(run, places.fingerprints())
    print(book.headline)
    show_notes(note for life_table in run.tables.values() for note in life_table.notes)
    write(book, output, places.files)
