"""Deaths and exposure in which each life counts at its amount."""

from typing import Self

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.data.mortality_data import MortalityData


class AmountsData(MortalityData):
    """Experience by amounts, in which one weight turns the amounts into an equivalent number of lives.

    A weight for each age would be more efficient, but then graduated and actual amounts would not sum alike.
    """

    _relative_by_label: pd.DataFrame  # a frame, so that it outlasts `select`

    @classmethod
    def from_amounts(cls, data: MortalityData, squares: FloatArray, rates: FloatArray) -> Self:
        """Weigh data by amounts. `squares` is the exposure by squared amounts, and `rates` are by lives at each age."""
        # The mean of the amounts that die over their variance, if each age dies at its rate by lives.
        weight = float((rates @ data.exposure_array).sum() / (rates @ squares).sum())
        amounts = cls(data.deaths, data.exposure, data.weights * weight, name=data.name, sex=data.sex)
        amounts._relative_by_label = data.exposure.rdiv(weight * squares)
        amounts.source_notes = (
            f"Each life counts at its amount. For errors and tests, {1 / weight:,.6g} of amount is worth one life.",
        )
        return amounts

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for note in super().notes if not note.startswith("Weights other than 1"))

    @property
    def relative_variance(self) -> FloatArray:
        """Each cell's variance, over what the one weight implies."""
        return self._relative_by_label.reindex(index=self.ages, columns=self.years).to_numpy(np.float64)
