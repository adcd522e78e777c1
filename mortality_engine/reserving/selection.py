"""Some of a file's policies, to be valued on a basis that was not made for them and may not cover them all."""

import copy
import datetime as dt
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, IntArray
from mortality_engine.errors import MortalityError, collected_warnings
from mortality_engine.reserving.policies import Policies

Result = TypeVar("Result")


class _Refusals:
    """Takes the place of a file's records, and keeps which rows a basis refuses instead of listing them."""

    def __init__(self, ids: NDArray[Any]) -> None:
        self._ids, self.rows, self._first = ids, np.zeros(ids.size, dtype=np.bool_), ""

    def fault(self, name: str, wrong: BoolArray, complaint: str) -> None:
        if wrong.any():
            subject = "" if name == "policy_id" else f"the {name} of "
            self._first = self._first or f"{subject}{self._ids[wrong][0]} {complaint.partition('. ')[0]}"
            self.rows |= wrong

    def check(self) -> None:
        if self._first:
            raise MortalityError(self._first)


class Selection(Policies):
    """The policies at `rows` of others, perhaps at another date and with some columns changed."""

    def __init__(self, source: Policies, rows: IntArray, date: dt.date | None = None, **changed: NDArray[Any]) -> None:
        """`changed` have an entry for each of `rows`."""
        self._source, self.rows, self._columns = source, rows, changed
        self.valuation_date, self.first_has_died = date or source.valuation_date, source.first_has_died[rows]
        self.follows_inflation = {name: follows[rows] for name, follows in source.follows_inflation.items()}
        self.refused = self.records = _Refusals(self["policy_id"])  # type: ignore[assignment]

    def __len__(self) -> int:
        return self.rows.size

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            self._columns[name] = self._source[name][self.rows]
        return self._columns[name]

    def with_columns(self, **changed: NDArray[Any]) -> "Selection":
        """A refusal of one of the result's rows is one of these policies' too."""
        other = copy.copy(self)
        other._columns = self._columns | changed
        return other

    def find_column(self, heading: str) -> str | None:
        return self._source.find_column(heading)

    def column_headed(self, heading: str) -> str:
        return self._source.column_headed(heading)

    def life_column(self, prefix: str = "") -> str:
        return self._source.life_column(prefix)

    def product_says(self, trait: str, value: object = True) -> BoolArray:
        return self._source.product_says(trait, value)[self.rows]

    def takes(self, column: str) -> BoolArray:
        return self._source.takes(column)[self.rows]


def as_many_as_possible(
    policies: Policies, rows: IntArray, value: Callable[[Selection], Result]
) -> tuple[IntArray, Result | None, str]:
    """The rows that `value` does not refuse, its result for them if there are any, and its first reason to refuse."""
    reason = ""
    while rows.size:
        chosen = Selection(policies, rows)
        try:
            with collected_warnings():  # each valuation has given its own
                return rows, value(chosen), reason
        except MortalityError as error:
            reason = reason or str(error).partition("\n")[0].rstrip(".")
            rows = rows[~chosen.refused.rows] if chosen.refused.rows.any() else rows[:0]
    return rows, None, reason
