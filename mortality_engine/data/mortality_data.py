"""Deaths and central exposure by single year of age and calendar year."""

import copy
import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year, frozen
from mortality_engine.checks import counted, real_number, spans, whole_number
from mortality_engine.data.labels import on_full_grid
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as

Span = tuple[int | None, int | None]
_OLDEST_CHECKED = 80  # for deaths above exposure


@internal(
    "deaths_array",
    "exposure_array",
    "weights_array",
    "with_arrays",
    "first_age",
    "first_year",
    "require_exposure",
    "source_notes",
)
@shown_as("m")
class MortalityData:
    """Deaths and central exposure by single year of age and calendar year. `read_data` reads them from a file.

    Parameters
    ----------
    deaths
        With ages down and years across. Deaths may be zero or fractional, and a missing cell has weight zero.
    exposure
        Years lived, in the same cells. A cell with zero or missing exposure has weight zero.
    weights
        A weight for each cell, by age and year. A cell that is not given has weight 1.
    name
        What results call the population.
    sex
        Such as ``"male"`` or ``"F"``, if it is known.

    Attributes
    ----------
    has_exposure
        False for rates alone, as from `from_rates`.
    open_age
        An open last age such as "100+", which was set aside; or None.

    Examples
    --------
    >>> deaths = pd.DataFrame({2020: [10, 0], 2021: [9, 12]}, index=[65, 66])
    >>> MortalityData(deaths, deaths * 0 + 1000)
    MortalityData(ages 65-66, years 2020-2021)
    """

    has_exposure = True  # False for rates alone, which are held as deaths on an exposure of 1
    source_notes: tuple[str, ...] = ()  # how the file was read

    def __init__(
        self,
        deaths: pd.DataFrame,
        exposure: pd.DataFrame,
        weights: pd.DataFrame | None = None,
        *,
        name: str = "",
        sex: str | None = None,
    ) -> None:
        counts, first_age, first_year, open_age = on_full_grid(deaths, "Deaths")
        lives, *corner, open_exposure = on_full_grid(exposure, "Exposure")
        if (first_age, first_year, counts.shape) != (*corner, lives.shape):
            raise MortalityError(
                f"Deaths cover {_extent(counts, first_age, first_year)}, but exposure covers "
                f"{_extent(lives, *corner)}. Give both for the same ages and years."
            )
        self.name = name
        self.sex = None if sex is None else parse_sex(sex)
        self.open_age = open_exposure if open_age is None else open_age
        self.first_age, self.first_year = first_age, first_year
        self._check(counts, "Deaths are")
        self._check(lives, "Exposure is")
        closed = slice(None if self.open_age is None else -1)
        self.deaths_array, self.exposure_array = frozen(counts[closed]), frozen(lives[closed])
        self.weights_array = frozen(((self.exposure_array > 0) & ~np.isnan(self.deaths_array)).astype(np.float64))
        if not self.weights_array.any():
            raise MortalityError("No cell has both deaths and a positive exposure. Check the two tables.")
        checked = (self.weights_array > 0) & (self.ages <= _OLDEST_CHECKED)[:, None] & (self.exposure_array != 1)
        if (self.deaths_array > self.exposure_array)[checked].sum() > checked.sum() / 2:
            warn("Deaths exceed exposure in most cells. Check that deaths come first, and that exposure is in years.")
        if weights is not None:
            self.weights_array = frozen(self.weights_array * self._cell_weights(weights))

    @classmethod
    def from_rates(
        cls, m: pd.DataFrame, weights: pd.DataFrame | None = None, *, name: str = "", sex: str | None = None
    ) -> Self:
        """Death rates alone, for the models that need no exposure: ``lc_svd``, ``mtm`` and ``mmtm``.

        Parameters
        ----------
        m
            Central death rates, with ages down and years across. Convert q with m = -log(1 - q).
        weights, name, sex
            As for `MortalityData`.

        Returns
        -------
        MortalityData
            With no deaths or exposure, so that its fits have no deviance.

        Examples
        --------
        >>> MortalityData.from_rates(pd.DataFrame({2020: [0.010, 0.011]}, index=[65, 66])).has_exposure
        False
        """
        rates, first_age, first_year, _ = on_full_grid(m, "Rates")
        if (wrong := (rates < 0) | np.isinf(rates)).any():
            row, column = np.argwhere(wrong)[0]
            raise MortalityError(
                f"m is {rates[row, column]:g} at age {first_age + row}, {first_year + column}. Correct it."
            )
        data = cls(m, pd.DataFrame(1.0, m.index, m.columns), weights, name=name, sex=sex)
        data.has_exposure = False
        return data

    def require_exposure(self, purpose: str) -> None:
        """Refuse rates alone, with an error that says what needed deaths and exposure."""
        if not self.has_exposure:
            raise MortalityError(
                f"{purpose} needs deaths and exposure, and {self.name or 'the data'} holds death rates alone. "
                "Give deaths and exposure, or use a method that needs only rates: lc_svd, mtm or mmtm."
            )

    @property
    def ages(self) -> IntArray:
        """Every age from the first to the last, without any open age."""
        return np.arange(self.first_age, self.first_age + self.deaths_array.shape[0])

    @property
    def years(self) -> IntArray:
        """Every calendar year from the first to the last."""
        return np.arange(self.first_year, self.first_year + self.deaths_array.shape[1])

    @property
    def deaths(self) -> pd.DataFrame:
        """Deaths by age and year. An error for rates alone."""
        self.require_exposure("This")
        return self._frame(self.deaths_array)

    @property
    def exposure(self) -> pd.DataFrame:
        """Central exposure in years lived, by age and year. An error for rates alone."""
        self.require_exposure("This")
        return self._frame(self.exposure_array)

    @property
    def weights(self) -> pd.DataFrame:
        """The weight of each cell, by age and year: 0 where data are missing, and 1 unless another was given."""
        return self._frame(self.weights_array)

    @property
    def m(self) -> pd.DataFrame:
        """Observed central death rates; NaN where there is no exposure."""
        return self._frame(self.deaths_array / np.where(self.exposure_array > 0, self.exposure_array, np.nan))

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the ages, years, counts and weights: the same whatever file they were read from."""
        digest = hashlib.sha256(repr((self.first_age, self.first_year, self.deaths_array.shape)).encode())
        digest.update(b"" if self.has_exposure else b"rates")
        for values in (self.deaths_array, self.exposure_array, self.weights_array):
            digest.update((np.nan_to_num(values, nan=-1.0) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was set aside or down-weighted."""
        notes = list(self.source_notes)
        if not self.has_exposure:
            notes.append("The data are rates without exposure: every cell counts alike, and there is no deviance.")
        if self.open_age is not None:
            notes.append(f"The open age group {self.open_age}+ is not one year of age, and is left out.")
        usable = (self.exposure_array > 0) & ~np.isnan(self.deaths_array)
        if missing := int((~usable).sum()):
            cause = "zero or missing exposure or missing deaths" if self.has_exposure else "no rate"
            notes.append(f"Weight zero for {counted(missing, 'cell')} with {cause}.")
        if changed := int((usable & (self.weights_array != 1)).sum()):
            years = spans(self.years[(usable & (self.weights_array != 1)).any(axis=0)])
            notes.append(f"Weights other than 1 were given to {counted(changed, 'cell')}, in {years}.")
        return tuple(notes)

    def select(self, ages: Span | None = None, years: Span | None = None) -> Self:
        """The data within ranges of ages and years.

        Parameters
        ----------
        ages, years
            Inclusive ranges, as (first, last). None at either end leaves that end as it is.

        Examples
        --------
        >>> import mortality_engine as me
        >>> me.synthetic_data().select(ages=(55, 89), years=(1990, None))
        MortalityData(Synthetic population, male, ages 55-89, years 1990-2025)
        """
        rows = _window(ages, self.ages, "Ages", self.open_age)
        columns = _window(years, self.years, "Years", None)
        part = self.with_arrays(
            *(values[rows, columns] for values in (self.deaths_array, self.exposure_array, self.weights_array))
        )
        part.first_age, part.first_year = self.first_age + rows.start, self.first_year + columns.start
        if rows.stop <= len(self.deaths_array):
            part.open_age = None
        return part

    def weighted(self, weights: pd.DataFrame | None = None, year_weights: Mapping[int, float] | None = None) -> Self:
        """The data with their weights multiplied by further ones.

        Parameters
        ----------
        weights
            By age and year. A cell that is not given keeps its weight.
        year_weights
            By year. 0 leaves a year out of a fit, its drift and its jump-off.

        Examples
        --------
        >>> import mortality_engine as me
        >>> me.synthetic_data().weighted(year_weights={2020: 0, 2021: 0.5}).weights.loc[65, 2019:2021].tolist()
        [1.0, 0.0, 0.5]
        """
        combined = self.weights_array * (1.0 if weights is None else self._cell_weights(weights))
        if year_weights is not None and not hasattr(year_weights, "items"):
            raise MortalityError("Year weights map years to weights, as in {2020: 0, 2021: 0.5}.")
        for year, weight in ({} if year_weights is None else year_weights).items():
            column = whole_number(year, "A weighted year", cells.FIRST_YEAR, cells.LAST_YEAR)
            combined[:, self.years == column] *= real_number(weight, f"The weight of {year}", 0)
        return self.with_arrays(self.deaths_array, self.exposure_array, combined)

    def with_arrays(self, deaths: FloatArray, exposure: FloatArray, weights: FloatArray) -> Self:
        """A copy that starts at the same age and year, and holds these arrays unchecked."""
        other = copy.copy(self)
        other.__dict__.pop("fingerprint", None)
        other.deaths_array, other.exposure_array, other.weights_array = (
            frozen(deaths),
            frozen(exposure),
            frozen(weights),
        )
        return other

    def _frame(self, values: FloatArray) -> pd.DataFrame:
        return by_age_and_year(values, self.first_age, self.first_year)

    def _cell_weights(self, weights: pd.DataFrame) -> FloatArray:
        """Weights matched by label; a cell that is not given keeps weight 1."""
        values, first_age, first_year, _ = on_full_grid(weights, "Weights")
        given = by_age_and_year(values, first_age, first_year).reindex(index=self.ages, columns=self.years).to_numpy()
        if np.isnan(given).all():
            raise MortalityError(f"The weights cover {_extent(values, first_age, first_year)}, outside the data.")
        self._check(given, "The weight is")
        return np.asarray(np.nan_to_num(given, nan=1.0), dtype=np.float64)

    def _check(self, values: FloatArray, subject: str) -> None:
        for fault, wrong in (("negative", values < 0), ("infinite", np.isinf(values))):
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                raise MortalityError(
                    f"{subject} {fault} at age {self.first_age + row}, {self.first_year + column}. "
                    "Correct it or leave the cell empty."
                )

    def __repr__(self) -> str:
        parts = (self.name, self.sex, _extent(self.deaths_array, self.first_age, self.first_year))
        return f"MortalityData({', '.join(part for part in parts if part)})"


def _extent(values: FloatArray, first_age: int, first_year: int) -> str:
    rows, columns = values.shape
    return f"ages {first_age}-{first_age + rows - 1}, years {first_year}-{first_year + columns - 1}"


def _window(span: Span | None, held: IntArray, what: str, open_label: int | None) -> slice:
    """The positions among the `held` ages or years of a user's inclusive range."""
    if span is None:
        span = (None, None)
    if not isinstance(span, tuple | list) or len(span) != 2:
        raise MortalityError(f"{what} must be a pair (first, last), such as ({held[0]}, {held[-1]}).")
    top = int(held[-1]) if open_label is None else open_label
    first = int(held[0]) if span[0] is None else whole_number(span[0], what)
    last = top if span[1] is None else whole_number(span[1], what)
    if first > last:
        raise MortalityError(f"{what} {first}-{last} run backwards. Give the lower first.")
    if not held[0] <= first <= held[-1] or last > top:
        raise MortalityError(f"{what} {first}-{last} are not all in the data, which hold {held[0]}-{held[-1]}.")
    return slice(first - int(held[0]), last - int(held[0]) + 1)
