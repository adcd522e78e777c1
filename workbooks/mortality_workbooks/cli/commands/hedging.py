"""`mortality hedge`."""

from pathlib import Path
from typing import Annotated

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Curve, Exposure, Interest, OptionalModel, OptionalOutput, Sex
from mortality_workbooks.cli.terminal import show_notes, show_table, write
from mortality_workbooks.settings.hedging import HEDGING_GROUPS
from mortality_workbooks.settings.registry import Settings, parse_settings


@command(75, *HEDGING_GROUPS, "rates")
def hedge(
    *,
    data: Annotated[Path, typer.Option(help="Deaths and exposure of the index's population.")],
    sex: Sex = None,
    exposure: Exposure = None,
    model: OptionalModel = None,
    interest: Interest = None,
    yield_curve: Curve = None,
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Price a longevity hedge or a mortality bond under each shock law, and set it against a book."""
    from mortality_workbooks.reports.hedging import effectiveness_table, hedge_book, hedge_notes, price_tables
    from mortality_workbooks.runs.hedging import run_hedge
    from mortality_workbooks.runs.sources import Places

    given = {"data": data, "exposure": exposure, "model": model, "interest": interest, "yield_curve": yield_curve}
    sources = parse_settings(given.items(), "sources") | ({"sex": sex} if sex else {})
    run = run_hedge({**sources, **settings}, places := Places([], Path()))
    for label, table in price_tables(run).items():
        show_table(label, table)
    if (effectiveness := effectiveness_table(run)) is not None:
        show_table("Effectiveness", effectiveness, 4)
    show_notes(hedge_notes(run))
    if output:
        write(hedge_book(run), output, places.files)
