"""The cells that a model is fitted to, as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.checks import counted, spans, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.models.likelihood import LOGIT, Link


@dataclass(frozen=True, eq=False)
class Sample:
    """The cells to fit, shaped (age, year). Missing ones hold zeros, and `exposure` is the kind that the link needs."""

    data: MortalityData
    link: Link
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray
    notes: tuple[str, ...]

    @classmethod
    def from_data(cls, data: MortalityData, link: Link) -> "Sample":
        """The cells of the data, with exposure converted for the link."""
        used = data.weights_array > 0
        deaths, central = np.where(used, data.deaths_array, 0.0), np.where(used, data.exposure_array, 0.0)
        notes = data.notes
        if link is LOGIT and data.has_exposure:
            notes += ("Central exposure was converted to initial exposure by adding half the deaths.",)
            if extreme := int((deaths > 2 * central).sum()):
                notes += (f"In {counted(extreme, 'cell')} with m above 2, initial exposure was raised to the deaths.",)
        return cls(data, link, deaths, link.exposure(deaths, central), data.weights_array, notes)

    def without(self, cells: BoolArray, note: str) -> "Sample":
        """This sample with no weight on these cells, and a note that says why."""
        return replace(self, weights=np.where(cells, 0.0, self.weights), notes=(*self.notes, note))

    def clipped(self, clip: int) -> "Sample":
        """This sample with no weight on `clip` of the oldest and of the youngest cohorts."""
        if not (clip := whole_number(clip, "clip", 0, (self.cohorts.size - 1) // 2)):
            return self
        position, cohorts = self.cohort_of_cell, self.cohorts
        ends = spans([*cohorts[:clip], *cohorts[-clip:]])
        return self.without((position < clip) | (position >= cohorts.size - clip), f"Cohorts {ends} have weight zero.")

    @property
    def cohort_of_cell(self) -> IntArray:
        return cohort_positions(*self.deaths.shape)

    @cached_property
    def cohorts(self) -> IntArray:
        """Years of birth, taken as year less age."""
        ages, years = self.data.ages, self.data.years
        return np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)

    @property
    def year_weights(self) -> FloatArray:
        """How far each year is trusted, from 0 to 1: its heaviest cell against the heaviest of all."""
        return np.asarray(self.weights.max(axis=0) / self.weights.max())

    def sum_by_cohort(self, values: FloatArray | BoolArray) -> FloatArray:
        return np.bincount(self.cohort_of_cell.ravel(), values.ravel()).astype(np.float64, copy=False)


@lru_cache(maxsize=16)
def cohort_positions(n_ages: int, n_years: int) -> IntArray:
    """For each age and year, its cohort counted from the oldest."""
    positions = np.arange(n_years)[None, :] + np.arange(n_ages - 1, -1, -1)[:, None]
    positions.flags.writeable = False
    return positions
