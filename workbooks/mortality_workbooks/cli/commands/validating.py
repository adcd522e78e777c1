"""`mortality backtest` and `mortality gof`."""

from typing import Annotated, Any

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import OptionalOutput, option
from mortality_workbooks.cli.population import Population
from mortality_workbooks.cli.terminal import show_notes, show_table, write
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.settings.validating import BACKTEST_GROUPS, GOF_GROUPS, MODELS, MODELS_HELP

Models = Annotated[Any, option("--model", MODELS, MODELS_HELP)]


@command(90, *BACKTEST_GROUPS, "validation")
def backtest(
    *, population: Population, model: Models = "lc", output: OptionalOutput = None, settings: Settings
) -> None:
    """Rank models by how well they would have forecast years that they had not seen."""
    from mortality_workbooks.reports.validating.workbook import briefly, validate, validation_book

    result, study = validate(population.read(), model, settings)
    _show_statement(result.statement, result.troubles)
    show_table("Backtest ranking", briefly(result.ranking), 5)
    if study:
        print()
        _show_statement(study.statement, study.troubles)
        show_table("Goodness-of-fit ranking", briefly(study.ranking), 3)
    show_notes([*result.notes, *(study.notes if study else ())])
    if output:
        write(validation_book(result, study), output, population.files)


@command(100, *GOF_GROUPS, long_work=True)
def gof(
    *,
    population: Population,
    model: Models = "lc,m2,apc,cbd,m6,m7",
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Test the goodness of fit of models on rolling windows."""
    from mortality_engine.backtesting.goodness import goodness_of_fit
    from mortality_workbooks.reports.validating.workbook import briefly, validation_book

    study = goodness_of_fit(population.read(), model, **settings)
    _show_statement(study.statement, study.troubles)
    show_table("Share of tests failed", briefly(study.ranking), 3)
    for kind in ("mortality", "state", "annuity"):
        show_table(f"{kind.capitalize()} residuals", briefly(study.tests(kind)), 3)
    show_notes(study.notes)
    if output:
        write(validation_book(None, study), output, population.files)


def _show_statement(statement: str, troubles: list[str]) -> None:
    """Less its lines about models in trouble, which are printed as warnings."""
    print("\n".join(line for line in statement.splitlines() if line not in troubles))
