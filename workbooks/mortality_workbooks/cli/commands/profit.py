"""`mortality profit`."""

from pathlib import Path
from typing import Annotated

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import OptionalOutput
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.profit import PROFIT_GROUPS
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.sheets.saving import check_output


@command(72, *PROFIT_GROUPS)
def profit(
    basis: Annotated[Path, typer.Argument(metavar="BASIS.xlsx", help="The basis workbook. A flag replaces its value.")],
    *,
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Test the profit of a basis workbook's policies, and solve for a rate table."""
    from mortality_engine.files.opening import read_grids
    from mortality_workbooks.basis.reading import basis_settings
    from mortality_workbooks.reports.profit import profit_book
    from mortality_workbooks.runs.profit import run_profit
    from mortality_workbooks.runs.sources import Places

    if output:
        check_output(output, [basis])
    # A file on the command line is looked for from the working folder, and one in the basis from the basis's.
    files = {
        name: Path(str(settings[name])) for name in ("reserve_interest", "reserve_assumptions") if name in settings
    }
    flags = {**settings, **{name: str(file.resolve()) for name, file in files.items() if file.is_file()}}
    grids = read_grids(basis)
    run = run_profit(basis_settings(grids) | flags, Places(grids, basis.parent))
    found = run.test.summary().astype(object).fillna("none")
    show_pairs({**run.test.settings, **{str(name): value for name, value in found.items()}})
    show_table("Profit signature", run.test.signature, 2)
    if run.rates is not None:
        show_table("Premiums that meet the target", run.rates, 2)
    show_notes(filter(None, [run.settings.get("format_note")]))
    if output:
        write(profit_book(run), output)
