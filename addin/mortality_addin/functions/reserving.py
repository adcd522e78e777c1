"""Reserves of a range of policies, their risks, and annuities on two lives."""

import datetime as dt
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import (
    AgeArg,
    InterestOrCurveArg,
    RateArg,
    SeedArg,
    TableArg,
    YearArg,
    cell_by_cell,
    merged,
)
from mortality_addin.formulas.broadcast import Numbers
from mortality_addin.formulas.handles import Held, is_handle
from mortality_addin.formulas.prices import priced
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_addin.formulas.results import without_index
from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, counted, plain
from mortality_engine.errors import MortalityError
from mortality_engine.files.grid import Grid
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.pricing.prices import annuity
from mortality_engine.projection.projection import Projection
from mortality_engine.readers.policies import policies_in
from mortality_engine.reserving.assumptions import Assumptions, Mortality
from mortality_engine.risk.measures import LEVELS, risk_measures
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.risks import distribution_of, margins_of
from mortality_workbooks.settings.capital import REGIME
from mortality_workbooks.settings.kinds import DATE, TEXT, WHOLE, one_of
from mortality_workbooks.settings.projecting import DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings, in_group
from mortality_workbooks.settings.reserving import ASSUMPTION_GROUPS

_PARTS = (
    *("total", "policies", "run_off", "monthly", "stresses", "interest_sensitivity", "findings"),
    *("capital", "capital_run_off", "risk_margin", "interest_shocks", "modified_duration"),
)


def _mortality(cells: Cells) -> Mortality:
    """A projection stays one, so that it can be simulated and refitted."""
    if readers.is_single(cells):
        held = readers.held(object, "MORT_PROJECT or MORT_TABLE")(cells)
        if isinstance(held, Projection):
            return held
    return readers.life_table(cells)


def _behind_handle(name: str, cell: object) -> object:
    return readers.held(object, "MORT_TABLE or MORT_PROJECT")([[cell]]) if is_handle(cell) else cell


ValuationArg = Annotated[Valuation, Arg(readers.held(Valuation, "MORT_VALUATION"), "A cell that holds MORT_VALUATION.")]
ShareArg = Annotated[
    str, Arg(readers.one(one_of("gross", "ceded", "net")), "gross (default), ceded, or net of reinsurance.")
]
_PROJECTION = readers.held(Projection, "MORT_PROJECT")


@worksheet_function
def mort_valuation(
    policies: Annotated[
        Grid, Arg(readers.grid, "The policies with their header row: policy_id, product, sex ...", is_personal=True)
    ],
    valuation_date: Annotated[dt.date, Arg(readers.one(DATE), "The date of the reserves.")],
    interest: RateArg,
    table: Annotated[Mortality, Arg(_mortality, "A cell that holds MORT_PROJECT or MORT_TABLE: for men, or for all.")],
    female_table: Annotated[Mortality | None, Arg(_mortality, "The same for women. Default: the first table.")] = None,
    options: Annotated[
        Settings | None,
        Arg(readers.options(*ASSUMPTION_GROUPS, "records_alone"), "Two columns, such as lapses and 10%; 8%; 5%."),
    ] = None,
    assumptions: Annotated[
        Grid | None,
        Arg(readers.grid, "A row for each class of policy, under a header row. A cell of table holds MORT_TABLE."),
    ] = None,
    inflation: Annotated[
        float | YieldCurve | None, Arg(readers.interest, "For benefits that follow it: a rate, or a curve by term.")
    ] = None,
) -> Held:
    """Values a range of policies of any product, and returns a handle for MORT_RESERVES and MORT_RESERVE_RISK."""
    checked = policies_in([policies], valuation_date, **in_group(options or {}, "records_alone"))
    mortality = table if female_table is None else {"male": table, "female": female_table}
    usual = merged(in_group(options or {}, *ASSUMPTION_GROUPS), inflation=inflation)
    classes = None if assumptions is None else Assumptions.from_grids([assumptions], read_cell=_behind_handle)
    valuation = Valuation(checked, mortality, interest, assumptions=classes, **usual)
    return Held(valuation, f"valuation of {counted(len(checked), 'policy', 'policies')}")


@worksheet_function
def mort_reserves(
    valuation: ValuationArg,
    part: Annotated[
        str, Arg(readers.one(TEXT), f"{', '.join(_PARTS)}, or a column such as gross_premium. Default: reserve.")
    ] = "reserve",
    group_by: Annotated[list[str] | None, Arg(readers.names, "Columns of the policies, to total by groups.")] = None,
    share: ShareArg = "gross",
    regime: Annotated[str | None, Arg(readers.one(REGIME), "For risk_margin: eu (default), eu_2027 or uk.")] = None,
) -> object:
    """Each policy's id and reserve, or another part of a valuation: its total, run-off, capital and so on."""
    valuation = valuation if share == "gross" else getattr(valuation, share)
    if regime and plain(part) != plain("risk_margin"):
        raise MortalityError("regime is for the part risk_margin. Leave it out.")
    if group_by:
        groups = valuation.by(*group_by)
        part = choice(part, ("total", *groups.columns), "part to total by groups")
        return without_index((groups if part == "total" else groups[[part]]).reset_index())
    own = {plain(name) for name in _PARTS}
    part = choice(part, _PARTS if plain(part) in own else (*_PARTS, *valuation.reserves.columns[1:]), "part")
    if part == "risk_margin":
        return valuation.risk_margin(regime or "eu")
    if part == "monthly":
        return valuation.cash_flows("month")
    if part != "policies" and part in _PARTS:
        result = getattr(valuation, part)
        if part == "findings":
            return without_index(result)
        return result.to_frame() if isinstance(result, pd.Series) else result
    shown = valuation.reserves if part == "policies" else valuation.reserves[["policy_id", part]]
    dates = {str(name): shown[name].dt.strftime("%Y-%m-%d") for name in shown.select_dtypes("datetime")}
    return without_index(shown.assign(**dates))


@worksheet_function
def mort_reserve_risk(
    valuation: ValuationArg,
    view: Annotated[
        str,
        Arg(
            readers.one(one_of("scenarios", "one_year", "parts", "margins")),
            "scenarios (default) of all years; one_year of refits; the parts of the spread; or margins, for the "
            "options risk_adjustment and margin_held.",
        ),
    ] = "scenarios",
    paths: Annotated[int, Arg(readers.one(WHOLE), f"How many. Default: {DEFAULT_SCENARIOS}.")] = DEFAULT_SCENARIOS,
    seed: SeedArg = DEFAULT_SEED,
    levels: Annotated[
        FloatArray | None, Arg(readers.numbers, "Levels such as 99.5%. Default: six from 50% up.")
    ] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("spread"), "Two columns, such as own_lives and yes, or level_uncertainty.")
    ] = None,
    trend: Annotated[
        Projection | None, Arg(_PROJECTION, "A cell that holds MORT_PROJECT, whose trend risk the tables borrow.")
    ] = None,
    female_trend: Annotated[Projection | None, Arg(_PROJECTION, "The same for women. Default: the first.")] = None,
    share: ShareArg = "gross",
) -> pd.DataFrame:
    """The value at risk of the reserve with its simulation error, the parts of its spread, or a risk adjustment."""
    valuation, options = valuation if share == "gross" else getattr(valuation, share), options or {}
    lenders = {sex: lender for sex, lender in (("male", trend), ("female", female_trend or trend)) if lender}
    if (view == "margins") != bool(options.keys() & {"risk_adjustment", "margin_held"}):
        raise MortalityError(
            "The view margins goes with the option risk_adjustment or margin_held. Give both, or neither."
        )
    if view == "one_year":
        if options or lenders:
            raise MortalityError("The view one_year takes no options and no trend. Leave them out.")
        totals = valuation.one_year(paths, seed)
    else:
        options = {"own_lives": True, **options} if view == "parts" else options
        distribution = distribution_of(valuation, paths, seed, options, lenders or None)
        if view != "scenarios":
            return distribution.parts if view == "parts" else margins_of(distribution, options)
        totals = distribution.totals
    return risk_measures(totals, LEVELS if levels is None else levels[~np.isnan(levels)].tolist())


@worksheet_function
def mort_compare_reserves(
    valuation: ValuationArg,
    models: Annotated[list[str], Arg(readers.names, "A range of model names, or text such as lc, apc, plat.")],
) -> pd.DataFrame:
    """The total reserve under each of several models, fitted to the same data."""
    return valuation.under_models(models).to_frame()


@worksheet_function
def mort_joint_annuity(
    table: TableArg,
    age: AgeArg,
    second_table: TableArg,
    second_age: Annotated[Numbers, cell_by_cell("The second life's age, or a range of ages.")],
    interest: InterestOrCurveArg,
    start_year: YearArg = None,
    term: Annotated[Numbers | None, cell_by_cell("Years of payment. Default: for life.")] = None,
    options: Annotated[
        Settings | None,
        Arg(readers.options("joint", "life", "payments", "annuity"), "Two columns, such as joint and last_survivor."),
    ] = None,
) -> NDArray[Any]:
    """The value of 1 a year while both lives survive; or, with the option joint or reversion, on another status."""
    ranges: dict[str, Any] = {
        "age": age,
        "second_age": second_age,
        "interest": interest,
        "year": start_year,
        "term": term,
    }
    return priced(annuity, table, options, second_table=second_table, **ranges)
