"""Prices per unit of benefit, their quantiles and cash flows, and life expectancy."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import (
    AgeArg,
    InterestOrCurveArg,
    RateArg,
    RatesArg,
    TableArg,
    YearArg,
    cell_by_cell,
    merged,
)
from mortality_addin.formulas.broadcast import Numbers, distinct
from mortality_addin.formulas.prices import over_cells, priced, refuse_dates
from mortality_addin.formulas.registry import Arg, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.pricing.prices import annuity, cash_flows, life_expectancy, term_life, whole_life
from mortality_engine.projection.scenarios import Scenarios
from mortality_workbooks.runs.pricing import PRICES
from mortality_workbooks.settings.kinds import FLAG, NUMBER, WHOLE
from mortality_workbooks.settings.pricing import PRODUCT
from mortality_workbooks.settings.registry import Settings

_MOST_VALUES = 4_000_000  # paths times lives held at once

ProductArg = Annotated[str, Arg(readers.one(PRODUCT), "annuity, term_life or whole_life.")]
AnnuityOptions = Annotated[
    Settings | None,
    Arg(readers.options("life", "payments", "annuity"), "Two columns of options, such as frequency and 12."),
]
CoverOptions = Annotated[
    Settings | None, Arg(readers.options("life", "payments"), "Two columns of options, such as frequency and 12.")
]


@worksheet_function
def mort_annuity(
    table: RatesArg,
    age: AgeArg,
    interest: InterestOrCurveArg,
    start_year: YearArg = None,
    term: Annotated[Numbers | None, cell_by_cell("Years of payment. Default: for life.")] = None,
    options: AnnuityOptions = None,
) -> NDArray[Any]:
    """The value of 1 a year while the life survives; yearly in advance unless the options say otherwise."""
    return priced(annuity, table, options, age=age, interest=interest, year=start_year, term=term)


@worksheet_function
def mort_term_nsp(
    table: RatesArg,
    age: AgeArg,
    term: Annotated[Numbers, cell_by_cell("Years of cover.")],
    interest: InterestOrCurveArg,
    start_year: YearArg = None,
    options: CoverOptions = None,
) -> NDArray[Any]:
    """The net single premium for 1 at the end of the year of death within the term."""
    return priced(term_life, table, options, needs_term=True, age=age, interest=interest, year=start_year, term=term)


@worksheet_function
def mort_whole_life_nsp(
    table: RatesArg, age: AgeArg, interest: InterestOrCurveArg, start_year: YearArg = None, options: CoverOptions = None
) -> NDArray[Any]:
    """The net single premium for 1 at the end of the year of death, whenever it comes."""
    return priced(whole_life, table, options, age=age, interest=interest, year=start_year)


@worksheet_function
def mort_expectancy(
    table: RatesArg,
    age: AgeArg,
    start_year: YearArg = None,
    term: Annotated[Numbers | None, cell_by_cell("Count only this many years ahead. Default: all.")] = None,
    curtate: Annotated[bool, Arg(readers.one(FLAG), "Whether to count only whole years. Default: no.")] = False,
    options: Annotated[
        Settings | None, Arg(readers.options("life"), "Two columns of options, such as basis and period.")
    ] = None,
) -> NDArray[Any]:
    """The expected years of life ahead, following the cohort unless the options say otherwise."""
    return priced(partial(life_expectancy, curtate=curtate), table, options, age=age, year=start_year, term=term)


@worksheet_function
def mort_price_quantile(
    scenarios: Annotated[
        Scenarios, Arg(readers.held(Scenarios, "MORT_SCENARIOS"), "A cell that holds MORT_SCENARIOS.")
    ],
    product: ProductArg,
    age: AgeArg,
    interest: InterestOrCurveArg,
    probability: Annotated[
        Numbers, cell_by_cell("Such as 99.5%. A row of them against a column of ages gives a grid.")
    ],
    start_year: YearArg = None,
    term: Annotated[Numbers | None, cell_by_cell("Years of payment or cover. Default: for life.")] = None,
    options: AnnuityOptions = None,
) -> NDArray[Any]:
    """A quantile of the price over scenarios of future rates, interpolated as PERCENTILE.INC does."""
    _check_terms(product, term, options)

    def quantiles(table: Scenarios, probability: FloatArray, **terms: Any) -> FloatArray:
        if (wrong := (probability < 0) | (probability > 1)).any():
            raise MortalityError(f"A probability lies from 0 to 1, not {probability[wrong][0]:g}. For 95%, give 0.95.")
        lives, which = distinct({name: values for name, values in terms.items() if isinstance(values, np.ndarray)})
        result, step = np.empty(probability.size), max(_MOST_VALUES // table.n_paths, 1)
        for start in range(0, len(lives["age"]), step):
            some = {name: values[start : start + step] for name, values in lives.items()}
            for life, by_path in enumerate(PRICES[product](table, **terms | some).T, start):
                asked = which == life
                result[asked] = np.quantile(by_path, probability[asked])
        return result

    ranges = {"age": age, "interest": interest, "probability": probability, "year": start_year, "term": term}
    return over_cells(quantiles, scenarios, options, ranges, needs_term=product == "term_life")


@worksheet_function
def mort_cash_flows(
    table: TableArg,
    product: ProductArg,
    age: Annotated[float, Arg(readers.one(NUMBER), "The age of one life.")],
    interest: RateArg,
    start_year: Annotated[
        int | None, Arg(readers.one(WHOLE), "The calendar year at that age. Default: the first projected.")
    ] = None,
    term: Annotated[float | None, Arg(readers.one(NUMBER), "Years of payment or cover. Default: for life.")] = None,
    options: AnnuityOptions = None,
) -> Rows:
    """Each payment behind one price, with its probability and discount factor. The last column sums to the price."""
    _check_terms(product, term, options)
    terms = {"year": table.usual_year, **merged(options, year=start_year, term=term)}
    refuse_dates(terms)
    return without_index(cash_flows(table, product, age, interest, **terms))


def _check_terms(product: str, term: object, options: Settings | None) -> None:
    if product == "term_life" and term is None:
        raise MortalityError("Term life needs a term. For cover that never ends, use whole_life.")
    if product == "whole_life" and term is not None:
        raise MortalityError("Whole life has no term. Leave it out, or use term_life.")
    if product != "annuity" and "timing" in (options or {}):
        raise MortalityError("Only an annuity has the option timing. Leave it out.")
