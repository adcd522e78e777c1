"""The revenue account of each policy in each year: its cash flows, interest and reserves, and the profit left."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.ledger import Ledger
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.profit.reserves import ReserveBasis
from mortality_engine.reserving.profit.years import ByKind, Experience, policy_values

_CELLS = 150_000  # policies times years that are worked on at once
_ROUNDING = 1e-12  # of a policy's largest amount
_HALVINGS, _DOUBLINGS = 60, 40


class Revenue(NamedTuple):
    """Shaped (policy, year), but for the opening reserve."""

    opening: FloatArray  # the reserve that each policy in force already has
    reserve: FloatArray  # at the year's end
    interest: FloatArray
    profit: FloatArray


@dataclass(frozen=True, eq=False)
class Block:
    """Some of the policies, year by year. All but `ledger` is for unit amounts, so that any premium can be tried."""

    rows: IntArray  # of the policies
    ledger: Ledger
    basis: ReserveBasis
    experience: Experience
    contract_of: IntArray  # by policy: its row in `experience`
    values: ByKind  # from `policy_values`, by policy
    unreserved: FloatArray  # by policy: the greatest chance of being in force when the reserves' basis leaves none
    is_new: FloatArray  # by policy: 1 if its first reserve is still to be set up
    earned: FloatArray  # discount factors by year, like the next
    risk: FloatArray

    def with_premium(self, premium: FloatArray) -> "Block":
        return replace(self, ledger=replace(self.ledger, premium=premium))

    def accounts(self, ledger: Ledger) -> dict[str, FloatArray]:
        """The cash flows of all these policies together, by account and year."""
        totals = defaultdict[str, FloatArray](lambda: np.zeros(self.earned.size))
        for kind, paid in self.experience.paid.items():
            for account, entry in ledger.entries(kind).items():
                totals[account] += np.bincount(self.contract_of, entry, len(paid)) @ paid
        return totals

    def revenue(self) -> Revenue:
        reserve, outgo = self._reserves(), self._in_money(self.experience.paid, self.ledger)
        opening = reserve[:, 0] * (1 - self.is_new)
        brought = np.column_stack([opening, reserve[:, :-1]])
        growth = np.append(0.0, self.earned[:-1] / self.earned[1:] - 1)
        interest = brought * growth + outgo - self._in_money(self.experience.earned, self.ledger) / self.earned
        profit = brought + interest - outgo - reserve
        # Rounding error would otherwise pass for a change of sign, and so for a rate of return.
        profit[np.abs(profit) < _ROUNDING * (np.abs(outgo) + np.abs(reserve)).max(axis=1, keepdims=True)] = 0
        return Revenue(opening, reserve, interest, profit)

    @property
    def premiums(self) -> FloatArray:
        """By policy, at the risk discount rate. They are before reinsurance, except for the reinsurer."""
        ledger = self.ledger if self.ledger.share == "ceded" else replace(self.ledger, share="gross")
        return np.asarray(
            ledger.entries(("premiums", "premium"))["premiums"] * self.experience.premiums[self.contract_of]
        )

    def premium_for(self, margin: float) -> FloatArray:
        """The yearly premium at which each policy has this margin; NaN if none has."""

        def is_enough(premium: FloatArray) -> BoolArray:
            tried = self.with_premium(premium)
            return np.asarray(tried.revenue().profit @ self.risk >= margin * tried.premiums)

        low, high = np.zeros(self.rows.size), np.maximum(self.ledger.size, 1) / 1024
        for _ in range(_DOUBLINGS):
            if (enough := is_enough(high)).all():
                break
            low, high = np.where(enough, low, high), np.where(enough, high, 2 * high)
        for _ in range(_HALVINGS):
            is_above = is_enough(middle := (low + high) / 2)
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return np.where(enough & (low > 0), high, np.nan)

    def _in_money(self, amounts: ByKind, ledger: Ledger) -> FloatArray:
        """Net outgo by policy and year."""
        total = np.zeros((self.rows.size, self.earned.size))
        for kind, amount in amounts.items():
            total += ledger.outgo(kind)[:, None] * amount[self.contract_of]
        return total

    def _reserves(self) -> FloatArray:
        """Each state's reserve, times its chance; and what is owed for the past."""
        basis, experience = self.basis, self.experience
        ledger = basis.ledger(self.ledger, basis.portfolio.ledger.select(self.rows))
        by_state = np.zeros((len(experience.states), self.rows.size, self.earned.size))
        for kind, value in self.values.items():
            by_state += ledger.outgo(kind)[:, None] * value
        if not basis.rules.may_be_negative:
            np.maximum(by_state, 0, out=by_state)
        owed = self._in_money({kind: value for kind, value in experience.owed.items() if basis.counts(kind)}, ledger)
        held = (by_state * experience.states[:, self.contract_of]).sum(axis=0) + owed
        return np.asarray(held * experience.is_issued[self.contract_of])


def years_of(portfolio: Portfolio) -> int:
    """How many there are, counting year 0. A last claim may be paid in the year after the last death."""
    contracts = portfolio.contracts
    return math.ceil(float((contracts.years_left + contracts.column("origin")).max())) + 2


def blocks(portfolio: Portfolio, basis: ReserveBasis, risk: YieldCurve, wanted: BoolArray) -> Iterator[Block]:
    """The wanted policies, a few thousand at a time so that a large book fits in memory."""
    contracts, years = portfolio.contracts, years_of(portfolio)
    alike = (contracts.column("frequency"), contracts.product, contracts.basis)
    order = np.lexsort([portfolio.contract_of, *(column[portfolio.contract_of] for column in alike)])
    order, ends = order[wanted[order]], np.arange(years, dtype=np.float64)
    for rows in np.array_split(order, math.ceil(order.size / max(_CELLS // years, 1))):
        own, contract_of = _contracts_of(portfolio, rows)
        experience = Experience.from_contracts(own, years, basis.curve, risk)
        values, unreserved = ByKind(), np.zeros(rows.size)
        if basis.rules.method != "none":
            reserved, which = _contracts_of(basis.portfolio, rows)
            found, has_none = policy_values(reserved, years, basis.shock, basis.curve)
            values = {kind: value[:, which] for kind, value in found.items() if basis.counts(kind)}
            is_running = (own.years_left + own.column("origin"))[:, None] > ends
            in_force = (experience.states[:-1].sum(axis=0) * is_running)[contract_of]
            unreserved = (in_force * has_none[which]).max(axis=1)
        yield Block(
            rows,
            portfolio.ledger.select(rows),
            basis,
            experience,
            contract_of,
            values,
            unreserved,
            own.column("is_new")[contract_of].astype(np.float64),
            contracts.curve.discount(ends),
            risk.discount(ends),
        )


def _contracts_of(portfolio: Portfolio, rows: IntArray) -> tuple[Contracts, IntArray]:
    """The contracts of some policies, and which of them each policy is."""
    needed, which = np.unique(portfolio.contract_of[rows], return_inverse=True)
    return portfolio.contracts.select(needed), which
