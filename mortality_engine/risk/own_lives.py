"""Chance among a book's own lives: who dies or lapses when, even if the rates are known.

The lives whose outcomes vary most are drawn one by one. The sum of the others is drawn from a shifted gamma law with
their exact variance and skewness. All are drawn on the central rates: a path of other rates moves the book's expected
cost, but its spread about that cost only in the second order. Different policies are on different lives.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import whole_number
from mortality_engine.projection.scenarios import MAX_PATHS
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.risk.outcomes import Outcomes
from mortality_engine.risk.paths import Sources, path_totals
from mortality_engine.tasks import tracked

MOST_DRAWN = 2000  # policies drawn one by one
_DRAWS_AT_ONCE = 500_000
_LEAST_SKEWNESS = 1e-6
_OF_EACH, _OF_THE_REST = 101, 102  # keep these random numbers apart from those of the scenarios


def realised_totals(portfolio: Portfolio, sources: Sequence[Sources], seed: int) -> FloatArray:
    """What the book turns out to cost on each path: `path_totals`, with the luck of its own lives."""
    expected = path_totals(portfolio, sources)
    return expected + OwnLives(portfolio).luck(expected.size, seed)


class OwnLives:
    """A row of the policies stands for `count` independent policies."""

    def __init__(self, portfolio: Portfolio) -> None:
        # Woolhouse's approximation is of an expected value. Real instalments fall on their own dates.
        bases = [replace(b, fractional=b.fractional.replace("woolhouse", "uniform")) for b in portfolio.contracts.bases]
        is_same = bases == list(portfolio.contracts.bases)
        self._contracts = portfolio.contracts if is_same else replace(portfolio.contracts, bases=tuple(bases))
        self._contract_of, self._count = portfolio.contract_of, portfolio.ledger.count
        self._of_one = replace(portfolio.ledger, count=np.ones(len(portfolio)))

    @property
    def variances(self) -> FloatArray:
        """The exact variance of each row's present value."""
        return np.asarray(self._count * self._moments[1])

    def luck(self, n_paths: int, seed: int) -> FloatArray:
        """On each path, what the book costs beyond its expected cost. More paths leave the first ones as they were."""
        luck = np.zeros(whole_number(n_paths, "The number of paths", 1, MAX_PATHS))
        seed, drawn = whole_number(seed, "The seed", 0), self._drawn_rows()
        for rows, outcomes in self._outcomes(drawn):
            for policy, row in enumerate(rows.tolist()):
                rng, count = np.random.default_rng([seed, _OF_EACH, row]), int(self._count[row])
                for start in range(0, luck.size, step := _DRAWS_AT_ONCE // count):
                    paths = luck[start : start + step]
                    paths += outcomes.drawn(policy, rng, (paths.size, count)).sum(axis=1)
        others = self._count.copy()
        others[drawn] = 0
        variance, third = self._moments[1:] @ others
        rest = _shifted_gamma(variance, third, np.random.default_rng([seed, _OF_THE_REST]), luck.size)
        return np.asarray(luck - self._moments[0, drawn] @ self._count[drawn] + rest)

    @cached_property
    def _moments(self) -> FloatArray:
        """Of one policy of each row, as `Outcomes.moments` gives them."""
        moments = np.zeros((3, self._count.size))
        for rows, outcomes in self._outcomes(np.arange(self._count.size)):
            moments[:, rows] = outcomes.moments()
        moments[1] = np.maximum(moments[1], 0)
        return moments

    def _drawn_rows(self) -> IntArray:
        count, variance = self._count, self._moments[1]
        rows = np.flatnonzero((count % 1 == 0) & (count > 0) & (count <= MOST_DRAWN) & (variance > 0))
        rows = rows[np.argsort(-variance[rows], kind="stable")]
        return np.asarray(rows[np.cumsum(count[rows]) <= MOST_DRAWN])

    def _outcomes(self, among: IntArray) -> Iterator[tuple[IntArray, Outcomes]]:
        batches = self._contracts.like_rows(self._contract_of[among]) if among.size else []
        for some in tracked(batches, "The book's own lives"):
            rows = among[some]
            batch, ledger = self._contracts.batch(self._contract_of[rows]), self._of_one.select(rows)
            if outcomes := Outcomes.of_batch(batch, ledger.outgo):
                yield rows, outcomes


def _shifted_gamma(variance: float, third_moment: float, rng: np.random.Generator, size: int) -> FloatArray:
    """Draws with a mean of zero and these central moments."""
    if variance <= 0:
        return np.zeros(size)
    shape = 4 / max(abs(third_moment) / variance**1.5, _LEAST_SKEWNESS) ** 2
    return np.asarray(np.copysign(np.sqrt(variance / shape), third_moment) * (rng.standard_gamma(shape, size) - shape))
