"""The valuation date and its anniversaries, as a batch of contracts meets them.

Results are expected present values at the valuation date, shaped (term, contract, date). A status of two lives is a
sum of three terms: one needs the first life, one the second, and one both. One life has only the first.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts import charges
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.lapses import lapse_end
from mortality_engine.contracts.payments import Event, Payments, Rule
from mortality_engine.contracts.shocks import CENTRAL, Shock
from mortality_engine.contracts.times import ROUNDING, instalments_within
from mortality_engine.interest.curve import YieldCurve, discount
from mortality_engine.reserving.ledger import Kind


class Years:
    """The year in which each of some times falls. `of_time` is shaped (contract, time), or has one row for all."""

    def __init__(self, of_time: IntArray, contracts: int, count: int) -> None:
        self.of_time, self._shape = of_time, (contracts, count)

    def sums(self, values: FloatArray) -> FloatArray:
        """By contract and year."""
        if len(self.of_time) > 1:
            values = (values if values.shape == self.of_time.shape else values + np.zeros(self.of_time.shape)).ravel()
        sums, (starts, places) = np.zeros(self._shape), self._runs
        by_run = values if starts.size == values.shape[-1] else np.add.reduceat(values, starts, axis=-1)
        (sums.ravel() if len(self.of_time) > 1 else sums)[..., places] = by_run
        return sums

    def pick(self, by_year: FloatArray) -> FloatArray:
        """For each time, the entry of its year."""
        return by_year.take(self.of_time + np.arange(0, by_year.size, by_year.shape[1])[:, None])

    @cached_property
    def _runs(self) -> tuple[IntArray, IntArray | slice]:
        """Where the times of each year start, and the place of their sum. No contract's times go backwards."""
        places = (self.of_time + self._shape[1] * np.arange(len(self.of_time))[:, None]).ravel()
        starts = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
        is_unbroken = places[-1] - places[0] + 1 == starts.size
        return starts, slice(places[0], places[-1] + 1) if is_unbroken else places[starts]


class FutureDates:
    """`count` dates a year apart. A policy that is still to be issued waits at its time 0 until then."""

    def __init__(self, batch: Batch, count: int) -> None:
        self.batch, self.count = batch, count
        self.time = np.maximum(np.arange(count) - batch.terms.origin, 0)
        # Each entry holds on to the times by whose identity it is found.
        self._years: dict[tuple[int, bool], tuple[FloatArray, Years]] = {}
        self._chances: dict[tuple[int, Shock], tuple[FloatArray, list[FloatArray]]] = {}

    def years(self, time: FloatArray, in_arrears: BoolArray | bool = False) -> Years:
        """What falls on a date belongs to the year that follows, unless it is in arrears."""
        if (key := (id(time), bool(np.any(in_arrears)))) not in self._years:
            year = (time + (self.batch.terms.origin + ROUNDING - 2 * ROUNDING * in_arrears)).astype(np.int64)
            self._years[key] = time, Years(np.minimum(year, self.count - 1), self.batch.size, self.count)
        return self._years[key][1]

    def chances(self, time: FloatArray, shock: Shock = CENTRAL) -> list[FloatArray]:
        """The chance of each term at these times."""
        if (key := (id(time), shock)) not in self._chances:
            alive = [chance[0] for chance in self.batch.alive(time, shock)]
            self._chances[key] = time, alive if len(alive) == 1 else [*alive, alive[0] * alive[1]]
        return self._chances[key][1]

    def in_status(self, payments: Payments, by_term: Sequence[FloatArray] | FloatArray) -> FloatArray:
        """Each term with its weight in the status of the payments."""
        terms = np.asarray(by_term)
        return terms if len(terms) == 1 else terms * payments.status.T[:, :, None]

    def by_state(self, by_term: FloatArray) -> FloatArray:
        """Terms become the states on each date: only the first life is alive, only the second, or both."""
        if len(by_term) == 1:
            return by_term
        first, second, _ = self.chances(self.time)
        with_second, with_first = by_term[0] * second, by_term[1] * first
        return np.array([by_term[0] - with_second, by_term[1] - with_first, by_term[2] + with_second + with_first])

    def due_by_year(self, payments: Payments, value: FloatArray) -> FloatArray:
        """The payments that are earned in each year. A period of claims belongs to the year in which it starts."""
        years = self.years(payments.due, payments.in_arrears)
        if payments.event is Event.CERTAIN:
            sums = np.zeros((2 * len(self.batch.members) - 1, self.batch.size, self.count))
            sums[-1] = years.sums(value)
            return sums
        chances = self.chances(payments.observed)
        if payments.event is Event.DEATH:
            chances = [chance[:, :-1] - chance[:, 1:] for chance in chances]
        return self.in_status(payments, [years.sums(chance * value) for chance in chances])

    def remaining(self, payments: Payments, value: FloatArray) -> FloatArray:
        """The payments that a valuation on each date would count, if each has this value when it is paid."""
        if payments.event is not Event.DEATH:
            return from_each_year(self.due_by_year(payments, value))
        # A period of claims that spans a date counts only the deaths after it.
        weights, years = weights_on_lives(payments, value), self.years(payments.observed)
        later = from_each_year(np.array([years.sums(weights * chance) for chance in self.chances(payments.observed)]))
        covered = -from_each_year(years.sums(weights))
        return self.in_status(payments, later + covered * np.array(self.chances(self.time)))

    @cached_property
    def staying(self) -> FloatArray:
        """The share that has not lapsed by each date."""
        lapses = self.batch.lapses
        return lapses.staying_at(self.time, self.batch.staying()) if lapses else np.ones((1, 1))

    @cached_property
    def can_lapse(self) -> BoolArray:
        """Whether a policy could be given up on each date, whether or not the basis expects any to be."""
        terms = self.batch.terms
        can = lapse_end(terms, self.batch.product.lapse_period(terms)) > terms.duration + self.time + ROUNDING
        return np.broadcast_to(can, (self.batch.size, self.count))

    def paid_on_lapse(self, curve: YieldCurve) -> dict[Kind, FloatArray]:
        """What would be paid, and clawed back, if all the policies in force on a date were given up then."""
        terms, basis, time = self.batch.terms, self.batch.terms.basis, self.time
        # Such a lapse ends the period of the last premium that has been paid.
        period = instalments_within(terms.duration + time, terms.periods_a_year, False) - 1
        ones, rule = np.where(terms.is_new & (period < 0), 0.0, 1.0), Rule("", "", "", "", None)
        lapses = Payments(
            "surrenders", Event.LAPSE, terms.periods_a_year, period, time, time, time, ones, terms.in_force_status, rule
        )
        lapses, found = replace(lapses, first=period - np.arange(self.count)), []
        in_force = self.in_status(lapses, self.chances(time))
        if basis.surrender_value:
            reserves = self._net_premium_reserves(in_force.sum(axis=0)) if basis.surrender_basis == "reserve" else None
            found.append(charges.surrender_values(terms, lapses, reserves))
        if basis.clawback and terms.premium_term.any():
            found.append(charges.clawback(terms, lapses))
        of_one = in_force * self.staying * discount(curve, time + terms.origin)
        return {(series.account, series.per): series.amount * of_one for series in found}

    def _net_premium_reserves(self, in_force: FloatArray) -> FloatArray:
        """Of a policy in force on each date, as `Batch.net_premium_reserves` gives them on its dates of lapse."""
        batch, total = self.batch, np.zeros(in_force.shape)
        for series in batch.payments:
            if series.event is not Event.LAPSE and (series.per == "benefit" or series.account == "premiums"):
                sign = -batch.terms.net_premium if series.account == "premiums" else 1
                total += sign * self.remaining(series, series.amount * batch.discount(series)).sum(axis=0)
        of_one = in_force * discount(batch.interest, self.time + batch.terms.origin)
        return np.asarray(np.divide(total, of_one, out=np.zeros(total.shape), where=of_one > 0))


def weights_on_lives(payments: Payments, value: FloatArray) -> FloatArray:
    """What multiplies the chance of the status at each time observed, from the value of each payment."""
    if payments.event is Event.DEATH:
        return np.diff(value, prepend=0, append=0)
    return value.sum(axis=1, keepdims=True) if payments.observed.shape[1] == 1 else value


def from_each_year(by_year: FloatArray) -> FloatArray:
    """The sum of each year and all later ones."""
    return np.cumsum(by_year[..., ::-1], axis=-1, dtype=np.float64)[..., ::-1]
