"""Fits, and what can be read from them."""

from typing import Annotated, Any

import pandas as pd

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import DataArg, FirstAgeArg, FitArg, FitsArg, LastAgeArg, merged, span
from mortality_addin.formulas.handles import Held, is_handle
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.checks import choice
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.catalogue import fit as fit_model
from mortality_engine.models.comparison import compare
from mortality_engine.models.structure import Structure
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.settings.kinds import FLAG, TEXT, WHOLE, as_text, one_of
from mortality_workbooks.settings.registry import Settings


def _model(cells: Cells) -> str | Structure:
    cell = readers.single(cells)
    return readers.held(Structure, "MORT_STRUCTURE")(cells) if is_handle(cell) else as_text(cell)


@worksheet_function
def mort_structure(
    period: Annotated[
        list[str],
        Arg(
            readers.names,
            'The age loading of each period index, as a range or a list such as "free, constant": free, constant, '
            "linear, falling, quadratic, young or to_last_age.",
        ),
    ],
    cohort: Annotated[
        str | None, Arg(readers.one(TEXT), "The age loading of the cohort effect. Default: no cohort effect.")
    ] = None,
    age_term: Annotated[bool, Arg(readers.one(FLAG), "Whether each age has its own level a(x). Default: yes.")] = True,
    link: Annotated[str, Arg(readers.one(one_of("log", "logit")), "log (default) or logit.")] = "log",
) -> Held:
    """An age-period-cohort model of your own, to give MORT_FIT in place of a model's name."""
    structure = Structure(period=period, cohort=cohort, static=age_term, link=link)
    return Held(structure, str(structure), repr(structure))


@worksheet_function
def mort_fit(
    data: DataArg,
    model: Annotated[
        str | Structure,
        Arg(
            _model,
            "lc (default), lc_svd, rh, m2, apc, cbd, m6, m7, m8, plat, mtm, mmtm, fpca, apci or auto; or a cell that "
            "holds MORT_STRUCTURE.",
        ),
    ] = "lc",
    first_age: FirstAgeArg = None,
    last_age: LastAgeArg = None,
    first_year: Annotated[int | None, Arg(readers.one(WHOLE), "The first year. Default: the data's.")] = None,
    last_year: Annotated[int | None, Arg(readers.one(WHOLE), "The last year. Default: the data's.")] = None,
    options: Annotated[Settings | None, Arg(readers.options("fit"), "Two columns of options, such as clip.")] = None,
) -> Held:
    """Fits a mortality model to data, for MORT_PROJECT, MORT_SUMMARY and MORT_COMPARE."""
    fit = fit_model(data, model, **merged(options, ages=span(first_age, last_age), years=span(first_year, last_year)))
    flag = "" if fit.converged else " NOT CONVERGED"
    return Held(fit, f"{fit.model} fit {fit.settings['ages']} {fit.settings['years']}{flag}")


@worksheet_function
def mort_summary(
    source: Annotated[
        Any, Arg(readers.held(object, "a function such as MORT_FIT"), "A cell that holds data, a fit or any handle.")
    ],
    item: Annotated[str | None, Arg(readers.one(TEXT), "One line's name, such as aic. Default: all of them.")] = None,
) -> Rows:
    """Two columns that describe a handle: the settings in force, a fit's deviance, AIC and BIC, and any notes."""
    facts = _facts(source)
    if item:
        return [[facts[choice(item, facts, "item")]]]
    return [*map(list, facts.items()), *(["note", note] for note in getattr(source, "notes", ()))]


def _facts(source: Any) -> dict[str, object]:
    if isinstance(source, MortalityData):
        totals = {name: getattr(source, name).sum().sum() for name in ("deaths", "exposure") if source.has_exposure}
        return {"name": source.name, "sex": source.sex, **_extent(source), **totals, "fingerprint": source.fingerprint}
    if isinstance(source, LifeTable):
        return {"name": source.name, **_extent(source)}
    if isinstance(source, Scenarios):
        return {**source.projection.settings, "scenarios": source.n_paths, "seed": str(source.seed)}
    if hasattr(source, "summary") and isinstance(summary := source.summary(), pd.Series):
        return dict(summary)
    return dict(getattr(source, "settings", {"description": str(source)}))


def _extent(source: MortalityData | LifeTable) -> dict[str, object]:
    labels = {"ages": source.ages, "years": source.years}
    return {name: f"{values[0]}-{values[-1]}" for name, values in labels.items() if values is not None}


@worksheet_function
def mort_parameters(
    fit: FitArg,
    part: Annotated[str, Arg(readers.one(TEXT), "age, period (default) or cohort.")] = "period",
) -> pd.DataFrame:
    """A fit's parameters by age, by year or by year of birth, with their labels."""
    tables = fit.parameters
    if part in {"age", "period", "cohort"} - tables.keys():
        raise MortalityError(f"{fit.model} has no {part} parameters. Choose from: {', '.join(tables) or 'none'}.")
    return tables[choice(part, tables, "part")]


@worksheet_function
def mort_residuals(
    fit: FitArg,
    kind: Annotated[str, Arg(readers.one(TEXT), "deviance (default), scaled or pearson.")] = "deviance",
) -> pd.DataFrame:
    """A fit's residuals by age and year, with their labels. A cell that had no weight is blank."""
    return fit.residuals(kind)


@worksheet_function
def mort_compare(fits: FitsArg) -> Rows:
    """One row for each fit, ranked by BIC. Fits on different cells or links are listed but not ranked."""
    return without_index(compare(fits))
