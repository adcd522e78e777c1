"""Expected present values of contracts on their central rates, with or without shocks, and expected cash flows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.payments import ACCOUNTS, Payments
from mortality_engine.contracts.shocks import CENTRAL, Shock
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.ledger import Kind, net_outgo
from mortality_engine.reserving.portfolio import Portfolio

_MONTHS = 12 * 560  # a wait for issue, a deferral and a term

Values = dict[Kind, FloatArray]  # present values of unit payments, shaped (shock, contract)


@dataclass(eq=False)
class CashFlows:
    """Totals over a portfolio. Month 0 is the valuation date, and month k ends k months after it."""

    portfolio: Portfolio
    other_curves: Sequence[YieldCurve] = ()
    by_account: dict[str, FloatArray] = field(default_factory=lambda: {a: np.zeros(_MONTHS) for a in ACCOUNTS})
    discounted: FloatArray = field(default_factory=lambda: np.zeros(_MONTHS))  # each month's net outgo

    def __post_init__(self) -> None:
        self.on_other_curves = np.zeros(len(self.other_curves))  # the present value of all the net outgo
        self._entries: dict[Kind, dict[str, FloatArray]] = {}

    def add(self, rows: IntArray, batch: Batch, payments: Payments, expected: FloatArray) -> None:
        """`expected` is each payment of the contracts at `rows`, times its chance."""
        if (kind := (payments.account, payments.per)) not in self._entries:
            entries = self.portfolio.ledger.entries(kind)
            self._entries[kind] = {account: self.portfolio.by_contract(entry) for account, entry in entries.items()}
        time = batch.paid_at(payments)
        expected = np.broadcast_to(expected, (rows.size, time.shape[1]))
        flows = {
            account: (entry[rows] @ expected)[None] if len(time) == 1 else entry[rows, None] * expected
            for account, entry in self._entries[kind].items()
        }
        month = np.minimum(np.ceil(12 * (time - ROUNDING)), _MONTHS - 1).astype(np.int64).ravel()
        for account, amounts in flows.items():
            self.by_account[account] += np.bincount(month, amounts.ravel(), _MONTHS)
        outgo = net_outgo(flows, np.zeros(time.shape))
        self.discounted += np.bincount(month, (outgo * batch.discount(payments)).ravel(), _MONTHS)
        self.on_other_curves += [np.vdot(outgo, batch.discount(payments, curve)) for curve in self.other_curves]


def present_values(
    contracts: Contracts, shocks: Sequence[Shock] = (CENTRAL,), flows: Sequence[CashFlows] = ()
) -> Values:
    """Everything that needs the individual payments, in one pass over them. It adds the central ones to `flows`."""
    values: Values = defaultdict(lambda: np.zeros((len(shocks), len(contracts))))
    for rows, batch in contracts.batches():
        for payments in batch.payments:
            values[payments.account, payments.per][:, rows] += batch.present_values(payments, shocks)[:, 0]
            if flows:
                expected = batch.chance_on_lives(payments)[0] * batch.after_lapses(payments)
                for totals in flows:
                    totals.add(rows, batch, payments, expected)
    return dict(values)
