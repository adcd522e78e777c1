"""Things from outside the repository. A test that lacks one is skipped, except in CI, where it fails."""

import os
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.readers.data import DataSource

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
COUNTRIES = sorted(folder.name for folder in SHARED.glob("data/hmd/*/")) or ["FRATNP"]


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared(relative):
    if not (SHARED / relative).exists():
        lacking(f"../shared/{relative}")
    return SHARED / relative


def program(name):
    return shutil.which(name) or lacking(f"the program {name}")


@cache
def hmd(country, sex):
    return DataSource.at(shared(f"data/hmd/{country}")).read(sex)


@cache
def england_and_wales():
    return me.read_data(shared("data/england_wales_male.csv"))


@cache
def netherlands_and_europe():
    """AG2020's data: the populations by sex, and their references."""
    rows = pd.read_csv(shared("data/europe_netherlands.csv"))

    def by_sex(population):
        own = {sex: rows[(rows.population == population) & (rows.sex == sex[0].upper())] for sex in ("male", "female")}
        wide = {sex: part.pivot(index="age", columns="year") for sex, part in own.items()}
        return {
            sex: me.MortalityData(table["deaths"].astype(float), table["exposure"].astype(float), sex=sex)
            for sex, table in wide.items()
        }

    return {sex: data.select(years=(1983, 2019)) for sex, data in by_sex("NL").items()}, by_sex("EU14")
