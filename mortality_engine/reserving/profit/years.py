"""Sorts the engine's payments into years from the valuation date, and values those that remain at each year's end.

Year k ends k years after the valuation date, and year 0 is that date. A year starts with what falls due in advance, and
ends with its claims, surrenders and maturities. Arrays of years are shaped (contract, year), for payments of unit size.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.shocks import CENTRAL, Shock
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.ledger import Kind

# The states of a policy at a year's end: which of its lives are alive. In the last, only certain payments are left.
_FIRST_ONLY, _SECOND_ONLY, _BOTH, _ENDED = range(4)

ByKind = dict[Kind, FloatArray]


@dataclass(frozen=True, eq=False)
class Experience:
    """What is expected to happen."""

    paid: ByKind
    earned: ByKind  # the same, discounted to the valuation date at the earned rate
    owed: ByKind  # payments that are sure by a year's end and fall after it, valued then at the reserves' interest
    premiums: FloatArray  # by contract, discounted at the risk discount rate
    states: FloatArray  # the chance of each at each year's end, shaped (state, contract, year)
    is_issued: BoolArray

    @classmethod
    def from_contracts(cls, contracts: Contracts, years: int, reserves: YieldCurve, risk: YieldCurve) -> "Experience":
        """`reserves` is the interest of the reserving basis, and `risk` the risk discount rate."""
        shape, ends = (len(contracts), years), np.arange(years, dtype=np.float64)
        paid, earned, owed = (defaultdict[Kind, FloatArray](lambda: np.zeros(shape)) for _ in range(3))
        premiums, states = np.zeros(len(contracts)), np.zeros((4, *shape))
        for rows, batch in contracts.batches():
            states[:, rows] = _chances_of_states(*_at_year_ends(batch, years, CENTRAL))
            for payments in batch.payments:
                series, kind = _Series(batch, payments, years), (payments.account, payments.per)
                expected = series.chance() * series.spread(batch.after_lapses(payments))
                paid[kind][rows] += series.by_year(expected, series.booked)
                earned[kind][rows] += series.by_year(expected * series.discount(contracts.curve), series.booked)
                if payments.account == "premiums":
                    premiums[rows] += (expected * series.discount(risk)).sum(axis=1)
                if (waits := series.known < series.booked).any():
                    value = expected * series.discount(reserves) * waits
                    unpaid = series.after(value, series.booked) - series.after(value, series.known)
                    owed[kind][rows] += unpaid / reserves.discount(ends)
        is_issued = contracts.column("origin")[:, None] < ends + ROUNDING
        return cls(dict(paid), dict(earned), dict(owed), premiums, states, is_issued)


def policy_values(contracts: Contracts, years: int, shock: Shock, curve: YieldCurve) -> tuple[ByKind, BoolArray]:
    """The value at each year's end of what remains for a policy then in each state, shaped (state, contract, year).

    Also where, by contract and year, this basis leaves no policy in force, and so can give no such value.
    """
    values = defaultdict[Kind, FloatArray](lambda: np.zeros((4, len(contracts), years)))
    factors, has_none = curve.discount(np.arange(years, dtype=np.float64)), np.zeros((len(contracts), years), bool)
    for rows, batch in contracts.batches():
        first, second, staying = _at_year_ends(batch, years, shock)
        has_none[rows] = staying * (first + second) == 0
        # A status has a term for each life and one for both. Each counts in the states in which its lives are alive.
        terms = [((1, 0, 0), first, [_FIRST_ONLY, _BOTH])]
        if len(batch.members) > 1:
            terms += [((0, 1, 0), second, [_SECOND_ONLY, _BOTH]), ((0, 0, 1), first * second, [_BOTH])]
        for payments in batch.payments:
            series, total = _Series(batch, payments, years), values[payments.account, payments.per]
            value = series.spread(batch.after_lapses(payments, shock)) * series.discount(curve)
            if payments.event is Event.CERTAIN:
                total[:, rows] += series.after(value, series.known) / factors
                continue
            for weights, alive, states in terms:
                ahead = series.after(value * series.chance(shock, weights), series.known)
                of_one = np.divide(ahead, alive * staying * factors, out=0 * ahead, where=alive * staying > 0)
                for state in states:
                    total[state, rows] += of_one
    return dict(values), has_none


class _Series:
    """Payments with the year in which each is `known` to be due, and the year in which it is `booked` as paid.

    A period of claims that spans a year's end is cut in two there.
    """

    def __init__(self, batch: Batch, payments: Payments, years: int) -> None:
        self._batch, self._payments, self._years = batch, payments, years
        self._observed, self._parts, origin = payments.observed, 1, batch.terms.origin
        if payments.event is Event.DEATH:
            self._cut_at_year_ends()
            known = _year_of(self._observed[:, :-1] + origin, at_end=False)
            booked = np.maximum(known, _year_of(self.spread(payments.time) + origin, at_end=True))
        elif _is_cost_of_issue(payments):
            known = booked = np.ceil(origin - ROUNDING)
        else:
            booked = _year_of(payments.due + origin, payments.in_arrears | (payments.account == "maturities"))
            is_certain = payments.event is Event.CERTAIN
            known = booked if is_certain else np.minimum(booked, _year_of(payments.observed + origin, at_end=False))
        self.known, self.booked = (np.minimum(year, years - 1).astype(np.int64) for year in (known, booked))

    def spread(self, by_payment: FloatArray) -> FloatArray:
        """Over the parts into which the payments are cut."""
        return by_payment if self._parts == 1 or by_payment.shape[1] == 1 else by_payment.repeat(self._parts, axis=1)

    def discount(self, interest: YieldCurve) -> FloatArray:
        return self.spread(self._batch.discount(self._payments, interest))

    def chance(self, shock: Shock = CENTRAL, weights: tuple[int, int, int] = (1, 1, 1)) -> FloatArray:
        """If nobody lapsed. `weights` pick terms of the status."""
        payments = replace(self._payments, observed=self._observed, status=self._payments.status * weights)
        return np.asarray(self._batch.chance_on_lives(payments, shock)[0])

    def by_year(self, values: FloatArray, year: IntArray) -> FloatArray:
        size = self._batch.size
        cell, values = np.broadcast_arrays(year + self._years * np.arange(size)[:, None], values)
        return np.asarray(np.bincount(cell.ravel(), values.ravel(), size * self._years), float).reshape(size, -1)

    def after(self, values: FloatArray, year: IntArray) -> FloatArray:
        """For each year, the sum of the values of all later years."""
        later = np.zeros((self._batch.size, self._years))
        later[:, :-1] = np.cumsum(self.by_year(values, year)[:, :0:-1], axis=1)[:, ::-1]
        return later

    def _cut_at_year_ends(self) -> None:
        origin, opens, closes = self._batch.terms.origin, self._observed[:, :-1], self._observed[:, 1:]
        year_end = _year_of(opens + origin, at_end=False) - origin
        if (is_cut := year_end < closes - ROUNDING).any():
            edges = np.empty((len(is_cut), 2 * opens.shape[1] + 1))
            edges[:, ::2], edges[:, 1::2] = self._observed, np.where(is_cut, year_end, closes)
            self._observed, self._parts = edges, 2


def _year_of(time: FloatArray, at_end: BoolArray | bool) -> FloatArray:
    """A time between two years is in the earlier if `at_end`, and otherwise in the later."""
    return np.asarray(np.maximum(np.floor(time + np.where(at_end, -ROUNDING, ROUNDING)) + 1, 1))


def _is_cost_of_issue(payments: Payments) -> bool:
    return payments.event is Event.CERTAIN and payments.rule.due == "0"


def _at_year_ends(batch: Batch, years: int, shock: Shock) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The chances that the first life is alive, that any second life is, and that the policy has not lapsed."""
    time, zeros = np.maximum(np.arange(years) - batch.terms.origin, 0), np.zeros((batch.size, years))
    first, second, *_ = (*(zeros + alive[0] for alive in batch.alive(time, shock)), zeros)
    return first, second, batch.lapses.staying_at(time, batch.staying(shock)) if batch.lapses else zeros + 1


def _chances_of_states(first: FloatArray, second: FloatArray, staying: FloatArray) -> FloatArray:
    chances = np.zeros((4, *first.shape))
    chances[_FIRST_ONLY], chances[_SECOND_ONLY] = staying * first * (1 - second), staying * second * (1 - first)
    chances[_BOTH] = staying * first * second
    chances[_ENDED] = 1 - chances.sum(axis=0)
    return chances
