"""Everything that one policy can turn out to cost, and the chance of each outcome.

A policy's payments are put in the order in which they are earned, as steps. Each life lasts for some number of steps,
and so does the policyholder's will to stay. Those numbers are independent, and fix the present value.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.reserving.ledger import Kind

_INSTANT = 1e-7  # of a year: it orders what is earned before a lapse on the same date


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Of one policy of each row of a batch. Payments that are certain are left out."""

    # The present value of none of the steps, of the first, of the first two and so on, shaped (policy, steps + 1).
    # On two lives there are three: what needs the first life, what needs the second, and what needs both.
    paid: list[FloatArray]
    alive: list[FloatArray]  # each life's chance of lasting through each step, shaped (policy, step)
    staying: FloatArray  # the chance of not lapsing before each step

    @classmethod
    def of_batch(cls, batch: Batch, outgo: Callable[[Kind], FloatArray]) -> "Outcomes | None":
        """`outgo` gives what a payment of 1 costs for each policy. None if every payment is certain."""
        steps = [
            step for series in batch.payments for step in _steps(batch, series, outgo((series.account, series.per)))
        ]
        if not steps:
            return None
        rows = max(len(time) for time, *_ in steps)

        def joined(parts: list[FloatArray], count: int) -> FloatArray:
            return np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in parts])

        time = joined([time for time, *_ in steps], rows)
        moment = np.maximum(joined([time - early for time, early, *_ in steps], rows), 0) if batch.lapses else time
        order = np.argsort(moment, axis=1, kind="stable")

        def in_order(values: FloatArray) -> FloatArray:
            return values.take(order[0], axis=1) if rows == 1 else np.take_along_axis(values, order, axis=1)

        paid = []
        for term in range(1 if len(batch.members) == 1 else 3):
            values = [
                value if len(batch.members) == 1 else value * status[:, term, None] for *_, value, status in steps
            ]
            paid.append(np.zeros((batch.size, time.shape[1] + 1)))
            np.cumsum(in_order(joined(values, batch.size)), axis=1, out=paid[-1][:, 1:])
        staying = batch.lapses.staying_at(in_order(moment), batch.staying()) if batch.lapses else np.ones((1, 1))
        time = in_order(time)
        alive = [life.probability(time)[0] for life in batch.survivals()]
        return cls(paid, alive, np.broadcast_to(staying, alive[0].shape))

    def moments(self) -> FloatArray:
        """The mean, the variance and the third central moment, shaped (3, policy)."""
        in_force = [_ends_after(alive * self.staying) for alive in self.alive]
        if len(self.alive) == 1:
            mean = np.vecdot(in_force[0], self.paid[0])
            excess = self.paid[0] - mean[:, None]
            squares = in_force[0] * excess * excess
            return np.array([mean, squares.sum(axis=1), np.vecdot(squares, excess)])
        ends = _ends_after(self.alive[0] * self.alive[1] * self.staying)
        mean = np.sum([np.vecdot(chance, paid) for chance, paid in zip([*in_force, ends], self.paid, strict=True)], 0)
        excess, central = sum(self.paid, -mean[:, None]), np.zeros((2, len(mean)))
        for survivor in (0, 1):
            # The other life dies first, and the survivor's payments go on to some later step.
            dies, own = _ends_after(self.alive[1 - survivor]), self.paid[survivor]
            fixed, later, weighted = excess - own, [], in_force[survivor]
            for _ in range(4):
                later.append(dies * _sum_after(weighted))
                weighted = weighted * own
            for power in (2, 3):
                expanded = later[0]
                for lower in range(1, power + 1):
                    expanded = expanded * fixed + math.comb(power, lower) * later[lower]
                central[power - 2] += expanded.sum(axis=1)
            ends = ends - later[0]
        squares = ends * excess * excess
        return np.array([mean, central[0] + squares.sum(axis=1), central[1] + np.vecdot(squares, excess)])

    def drawn(self, policy: int, rng: np.random.Generator, shape: tuple[int, int]) -> FloatArray:
        """The present values of independent copies of one policy."""
        if len(self.alive) == 1:
            chances = [self.alive[0][policy] * self.staying[policy]]
        else:
            chances = [self.alive[0][policy], self.alive[1][policy], self.staying[policy]]
        uniform = rng.random((*shape, len(chances)))
        lasts = [np.searchsorted(-chance, -uniform[..., number]) for number, chance in enumerate(chances)]
        if len(lasts) > 1:
            first, second = np.minimum(lasts[:2], lasts[2])
            lasts = [first, second, np.minimum(first, second)]
        return np.asarray(np.sum([paid[policy, steps] for paid, steps in zip(self.paid, lasts, strict=True)], axis=0))


def _steps(
    batch: Batch, payments: Payments, outgo: FloatArray
) -> Iterator[tuple[FloatArray, float, FloatArray, FloatArray]]:
    """Times; how long before them the policy must not have lapsed; present values; and the status that must hold.

    A payment on death or lapse is one that is promised before the event, and taken back if the policy comes through.
    """
    if payments.event is Event.CERTAIN:
        return
    time, value = payments.observed, payments.amount * batch.discount(payments) * outgo[:, None]
    if payments.event is Event.SURVIVAL:
        yield time, 0.0, value.sum(axis=1, keepdims=True) if time.shape[1] == 1 else value, payments.status
    elif payments.event is Event.LAPSE:
        yield time, _INSTANT, value, payments.status
        yield time, 0.0, -value, payments.status
    elif batch.lapses:
        yield time[:, :-1], 0.0, value, payments.status
        yield time[:, 1:], _INSTANT, -value, payments.status
    else:
        yield time, 0.0, np.diff(value, prepend=0, append=0), payments.status


def _ends_after(lasting: FloatArray) -> FloatArray:
    """The chance of lasting exactly 0, 1, 2 ... steps, from that of lasting through each."""
    return -np.diff(lasting, prepend=1, append=0)


def _sum_after(values: FloatArray) -> FloatArray:
    """For each column, the sum of the later ones."""
    sums = np.zeros(values.shape)
    np.cumsum(values[:, :0:-1], axis=1, out=sums[:, -2::-1])
    return sums
