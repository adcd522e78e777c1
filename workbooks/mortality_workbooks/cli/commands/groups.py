"""`mortality group`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import OptionalOutput, option
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.groups import GROUP_MODEL, GROUP_MODEL_HELP
from mortality_workbooks.settings.kinds import NAMES
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL
from mortality_workbooks.settings.registry import Settings, in_group

if TYPE_CHECKING:
    from mortality_engine.data.mortality_data import MortalityData

_REFERENCE = "auto, li_lee: a wider population that informs the trend. Give it again for a second file."


@command(35, "group", "reference", "fit", "projection", "interval", "rates")
def group(
    data: Annotated[list[Path], typer.Argument(help="HMD folders, or files of deaths and exposure.")],
    *,
    sex: Annotated[
        Any, option("--sex", NAMES, "The sexes. Default: male and female, where the data have them.")
    ] = None,
    model: Annotated[Any, option("--model", GROUP_MODEL, GROUP_MODEL_HELP)] = "auto",
    reference: Annotated[list[Path] | None, typer.Option("--reference", help=_REFERENCE)] = None,
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Fit and project the sexes, or a portfolio and its country, as one group."""
    from mortality_engine.models.groups.fitting import fit_group
    from mortality_workbooks.reports.groups import group_book, group_expectancies, group_notes
    from mortality_workbooks.runs.groups import by_name, reading_reference, references_for

    inputs: list[Path] = []
    populations = by_name(_read(data, sex, settings, inputs))
    with reading_reference(settings) as own:
        # Given settings of its own, the reference takes none of the data's headings or part.
        usual = {name: value for name, value in settings.items() if not own or name not in {"columns", "part"}}
        references = references_for(populations, _read(reference or [], None, usual | own, inputs, populations))
    fitted = fit_group(populations, model, reference=references, **in_group(settings, "group", "fit"))
    projections = fitted.project(**in_group(settings, "projection"))
    show_pairs(fitted.settings)
    show_table("Fits", fitted.summary().drop(["model", "formula"]))
    show_table("Correlations of the yearly shocks", fitted.correlation, 2)
    show_table("Cohort life expectancy", group_expectancies(projections), 2, index=False)
    show_notes(group_notes(projections))
    if output:
        write(group_book(projections, settings.get("level", DEFAULT_LEVEL)), output, inputs)


def _read(
    paths: list[Path],
    sexes: list[str] | None,
    settings: Settings,
    inputs: list[Path],
    like: "dict[str, MortalityData] | None" = None,
) -> list["MortalityData"]:
    """Each file's populations, of the sexes in `like` if it has them. The files that were read join `inputs`."""
    from mortality_engine.readers.data import DataSource

    populations, wanted = [], {one.sex for one in (like or {}).values()}
    for source in (DataSource.at(path, columns=settings.get("columns")) for path in paths):
        held = source.sexes_under(**in_group(settings, "rates"))
        usual = [one for one in ("male", "female") if one in held]
        chosen: list[Any] = sexes or [one for one in held if one in wanted] or usual or [None]
        populations += [source.read(one, **in_group(settings, "rates")) for one in chosen]
        inputs += source.files
    return populations
