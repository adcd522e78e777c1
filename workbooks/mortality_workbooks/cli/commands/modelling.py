"""`mortality fit` and `mortality project`."""

from typing import Annotated, Any

from mortality_engine.models.names import TITLES
from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Model, OptionalOutput, option
from mortality_workbooks.cli.population import Population
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.kinds import NAMES
from mortality_workbooks.settings.projecting import DEFAULT_LEVEL
from mortality_workbooks.settings.registry import Settings, in_group


@command(20, "fit")
def fit(
    *,
    population: Population,
    model: Annotated[Any, option("--model", NAMES, f"One, or several to compare, of: {', '.join(TITLES)}.")] = "lc",
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Fit a model to deaths and exposure, or compare several."""
    import mortality_engine as me
    from mortality_engine.tasks import tracked

    data = population.read()
    fits = [me.fit(data, name, **settings) for name in tracked(model, "Fitting")]
    if len(fits) == 1:
        show_pairs({str(name): value for name, value in fits[0].summary().items()})
    else:
        show_table("Models compared", me.compare(fits), 2, index=False)
    show_notes(note for fitted in fits for note in fitted.notes)
    if output:
        from mortality_workbooks.reports.fitting import fit_book

        write(fit_book(fits), output, population.files)


@command(30, "fit", "projection", "interval")
def project(*, population: Population, model: Model = "lc", output: OptionalOutput = None, settings: Settings) -> None:
    """Project death rates, with intervals and a table closed to age 120."""
    import mortality_engine as me
    from mortality_workbooks.reports.projecting import expectancies, projection_book, shown_ages

    fitted = me.fit(population.read(), model, **in_group(settings, "fit"))
    projection = fitted.project(**in_group(settings, "projection"))
    level, shown = settings.get("level", DEFAULT_LEVEL), (shown_ages(projection), projection.years[::10])
    show_pairs(projection.settings)
    show_table("Central death rates m", projection.m.loc[shown])
    for side, limit in zip(("Lower", "Upper"), projection.interval(level), strict=True):
        show_table(f"{side} limit of the {100 * level:g}% interval", limit.loc[shown])
    show_table("Cohort life expectancy", expectancies(projection), 2)
    show_notes(projection.life_table().notes)
    if output:
        write(projection_book(projection, level), output, population.files)
