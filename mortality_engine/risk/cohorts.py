"""Lives that share a schedule of rates, and differ only in how far they are past their birthday.

The chance of reaching each birthday is a smooth function of that fraction. So a cohort is valued on each path at a few
anchor fractions, and each life is a mixture of them, by Lagrange's interpolation. In a small cohort the anchors are the
lives' own fractions, and the result is exact. In a large one it is within about 1e-9.
"""

from collections import OrderedDict

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.contracts import Contracts
from mortality_engine.contracts.schedules import Schedules, blended, scaled, survival_curves
from mortality_engine.contracts.survival import FRACTIONAL, Survival

_ANCHORS, _ANCHORS_OF_FEW, _FEW_LIVES = 4, 8, 2000
_BYTES_HELD = 100_000_000


class Cohorts:
    """The cohorts of some contracts' lives, on their central rates."""

    def __init__(self, contracts: Contracts) -> None:
        self.lives, self._central = lives, central = contracts.lives, contracts.schedules
        self._fractional = np.empty(len(lives), dtype=np.int64)
        by_contract = np.array([FRACTIONAL.index(basis.fractional) for basis in contracts.bases])[contracts.basis]
        self._fractional[: len(contracts)] = self._fractional[contracts.second] = by_contract
        # Within a cohort the blend falls as the fraction rises, so their sum is fixed.
        moment = np.round((lives.blend + central.fraction) * (lives.blend > 0), 9)
        keys = np.array([central.fraction, moment, self._fractional, lives.multiplier, central.schedule])
        order = np.lexsort(keys)
        changes = np.diff(keys[:, order], prepend=-1) != 0
        self.cohort = np.empty(len(lives), dtype=np.int64)
        self.cohort[order] = np.cumsum(changes[1:].any(axis=0)) - 1
        distinct = order[changes.any(axis=0)]
        self._fractions = central.fraction[distinct]  # those of each cohort in turn, rising
        self._starts = np.searchsorted(self.cohort[distinct], np.arange(self.cohort.max() + 2))
        self._most = _ANCHORS_OF_FEW if len(lives) <= _FEW_LIVES else _ANCHORS
        self._chebyshev = (1 - np.cos(np.pi * (np.arange(self._most) + 0.5) / self._most)) / 2
        self._shares = np.zeros((len(lives), self._most))
        edges = np.flatnonzero(changes[1:].any(axis=0))[1:]
        for members in np.split(order, edges):
            shares = self._interpolation(members)
            self._shares[members, : shares.shape[1]] = shares

    def anchors(self, life: int) -> FloatArray:
        """The fractions at which the cohort of a life is valued."""
        own = self._fractions[self._starts[self.cohort[life]] : self._starts[self.cohort[life] + 1]]
        return own if own.size <= self._most else np.asarray(own[0] + (own[-1] - own[0]) * self._chebyshev)

    def shares(self, lives: IntArray) -> FloatArray:
        """The share of each anchor in some lives of one cohort, shaped (life, anchor)."""
        cohort = self.cohort[lives[0]]
        return self._shares[lives, : self._starts[cohort + 1] - self._starts[cohort]]

    def survival(self, life: int, fractions: FloatArray, block: Schedules, years: int) -> Survival:
        """Lives of one cohort at these fractions, on the paths of a block."""
        blend = self.lives.blend[life] and self.lives.blend[life] + block.fraction[life] - fractions

        def q_of(cells: IntArray) -> FloatArray:
            rates = block.rates[:, cells[block.schedule[life], : years - 1]]
            return scaled(rates, self.lives.multiplier[life])[:, None]

        curves = survival_curves(q_of(block.this_year), q_of(block.next_year) if self.lives.blend[life] else None)
        alive = blended(*(curve.repeat(fractions.size, axis=1) for curve in curves), blend=np.asarray(blend))
        return Survival(alive, fractions[:, None], FRACTIONAL[self._fractional[life]])

    def _interpolation(self, members: IntArray) -> FloatArray:
        anchors, fraction = self.anchors(members[0]), self._central.fraction[members]
        if (is_anchor := fraction[:, None] == anchors).any(axis=1).all():
            return np.asarray(is_anchor, dtype=np.float64)
        others = [np.delete(anchors, position) for position in range(anchors.size)]
        shares = [
            ((fraction[:, None] - rest) / (own - rest)).prod(axis=1) for own, rest in zip(anchors, others, strict=True)
        ]
        # The chance of being alive now is the least smooth part, so only its change from the central is interpolated.
        now = self.survival(members[0], np.concatenate([anchors, fraction]), self._central, 2).alive_now[0, :, 0]
        return np.asarray(np.transpose(shares) * now[: anchors.size] / now[anchors.size :, None])


class CohortsOnPaths:
    """The chances of reaching each birthday on a block of paths. The latest are kept, for the couples that follow."""

    def __init__(self, cohorts: Cohorts, block: Schedules) -> None:
        self.cohorts, self.count, self._block = cohorts, len(block.rates), block
        self._held: OrderedDict[int, FloatArray] = OrderedDict()
        self._bytes = 0

    def alive(self, life: int, years: int, before: int = 0) -> FloatArray:
        """At the anchors of a life's cohort, given that they are alive now, shaped (birthday, anchor, path).

        It starts `before` birthdays before the last one, with zeros, and is contiguous.
        """
        cohort, margin = int(self.cohorts.cohort[life]), 2
        if cohort not in self._held or len(self._held[cohort]) < margin + years:
            wanted, anchors = 8 * (years // 8 + 1), self.cohorts.anchors(life)
            survival = self.cohorts.survival(life, anchors, self._block, wanted)
            chances = np.zeros((margin + wanted, anchors.size, self.count))
            chances[margin : margin + survival.alive.shape[2]] = (survival.alive / survival.alive_now).transpose(
                2, 1, 0
            )
            self._bytes += chances.nbytes - (self._held[cohort].nbytes if cohort in self._held else 0)
            self._held[cohort] = chances
        self._held.move_to_end(cohort)
        while self._bytes > _BYTES_HELD and len(self._held) > 1:
            self._bytes -= self._held.popitem(last=False)[1].nbytes
        return self._held[cohort][margin - before : margin + years]
