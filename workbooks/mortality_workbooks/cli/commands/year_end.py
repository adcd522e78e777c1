"""`mortality compare`."""

from pathlib import Path
from typing import Annotated

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Output
from mortality_workbooks.cli.terminal import write
from mortality_workbooks.sheets.saving import check_output


@command(75)
def compare(
    opening: Annotated[Path, typer.Argument(metavar="OPENING.xlsx", help="The basis workbook of the earlier date.")],
    closing: Annotated[Path, typer.Argument(metavar="CLOSING.xlsx", help="The basis workbook of the later date.")],
    *,
    exits: Annotated[Path | None, typer.Option(help="A file of why policies left: policy_id and reason.")] = None,
    output: Output,
) -> None:
    """Explain the change in the reserve between two basis workbooks, step by step."""
    from mortality_workbooks.basis.reading import comparison_book

    check_output(output, [opening, closing, *([exits] if exits else [])])
    book = comparison_book(opening, closing, exits)
    print(book.headline)
    write(book, output)
