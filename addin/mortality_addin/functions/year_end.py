"""The analysis of change between two valuations."""

from typing import Annotated

from mortality_addin.formulas import readers
from mortality_addin.formulas.registry import Arg, worksheet_function
from mortality_addin.formulas.results import without_index
from mortality_engine.files.choices import without_settings
from mortality_engine.files.grid import Grid
from mortality_engine.valuation.movement import Movement
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.settings.kinds import one_of

_VALUATION = readers.held(Valuation, "MORT_VALUATION")


@worksheet_function
def mort_analysis_of_change(
    opening: Annotated[Valuation, Arg(_VALUATION, "A cell that holds MORT_VALUATION at the earlier date.")],
    closing: Annotated[Valuation, Arg(_VALUATION, "The same at the later date.")],
    exits: Annotated[
        Grid | None,
        Arg(readers.grid, "Why policies left, under the headings policy_id and reason.", is_personal=True),
    ] = None,
    part: Annotated[
        str,
        Arg(
            readers.one(one_of("reserve", "policies", "movers")),
            "reserve (default); policies, for their numbers; or movers, for each policy, the largest change first.",
        ),
    ] = "reserve",
    group_by: Annotated[list[str] | None, Arg(readers.names, "Columns of the policies, to total by groups.")] = None,
    share: Annotated[
        str, Arg(readers.one(one_of("gross", "ceded", "net")), "gross (default), ceded, or net of reinsurance.")
    ] = "gross",
) -> object:
    """The steps from the opening reserve to the closing one: interest, cash flows, deaths, new business and so on."""
    if share != "gross":
        opening, closing = getattr(opening, share), getattr(closing, share)
    with without_settings("exits"):
        movement, groups = Movement(opening, closing, None if exits is None else [exits]), group_by or ()
    if part == "movers":
        return without_index(movement.largest_first(*groups or ["policy_id"]).reset_index())
    totals = movement.steps(*groups) if part == "reserve" else movement.counts(*groups)
    return without_index(totals.reset_index()) if groups else totals.iloc[0]
