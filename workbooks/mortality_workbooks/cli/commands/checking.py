"""`mortality check`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from mortality_engine.errors import MortalityError
from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Exposure, Sex
from mortality_workbooks.settings.registry import Settings

_WIDEST_LABEL = 44


@command(15, "check")
def check(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Policies, histories, data, a table, a scale or a curve.")
    ],
    *,
    sex: Sex = None,
    exposure: Exposure = None,
    settings: Settings,
) -> None:
    """Show how a file is read: its kind, columns, units and totals, and what is set aside."""
    from mortality_engine.readers.checking import PROBLEM, check_file

    lines = check_file(file, sex=sex, exposure=exposure, **settings).to_numpy().tolist()
    shown = [line for line in lines if line[1] != PROBLEM]
    width = min(max(len(item) for _, item, _ in shown), _WIDEST_LABEL)
    for source, own in groupby(shown, lambda line: line[0]):
        for position, (_, item, value) in enumerate(own):
            if not position or item == "Read as":
                print(f"\n{source}")
            print(f"  {item:<{width}}  {f'{value:,.12g}' if isinstance(value, int | float) else value}")
    if problems := [value for _, item, value in lines if item == PROBLEM]:
        raise MortalityError("\n".join(problems))
