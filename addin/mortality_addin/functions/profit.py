"""Profit tests and rate tables of a valuation."""

from typing import Annotated

import numpy as np
import pandas as pd

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import merged, part_of
from mortality_addin.formulas.registry import Arg, worksheet_function
from mortality_addin.formulas.results import without_index
from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.valuation.profit import ProfitTest, profit_test
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.settings.kinds import RATE
from mortality_workbooks.settings.registry import Settings

_PARTS = ("summary", "signature", "policies", "pv_profit", "margin", "irr", "payback_year")
_VALUATION = readers.held(Valuation, "MORT_VALUATION")

ExpectedArg = Annotated[
    Valuation, Arg(_VALUATION, "A cell that holds MORT_VALUATION, on what is expected. Its interest is earned.")
]
DiscountArg = Annotated[
    float | YieldCurve | None, Arg(readers.interest, "The risk discount rate, or a curve. Default: the rate earned.")
]
OptionsArg = Annotated[Settings | None, Arg(readers.options("profit"), "Two columns, such as reserve_interest and 2%.")]
ReservingArg = Annotated[
    Valuation | None, Arg(_VALUATION, "MORT_VALUATION of the same policies on the reserving basis. Default: the first.")
]


@worksheet_function
def mort_profit(
    valuation: ExpectedArg,
    discount_rate: DiscountArg = None,
    part: Annotated[str, part_of(_PARTS)] = "summary",
    reserving: ReservingArg = None,
    options: OptionsArg = None,
) -> object:
    """The profit of some policies after reserves: its present value, margin, IRR and payback year, or its signature."""
    test = _tested(valuation, discount_rate, options, reserving)
    if part in {"signature", "policies"}:
        return test.signature if part == "signature" else without_index(test.policies)
    found = test.summary().astype(object).fillna("none")
    return found if part == "summary" else found[part]


@worksheet_function
def mort_rate_table(
    valuation: ExpectedArg,
    ages: Annotated[FloatArray, Arg(readers.numbers, "The age at issue, or a range of ages.")],
    terms: Annotated[FloatArray | None, Arg(readers.numbers, "A range of terms. Default: each policy's own.")] = None,
    target_margin: Annotated[
        float, Arg(readers.one(RATE), "Profit as a share of premiums. Default: 0, which just earns the discount rate.")
    ] = 0.0,
    discount_rate: DiscountArg = None,
    reserving: ReservingArg = None,
    specimens: Annotated[
        list[str] | None, Arg(readers.names, "The ids of the policies to price. Default: all, if at most 20.")
    ] = None,
    options: OptionsArg = None,
) -> pd.DataFrame:
    """The yearly premiums that meet a target of profit, for specimen policies issued at each age and term."""
    test = _tested(valuation, discount_rate, options, reserving)
    years = None if terms is None else terms[~np.isnan(terms)]
    return test.rate_table(ages[~np.isnan(ages)], years, target_margin, specimens)


def _tested(
    valuation: Valuation,
    discount_rate: float | YieldCurve | None,
    options: Settings | None,
    reserving: Valuation | None,
) -> ProfitTest:
    given = merged(options, discount_rate=discount_rate)
    if isinstance(rate := given.get("reserve_interest"), str):
        raise MortalityError(f"reserve_interest: '{rate}' is not a rate. For a curve, give a valuation as reserving.")
    return profit_test(valuation, reserving=reserving, **given)
