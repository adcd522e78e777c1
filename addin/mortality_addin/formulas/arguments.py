"""Arguments that several worksheet functions take, so that they read and explain them alike."""

from collections.abc import Sequence
from typing import Annotated

from mortality_addin.formulas import readers
from mortality_addin.formulas.broadcast import Numbers
from mortality_addin.formulas.registry import Arg
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.models.result import Fit
from mortality_engine.projection.projection import Projection
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.source import RateSource
from mortality_workbooks.settings.kinds import RATE, WHOLE, one_of
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.settings.validating import MODELS_HELP


def cell_by_cell(help: str) -> Arg:
    """A number or a range of them, read as `Numbers` for `broadcast.each_cell`."""
    return Arg(readers.each_number, help, keeps_errors=True)


def part_of(parts: Sequence[str]) -> Arg:
    """Which of a result's tables to show. The first is the default."""
    return Arg(readers.one(one_of(*parts)), f"What to show: {', '.join(parts)}. Default: {parts[0]}.")


def models_or(default: str) -> Arg:
    return Arg(readers.models, f"{MODELS_HELP} A range works too, and may hold MORT_STRUCTURE. Default: {default}.")


def span(first: int | None, last: int | None) -> tuple[int | None, int | None] | None:
    """Two arguments as the option ages or years, for `merged`."""
    return None if first is None and last is None else (first, last)


def merged(options: Settings | None, **arguments: object) -> Settings:
    """The options, with the arguments that were given. One that is in both places is an error."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if twice := given.keys() & (options or {}).keys():
        raise MortalityError(f"{', '.join(sorted(twice))} is both an argument and an option. Keep one.")
    return {**(options or {}), **given}


DataArg = Annotated[MortalityData, Arg(readers.held(MortalityData, "MORT_DATA"), "A cell that holds MORT_DATA.")]
FitArg = Annotated[Fit, Arg(readers.held(Fit, "MORT_FIT"), "A cell that holds MORT_FIT.")]
FitsArg = Annotated[list[Fit], Arg(readers.several(Fit, "MORT_FIT"), "A range of cells that hold MORT_FIT.")]
ProjectionArg = Annotated[Projection, Arg(readers.held(Projection, "MORT_PROJECT"), "A cell that holds MORT_PROJECT.")]
RatesArg = Annotated[
    RateSource,
    Arg(readers.rates, "A cell that holds MORT_PROJECT, MORT_SCENARIOS or MORT_TABLE, or a range of ages and q."),
]
TableArg = Annotated[
    LifeTable, Arg(readers.life_table, "A cell that holds MORT_PROJECT or MORT_TABLE, or a range of ages and q.")
]

FirstAgeArg = Annotated[int | None, Arg(readers.one(WHOLE), "The lowest age. Default: the data's.")]
LastAgeArg = Annotated[int | None, Arg(readers.one(WHOLE), "The highest age. Default: the data's.")]
LevelArg = Annotated[
    float, Arg(readers.one(RATE), f"The probability that the interval holds. Default: {DEFAULT_LEVEL:.0%}.")
]
SeedArg = Annotated[int, Arg(readers.one(WHOLE), f"The same seed gives the same paths. Default: {DEFAULT_SEED}.")]
RateArg = Annotated[
    float | YieldCurve,
    Arg(readers.interest, "Effective yearly interest, such as 3%, or a yield curve headed term and spot."),
]

AgeArg = Annotated[Numbers, cell_by_cell("The age, or a range of ages.")]
InterestOrCurveArg = Annotated[
    Numbers | YieldCurve,
    Arg(
        readers.each_interest,
        "Effective yearly interest, such as 3%; a range of such rates; or a yield curve headed term and spot.",
        keeps_errors=True,
    ),
]
YearArg = Annotated[
    Numbers | None, cell_by_cell("The calendar year in which the life has that age. Default: the first projected.")
]
