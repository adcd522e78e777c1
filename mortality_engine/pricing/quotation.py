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
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import points_per_year
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.curve import Interest, YieldCurve
from mortality_engine.tables.coverage import past_selection, why_no_rate
from mortality_engine.tables.source import RateSource

Value = Any  # a float for one life on a table, otherwise an array
_BATCH_CELLS = 60_000  # lives are valued a few at a time, so that the working arrays stay in the processor's cache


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
        values = np.vstack([np.hstack([*map(_value, self._batches(block))]) for block in self._blocks()])
        if is_stochastic:
            return values.reshape(-1, *self.shape)
        return values.reshape(self.shape) if self.shape else float(values[0, 0])

    def cash_flows(self) -> pd.DataFrame:
        """Each payment of one contract on one table."""
        if self.size != 1 or self.tables[0].is_stochastic:
            raise MortalityError(
                "Cash flows are listed for one life on one table. Give a single age, and no scenarios."
            )
        (batch,) = self._batches(next(self._blocks()))
        series = [
            np.broadcast_arrays(p.time[0], batch.discount(p)[0], batch.chance_on_lives(p)[0, 0], p.amount[0])
            for p in batch.benefits
        ]
        flows = pd.DataFrame(np.hstack(series).T, columns=["time", "discount", "probability", "amount"])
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

    def _batches(self, block: Schedules) -> Iterator[Batch]:
        frequency = max(self.terms.periods_a_year, self.terms.basis.claim_frequency)
        cells = len(block.rates) * block.this_year.shape[1] * points_per_year(frequency)
        size, step = self.size, max(_BATCH_CELLS // cells, 1)
        for start in range(0, size, step):
            rows = slice(start, min(start + step, size))
            members: list[IntArray | slice] = [rows]
            if len(self.lives) > size:
                members.append(slice(size + rows.start, size + rows.stop))
            interest = self.interest if isinstance(self.interest, YieldCurve) else self.interest[rows]
            yield Batch(self.product, self.terms.select(rows), block, members, interest)


def _value(batch: Batch) -> FloatArray:
    paths = len(batch.schedules.rates)
    return sum((batch.present_value(payments) for payments in batch.benefits), np.zeros((paths, batch.size)))


def _outside(table: RateSource, age: float, year: int) -> MortalityError:
    if table.first_age <= age < table.last_age + 1:
        return MortalityError(f"The year {year} is before the table, which starts in {table.first_year}.")
    rounded = "" if table.age_basis == "exact" else f" {table.age_basis} birthday"
    return MortalityError(
        f"Age {age:g}{rounded} is outside the table, which covers ages {table.first_age}-{table.last_age}. "
        "Use a table, or fit a range of ages, that includes it."
    )
