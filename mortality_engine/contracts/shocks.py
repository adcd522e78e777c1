"""Changes to the assumptions under which the engine can value the same payments again."""

from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray


@dataclass(frozen=True)
class Shock:
    """Premiums and surrender values stay as they are under any shock."""

    mortality_factor: float = 1.0  # of q, after any multiplier
    catastrophe: float = 0.0  # added to the chance of dying in the twelve months after the valuation date
    lapse_factor: float = 1.0  # of the yearly rates
    largest_lapse_fall: float = 1.0
    expense_inflation: float = 0.0  # added to the yearly rise in the renewal expense

    @property
    def changes_survival(self) -> bool:
        return self.mortality_factor != 1 or self.catastrophe != 0

    def extra_growth(self, expense_inflation: float) -> float:
        """The factor by which expenses outgrow their central amounts each year."""
        return 1 + self.expense_inflation / (1 + expense_inflation)

    def lapse_rates(self, yearly_rates: FloatArray) -> FloatArray:
        return np.clip(yearly_rates * self.lapse_factor, yearly_rates - self.largest_lapse_fall, 1)


CENTRAL = Shock()
