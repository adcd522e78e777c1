"""`analysis_of_change`, the way in to the movement between two valuations."""

from collections.abc import Sequence
from typing import overload

import pandas as pd

from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_engine.files.choices import without_settings
from mortality_engine.files.grid import Grid
from mortality_engine.valuation.movement import Movement
from mortality_engine.valuation.valuation import Valuation


@overload
def analysis_of_change(
    opening: Valuation, closing: Valuation, *, exits: pd.DataFrame | None = None, by: None = None, of: str = "reserve"
) -> "pd.Series[float]": ...
@overload
def analysis_of_change(
    opening: Valuation,
    closing: Valuation,
    *,
    exits: pd.DataFrame | None = None,
    by: str | Sequence[str],
    of: str = "reserve",
) -> pd.DataFrame: ...
def analysis_of_change(
    opening: Valuation,
    closing: Valuation,
    *,
    exits: pd.DataFrame | None = None,
    by: str | Sequence[str] | None = None,
    of: str = "reserve",
) -> "pd.Series[float] | pd.DataFrame":
    """Why the reserve moved between two valuations of a book. Policies are matched by their ids.

    The steps are taken in this order, and all but the last five are on the opening basis, with its forward rates
    realised and its expenses inflated:

    - `unwinding` of interest, and the period's `expected_cash_flows`;
    - `deaths` and `lapses`, against those expected; `other_exits`; and `unexplained_exits`. Without `exits`, that last
      holds all deaths and lapses against those expected, unless every policy that left had reached its term;
    - `new_business`, and `data_changes` to the policies that stayed;
    - the new `mortality`, `other_assumptions` and `interest`;
    - `recalculated_premiums`, where the policies give none and so each basis calculates its own;
    - the `remainder`: the opening policies valued afresh at the closing date, less what their cash flows led to expect.

    Parameters
    ----------
    opening, closing
        Two results of `value_policies`, the earlier first; or the `net` or the `ceded` of each.
    exits
        Why policies left: `policy_id`, and a `reason` such as death, lapse, maturity or other. A model point may have
        a row for each reason, with its `count`.
    by
        One or more columns of the policies, such as ``"product"`` or ``"policy_id"``.
    of
        ``"reserve"``, or ``"policies"`` to reconcile their numbers.

    Returns
    -------
    Series or DataFrame
        `opening`, steps that add up, and `closing`. With `by`, these are columns, with a row for each group.

    Examples
    --------
    >>> import mortality_engine as me
    >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0})).improved(0, 2026)
    >>> book = pd.DataFrame({"id": ["A", "B"], "product": "annuity", "sex": "F", "age": 100, "benefit": 10})
    >>> opening = me.value_policies(book, table, 0.25, "2026-01-01")
    >>> closing = me.value_policies(book.assign(age=101), table, 0.25, "2027-01-01")
    >>> steps = me.analysis_of_change(opening, closing).round(6)
    >>> steps[steps != 0].to_dict()
    {'opening': 28.0, 'unwinding': 2.0, 'expected_cash_flows': -20.0, 'deaths': 10.0, 'closing': 20.0}
    """
    of, columns = choice(of, ("reserve", "policies"), "measure"), [by] if isinstance(by, str) else list(by or ())
    with without_settings("exits"):
        movement = Movement(opening, closing, _grids_of(exits))
    totals = movement.steps(*columns) if of == "reserve" else movement.counts(*columns)
    return totals if columns else totals.iloc[0].rename(of).rename_axis("step")


def _grids_of(exits: pd.DataFrame | None) -> list[Grid] | None:
    if exits is not None and not isinstance(exits, pd.DataFrame):
        raise MortalityError("Give the exits as a DataFrame with the columns policy_id and reason.")
    if exits is None or exits.empty:
        return None
    if levels := [name for name in exits.index.names if name is not None and name not in exits.columns]:
        exits = exits.reset_index(levels)
    return [Grid.of_frame("exits (the header is row 1)", exits)]
