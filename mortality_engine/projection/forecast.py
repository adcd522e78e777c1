"""What a model must say about the future. `Projection` and `Scenarios` are written once against this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray

# Intervals with no closed form come from this many paths under a fixed seed.
QUANTILE_PATHS, QUANTILE_SEED = 4000, 0


class Forecast(ABC):
    """Central death rates m at the fitted ages, for any number of years after the last fitted one."""

    settings: Mapping[str, object]  # the options in force, defaults included
    notes: tuple[str, ...]

    @abstractmethod
    def central(self, horizon: int) -> FloatArray:
        """The central rates, shaped (year, age). A longer horizon must continue the same rates."""

    @abstractmethod
    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        """Fill `out`, contiguous and shaped (path, year, age). A longer horizon must continue the same paths."""

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        """Quantiles of m, shaped (probability, year, age). They are simulated, unless a model has a formula."""
        paths = np.empty((QUANTILE_PATHS, *self.central(horizon).shape))
        self.sample(horizon, np.random.SeedSequence(QUANTILE_SEED), paths)
        return np.quantile(paths, probabilities, axis=0, overwrite_input=True)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        """Each index by name, history and forecast on one scale: the columns are fitted, central, lower and upper."""
        return {}
