"""A synthetic portfolio of annuitants, for trying things out. It describes no real insurer."""

import numpy as np
import pandas as pd

from mortality_engine.checks import whole_number
from mortality_engine.data.exposure import DAYS_A_YEAR

_OPENING, _CLOSING = np.datetime64("2010-01-01"), np.datetime64("2019-12-31")
_FORCE_AT_65 = {"male": 0.009, "female": 0.006}  # at the opening
_AGEING, _IMPROVEMENT = 0.105, 0.015


def synthetic_histories(n_lives: int = 10_000, seed: int = 1) -> pd.DataFrame:
    """Synthetic policy histories in 2010-2019, as `read_histories` takes them.

    Lives enter at ages 55-90. The force of mortality is Gompertz's in age, and falls by 1.5% a year.

    Parameters
    ----------
    n_lives
        The number of rows.
    seed
        The same seed gives the same lives.

    Examples
    --------
    >>> synthetic_histories(100).shape
    (100, 7)
    """
    count = whole_number(n_lives, "The number of lives", 1, 10_000_000)
    random = np.random.default_rng(whole_number(seed, "The seed", 0))
    male, age = random.random(count) < 0.5, random.triangular(55, 62, 90, count)
    waited = np.maximum(random.uniform(-10, 9.9, count), 0)  # half are in force at the opening
    force = np.where(male, *_FORCE_AT_65.values()) * np.exp(_AGEING * (age - 65) - _IMPROVEMENT * waited)
    growth = _AGEING - _IMPROVEMENT
    lived = np.log1p(growth * random.exponential(size=count) / force) / growth
    to_entry, from_birth, to_death = ((v * DAYS_A_YEAR).astype("timedelta64[D]") for v in (waited, age, lived))
    entry = _OPENING + to_entry
    return pd.DataFrame(
        {
            "policy_id": np.arange(1, count + 1),
            "sex": np.where(male, "male", "female"),
            "date_of_birth": entry - from_birth,
            "entry_date": entry,
            "exit_date": np.minimum(entry + to_death, _CLOSING),
            "status": np.where(entry + to_death <= _CLOSING, "death", "in force"),
            "amount": np.round(random.lognormal(8.5, 0.7, count), -1),
        }
    )
