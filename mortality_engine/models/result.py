"""What every fitted model offers, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, by_age_and_year, frozen, q_from_m
from mortality_engine.checks import choice
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import warn
from mortality_engine.internal import internal
from mortality_engine.models.bootstrap.forecast import BootstrapForecast
from mortality_engine.models.bootstrap.parameters import Bootstrap
from mortality_engine.models.bootstrap.refits import DEFAULT_REFITS, DEFAULT_SEED, Plan
from mortality_engine.models.sample import Sample
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.long_term import converging
from mortality_engine.projection.options import COMMON_OPTIONS, ProjectionOptions
from mortality_engine.projection.pandemic import with_pandemic
from mortality_engine.projection.projection import Projection, checked_horizon
from mortality_engine.threads import single_threaded


@internal("central_m", "m_array", "moments", "options", "projection_options", "sample", "whole_data")
class Fit(ABC):
    """A fitted model, as `me.fit` returns it. `notes` says what was set aside, converted or assumed."""

    projection_options: ClassVar[tuple[str, ...]] = ()  # those that the model honours; it refuses the rest
    _projects_parameter_error: ClassVar[bool] = False  # if so, a bootstrap would count that error twice
    _fitter: Callable[..., "Fit"]  # `me.fit`, which leaves itself here for refits

    def __init__(
        self,
        sample: Sample,
        predictor: FloatArray,
        *,
        model: str,
        formula: str,
        n_parameters: float | Callable[[], float],
        converged: bool,
        options: Mapping[str, object],
        notes: tuple[str, ...] = (),
    ) -> None:
        """`predictor` is finite in every cell. `options` are the model's own, as `me.fit` takes them.

        A count of parameters that is costly may be a function, which is called only if the count is wanted.
        """
        self.sample, self._predictor = sample, frozen(predictor)
        self.whole_data = sample.data  # `me.fit` widens this to the ages and years that it was told to leave out
        self.options: Mapping[str, Any] = dict(options)
        self.model, self.formula = model, formula
        self._n_parameters, self.converged = n_parameters, bool(converged)
        self.notes = (*sample.notes, *notes)

    @property
    @abstractmethod
    def parameters(self) -> dict[str, pd.DataFrame]:
        """Tables of parameters under "age", "period" and "cohort", as far as the model has them."""

    @abstractmethod
    def _forecast(self, options: ProjectionOptions) -> Forecast: ...

    @property
    def data(self) -> MortalityData:
        """The data within the fitted ages and years."""
        return self.sample.data

    @property
    def link(self) -> str:
        return self.sample.link.name

    @property
    def settings(self) -> Mapping[str, object]:
        """The settings in force, defaults included."""
        ages, years = self.data.ages, self.data.years
        ranges = {"ages": f"{ages[0]}-{ages[-1]}", "years": f"{years[0]}-{years[-1]}"}
        return MappingProxyType({"model": self.model, **ranges, "link": self.link, **self.options})

    @property
    def m(self) -> pd.DataFrame:
        return self._frame(self.m_array)

    @property
    def q(self) -> pd.DataFrame:
        return self._frame(q_from_m(self.m_array))

    @property
    def weights(self) -> pd.DataFrame:
        """The weight that each cell had in the fit."""
        return self._frame(self.sample.weights)

    @property
    def n_cells(self) -> int:
        return int(np.count_nonzero(self.sample.weights))

    @cached_property
    def n_parameters(self) -> float:
        """For a model that smooths, the effective number."""
        with single_threaded():
            return self._n_parameters() if callable(self._n_parameters) else self._n_parameters

    @cached_property
    def deviance(self) -> float:
        """NaN for rates without exposure, like every measure that rests on counts of deaths."""
        return float(self._cell_deviance.sum()) if self.data.has_exposure else np.nan

    @cached_property
    def loglik(self) -> float:
        if not self.data.has_exposure:
            return np.nan
        sample = self.sample
        cells = sample.deaths * self._used_predictor - self.moments[2]
        return float(np.vdot(sample.weights, cells + sample.link.constant(sample.deaths, sample.exposure)))

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.n_cells)) * self.n_parameters - 2 * self.loglik

    @property
    def dispersion(self) -> float:
        """Deviance per degree of freedom: about 1 if chance alone explains the residuals."""
        freedom = self.n_cells - self.n_parameters
        return self.deviance / freedom if freedom > 0 else np.nan

    def residuals(self, kind: str = "deviance") -> pd.DataFrame:
        """Residuals by age and year; NaN where a cell had no weight.

        The squares of "deviance" residuals sum to the deviance, and "scaled" divides them by the root of the
        dispersion. "pearson" is actual less expected deaths, over their standard deviation.
        """
        self.data.require_exposure("A residual")
        kind = choice(kind, ("deviance", "scaled", "pearson"), "kind of residual")
        sample, (mean, variance, _) = self.sample, self.moments
        used = sample.weights > 0
        if kind == "pearson":
            values = (sample.deaths - mean) * np.sqrt(sample.weights / np.where(used, variance, 1.0))
        else:
            values = np.sign(sample.deaths - mean) * np.sqrt(self._cell_deviance)
        if kind == "scaled" and self.dispersion != 0:
            values /= np.sqrt(self.dispersion)
        return self._frame(np.where(used, values, np.nan))

    def summary(self) -> "pd.Series[Any]":
        """The settings in force and the measures of fit."""
        measures = ["converged", "n_cells", "n_parameters"]
        measures += ["deviance", "dispersion", "loglik", "aic", "bic"] if self.data.has_exposure else []
        head = {"model": self.model, "formula": self.formula, **self.settings}
        return pd.Series({**head, **{name: getattr(self, name) for name in measures}}, dtype=object)

    def project(self, horizon: int = 50, **options: object) -> Projection:
        """Carry the fitted rates into the future.

        Parameters
        ----------
        horizon
            The years to show after the last fitted one, up to 300. Prices look as far ahead as they need.
        **options
            Any model takes these:

            - ``long_term_rate``: the yearly improvement to converge to, over ``convergence_years``. It falls to
              nothing between the two ages of ``long_term_taper``.
            - ``pandemic_excess``: excess mortality in the last year, as a rate, as rates by age, or ``"observed"``.
              The share ``pandemic_permanent`` stays, and the rest falls by ``pandemic_decay`` a year.
            - ``closure``: how the table goes on to age 120: ``"observed"``, ``"kannisto"`` or ``"thatcher"``.
            - ``bootstrap``: ``"semiparametric"`` or ``"residual"``, to add the error of the parameters.

            Most take ``jump_off``, ``drift_uncertainty``, ``dynamics``, ``lookback``, ``intervention_years`` and
            ``shocks``; ``apci`` takes ``initial_addition`` and ``cohort_convergence_years``. A model refuses an
            option that it would ignore, and lists its own.

        Returns
        -------
        Projection
            Central rates, intervals, scenarios and a life table.

        Examples
        --------
        >>> import mortality_engine as me
        >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
        >>> fit.project(30, long_term_rate=0.015, pandemic_excess=0.08).q.shape
        (35, 30)
        """
        horizon = checked_horizon(horizon)  # before a bootstrap spends its time
        plan, options = Plan.taken_from(options)
        chosen = self._chosen(options)
        notes: tuple[str, ...] = ()
        with single_threaded():
            forecast = self._forecast(chosen)
            if plan and self._projects_parameter_error:
                note = f"No bootstrap was run: the projection of {self.model} already holds its parameters' error."
                notes = (warn(note),)
            elif plan:
                forecast = BootstrapForecast(self, forecast, chosen, plan)
            forecast = with_pandemic(self, converging(forecast, self.data.ages, chosen), chosen)
            return Projection(self, forecast, horizon, notes, chosen.closure)

    def central_m(self, horizon: int, options: Mapping[str, object]) -> FloatArray:
        """The model's own central rates by year and age, with no overlay and no checks: for refits in a loop."""
        chosen = self._chosen(options)
        with single_threaded():
            return converging(self._forecast(chosen), self.data.ages, chosen).central(horizon)

    def _chosen(self, options: Mapping[str, object]) -> ProjectionOptions:
        return ProjectionOptions.given(options, (*self.projection_options, *COMMON_OPTIONS), self.model)

    def bootstrap(
        self, kind: str = "semiparametric", refits: int = DEFAULT_REFITS, seed: int = DEFAULT_SEED
    ) -> Bootstrap:
        """Refit to resampled deaths, for the errors of the parameters. `kind` may also be "residual".

        To carry those errors into intervals, scenarios and prices, use `project(bootstrap=kind)`.
        """
        return Bootstrap(self, Plan.of(kind, refits, seed))

    def refit(self, data: MortalityData) -> "Fit":
        """The same model with the same options, fitted to all of `data`."""
        return self._fitter(data, self.model, **self.options)

    @cached_property
    def m_array(self) -> FloatArray:
        return frozen(self.sample.link.m(self._predictor))

    @cached_property
    def _used_predictor(self) -> FloatArray:
        return np.where(self.sample.weights > 0, self._predictor, 0.0)

    @cached_property
    def moments(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.sample.link.moments(self._used_predictor, self.sample.exposure)

    @cached_property
    def _cell_deviance(self) -> FloatArray:
        sample = self.sample
        return sample.weights * np.maximum(sample.link.deviance(sample.deaths, self.moments[0], sample.exposure), 0)

    def _frame(self, values: FloatArray) -> pd.DataFrame:
        return by_age_and_year(values, int(self.data.ages[0]), int(self.data.years[0]))

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.settings.items())
        deviance = f", deviance={self.deviance:.2f}" if self.data.has_exposure else ""
        return f"Fit({settings}{deviance}, converged={self.converged})"


def fit_behind(projection: Projection) -> Fit:
    """The whole of the fit that a projection knows only as a `FittedModel`."""
    assert isinstance(projection.fit, Fit)
    return projection.fit
