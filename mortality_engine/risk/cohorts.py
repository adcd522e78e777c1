"""Lives that share a schedule of rates, and differ only in how far they are past their birthday.

The chance of reaching each birthday is a smooth function of that fraction. So a cohort is valued on each path at a few
anchor fractions, and each life is a mixture of them, by Lagrange's interpolation. In a small cohort the anchors are the
lives' own fractions. In a large one the total is within about 1e-9.
"""

from collections import OrderedDict
from itertools import pairwise

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.schedules import Schedules, scaled
from mortality_engine.contracts.survival import FRACTIONAL, Survival

_ANCHORS, _ANCHORS_OF_FEW, _FEW_LIVES = 4, 8, 2000
_BYTES_HELD = 45_000_000
_BLENDS = np.linspace(0, 1, 5)  # at which square roots give survival, far more quickly than powers would
MARGIN = 2  # rows of zeros before the first birthday and after the last


class Cohorts:
    """The cohorts of some contracts' lives. The anchors of all of them are numbered in one series."""

    def __init__(self, contracts: Contracts) -> None:
        self._lives, central = lives, _ = contracts.lives, contracts.schedules
        fractional = np.empty(len(lives), dtype=np.int64)
        by_contract = np.array([FRACTIONAL.index(basis.fractional) for basis in contracts.bases])[contracts.basis]
        fractional[: len(contracts)] = fractional[contracts.second] = by_contract
        # Within a cohort the blend falls as the fraction rises, so their sum is fixed.
        moment = (lives.blend + central.fraction) * (lives.blend > 0)
        keys = np.array([central.fraction, np.round(moment, 9), fractional, lives.multiplier, central.schedule])
        order = np.lexsort(keys)
        starts = np.flatnonzero((np.diff(keys[1:, order], prepend=-1) != 0).any(axis=0))
        self.cohort = np.empty(len(lives), dtype=np.int64)
        self.cohort[order] = np.repeat(np.arange(starts.size), np.diff(starts, append=order.size))
        self._example, self._moment, self._fractional = order[starts], moment[order[starts]], fractional[order[starts]]
        years = np.minimum(lives.horizon, central.lifetime) + central.fraction
        self.years = np.maximum.reduceat(years[order], starts).astype(np.int64) + 3  # birthdays that can matter
        self._most = _ANCHORS_OF_FEW if len(lives) <= _FEW_LIVES else _ANCHORS
        self._shares, self._anchors = np.zeros((len(lives), self._most)), list[FloatArray]()
        for cohort, members in enumerate(np.split(order, starts[1:])):
            shares = self._choose_anchors(cohort, central.fraction[members], central)
            self._shares[members, : shares.shape[1]] = shares
        self._first_anchor = np.cumsum([0, *map(len, self._anchors)])
        self.anchor_count = int(self._first_anchor[-1])

    def __len__(self) -> int:
        return len(self._anchors)

    def anchors_of(self, cohort: int) -> slice:
        return slice(self._first_anchor[cohort], self._first_anchor[cohort + 1])

    def shares(self, lives: IntArray) -> FloatArray:
        """The share of each anchor in some lives of one cohort, shaped (life, anchor)."""
        return self._shares[lives, : len(self._anchors[self.cohort[lives[0]]])]

    def mixtures(self, lives: IntArray) -> tuple[IntArray, FloatArray]:
        """The numbers of any lives' anchors and the share of each, along a new last axis. Spare ones have no share."""
        first, following = (self._first_anchor[self.cohort[lives] + step, None] for step in (0, 1))
        return np.minimum(first + np.arange(self._most), following - 1), self._shares[lives]

    def alive(self, cohort: int, block: Schedules, rates: FloatArray) -> FloatArray:
        """The chance of reaching each birthday for the anchors, which are alive now, shaped (birthday, anchor, path).

        `rates` are those of the block, shaped (cell, path). The result has a MARGIN at each end.
        """
        anchors, years, life = self._anchors[cohort], self.years[cohort], self._example[cohort]
        cells = [own[block.schedule[life], : years - 1] for own in (block.this_year, block.next_year)]
        survive = [
            1 - scaled(rates[own], self._lives.multiplier[life]) for own in cells[: 1 + bool(self._moment[cohort])]
        ]
        chances = np.empty((years + 2 * MARGIN, anchors.size, rates.shape[1]))
        later, blend = chances[MARGIN + 1 : MARGIN + 1 + cells[0].size], (self._moment[cohort] - anchors)[:, None]
        through_year = survive[0][:1] if len(survive) == 1 else survive[0][0] ** (1 - blend) * survive[1][0] ** blend
        now = self._alive_now(cohort, anchors, np.broadcast_to(through_year, chances.shape[1:]).T).T
        chances[:MARGIN], chances[MARGIN], chances[MARGIN + 1 + cells[0].size :] = 0, 1 / now, 0
        if len(survive) == 1:
            np.multiply(_running_product(survive[0])[:, None], chances[MARGIN], out=later)
        else:
            np.matmul(_lagrange(blend[:, 0], _BLENDS), _at_blends(*survive), out=later)
            later *= chances[MARGIN]
        return chances

    def _alive_now(self, cohort: int, fractions: FloatArray, through_year: FloatArray) -> FloatArray:
        """From the chance of going from the last birthday to the next, shaped (path, life)."""
        alive = np.stack([np.ones(through_year.shape), through_year], axis=-1)
        return Survival(alive, fractions[:, None], FRACTIONAL[self._fractional[cohort]]).alive_now[..., 0]

    def _choose_anchors(self, cohort: int, fractions: FloatArray, central: Schedules) -> FloatArray:
        """Returns their shares in lives with these fractions, which rise."""
        distinct = fractions[np.diff(fractions, prepend=-1) != 0]
        if distinct.size <= self._most:
            self._anchors.append(distinct)
            return np.asarray(fractions[:, None] == distinct, dtype=np.float64)
        chebyshev = (1 - np.cos(np.pi * (np.arange(self._most) + 0.5) / self._most)) / 2
        self._anchors.append(anchors := distinct[0] + (distinct[-1] - distinct[0]) * chebyshev)
        # The chance of being alive now is the least smooth part, so only its change from the central is interpolated.
        life, both = self._example[cohort], np.concatenate([anchors, fractions])
        cells = [own[central.schedule[life], 0] for own in (central.this_year, central.next_year)]
        this_year, next_year = 1 - scaled(central.rates[0, cells], self._lives.multiplier[life])
        blend = (self._moment[cohort] - both) * bool(self._moment[cohort])
        now = self._alive_now(cohort, both, (this_year ** (1 - blend) * next_year**blend)[None])[0]
        return np.asarray(_lagrange(fractions, anchors) * now[: anchors.size] / now[anchors.size :, None])


def _lagrange(points: FloatArray, nodes: FloatArray) -> FloatArray:
    """The share of the value at each node in the value at each point, shaped (point, node)."""
    own = np.eye(nodes.size, dtype=np.bool_)
    ratios = (points[:, None, None] - nodes) / (nodes[:, None] - nodes + own)
    return np.asarray(np.where(own, 1.0, ratios).prod(axis=2))


def _running_product(rows: FloatArray) -> FloatArray:
    """Down the first axis, in place. NumPy's own goes a column at a time, which is slower."""
    for previous, row in pairwise(rows):
        row *= previous
    return rows


def _at_blends(this_year: FloatArray, next_year: FloatArray) -> FloatArray:
    """The chance of reaching each later birthday at each of _BLENDS, shaped (birthday, blend, path)."""
    chances = np.empty((len(this_year), _BLENDS.size, this_year.shape[1]))
    chances[:, 0], chances[:, 4] = this_year, next_year
    ends = _running_product(chances[:, ::4])
    if not ends[-1].all():  # certain death in either calendar year is certain death in any blend of them
        late = ends[np.argmin(ends.min(axis=(1, 2)) > 0) :]
        late *= (late > 0).all(axis=1, keepdims=True)
    for middle, step in ((2, 2), (1, 1), (3, 1)):
        np.sqrt(
            np.multiply(chances[:, middle - step], chances[:, middle + step], out=chances[:, middle]),
            out=chances[:, middle],
        )
    return chances


class CohortsOnPaths:
    """The cohorts' chances on a block of paths. The latest are kept, for the couples that follow."""

    def __init__(self, cohorts: Cohorts, block: Schedules, rates: FloatArray) -> None:
        """`rates` are those of the block, shaped (cell, path)."""
        self.cohorts, self.count, self._block, self._rates = cohorts, len(block.rates), block, rates
        self._held: OrderedDict[int, FloatArray] = OrderedDict()
        self._bytes = 0

    def alive(self, cohort: int) -> FloatArray:
        """As `Cohorts.alive` gives it."""
        if cohort not in self._held:
            self._held[cohort] = self.cohorts.alive(cohort, self._block, self._rates)
            self._bytes += self._held[cohort].nbytes
        self._held.move_to_end(cohort)
        while self._bytes > _BYTES_HELD and len(self._held) > 1:
            self._bytes -= self._held.popitem(last=False)[1].nbytes
        return self._held[cohort]
