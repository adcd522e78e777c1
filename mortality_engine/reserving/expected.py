"""Expected present values of contracts on their central rates, with or without shocks, and expected cash flows.

A large book is valued in parts, which can go to other processes. The parts do not depend on how many processes there
are, and are added up in one order, so the results are the same to the last digit.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.payments import ACCOUNTS
from mortality_engine.contracts.shocks import CENTRAL, Shock
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.interest.curve import YieldCurve, discount
from mortality_engine.reserving.ledger import Kind, net_outgo
from mortality_engine.reserving.portfolio import Money, Portfolio
from mortality_engine.tasks import map_tasks

_MONTHS = 12 * 560  # a wait for issue, a deferral and a term
CONTRACTS_A_PART = 12_500

Values = dict[Kind, FloatArray]  # present values of unit payments, shaped (shock, contract)


class Gatherer(Protocol):
    """Takes what it needs from each batch of one part."""

    def add(self, rows: IntArray, batch: Batch) -> None: ...

    def result(self) -> Any: ...


class Totals(Protocol):
    """Something that is added up over all the payments of a portfolio."""

    def gatherer(self, contracts: IntArray) -> Gatherer:
        """For these contracts, which it will know by their positions among them. It must pickle."""

    def include(self, contracts: IntArray, result: Any) -> None: ...


class CashFlows:
    """Totals over a portfolio. Month 0 is the valuation date, and month k ends k months after it."""

    def __init__(self, portfolio: Portfolio, other_curves: Sequence[YieldCurve] = ()) -> None:
        self._portfolio, self._other_curves = portfolio, other_curves
        self._by_month = np.zeros((len(ACCOUNTS) + 1, _MONTHS))
        self.by_account = dict(zip(ACCOUNTS, self._by_month, strict=False))
        self.discounted = self._by_month[-1]  # the present value of each month's net outgo
        self.on_other_curves = np.zeros(len(other_curves))  # the present value of all the net outgo

    def gatherer(self, contracts: IntArray) -> Gatherer:
        return _FlowsOfPart(self._portfolio.money_of(contracts), self._other_curves)

    def include(self, contracts: IntArray, result: Any) -> None:
        self._by_month += result[0]
        self.on_other_curves += result[1]


class _FlowsOfPart:
    def __init__(self, money: Money, other_curves: Sequence[YieldCurve]) -> None:
        self._money, self._other_curves = money, other_curves
        self._by_month, self._on_other_curves = np.zeros((len(ACCOUNTS) + 1, _MONTHS)), np.zeros(len(other_curves))

    def add(self, rows: IntArray, batch: Batch) -> None:
        for payments in batch.payments:
            if not (entries := self._money.entries((payments.account, payments.per))):
                continue
            time, which = batch.distinct_times(payments)
            expected = batch.chance_on_lives(payments)[0] * batch.after_lapses(payments)
            expected = np.broadcast_to(expected, (rows.size, time.shape[1]))
            flows = {account: _by_row(entry[rows], expected, which, len(time)) for account, entry in entries.items()}
            month = np.minimum(np.ceil(12 * (time - ROUNDING)), _MONTHS - 1).astype(np.int64).ravel()
            outgo = net_outgo(flows, np.zeros(time.shape))
            own, *others = (
                discount(c, time, just_before=payments.ends_year) for c in (batch.interest, *self._other_curves)
            )
            for line, amounts in (*((ACCOUNTS.index(name), flow) for name, flow in flows.items()), (-1, outgo * own)):
                sums = np.bincount(month, amounts.ravel())
                self._by_month[line, : sums.size] += sums
            self._on_other_curves += [np.vdot(outgo, factors) for factors in others]

    def result(self) -> Any:
        return self._by_month, self._on_other_curves


def _by_row(money: FloatArray, expected: FloatArray, which: IntArray | None, count: int) -> FloatArray:
    """The money that is expected on each of `count` rows of dates; `which` is each contract's, if they share any."""
    if which is None:
        return (money @ expected)[None] if count == 1 else money[:, None] * expected
    grouped = np.zeros((count, money.size))
    grouped[which, np.arange(money.size)] = money
    return grouped @ expected


class _Part(NamedTuple):
    contracts: Contracts
    batches: list[IntArray]
    shocks: Sequence[Shock]
    gatherers: list[Gatherer]
    is_whole: bool


def present_values(contracts: Contracts, shocks: Sequence[Shock] = (CENTRAL,), totals: Sequence[Totals] = ()) -> Values:
    """Everything that needs the individual payments, in one pass over them. It adds the central ones to `totals`."""
    batches, members, parts = contracts.like_rows(), [], []
    number = np.cumsum([0, *map(len, batches[:-1])]) // CONTRACTS_A_PART
    for own in np.split(np.arange(len(batches)), np.flatnonzero(np.diff(number)) + 1):
        rows, chosen, some = np.arange(len(contracts)), contracts, [batches[position] for position in own]
        if number[-1]:
            rows, chosen = (rows := np.concatenate(some)), contracts.select(rows)
            some = np.split(np.arange(rows.size), np.cumsum([*map(len, some[:-1])], dtype=np.int64))
        members.append(rows)
        parts.append(_Part(chosen, some, shocks, [total.gatherer(rows) for total in totals], chosen is contracts))
    results = map_tasks(_value_part, parts, "Valuing") if len(parts) > 1 else map(_value_part, parts)
    values: Values = defaultdict(lambda: np.zeros((len(shocks), len(contracts))))
    for rows, (found, gathered) in zip(members, results, strict=True):
        for kind, value in found.items():
            values[kind][:, rows] = value
        for total, result in zip(totals, gathered, strict=True):
            total.include(rows, result)
    return dict(values)


def _value_part(part: _Part) -> tuple[Values, list[Any]]:
    values: Values = defaultdict(lambda: np.zeros((len(part.shocks), len(part.contracts))))
    contracts = part.contracts if part.is_whole else replace(part.contracts)  # a copy takes its working arrays away
    for rows in part.batches:
        batch = contracts.batch(rows)
        for payments in batch.payments if part.shocks else ():
            values[payments.account, payments.per][:, rows] += batch.present_values(payments, part.shocks)[:, 0]
        for gatherer in part.gatherers:
            gatherer.add(rows, batch)
    return dict(values), [gatherer.result() for gatherer in part.gatherers]
