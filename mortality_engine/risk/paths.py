"""The total reserve of a portfolio on each of many paths of mortality.

With deaths uniform between birthdays, survival to any time is linear in the chances of reaching each birthday. So all
of a policy's payments reduce to one weight for each birthday. The weights of a cohort are added up before they meet
the paths (see `cohorts`), so the work on the paths hardly grows with the number of policies.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import as_strided

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.schedules import Schedules, schedule_blocks
from mortality_engine.contracts.survival import LINEAR
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.risk.birthday_weights import BANDS, Outgo, birthday_weights
from mortality_engine.risk.cohorts import Cohorts, CohortsOnPaths
from mortality_engine.tables.source import RateSource
from mortality_engine.tasks import tracked
from mortality_engine.threads import single_threaded

Sources = Mapping[str, RateSource]  # in place of a portfolio's tables, and in their order

_PATHS_AT_ONCE, _CONTRACTS_AT_ONCE = 1000, 10_000
_FEW_CONTRACTS = 100  # so few can have every payment valued on every path


def path_totals(portfolio: Portfolio, sources: Sequence[Sources]) -> FloatArray:
    """The value of all future outgo on each path of each source in turn. The sources span the portfolio's own ages."""
    contracts, outgo = portfolio.contracts, Outgo(portfolio)
    is_curved = np.array([basis.fractional not in LINEAR for basis in contracts.bases])[contracts.basis]
    directly = is_curved & (is_curved.sum() <= _FEW_CONTRACTS)
    cohorts = Cohorts(contracts)
    with single_threaded():
        totals = [
            _payment_by_payment(contracts, outgo, np.flatnonzero(directly), block)
            + _by_birthday(contracts, outgo, np.flatnonzero(~directly), CohortsOnPaths(cohorts, block))
            for block in _blocks(contracts, sources)
        ]
    return np.concatenate(totals)


def _blocks(contracts: Contracts, sources: Sequence[Sources]) -> Iterator[Schedules]:
    """The paths in larger blocks than they come in."""
    held: list[Schedules] = []

    def joined() -> Schedules:
        block = replace(held[0], rates=np.vstack([part.rates for part in held]))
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


def _payment_by_payment(contracts: Contracts, outgo: Outgo, rows: IntArray, block: Schedules) -> FloatArray:
    totals = np.zeros(len(block.rates))
    for some in contracts.like_rows(rows, points=2000) if rows.size else ():
        on_paths = contracts.batch(rows[some], block)
        for payments in contracts.batch(rows[some]).payments:  # whose surrender values rest on the central rates
            totals += on_paths.present_value(payments) @ outgo.of_contracts(payments, rows[some])
    return totals


def _by_birthday(contracts: Contracts, outgo: Outgo, rows: IntArray, paths: CohortsOnPaths) -> FloatArray:
    cohort, parts = paths.cohorts.cohort, list[IntArray]()
    for is_joint in (False, True):
        own = rows[contracts.column("is_joint")[rows] == is_joint]
        own = own[np.lexsort((cohort[contracts.second[own]], cohort[own]))]
        parts += [own[start : start + _CONTRACTS_AT_ONCE] for start in range(0, own.size, _CONTRACTS_AT_ONCE)]
    totals = np.zeros(paths.count)
    for part in tracked(parts, "Valuing on each path"):
        certain, weights = birthday_weights(contracts, outgo, part)
        totals += certain + _of_one_life(weights[:, 0], part, paths)
        if weights.shape[1] > 1:
            totals += _of_one_life(weights[:, 1], contracts.second[part], paths)
            totals += _of_two_lives(weights[:, 2:], part, contracts.second[part], paths)
    return totals


def _of_one_life(weights: FloatArray, lives: IntArray, paths: CohortsOnPaths) -> FloatArray:
    """The value on each path of weights shaped (life, birthday)."""
    totals, cohorts, used = np.zeros(paths.count), paths.cohorts, np.flatnonzero(weights.any(axis=1))
    used = used[np.argsort(cohorts.cohort[lives[used]], kind="stable")]
    for alike in _runs(cohorts.cohort[lives[used]]):
        own = lives[used[alike]]
        years = _years_used(on_anchors := weights[used[alike]].T @ cohorts.shares(own))
        totals += on_anchors[:years].ravel() @ paths.alive(own[0], years).reshape(-1, paths.count)
    return totals


def _of_two_lives(weights: FloatArray, first: IntArray, second: IntArray, paths: CohortsOnPaths) -> FloatArray:
    """The value on each path of weights shaped (couple, band, first life's birthday), in the order of the cohorts."""
    totals, cohorts, reach = np.zeros(paths.count), paths.cohorts, max(BANDS)
    for same_first in _runs(cohorts.cohort[first]):
        years = _years_used(np.abs(weights[same_first]).sum(axis=0).T)
        alive = paths.alive(first[same_first.start], years)
        partners = np.zeros(alive.shape)  # what each of the first life's chances is to be multiplied by
        for pair in _runs(cohorts.cohort[second[same_first]]):
            own, others = first[same_first][pair], second[same_first][pair]
            by_birthday = weights[same_first][pair, :, :years].reshape(own.size, -1)
            shares = cohorts.shares(own)[:, :, None] * cohorts.shares(others)[:, None, :]
            on_anchors = (by_birthday.T @ shares.reshape(own.size, -1)).reshape(len(BANDS), years, *shares.shape[1:])
            # For each birthday of the first life, the second's chances at all of its bands lie together in memory.
            other = paths.alive(others[0], years + reach, before=reach)
            windows = as_strided(other, (years, len(BANDS) * other.shape[1], paths.count), other.strides)
            partners += on_anchors.transpose(1, 2, 0, 3).reshape(years, alive.shape[1], -1) @ windows
        totals += np.einsum("yap,yap->p", alive, partners)
    return totals


def _runs(keys: IntArray) -> Iterator[slice]:
    """Each run of equal keys."""
    edges = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist(), keys.size] if keys.size else []
    return map(slice, edges, edges[1:])


def _years_used(weights: FloatArray) -> int:
    return int(np.flatnonzero(weights.any(axis=1)).max(initial=0)) + 1
