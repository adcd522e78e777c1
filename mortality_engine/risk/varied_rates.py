"""Scenarios for a book's tables: a projection's own, a projection's trend risk lent to a table, an uncertain level."""

from collections.abc import Iterator, Mapping
from itertools import repeat

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.data.sexes import SEXES, parse_sex
from mortality_engine.errors import MortalityError
from mortality_engine.projection.projection import Projection
from mortality_engine.projection.scenarios import BLOCK
from mortality_engine.reserving.assumptions import Mortality
from mortality_engine.reserving.classes import sex_of_label
from mortality_engine.risk.pairing import paired_scenarios
from mortality_engine.tables.source import RateSource

GivenTrend = Projection | Mapping[str, Projection] | None
_OF_THE_LEVEL = 103  # keeps these random numbers apart from all others of the same seed


def trend_scenarios(
    mortality: Mapping[str, Mortality], trend: GivenTrend, first_year: int, n_paths: int, seed: int
) -> dict[str, RateSource]:
    """Paths for each of a book's rates, or nothing if there is no projection at all.

    A table borrows from `trend`, or else from the book's first projection of the same sex.
    """
    own = {label: rates for label, rates in mortality.items() if isinstance(rates, Projection)}
    lenders = {sex_of_label(label): projection for label, projection in reversed(own.items())} | _by_sex(trend)
    if trend is not None and len(own) == len(mortality):
        raise MortalityError("trend is for tables, and these policies are valued on projections. Leave it out.")
    if not lenders:
        return {}
    if lacking := [sex for sex in map(sex_of_label, mortality) if sex not in lenders]:
        raise MortalityError(f"The table for {lacking[0]} lives has no trend risk. Give it a projection as the trend.")
    projections = {label: own.get(label) or lenders[sex_of_label(label)] for label in mortality}
    paths = paired_scenarios(projections, n_paths, seed)
    return {
        label: paths[label] if isinstance(rates, Projection) else _Lent(rates, paths[label], lender, first_year)
        for (label, rates), lender in zip(mortality.items(), projections.values(), strict=True)
    }


def with_level(sources: Mapping[str, RateSource], deviation: float, n_paths: int, seed: int) -> dict[str, RateSource]:
    """On each path, one lognormal factor with a mean of 1 multiplies every force of mortality."""
    variance = np.log1p(deviation**2)
    factors = np.random.default_rng([seed, _OF_THE_LEVEL]).lognormal(-variance / 2, np.sqrt(variance), n_paths)
    return {label: _Levelled(source, factors) for label, source in sources.items()}


class _Varied(RateSource):
    """Other rates with the force of mortality multiplied on each path."""

    def __init__(self, rates: RateSource) -> None:
        self._rates, self.is_stochastic, self.converged = rates, True, rates.converged
        self.first_age, self.last_age, self.first_year = rates.first_age, rates.last_age, rates.first_year
        self.select_years, self.last_select_age = rates.select_years, rates.last_select_age

    def factors(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        raise NotImplementedError

    def rate_blocks(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        return self.rate_blocks_since(ages, years, np.full(ages.size, self.select_years))

    def rate_blocks_since(self, ages: IntArray, years: IntArray, elapsed: IntArray) -> Iterator[FloatArray]:
        blocks = self._rates.rate_blocks_since(ages, years, elapsed)
        rates = blocks if self._rates.is_stochastic else repeat(next(blocks))
        for q, factor in zip(rates, self.factors(ages, years), strict=False):
            yield np.where(q == 1, 1.0, 1 - (1 - q) ** factor)


class _Levelled(_Varied):
    def __init__(self, rates: RateSource, by_path: FloatArray) -> None:
        super().__init__(rates)
        self._by_path = by_path

    def factors(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        return (self._by_path[start : start + BLOCK, None] for start in range(0, self._by_path.size, BLOCK))


class _Lent(_Varied):
    """A table that departs from its own rates as a projection's paths do from its central ones.

    The table is taken to be right until the valuation date, so the year that follows it takes the projection's first.
    An age outside the fit takes the nearest one within.
    """

    def __init__(self, table: RateSource, paths: RateSource, projection: Projection, first_year: int) -> None:
        super().__init__(table)
        self._paths, self._projection, self._lag = paths, projection, first_year - int(projection.years[0])
        self.converged = table.converged and paths.converged

    def factors(self, ages: IntArray, years: IntArray) -> Iterator[FloatArray]:
        projection, is_past = self._projection, years - self._lag < self._projection.years[0]
        cells = np.clip(ages, *projection.ages[[0, -1]]), np.maximum(years - self._lag, projection.years[0])
        central = next(projection.life_table().rate_blocks(*cells))
        moves = ~is_past & (central > 0) & (central < 1)
        force = np.log1p(-np.where(moves, central, 0.5))
        for q in self._paths.rate_blocks(*cells):
            with np.errstate(divide="ignore"):
                factor = np.log1p(-q) / force
            yield np.where(moves, factor, 1.0)


def _by_sex(trend: GivenTrend) -> dict[str, Projection]:
    if trend is None:
        return {}
    named = {parse_sex(s): p for s, p in trend.items()} if isinstance(trend, Mapping) else dict.fromkeys(SEXES, trend)
    if not named or not all(isinstance(projection, Projection) for projection in named.values()):
        raise MortalityError("Give the trend as a Projection, such as fit(data).project(), or as one for each sex.")
    return named
