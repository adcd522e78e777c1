"""The same models on many populations, side by side."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from mortality_engine.backtesting.candidates import OK, Candidate, Model, candidates
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.models.result import fit_behind
from mortality_engine.pricing.prices import annuity, life_expectancy
from mortality_engine.tasks import map_tasks

_COLUMNS = ("population", "sex", "model", "ages", "years", "bic", "year", "life_expectancy", "annuity", "status")


def compare_populations(
    populations: Iterable[MortalityData],
    models: Model | Sequence[Model] = "lc",
    *,
    age: float = 65,
    interest: float = 0.03,
    year: int | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    window: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit and project each model on each population, for the cohort life expectancy and annuity-due at `age`.

    Parameters
    ----------
    populations
        The data of each population and sex.
    models, ages, years, **options
        As in `backtest`.
    age, interest
        Of the life expectancy and the annuity.
    year
        In which the life has that age. By default, the first after all of the data.
    window
        Fit only the last so many years of each population.

    Returns
    -------
    pandas.DataFrame
        A row for each population, sex and model. A fit that fails is a row whose status says why.

    Examples
    --------
    >>> import mortality_engine as me
    >>> table = compare_populations([me.synthetic_data(sex) for sex in ("male", "female")], ages=(55, 89), window=30)
    >>> table["annuity"].is_monotonic_increasing
    True
    """
    populations = checked_populations(populations)
    options.pop("horizon", None)  # a price looks as far ahead as it needs
    if year is None:
        year = (years and years[1]) or max(int(data.years[-1]) for data in populations)
        year += 1
    tasks = [(data, candidate) for data in populations for candidate in candidates(models, window, options)]
    rows = map_tasks(partial(_row, ages, years, {"age": age, "year": year}, interest), tasks, "Populations")
    if not any("annuity" in row for row in rows):
        raise MortalityError(f"No population could be valued. The first {rows[0]['status']}")
    if troubled := sum(row["status"] != OK for row in rows):
        warn(f"{troubled} of {len(rows)} fits failed or gave a warning: see their status.")
    return pd.DataFrame(rows, columns=list(_COLUMNS)).assign(year=year)


def checked_populations(populations: Iterable[MortalityData]) -> list[MortalityData]:
    listed = list(populations)
    if not listed or not all(isinstance(data, MortalityData) for data in listed):
        raise MortalityError("Give a list of MortalityData, one for each population and sex.")
    return listed


def _row(
    ages: Span | None, years: Span | None, life: dict[str, Any], interest: float, task: tuple[MortalityData, Candidate]
) -> dict[str, object]:
    data, candidate = task
    row: dict[str, object] = {"population": data.name, "sex": data.sex, "model": candidate.label}
    with collected_warnings() as warnings:
        try:
            data = data.select(ages, years)
            projection, _ = candidate.project(data, int(data.years[-1]), 1)
            fit, table = fit_behind(projection), projection.life_table()
            row |= {"ages": fit.settings["ages"], "years": fit.settings["years"]}
            row |= {"bic": fit.bic} if data.has_exposure else {}
            row |= {
                "life_expectancy": life_expectancy(table, **life),
                "annuity": annuity(table, **life, interest=interest),
            }
        except MortalityError as error:
            return {**row, "status": f"failed. {error}"}
    return {**row, "status": " ".join(warnings) or OK}
