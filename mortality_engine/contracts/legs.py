"""The future payments of many policies at once, as legs: one each for benefits, premiums and renewal expenses.

Policy time runs from issue. A leg's times run from the valuation date, `duration` years later.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.contracts import instalments_within
from mortality_engine.contracts.expenses import Expenses
from mortality_engine.contracts.survival import ROUNDING

PRODUCTS = ("annuity", "term_life", "decreasing_term", "whole_life", "endowment", "pure_endowment")
BENEFITS = ("annuities", "death_claims", "maturities")
_CHUNK_POINTS = 40_000  # policies are valued a few at a time, so that the working arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Leg:
    """Policies by payments. The amount is zero where a policy has fewer payments than the others."""

    kind: str  # one of BENEFITS, "premiums" or "expenses"
    number: FloatArray  # of each payment, counted from 0 at the leg's first ever
    time: FloatArray
    amount: FloatArray
    watched: FloatArray  # when the status must hold; for death claims, the edges of the periods in which it may fail
    weights: FloatArray  # of the status, as in `joint`

    def probability(self, holds: FloatArray) -> FloatArray:
        """The chance of each payment, from the chance that the status holds at each watched time."""
        return holds[..., :-1] - holds[..., 1:] if self.kind == "death_claims" else holds

    def coefficients(self, value: FloatArray) -> FloatArray:
        """What multiplies the chance at each watched time, from the value of each payment if it is made."""
        return np.diff(value, prepend=0, append=0) if self.kind == "death_claims" else value


@dataclass(frozen=True, eq=False)
class Contracts:
    """The terms of some policies, with every default filled in. A term that never ends is infinite."""

    product: IntArray  # a position in PRODUCTS
    benefit: FloatArray
    duration: FloatArray
    term: FloatArray
    deferral: FloatArray
    guarantee: FloatArray  # a whole number of periods
    escalation: FloatArray
    increases: FloatArray  # how many yearly increases the benefit already holds
    frequency: IntArray
    arrears: BoolArray
    loan_rate: FloatArray
    premium_term: FloatArray  # zero if there are no premiums
    is_joint: BoolArray
    benefit_status: FloatArray  # policies by three, like the next two
    premium_status: FloatArray
    expense_status: FloatArray
    lifetime: FloatArray  # the time by which all the lives are dead
    lag: FloatArray  # how long before the valuation date these times start

    def of(self, rows: IntArray) -> "Contracts":
        return Contracts(*(getattr(self, field.name)[rows] for field in fields(self)))

    def at_issue(self) -> "Contracts":
        return replace(self, duration=0 * self.duration, lag=self.duration)

    @property
    def remaining(self) -> FloatArray:
        """Years to the end of the contract; negative once it is over."""
        return self.deferral + self.term - self.duration

    def chunks(self) -> Iterator[IntArray]:
        """Positions of policies that have the same legs, and about as many payments."""
        kind = ((self.product * 16 + self.frequency) * 2 + self.is_joint) * 2 + (self.premium_term > 0)
        years = np.clip(self.remaining, 0, self.lifetime) + 1
        order = np.lexsort((-years, kind))
        for rows in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            start = 0
            while start < rows.size:
                size = math.ceil(_CHUNK_POINTS / (years[rows[start]] * self.frequency[rows[start]] + 10))
                yield rows[start : start + size]
                start += size

    def legs(self, expenses: Expenses, claim_frequency: int) -> Iterator[Leg]:
        """The legs of one chunk. Premiums are of 1 a year."""
        product = PRODUCTS[self.product[0]]
        if product == "annuity":
            yield self._annuity()
        elif product != "pure_endowment":
            yield self._death_claims(claim_frequency, decreasing=product == "decreasing_term")
        if product in {"endowment", "pure_endowment"}:
            time = self.remaining[:, None]
            amount, time = self.benefit[:, None] * (time > -ROUNDING), np.maximum(time, 0)
            yield Leg("maturities", np.zeros_like(time), time, amount, time, self.benefit_status)
        if self.premium_term[0] > 0:
            frequency = int(self.frequency[0])
            number, time, due = _instalments(self.duration, self.premium_term, self.lifetime, frequency)
            yield Leg("premiums", number, time, due / frequency, time, self.premium_status)
        if expenses.renewal_expense:
            number, time, due = _instalments(self.duration, self.deferral + self.term, self.lifetime, 1)
            amount = due * expenses.renewal_expense * (1 + expenses.expense_inflation) ** (time - self.lag[:, None])
            yield Leg("expenses", number, time, amount, time, self.expense_status)

    def _annuity(self) -> Leg:
        frequency, running = int(self.frequency[0]), self.duration - self.deferral
        last = np.maximum(self.lifetime, self.guarantee - running)
        number, time, due = _instalments(running, self.term, last, frequency, self.arrears)
        amount = due * (self.benefit / frequency)[:, None]
        if self.escalation.any():
            increases = np.floor((number + 0.5) / frequency) - self.increases[:, None]
            amount *= np.exp(np.log1p(self.escalation)[:, None] * increases)
        watched = time
        if self.guarantee.any():
            # A guaranteed instalment needs only that the annuity has started.
            guaranteed = number < (self.guarantee * frequency - ROUNDING)[:, None]
            watched = np.where(guaranteed, np.maximum(-running, 0)[:, None], time)
        return Leg("annuities", number, time, amount, watched, self.benefit_status)

    def _death_claims(self, frequency: int, *, decreasing: bool) -> Leg:
        first, end = (
            np.floor(self.duration * frequency + ROUNDING),
            np.minimum(self.term, self.duration + self.lifetime),
        )
        count = max(int((np.ceil(end * frequency - ROUNDING) - first).max()), 1)
        number = first[:, None] + np.arange(count + 1, dtype=np.float64)
        edges = np.maximum(np.minimum(number / frequency, self.term[:, None]) - self.duration[:, None], 0)
        number = number[:, :-1]
        amount = self.benefit[:, None] * (number < (self.term * frequency - ROUNDING)[:, None])
        if decreasing:
            left = np.maximum(self.term[:, None] - np.floor((number + 0.5) / frequency), 0)
            amount *= _certain(left, self.loan_rate[:, None]) / _certain(self.term, self.loan_rate)[:, None]
        return Leg("death_claims", number, edges[:, 1:], amount, edges, self.benefit_status)


def _instalments(
    running: FloatArray, term: FloatArray, last: FloatArray, frequency: int, arrears: BoolArray | None = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The numbers and times of the instalments from now to `last`, and 1 for each that falls within the term.

    They began `running` years ago. One that falls today is still to come if in advance, and is paid if in arrears.
    """
    late = np.zeros(running.size, dtype=np.bool_) if arrears is None else arrears

    def before(years: FloatArray) -> FloatArray:
        return instalments_within(years, frequency, late)

    first, total = np.maximum(before(running), 0), before(term)
    count = max(int((np.minimum(total, before(running + last) + 1) - first).max()), 1)
    number = first[:, None] + np.arange(count, dtype=np.float64)
    time = np.maximum((number + late[:, None]) / frequency - running[:, None], 0)
    return number, time, (number < total[:, None]).astype(np.float64)


def _certain(years: FloatArray, rate: FloatArray) -> FloatArray:
    """In proportion to the balance of a repayment loan with `years` to run."""
    return np.where(rate == 0, years, -np.expm1(-np.log1p(rate) * years))
