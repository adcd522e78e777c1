"""Makes the sexes' scenarios move together, as their mortality does.

A group's paths are drawn together already. For sexes fitted apart, most models turn the same random numbers into nearly
the same path. One that draws a member of an ensemble or has components of its own need not, and a portfolio of men and
women would then seem safer than it is. Such paths are paired by rank, which leaves each sex's distribution as it was.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.models.groups.group import group_behind
from mortality_engine.pricing.prices import life_expectancy
from mortality_engine.projection.projection import Projection
from mortality_engine.projection.scenarios import BLOCK, Scenarios
from mortality_engine.tables.source import RateSource

_LEAST_CORRELATION = 0.9
_RANKING_AGE = 65


def paired_scenarios(projections: Mapping[str, Projection], n_paths: int, seed: int) -> dict[str, RateSource]:
    """Ranked, where they need to be, by life expectancy."""

    def longevity(projection: Projection, paths: int) -> FloatArray:
        age = np.clip(_RANKING_AGE, *projection.ages[[0, -1]])
        return np.asarray(life_expectancy(projection.simulate(paths, seed), age, projection.years[0], curtate=True))

    if group_behind(projections):
        return {sex: projection.simulate(n_paths, seed) for sex, projection in projections.items()}
    lead, *_ = projections.values()
    sources: dict[str, RateSource] = {}
    for sex, projection in projections.items():
        sources[sex] = scenarios = projection.simulate(n_paths, seed)
        if projection is not lead and _are_apart(longevity(lead, BLOCK), longevity(projection, BLOCK)):
            sources[sex] = _Reordered(scenarios, _order(longevity(lead, n_paths), longevity(projection, n_paths)))
    return sources


def paired_next_year(projections: Mapping[str, Projection], n_paths: int, seed: int) -> dict[str, FloatArray]:
    """m in the one year of each projection, as paths by ages. Ranked, where they need to be, by its mean logarithm."""
    rates = {sex: p.simulate(max(n_paths, BLOCK), seed).m[:, :, 0] for sex, p in projections.items()}
    levels = {sex: np.log(np.maximum(m, 1e-300)).mean(axis=1) for sex, m in rates.items()}
    lead, *_ = levels.values()
    for sex, level in levels.items():
        apart = _are_apart(lead[:BLOCK], level[:BLOCK])
        rates[sex] = rates[sex][_order(lead[:n_paths], level[:n_paths]) if apart else slice(n_paths)]
    return rates


def _are_apart(lead: FloatArray, other: FloatArray) -> bool:
    return bool(np.ptp(lead) and np.ptp(other) and np.corrcoef(lead, other)[0, 1] < _LEAST_CORRELATION)


def _order(lead: FloatArray, other: FloatArray) -> IntArray:
    """For each path of `lead`, the path of `other` that has the same rank within their block."""
    block, order = np.arange(lead.size) // BLOCK, np.empty(lead.size, dtype=np.int64)
    order[np.lexsort((lead, block))] = np.lexsort((other, block))
    return order


class _Reordered(RateSource):
    def __init__(self, scenarios: Scenarios, order: IntArray) -> None:
        self._scenarios, self._order = scenarios, order
        self.first_age, self.last_age = scenarios.first_age, scenarios.last_age
        self.first_year, self.converged, self.is_stochastic = scenarios.first_year, scenarios.converged, True

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        for start, block in zip(
            range(0, self._order.size, BLOCK), self._scenarios.rate_blocks(ages, years), strict=True
        ):
            yield block[self._order[start : start + BLOCK] - start]
