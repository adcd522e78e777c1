"""How much the choice of model matters: the lifetime of the same cohorts under each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.backtesting.density_regions import DensityRegions, density_regions
from mortality_engine.checks import whole_number
from mortality_engine.data.histories import NOMINAL_YEAR
from mortality_engine.errors import MortalityError
from mortality_engine.models.graduation.judging import distinct
from mortality_engine.notebook.tables import shown_as
from mortality_engine.pricing.prices import annuity
from mortality_engine.projection.projection import Projection
from mortality_engine.tables.closure import LAST_AGE
from mortality_engine.tables.life_table import LifeTable

MEASURES = ("partial life expectancy", "median age at death", "standard deviation", "entropy", "annuity")


@dataclass(frozen=True, eq=False)
@shown_as("measures")
class ModelRisk:
    """The result of `me.model_risk`. `measures` and `survival` have a column for each model."""

    measures: pd.DataFrame  # by measure and age
    survival: pd.DataFrame  # by age and years ahead
    regions: DensityRegions | None  # None with under four models, or if they agree
    year: int
    term: int
    interest: float


def model_risk(
    models: Iterable[Projection] | Mapping[str, Projection | LifeTable],
    ages: Sequence[int] | None = None,
    year: int | None = None,
    *,
    term: int = 40,
    interest: float = 0.03,
) -> ModelRisk:
    """How much the choice of model matters: the lifetime of the same cohorts under each.

    Parameters
    ----------
    models
        Projections or life tables, in a list or by name.
    ages
        Of the cohorts. By default, those of 30, 40 ... 80 that all the models cover.
    year
        In which the cohorts have those ages. By default, the first projected.
    term
        The years at which the lifetime is cut off, for its expectancy, standard deviation and entropy.
    interest
        For the annuity, which is yearly in advance for the whole of life.

    Returns
    -------
    ModelRisk
        Its ``measures`` has those four and the median age at death, and ``survival`` the survival curves, each with a
        column for each model. With four models or more, ``regions`` shows which lie apart from the rest (Hyndman and
        Shang, 2010).

    Examples
    --------
    >>> import mortality_engine as me
    >>> data = me.synthetic_data().select(ages=(55, 89), years=(1980, 2019))
    >>> risk = me.model_risk([me.fit(data, model).project() for model in ("lc", "cbd")], ages=[65])
    >>> risk.measures.loc[("annuity", 65)].round(1).to_dict()
    {'lc': 15.6, 'cbd': 15.6}
    """
    tables = _tables(models)
    term = whole_number(term, "The term", 1, LAST_AGE)
    if ages is None:
        first = max(table.first_age for table in tables.values())
        ages = [age for age in range(30, 90, 10) if age >= first] or [first]
    chosen = np.unique([whole_number(age, "An age", 0, LAST_AGE) for age in np.ravel(ages).tolist()])
    if year is None:
        year = max(table.usual_year or table.first_year or 0 for table in tables.values()) or NOMINAL_YEAR
    start = whole_number(year, "The year")
    measures, survival = {}, {}
    for name, table in tables.items():
        alive = _alive(table, chosen, start, term)
        value = np.asarray(annuity(table, chosen, interest, start))
        measures[name] = np.concatenate([*_summaries(alive, chosen, term), value])
        survival[name] = alive[:, : term + 1].ravel()
    summary = pd.DataFrame(measures, pd.MultiIndex.from_product([MEASURES, chosen], names=["measure", "age"]))
    curves = pd.DataFrame(survival, pd.MultiIndex.from_product([chosen, range(term + 1)], names=["age", "years"]))
    return ModelRisk(summary, curves, density_regions(summary.iloc[: chosen.size].T), start, term, interest)


def _tables(models: Iterable[Projection] | Mapping[str, Projection | LifeTable]) -> dict[str, LifeTable]:
    given = list(models.values() if isinstance(models, Mapping) else models) if isinstance(models, Iterable) else []
    tables = [model.life_table() if isinstance(model, Projection) else model for model in given]
    if not tables or not all(isinstance(table, LifeTable) for table in tables):
        raise MortalityError("Give a list of projections or life tables. For a graduation, call project() first.")
    names = map(str, models) if isinstance(models, Mapping) else distinct([table.name or "table" for table in tables])
    return dict(zip(names, tables, strict=True))


def _alive(table: LifeTable, ages: IntArray, year: int, term: int) -> FloatArray:
    """Survival probabilities, shaped (age, whole years ahead), until all are dead."""
    ahead = np.arange(max(table.last_age + 3.0, term + 1))
    return np.asarray(annuity(table, ages[:, None], 0.0, year, term=1, deferral=ahead))


def _summaries(alive: FloatArray, ages: IntArray, term: int) -> list[FloatArray]:
    """Deaths are uniform within a year, as in the prices. Entropy is Keyfitz's: -(integral of S log S) / expectancy."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    part, weights = (nodes + 1) / 2, weights / 2
    within = alive[:, :term, None] * (1 - part) + alive[:, 1 : term + 1, None] * part
    mean = (within @ weights).sum(axis=1)
    square = ((2 * (np.arange(term)[:, None] + part) * within) @ weights).sum(axis=1)
    median = np.array([np.interp(-0.5, -curve, np.arange(curve.size)) for curve in alive])
    entropy = (special.entr(within) @ weights).sum(axis=1) / mean
    return [mean, ages + median, np.sqrt(np.maximum(square - mean**2, 0)), entropy]
