"""Actual and expected deaths in each class of the histories' lives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import choice, counted, plain, spans, whole_number
from mortality_engine.data.exposure import OLDEST
from mortality_engine.data.histories import Day, Histories, warn_of_deathless_years
from mortality_engine.data.mortality_data import Span
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.graduation.reference import Reference
from mortality_engine.tables.life_table import LifeTable


@dataclass(frozen=True, eq=False)
class ClassExperience:
    """The arrays have an entry for each class in which a life was observed."""

    columns: list[str]
    values: list[list[str]]  # that each column takes; "" for a blank
    codes: IntArray  # positions in `values`, shaped (class, column)
    by_amounts: bool
    actual: FloatArray
    expected: FloatArray
    variance: FloatArray  # of the actual deaths, if the reference holds
    m: list[FloatArray]  # the reference's rate in each cell of age and year that the class was exposed in
    exposure: list[FloatArray]

    def by_value(self, column: int, totals: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.codes[:, column], totals, len(self.values[column])), dtype=np.float64)

    def cells(self, number: int | None) -> tuple[FloatArray, FloatArray]:
        """The reference's rates and the exposure to them, of one class or of all."""
        if number is None:
            return np.concatenate(self.m), np.concatenate(self.exposure)
        return self.m[number], self.exposure[number]


def experience_by_class(
    histories: Histories,
    reference: LifeTable | Mapping[str, LifeTable],
    columns: Sequence[str],
    most_values: int,
    most_classes: int,
    *,
    by: str = "lives",
    sex: str | None = None,
    start: Day = None,
    end: Day = None,
    year: int | None = None,
    ages: Span | None = None,
) -> ClassExperience:
    """Count the lives of each class against the table of their sex."""
    by_amounts = choice(by, ("lives", "amounts"), "measure") == "amounts"
    columns = ["sex" if plain(name) == "gender" else name for name in columns]
    if len({plain(name) for name in columns}) < len(columns):
        raise MortalityError(f"A column is named twice among {', '.join(columns)}. Name each once.")
    has_sex = "sex" in map(plain, columns)
    if sex is None and (has_sex or isinstance(reference, Mapping)):
        sex = "total"
    lives, year = histories.observed(sex, start, end), histories.pooled_year(year)
    if (chosen := histories.chosen_sex(sex)) in {"male", "female"}:
        # One sex's multipliers must not pass for the other's.
        lives, columns = lives.assign(sex=chosen), columns if has_sex else ["sex", *columns]
    size = histories.amounts(lives) if by_amounts else np.ones(len(lives))

    coded = [histories.classes_of(lives, name, most_values) for name in columns]
    if (count := math.prod(len(values) for _, values in coded)) > most_classes:
        raise MortalityError(
            f"{', '.join(columns)} make {count:,} classes, and the most is {most_classes:,}. Merge some values."
        )
    codes = np.array([column for column, _ in coded], dtype=np.int64).reshape(len(coded), len(lives)).T
    key = np.zeros(len(lives), dtype=np.int64)
    for column, values in coded:
        key = key * len(values) + column
    _, first, class_of = np.unique(key, return_index=True, return_inverse=True)

    actual, variance = np.zeros((2, first.size))
    m: list[list[FloatArray]] = [[np.zeros(0)] for _ in first]
    exposure: list[list[FloatArray]] = [[np.zeros(0)] for _ in first]
    for table, members in _tables(histories, lives, reference):
        rates, first_year = _reference_rates(histories, lives.iloc[members], Reference(table), year, ages)
        for number, within in pd.Series(members).groupby(class_of[members]).indices.items():
            rows, own = members[within], int(str(number))
            deaths, years, since = histories.counted_at(part := lives.iloc[rows], size[rows], year)
            squares = histories.counted_at(part, size[rows] ** 2, year)[1] if by_amounts else years
            cell_m = rates[:, since - first_year :][:, : years.shape[1]]
            used = (years > 0) & (cell_m > 0)
            actual[own] += deaths[used].sum()
            variance[own] += squares[used] @ cell_m[used]
            m[own].append(cell_m[used])
            exposure[own].append(years[used])
    all_m, all_exposure = ([np.concatenate(parts) for parts in lists] for lists in (m, exposure))
    expected = np.array([rate @ years for rate, years in zip(all_m, all_exposure, strict=True)])
    labels = [values for _, values in coded]
    return ClassExperience(
        list(columns), labels, codes[first], by_amounts, actual, expected, variance, all_m, all_exposure
    )


def _tables(
    histories: Histories, lives: pd.DataFrame, reference: LifeTable | Mapping[str, LifeTable]
) -> list[tuple[LifeTable, IntArray]]:
    """Each table, with the positions of the lives that it is for."""
    if not isinstance(reference, Mapping):
        return [(reference, np.arange(len(lives)))]
    tables, sexes = {parse_sex(sex): table for sex, table in reference.items()}, lives["sex"].to_numpy()
    for sex in set(sexes) - tables.keys():
        records = counted(int((sexes == sex).sum()), "record")
        if not sex:
            raise MortalityError(f"{histories.name} gives no sex for {records}. Give each a sex, or one table for all.")
        raise MortalityError(f"There is no {sex} reference, for {records} of {histories.name}. Give one for each sex.")
    return [(tables[sex], np.flatnonzero(sexes == sex)) for sex in sorted(set(sexes))]


def _reference_rates(
    histories: Histories, lives: pd.DataFrame, reference: Reference, year: int | None, ages: Span | None
) -> tuple[FloatArray, int]:
    """m by ages from 0 and by the years in which the lives are observed, 0 at ages left out; and the first year."""
    deaths, exposure, first_year = histories.counted_at(lives, np.ones(len(lives)), year)
    warn_of_deathless_years(deaths, exposure, first_year)
    exposed, years = np.flatnonzero(exposure.any(axis=1)), first_year + np.arange(exposure.shape[1])
    if ages is not None:
        if not isinstance(ages, tuple | list) or len(ages) != 2:
            raise MortalityError(f"ages must be the first and the last, such as (60, 95), not {ages!r}.")
        low = 0 if ages[0] is None else whole_number(ages[0], "The first age", 0)
        high = OLDEST if ages[1] is None else whole_number(ages[1], "The last age", low)
        exposed = exposed[(exposed >= low) & (exposed <= high)]
    if not (used := np.intersect1d(exposed, reference.ages)).size:
        raise MortalityError(
            f"No life is observed at an age that is asked for and that the reference has ({spans(reference.ages)})."
        )
    if (lacking := np.setdiff1d(exposed, used)).size:
        warn(f"The reference has no rate at age {spans(lacking)}, which is left out of actual and expected.")
    for doubt in reference.doubts(used, years):
        warn(doubt)
    rates = np.zeros(exposure.shape)
    rates[used] = np.exp(reference.log_m(used, years))
    return rates, first_year
