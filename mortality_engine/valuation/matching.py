"""Matches the policies of two valuations by their ids, and looks for extracts that do not fit together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, IntArray
from mortality_engine.checks import counted
from mortality_engine.errors import MortalityError
from mortality_engine.reserving.policies import Policies
from mortality_engine.valuation.valuation import Valuation

_BACKDATING = 0.25  # years: a policy may reach the books this long after its issue


def earlier_rows(opening: Valuation, closing: Valuation) -> IntArray:
    """Where each closing policy is among the opening ones. Refuses two valuations that cannot be compared."""
    for name, valuation in (("opening", opening), ("closing", closing)):
        if not isinstance(valuation, Valuation):
            raise MortalityError(f"Give the {name} valuation as value_policies returns it.")
    if closing.valuation_date < opening.valuation_date:
        raise MortalityError(
            f"The opening valuation is at {opening.valuation_date}, after the closing one at "
            f"{closing.valuation_date}. Give the earlier one as the opening valuation, or correct a date."
        )
    if len(set(shares := [valuation.portfolio.ledger.share for valuation in (opening, closing)])) > 1:
        raise MortalityError(f"The opening valuation is {shares[0]} and the closing one {shares[1]}. Give like ones.")
    before, after = (pd.Index(valuation.policies["policy_id"], dtype=object) for valuation in (opening, closing))
    if ((rows := before.get_indexer(after)) < 0).all():
        raise MortalityError(
            f"The two valuations have no policy id in common: the opening ids are such as {before[0]}, and the closing "
            f"ones such as {after[0]}. Give the same book at both dates, with each id spelled alike, zeros included."
        )
    return np.asarray(rows, dtype=np.int64)


def doubts_about_data(
    before: Policies, after: Policies, earlier: IntArray, changed: BoolArray, years: float
) -> Iterator[str]:
    """`earlier` are the `earlier_rows`, and `changed` the closing policies whose data moved their reserve."""
    kept, undated = earlier >= 0, np.isnan(after["duration"])

    def some(found: BoolArray) -> str:
        return f"{counted(int(found.sum()), 'row')}, such as {after['policy_id'][found][0]}"

    if (old := ~kept & (after["duration"] > years + _BACKDATING)).any():
        yield (
            f"New business includes policies issued over three months before the opening date: {some(old)}. If they "
            "are old policies under new ids, give them their old ids."
        )
    for name in ("age", "duration", "term") if years else ():
        given = kept & np.isfinite(after[name]) & (undated | (name != "term"))
        same = given & (after[name] == before[name][earlier])
        # Within a year, some whole ages stay as they were.
        if same.any() and (years >= 1 or same.sum() > 0.9 * given.sum()):
            yield (
                f"The {name} is the same at both dates in {some(same)}, which counts as a change to the data. Bring "
                f"it up to the closing date, or give the {'date_of_birth' if name == 'age' else 'issue_date'}."
            )
    if years and (changed & undated).any():
        yield (
            f"Some of the changes to data are in policies with no issue_date or duration: {some(changed & undated)}. "
            "Their policy years and dates of payment start afresh at each valuation, which may be all that changed."
        )
