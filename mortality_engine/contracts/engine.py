"""The one cash-flow engine. It gives each payment of a batch of like policies its chance, and its present value.

Prices, reserves, stresses, scenarios, the run-off and the Audit sheet all come from here.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts import charges
from mortality_engine.contracts.lapses import Lapses
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.schedules import Schedules
from mortality_engine.contracts.shocks import CENTRAL, Shock
from mortality_engine.contracts.statuses import status_density, status_probability
from mortality_engine.contracts.survival import LINEAR, Position, RegularPosition, Survival
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import CONTINUOUS, ROUNDING, are_whole_years, periods_within
from mortality_engine.interest.curve import Interest, YieldCurve, discount

_WORTH_SORTING, _MOST_DISTINCT = 24, 400  # rows of dates


class Batch:
    """Policies of one product, basis and frequency, few enough for the working arrays to stay in the cache.

    `members` are the positions in `schedules` of the policies' first lives, and then of their second lives if they
    have them. Chances are shaped (path, policy, payment).
    """

    def __init__(
        self,
        product: Product,
        terms: PolicyTerms,
        schedules: Schedules,
        members: Sequence[IntArray | slice],
        interest: Interest,
    ) -> None:
        self.product, self.schedules, self.members, self.interest = product, schedules, members, interest
        lifetime = reduce(np.maximum, [schedules.lifetime[lives] for lives in members])[:, None]
        is_continuous = CONTINUOUS in (terms.periods_a_year, terms.basis.claim_frequency)
        birthdays = tuple(1 - schedules.fraction[lives, None] for lives in members if is_continuous)
        self.terms, self.size = terms.changed(lifetime=lifetime, birthdays=birthdays), len(lifetime)
        self._survivals: dict[float, list[Survival]] = {}
        self._staying: dict[tuple[float, float], FloatArray] = {}
        # Payments that share their dates share these. Each entry holds on to the dates by whose identity it is found.
        self._positions: dict[int, tuple[FloatArray, list[Position | RegularPosition | None]]] = {}
        self._times: dict[int, tuple[FloatArray, FloatArray, IntArray | None]] = {}
        self._factors: dict[tuple[int, bool], FloatArray] = {}
        self._alive: dict[tuple[int, float], list[FloatArray]] = {}

    @property
    def on_lives(self) -> bool:
        """Whether any life still matters."""
        return self.product.needs_life and (len(self.members) > 1 or not self.terms.first_has_died.any())

    @cached_property
    def lapses(self) -> Lapses | None:
        return Lapses.ahead_of(self.terms, self.product.lapse_period(self.terms))

    @cached_property
    def benefits(self) -> list[Payments]:
        """What the product pays."""
        return self._approximated(self.product.benefits(self.terms))

    @cached_property
    def payments(self) -> list[Payments]:
        """The benefits, with the premiums, expenses, commission and payments on lapse."""
        terms, basis = self.terms, self.terms.basis
        premiums = charges.premiums_and_commission(terms, on_lives=self.product.needs_life)
        others = [*premiums, *charges.expenses(terms, on_lives=self.on_lives)]
        found = [*self.benefits, *self._approximated(others)]
        if self.lapses and basis.surrender_value:
            reserves = self.net_premium_reserves(found) if basis.surrender_basis == "reserve" else None
            found.append(charges.surrender_values(terms, self.lapses.dates, reserves))
        if self.lapses and basis.clawback and terms.premium_term.any():
            found.append(charges.clawback(terms, self.lapses.dates))
        return found

    def survivals(self, factor: float = 1.0) -> list[Survival]:
        """Of the first lives, and of any second lives, with their rates scaled by `factor`."""
        if factor not in self._survivals:
            fractional = self.terms.basis.fractional
            self._survivals[factor] = [self.schedules.survival(lives, fractional, factor) for lives in self.members]
        return self._survivals[factor]

    def positions(self, time: FloatArray, regular: int = 0) -> list[Position | RegularPosition | None]:
        """Where these times fall among each life's birthdays."""
        if id(time) not in self._positions:
            self._positions[id(time)] = time, [life.locate(time, regular) for life in self.survivals()]
        return self._positions[id(time)][1]

    def alive(self, time: FloatArray, shock: Shock = CENTRAL, regular: int = 0) -> list[FloatArray]:
        """Each life's chance of being alive at these times, of which `regular` fall evenly in each year."""
        survivals, key = self.survivals(shock.mortality_factor), (id(time), shock.mortality_factor)
        if key not in self._alive:
            positions = self.positions(time, regular)
            self._alive[key] = [life.probability(time, at) for life, at in zip(survivals, positions, strict=True)]
        if not shock.catastrophe:
            return self._alive[key]
        # The extra deaths are spread over the twelve months, whenever the birthday is.
        elapsed = np.minimum(time, np.maximum(1 - self.terms.origin, 0))
        return [
            alive * (1 - shock.catastrophe / np.maximum(through, shock.catastrophe) * elapsed)
            for alive, through in zip(self._alive[key], self._through_year, strict=True)
        ]

    @cached_property
    def _through_year(self) -> list[FloatArray]:
        return [life.probability(np.ones((1, 1))) for life in self.survivals()]

    def chance_on_lives(self, payments: Payments, shock: Shock = CENTRAL) -> FloatArray:
        """The chance of each payment if nobody lapsed."""
        if payments.event is Event.CERTAIN:
            return np.ones((1, 1, 1))
        alive = self.alive(payments.observed, shock, payments.regular)
        if payments.event is Event.DEATH and payments.frequency == CONTINUOUS:
            dying = [life.density(payments.observed) for life in self.survivals(shock.mortality_factor)]
            return status_density(payments.status, alive, dying)
        holds = status_probability(payments.status, *alive)
        return holds[..., :-1] - holds[..., 1:] if payments.event is Event.DEATH else holds

    def staying(self, shock: Shock = CENTRAL) -> FloatArray:
        """The share that has not lapsed: now, and just after each date of `lapses`."""
        assert self.lapses
        if (key := (shock.lapse_factor, shock.largest_lapse_fall)) not in self._staying:
            self._staying[key] = self.lapses.staying(shock.lapse_rates(self.lapses.yearly_rates))
        return self._staying[key]

    def after_lapses(self, payments: Payments, shock: Shock = CENTRAL) -> FloatArray:
        """The amount of each payment, times the share of the survivors that lapses leave to be paid."""
        amount = payments.amount
        if shock.expense_inflation and payments.account == "expenses":
            faster = np.log(shock.extra_growth(self.terms.basis.expense_inflation))
            amount = amount * np.exp(faster * (payments.due + self.terms.origin))
        if not self.lapses or payments.event is Event.CERTAIN:
            return amount
        return amount * self.lapses.share_for(payments, self.staying(shock))

    def paid_at(self, payments: Payments) -> FloatArray:
        """The times over which the payments are discounted. Policies valued at a past issue use today's curve."""
        wait = np.maximum(self.terms.origin, 0)
        return payments.time + wait if wait.any() else payments.time

    def distinct_times(self, payments: Payments) -> tuple[FloatArray, IntArray | None]:
        """The rows of `paid_at` without repeats, and which of them each policy has; None if that is plain."""
        if id(payments.time) not in self._times:
            time, which = self.paid_at(payments), None
            if len(time) >= _WORTH_SORTING and isinstance(self.interest, YieldCurve):
                keys = np.round(time[:, 0], 11) + 1j * np.round(time.sum(axis=1), 9)
                _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
                if first.size < min(len(time) / 2, _MOST_DISTINCT):
                    time, which = time[first], rows
            self._times[id(payments.time)] = payments.time, time, which
        return self._times[id(payments.time)][1:]

    def discount(self, payments: Payments, interest: Interest | None = None) -> FloatArray:
        key = id(payments.time), payments.ends_year
        if interest is None and key in self._factors:
            return self._factors[key]
        time, which = (
            self.distinct_times(payments) if not isinstance(interest, np.ndarray) else (self.paid_at(payments), None)
        )
        factors = discount(self.interest if interest is None else interest, time, just_before=payments.ends_year)
        factors = factors if which is None else factors[which]
        if interest is None and key[0] in self._times:
            self._factors[key] = factors
        return factors

    def present_value(self, payments: Payments) -> FloatArray:
        """Shaped (path, policy)."""
        value = self.after_lapses(payments) * self.discount(payments)
        is_plain = len(value) == len(self.members) == 1 and self.terms.basis.fractional in LINEAR
        if (
            is_plain
            and payments.event is Event.SURVIVAL
            and value.shape == payments.observed.shape
            and are_whole_years(payments.observed)
        ):
            return self.schedules.yearly_sum(self.members[0], int(payments.observed[0, 0]), value[0])
        return self._total(self.chance_on_lives(payments), value)

    def present_values(self, payments: Payments, shocks: Sequence[Shock]) -> FloatArray:
        """Shaped (shock, path, policy)."""
        factor, chance = self.discount(payments), self.chance_on_lives(payments)
        central = self.after_lapses(payments) * factor
        totals = np.empty((len(shocks), len(self.schedules.rates), self.size))
        totals[:] = self._total(chance, central)
        for total, shock in zip(totals, shocks, strict=True):
            lapses = shock.lapse_factor != 1 and self.lapses is not None
            amounts = lapses or (shock.expense_inflation != 0 and payments.account == "expenses")
            if amounts or shock.changes_survival:
                value = self.after_lapses(payments, shock) * factor if amounts else central
                total[:] = self._total(
                    self.chance_on_lives(payments, shock) if shock.changes_survival else chance, value
                )
        return totals

    def _total(self, chance: FloatArray, value: FloatArray) -> FloatArray:
        """The sum over each policy's payments of chance times value, shaped (path, policy)."""
        if chance.shape[2] != value.shape[1]:
            return np.broadcast_to(chance[..., 0] * value.sum(axis=1), (len(chance), self.size))
        return chance @ value[0] if len(value) == 1 else np.asarray(np.vecdot(chance, value))

    def from_each_date(self, payments: Payments, values: FloatArray, frequency: float, count: int) -> FloatArray:
        """For each policy, the sum of `values` over the payments that a valuation on each date would count.

        The `count` dates are `frequency` to a policy year, from the last one that has passed, and must not fall
        within a period of claims.
        """
        due = self.terms.duration + payments.due - 2 * ROUNDING * payments.in_arrears
        date = periods_within(due, frequency) - periods_within(self.terms.duration, frequency)
        cell = np.clip(date, 0, count - 1).astype(np.int64) + count * np.arange(self.size)[:, None]
        cell, values = np.broadcast_arrays(cell, values)
        by_date = np.bincount(cell.ravel(), values.ravel(), self.size * count).reshape(self.size, count)
        return np.cumsum(by_date[:, ::-1], axis=1, dtype=np.float64)[:, ::-1]

    def net_premium_reserves(self, payments: Sequence[Payments]) -> FloatArray:
        """On each date of lapse, the reserve of a policy in force on net premiums, with no lapses or expenses."""
        assert self.lapses
        dates = self.lapses.dates
        total = np.zeros((self.size, dates.time.shape[1] + 1))
        for series in payments:
            if series.per == "benefit" or series.account == "premiums":
                sign = -self.terms.net_premium if series.account == "premiums" else 1
                values = sign * series.amount * self.discount(series) * self.chance_on_lives(series)[0]
                total += self.from_each_date(series, values, dates.frequency, total.shape[1])
        of_one = self.chance_on_lives(dates)[0] * self.discount(dates)
        return np.asarray(np.divide(total[:, 1:], of_one, out=np.zeros(of_one.shape), where=of_one > 0))

    def _approximated(self, payments: list[Payments]) -> list[Payments]:
        """Under Woolhouse's approximation, instalments on survival move to the ends of their years."""
        if self.terms.basis.fractional != "woolhouse":
            return payments
        found = []
        for series in payments:
            if series.event is not Event.SURVIVAL or series.frequency == 1 or series.observed is not series.time:
                found.append(series)
            elif series.account == "annuities":
                found += series.by_woolhouse(np.maximum(-self.terms.running, 0), "MAX({deferral}-{duration},0)")
            else:
                found += series.by_woolhouse(np.zeros((1, 1)), "0")
        return found
