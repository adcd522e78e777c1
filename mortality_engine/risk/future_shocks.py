"""What each shock would do to contracts if it struck on a future date, after the years before went as expected.

Shocked survival from a date is shocked survival from today, divided by the shocked chance of reaching that date. So one
pass over the payments serves every date, and gives what a revaluation on each would.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.shocks import Shock
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.ledger import Kind
from mortality_engine.risk.future_dates import FutureDates, from_each_year, weights_on_lives
from mortality_engine.risk.stresses import EXPENSE_INFLATION, LAPSE_STRESSES, STRESSES

ByKind = dict[Kind, FloatArray]  # for payments of unit size, shaped (state of the lives, contract, date)

_LEAST_LOG = -50.0  # stands for the logarithm of no chance of staying


@dataclass(frozen=True, eq=False)
class Effects:
    """Expected present values at the valuation date. A kind that is absent is worth nothing."""

    central: ByKind
    can_lapse: BoolArray  # shaped (contract, date)
    on_lapse: ByKind
    changes: dict[str, ByKind] = field(default_factory=dict)  # by shock


def future_effects(dates: FutureDates, curve: YieldCurve) -> Effects:
    """On each of the dates. The curve discounts the payments, and does not change them."""
    batch, found = dates.batch, defaultdict[str, ByKind](dict)
    other = None if curve is batch.interest else curve  # the batch keeps its own discount factors
    for name, payments, by_term in (*_by_series(dates, other), *_lapse_changes(dates, other)):
        kind = payments.account, payments.per
        found[name][kind] = found[name][kind] + by_term if kind in found[name] else by_term
    found["on_lapse"] = dates.paid_on_lapse(curve) if batch.terms.basis.pays_on_lapse else {}
    states = {name: {kind: dates.by_state(terms) for kind, terms in kinds.items()} for name, kinds in found.items()}
    return Effects(states.pop("central"), dates.can_lapse, states.pop("on_lapse"), states)


def _by_series(dates: FutureDates, curve: YieldCurve | None) -> Iterator[tuple[str, Payments, FloatArray]]:
    """The central value of each series, and its changes under the shocks of mortality and of expense inflation."""
    batch, on_lives = dates.batch, _MortalityShocks(dates)
    for payments in batch.payments:
        discount = batch.discount(payments, curve)
        value = batch.after_lapses(payments) * discount
        yield "central", payments, (central := dates.remaining(payments, value))
        if payments.event is not Event.CERTAIN:
            yield from ((name, payments, change) for name, change in on_lives.changes(payments, value))
        if payments.account == "expenses":
            from_today = dates.remaining(payments, batch.after_lapses(payments, EXPENSE_INFLATION) * discount)
            so_far = EXPENSE_INFLATION.extra_growth(batch.terms.basis.expense_inflation) ** np.arange(dates.count)
            yield "expense_inflation", payments, from_today / so_far - central


class _MortalityShocks:
    def __init__(self, dates: FutureDates) -> None:
        self._dates, central = dates, np.array(dates.chances(dates.time))
        self._scales = {
            name: _ratio(central, np.array(dates.chances(dates.time, shock)))
            for name, shock in STRESSES.items()
            if not shock.catastrophe
        }
        # As in `Batch.alive`, a catastrophe takes a share of the survivors that grows in a line through the year.
        extra, lives = STRESSES["catastrophe"].catastrophe, len(dates.batch.members)
        through_year = _ratio(np.array(dates.chances(dates.time + 1)[:lives]), central[:lives])
        self._taken = extra / np.maximum(through_year, extra)
        self._length = np.clip(np.arange(dates.count) + 1 - dates.batch.terms.origin, 0, 1)

    def changes(self, payments: Payments, value: FloatArray) -> Iterator[tuple[str, FloatArray]]:
        dates, time, weights = self._dates, payments.observed, weights_on_lives(payments, value)
        years = dates.years(time, payments.in_arrears if time is payments.due else False)
        expected = [weights * chance for chance in dates.chances(time)]
        in_year = np.array([years.sums(term) for term in expected])
        central = from_each_year(in_year)
        for name, scale in self._scales.items():
            shocked = np.array([years.sums(weights * chance) for chance in dates.chances(time, STRESSES[name])])
            yield name, dates.in_status(payments, scale * from_each_year(shocked) - central)
        elapsed, later = np.minimum(time - years.pick(dates.time), 1), central - in_year
        exposed = np.array([years.sums(term * elapsed) for term in expected]) + self._length * later
        change = -self._taken * exposed[: len(self._taken)]
        if len(expected) > 1:
            twice = years.sums(expected[2] * elapsed**2) + self._length**2 * later[2]
            change = np.array([*change, self._taken.prod(axis=0) * twice - self._taken.sum(axis=0) * exposed[2]])
        yield "catastrophe", dates.in_status(payments, change)


def _lapse_changes(dates: FutureDates, curve: YieldCurve | None) -> Iterator[tuple[str, Payments, FloatArray]]:
    batch, lapses = dates.batch, dates.batch.lapses
    if not lapses:
        return
    series = [(p, p.amount * batch.discount(p, curve)) for p in batch.payments if p.event is not Event.CERTAIN]
    by_year = [dates.due_by_year(p, value * lapses.share_for(p, batch.staying())) for p, value in series]
    central = from_each_year(np.array(by_year))
    for name, shock in LAPSE_STRESSES.items():
        changes = dates.staying * _of_those_staying(dates, series, shock) - central
        yield from ((name, payments, change) for (payments, _), change in zip(series, changes, strict=True))


def _of_those_staying(dates: FutureDates, series: list[tuple[Payments, FloatArray]], shock: Shock) -> FloatArray:
    """Each series' value from each date, if nobody has lapsed by then.

    It works back a year at a time, because a shocked rate of 100% would leave nobody to divide by.
    """
    lapses = dates.batch.lapses
    assert lapses
    with np.errstate(divide="ignore"):
        steps = np.maximum(np.log1p(-shock.lapse_rates(lapses.yearly_rates)) / lapses.dates.frequency, _LEAST_LOG)
    logs = np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)
    on_dates, by_year = lapses.staying_at(dates.time, logs), []
    for payments, value in series:
        start = dates.years(payments.due, payments.in_arrears).pick(on_dates)
        if payments.event is Event.LAPSE:
            share = np.exp(logs[:, :-1] - start) * -np.expm1(steps)
        else:
            share = np.exp(lapses.staying_at(payments.due, logs) - start)
        by_year.append(dates.due_by_year(payments, value * share))
    values, through_year = np.moveaxis(np.array(by_year), -1, 0).copy(), np.exp(np.diff(on_dates)).T
    for year in reversed(range(dates.count - 1)):
        values[year] += through_year[year] * values[year + 1]
    return np.moveaxis(values, 0, -1)


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return np.asarray(np.divide(above, below, out=np.zeros(above.shape), where=below > 0))
