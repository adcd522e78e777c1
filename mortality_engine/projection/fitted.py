"""What a projection needs to know of the model behind it."""

from collections.abc import Mapping
from typing import Protocol

from mortality_engine.arrays import FloatArray
from mortality_engine.data.mortality_data import MortalityData


class FittedCells(Protocol):
    """The cells that a model was fitted to, shaped (age, year)."""

    @property
    def data(self) -> MortalityData: ...

    @property
    def deaths(self) -> FloatArray: ...

    @property
    def weights(self) -> FloatArray: ...


class FittedModel(Protocol):
    """Every `Fit` is one."""

    model: str
    converged: bool
    notes: tuple[str, ...]

    @property
    def data(self) -> MortalityData: ...

    @property
    def sample(self) -> FittedCells: ...

    @property
    def settings(self) -> Mapping[str, object]: ...

    @property
    def m_array(self) -> FloatArray:
        """The fitted central death rates, shaped (age, year)."""
