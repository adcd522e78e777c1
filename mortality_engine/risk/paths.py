"""The total reserve of a portfolio on each of many paths of mortality.

With deaths uniform between birthdays, survival to any time is linear in the chances of reaching each birthday. So all
of a policy's payments reduce to one weight for each birthday. The weights of a cohort are added up before they meet
the paths (see `cohorts`), so the work on the paths hardly grows with the number of policies.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import as_strided

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.schedules import Schedules, schedule_blocks
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.risk.birthday_weights import BANDS, BirthdayWeights
from mortality_engine.risk.cohorts import MARGIN, CohortsOnPaths
from mortality_engine.tables.source import RateSource
from mortality_engine.tasks import tracked
from mortality_engine.threads import single_threaded

Sources = Mapping[str, RateSource]  # in place of a portfolio's tables, and in their order

_PATHS_AT_ONCE, _COHORTS_A_RUN, _MOST_THREADS = 1000, 100, 4


def path_totals(portfolio: Portfolio, sources: Sequence[Sources]) -> FloatArray:
    """The value of all future outgo on each path of each source in turn. The sources span the portfolio's own ages."""
    with single_threaded():
        weights = BirthdayWeights.kept_by(portfolio)
        totals = [
            _payment_by_payment(portfolio, np.flatnonzero(weights.left_out), block)
            + _by_birthday(weights, portfolio.contracts.second, block)
            for block in _blocks(portfolio.contracts, sources)
        ]
    return np.concatenate(totals)


def _blocks(contracts: Contracts, sources: Sequence[Sources]) -> Iterator[Schedules]:
    """The paths in larger blocks than they come in, with each cell's paths together in memory."""
    held: list[Schedules] = []

    def joined() -> Schedules:
        rates = np.empty((sum(len(part.rates) for part in held), held[0].rates.shape[1]), order="F")
        block = replace(held[0], rates=np.concatenate([part.rates for part in held], out=rates))
        held.clear()
        return block

    for source in sources:
        for block in schedule_blocks(contracts.lives, tuple(source.values())):
            if held and not np.array_equal(held[0].next_year, block.next_year):
                yield joined()
            held.append(block)
            if sum(len(part.rates) for part in held) >= _PATHS_AT_ONCE:
                yield joined()
    if held:
        yield joined()


def _payment_by_payment(portfolio: Portfolio, rows: IntArray, block: Schedules) -> FloatArray:
    totals, contracts, money = np.zeros(len(block.rates)), portfolio.contracts, portfolio.money_of(rows)
    for some in contracts.like_rows(rows, points=2000) if rows.size else ():
        on_paths = contracts.batch(rows[some], block)
        for payments in contracts.batch(rows[some]).payments:  # whose surrender values rest on the central rates
            totals += (on_paths.present_value(payments) * money.outgo((payments.account, payments.per))[some]).sum(
                axis=1
            )
    return totals


def _by_birthday(weights: BirthdayWeights, second: IntArray, block: Schedules) -> FloatArray:
    """Runs of cohorts go to a few threads, and are added up in one order, however many threads there are."""
    cohorts, couples, rates = weights.cohorts, weights.couples(), np.ascontiguousarray(block.rates.T)

    def value_of(run: range) -> FloatArray:
        totals, paths = np.zeros(len(block.rates)), CohortsOnPaths(cohorts, block, rates)
        for cohort in run:
            alone = weights.of_one_life[cohorts.anchors_of(cohort), : cohorts.years[cohort]]
            if alone.any():
                totals += alone.T.ravel() @ paths.alive(cohort)[MARGIN : MARGIN + alone.shape[1]].reshape(
                    -1, paths.count
                )
            if cohort in couples:
                rows, together = couples[cohort]()
                totals += _of_two_lives(together[:, : cohorts.years[cohort]], rows, second[rows], paths)
        return totals

    runs = [range(start, min(start + _COHORTS_A_RUN, len(cohorts))) for start in range(0, len(cohorts), _COHORTS_A_RUN)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS) if len(block.rates) > 1 else 1) as threads:
        totals = zip(tracked(runs, "Valuing on each path"), threads.map(value_of, runs), strict=True)
        return sum((total for _, total in totals), np.full(len(block.rates), weights.certain))


def _of_two_lives(weights: FloatArray, first: IntArray, second: IntArray, paths: CohortsOnPaths) -> FloatArray:
    """The value on each path of weights shaped (couple, first life's birthday, band), for one cohort of first lives."""
    cohorts = paths.cohorts
    alive = paths.alive(cohorts.cohort[first[0]])[MARGIN : MARGIN + weights.shape[1]]
    totals, partners = np.zeros(paths.count), np.empty(alive.shape)
    edges = [0, *(np.flatnonzero(np.diff(cohorts.cohort[second])) + 1).tolist(), second.size]
    for pair in map(slice, edges, edges[1:]):
        other = paths.alive(cohorts.cohort[second[pair.start]])
        years = min(len(alive), len(other) - 2 * MARGIN)
        by_birthday = weights[pair, :years].reshape(pair.stop - pair.start, -1)
        shares = cohorts.shares(first[pair])[:, :, None] * cohorts.shares(second[pair])[:, None, :]
        on_anchors = (by_birthday.T @ shares.reshape(len(shares), -1)).reshape(years, len(BANDS), *shares.shape[1:])
        # For each birthday of the first life, the second's chances at all of its bands lie together in memory.
        windows = as_strided(other, (years, len(BANDS) * other.shape[1], paths.count), other.strides)
        np.matmul(on_anchors.transpose(0, 2, 1, 3).reshape(years, alive.shape[1], -1), windows, out=partners[:years])
        totals += np.einsum("yp,yp->p", *(chances[:years].reshape(-1, paths.count) for chances in (alive, partners)))
    return totals
