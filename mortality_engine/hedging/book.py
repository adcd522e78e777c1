"""What a book and its annuities cost on each path, and a swap on those annuities."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.hedging.hedge import Hedge
from mortality_engine.hedging.payoff import Payoff, yearly_spread
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.expected import CashFlows, present_values
from mortality_engine.reserving.ledger import Kind, Ledger
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.risk.own_lives import OwnLives
from mortality_engine.risk.pairing import paired_scenarios
from mortality_engine.risk.paths import path_totals
from mortality_engine.tables.source import RateSource
from mortality_engine.valuation.valuation import Valuation

_ANOTHER_SEED = 2**32


def book_swap(
    valuation: Valuation,
    n_paths: int = 1000,
    seed: int = 1,
    principle: str = "wang",
    loading: float | None = None,
    *,
    price: float | None = None,
    premium_bp: float | None = None,
) -> Hedge:
    """The hedger gets the annuities that its book actually pays, for a fixed multiple of their best estimate.

    The present value of all the instalments is loaded as one payment, with the luck of the book's own lives in it.

    Parameters
    ----------
    valuation
        A book that is valued on projections. Its other benefits, expenses and premiums stay out of the swap.
    n_paths, seed
        As for `Valuation.simulate`.
    principle, loading, price, premium_bp
        As for `longevity_swap`.

    Returns
    -------
    Hedge
        Its legs are in money. Its `rates` are multiples of the best estimate, at the annuities' mean term.

    Examples
    --------
    >>> import pandas as pd
    >>> import mortality_engine as me
    >>> projection = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(30)
    >>> policy = {"id": "A", "product": "annuity", "sex": "M", "age": 65, "benefit": 100, "count": 500}
    >>> swap = book_swap(me.value_policies(pd.DataFrame([policy]), projection, 0.03, "2026-01-01"), loading=0.25)
    >>> swap.fixed_leg > swap.floating_leg
    True
    """
    return Hedge(BookSwap(BookPaths(valuation, n_paths, seed)), principle, loading, price, premium_bp)


class BookPaths:
    """Present values shaped (part, path). The parts are the cost expected on a path's rates, and the lives' luck."""

    def __init__(self, valuation: Valuation, n_paths: int, seed: int) -> None:
        if not isinstance(valuation, Valuation):
            raise MortalityError("Give the book as value_policies returns it.")
        self.projections = {key: m for key, m in valuation.mortality.items() if isinstance(m, Projection)}
        if len(self.projections) < max(len(valuation.mortality), 1):
            raise MortalityError(
                "A book is hedged on scenarios, which a table lacks. Value it on a projection, with a multiplier for "
                "any class whose level differs."
            )
        self.valuation, self.n_paths, self.seed = valuation, n_paths, seed
        self.sources: Mapping[str, RateSource] = paired_scenarios(self.projections, n_paths, seed)
        self.of_annuities, self._of_the_rest = (_part(valuation.portfolio, kind) for kind in (_Annuities, _TheRest))

    @cached_property
    def annuities(self) -> FloatArray:
        return np.array([self._expected(self.of_annuities), self._lives.luck(self.n_paths, self.seed)])

    @cached_property
    def total(self) -> FloatArray:
        """The luck of the other cash flows goes with that of the annuities by their exact covariance."""
        portfolio, others = self.valuation.portfolio, OwnLives(self._of_the_rest)
        of_annuities, of_others = self._lives.variances.sum(), others.variances.sum()
        luck = self.annuities[1]
        if of_others > 0:
            covariance = (OwnLives(portfolio).variances.sum() - of_annuities - of_others) / 2
            slope = covariance / of_annuities if of_annuities > 0 else 0.0
            unexplained = np.sqrt(max(1 - slope * covariance / of_others, 0))
            luck = (1 + slope) * luck + unexplained * others.luck(self.n_paths, self.seed + _ANOTHER_SEED)
        return np.array([self._expected(portfolio), luck])

    @cached_property
    def _lives(self) -> OwnLives:
        return OwnLives(self.of_annuities)

    def _expected(self, portfolio: Portfolio) -> FloatArray:
        return path_totals(portfolio, [self.sources])


class BookSwap(Payoff):
    """The floating rate is the annuities' present value over its best estimate."""

    instrument = label = "book_swap"
    highest_rate = np.inf

    def __init__(self, book: BookPaths) -> None:
        present_values(book.of_annuities.contracts, (), [flows := CashFlows(book.of_annuities)])
        months = np.flatnonzero(flows.discounted)
        self._values, self._dates = flows.discounted[months], months / 12
        if not months.any():
            raise MortalityError("The book has no future annuities to swap. Hedge it with an index.")
        self.book, self.n_paths, self.seed, self.notional = book, book.n_paths, book.seed, float(self._values.sum())
        self.times, self.discount = np.array([self._values @ self._dates / self.notional]), np.ones(1)
        self.rates = book.annuities.sum(axis=0, keepdims=True) / self.notional
        # No spread reaches an instalment that is due at once.
        self.lowest_rate = float(self._values[months == 0].sum() / self.notional * self.rates.mean()) + 1e-5
        self.terms = {"valuation_date": book.valuation.valuation_date, "best_estimate": self.notional}

    def quoted(self, expected: FloatArray, fixed: FloatArray) -> tuple[float, float]:
        fixed_leg = self.notional * float(fixed[0])
        return fixed_leg, yearly_spread(self._values * expected[0], self._dates, (self._values * fixed[0]).sum())


class _Annuities(Ledger):
    def entries(self, kind: Kind) -> dict[str, FloatArray]:
        return {account: entry for account, entry in super().entries(kind).items() if account == "annuities"}


class _TheRest(Ledger):
    def entries(self, kind: Kind) -> dict[str, FloatArray]:
        return {account: entry for account, entry in super().entries(kind).items() if account != "annuities"}


def _part(portfolio: Portfolio, ledger: type[Ledger]) -> Portfolio:
    """The same policies, with only some of their accounts."""
    return replace(portfolio, ledger=ledger(**{f.name: getattr(portfolio.ledger, f.name) for f in fields(Ledger)}))
