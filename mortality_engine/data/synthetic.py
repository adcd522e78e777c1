"""A small synthetic population for the demo and for trying things out. It describes no real country."""

import numpy as np

from mortality_engine.arrays import by_age_and_year
from mortality_engine.checks import choice, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex

_AGES, _YEARS = np.arange(20, 100), np.arange(1935, 2026)
_ENTRANTS = 120_000
_WAR = {1940: 0.6, 1941: 0.7, 1942: 0.8, 1943: 1.0, 1944: 1.2, 1945: 0.7}
_PANDEMIC = {2020: 0.12, 2021: 0.08, 2022: 0.03}


def synthetic_data(sex: str = "male", seed: int = 1) -> MortalityData:
    """Synthetic deaths and exposure at ages 20-99 in 1935-2025, for trying things out. It is no real country.

    Mortality falls along a random walk that both sexes share. The generation born around 1932 is lighter, a war strikes
    the young in 1940-1945 and a pandemic the old in 2020-2022. Deaths are Poisson.

    Parameters
    ----------
    sex
        ``"male"`` or ``"female"``.
    seed
        Another seed gives another walk and other deaths.

    Examples
    --------
    >>> synthetic_data("female")
    MortalityData(Synthetic population, female, ages 20-99, years 1935-2025)
    """
    male = choice(parse_sex(sex), ("male", "female"), "sex") == "male"
    seed = whole_number(seed, "The seed", 0)
    age, year = _AGES[:, None], _YEARS[None, :]

    level = np.log((9e-4 if male else 4e-4) + (8e-5 if male else 3.2e-5) * np.exp((0.094 if male else 0.101) * age))
    trend = np.cumsum(np.random.default_rng(seed).normal(-0.015, 0.02, _YEARS.size))
    sensitivity = 1.15 - 0.9 * ((age - 20) / 80) ** 3
    cohort = -0.07 * np.exp(-(((year - age - 1932) / 6.0) ** 2))
    war = (
        np.array([_WAR.get(y, 0.0) for y in _YEARS.tolist()])
        * np.exp(-(((age - 24) / 11.0) ** 2))
        * (1.6 if male else 0.3)
    )
    pandemic = np.array([_PANDEMIC.get(y, 0.0) for y in _YEARS.tolist()]) * np.clip((age - 20) / 55, 0, 1)
    m = np.exp(level + sensitivity * trend + cohort + war + pandemic)

    exposure = np.empty_like(m)
    exposure[0] = _ENTRANTS
    exposure[1:, 0] = _ENTRANTS * np.exp(-np.cumsum(m[:-1, 0]))
    for t in range(1, _YEARS.size):
        exposure[1:, t] = exposure[:-1, t - 1] * np.exp(-m[:-1, t - 1])
    exposure = exposure.round(2)
    deaths = np.random.default_rng([seed, int(male), 1]).poisson(exposure * m).astype(np.float64)
    frames = (by_age_and_year(values, int(_AGES[0]), int(_YEARS[0])) for values in (deaths, exposure))
    return MortalityData(*frames, name="Synthetic population", sex=sex)
