"""The life underwriting capital of the standard formula: now, and at the start of each year of the run-off."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.reserving.classes import Classes
from mortality_engine.reserving.expected import Values
from mortality_engine.reserving.ledger import Kind, Ledger
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.risk.future_dates import FutureDates
from mortality_engine.risk.future_shocks import ByKind, Effects, future_effects
from mortality_engine.risk.stresses import (
    EXPENSE_RISE,
    LAPSE_STRESSES,
    MASS_LAPSE,
    REVISION,
    RISKS,
    STRESSES,
    aggregate,
    shocks_for,
)
from mortality_engine.tasks import tracked

LAPSES = (*LAPSE_STRESSES, "mass_lapse")
SHOCKS = (*STRESSES, "expense", "revision", *LAPSES)
TOTAL = "life_underwriting"

_POLICIES_AT_ONCE = 2000
_BATCH_POINTS = 120_000  # more than usual, as the work by year costs as much for a small batch as for a large one


def revisable_rows(policies: Policies, classes: Classes) -> BoolArray:
    """The policies whose annuity can be revised: by their own word, or if that is blank by their class's."""
    own = policies["revisable"]
    return np.where(own == "", classes.of_policies(lambda basis: basis.revisable), own == "yes")


def capital_now(portfolio: Portfolio, values: Values, revisable: BoolArray) -> pd.DataFrame:
    """By risk, the policies that it hurts and its capital. `values` are the central ones, then under `shocks_for`."""
    effects, count = _effects_now(portfolio.contracts, values), portfolio.ledger.count
    accounts = _Accounts(portfolio.ledger, portfolio.contract_of, revisable)
    noise = 1e-12 * accounts.total(effects.central, lambda kind: np.abs(accounts.gross_outgo(kind)))
    losses, hurt = dict.fromkeys(SHOCKS, np.zeros(1)), {name: np.zeros(count.size, dtype=np.bool_) for name in SHOCKS}
    for name, loss, is_hurt in accounts.losses(effects, np.abs(noise)):
        losses[name], hurt[name] = loss.sum(axis=(0, 1)), is_hurt[0, :, 0]
    capital = _with_totals(losses).iloc[0]
    hurt["lapse"] = hurt[str(capital[list(LAPSES)].idxmax())]
    hurt[TOTAL] = np.any([hurt[name] for name in RISKS], axis=0)
    policies = np.array([count[hurt[name]].sum() for name in capital.index])
    columns = {"policies": policies if (count % 1).any() else policies.astype(np.int64), "capital": capital}
    return pd.DataFrame(columns).rename_axis("risk")


def capital_by_year(portfolio: Portfolio, revisable: BoolArray) -> pd.DataFrame:
    """The expected reserve and capital on the valuation date and each anniversary, on the risk-free curve."""
    # A catastrophe in the last year of a contract is measured against the whole twelve months.
    lives = portfolio.contracts.lives
    contracts = replace(portfolio.contracts, lives=replace(lives, horizon=lives.horizon + 1))
    curve, holders = contracts.curve.risk_free, _Holders(portfolio.contract_of)
    dates = (contracts.years_left + contracts.column("origin") + ROUNDING).astype(np.int64) + 2
    totals = {name: np.zeros(dates.max()) for name in ("reserve", *SHOCKS)}
    for rows in tracked(contracts.like_rows(points=_BATCH_POINTS), "Projecting the capital"):
        effects = future_effects(FutureDates(contracts.batch(rows), count := int(dates[rows].max())), curve)
        for policies, contract_of in holders.of_contracts(rows):
            accounts = _Accounts(portfolio.ledger.select(policies), contract_of, revisable[policies])
            totals["reserve"][:count] += accounts.total(effects.central, accounts.outgo).sum(axis=(0, 1))
            for name, loss, _ in accounts.losses(effects):
                totals[name][:count] += loss.sum(axis=(0, 1))
    totals = {name: total / curve.discount(np.arange(dates.max())) for name, total in totals.items()}
    frame = _with_totals(totals).rename_axis("year")
    frame.insert(0, "reserve", totals["reserve"])
    sizes = frame.abs().max(axis=1).to_numpy()
    return frame.iloc[: np.flatnonzero(sizes > 1e-14 * sizes.max()).max(initial=0) + 1]


def _effects_now(contracts: Contracts, values: Values) -> Effects:
    can_lapse, on_lapse = np.zeros((len(contracts), 1), dtype=np.bool_), ByKind()
    has_value = np.array([bool(basis.surrender_value) for basis in contracts.bases])[contracts.basis]
    among = np.flatnonzero(has_value | (contracts.column("premium_term") > contracts.column("duration")))
    for rows, batch in contracts.batches(among) if among.size else ():
        today = FutureDates(batch, 1)
        can_lapse[among[rows]] = today.can_lapse
        for kind, paid in today.paid_on_lapse(contracts.curve).items() if batch.terms.basis.pays_on_lapse else ():
            on_lapse.setdefault(kind, np.zeros((1, len(contracts), 1)))[0, among[rows]] = paid.sum(axis=0)
    changes = {
        name: {kind: (value[shock] - value[0])[None, :, None] for kind, value in values.items()}
        for shock, name in enumerate(shocks_for(contracts.bases), 1)
    }
    return Effects({kind: value[:1, :, None] for kind, value in values.items()}, can_lapse, on_lapse, changes)


def _with_totals(losses: Mapping[str, FloatArray]) -> pd.DataFrame:
    frame = pd.DataFrame({name: np.maximum(losses[name], 0) for name in SHOCKS})
    frame["lapse"] = frame[list(LAPSES)].max(axis=1)
    frame[TOTAL] = aggregate(frame[list(RISKS)].to_numpy())
    return frame


class _Accounts:
    """Turns effects on contracts into money for some policies. Results are shaped (state, policy, date)."""

    def __init__(self, ledger: Ledger, contract_of: IntArray, revisable: BoolArray) -> None:
        self._share, self._contract_of, self._revisable = ledger.share, contract_of, revisable
        self._gross = replace(ledger, share="gross")
        self.outgo, self.gross_outgo = cache(ledger.outgo), cache(self._gross.outgo)

    def total(self, values: ByKind, of_kind: Callable[[Kind], FloatArray]) -> FloatArray:
        parts = [value.take(self._contract_of, axis=1) * of_kind(kind)[:, None] for kind, value in values.items()]
        return sum(parts[1:], parts[0])

    def losses(self, effects: Effects, noise: FloatArray | float = 0.0) -> Iterator[tuple[str, FloatArray, BoolArray]]:
        """Each shock that can matter, its losses, and where it hurts. A change within `noise` is rounding error."""
        changes, central = dict(effects.changes), effects.central
        inflation = changes.pop("expense_inflation", None)
        if effects.can_lapse.any():
            kinds = dict.fromkeys([*central, *effects.on_lapse])
            strains = {kind: effects.on_lapse.get(kind, 0) - central.get(kind, 0) for kind in kinds}
            changes["mass_lapse"] = {kind: MASS_LAPSE * effects.can_lapse * strain for kind, strain in strains.items()}
        for name, change in changes.items():
            # The regulation picks the policies by their technical provisions, which are before reinsurance.
            is_hurt = (gross := self.total(change, self.gross_outgo)) > noise
            yield name, is_hurt * (gross if self._share == "gross" else self.total(change, self.outgo)), is_hurt
        if self._share != "ceded":
            loss = EXPENSE_RISE * self.total(central, self._expenses)
            loss += (1 + EXPENSE_RISE) * self.total(inflation, self._expenses) if inflation else 0
            yield "expense", loss, loss > noise
        if (annuities := {kind: v for kind, v in central.items() if kind[0] == "annuities"}) and self._revisable.any():
            loss = REVISION * self._revisable[:, None] * self.total(annuities, self.outgo)
            yield "revision", loss, loss > noise

    def _expenses(self, kind: Kind) -> FloatArray:
        """EIOPA counts commission among the expenses to be stressed (question 1995)."""
        entries, nothing = self._gross.entries(kind), np.zeros(self._contract_of.size)
        return entries.get("expenses", nothing) + entries.get("commission", nothing)


class _Holders:
    """The policies of each contract."""

    def __init__(self, contract_of: IntArray) -> None:
        self._order, self._counts = np.argsort(contract_of, kind="stable"), np.bincount(contract_of)
        self._starts = np.cumsum(self._counts) - self._counts

    def of_contracts(self, rows: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
        """Some policies at a time, with the position of each one's contract in `rows`."""
        counts = self._counts[rows]
        which = np.repeat(np.arange(rows.size), counts)
        policies = self._order[np.arange(which.size) + (self._starts[rows] - np.cumsum(counts) + counts)[which]]
        for start in range(0, which.size, _POLICIES_AT_ONCE):
            yield policies[start : start + _POLICIES_AT_ONCE], which[start : start + _POLICIES_AT_ONCE]
