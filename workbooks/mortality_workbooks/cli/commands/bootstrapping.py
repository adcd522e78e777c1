"""`mortality bootstrap`."""

from typing import Annotated, Any

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Model, OptionalOutput, option
from mortality_workbooks.cli.population import Population
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.bootstrapping import KINDS
from mortality_workbooks.settings.kinds import WHOLE, one_of
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL
from mortality_workbooks.settings.registry import Settings, in_group


@command(130, "fit", "interval", long_work=True)
def bootstrap(
    *,
    population: Population,
    model: Model = "lc",
    kind: Annotated[Any, option("--bootstrap", one_of(*KINDS), "How to resample. Default: semiparametric.")] = None,
    refits: Annotated[Any, option("--bootstrap-refits", WHOLE, "How many refits. Default: 500.")] = None,
    seed: Annotated[Any, option("--bootstrap-seed", WHOLE, "The same seed gives the same refits. Default: 1.")] = None,
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Find standard errors and intervals of a model's parameters."""
    import mortality_engine as me
    from mortality_workbooks.reports.bootstrapping import bootstrap_book, error_summary

    level = settings.get("level", DEFAULT_LEVEL)
    given = {name: value for name, value in {"kind": kind, "refits": refits, "seed": seed}.items() if value is not None}
    result = me.fit(population.read(), model, **in_group(settings, "fit")).bootstrap(**given)
    show_pairs({**result.settings, "failed refits": result.n_failed})
    show_table("Standard errors", error_summary(result.parameters(level)))
    show_notes(result.notes)
    if output:
        write(bootstrap_book(result, level), output, population.files)
