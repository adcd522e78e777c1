"""Policies joined to their mortality and assumptions, ready to be valued."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.product import products
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.classes import PREFIXES, Classes
from mortality_engine.reserving.ledger import Kind, Ledger, Share, ceded_share, net_outgo
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.policy_terms import lives_of, size_of, terms_of
from mortality_engine.tables.coverage import PAST_THE_END
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.select import SelectTable
from mortality_engine.tables.source import RateSource


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Policies that differ only in their amounts are one contract, which the engine values once."""

    contracts: Contracts
    contract_of: IntArray  # by policy
    ledger: Ledger
    kept: dict[type, Any] = field(default_factory=dict, init=False)  # what has been worked out for it, by its class

    @classmethod
    def join(
        cls, policies: Policies, classes: Classes, tables: Mapping[str, LifeTable], curve: YieldCurve, calendar: str
    ) -> "Portfolio":
        """Refuses, by row, the policies whose lives the tables do not cover. A premium that is not given is 0."""
        terms, sources, size = terms_of(policies, classes), tuple(tables.values()), size_of(policies)
        lives, second = lives_of(policies, terms, classes, sources, calendar)
        product = pd.Index(list(products())).get_indexer(pd.Index(policies["product"], dtype=object))
        every = Contracts(product, classes.class_of[0], terms, lives, second, classes.bases, sources, curve)
        ledger = Ledger(
            policies.filled("count", 1),
            size,
            policies.filled("premium", 0),
            classes.of_policies(lambda basis: basis.claim_expense),
            classes.of_policies(lambda basis: basis.premium_expense),
            ceded_share(
                size,
                classes.of_policies(lambda basis: basis.retention),
                classes.of_policies(lambda basis: basis.quota_share),
            ),
            classes.of_policies(lambda basis: basis.reinsurance_commission),
        )
        portfolio = cls(*every.distinct(), ledger)
        _check_covered(portfolio, policies)
        return portfolio

    def __len__(self) -> int:
        return self.contract_of.size

    def of_share(self, share: Share) -> "Portfolio":
        """The same contracts, with the gross, ceded or net part of their money."""
        return replace(self, ledger=replace(self.ledger, share=share))

    def term(self, name: str) -> NDArray[Any]:
        """One of the contracts' terms, by policy."""
        return self.contracts.column(name)[self.contract_of]

    @property
    def lives_of_policies(self) -> tuple[IntArray, IntArray]:
        """The positions among the contracts' lives of each policy's first life and second, or its first again."""
        return self.contract_of, self.contracts.second[self.contract_of]

    def by_contract(self, by_policy: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.contract_of, by_policy, len(self.contracts)), dtype=np.float64)

    def money_of(self, contracts: IntArray) -> "Money":
        """The amounts of the policies of some contracts."""
        position = np.full(len(self.contracts), -1)
        position[contracts] = np.arange(contracts.size)
        rows = np.flatnonzero((position := position[self.contract_of]) >= 0)
        return Money(self.ledger.select(rows), position[rows], contracts.size)

    def accounts(self, values: Mapping[Kind, FloatArray]) -> dict[str, FloatArray]:
        """Present values by account and policy, from those of each kind of payment by contract."""
        return self.ledger.accounts({kind: value[..., self.contract_of] for kind, value in values.items()})


class Money:
    """What a payment of 1 on each of some contracts comes to, over all the policies that share the contract."""

    def __init__(self, ledger: Ledger, contract_of: IntArray, count: int) -> None:
        self._ledger, self._contract_of, self._count = ledger, contract_of, count
        self._entries: dict[Kind, dict[str, FloatArray]] = {}
        self._outgo: dict[Kind, FloatArray] = {}

    def entries(self, kind: Kind) -> dict[str, FloatArray]:
        """By account."""
        if kind not in self._entries:
            self._entries[kind] = {
                account: np.bincount(self._contract_of, entry, self._count).astype(np.float64)
                for account, entry in self._ledger.entries(kind).items()
            }
        return self._entries[kind]

    def outgo(self, kind: Kind) -> FloatArray:
        if kind not in self._outgo:
            self._outgo[kind] = net_outgo(self.entries(kind), np.zeros(self._count))
        return self._outgo[kind]


def _check_covered(portfolio: Portfolio, policies: Policies) -> None:
    contracts, fault = portfolio.contracts, policies.records.fault
    outside, missing = contracts.uncovered()
    if not outside.any() and np.isnan(missing).all():
        return
    for prefix, lives in zip(PREFIXES, portfolio.lives_of_policies, strict=True):
        for position, table in enumerate(contracts.tables):
            column = policies.life_column(prefix)
            own = (contracts.lives.table[lives] == position) & (portfolio.term("is_joint") | (not prefix))
            years = f" from {table.first_year}" if table.first_year else ""
            fault(
                column,
                own & outside[lives],
                f"puts the life at {policies.valuation_date}, after any age rating, outside the table's ages "
                f"{table.first_age}-{table.last_age}{years}. Use a table, or fit a range, that includes it",
            )
            past_the_end = f"needs rates past age {table.last_age}, where the table ends with lives remaining"
            fault(column, own & (missing[lives] > table.last_age), f"{past_the_end}. {PAST_THE_END}")
            fault(column, own & ~np.isnan(missing[lives]), _lacking(table))
    policies.records.check()


def _lacking(table: RateSource) -> str:
    """Why a life within a table's ages may find no rate."""
    if isinstance(table, SelectTable):
        return f"needs a rate that the table lacks. It has select rates for ages {spans(table.select_ages)} at issue"
    if table.generational:
        return "needs a rate that the table lacks for this life's year of birth. Extend the table"
    if isinstance(table, LifeTable) and (years := table.years) is not None:
        return (
            f"needs a rate that the table, of {spans(years)}, lacks along this life's cohort. Extend the table, or "
            "hold one year's rates (the setting period_year)"
        )
    return "needs a rate at an age that the table leaves blank. Fill it in"
