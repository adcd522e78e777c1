"""An opening valuation's basis and policies, carried forward to the closing date as it assumed that they would be."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.basis import Basis
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.instalments import linked_index
from mortality_engine.contracts.payments import Event
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.interest.forward import forward_curve
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.classes import PREFIXES, Classes
from mortality_engine.reserving.dates import years_since
from mortality_engine.reserving.expected import present_values
from mortality_engine.reserving.ledger import Kind, Share, net_outgo
from mortality_engine.reserving.period import STATES
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.policy_terms import terms_of
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.premiums import with_premiums
from mortality_engine.reserving.selection import Selection
from mortality_engine.tables.life_table import LifeTable

_STATUSES = ("benefit_status", "premium_status", "in_force_status")


def years_between(opening: dt.date, closing: dt.date) -> float:
    """Counted in months, as ages are. From one month's end to another's is a whole number of them.

    >>> years_between(dt.date(2025, 6, 30), dt.date(2025, 12, 31))
    0.5
    """
    following = [date + dt.timedelta(days=1) for date in (opening, closing)]
    start, end = following if all(date.day == 1 for date in following) else (opening, closing)
    return float(years_since(np.array([start], "datetime64[D]"), end)[0])


@dataclass(frozen=True, eq=False)
class CarriedBasis:
    """An opening basis at the closing date: forward rates are realised, and expenses have risen as it assumed."""

    classes: Classes  # of the opening policies
    curve: YieldCurve
    date: dt.date  # the closing date
    years: float  # since the opening date
    share: Share
    tables: dict[int, LifeTable]  # those already made of projections, by the identity of each

    @cached_property
    def growth(self) -> float:
        """What 1 at the opening date has become."""
        return float(1 / self.curve.discount(self.years))

    @cached_property
    def _bases(self) -> tuple[Basis, ...]:
        return tuple(
            replace(basis, inflation=basis.inflation and forward_curve(basis.inflation, self.years))
            for basis in self.classes.bases
        )

    def join(
        self, policies: Selection, classes: Classes, calendar: str, premium: FloatArray | None = None
    ) -> Portfolio:
        """Policies at the closing date, with the mortality of `classes`. Present values are at the opening date.

        To the engine they lie `years` after a valuation at the opening date. So its discount factors, inflation and
        calculated premiums are those that the opening valuation had. `premium` takes the place of any calculated.
        """
        tables = {
            label: (self.tables.get(id(rates)) or rates.life_table()) if isinstance(rates, Projection) else rates
            for label, rates in classes.mortality.items()
        }
        joined = Portfolio.join(policies, replace(classes, bases=self._bases), tables, self.curve, calendar)
        terms = replace(joined.contracts.terms, origin=joined.contracts.terms.origin + self.years)
        portfolio = replace(joined, contracts=replace(joined.contracts, terms=terms, bases=self.classes.bases))
        if premium is not None:
            policies = policies.with_columns(premium=premium)
            portfolio = replace(portfolio, ledger=replace(portfolio.ledger, premium=premium))
        portfolio = with_premiums(policies, portfolio)[0]
        return replace(portfolio, ledger=replace(portfolio.ledger, share=self.share))

    def reserves(self, portfolio: Portfolio) -> FloatArray:
        """At the closing date, of what `join` gave."""
        return self.growth * reserves_of(portfolio)

    def reserves_by_state(self, portfolio: Portfolio) -> tuple[FloatArray, FloatArray]:
        """The same in two parts: what depends on lives, in each of STATES, and what is certain."""
        contracts = portfolio.contracts
        values = dict[Kind, FloatArray]()  # shaped (state and then certain, contract)
        joint = np.flatnonzero(contracts.column("is_joint"))
        for state, kept in enumerate(STATES[: len(STATES) if joint.size else 1]):
            for rows, batch in _in_state(contracts, kept).batches(joint if state else None):
                for payments in batch.payments:
                    is_certain = payments.event is Event.CERTAIN
                    if not (is_certain and state):
                        kind = payments.account, payments.per
                        totals = values.setdefault(kind, np.zeros((len(STATES) + 1, len(contracts))))
                        place = -1 if is_certain else state, joint[rows] if state else rows
                        totals[place] += batch.present_value(payments)[0]
        reserves = self.growth * net_outgo(portfolio.accounts(values), np.zeros((len(STATES) + 1, len(portfolio))))
        return reserves[:-1], reserves[-1]

    def aged(self, policies: Policies) -> tuple[Policies, PolicyTerms]:
        """The opening policies as a closing extract would list them if all were still in force, and their terms."""
        every = np.arange(len(policies))

        def later(years: FloatArray, dates: str) -> FloatArray:
            return np.where(np.isnat(policies[dates]), years + self.years, years_since(policies[dates], self.date))

        columns = {f"{p}age": later(policies[f"{p}age"], f"{p}date_of_birth") for p in PREFIXES}
        # With no date of issue, the terms ran from the opening date.
        columns["duration"] = later(policies.filled("duration", 0 if self.years else np.nan), "issue_date")
        before = terms_of(policies, self.classes)
        after = terms_of(Selection(policies, every, self.date, **columns), replace(self.classes, bases=self._bases))
        columns["benefit"] = policies["benefit"] * self._increase(before, after)
        return Selection(policies, every, self.date, **columns), after

    def _increase(self, before: PolicyTerms, after: PolicyTerms) -> FloatArray:
        """The factor by which escalation and revaluation raise each benefit."""
        class_of = self.classes.class_of[0]

        def each(column: FloatArray) -> FloatArray:
            return np.broadcast_to(column[:, 0], class_of.size)

        to_start = [(1 + terms.revaluation) ** terms.revaluation_years for terms in (before, after)]
        factor = each(
            to_start[0] / to_start[1] * (1 + before.escalation) ** (after.increases - before.increases)
        ).copy()
        for number, basis in enumerate(self.classes.bases):
            if (rows := np.flatnonzero((class_of == number) & each(before.follows_inflation))).size:  # type: ignore[arg-type]
                then, now = (each(terms.increases)[rows].astype(np.int64) for terms in (before, after))
                index = linked_index(before.select(rows, basis=basis), int(now.max()))[1]
                own: IntArray = np.arange(rows.size) % len(index)
                factor[rows] *= index[own, now] / index[own, then]
        return factor


def reserves_of(portfolio: Portfolio) -> FloatArray:
    """By policy."""
    values = {kind: value[0] for kind, value in present_values(portfolio.contracts).items()}
    return net_outgo(portfolio.accounts(values), np.zeros(len(portfolio)))


def _in_state(contracts: Contracts, kept: FloatArray) -> Contracts:
    statuses = {name: getattr(contracts.terms, name) * kept for name in _STATUSES}
    return contracts if kept.all() else replace(contracts, terms=replace(contracts.terms, **statuses))
