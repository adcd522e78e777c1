"""Yield curves, and the risk margin."""

from typing import Annotated

import numpy as np

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import RateArg
from mortality_addin.formulas.handles import is_handle
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import is_number
from mortality_engine.files.choices import settings_called
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_engine.interest.shocks import DIRECTIONS
from mortality_engine.readers.curves import curve_in, read_yield_curve
from mortality_engine.risk.margin import REGIMES, risk_margin
from mortality_workbooks.runs.interest import adjusted
from mortality_workbooks.settings.kinds import one_of
from mortality_workbooks.settings.registry import Settings


@worksheet_function
def mort_curve(
    interest: Annotated[
        Cells, Arg(readers.raw, "A yearly rate; a range headed term and spot; or the path of a curve, such as EIOPA's.")
    ],
    shock: Annotated[str | None, Arg(readers.one(one_of(*DIRECTIONS)), "up or down, for Solvency II's shock.")] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("curve"), "Two columns of options, such as extrapolation, ufr and spread.")
    ] = None,
) -> Rows:
    """Spot rates by term, extrapolated, with a spread or shocked. The result serves as any function's interest."""
    given = options or {}
    part, columns = given.get("curve_part"), given.get("curve_columns")
    with settings_called(part="curve_part", columns="curve_columns"):
        if not readers.is_single(interest):
            rates: float | YieldCurve = curve_in([readers.grid(interest)], part, columns)
        elif is_number(interest[0][0]) or is_handle(interest[0][0]):
            rates = readers.interest(interest)
        else:
            rates = read_yield_curve(readers.path(interest), part=part, columns=columns)
    curve = as_curve(adjusted(rates, given))
    curve = curve.shocked(shock) if shock else curve
    return without_index(curve.spot.rename("segment rate" if curve.is_stepped else "spot").reset_index())


@worksheet_function
def mort_risk_margin(
    capital: Annotated[FloatArray, Arg(readers.numbers, "A row or column: the capital at the start of each year.")],
    interest: RateArg,
    regime: Annotated[str, Arg(readers.one(one_of(*REGIMES)), "eu (default), eu_2027 or uk.")] = "eu",
) -> float:
    """The cost of holding capital until a book has run off. The interest is risk-free, without any adjustment."""
    if 1 not in capital.shape:
        raise MortalityError("Give the capital as one row or one column, without its years.")
    blank = np.isnan(amounts := capital.ravel())
    if blank[: (count := int((~blank).sum()))].any():
        raise MortalityError(f"The capital of year {blank.argmax()} is blank. Give 0 if none is needed.")
    return risk_margin(amounts[:count], interest, regime)
