"""Policies joined to their mortality and expenses, ready to be valued."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.contracts.contracts import instalments_within
from mortality_engine.contracts.expenses import Expenses
from mortality_engine.contracts.joint import SINGLE, STATUSES, continuing
from mortality_engine.contracts.legs import PRODUCTS, Contracts, Leg
from mortality_engine.contracts.lives import Lives, Schedules, Sources
from mortality_engine.contracts.survival import ROUNDING, snapped
from mortality_engine.data.sexes import SEXES
from mortality_engine.reserving.policies import Policies
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.select import SelectTable
from mortality_engine.tables.source import RateSource


@dataclass(frozen=True, eq=False)
class Portfolio:
    terms: Contracts
    lives: Lives  # each policy's first life, then the second lives
    second: IntArray  # by policy: the position of its second life, or of its first if it has only one
    tables: Sources
    expenses: Expenses
    claim_frequency: int

    @classmethod
    def of(
        cls, policies: Policies, tables: Sources, year: int, expenses: Expenses, claim_frequency: int
    ) -> "Portfolio":
        """Refuses, by row, the policies whose lives the tables do not cover."""
        terms = _contracts(policies)
        joint, count = np.flatnonzero(terms.is_joint), len(policies)

        def both(name: str, default: float | None = None) -> FloatArray:
            first, second = (
                policies[n] if default is None else policies.filled(n, default) for n in (name, f"second_{name}")
            )
            return np.concatenate([first, second[joint]])

        owner = np.concatenate([np.arange(count), joint])
        lives = Lives(
            sex=pd.Categorical(both("sex"), SEXES).codes.astype(np.int64),
            age=snapped(both("age") + both("age_rating", 0)),
            year=np.full(owner.size, year),
            duration=terms.duration[owner],
            multiplier=both("multiplier", 1),
            horizon=np.maximum(terms.remaining, 1)[owner],  # the catastrophe stress looks a year ahead
        )
        second = np.arange(count)
        second[joint] = count + np.arange(joint.size)
        portfolio = cls(terms, lives, second, tables, expenses, claim_frequency)
        portfolio._check_covered(policies)
        return portfolio

    def __len__(self) -> int:
        return self.second.size

    @cached_property
    def schedules(self) -> Schedules:
        return next(self.lives.schedules(self.tables))

    @cached_property
    def contracts(self) -> Contracts:
        """The terms, with the time by which the tables end each policy."""
        lifetime = self.schedules.lifetime
        return replace(self.terms, lifetime=np.maximum(lifetime[: len(self)], lifetime[self.second]))

    def part(self, rows: IntArray) -> "Portfolio":
        terms = self.terms.of(rows)
        joint = np.flatnonzero(terms.is_joint)
        second = np.arange(rows.size)
        second[joint] = rows.size + np.arange(joint.size)
        lives = self.lives.of(np.concatenate([rows, self.second[rows[joint]]]))
        return replace(self, terms=terms, lives=lives, second=second)

    def at_issue(self) -> "Portfolio":
        return replace(self, terms=self.terms.at_issue(), lives=self.lives.at_issue())

    def chunks(self, among: IntArray | None = None) -> Iterator[tuple[IntArray, list[Leg]]]:
        """A few like policies at a time: their positions, in `among` if it is given, and their legs."""
        contracts = self.contracts if among is None else self.contracts.of(among)
        for rows in contracts.chunks():
            yield rows, list(contracts.of(rows).legs(self.expenses, self.claim_frequency))

    def loading(self, kind: str, premium: FloatArray) -> FloatArray:
        """By policy, the outgo for each 1 in a leg, with the expenses that are a share of it."""
        if kind == "premiums":
            return -premium * (1 - self.expenses.premium_expense)
        return np.full(premium.size, 1.0 if kind == "expenses" else 1 + self.expenses.claim_expense)

    def _check_covered(self, policies: Policies) -> None:
        outside, gap = self.lives.outside(self.tables), self.lives.first_gap(self.tables)
        if not outside.any() and np.isnan(gap).all():
            return
        for prefix, lives in (("", np.arange(len(self))), ("second_", self.second)):
            for sex, table in self.tables.items():
                column, own = policies.life_column(prefix), policies[f"{prefix}sex"] == sex
                own &= self.terms.is_joint | (not prefix)
                years = f" from {table.first_year}" if table.first_year else ""
                policies.records.fault(
                    column,
                    own & outside[lives],
                    f"puts the life in {self.lives.year[0]}, after any age rating, outside the table's ages "
                    f"{table.first_age}-{table.last_age}{years}. Use a table, or fit a range, that includes it",
                )
                past_the_end = gap[lives] > table.last_age
                policies.records.fault(
                    column,
                    own & past_the_end,
                    f"needs rates past age {table.last_age}, where the table ends with lives remaining. "
                    "Close the table to 120 (the setting close, or table.closed())",
                )
                policies.records.fault(column, own & ~np.isnan(gap[lives]), _lacking(table))
        policies.records.check()


def _lacking(table: RateSource) -> str:
    """Why a life within a table's ages may find no rate."""
    if isinstance(table, SelectTable):
        return f"needs a rate that the table lacks. It has select rates for ages {spans(table.select_ages)} at issue"
    if isinstance(table, LifeTable) and (years := table.years) is not None:
        return (
            f"needs a rate that the table, of {spans(years)}, lacks along this life's cohort. Extend the table, or "
            "hold one year's rates (the setting period_year)"
        )
    return "needs a rate at an age that the table leaves blank. Fill it in"


def _contracts(policies: Policies) -> Contracts:
    product = pd.Categorical(policies["product"], PRODUCTS).codes.astype(np.int64)
    duration, deferral, term = (
        snapped(policies.filled("duration", 0)),
        policies.filled("deferral", 0),
        policies.filled("term", np.inf),
    )
    joint, reversion = policies["joint"], policies.filled("reversion", 0)
    continues = (reversion > 0) | (
        np.isin(joint, ("", "single", "joint")) & (policies["reversion"] == 0) & (product == 0)
    )
    benefit, premium, expense = (np.tile(SINGLE, (len(policies), 1)) for _ in range(3))
    for name, status in (*STATUSES.items(), ("joint", STATUSES["first_death"])):
        rows = (joint == name) & ~continues
        benefit[rows] = premium[rows] = expense[rows] = status
    # A reversionary annuity is paid for while both live, and stays on the books while the second does.
    premium[joint == "reversionary"], expense[joint == "reversionary"] = STATUSES["first_death"], (0, 1, 0)
    benefit[continues], expense[reversion > 0] = continuing(reversion[continues]), STATUSES["last_survivor"]
    usual_premium_term = np.where(deferral > 0, deferral, term) * 1.0
    usual_premium_term[~(policies["premium"] > 0)] = 0
    frequency, arrears = policies.filled("frequency", 1).astype(np.int64), policies["timing"] == "arrears"
    return Contracts(
        product=product,
        benefit=policies["benefit"],
        duration=duration,
        term=term,
        deferral=deferral,
        guarantee=instalments_within(policies.filled("guarantee", 0), frequency, arrears) / frequency,
        escalation=policies.filled("escalation", 0),
        increases=np.floor(np.maximum(duration - deferral, 0) + ROUNDING),
        frequency=frequency,
        arrears=arrears,
        loan_rate=policies.filled("loan_rate", 0),
        premium_term=np.where(np.isnan(policies["premium_term"]), usual_premium_term, policies["premium_term"]),
        is_joint=(benefit != SINGLE).any(axis=1),
        benefit_status=benefit,
        premium_status=premium,
        expense_status=expense,
        lifetime=np.full(len(policies), np.inf),
        lag=np.zeros(len(policies)),
    )
