"""The steps from one valuation's reserves to a later one's, policy by policy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.checks import counted
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.errors import warn
from mortality_engine.files import choices
from mortality_engine.files.grid import Grid
from mortality_engine.interest.forward import forward_curve
from mortality_engine.reserving.carrying import CarriedBasis, reserves_of, years_between
from mortality_engine.reserving.exits import Exits
from mortality_engine.reserving.ledger import net_outgo
from mortality_engine.reserving.period import Period
from mortality_engine.reserving.policy_columns import label_of
from mortality_engine.reserving.selection import Selection, as_many_as_possible
from mortality_engine.valuation.matching import doubts_about_data, earlier_rows
from mortality_engine.valuation.valuation import Valuation

STEPS = (
    *("unwinding", "expected_cash_flows", "deaths", "lapses", "other_exits", "unexplained_exits", "new_business"),
    *("data_changes", "mortality", "other_assumptions", "interest", "recalculated_premiums", "remainder"),
)
COUNTS = ("deaths", "lapses", "end_of_term", "other_exits", "unexplained_exits", "new_business", "data_changes")
_NOTICEABLE = 1e-9  # of a reserve: more than rounding error
_LARGE = 1e-4  # of the reserves: a remainder that needs a word

Columns = dict[str, FloatArray]


class Movement:
    """Each step has a part by opening policy and a part by closing policy, so that a policy can change its group.

    The opening valuation's own payments give the reserve that it expects at the closing date. The later steps start
    from a fresh valuation of the same policies at that date. The remainder is the difference between the two.
    """

    def __init__(
        self,
        opening: Valuation,
        closing: Valuation,
        exits: Sequence[Grid] | None = None,
        columns: choices.Columns = None,
        part: choices.Part = None,
    ) -> None:
        """`columns` and `part` say how to read the exits."""
        self.opening, self.closing = opening, closing
        self._earlier = earlier_rows(opening, closing)  # by closing policy; -1 for a new one
        self._kept = np.flatnonzero(self._earlier >= 0)
        self.years = years_between(opening.valuation_date, closing.valuation_date)
        tables = {id(rates): opening.tables[label] for label, rates in opening.mortality.items()}
        share = opening.portfolio.ledger.share
        self._basis = CarriedBasis(opening.classes, opening.curve, closing.valuation_date, self.years, share, tables)
        self._notes: list[str] = []
        self._count_policies(exits, columns, part)
        self._steps = self._steps_of_opening_policies(), self._steps_of_closing_policies()
        self._compare_data()
        self.notes = tuple(map(warn, (*self._doubts(), *self._notes)))

    def steps(self, *columns: str) -> pd.DataFrame:
        """The reserves and the steps between them: a row for each group that the columns make, or one for all."""
        return self._totals(self._steps, STEPS, columns)

    def counts(self, *columns: str) -> pd.DataFrame:
        """The same for the numbers of policies."""
        return self._totals(self._counts, COUNTS, columns)

    @property
    def cash_flows(self) -> "pd.Series[float]":
        """The expected payments of the period, by account."""
        return pd.Series({account: paid.sum() for account, paid in self._period.paid.items()})

    @property
    def experience(self) -> pd.DataFrame:
        """The numbers of the opening policies that had a death or lapsed: as the files say, and as expected."""
        count, left = self.opening.portfolio.ledger.count, self._exits.by_reason
        actual = left["death"].sum() + self._remaining[self._bereaved].sum(), left["lapse"].sum()
        expected = count @ self._period.dying, count @ self._period.lapsing.sum(axis=0)
        return pd.DataFrame({"actual": actual if self.has_reasons else np.nan, "expected": expected}, list(COUNTS[:2]))

    def largest_first(self, *columns: str) -> pd.DataFrame:
        """The steps of each group, in order of the size of its change."""
        steps = self.steps(*columns)
        return steps.iloc[np.argsort(-(steps["closing"] - steps["opening"]).abs().to_numpy(), kind="stable")]

    def _count_policies(self, exits: Sequence[Grid] | None, columns: choices.Columns, part: choices.Part) -> None:
        opening, closing = self.opening, self.closing
        before, after = (valuation.portfolio.ledger.count for valuation in (opening, closing))
        self._aged, terms = self._basis.aged(opening.policies)
        self._duration = np.broadcast_to(terms.duration[:, 0], before.size)
        only_guarantee = terms.first_has_died & ~terms.is_joint
        to_run = np.where(only_guarantee, terms.guarantee - terms.running, terms.remaining)
        over = np.broadcast_to(to_run[:, 0], before.size) < ROUNDING
        self._remaining = np.minimum(self._of_opening(after), before)
        # A payment on the closing date is still to come, unless the extract shows that it was made.
        self._is_settled = over & (self._remaining == 0)
        outlives = opening.portfolio.term("is_joint") | (opening.portfolio.term("guarantee") > 0)
        ids = pd.Index(opening.policies["policy_id"], dtype=object)
        id_heading = opening.policies.records.heading("policy_id")
        self._exits = Exits.of_rows(exits, ids, id_heading, before - self._remaining, outlives, columns, part)
        self._bereaved = self._of_opening(closing.policies.first_has_died) > 0
        self._bereaved[self._exits.bereaved] = True
        self._bereaved &= ~opening.policies.first_has_died
        left = self._exits.by_reason
        self._counts = (
            {
                "opening": before,
                "deaths": -left["death"],
                "lapses": -left["lapse"],
                "end_of_term": -(left["maturity"] + left["unknown"]) * over,
                "other_exits": -(left["other"] + left["maturity"] * ~over),
                "unexplained_exits": -left["unknown"] * ~over,
                "data_changes": -self._remaining,
            },
            {
                "new_business": after * (self._earlier < 0),
                "data_changes": after * (self._earlier >= 0),
                "closing": after,
            },
        )
        # With no reasons at all, to show no deaths and no lapses would be a guess too.
        self.has_reasons = exits is not None or not self._counts[0]["unexplained_exits"].any()
        self._notes += self._exits.notes

    def _steps_of_opening_policies(self) -> Columns:
        portfolio, reserve = self.opening.portfolio, _reserve(self.opening)
        period = Period.expected(portfolio, self._duration - portfolio.term("duration"), self._is_settled)
        outgo = net_outgo(period.paid, np.zeros(reserve.size))
        # Each policy's months are counted from its own day of issue, so its period can be a day more or less.
        elapsed = self._aged.filled("duration", 0) - self.opening.policies.filled("duration", 0)
        projected = (reserve - period.present_value) / self.opening.curve.discount(elapsed)
        on_lives, certain = self._revalued_by_state()
        expected = (period.in_force * on_lives).sum(axis=0) + period.owed * certain
        whole, count = on_lives[0] + certain, portfolio.ledger.count
        each = np.divide(whole, count, out=np.zeros(count.size), where=count > 0)
        released = (period.lapsing * (on_lives + certain)).sum(axis=0)
        steps = {name: each * self._counts[0][name] for name in COUNTS[:5]}
        steps["lapses"] += released
        steps["deaths"] += whole - expected - released
        steps["other_exits"] += steps.pop("end_of_term")
        self._period, self._carried = period, each * self._remaining
        return steps | {
            "opening": reserve,
            "unwinding": projected + outgo - reserve,
            "expected_cash_flows": -outgo,
            "remainder": expected - projected,
        }

    def _revalued_by_state(self) -> tuple[FloatArray, FloatArray]:
        """The opening policies at the closing date. One that the table no longer covers has no survivors."""
        basis, classes, calendar = self._basis, self.opening.classes, _calendar(self.opening)
        on_lives, certain = np.zeros((3, len(self._aged))), np.zeros(len(self._aged))
        rows, found, _ = as_many_as_possible(
            self._aged,
            np.flatnonzero(~self._is_settled),
            lambda chosen: basis.reserves_by_state(basis.join(chosen, classes.select(chosen.rows), calendar)),
        )
        if found is not None:
            on_lives[:, rows], certain[rows] = found
        return on_lives, certain

    def _steps_of_closing_policies(self) -> Columns:
        """Each is the change from one valuation of the closing policies to the next, at the premiums of the first."""
        closing, final = self.closing, _reserve(self.closing)
        premium, (old, new_mortality) = self._on_opening_assumptions()
        held = replace(closing.portfolio, ledger=replace(closing.portfolio.ledger, premium=premium))
        new_interest = final if np.array_equal(premium, closing.portfolio.ledger.premium) else reserves_of(held)
        curve = forward_curve(self.opening.curve, self.years)
        new_assumptions = reserves_of(replace(held, contracts=replace(held.contracts, curve=curve)))
        new_mortality = np.where(np.isnan(new_mortality), new_assumptions, new_mortality)
        old, is_new = np.where(np.isnan(old), new_mortality, old), self._earlier < 0
        return {
            "new_business": old * is_new,
            "data_changes": old * ~is_new,
            "mortality": new_mortality - old,
            "other_assumptions": new_assumptions - new_mortality,
            "interest": new_interest - new_assumptions,
            "recalculated_premiums": final - new_interest,
            "closing": final,
        }

    def _on_opening_assumptions(self) -> tuple[FloatArray, FloatArray]:
        """The closing policies' premiums, then their reserves on each mortality; NaN where the basis cannot serve."""
        basis, closing, policies = self._basis, self.closing, self.closing.policies
        premium, reserves = closing.portfolio.ledger.premium.copy(), np.full((2, len(policies)), np.nan)
        class_of = np.zeros((2, len(policies)), dtype=np.int64)

        def on_old_mortality(chosen: Selection) -> FloatArray:
            classes = basis.classes.applied_to(chosen)
            portfolio = basis.join(chosen, classes, _calendar(self.opening))
            class_of[:, chosen.rows], premium[chosen.rows] = classes.class_of, portfolio.ledger.premium
            return basis.reserves(portfolio)

        def on_new_mortality(chosen: Selection) -> FloatArray:
            classes = replace(closing.classes.select(chosen.rows), class_of=class_of[:, chosen.rows])
            return basis.reserves(basis.join(chosen, classes, _calendar(closing), premium[chosen.rows]))

        basis.tables.update({id(rates): closing.tables[label] for label, rates in closing.mortality.items()})
        rows, reasons = np.arange(len(policies)), []
        for found, value in zip(reserves, (on_old_mortality, on_new_mortality), strict=True):
            rows, values, reason = as_many_as_possible(policies, rows, value)
            found[rows] = np.nan if values is None else values
            reasons.append(reason)
        if rows.size < len(policies):
            self._notes.append(
                f"The opening basis cannot value {_policies(policies.counted(np.isnan(reserves[1])))} of the closing "
                f"valuation ({next(filter(None, reasons))}). For them, new business and changes to data include the "
                "new mortality and other assumptions."
            )
        return premium, reserves

    def _compare_data(self) -> None:
        """What a death does to a policy that stays in force is no change of data."""
        earlier, later = self._steps
        revalued = self._of_opening(later["data_changes"])
        change = np.where(self._bereaved, 0, revalued - self._carried)
        self._is_changed = np.abs(change) > _NOTICEABLE * (1 + np.abs(self._carried))
        self.changed = self.opening.policies.counted(self._is_changed)  # the policies whose data moved their reserve
        earlier["deaths"] += np.where(self._bereaved, revalued - self._carried, 0)
        earlier["data_changes"] = change - revalued
        if not self.has_reasons:
            earlier["unexplained_exits"] += earlier.pop("deaths") + earlier.pop("lapses")

    def _doubts(self) -> Iterator[str]:
        if (unknown := -self._counts[0]["unexplained_exits"]).any():
            remedy = (
                "They are in neither the deaths nor the lapses. Add them to the exits"
                if self.has_reasons
                else "So deaths and lapses are not told apart. Give the exits, each with its policy_id and reason"
            )
            yield (
                f"The files do not say why {_policies(unknown.sum())} left, such as "
                f"{self.opening.policies['policy_id'][unknown > 0][0]}. {remedy}."
            )
        changed = self._is_changed[self._earlier] & (self._earlier >= 0)
        yield from doubts_about_data(self.opening.policies, self.closing.policies, self._earlier, changed, self.years)
        if abs(remainder := self._steps[0]["remainder"].sum()) > _LARGE * np.abs(self._steps[0]["opening"]).sum():
            yield (
                f"The remainder is {remainder:,.2f}. A valuation has conventions that move with its date: a stepped "
                "calendar, Woolhouse's approximation, claims paid before the end of their period, surrender values or "
                "a retention on a rising benefit, and months of unequal length. See it by policy."
            )

    def _of_opening(self, by_closing_policy: FloatArray | BoolArray) -> FloatArray:
        """By opening policy; 0 for one that has left."""
        values = np.zeros(len(self.opening.policies))
        values[self._earlier[self._kept]] = by_closing_policy[self._kept]
        return values

    def _totals(self, parts: tuple[Columns, Columns], names: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        frames = [pd.DataFrame(part).reindex(columns=["opening", *names, "closing"], fill_value=0.0) for part in parts]
        both = pd.concat(frames, ignore_index=True)
        return (both.groupby(list(map(self._labels, columns))).sum() if columns else both.sum().to_frame().T) + 0.0

    def _labels(self, heading: str) -> "pd.Series[Any]":
        """The group of each opening policy, and then of each closing one."""
        later = self.closing.policies.labels(heading)
        if self.opening.policies.find_column(heading) is None:
            earlier = np.full(len(self.opening.policies), "(blank)", dtype=object)
            earlier[self._earlier[self._kept]] = later.to_numpy()[self._kept]
        else:
            earlier = self.opening.policies.labels(heading).to_numpy()
        labels = np.concatenate([earlier, later.to_numpy()])
        is_alike = earlier.dtype == later.to_numpy().dtype
        return pd.Series(labels if is_alike else list(map(label_of, labels)), name=later.name)


def _reserve(valuation: Valuation) -> FloatArray:
    return net_outgo(valuation.accounts, np.zeros(len(valuation.portfolio)))


def _calendar(valuation: Valuation) -> str:
    return str(valuation.settings["calendar"])


def _policies(count: float) -> str:
    return counted(int(count), "policy", "policies") if float(count).is_integer() else f"{count:,.6g} policies"
