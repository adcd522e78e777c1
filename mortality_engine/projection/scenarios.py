"""Simulated futures, made a block at a time when they are needed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray, q_from_m
from mortality_engine.checks import whole_number
from mortality_engine.dynamics.process import JointSeed
from mortality_engine.internal import internal
from mortality_engine.projection.table import years_ahead
from mortality_engine.tables.closure import LAST_AGE
from mortality_engine.tables.source import RateSource
from mortality_engine.tasks import tracked
from mortality_engine.threads import single_threaded

if TYPE_CHECKING:
    from mortality_engine.projection.projection import Projection

# Each block of paths has its own random stream. Changing this number changes every seeded result.
BLOCK = 250
MAX_PATHS = 10_000_000


@internal("fill_block")
class Scenarios(RateSource):
    """Random paths of a projection, as `Projection.simulate` returns them.

    Give them to a pricing function in place of a table, for one value on each path.

    Attributes
    ----------
    projection, n_paths, seed
        What they were drawn from, how many there are, and their seed.
    age_basis, generational
        As for a `LifeTable`: always ``"exact"`` and False.

    Examples
    --------
    >>> import mortality_engine as me
    >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
    >>> projection.simulate(100, seed=7).q.shape
    (100, 35, 30)
    """

    def __init__(self, projection: "Projection", n_paths: int, seed: int) -> None:
        self.projection = projection
        self.n_paths = whole_number(n_paths, "The number of paths", 1, MAX_PATHS)
        self.seed = whole_number(seed, "The seed", 0)
        self.first_age, self.last_age = int(projection.ages[0]), LAST_AGE
        self.first_year, self.usual_year = int(projection.fit.data.years[0]), int(projection.years[0])
        self.converged, self.is_stochastic = projection.fit.converged, True

    @property
    def ages(self) -> IntArray:
        """The ages of `m` and `q`, which are the fitted ones. Prices close each path to age 120."""
        return self.projection.ages

    @property
    def years(self) -> IntArray:
        """The years of `m` and `q`, up to the horizon. Prices carry each path as far as they need."""
        return self.projection.years

    @property
    def m(self) -> FloatArray:
        """Central death rates, shaped (path, age, year). Pricing never holds them all at once; this does."""
        horizon, starts = self.projection.horizon, range(0, self.n_paths, BLOCK)
        m = np.empty((len(starts) * BLOCK, horizon, self.ages.size))
        with single_threaded():
            for start in starts:
                self.fill_block(start, horizon, m[start : start + BLOCK])
        return m[: self.n_paths].transpose(0, 2, 1)

    @property
    def q(self) -> FloatArray:
        """Probabilities of death, 1 - exp(-m), shaped (path, age, year)."""
        return q_from_m(self.m)

    def fill_block(self, start: int, horizon: int, out: FloatArray) -> None:
        """Fill `out` with m, shaped (path, year, age), on the block of paths that begins at `start`."""
        seed = np.random.SeedSequence(self.seed, spawn_key=(start // BLOCK,))
        if member := self.projection.member:
            seed = JointSeed(seed, member.mix)
        self.projection.forecast.sample(horizon, seed, out)

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        projection = self.projection
        closure, horizon = projection.closure, years_ahead(projection, int(years.max()))
        past = years < projection.years[0]
        history = closure.at(projection.fit.m_array.T, years[past] - projection.fit.data.years[0], ages[past])
        m = np.empty((BLOCK, horizon, self.ages.size))
        for start in tracked(range(0, self.n_paths, BLOCK), "Scenarios"):
            with single_threaded():
                self.fill_block(start, horizon, m)
                q = closure.at(m[: self.n_paths - start], np.maximum(years - projection.years[0], 0), ages)
            q[:, past] = history
            yield q

    def __len__(self) -> int:
        return self.n_paths

    def __repr__(self) -> str:
        return f"Scenarios({self.n_paths} paths, seed {self.seed}, of {self.projection!r})"
