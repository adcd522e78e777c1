"""What every fitted model offers, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, by_age_and_year, frozen, q_from_m
from mortality_engine.checks import choice, given_options
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import warn
from mortality_engine.internal import internal
from mortality_engine.models.bootstrap.forecast import BootstrapForecast
from mortality_engine.models.bootstrap.parameters import Bootstrap
from mortality_engine.models.bootstrap.refits import DEFAULT_REFITS, DEFAULT_SEED, Plan
from mortality_engine.models.sample import Sample
from mortality_engine.notebook import plots
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.long_term import converging
from mortality_engine.projection.options import COMMON_OPTIONS, ProjectionOptions
from mortality_engine.projection.pandemic import with_pandemic
from mortality_engine.projection.projection import Projection, checked_horizon
from mortality_engine.threads import single_threaded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@internal("central_m", "m_array", "moments", "options", "projection_options", "sample", "whole_data")
@shown_as("summary")
class Fit(ABC):
    """A fitted model, as `me.fit` returns it.

    Attributes
    ----------
    model
        The model's name.
    formula
        Its equation, as text.
    converged
        Whether the fit reached its maximum. If not, every price from it warns.
    notes
        What was set aside, converted or assumed.

    Examples
    --------
    >>> import mortality_engine as me
    >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
    >>> fit.formula
    'log m(x, t) = a(x) + b1(x) k1(t)'
    """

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
        """``"log"`` if the model is of log m, or ``"logit"`` if it is of logit q."""
        return self.sample.link.name

    @property
    def settings(self) -> Mapping[str, object]:
        """The settings in force, defaults included."""
        ages, years = self.data.ages, self.data.years
        ranges = {"ages": f"{ages[0]}-{ages[-1]}", "years": f"{years[0]}-{years[-1]}"}
        return MappingProxyType({"model": self.model, **ranges, "link": self.link, **self.options})

    @property
    def m(self) -> pd.DataFrame:
        """The fitted central death rates, by age and year."""
        return self._frame(self.m_array)

    @property
    def q(self) -> pd.DataFrame:
        """The fitted probabilities of death, 1 - exp(-m), by age and year."""
        return self._frame(q_from_m(self.m_array))

    @property
    def weights(self) -> pd.DataFrame:
        """The weight that each cell had in the fit."""
        return self._frame(self.sample.weights)

    @property
    def n_cells(self) -> int:
        """The number of cells that have weight."""
        return int(np.count_nonzero(self.sample.weights))

    @cached_property
    def n_parameters(self) -> float:
        """The number of free parameters. For a model that smooths, the effective number."""
        with single_threaded():
            return self._n_parameters() if callable(self._n_parameters) else self._n_parameters

    @cached_property
    def deviance(self) -> float:
        """The weighted deviance. NaN for rates without exposure, like every measure that rests on counts of deaths."""
        return float(self._cell_deviance.sum()) if self.data.has_exposure else np.nan

    @cached_property
    def loglik(self) -> float:
        """The weighted log-likelihood with its constant: Poisson under the log link, and binomial under the logit."""
        if not self.data.has_exposure:
            return np.nan
        sample = self.sample
        cells = sample.deaths * self._used_predictor - self.moments[2]
        return float(np.vdot(sample.weights, cells + sample.link.constant(sample.deaths, sample.exposure)))

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2 `n_parameters` - 2 `loglik`. Less is better."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, log(`n_cells`) `n_parameters` - 2 `loglik`. Less is better."""
        return float(np.log(self.n_cells)) * self.n_parameters - 2 * self.loglik

    @property
    def dispersion(self) -> float:
        """Deviance per degree of freedom: about 1 if chance alone explains the residuals."""
        degrees_of_freedom = self.n_cells - self.n_parameters
        return self.deviance / degrees_of_freedom if degrees_of_freedom > 0 else np.nan

    def residuals(self, kind: str = "deviance") -> pd.DataFrame:
        """How far the deaths in each cell are from the fitted ones.

        Parameters
        ----------
        kind
            ``"deviance"``, whose squares sum to the deviance; ``"scaled"``, which divides those by the root of the
            dispersion; or ``"pearson"``, which is actual less expected deaths over their standard deviation.

        Returns
        -------
        pandas.DataFrame
            By age and year. NaN where a cell had no weight.

        Examples
        --------
        >>> import mortality_engine as me
        >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
        >>> round(float((fit.residuals() ** 2).sum().sum() / fit.deviance), 6)
        1.0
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
        """The settings in force and the measures of fit, by name.

        Examples
        --------
        >>> import mortality_engine as me
        >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
        >>> fit.summary()[["model", "ages", "n_parameters"]].tolist()
        ['lc', '55-89', 108]
        """
        measures = ["converged", "n_cells", "n_parameters"]
        measures += ["deviance", "dispersion", "loglik", "aic", "bic"] if self.data.has_exposure else []
        head = {"model": self.model, "formula": self.formula, **self.settings}
        return pd.Series({**head, **{name: getattr(self, name) for name in measures}}, dtype=object)

    def plot(self) -> "Figure":
        """Draw the fitted against the observed rates, the residuals by age and year, and each parameter.

        It needs matplotlib: ``pip install "mortality-engine[plot]"``.

        Returns
        -------
        matplotlib.figure.Figure
            To change, or to save with ``savefig``. In a notebook, end the line with ``;`` to see it only once.

        Examples
        --------
        >>> import mortality_engine as me
        >>> figure = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019)).plot()
        >>> [panel.get_title() for panel in figure.axes[:5]]
        ['Observed and fitted m', 'Deviance residuals', 'a', 'b1', 'k1']
        """
        data, tables = self.data, self.parameters
        if data.has_exposure:
            residuals = self.residuals(), "Deviance residuals"
        else:
            residuals = (data.m / self.m - 1).where(self.weights > 0), "Observed over fitted m, less 1"
        parts = [tables[part].select_dtypes("number") for part in ("age", "period", "cohort") if part in tables]
        varying = {str(name): values for part in parts for name, values in part.items() if values.nunique() > 1}
        return plots.plot_fit(plots.title_of(self.model, data.name, data.sex), data.m, self.m, *residuals, varying)

    def project(
        self,
        horizon: int = 50,
        *,
        jump_off: str | None = None,
        drift_uncertainty: bool | None = None,
        dynamics: str | None = None,
        period_arima: tuple[int, int, int] | str | None = None,
        cohort_arima: tuple[int, int, int] | str | None = None,
        trend_weight: float | None = None,
        extra_volatility: float | None = None,
        lookback: int | None = None,
        intervention_years: Iterable[int] | int | None = None,
        shocks: str | None = None,
        shock_parameters: Mapping[str, float] | None = None,
        long_term_rate: float | None = None,
        convergence_years: int | None = None,
        long_term_taper: tuple[int, int] | None = None,
        cohort_convergence_years: int | None = None,
        initial_addition: float | None = None,
        pandemic_excess: float | Mapping[int, float] | str | None = None,
        pandemic_permanent: float | None = None,
        pandemic_decay: float | None = None,
        closure: str | None = None,
        bootstrap: str | None = None,
        bootstrap_refits: int | None = None,
        bootstrap_seed: int | None = None,
        **options: object,
    ) -> Projection:
        """Carry the fitted rates into the future.

        An option left as None takes its default. A model refuses an option that it would ignore, and lists those that
        it takes. Every model takes the long-term rate, the pandemic overlay and the closure.

        Parameters
        ----------
        horizon
            The years to show after the last fitted one, up to 300. Prices look as far ahead as they need.
        jump_off
            ``"fitted"``, the default; or ``"observed"``, which adds the last full-weight year's residual to every later
            year.
        drift_uncertainty
            Add the error of the estimated drift. Off by default, except in ``auto``.
        dynamics
            How the period indices move: ``"random_walk"`` with drift, ``"arima"``, or ``"trend"``, a weighted line that
            is fitted again after each simulated year. The default is the first, but the last in ``mtm`` and ``mmtm``.
            ``auto`` and ``apci`` have their own.
        period_arima
            The order (p, d, q), or ``"auto"`` to choose it by a KPSS test and BIC. Giving it selects ``"arima"``.
        cohort_arima
            The order for cohorts not yet seen, or ``"auto"``. By default the model's own.
        trend_weight
            The factor h, 5 by default: each year weighs 1 + 1/h times the one before. Giving it selects ``"trend"``.
        extra_volatility
            Added to the standard deviation of the level index's yearly shock, in that index's units.
        lookback
            Estimate the dynamics on only this many last years. The fit keeps all its years.
        intervention_years
            Years to keep out of the drift, the shocks and the jump-off, such as those of a war.
        shocks
            The law of the level index's shocks: ``"normal"`` (the default), ``"kou"``, ``"kou_transitory"``, ``"nig"``,
            ``"gh"`` or ``"cts"``. `fit_shocks` describes each.
        shock_parameters
            Parameters of that law to hold, such as ``{"up_intensity": 0.02, "up_size": 10}``. The rest are fitted.
        long_term_rate
            The yearly improvement to converge to, such as 0.015. By default there is none, but ``apci`` takes 1.5%.
        convergence_years
            The projected year in which that rate is reached, 20 by default. In ``apci``, the longest at any age.
        long_term_taper
            Two ages, such as ``(85, 110)``, between which that rate falls in a line to nothing.
        cohort_convergence_years
            For ``apci``: the longest time in which a cohort's own improvements fade, 40 years by default.
        initial_addition
            For ``apci``: added to the improvements that the projection starts from.
        pandemic_excess
            Excess mortality in the last year: a rate such as 0.08, rates by age, or ``"observed"``, which measures it
            in a last year of data that the fit left out.
        pandemic_permanent, pandemic_decay
            The share of that excess which stays (0 by default), and the yearly fall of the rest (0.5).
        closure
            How the life table goes on to age 120. ``"observed"``, the default, follows one smooth curve through the
            last years, with any older ages in the data. ``"kannisto"`` is each year's regression of logit m on ages
            80-90. ``"thatcher"`` is each year's line in logit m from its last rate.
        bootstrap
            ``"semiparametric"`` or ``"residual"``, as in `Fit.bootstrap`: intervals and scenarios then hold the error
            of the parameters. Central rates do not change.
        bootstrap_refits, bootstrap_seed
            The number of refits, from 2 to 20,000 (500 by default), and their seed (1).
        **options
            The same options in another spelling. Case and punctuation do not matter.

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
        options = given_options(locals(), apart_from=("self", "horizon"))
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
        """Check a user's options against those that this model honours."""
        return ProjectionOptions.given(options, (*self.projection_options, *COMMON_OPTIONS), self.model)

    def bootstrap(
        self, kind: str = "semiparametric", refits: int = DEFAULT_REFITS, seed: int = DEFAULT_SEED
    ) -> Bootstrap:
        """Refit to resampled deaths, for the errors of the parameters.

        To carry those errors into intervals, scenarios and prices, use ``project(bootstrap=kind)``.

        Parameters
        ----------
        kind
            ``"semiparametric"`` draws deaths about the observed ones, and suits a `dispersion` near 1. ``"residual"``
            draws deviance residuals with replacement, and suits one well above 1.
        refits
            From 2 to 20,000. `parallel` shares them out.
        seed
            The same seed gives the same refits, on any number of workers.

        Returns
        -------
        Bootstrap
            Its `parameters` gives the standard errors and intervals.

        Examples
        --------
        >>> import mortality_engine as me
        >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
        >>> fit.bootstrap("residual", refits=20).n_failed
        0
        """
        return Bootstrap(self, Plan.checked(kind, refits, seed))

    def refit(self, data: MortalityData) -> "Fit":
        """The same model with the same options, fitted to other data.

        Parameters
        ----------
        data
            All of its ages and years are fitted, with its own weights.

        Examples
        --------
        >>> import mortality_engine as me
        >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
        >>> fit.refit(fit.data.select(years=(1990, 2019))).settings["years"]
        '1990-2019'
        """
        return self._fitter(data, self.model, **self.options)

    @cached_property
    def m_array(self) -> FloatArray:
        return frozen(self.sample.link.m(self._predictor))

    @cached_property
    def _used_predictor(self) -> FloatArray:
        return np.where(self.sample.weights > 0, self._predictor, 0.0)

    @cached_property
    def moments(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """In each cell: the mean and the variance of the deaths, and the cumulant term of the log-likelihood."""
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
