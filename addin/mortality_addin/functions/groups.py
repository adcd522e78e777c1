"""Populations fitted as a group."""

from typing import Annotated

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import FirstAgeArg, LastAgeArg, merged, span
from mortality_addin.formulas.handles import Held, is_handle
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_engine.checks import choice
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.groups.fitting import fit_group
from mortality_engine.models.groups.group import GroupFit
from mortality_workbooks.runs.groups import by_name, references_for
from mortality_workbooks.settings.groups import GROUP_MODEL, GROUP_MODEL_HELP
from mortality_workbooks.settings.kinds import TEXT, WHOLE, as_text
from mortality_workbooks.settings.registry import Settings

_DATA = readers.several(MortalityData, "MORT_DATA")
GroupArg = Annotated[GroupFit, Arg(readers.held(GroupFit, "MORT_FIT_GROUP"), "A cell that holds MORT_FIT_GROUP.")]
PopulationArg = Annotated[str, Arg(readers.one(TEXT), "A population's name, such as male.")]


def _populations(cells: Cells) -> dict[str, MortalityData]:
    """Handles of data, with a name beside or above each if the user gives any."""
    filled = [cell for row in cells for cell in row if cell is not None]
    names = [as_text(cell) for cell in filled if not is_handle(cell)]
    if 2 * len(names) != len(filled):
        return by_name(_DATA(cells))  # a stray text is reported as a cell that holds no data
    if len({name.casefold() for name in names}) < len(names):
        raise MortalityError(f"The names {', '.join(names)} are not all different. Give each population its own")
    return dict(zip(names, _DATA([[cell for cell in filled if is_handle(cell)]]), strict=True))


@worksheet_function
def mort_fit_group(
    populations: Annotated[
        dict[str, MortalityData],
        Arg(_populations, "Cells that hold MORT_DATA, each with a name beside it. Default names: their sexes."),
    ],
    model: Annotated[str, Arg(readers.one(GROUP_MODEL), GROUP_MODEL_HELP)] = "auto",
    first_age: FirstAgeArg = None,
    last_age: LastAgeArg = None,
    reference: Annotated[
        list[MortalityData] | None,
        Arg(_DATA, "For auto and li_lee: MORT_DATA of a wider population; one for all, or one for each."),
    ] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("fit", "group"), "Two columns of options, such as years.")
    ] = None,
) -> Held:
    """Fits the sexes, or a portfolio and its country, as one group, for MORT_PROJECT_GROUP."""
    references = references_for(populations, reference or [])
    group = fit_group(populations, model, reference=references, **merged(options, ages=span(first_age, last_age)))
    return Held(group, f"{group.model} group{_flag(group)} of {', '.join(group)}")


@worksheet_function
def mort_project_group(
    group: GroupArg,
    population: PopulationArg,
    horizon: Annotated[int | None, Arg(readers.one(WHOLE), "The years to show. Default: 50.")] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("projection"), "Two columns of options, such as closure.")
    ] = None,
) -> Held:
    """Projects one population of a group, as MORT_PROJECT would. Under equal seeds, its paths go with the others'."""
    name = choice(population, group, "population")
    projection = group.project(**merged(options, horizon=horizon))[name]
    years = f"{projection.years[0]}-{projection.years[-1]}"
    return Held(projection, f"{group.model} projection {years}{_flag(group)} {name}")


@worksheet_function
def mort_group_member(group: GroupArg, population: PopulationArg) -> Held:
    """One population's fit within a group, for MORT_SUMMARY, MORT_PARAMETERS and MORT_RESIDUALS."""
    name = choice(population, group, "population")
    return Held(group[name], f"{group.model} fit{_flag(group)} {name}")


def _flag(group: GroupFit) -> str:
    return "" if all(fit.converged for fit in group.values()) else " NOT CONVERGED"
