"""Future death rates from any model: central values, intervals, scenarios and a closed life table."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year, frozen, q_from_m
from mortality_engine.checks import coverage_level, whole_number
from mortality_engine.data.labels import on_full_grid
from mortality_engine.errors import MortalityError
from mortality_engine.internal import internal
from mortality_engine.notebook import plots
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.fitted import FittedModel, GroupMember
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.names import CLOSURES
from mortality_engine.projection.old_ages import closure_of, taper_notes, top_age
from mortality_engine.projection.pandemic import PandemicForecast
from mortality_engine.projection.plausibility import JUDGED_YEARS, doubts, falling_ages
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.projection.table import ProjectedTable
from mortality_engine.tables.closure import Closure
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.threads import single_threaded

if TYPE_CHECKING:
    from matplotlib.figure import Figure
MAX_HORIZON = 300


@internal("central_m", "closure", "forecast", "member", "pandemic_factors")
@shown_as("settings", "q")
class Projection:
    """The years after a fit, as `Fit.project` returns them. The central path is the median, not the mean.

    `m` and `q` are the central rates at the fitted ages, and `life_table` carries them to 120 for pricing.

    Attributes
    ----------
    fit
        The fit that was projected.
    horizon
        The number of years shown.
    notes
        What was assumed, with any warning repeated.

    Examples
    --------
    >>> import mortality_engine as me
    >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
    >>> projection.q.shape, int(projection.life_table().ages[-1])
    ((35, 30), 120)
    """

    member: GroupMember | None = None  # set by a group that projects its populations

    def __init__(
        self,
        fit: FittedModel,
        forecast: Forecast,
        horizon: int,
        notes: tuple[str, ...] = (),
        closure: str = CLOSURES[0],
    ) -> None:
        self.fit, self.forecast, self._closure_name = fit, forecast, closure
        self.horizon = checked_horizon(horizon)
        # Prices look past the horizon, so a short one hides no fault.
        m = forecast.central(max(self.horizon, JUDGED_YEARS))
        self.central_m = frozen(m[: self.horizon])
        own = m / self.pandemic_factors(len(m))
        self._top_age = top_age(fit, closure, falling_ages(fit, own[:JUDGED_YEARS]))
        notes += (*taper_notes(self._top_age, self.settings), *doubts(fit, own, self.horizon, self.settings))
        self.notes = (*fit.notes, *forecast.notes, *notes)

    @property
    def ages(self) -> IntArray:
        """The fitted ages."""
        return self.fit.data.ages

    @property
    def years(self) -> IntArray:
        """The projected years, from the one after the fit to the horizon."""
        return np.asarray(self.fit.data.years[-1] + np.arange(1, self.horizon + 1))

    @property
    def settings(self) -> Mapping[str, object]:
        """The settings in force, of the fit and of the projection, defaults included."""
        own = {"horizon": self.horizon, **self.forecast.settings, "closure": self._closure_name}
        return MappingProxyType({**self.fit.settings, **own})

    @property
    def m(self) -> pd.DataFrame:
        """The central path of the death rate m, by age and projected year."""
        return self._frame(self.central_m)

    @property
    def q(self) -> pd.DataFrame:
        """The central path of the probability of death, 1 - exp(-m), by age and projected year."""
        return self._frame(q_from_m(self.central_m))

    def interval(self, level: float = 0.9, exposure: pd.DataFrame | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Limits that hold the death rate m with a given probability, cell by cell.

        Parameters
        ----------
        level
            That probability. Under a law other than the normal, limits may come from 4,000 paths: above 99%, use
            `simulate`.
        exposure
            By age and year. If given, the limits are of the rate that would be observed on this exposure, and are NaN
            where it has none.

        Returns
        -------
        lower : pandas.DataFrame
            The lower limits, by age and projected year.
        upper : pandas.DataFrame
            The upper limits.

        Examples
        --------
        >>> import mortality_engine as me
        >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
        >>> lower, upper = projection.interval(0.95)
        >>> [round(float(m.loc[65, 2040]), 4) for m in (lower, projection.m, upper)]
        [0.0055, 0.0063, 0.0073]
        """
        tail = (1 - coverage_level(level)) / 2
        with single_threaded():
            lower, upper = self.forecast.quantiles(self.horizon, (tail, 1 - tail))
        if exposure is not None:
            expected = self.central_m * self._aligned(exposure)
            lower, upper = (_with_noise(self.central_m, expected, *side) for side in ((lower, tail), (upper, 1 - tail)))
        return self._frame(lower), self._frame(upper)

    def indices(self, level: float = 0.9) -> dict[str, pd.DataFrame]:
        """The model's period indices and cohort effect, with history and forecast on one scale.

        Parameters
        ----------
        level
            The probability that the limits hold.

        Returns
        -------
        dict
            A DataFrame for each index by name, with the columns fitted, central, lower and upper.

        Examples
        --------
        >>> import mortality_engine as me
        >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
        >>> projection.indices()["k1"].dropna(subset="central").index[[0, -1]].tolist()
        [2020, 2049]
        """
        return self.forecast.indices(self.horizon, coverage_level(level))

    def simulate(self, n_paths: int = 1000, seed: int = 1) -> Scenarios:
        """Random paths of the future death rates.

        Parameters
        ----------
        n_paths
            How many. A path depends on the seed and its own number, not on how many are asked for.
        seed
            The same seed gives the same paths.

        Returns
        -------
        Scenarios
            Any pricing function takes them in place of a table, and gives a value for each path.

        Examples
        --------
        >>> import mortality_engine as me
        >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
        >>> me.annuity(projection.simulate(200), age=65, interest=0.03, year=2020).shape
        (200,)
        """
        return Scenarios(self, n_paths, seed)

    def life_table(self) -> LifeTable:
        """The central rates as a table to price on.

        Returns
        -------
        LifeTable
            Fitted and future years, closed to age 120, and carried as far ahead as any cohort needs.

        Examples
        --------
        >>> import mortality_engine as me
        >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
        >>> round(me.annuity(projection.life_table(), age=65, interest=0.03, year=2020), 2)
        15.57
        """
        return self._table

    def plot(self, ages: int | Sequence[int] | None = None, level: float = 0.9) -> "Figure":
        """Draw the observed, fitted and projected death rates at some ages, with their intervals.

        It needs matplotlib: ``pip install "mortality-engine[plot]"``.

        Parameters
        ----------
        ages
            Each has a panel. By default, four from the first fitted age to the last.
        level
            The probability that an interval holds.

        Returns
        -------
        matplotlib.figure.Figure
            To change, or to save with ``savefig``. In a notebook, end the line with ``;`` to see it only once.

        Examples
        --------
        >>> import mortality_engine as me
        >>> projection = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).project(30)
        >>> [panel.get_title() for panel in projection.plot([65, 85]).axes]
        ['m at age 65', 'm at age 85']
        """
        data, chosen, (lower, upper) = self.fit.data, plots.chosen_ages(ages, self.ages), self.interval(level)
        title = plots.title_of(f"{self.fit.model}, with {100 * level:g}% intervals", data.name, data.sex)
        fitted = by_age_and_year(self.fit.m_array, data.first_age, data.first_year)
        return plots.plot_projection(title, data.m, fitted, (lower, self.m, upper), chosen)

    @cached_property
    def _table(self) -> ProjectedTable:
        return ProjectedTable(self, self.horizon)

    @cached_property
    def closure(self) -> Closure:
        with single_threaded():
            return closure_of(self.fit, self._top_age, self.settings)

    def pandemic_factors(self, horizon: int) -> FloatArray:
        """What a pandemic overlay multiplies the model's rates by, shaped (year, age)."""
        if isinstance(self.forecast, PandemicForecast):
            return self.forecast.factors(horizon)
        return np.ones((horizon, self.ages.size))

    def _aligned(self, exposure: pd.DataFrame) -> FloatArray:
        values, first_age, first_year, _ = on_full_grid(exposure, "Exposure")
        lives = by_age_and_year(values, first_age, first_year).reindex(index=self.ages, columns=self.years).to_numpy().T
        if (lives < 0).any() or not (lives > 0).any():
            raise MortalityError(
                f"Exposure must not be negative, and must cover some of ages {self.ages[0]}-{self.ages[-1]} in "
                f"{self.years[0]}-{self.years[-1]}."
            )
        return np.where(lives > 0, lives, np.nan)

    def _frame(self, by_year_and_age: FloatArray) -> pd.DataFrame:
        return by_age_and_year(by_year_and_age.T, int(self.ages[0]), int(self.years[0]))

    def __repr__(self) -> str:
        return f"Projection({', '.join(f'{name}={value}' for name, value in self.settings.items())})"


def checked_horizon(horizon: object) -> int:
    return whole_number(horizon, "The horizon", 1, MAX_HORIZON)


def _with_noise(central: FloatArray, expected: FloatArray, limit: FloatArray, probability: float) -> FloatArray:
    """Widen a limit by Poisson noise: the two distances from the centre add in squares on the log scale."""
    z = float(ndtri(probability))
    # The Cornish-Fisher quantile of a Poisson count, over its mean.
    noise = 1 + z / np.sqrt(expected) + (z**2 - 1) / (6 * expected)
    noise = np.where(expected < -np.log(probability), 0.0, np.minimum(noise, 1.0)) if z < 0 else np.maximum(noise, 1.0)
    # Under a skewed law a narrow interval may lie wholly to one side of the central path.
    start = np.maximum(central, limit) if z < 0 else np.minimum(central, limit)
    with np.errstate(divide="ignore"):
        distance = np.hypot(np.log(np.maximum(noise, 0.0)), np.log(limit / start))
    return np.asarray(start * np.exp(np.copysign(distance, z)))
