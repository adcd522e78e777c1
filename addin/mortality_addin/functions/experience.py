"""From policy histories to a graduation, its tests and its model risk."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import FirstAgeArg, FitsArg, LastAgeArg, TableArg, merged, part_of, span
from mortality_addin.formulas.handles import Held
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.arrays import FloatArray
from mortality_engine.backtesting.model_risk import model_risk
from mortality_engine.data.histories import Histories
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.graduation.graduate import Graduation, graduate
from mortality_engine.models.graduation.judging import actual_to_expected, compare_graduations
from mortality_engine.models.graduation.names import METHODS
from mortality_engine.models.graduation.rating import PARTS, rating_factors
from mortality_engine.projection.projection import Projection
from mortality_engine.readers.histories import histories_in, read_histories
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.settings.kinds import RATE, TEXT, WHOLE, one_of
from mortality_workbooks.settings.registry import Settings

HistoriesArg = Annotated[Histories, Arg(readers.held(Histories, "MORT_HISTORIES"), "A cell that holds MORT_HISTORIES.")]
ExperienceArg = Annotated[
    MortalityData, Arg(readers.held(MortalityData, "MORT_EXPOSURE"), "A cell that holds MORT_EXPOSURE or MORT_DATA.")
]


@worksheet_function
def mort_histories(
    source: Annotated[
        Cells,
        Arg(readers.raw, "A range with a row for each life, under its headings; or file paths.", is_personal=True),
    ],
    options: Annotated[
        Settings | None, Arg(readers.options("records_alone"), "Two columns, such as day_first and columns.")
    ] = None,
) -> Held:
    """Policy histories: dates of birth, entry and exit, or ages at entry and exit, and who died."""
    if len(source) == 1 or len(source[0]) == 1:
        paths = [readers.path([[cell]]) for row in source for cell in row if cell is not None]
        histories = read_histories(paths, **options or {})
    else:
        histories = histories_in([(readers.RANGE_NAME, [readers.grid(source)])], **options or {})
    rejected = f" ({len(histories.rejected)} REJECTED)" if len(histories.rejected) else ""
    return Held(histories, f"histories of {len(histories)} lives{rejected}", histories.fingerprint)


@worksheet_function
def mort_rejected(histories: HistoriesArg) -> Rows:
    """The records that cannot be true, each with its row and the reason. They are in no result."""
    return without_index(histories.rejected)


@worksheet_function
def mort_exposure(
    histories: HistoriesArg,
    sex: Annotated[str | None, Arg(readers.one(TEXT), "male, female or total, if there are several.")] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("exposure"), "Two columns of options, such as observed_to.")
    ] = None,
) -> Held:
    """Deaths and exact central exposure by age and year. The result serves wherever MORT_DATA does."""
    from mortality_workbooks.runs.experience import experience_data

    data, _ = experience_data(histories, histories.name, sex, options or {})
    extent = f"{data.ages[0]}-{data.ages[-1]} {data.years[0]}-{data.years[-1]}"
    return Held(data, " ".join(filter(None, ("exposure", data.sex, extent))))


@worksheet_function
def mort_actual_to_expected(
    data: ExperienceArg,
    reference: TableArg,
    group_by: Annotated[str, Arg(readers.one(one_of("age", "year")), "age (default) or year.")] = "age",
    band: Annotated[int | None, Arg(readers.one(WHOLE), "Ages or years to a row. Default: 5 ages, or 1 year.")] = None,
    level: Annotated[float, Arg(readers.one(RATE), "The confidence level of the limits. Default: 95%.")] = 0.95,
) -> pd.DataFrame:
    """Actual deaths against those that a reference table expects, with confidence limits."""
    return actual_to_expected(data, reference, group_by, band=band, level=level)


@worksheet_function
def mort_rating_factors(
    histories: HistoriesArg,
    reference: TableArg,
    columns: Annotated[
        list[str] | None, Arg(readers.names, "The headings that make the classes, such as smoker. Default: one class.")
    ] = None,
    sex: Annotated[str | None, Arg(readers.one(TEXT), "male, female or total, if there are several.")] = None,
    female_reference: Annotated[
        LifeTable | None, Arg(readers.life_table, "The table for women, if the reference is for men alone.")
    ] = None,
    first_age: FirstAgeArg = None,
    last_age: LastAgeArg = None,
    level: Annotated[float, Arg(readers.one(RATE), "The confidence level of the limits. Default: 95%.")] = 0.95,
    part: Annotated[str, part_of(PARTS)] = "classes",
    options: Annotated[
        Settings | None, Arg(readers.options("exposure"), "Two columns of options, such as by and observed_to.")
    ] = None,
) -> Rows:
    """A multiplier of the reference's q for each class of lives, by a Poisson GLM. It serves as the Assumptions."""
    from mortality_workbooks.runs.experience import counting_options

    tables = reference if female_reference is None else {"male": reference, "female": female_reference}
    counting = {**counting_options(options or {}), "sex": sex, "ages": span(first_age, last_age)}
    return without_index(rating_factors(histories, tables, columns or (), level=level, part=part, **counting))


@worksheet_function
def mort_graduate(
    data: ExperienceArg,
    reference: Annotated[
        LifeTable | None, Arg(readers.life_table, "A cell that holds MORT_TABLE or MORT_PROJECT, or a range of q.")
    ] = None,
    method: Annotated[str | None, Arg(readers.one(TEXT), f"{', '.join(METHODS)}. Default: the best by AIC.")] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("graduation"), "Two columns of options, such as ages or bandwidth.")
    ] = None,
) -> Held:
    """Smooths a portfolio's death rates, alone or against a reference. The result serves wherever MORT_FIT does."""
    fit = graduate(data, reference, **merged(options, method=method))
    return Held(fit, f"{fit.model} graduation {fit.settings['ages']} {fit.settings['years']}")


@worksheet_function
def mort_graduation_errors(
    graduation: Annotated[Graduation, Arg(readers.held(Graduation, "MORT_GRADUATE"), "A cell with MORT_GRADUATE.")],
) -> pd.DataFrame:
    """The standard error of each graduated log m, which is about the relative error of the rate."""
    return graduation.standard_error


@worksheet_function
def mort_compare_graduations(graduations: FitsArg) -> pd.DataFrame:
    """Deviance, chi-squared, large residuals, signs, runs, SMR, MAPE and R-squared, for graduations side by side."""
    return compare_graduations(graduations)


@worksheet_function
def mort_model_risk(
    projections: Annotated[
        Sequence[Projection], Arg(readers.several(Projection, "MORT_PROJECT"), "Cells that hold MORT_PROJECT.")
    ],
    ages: Annotated[FloatArray | None, Arg(readers.numbers, "The cohorts' ages. Default: 30, 40, ... 80.")] = None,
    interest: Annotated[float, Arg(readers.one(RATE), "Interest for the annuity. Default: 3%.")] = 0.03,
    start_year: Annotated[
        int | None, Arg(readers.one(WHOLE), "The year in which they have those ages. Default: the first projected.")
    ] = None,
    term: Annotated[int, Arg(readers.one(WHOLE), "The years within which lifetimes count. Default: 40.")] = 40,
    part: Annotated[str, part_of(("measures", "survival", "scores"))] = "measures",
) -> pd.DataFrame:
    """Partial life expectancy, median age at death, standard deviation, entropy and annuity under each model."""
    chosen = None if ages is None else ages[~np.isnan(ages)].tolist()
    risk = model_risk(projections, chosen, start_year, term=term, interest=interest)
    if part != "scores":
        return risk.measures if part == "measures" else risk.survival
    if risk.regions is None:
        raise MortalityError("Scores need two ages or more, and four models or more that differ.")
    return risk.regions.scores
