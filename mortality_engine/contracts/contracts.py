"""Many policies with their lives and bases, cut into the batches that the engine values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.basis import Basis, Scale
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.lives import Lives
from mortality_engine.contracts.product import products
from mortality_engine.contracts.schedules import Schedules, schedule_blocks
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.tables.source import RateSource

_BATCH_POINTS = 100_000  # payments in a batch, so that the working arrays stay in the processor's cache
_ENOUGH_ALIKE = 20  # policies for each day of payment, for it to be worth batching them by that day


@dataclass(frozen=True, eq=False)
class Contracts:
    product: IntArray  # by contract: a position among the products
    basis: IntArray  # by contract: a position in `bases`
    terms: PolicyTerms
    lives: Lives  # each contract's first life, then the second lives
    second: IntArray  # by contract: the position of its second life, or of its first if it has only one
    bases: tuple[Basis, ...]
    tables: tuple[RateSource, ...]
    curve: YieldCurve

    def __len__(self) -> int:
        return self.second.size

    def without_lapses(self) -> "Contracts":
        return replace(self, bases=tuple(replace(basis, lapses=Scale()) for basis in self.bases))

    def column(self, name: str) -> NDArray[Any]:
        """One of the terms, with an entry for each contract."""
        return np.broadcast_to(getattr(self.terms, name)[:, 0], len(self))

    @cached_property
    def schedules(self) -> Schedules:
        """The central rates of the lives."""
        return next(schedule_blocks(self.lives, self.tables))

    @cached_property
    def years_left(self) -> FloatArray:
        """The time by which each contract has ended."""
        lifetime = np.maximum(self.schedules.lifetime[: len(self)], self.schedules.lifetime[self.second])
        lifetime = np.maximum(lifetime, self.column("guarantee") - self.column("running"))
        needs_life = np.array([product.needs_life for product in products().values()])[self.product]
        return np.asarray(np.clip(self.column("remaining"), 0, np.where(needs_life, lifetime, np.inf)))

    def select(self, rows: IntArray) -> "Contracts":
        joint, second = np.flatnonzero(self.second[rows] != rows), np.arange(rows.size)
        second[joint] = rows.size + np.arange(joint.size)
        lives = self.lives.select(np.concatenate([rows, self.second[rows[joint]]]))
        chosen = {"product": self.product[rows], "basis": self.basis[rows], "second": second}
        return replace(self, terms=self.terms.select(rows), lives=lives, **chosen)  # type: ignore[arg-type]

    def at_issue(self) -> "Contracts":
        """The same contracts when they were issued."""
        duration = np.empty(len(self.lives))
        duration[: len(self)] = duration[self.second] = self.column("duration")
        return replace(self, terms=self.terms.at_issue(), lives=self.lives.earlier(duration))

    def distinct(self) -> tuple["Contracts", IntArray]:
        """One of each set of contracts that are alike in all but their amounts, and which of those each one is."""
        of_lives = [column[rows] for column in self.lives.columns for rows in (slice(len(self)), self.second)]
        of_terms = [values for column in self.terms.varying.values() for values in column.T]
        codes, count = np.zeros(len(self), dtype=np.int64), 1
        for column in (self.product, self.basis, *of_terms, *of_lives):
            own, values = pd.factorize(column)
            codes, combinations = pd.factorize(codes * values.size + own)
            if (count := combinations.size) > 0.8 * len(self):
                return self, np.arange(len(self))
        examples = np.empty(count, dtype=np.int64)
        examples[codes] = np.arange(len(self))
        return self.select(examples), codes

    def uncovered(self) -> tuple[BoolArray, FloatArray]:
        """Which lives are outside their tables now; and for the others, any later age that they need and lack."""
        outside, missing = self.lives.outside(self.tables), np.full(len(self.lives), np.nan)
        if not outside.any():
            return outside, self.schedules.missing_age
        if (inside := np.flatnonzero(~outside)).size:
            missing[inside] = next(schedule_blocks(self.lives.select(inside), self.tables)).missing_age
        return outside, missing

    def batch(self, rows: IntArray, schedules: Schedules | None = None) -> Batch:
        """Contracts that `like_rows` put together, on their central rates unless `schedules` has others."""
        terms = self.terms.select(rows, basis=self.bases[self.basis[rows[0]]])
        members = (rows, self.second[rows]) if terms.is_joint[0, 0] else (rows,)
        product = list(products().values())[self.product[rows[0]]]
        return Batch(product, terms, schedules or self.schedules, members, self.curve)

    def batches(self, among: IntArray | None = None) -> Iterator[tuple[IntArray, Batch]]:
        """Each batch, after the positions of its contracts: in `among`, if that is given."""
        for rows in self.like_rows(among):
            yield rows, self.batch(rows if among is None else among[rows])

    def like_rows(self, among: IntArray | None = None, points: int = _BATCH_POINTS) -> list[IntArray]:
        """Positions of contracts that have the same series of payments, and about as many payments in them."""
        rows: IntArray | slice = slice(None) if among is None else among
        frequency, running, years = self.column("frequency")[rows], self.column("running")[rows], self.years_left[rows]
        flags = [self.column(name)[rows] > 0 for name in ("is_joint", "first_has_died", "follows_inflation")]
        flags += [self.column("premium_term")[rows] > 0, running < 0]
        kind = (self.basis[rows] * 256 + self.product[rows]) * 16 + frequency.astype(np.int64)
        for flag in flags:
            kind = 2 * kind + flag
        # Contracts that pay on the same day of the month can share one row of dates and of discount factors.
        day = np.round(running * frequency % 1, 9) % 1 * (frequency > 2)
        order, found = np.argsort(kind, kind="stable"), list[IntArray]()
        for alike in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            days, which = np.unique(day[alike], return_inverse=True)
            which *= alike.size >= _ENOUGH_ALIKE * days.size
            alike = alike[within := np.lexsort((-years[alike], which))]
            basis = self.bases[self.basis[rows][alike[0]]]
            most = max(frequency[alike[0]], basis.claim_frequency, basis.expense_frequency)
            for same_day in np.split(alike, np.flatnonzero(np.diff(which[within])) + 1):
                found += _cut(same_day, (years[same_day] + 1) * most + 10, points)
        return found


def _cut(rows: IntArray, sizes: FloatArray, points: int) -> Sequence[IntArray]:
    """Pieces of about `points` each, of rows whose sizes fall."""
    pieces, start = [], 0
    while start < rows.size:
        pieces.append(rows[start : (start := start + math.ceil(points / sizes[start]))])
    return pieces
