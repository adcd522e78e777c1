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

    @property
    def year_weights(self) -> FloatArray:
        """How far each year is trusted, from 0 to 1."""


class FittedModel(Protocol):
    """The part of a `Fit` that a projection uses."""

    model: str
    converged: bool
    notes: tuple[str, ...]

    @property
    def data(self) -> MortalityData: ...

    @property
    def whole_data(self) -> MortalityData:
        """The data as they were given, with the ages and years outside the fit."""

    @property
    def sample(self) -> FittedCells: ...

    @property
    def settings(self) -> Mapping[str, object]: ...

    @property
    def m_array(self) -> FloatArray:
        """The fitted central death rates, shaped (age, year)."""


class GroupMember(Protocol):
    """A projection's place in a group whose paths are drawn together."""

    @property
    def mix(self) -> tuple[float, ...]:
        """The weights that its random numbers give to the streams that the group shares."""
