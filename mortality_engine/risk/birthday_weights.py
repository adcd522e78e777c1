"""A portfolio's payments as weights on the chances of reaching its lives' birthdays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.survival import LINEAR, RegularPosition, Survival
from mortality_engine.reserving.expected import Gatherer, present_values
from mortality_engine.reserving.portfolio import Money, Portfolio
from mortality_engine.risk.cohorts import Cohorts

BANDS = (-2, -1, 0, 1, 2)  # how many more birthdays the second life has had than the first, at the ends of a year
_FEW_CONTRACTS = 100  # so few can have every payment valued on every path


class BirthdayWeights:
    """They do not depend on the paths, so a portfolio keeps them. `present_values` fills them in."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self.cohorts = portfolio, Cohorts(contracts := portfolio.contracts)
        is_curved = np.array([basis.fractional not in LINEAR for basis in contracts.bases])[contracts.basis]
        self.left_out: BoolArray = is_curved & (is_curved.sum() <= _FEW_CONTRACTS)
        self.certain = 0.0  # the value of the payments that depend on no life
        self.of_one_life = np.zeros((self.cohorts.anchor_count, contracts.schedules.this_year.shape[1]))
        self._couples: list[
            tuple[IntArray, FloatArray]
        ] = []  # contracts, and weights shaped (contract, birthday, band)

    @classmethod
    def kept_by(cls, portfolio: Portfolio) -> "BirthdayWeights":
        if cls not in portfolio.kept:
            present_values(portfolio.contracts, (), [weights := cls(portfolio)])
            portfolio.kept[cls] = weights
        found: BirthdayWeights = portfolio.kept[cls]
        return found

    def gatherer(self, contracts: IntArray) -> Gatherer:
        lives = np.array([contracts, self._portfolio.contracts.second[contracts]])
        money, years = self._portfolio.money_of(contracts), self.of_one_life.shape[1]
        return _WeightsOfPart(money, *self.cohorts.mixtures(lives), self.left_out[contracts], years)

    def include(self, contracts: IntArray, result: Any) -> None:
        certain, anchors, of_one_life, couples = result
        self.certain += certain
        self.of_one_life[anchors] += of_one_life
        self._couples += [(contracts[rows], weights) for rows, weights in couples]

    def couples(self) -> dict[int, Callable[[], tuple[IntArray, FloatArray]]]:
        """By cohort of first lives: what gives its contracts, sorted by second lives' cohorts, and their weights."""
        if not self._couples:
            return {}
        rows = np.concatenate([rows for rows, _ in self._couples])
        own = [row for _, weights in self._couples for row in weights]
        first, second = self.cohorts.cohort[rows], self.cohorts.cohort[self._portfolio.contracts.second[rows]]
        order = np.lexsort((second, first))

        def gathered(alike: IntArray) -> tuple[IntArray, FloatArray]:
            weights = np.zeros((alike.size, max(len(own[couple]) for couple in alike), len(BANDS)))
            for target, couple in zip(weights, alike.tolist(), strict=True):
                target[: len(own[couple])] = own[couple]
            return rows[alike], weights

        runs = np.split(order, np.flatnonzero(np.diff(first[order])) + 1)
        return {int(first[alike[0]]): partial(gathered, alike) for alike in runs}


class _WeightsOfPart:
    def __init__(self, money: Money, anchors: IntArray, shares: FloatArray, left_out: BoolArray, years: int) -> None:
        """`anchors` and `shares` are shaped (first or second life, contract, anchor)."""
        self._money, self._anchors, self._shares, self._left_out, self._years = money, anchors, shares, left_out, years
        self._certain = 0.0
        self._of_one_life: list[tuple[int, IntArray, FloatArray]] = []
        self._couples: list[tuple[IntArray, FloatArray]] = []

    def add(self, rows: IntArray, batch: Batch) -> None:
        if self._left_out[rows[0]]:
            return
        values: dict[tuple[int, int], tuple[Payments, FloatArray]] = {}  # added up where they share their chances
        for payments in batch.payments:
            money = self._money.outgo((payments.account, payments.per))[rows, None]
            value = batch.after_lapses(payments) * money * batch.discount(payments)
            if payments.event is Event.CERTAIN:
                self._certain += float(value.sum())
                continue
            if payments.event is Event.DEATH:
                value = np.diff(value, prepend=0, append=0)
            elif payments.observed.shape[1] == 1:
                value = value.sum(axis=1, keepdims=True)
            key = id(payments.observed), id(payments.status)
            values[key] = payments, value + values[key][1] if key in values else value
        if not values:
            return
        lives = batch.survivals()
        years = max(life.alive.shape[2] for life in lives) + 1
        alone, together = (
            np.zeros((len(lives), rows.size, years)),
            np.zeros((rows.size, years, len(BANDS) * (len(lives) - 1))),
        )
        for payments, value in values.values():
            positions = [
                at for at in batch.positions(payments.observed, payments.regular) if isinstance(at, RegularPosition)
            ]
            if positions:
                _add_regular_weights(alone, together, lives, payments.status, value, positions)
            else:
                _add_weights(alone, together, lives, payments, value)
        self._of_one_life += [
            (life, rows, weights[:, : self._years]) for life, weights in enumerate(alone) if weights.any()
        ]
        if together.any():
            self._couples.append((rows, together[:, : np.flatnonzero(together.any(axis=(0, 2))).max() + 1]))

    def result(self) -> Any:
        from scipy.sparse import csr_array

        used, anchors = np.unique(self._anchors, return_inverse=True)
        anchors, sums = anchors.reshape(self._anchors.shape), np.zeros((used.size, self._years))
        if pieces := self._of_one_life:
            weights = np.vstack([np.pad(part, ((0, 0), (0, self._years - part.shape[1]))) for *_, part in pieces])
            own, shares = (
                np.vstack([array[life, rows] for life, rows, _ in pieces]) for array in (anchors, self._shares)
            )
            mixtures = csr_array(
                (shares.ravel(), own.ravel(), np.arange(0, own.size + 1, own.shape[1])), (len(own), used.size)
            )
            sums, self._of_one_life = mixtures.T @ weights, []
        return self._certain, used, sums, self._couples


def _add_weights(
    alone: FloatArray, together: FloatArray, lives: list[Survival], payments: Payments, value: FloatArray
) -> None:
    """Add those of one series, from the value that multiplies the chance of its status at each time observed."""
    _, count, years = alone.shape
    around = [_birthdays_around(life, payments.observed, years) for life in lives]
    start = np.arange(count)[:, None] * years
    for life, (birthday, shares) in enumerate(around):
        if len(lives) == 1 or payments.status[:, life].any():
            cell, status = (start + birthday).ravel(), payments.status[:, life, None] if len(lives) > 1 else 1
            for step, share in enumerate(shares):
                sums = np.bincount(cell, (value * share).ravel(), count * years).reshape(count, years)
                alone[life, :, step:] += sums[:, : years - step] * status
    if len(lives) > 1 and payments.status[:, 2].any():
        (first, first_shares), (second, second_shares) = around
        # The second life is at most one birthday ahead or behind, and each life's next birthday moves the band by one.
        cell, value = (3 * start + 2 * first + second + 1).ravel(), value * payments.status[:, 2, None]
        for step, share in enumerate(first_shares):
            part = value * share
            for other_step, other_share in enumerate(second_shares):
                by_band = np.bincount(cell, (part * other_share).ravel(), count * years * 3).reshape(count, years, 3)
                band = 1 + other_step - step
                together[:, step:, band : band + 3] += by_band[:, : years - step]


def _add_regular_weights(
    alone: FloatArray,
    together: FloatArray,
    lives: list[Survival],
    status: FloatArray,
    value: FloatArray,
    positions: list[RegularPosition],
) -> None:
    """The same for instalments, a year of them at a time."""
    (_, count, years), (_, paid, _), each = alone.shape, positions[0].cell.shape, positions[0].shares.shape[2]
    by_year = np.zeros((count, paid * each))
    by_year[:, : value.shape[1]] = value
    by_year, policy = by_year.reshape(count, paid, each), np.arange(count)[:, None, None]
    birthdays = [at.cell - policy * life.alive.shape[2] for life, at in zip(lives, positions, strict=True)]
    for life, (birthday, at) in enumerate(zip(birthdays, positions, strict=True)):
        if len(lives) == 1 or status[:, life].any():
            shares = at.shares * (status[:, life, None, None] if len(lives) > 1 else 1)
            weights = by_year @ shares.transpose(0, 2, 1)
            alone[life] += np.bincount((birthday + policy * years).ravel(), weights.ravel(), count * years).reshape(
                count, years
            )
    if len(lives) > 1 and status[:, 2].any():
        shares = positions[0].shares[:, :, None] * positions[1].shares[:, None] * status[:, 2, None, None, None]
        weights = by_year @ shares.reshape(count, 9, each).transpose(0, 2, 1)
        first, second = birthdays[0][..., None], birthdays[1][:, :, None]
        # Birthdays further apart than the bands have no weight, or belong to a life that has died.
        cell = (
            (first + policy[..., None] * years) * len(BANDS) + np.clip(second - first, BANDS[0], BANDS[-1]) - BANDS[0]
        )
        together += np.bincount(
            cell.ravel(),
            (weights * (np.abs(second - first) <= BANDS[-1]).reshape(weights.shape)).ravel(),
            together.size,
        ).reshape(together.shape)


def _birthdays_around(life: Survival, time: FloatArray, years: int) -> tuple[IntArray, tuple[FloatArray, FloatArray]]:
    """The birthday before each time, and the shares of it and of the next in the chance of being alive then.

    Where survival is curved between birthdays, the shares are those of its tangent at the central rates.
    """
    part = life.fraction + time
    np.minimum(part, years - 2, out=part)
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
