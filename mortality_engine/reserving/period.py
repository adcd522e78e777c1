"""What a valuation expects of the time until a later date: the payments, and who is left at the end."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.lives import NO_TABLE
from mortality_engine.contracts.payments import ACCOUNTS, Event, Payments
from mortality_engine.contracts.statuses import status_probability
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.reserving.ledger import Kind, net_outgo
from mortality_engine.reserving.portfolio import Portfolio

# Who is alive: all the lives, only the first, or only the second. Each keeps these weights of a status.
STATES = np.array([(1.0, 1.0, 1.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)])


@dataclass(frozen=True, eq=False)
class Period:
    """The last axis of each array is the policy. Amounts are for all of a row, and chances for one of its policies."""

    paid: dict[str, FloatArray]  # by account, with no interest
    present_value: FloatArray  # of the net outgo, at the start
    in_force: FloatArray  # the chance of ending in force, in each of STATES
    lapsing: FloatArray  # the chance of lapsing while in each of STATES
    owed: FloatArray  # the share of its payments certain that will be owed: less than 1 if they had to be reached
    dying: FloatArray  # the chance that a life dies while the policy is in force

    @classmethod
    def expected(cls, portfolio: Portfolio, years: FloatArray, is_settled: BoolArray) -> "Period":
        """Each policy grows older by its `years`. One that `is_settled` has by then made all its payments."""
        which, _ = pd.factorize(pd.factorize(years)[0] * 2 * len(portfolio) + 2 * portfolio.contract_of + is_settled)
        examples = np.unique(which, return_index=True)[1]
        contracts = portfolio.contracts.select(portfolio.contract_of[examples])
        sums, chances = dict[Kind, FloatArray](), np.zeros((2 * len(STATES) + 2, examples.size))
        for rows, batch in contracts.batches():
            end = years[examples[rows], None]
            cut = np.where(is_settled[examples[rows], None], end + 1, end)
            for payments in batch.payments:
                expected = _chance_before(batch, payments, cut) * batch.after_lapses(payments)
                totals = sums.setdefault((payments.account, payments.per), np.zeros((2, examples.size)))
                totals[:, rows] += expected.sum(axis=1), (expected * batch.discount(payments)).sum(axis=1)
            chances[:, rows] = _chances(batch, np.clip(batch.terms.remaining, 0, end))
        paid, discounted = (
            portfolio.ledger.accounts({kind: totals[part, which] for kind, totals in sums.items()}) for part in range(2)
        )
        present_value = net_outgo(discounted, np.zeros(len(portfolio)))
        in_force, lapsing, (owed, dying) = np.split(chances[:, which], [len(STATES), 2 * len(STATES)])
        return cls({name: paid[name] for name in ACCOUNTS}, present_value, in_force, lapsing, owed, dying)


def _is_past(payments: Payments, end: FloatArray) -> BoolArray:
    """Whether a valuation at `end` would leave each payment out."""
    return np.asarray(payments.due - 2 * ROUNDING * payments.in_arrears < end - ROUNDING)


def _chance_before(batch: Batch, payments: Payments, end: FloatArray) -> FloatArray:
    """The chance of each payment arising by `end`. A claim arises at the death, even if it is paid later."""
    if payments.event is Event.DEATH:
        return np.asarray(batch.chance_on_lives(replace(payments, observed=np.minimum(payments.observed, end)))[0])
    return np.asarray(batch.chance_on_lives(payments)[0] * _is_past(payments, end))


def _chances(batch: Batch, end: FloatArray) -> FloatArray:
    """The rows of `Period.in_force` and `lapsing`, then `owed` and `dying`."""
    terms, in_force = batch.terms, _states(batch, end)[..., 0]
    lapsing, staying = np.zeros(in_force.shape), np.ones(batch.size)
    if batch.lapses:
        dates = batch.lapses.dates
        going = batch.after_lapses(dates) * _is_past(dates, end)
        lapsing, staying = (_states(batch, dates.time) * going).sum(axis=2), 1 - going.sum(axis=1)
    owed = np.ones(batch.size)
    if (starts := (terms.guarantee > 0) & (terms.running < 0) & (terms.running + end >= 0)).any():
        reached = status_probability(terms.benefit_status, *batch.alive(-terms.running))[0]
        owed = np.where(starts[:, 0], reached[:, 0] * staying, 1.0)
    dying = 1 - in_force[0] * staying - lapsing[0]
    # A policy cannot lapse once a death has ended it.
    return np.vstack([in_force * staying, lapsing * (STATES @ terms.in_force_status.T > 0), owed, dying])


def _states(batch: Batch, time: FloatArray) -> FloatArray:
    """The chance of each of STATES, shaped (state, policy, time). A life on which nothing depends counts as alive."""
    first, *others = (
        np.where(batch.schedules.lives.table[lives, None] == NO_TABLE, 1.0, alive[0])
        for lives, alive in zip(batch.members, batch.alive(time), strict=True)
    )
    if not others:
        return np.array([first, 0 * first, 0 * first])
    return np.array([first * others[0], first * (1 - others[0]), (1 - first) * others[0]])
