"""Lapses. They fall at the end of a premium period, on those who survive it, and do not depend on mortality."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.payments import Event, Payments, Rule
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import ROUNDING, periods_within, shared


@dataclass(frozen=True, eq=False)
class Lapses:
    """The dates on which the policies of a batch could still lapse. Any lapse today has already happened."""

    policies: PolicyTerms
    dates: Payments  # of 1 on each; a payment's number is that of the period which it ends
    _passed: dict[int, tuple[FloatArray, IntArray]] = field(default_factory=dict, init=False)  # by the times' identity

    @classmethod
    def ahead_of(cls, policies: PolicyTerms, lapse_period: FloatArray) -> "Lapses | None":
        """None if there are no such dates."""
        if not policies.basis.lapses:
            return None
        frequency = policies.periods_a_year
        first = periods_within(policies.duration, frequency)
        left = np.ceil(lapse_end(policies, lapse_period) * frequency - ROUNDING) - 1 - first
        if (count := int(np.minimum(left, np.ceil(policies.lifetime * frequency) + 1).max())) < 1:
            return None
        steps = np.arange(count)
        time = shared((first + 1) / frequency - policies.duration) + steps / frequency
        due = "({n}+1)/{frequency}-{duration}"
        rule, status = Rule("INT({duration}*{frequency}+1E-9)", due, due, due, "1"), policies.in_force_status
        ones = (steps < left).astype(np.float64)
        dates = Payments(
            "surrenders", Event.LAPSE, frequency, first, time, time, time, ones, status, rule, in_arrears=True
        )
        return cls(policies, dates)

    @cached_property
    def yearly_rates(self) -> FloatArray:
        """The yearly rate that applies on each date."""
        return self.policies.basis.lapses.in_year(self.dates.completed_years) * self.dates.amount

    def staying(self, yearly_rates: FloatArray) -> FloatArray:
        """The share that has not lapsed: now, and just after each date."""
        shares = np.ones((len(yearly_rates), yearly_rates.shape[1] + 1))
        np.cumprod((1 - yearly_rates) ** (1 / self.dates.frequency), axis=1, out=shares[:, 1:])
        return shares

    def share_for(self, payments: Payments, staying: FloatArray) -> FloatArray:
        """The share of the survivors that lapses leave to be paid: those who stay, or for a lapse those who go."""
        if payments.event is Event.LAPSE:
            return staying[:, :-1] - staying[:, 1:]
        return self.staying_at(payments.due, staying)

    def staying_at(self, time: FloatArray, staying: FloatArray) -> FloatArray:
        if id(time) not in self._passed:
            passed = periods_within(self.policies.duration + time, self.dates.frequency) - self.dates.first
            self._passed[id(time)] = time, np.minimum(passed, self.dates.time.shape[1]).astype(np.int64)
        return staying.take(self._passed[id(time)][1] + np.arange(0, staying.size, staying.shape[1])[:, None])


def lapse_end(policies: PolicyTerms, lapse_period: FloatArray) -> FloatArray:
    """Years from issue after which no policy lapses. Nobody gives up cover that is paid for, except for a value."""
    basis = policies.basis
    if not basis.surrender_value:
        return np.minimum(lapse_period, policies.premium_term)
    return np.where((policies.premium_term > 0) | (basis.surrender_basis != "premiums"), lapse_period, 0.0)
