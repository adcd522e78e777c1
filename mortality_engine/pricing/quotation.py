"""One contract on arrays of lives, and its value by the cash-flow engine."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.lives import Lives
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.schedules import Schedules, schedule_blocks
from mortality_engine.contracts.survival import LINEAR
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import CONTINUOUS, points_per_year
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.curve import Interest, YieldCurve
from mortality_engine.tables.coverage import past_selection, why_no_rate
from mortality_engine.tables.source import RateSource

Value = Any  # a float for one life on a table, otherwise an array
_BATCH_CELLS = 60_000  # lives are valued a few at a time, so that the working arrays stay in the processor's cache
_MOST_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Quotation:
    """Checked arguments of a pricing function, flattened to one entry for each contract."""

    product: Product
    terms: PolicyTerms
    lives: Lives  # the first lives, and then any second lives in the same order
    tables: tuple[RateSource, ...]
    interest: Interest
    follows_cohort: bool
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.lives) // (2 if self.terms.is_joint[0, 0] else 1)

    def value(self) -> Value:
        is_stochastic = self.tables[0].is_stochastic
        if not self.size:
            return np.zeros((getattr(self.tables[0], "n_paths", 1), *self.shape) if is_stochastic else self.shape)
        values = np.vstack([*map(self._values, self._blocks())])
        if is_stochastic:
            return values.reshape(-1, *self.shape)
        return values.reshape(self.shape) if self.shape else float(values[0, 0])

    def cash_flows(self) -> pd.DataFrame:
        """Each payment of one contract on one table."""
        if self.size != 1 or self.tables[0].is_stochastic:
            raise MortalityError(
                "Cash flows are listed for one life on one table. Give a single age, and no scenarios."
            )
        ((_, batch),) = self._batches(next(self._blocks()))
        series = [
            np.broadcast_arrays(p.time[0], batch.discount(p)[0], batch.chance_on_lives(p)[0, 0], p.amount[0])
            for p in batch.benefits
        ]
        flows = pd.DataFrame(np.hstack(series).T, columns=["time", "discount", "probability", "amount"])
        if self.terms.basis.claim_frequency == CONTINUOUS:  # the chance of death about each point, on which 1 is paid
            flows = flows.assign(probability=flows["probability"] * flows["amount"], amount=1.0)
        flows = flows[flows["amount"] * flows["probability"] != 0]
        flows = flows.groupby(["time", "discount", "probability"], as_index=False).sum()
        flows["age"] = self.lives.age[0] + flows["time"]
        flows["present_value"] = flows["amount"] * flows["probability"] * flows["discount"]
        return flows[["time", "age", "amount", "probability", "discount", "present_value"]]

    def _blocks(self) -> Iterator[Schedules]:
        lives = self.lives
        if (outside := lives.outside(self.tables)).any():
            life = int(outside.argmax())
            raise _outside(self.tables[lives.table[life]], float(lives.age[life]), int(lives.latest_year[life]))
        for position, table in enumerate(self.tables):
            if table.select_years:
                for note in past_selection(table, lives.selection_age[lives.table == position]):
                    warn(note)
        for block in schedule_blocks(lives, self.tables, cohort=self.follows_cohort):
            if block.lacks_rates and not (covered := np.isnan(missing := block.missing_age)).all():
                life = int(covered.argmin())
                ahead = int(missing[life]) - int(lives.age[life])
                year = int(lives.year[life]) + ahead * self.follows_cohort
                table, selected = self.tables[lives.table[life]], int(lives.selection_age[life])
                raise MortalityError(why_no_rate(table, int(missing[life]), year, selected))
            yield block

    def _values(self, block: Schedules) -> FloatArray:
        """Shaped (path, contract)."""
        values = np.zeros((len(block.rates), self.size))
        for rows, batch in self._batches(block):
            for payments in batch.benefits:
                values[:, rows] += batch.present_value(payments)
        return values

    @property
    def _is_plain_column(self) -> bool:
        """Whether these are annuities that differ only in age, for which the engine needs no array by life and year."""
        terms, rate = self.terms, self.interest
        is_yearly = (
            self.product.name == "annuity" and terms.basis.fractional in LINEAR and terms.deferral[0, 0].is_integer()
        )
        is_alike = not terms.varying and (isinstance(rate, YieldCurve) or bool((rate == rate[0]).all()))
        return is_yearly and is_alike and not terms.guarantee.any() and len(self.lives) == self.size <= _MOST_AT_ONCE

    def _batches(self, block: Schedules) -> Iterator[tuple[IntArray | slice, Batch]]:
        """Lives on the same rates go together, and so have about as many payments."""
        points = len(block.rates) * points_per_year(max(self.terms.periods_a_year, self.terms.basis.claim_frequency))
        size, start = self.size, 0
        if size == 1 or (points == 1 and self._is_plain_column):
            whole = [slice(first, first + size) for first in range(0, len(self.lives), size)]
            yield whole[0], Batch(self.product, self.terms, block, whole, self.interest)
            return
        order = np.argsort(block.schedule[:size], kind="stable")
        years = block.lifetime if len(self.lives) == size else block.lifetime.reshape(2, size).max(axis=0)
        while start < size:
            longest = years[order[start : start + _BATCH_CELLS // (4 * points) + 1]].max()
            rows = order[start : (start := start + int(_BATCH_CELLS / (points * (longest + 4))) + 1)]
            members = [rows, rows + size] if len(self.lives) > size else [rows]
            interest = self.interest if isinstance(self.interest, YieldCurve) else self.interest[rows]
            yield rows, Batch(self.product, self.terms.select(rows), block, members, interest)


def _outside(table: RateSource, age: float, year: int) -> MortalityError:
    if table.first_age <= age < table.last_age + 1:
        return MortalityError(f"The year {year} is before the table, which starts in {table.first_year}.")
    rounded = "" if table.age_basis == "exact" else f" {table.age_basis} birthday"
    return MortalityError(
        f"Age {age:g}{rounded} is outside the table, which covers ages {table.first_age}-{table.last_age}. "
        "Use a table, or fit a range of ages, that includes it."
    )
