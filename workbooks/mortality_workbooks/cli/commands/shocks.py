"""`mortality shocks` and `mortality premiums`."""

from typing import Annotated, Any

from mortality_engine.errors import MortalityError
from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Model, OptionalOutput, option
from mortality_workbooks.cli.population import Population
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.kinds import NAMES
from mortality_workbooks.settings.registry import Settings, in_group


@command(110, "fit", "past_shocks", "laws", "simulation", long_work=True)
def shocks(*, population: Population, model: Model = "lc", output: OptionalOutput = None, settings: Settings) -> None:
    """Compare the laws of an index's shocks: normal, jumps and heavy tails."""
    import mortality_engine as me
    from mortality_workbooks.reports.shocks import compared, path_terms, shocks_book

    fitted = me.fit(population.read(), model, **in_group(settings, "fit"))
    comparison, terms = compared(fitted, settings), path_terms(settings)
    errors = comparison.path_errors(**terms) if terms["scenarios"] else None
    show_pairs({**fitted.settings, **comparison.settings, **{str(k): v for k, v in comparison.summary().items()}})
    show_table("Laws compared", comparison.table, 3)
    print()
    for name, law in comparison.fits.items():
        print(f"{name}: {', '.join(f'{parameter}={value:.6g}' for parameter, value in law.parameters.items())}")
    if errors is not None:
        show_table(f"MAPE of m over simulated paths, in %, on the last {terms['holdout']} years", 100 * errors, 2)
    show_notes((*fitted.notes, *comparison.notes))
    if output:
        write(shocks_book(fitted, comparison, errors, terms), output, population.files)


@command(120, "premiums", "fit", "projection")
def premiums(
    *,
    population: Population,
    model: Annotated[Any, option("--model", NAMES, "The models to compare.")] = "mmtm,mtm,lc_svd",
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Compare models' term premiums with the one that the observed rates would have given."""
    from mortality_engine.backtesting.hindsight import compare_premiums
    from mortality_workbooks.reports.hindsight import premium_errors, premiums_book

    if "horizon" in settings:
        raise MortalityError("The models are projected for the term of the cover. Give --term in place of --horizon.")
    data = population.read()
    table = compare_premiums(data, model, **settings)
    show_pairs(table.attrs["terms"])
    show_table("Net single premium per unit of benefit", table)
    show_table("Error against the realised premium, in %", 100 * premium_errors(table), 1)
    show_notes(table.attrs["notes"])
    if output:
        write(premiums_book(data, table), output, population.files)
