"""A series of payments: when each falls, how much it is, and on which event. Nothing here knows their chances."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import (
    CONTINUOUS,
    ROUNDING,
    Dates,
    instalment_dates,
    integration_points,
    periods_within,
    shared,
)

BENEFITS = ("annuities", "death_claims", "maturities", "surrenders")
ACCOUNTS = (*BENEFITS, "expenses", "commission", "premiums")


class Event(Enum):
    SURVIVAL = "survival"  # the status holds, and the policy has not lapsed
    DEATH = "death"  # the status fails in a period, before the policy has lapsed
    LAPSE = "lapse"  # the status holds, and the policy lapses
    CERTAIN = "certain"


@dataclass(frozen=True)
class Rule:
    """The same payments as spreadsheet formulas, for the Audit sheet.

    A name in braces is a term of the policy or an assumption; {n} is the payment's number, and {t} its time.
    """

    first: str  # the number of the first payment to come
    due: str
    time: str
    observed: str  # for a death, the end of its period
    amount: str | None  # None if it has no formula


@dataclass(frozen=True, eq=False)
class Payments:
    """Arrays are shaped (policy, payment), or have one row for all. The amount is zero where a policy has none."""

    account: str  # one of ACCOUNTS
    event: Event
    frequency: float
    first: FloatArray  # the number of the first payment, counting from 0 at the first ever
    due: FloatArray  # when it is earned: for a death, the start of its period
    time: FloatArray  # when it is paid
    observed: FloatArray  # when the status must hold; for a death, the edges of the periods
    amount: FloatArray
    status: FloatArray
    rule: Rule
    per: str = "benefit"  # what the amounts are a multiple of: the policy's "benefit", its "premium", or 1 "policy"
    in_arrears: BoolArray | bool = False  # one that is due at a valuation date has then been paid
    ends_year: bool = False  # it is discounted as at an instant before its time

    @classmethod
    def on_survival(
        cls,
        account: str,
        policies: PolicyTerms,
        status: FloatArray,
        *,
        frequency: float,
        term: FloatArray,
        until: FloatArray | None = None,
        of_benefit: bool = False,
    ) -> "Payments":
        """Instalments of 1 a year for `term` years from issue, in advance, while a status holds.

        If `of_benefit`, they start after the deferral, and are in arrears if the policy says so. None is looked for
        after the time `until`, which by default is when all the lives are dead.
        """
        running, arrears = (policies.running, policies.arrears) if of_benefit else (policies.duration, False)
        last = policies.lifetime if until is None else until
        if frequency == CONTINUOUS:
            dates = _integral(policies, last)
        else:
            dates = instalment_dates(running, term, last, frequency, arrears)
        per_year = "{frequency}" if account != "expenses" else "{expense_frequency}"
        since, late = ("({duration}-{deferral})", "{arrears}") if of_benefit else ("{duration}", "")
        first = f"-INT(1E-9-{since}*{per_year})"
        first = f"MAX(IF({late}=1,INT({since}*{per_year}+1E-9),{first}),0)" if late else first
        due = f"MAX(({{n}}+{late})/{per_year}-{since},0)" if late else f"MAX({{n}}/{per_year}-{since},0)"
        rule = Rule(first, due, due, due, f"1/{per_year}")
        times = (dates.time,) * 3
        return cls(
            account, Event.SURVIVAL, frequency, dates.first, *times, dates.length, status, rule, in_arrears=arrears
        )

    @classmethod
    def at_maturity(cls, policies: PolicyTerms) -> "Payments":
        """The maturity benefit at the end of the term, if the status then holds."""
        amount, time = policies.maturity_benefit * (policies.remaining > -ROUNDING), np.maximum(policies.remaining, 0)
        due = "MAX({term}-{duration},0)"
        rule, status = Rule("0", due, due, due, "{maturity_benefit}"), policies.benefit_status
        return cls("maturities", Event.SURVIVAL, 1, np.zeros((1, 1)), time, time, time, amount, status, rule)

    @classmethod
    def at_issue(cls, account: str, amount: FloatArray, per: str, formula: str) -> "Payments":
        now = np.zeros((1, 1))
        return cls(account, Event.CERTAIN, 1, now, now, now, now, amount, now, Rule("0", "0", "0", "0", formula), per)

    @classmethod
    def on_death(cls, policies: PolicyTerms) -> "Payments":
        """The benefit on death within the term, paid when the basis says. A last short period ends with the term."""
        basis, running, status = policies.basis, policies.running, policies.benefit_status
        if basis.claim_frequency == CONTINUOUS:
            first, time, length = _integral(policies, policies.lifetime)
            rule = Rule("0", "0", "0", "0", None)
            return cls(
                "death_claims",
                Event.DEATH,
                CONTINUOUS,
                first,
                time,
                time,
                time,
                policies.benefit * length,
                status,
                rule,
            )
        # Lapses change who is covered within a period of claims, so it is cut at their dates.
        frequency = max(basis.claim_frequency, policies.periods_a_year) if basis.lapses else basis.claim_frequency
        first = np.maximum(periods_within(running, frequency), 0)
        covered = np.minimum(policies.term, running + policies.lifetime)
        steps = np.arange(max(int((np.ceil(covered * frequency - ROUNDING) - first).max()), 1) + 1.0, dtype=np.float64)
        start, left = shared(first / frequency - running), policies.term * frequency - first
        ends_early = (np.abs((ended := left[np.isfinite(left)]) - np.round(ended)) > ROUNDING).any()

        def time_after(periods: FloatArray) -> FloatArray:
            time = start + periods / frequency
            return np.maximum(np.minimum(time, policies.remaining) if ends_early else time, 0)

        edges, parts = time_after(steps), frequency // basis.claim_frequency
        opens, closes = edges[:, :-1], edges[:, 1:]
        if parts > 1:
            began = steps[:-1] - (shared(first % parts) + steps[:-1]) % parts
            opens, closes = time_after(began), time_after(began + parts)
        time = (
            opens if basis.claim_timing == "start" else closes if basis.claim_timing == "end" else (opens + closes) / 2
        )
        amount = policies.benefit * (steps[:-1] < left - ROUNDING)
        rule = _rule_of_claims(basis.claim_timing, parts > 1)
        return cls("death_claims", Event.DEATH, frequency, first, edges[:, :-1], time, edges, amount, status, rule)

    @cached_property
    def number(self) -> FloatArray:
        """Of each payment, counting from 0 at the first ever."""
        return np.asarray(self.first + np.arange(self.time.shape[1]))

    @property
    def regular(self) -> int:
        """The number of times observed in a year, if they are evenly spaced; otherwise 0."""
        is_even = (
            self.event in {Event.SURVIVAL, Event.LAPSE} and self.observed is self.due and self.frequency != CONTINUOUS
        )
        return int(self.frequency) if is_even else 0

    @property
    def completed_years(self) -> FloatArray:
        """Whole years from the start of the series to the start of each payment's period."""
        return np.asarray(np.floor((self.number + 0.5) / self.frequency))

    def times(self, factor: FloatArray | BoolArray, formula: str | None, **changes: object) -> "Payments":
        """The same payments multiplied by `factor`, for which `formula` is the spreadsheet's working, if it has one."""
        amount = self.rule.amount and formula and f"{formula}*{self.rule.amount}".replace("*1/", "/").removesuffix("*1")
        rule = Rule(self.rule.first, self.rule.due, self.rule.time, self.rule.observed, amount)
        product = object.__new__(Payments)  # `replace` would take longer than the arithmetic
        vars(product).update(vars(self), amount=self.amount * factor, rule=rule, **changes)
        return product

    def by_woolhouse(self, start: FloatArray, start_formula: str) -> list["Payments"]:
        """Woolhouse's two terms: each instalment is shared between the two ends of its year, counted from `start`.

        For level monthly instalments in advance, that is the yearly annuity less 11/24 of the fall in its discounted
        survivors. The end of a year is discounted at that year's own rate, as segment rates require.
        """
        opens = start + np.floor(self.time - start + ROUNDING)
        later = np.maximum(self.time - opens, 0)
        opening = f"({start_formula}+INT({self.rule.due}-{start_formula}+1E-9))"
        share = f"({self.rule.due}-{opening})"
        halves = (
            (self.times(1 - later, f"(1-{share})"), opens, opening),
            (self.times(later, share, ends_year=True), opens + 1, f"{opening}+1"),
        )
        return [
            replace(half, time=time, observed=time, rule=replace(half.rule, time=formula, observed=formula))
            for half, time, formula in halves
        ]


def _integral(policies: PolicyTerms, last: FloatArray) -> Dates:
    start = np.maximum(-policies.running, 0)
    return integration_points(start, policies.remaining, last, [*policies.birthdays, start])


def _rule_of_claims(timing: str, is_cut: bool) -> Rule:
    per_year = "{frequency}" if is_cut else "{claim_frequency}"
    period = "INT({n}*{claim_frequency}/{frequency})" if is_cut else "{n}"
    # MIN passes over a term that is the text "for life".
    opens, closes = (
        f"MAX({period}/{{claim_frequency}}-{{duration}},0)",
        f"MIN(({period}+1)/{{claim_frequency}},{{term}})-{{duration}}",
    )
    return Rule(
        first=f"INT({{duration}}*{per_year}+1E-9)",
        due=f"MAX({{n}}/{per_year}-{{duration}},0)",
        time={"start": opens, "middle": f"({opens}+{closes})/2", "end": closes}[timing],
        observed=f"MIN(({{n}}+1)/{per_year},{{term}})-{{duration}}",
        amount="{benefit}",
    )
