"""`mortality populations`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import OptionalOutput, option
from mortality_workbooks.cli.terminal import show_table, write
from mortality_workbooks.settings.kinds import NAMES
from mortality_workbooks.settings.populations import POPULATION_GROUPS
from mortality_workbooks.settings.registry import Settings, in_group
from mortality_workbooks.settings.validating import MODELS, MODELS_HELP


@command(140, *POPULATION_GROUPS, "rates")
def populations(
    data: Annotated[list[Path], typer.Argument(help="HMD folders, or files of deaths and exposure.")],
    *,
    sex: Annotated[
        Any, option("--sex", NAMES, "The sexes. Default: male and female, where the data have them.")
    ] = None,
    model: Annotated[Any, option("--model", MODELS, MODELS_HELP)] = "lc",
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Fit and project many populations, and compare their annuities or, with --origin, their forecasts."""
    from mortality_engine.backtesting.league import ranking_of, scored_cases
    from mortality_engine.backtesting.populations import compare_populations
    from mortality_engine.readers.data import DataSource
    from mortality_engine.tasks import tracked
    from mortality_workbooks.reports.populations import LEAGUE_CAPTION, caption, league_book, populations_book
    from mortality_workbooks.runs.populations import backtests

    read, inputs = [], list[Path]()
    for path in tracked(data, "Reading"):
        source = DataSource.at(path, columns=settings.get("columns"))
        sexes = sex or [s for s in source.sexes_under(**in_group(settings, "rates")) if s != "total"] or [None]
        read += [source.read(one, **in_group(settings, "rates")) for one in sexes]
        inputs += source.files
    if backtests(options := in_group(settings, *POPULATION_GROUPS)):
        cases = scored_cases(read, model, **options)
        show_table(LEAGUE_CAPTION, ranking_of(cases), 3, index=False)
        if output:
            write(league_book(cases, read, settings), output, inputs)
        return
    table = compare_populations(read, model, **options)
    show_table(caption(settings), table, 4, index=False)
    if output:
        write(populations_book(table, read, settings), output, inputs)
