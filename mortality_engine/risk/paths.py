"""The total reserve of a portfolio on each of many paths of mortality.

With deaths uniform between birthdays, survival to any time is linear in the chances of reaching each birthday. So all
of a policy's payments reduce to one weight for each birthday, and the lives that share a schedule of rates are valued
on every path by one matrix product. The cost does not depend on how many of the policies are alike.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.lives import Sources, scaled
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.tasks import tracked
from mortality_engine.threads import single_threaded

_PATHS_AT_ONCE, _POLICIES_AT_ONCE, _SCHEDULES_HELD = 1000, 10_000, 100
_BANDS = (-2, -1, 0, 1, 2)  # how many more birthdays the second life has had than the first, at the ends of a year


def path_totals(portfolio: Portfolio, curve: YieldCurve, premium: FloatArray, sources: Sequence[Sources]) -> FloatArray:
    """The value of all future outgo on each path of each source in turn. The sources span the portfolio's own ages."""
    with single_threaded():
        return np.concatenate([_totals(portfolio, curve, premium, q) for q in _batches(portfolio, sources)])


def _batches(portfolio: Portfolio, sources: Sequence[Sources]) -> Iterator[FloatArray]:
    blocks: list[FloatArray] = []
    for source in sources:
        for schedules in portfolio.lives.schedules(source):
            blocks.append(schedules.q)
            if sum(block.shape[2] for block in blocks) >= _PATHS_AT_ONCE:
                batch, blocks = np.concatenate(blocks, axis=2), []
                yield batch
    if blocks:
        yield np.concatenate(blocks, axis=2)


def _totals(portfolio: Portfolio, curve: YieldCurve, premium: FloatArray, q: FloatArray) -> FloatArray:
    schedules = portfolio.schedules
    multipliers, multiplier = np.unique(portfolio.lives.multiplier, return_inverse=True)
    rated = schedules.schedule * multipliers.size + multiplier  # by life

    @lru_cache(_SCHEDULES_HELD)
    def alive(key: int, years: int) -> FloatArray:
        """The chance of reaching each birthday from the last one, by paths."""
        chance = np.ones((years, q.shape[2]))
        rates = scaled(q[key // multipliers.size, : years - 1], multipliers[key % multipliers.size])
        np.cumprod(1 - rates, axis=0, out=chance[1:])
        return chance

    totals, parts = np.zeros(q.shape[2]), []
    for is_joint in (False, True):
        rows = np.flatnonzero(portfolio.terms.is_joint == is_joint)
        rows = rows[np.lexsort((rated[portfolio.second[rows]], rated[rows]))]
        parts += [rows[start : start + _POLICIES_AT_ONCE] for start in range(0, rows.size, _POLICIES_AT_ONCE)]
    for rows in tracked(parts, "Valuing on each path"):
        members = [rows, portfolio.second[rows]] if portfolio.terms.is_joint[rows[0]] else [rows]
        fractions = np.array([schedules.fraction[lives] for lives in members])
        keys = np.array([rated[lives] for lives in members])
        weights = _weights(portfolio, curve, premium, rows, fractions, q.shape[1])
        edges = [0, *(np.flatnonzero(np.diff(keys).any(axis=0)) + 1).tolist(), rows.size]
        for alike in map(slice, edges, edges[1:]):
            totals += _value(weights[alike], fractions[:, alike], keys[:, alike.start].tolist(), alive)
    return totals


def _value(
    weights: FloatArray, fractions: FloatArray, keys: list[int], alive: Callable[[int, int], FloatArray]
) -> FloatArray:
    """The total, by paths, of policies whose lives share their schedules."""
    used = np.flatnonzero(weights.any(axis=(0, 1))).max(initial=0) + 1
    years = min(-(-(int(used) + max(_BANDS)) // 16) * 16, weights.shape[2])  # rounded up, so that it is often reused
    chances, weights = [alive(key, years) for key in keys], weights[:, :, :years]
    # Each life is known to be alive now, part of the way from its last birthday.
    now = [1 - np.outer(fraction, 1 - chance[1]) for fraction, chance in zip(fractions, chances, strict=True)]
    values = weights[:, 0] @ chances[0] / now[0]
    if len(keys) > 1:
        values += weights[:, 1] @ chances[1] / now[1]
        both = np.zeros_like(values)
        for position, band in enumerate(_BANDS, 2):
            first, second = slice(max(-band, 0), years - max(band, 0)), slice(max(band, 0), years + min(band, 0))
            if (part := weights[:, position, first]).any():
                both += part @ (chances[0][first] * chances[1][second])
        values += both / (now[0] * now[1])
    return np.asarray(values.sum(axis=0))


def _weights(
    portfolio: Portfolio, curve: YieldCurve, premium: FloatArray, rows: IntArray, fractions: FloatArray, years: int
) -> FloatArray:
    """Policies by kinds by birthdays. The kinds are the first life, and then the second life and each band of both."""
    kinds = 1 if len(fractions) == 1 else 2 + len(_BANDS)
    weights = np.zeros((rows.size, kinds, years))
    for chunk, legs in portfolio.chunks(rows):
        corner, flat = np.arange(chunk.size)[:, None] * kinds * years, np.zeros(chunk.size * kinds * years)
        for leg in legs:
            loading = portfolio.loading(leg.kind, premium[rows[chunk]])[:, None]
            value = leg.coefficients(leg.amount * curve.discount(leg.time) * loading)
            ends = [_birthdays(fraction[chunk, None] + leg.watched, years) for fraction in fractions]
            terms = [
                (life * years + birthday, leg.weights[:, life, None] * share)
                for life, around in enumerate(ends)
                for birthday, share in around
            ]
            if len(ends) > 1:
                terms += [
                    ((2 + second - first - _BANDS[0]) * years + first, leg.weights[:, 2, None] * share * other_share)
                    for first, share in ends[0]
                    for second, other_share in ends[1]
                ]
            for cell, share in terms:
                flat += np.bincount((corner + cell).ravel(), (value * share).ravel(), flat.size)
        weights[chunk] = flat.reshape(chunk.size, kinds, years)
    return weights


def _birthdays(position: FloatArray, years: int) -> list[tuple[IntArray, FloatArray]]:
    """The birthday before and the birthday after each position, each with its share."""
    position = np.minimum(position, years - 1)
    before = np.minimum(position.astype(np.int64), years - 2)
    return [(before, before + 1 - position), (before + 1, position - before)]
