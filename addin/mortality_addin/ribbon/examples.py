"""The synthetic population that new sheets start with, and how any population is laid out on a sheet."""

from collections.abc import Iterable

import pandas as pd

from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.synthetic import synthetic_data


def long_table(populations: Iterable[MortalityData]) -> pd.DataFrame:
    """One row for each sex, year and age."""
    parts = []
    for data in populations:
        columns = {"deaths": data.deaths, "exposure": data.exposure} if data.has_exposure else {"mx": data.m}
        part = pd.DataFrame({name: frame.unstack() for name, frame in columns.items()})
        if (data.weights != data.m.notna()).any(axis=None):
            part["weight"] = data.weights.unstack()
        part = part.rename_axis(["year", "age"]).reset_index()
        if data.sex:
            part.insert(2, "sex", data.sex)
        parts.append(part)
    return pd.concat(parts, ignore_index=True).fillna({"weight": 1.0})


def sample_populations() -> list[MortalityData]:
    return [synthetic_data(sex).select((50, 95), (1980, 2019)) for sex in ("male", "female")]


def sample_settings() -> dict[str, object]:
    return {"data": long_table(sample_populations()), "sex": "male", "model": "auto"}
