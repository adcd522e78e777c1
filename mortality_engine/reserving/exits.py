"""Why policies left the book, as the user says. Nothing is inferred from a policy's product."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.checks import counted
from mortality_engine.errors import MortalityError
from mortality_engine.files.account import record
from mortality_engine.files.choices import Columns, Part
from mortality_engine.files.grid import Grid
from mortality_engine.files.records import Records
from mortality_engine.reserving.policy_columns import DIED, HEADINGS, IN_FORCE

REASONS: dict[str, tuple[str, ...]] = {
    "death": (*DIED, "deaths", "death claim"),
    "lapse": ("lapsed", "lapses", "surrender", "surrendered", "cancelled", "canceled", "not taken up", "withdrawal"),
    "maturity": ("matured", "expired", "expiry", "end of term"),
    "other": ("transfer", "transferred", "transfer out", "commuted", "commutation", "void", "voided"),
    "unknown": ("not known", "terminated", "inactive", "not in force"),
}
_HEADINGS = {
    "policy_id": HEADINGS["policy_id"],
    "reason": ("exit reason", "reason for exit", "cause", "cause of exit", "exit type", "decrement", "status"),
    "count": HEADINGS["count"],
}
_WORDS = REASONS | {"in_force": IN_FORCE}  # so that an extract of every policy with its status will serve
_COUNTS_AGREE = 1e-9  # as a share of a row's policies


def _records(grids: Sequence[Grid], id_heading: str, columns: Columns, part: Part) -> Records:
    """Where no usual heading of ids is found, that of the policies serves."""
    try:
        return Records(grids, _HEADINGS, ("policy_id", "reason"), "exits", columns=columns, part=part)
    except MortalityError:
        if not id_heading:
            raise
    headings = _HEADINGS | {"policy_id": (*_HEADINGS["policy_id"], id_heading)}
    return Records(grids, headings, ("policy_id", "reason"), "exits", columns=columns, part=part)


@dataclass(frozen=True, eq=False)
class Exits:
    """How many of each opening row's policies left for each reason."""

    by_reason: dict[str, FloatArray]  # "unknown" holds those for which none is given
    bereaved: IntArray  # the rows that had a death, and are still in force
    notes: tuple[str, ...] = ()

    @classmethod
    def of_rows(
        cls,
        grids: Sequence[Grid] | None,
        ids: "pd.Index[str]",
        id_heading: str,
        gone: FloatArray,
        can_outlive: BoolArray,
        columns: Columns = None,
        part: Part = None,
    ) -> "Exits":
        """`gone` are the policies that each row has lost. Where `can_outlive`, a death need not end a policy."""
        by_reason = {reason: np.zeros(gone.size) for reason in REASONS}
        if grids is None:
            return cls(by_reason | {"unknown": gone}, np.zeros(0, dtype=np.int64))
        records = _records(grids, id_heading, columns, part)
        listed, reason = records.text("policy_id"), records.choices("reason", _WORDS, False)
        count, row = records.numbers("count", False, 0), ids.get_indexer(pd.Index(listed, dtype=object))
        known, strange = ((reason != "in_force") & held for held in (row >= 0, row < 0))
        twice = pd.Series(listed).duplicated(keep=False).to_numpy() & np.isnan(count)
        records.fault("policy_id", twice, "is listed more than once. Keep one row, or give each a count")
        stays = known & (gone[row] == 0)
        bereaved = stays & (reason == "death") & can_outlive[row]
        records.fault(
            "policy_id", stays & ~bereaved & (count != 0), "is still in the closing policies. Remove it there, or here"
        )
        leaves = known & ~stays
        count = np.where(np.isnan(count), gone[row], count) * leaves
        explained = np.bincount(row[known], count[known], gone.size)
        too_many = leaves & (explained > gone * (1 + _COUNTS_AGREE) + _COUNTS_AGREE)[row]
        records.fault("count", too_many, "makes more exits than the fall in the row's count between the valuations")
        records.check()
        record(records.account)
        if (row < 0).all():
            raise MortalityError(
                f"{records.grid.name}: no id is among the opening policies. These are such as {listed[0]}, and those "
                f"such as {ids[0]}. Give the exits since the opening date, with the ids that the policies have."
            )
        for name, totals in by_reason.items():
            totals += np.bincount(
                row[known], (count * (np.where(reason == "", "unknown", reason) == name))[known], gone.size
            )
        rest = gone - explained
        by_reason["unknown"] += np.where(rest > _COUNTS_AGREE * (1 + gone), rest, 0)
        strangers = (
            f"The exits list {counted(int(strange.sum()), 'policy', 'policies')} that the opening valuation did not "
            f"hold, such as {listed[np.argmax(strange)]}. They move no reserve, and are not counted."
        )
        return cls(by_reason, row[bereaved], (*records.notes, *([strangers] if strange.any() else [])))
