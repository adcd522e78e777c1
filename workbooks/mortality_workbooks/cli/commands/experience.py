"""`mortality graduate`."""

from pathlib import Path
from typing import Annotated

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import OptionalOutput, Sex
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.experience import EXPERIENCE_GROUPS
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.sheets.saving import check_output

_HISTORIES = "A file of policy histories; repeat the flag for each portfolio. Or deaths and exposure by age."
_REFERENCE = "A table of q to measure and graduate against, by age or by age and year."
_ROWS_SHOWN = 20


@command(80, *EXPERIENCE_GROUPS, long_work=True)
def graduate(
    *,
    histories: Annotated[list[Path], typer.Option("--histories", help=_HISTORIES)],
    reference: Annotated[Path | None, typer.Option("--reference", help=_REFERENCE)] = None,
    sex: Sex = None,
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Turn a portfolio's own experience into a projected table, closed to age 120, and rating factors."""
    from mortality_engine.models.graduation.judging import compare_graduations
    from mortality_workbooks.reports.experience.workbook import experience_book, headline
    from mortality_workbooks.reports.projecting import expectancies
    from mortality_workbooks.runs.experience import run_study

    inputs = [*histories, *([reference] if reference else [])]
    if output:
        check_output(output, inputs)
    study = run_study(histories, reference, sex, settings)
    show_pairs(headline(study))
    if study.histories is not None and len(rejected := study.histories.rejected):
        shown = rejected.head(_ROWS_SHOWN) if output else rejected
        show_table("Rejected records" + " (the workbook has all)" * (len(shown) < len(rejected)), shown, index=False)
    if study.rating:
        show_table("Rating factors: multipliers of the reference's q", study.rating.classes, 3, index=False)
    tests = compare_graduations(study.fits)
    show_table("Graduations compared", tests.map(lambda value: f"{value:.{3 if abs(value) < 1 or value % 1 else 0}f}"))
    show_table("Cohort life expectancy", expectancies(study.projection), 2)
    show_notes((*study.notes, *study.projection.life_table().notes))
    if output:
        write(experience_book(study), output, inputs)
