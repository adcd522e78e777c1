"""The parameter values of an age-period-cohort structure."""

from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.models.sample import cohort_positions


@dataclass(frozen=True, eq=False)
class Terms:
    """predictor = static + loadings @ indices + cohort_loading * cohort effect. An absent term is zeros."""

    static: FloatArray  # by age
    loadings: FloatArray  # shaped (age, index)
    indices: FloatArray  # shaped (index, year)
    cohort_loading: FloatArray  # by age
    cohort: FloatArray  # by year of birth, oldest first

    def predictor(self) -> FloatArray:
        values = self.loadings @ self.indices + self.static[:, None]
        if self.cohort_loading.any():
            values += self.cohort_loading[:, None] * self.cohort[cohort_positions(*values.shape)]
        return np.asarray(values)
