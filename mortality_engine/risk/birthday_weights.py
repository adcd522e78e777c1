"""Each contract's payments as weights on the chances of reaching its lives' birthdays."""

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.survival import LINEAR, Survival
from mortality_engine.reserving.ledger import Kind
from mortality_engine.reserving.portfolio import Portfolio

BANDS = (-2, -1, 0, 1, 2)  # how many more birthdays the second life has had than the first, at the ends of a year


class Outgo:
    """What a payment of 1 adds to the reserve, over all the policies of each contract."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self._by_kind = portfolio, dict[Kind, FloatArray]()

    def of_contracts(self, payments: Payments, rows: IntArray) -> FloatArray:
        if (kind := (payments.account, payments.per)) not in self._by_kind:
            self._by_kind[kind] = self._portfolio.by_contract(self._portfolio.ledger.outgo(kind))
        return self._by_kind[kind][rows]


def birthday_weights(contracts: Contracts, outgo: Outgo, rows: IntArray) -> tuple[float, FloatArray]:
    """The value of the certain payments of these contracts, and the weights of the rest.

    The weights are shaped (contract, status, birthday). The statuses are the first life and, if the contracts are on
    two, the second life and then both together at each of BANDS.
    """
    years = contracts.schedules.this_year.shape[1]
    certain, weights = 0.0, np.zeros((rows.size, 2 + len(BANDS) if contracts.column("is_joint")[rows[0]] else 1, years))
    for some, batch in contracts.batches(rows):
        values: dict[tuple[int, int], tuple[Payments, FloatArray]] = {}  # added up where they share their chances
        for payments in batch.payments:
            value = batch.after_lapses(payments) * batch.discount(payments)
            value = value * outgo.of_contracts(payments, rows[some])[:, None]
            if payments.event is Event.CERTAIN:
                certain += float(value.sum())
                continue
            if payments.event is Event.DEATH:
                value = np.diff(value, prepend=0, append=0)
            elif payments.observed.shape[1] == 1:
                value = value.sum(axis=1, keepdims=True)
            key = id(payments.observed), id(payments.status)
            values[key] = payments, value + values[key][1] if key in values else value
        if values:
            survivals = batch.survivals()
            found = sum(_weights(survivals, payments, value) for payments, value in values.values())
            assert isinstance(found, np.ndarray)
            weights[some, :, : found.shape[2]] = found[:, :, :years]
    return certain, weights


def _weights(lives: list[Survival], payments: Payments, value: FloatArray) -> FloatArray:
    """The weights of one series, from the value that multiplies the chance of its status at each time observed."""
    count, years = len(value), max(life.alive.shape[2] for life in lives) + 1
    weights = np.zeros((count, 1 if len(lives) == 1 else 2 + len(BANDS), years))
    around = [_birthdays_around(life, payments.observed, years) for life in lives]
    start = np.arange(count)[:, None] * years
    for life, (birthday, shares) in enumerate(around):
        if len(lives) == 1 or payments.status[:, life].any():
            cell = (start + birthday).ravel()
            for step, share in enumerate(shares):
                sums = np.bincount(cell, (value * share).ravel(), count * years).reshape(count, years)
                weights[:, life, step:] += sums[:, : years - step] * (
                    payments.status[:, life, None] if len(lives) > 1 else 1
                )
    if len(lives) > 1:
        (first, first_shares), (second, second_shares) = around
        # The second life is at most one birthday ahead or behind, and each life's next birthday moves the band by one.
        cell = (3 * start + (second - first + 1) * years + first).ravel()
        for step, share in enumerate(first_shares):
            part = value * share * payments.status[:, 2, None]
            for other_step, other_share in enumerate(second_shares):
                by_band = np.bincount(cell, (part * other_share).ravel(), count * 3 * years).reshape(count, 3, years)
                band = 3 + other_step - step
                weights[:, band : band + 3, step:] += by_band[:, :, : years - step]
    return weights


def _birthdays_around(life: Survival, time: FloatArray, years: int) -> tuple[IntArray, tuple[FloatArray, FloatArray]]:
    """The birthday before each time, and the shares of it and of the next in the chance of being alive then.

    Where survival is curved between birthdays, the shares are those of its tangent at the central rates.
    """
    part = np.minimum(life.fraction + time, years - 2)
    birthday = part.astype(np.int64)
    part -= birthday
    if life.fractional in LINEAR:
        return birthday, (1 - part, part)
    alive = np.pad(life.alive[0], ((0, 0), (0, years - life.alive.shape[2])))
    before, after = (np.take_along_axis(alive, birthday + step, axis=1) for step in (0, 1))
    survives = np.divide(after, before, out=np.ones(after.shape), where=after > 0)
    if life.fractional == "constant_force":
        return birthday, ((1 - part) * survives**part, part * survives ** (part - 1))
    square = (survives + part * (1 - survives)) ** 2
    return birthday, ((1 - part) * survives**2 / square, part / square)
