"""The errors of a fit's parameters."""

from typing import Annotated

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import FitArg, LevelArg, SeedArg
from mortality_addin.formulas.handles import Held
from mortality_addin.formulas.registry import Arg, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.models.bootstrap.parameters import Bootstrap
from mortality_engine.models.bootstrap.refits import DEFAULT_REFITS, DEFAULT_SEED, KINDS
from mortality_workbooks.settings.kinds import WHOLE, one_of
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL


@worksheet_function
def mort_bootstrap(
    fit: FitArg,
    kind: Annotated[str, Arg(readers.one(one_of(*KINDS)), "semiparametric (default) or residual.")] = "semiparametric",
    refits: Annotated[int, Arg(readers.one(WHOLE), f"How many refits. Default: {DEFAULT_REFITS}.")] = DEFAULT_REFITS,
    seed: SeedArg = DEFAULT_SEED,
) -> Held:
    """Refits to resampled deaths, for MORT_PARAMETER_ERRORS. For prices, give MORT_PROJECT the option bootstrap."""
    result = fit.bootstrap(kind, refits, seed)
    return Held(result, f"{fit.model} bootstrap of {refits}" + (f", {result.n_failed} FAILED" * bool(result.n_failed)))


@worksheet_function
def mort_parameter_errors(
    bootstrap: Annotated[
        Bootstrap, Arg(readers.held(Bootstrap, "MORT_BOOTSTRAP"), "A cell that holds MORT_BOOTSTRAP.")
    ],
    level: LevelArg = DEFAULT_LEVEL,
) -> Rows:
    """A row for each parameter of a fit: its estimate, standard error and interval."""
    return without_index(bootstrap.parameters(level).reset_index())
