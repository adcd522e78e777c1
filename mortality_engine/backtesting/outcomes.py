"""What happened, and what a projection said could happen to the same lives."""

import numpy as np

from mortality_engine.arrays import FloatArray, q_from_m
from mortality_engine.checks import real_number, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.interest.curve import check_interest

_MOST_DEATHS = 1e15  # a runaway path must not overflow the sampler
_FEWEST_PATHS, _MOST_PATHS = 100, 20_000


def checked_simulation(scenarios: object, seed: object) -> tuple[int, int]:
    paths = whole_number(scenarios, "The number of scenarios", _FEWEST_PATHS, _MOST_PATHS)
    return paths, whole_number(seed, "The seed", 0)


def checked_interest(interest: object) -> float:
    check_interest(np.array([rate := real_number(interest, "Interest")]))
    return rate


def origin_seed(seed: int, origin: int) -> int:
    """Each origin has its own paths, whichever others are run. The models share them, which sharpens comparisons."""
    return int(np.random.SeedSequence([seed, origin]).generate_state(1)[0])


def experience(data: MortalityData, first: int, last: int) -> tuple[FloatArray, FloatArray]:
    """Deaths and exposure by age and year; NaN in cells with no weight."""
    part = data.select(years=(first, last))
    return np.where(part.weights_array > 0, part.deaths_array, np.nan), np.where(
        part.weights_array > 0, part.exposure_array, np.nan
    )


def simulated_deaths(m: FloatArray, exposure: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Poisson deaths on each path of rates; NaN where there is no exposure."""
    expected = np.minimum(m * np.nan_to_num(exposure, nan=1.0), _MOST_DEATHS)
    return np.where(np.isnan(exposure), np.nan, rng.poisson(expected))


def transform(draws: FloatArray, outcome: FloatArray | float, rng: np.random.Generator) -> FloatArray:
    """The probability integral transform: the outcome's place among the draws on the first axis.

    Ties are broken at random, so that it is uniform for counts too.
    """
    below, equal = (draws < outcome).sum(axis=0), (draws == outcome).sum(axis=0)
    place = (below + rng.random(np.shape(outcome)) * (equal + 1)) / (len(draws) + 1)
    return np.where(np.isnan(outcome), np.nan, place)


def crps(draws: FloatArray, outcome: FloatArray) -> FloatArray:
    """E|X - y| - E|X - X'| / 2 over the first axis, in the form that has no bias from the number of draws."""
    n = len(draws)
    half_spread = (2 * np.arange(n) - n + 1) @ np.sort(draws, axis=0) / (n * (n - 1))
    return np.asarray(np.abs(draws - outcome).mean(axis=0) - half_spread)


def premiums(m: FloatArray, interest: float) -> dict[str, FloatArray]:
    """Single premiums for 1 at the end of each year survived, and of the year of death. Years are the last axis."""
    q = q_from_m(m)
    alive = np.cumprod(1 - q, axis=-1)
    discount = (1 + interest) ** -np.arange(1.0, m.shape[-1] + 1)
    return {"annuity": alive @ discount, "term_life": -np.diff(alive, axis=-1, prepend=1.0) @ discount}
