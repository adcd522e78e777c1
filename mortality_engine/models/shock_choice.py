"""The evidence for choosing a shock law: how each fits the past steps, and how its paths fare on years held back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, whole_number
from mortality_engine.dynamics.names import HISTORY_OPTIONS, LAW_TITLES, law_name
from mortality_engine.dynamics.shocks.fitting import FEWEST_STEPS, ShockFit, checked_steps, fitted
from mortality_engine.errors import MortalityError, collected_warnings
from mortality_engine.models.ensemble.result import EnsembleFit
from mortality_engine.models.factor_forecast import FactorForecast
from mortality_engine.models.result import Fit
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.projection.period import Period
from mortality_engine.projection.scenarios import BLOCK
from mortality_engine.tasks import map_tasks, tracked

USUAL_HOLDOUT = 5
_MEASURES = ("n_parameters", "loglik", "aic", "bic", "ks", "ks_pvalue")
_PERCENTILES = {"5%": 0.05, "10%": 0.1, "median": 0.5, "90%": 0.9, "95%": 0.95}


@dataclass(frozen=True, eq=False)
@shown_as("table")
class ShockComparison:
    """Shock laws fitted to the same yearly steps, as `me.compare_shocks` returns them.

    Attributes
    ----------
    steps
        The steps of the index.
    fits
        Each law's fit by name, as `fit_shocks` returns it.
    settings
        The options in force that decided what the steps were.

    Examples
    --------
    >>> import mortality_engine as me
    >>> comparison = me.compare_shocks(me.fit(me.synthetic_data(), ages=(55, 89)), ["normal", "nig"])
    >>> comparison.table["n_parameters"].sort_index().to_dict()
    {'nig': 4, 'normal': 2}
    """

    steps: "pd.Series[float]"
    fits: Mapping[str, ShockFit]
    settings: Mapping[str, object]
    _fit: Fit | None

    @property
    def best(self) -> str:
        """The law with the least BIC."""
        return min(self.fits, key=lambda name: self.fits[name].bic)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each law, ranked by BIC."""
        rows = {law: {name: getattr(fit, name) for name in _MEASURES} for law, fit in self.fits.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("law")
        table["rank"] = table["bic"].rank(method="min").astype(int)
        table["converged"] = [fit.converged for fit in self.fits.values()]
        table["on_bound"] = [", ".join(fit.on_bound) for fit in self.fits.values()]
        return table.sort_values("rank", kind="stable")

    @property
    def notes(self) -> tuple[str, ...]:
        """The verdict in words, then cautions about the fits."""
        best, normal = self.fits[self.best], fitted(checked_steps(self.steps), "normal")
        if best.bic < normal.bic:
            verdict = f"The least BIC is that of {self.best}, {normal.bic - best.bic:.1f} below the normal law's."
        elif set(self.fits) != {"normal"}:
            verdict = f"These {normal.steps.size} steps do not support jumps or heavy tails: normal has the least BIC."
        else:
            verdict = "Only the normal law was fitted."
        caution = "The laws were fitted to these same steps, so the Kolmogorov-Smirnov p-values are too high."
        return verdict, *(note for fit in self.fits.values() for note in fit.cautions), caution

    def summary(self) -> "pd.Series[Any]":
        """The moments of the steps, and two tests of normality. Kurtosis is 3 for the normal law.

        Examples
        --------
        >>> import mortality_engine as me
        >>> comparison = me.compare_shocks(me.fit(me.synthetic_data(), ages=(55, 89)), ["normal", "nig"])
        >>> comparison.summary()["n_steps"]
        90
        """
        from scipy import stats

        steps = self.steps.dropna().to_numpy()
        moments = {"n_steps": steps.size, "mean": steps.mean(), "sd": steps.std(ddof=1), "skewness": stats.skew(steps)}
        moments["kurtosis"] = stats.kurtosis(steps, fisher=False)
        for name, test in (("jarque_bera", stats.jarque_bera(steps)), ("shapiro_wilk", stats.shapiro(steps))):
            moments |= {name: test.statistic, f"{name}_pvalue": test.pvalue}
        return pd.Series(moments, dtype=object)

    def densities(self) -> pd.DataFrame:
        """Each law's density over the range of the steps. "observed" is their histogram, at its classes' middles.

        Examples
        --------
        >>> import mortality_engine as me
        >>> comparison = me.compare_shocks(me.fit(me.synthetic_data(), ages=(55, 89)), ["normal", "nig"])
        >>> list(comparison.densities())
        ['observed', 'normal', 'nig']
        """
        steps = self.steps.dropna().to_numpy()
        width = max(2 * np.ptp(np.quantile(steps, [0.25, 0.75])) / steps.size ** (1 / 3), np.ptp(steps) / 60)
        heights, edges = np.histogram(steps, int(np.ceil(np.ptp(steps) / width)), density=True)
        points = np.linspace(edges[0], edges[-1], 6 * heights.size + 1)
        observed = np.full(points.size, np.nan)
        observed[3::6] = heights
        curves = {name: fit.law.pdf(points) for name, fit in self.fits.items()}
        return pd.DataFrame({"observed": observed, **curves}, pd.Index(points, name="step"))

    def quantiles(self) -> pd.DataFrame:
        """For a QQ chart: the steps in rising order, beside each law's quantiles at (i - 0.5) / n.

        Examples
        --------
        >>> import mortality_engine as me
        >>> comparison = me.compare_shocks(me.fit(me.synthetic_data(), ages=(55, 89)), ["normal", "nig"])
        >>> comparison.quantiles().shape
        (90, 2)
        """
        steps = np.sort(self.steps.dropna().to_numpy())
        probabilities = (np.arange(steps.size) + 0.5) / steps.size
        columns = {name: fit.law.ppf(probabilities) for name, fit in self.fits.items()}
        return pd.DataFrame(columns, pd.Index(steps, name="observed"))

    def path_errors(self, holdout: int = USUAL_HOLDOUT, scenarios: int = 1000, seed: int = 1) -> pd.DataFrame:
        """How far each law's simulated paths fall from years that were held back.

        Parameters
        ----------
        holdout
            The number of last years with weight to score. Model and law are fitted again without them.
        scenarios, seed
            How many paths, and their seed.

        Returns
        -------
        pandas.DataFrame
            By law, percentiles of each path's MAPE of m. Cells with no weight or no deaths are not scored.

        Examples
        --------
        >>> import mortality_engine as me
        >>> comparison = me.compare_shocks(me.fit(me.synthetic_data(), ages=(55, 89)), ["normal", "nig"])
        >>> list(comparison.path_errors(holdout=5, scenarios=250))
        ['5%', '10%', 'median', '90%', '95%']
        """
        if (fit := self._fit) is None:
            raise MortalityError("The errors of paths need death rates: compare the laws on a fit, not on its steps.")
        weights = fit.data.weights
        left_out: Any = self.settings.get("intervention_years", ())
        years = [year for year in fit.data.years.tolist() if weights[year].any() and year not in left_out]
        if (holdout := whole_number(holdout, "The holdout", 1)) >= len(years) - FEWEST_STEPS:
            raise MortalityError(
                f"Holding back {holdout} of {len(years)} years leaves too few to fit a law. Widen the years."
            )
        early = fit.refit(fit.data.select(years=(None, years[-holdout - 1])))
        options = {name: value for name, value in self.settings.items() if name in fit.projection_options}
        if isinstance(lookback := options.get("lookback"), int):
            options["lookback"] = min(lookback, early.data.years.size)
        scored = fit.data.m.where((weights > 0) & (fit.data.m > 0))[years[-holdout:]]
        observed = scored.reindex(columns=range(years[-holdout - 1] + 1, years[-1] + 1)).to_numpy()
        errors = partial(_path_errors, early, options, observed, scenarios, seed)
        rows = map_tasks(errors, list(self.fits), "Simulating")
        return pd.DataFrame(rows, pd.Index(list(self.fits), name="law"), list(_PERCENTILES))


def compare_shocks(source: Fit | ArrayLike, laws: Sequence[str] | None = None, **options: object) -> ShockComparison:
    """Fit several laws to the yearly shocks of mortality, to choose among them.

    Parameters
    ----------
    source
        A fit, whose level index gives the shocks; or the yearly steps of any index.
    laws
        Names, as in `fit_shocks`. By default, all that the dynamics allow.
    **options
        With a fit, those of `Fit.project` that decide what the past shocks were: ``dynamics``, ``period_arima``,
        ``trend_weight``, ``lookback`` and ``intervention_years``.

    Returns
    -------
    ShockComparison
        Its `table` ranks the laws by BIC, and the first of its `notes` is the verdict.

    Examples
    --------
    >>> import mortality_engine as me
    >>> comparison = me.compare_shocks(me.fit(me.synthetic_data(), ages=(55, 89)), ["normal", "nig"])
    >>> list(comparison.table.columns[:4])
    ['n_parameters', 'loglik', 'aic', 'bic']
    """
    steps, settings = _index_steps(source, options)
    on_a_walk = settings.get("dynamics", "random_walk") == "random_walk"
    if laws is None:
        laws = [name for name in LAW_TITLES if on_a_walk or name != "kou_transitory"]
    if not (names := list(dict.fromkeys(map(law_name, [laws] if isinstance(laws, str) else laws)))):
        raise MortalityError(f"Name at least one law, of: {', '.join(LAW_TITLES)}.")
    if "kou_transitory" in names and not on_a_walk:
        raise MortalityError("Transitory jumps sit on a random walk. Set dynamics to random_walk, or leave them out.")
    fits = {name: fitted(checked_steps(steps), name) for name in tracked(names, "Fitting laws")}
    return ShockComparison(steps, fits, settings, source if isinstance(source, Fit) else None)


def _index_steps(
    source: Fit | ArrayLike, options: Mapping[str, object]
) -> tuple["pd.Series[float]", dict[str, object]]:
    """The yearly steps that the laws are fitted to, and the options in force."""
    given = {choice(name, HISTORY_OPTIONS, "option"): value for name, value in options.items() if value is not None}
    if not isinstance(source, Fit):
        if given:
            raise MortalityError(f"{', '.join(given)} is for a fit. Steps are taken as they are given.")
        return pd.Series(checked_steps(source), name="step"), {}
    if "shocks" not in source.projection_options:
        raise MortalityError(f"'{source.model}' takes no shock law. Use a model such as lc, cbd or mtm.")
    past = _past(source, ProjectionOptions.given(given, source.projection_options, source.model))
    steps = pd.Series(past.steps(), pd.Index(source.data.years, name="year"), name="step")
    return steps.iloc[1:], {name: value for name, value in past.future().settings.items() if name in HISTORY_OPTIONS}


def _past(fit: Fit, options: ProjectionOptions) -> Period:
    """The history of a fit's period indices. Outside the age-period-cohort family, a law drives the first index."""
    if isinstance(fit, EnsembleFit):
        level, weights = fit._shock_history()
        return Period.from_indices(np.nan_to_num(level)[None], np.ones((1, 1)), fit.data.years, weights, options)
    if isinstance(forecast := fit._forecast(options), FactorForecast):
        return forecast.past
    first = fit.parameters["period"].to_numpy(np.float64).T[:1]
    if not first.size:
        raise MortalityError(f"This {fit.model} fit has no period index, and so no shocks. Widen the years.")
    return Period.from_indices(first, np.ones((1, 1)), fit.data.years, fit.sample.year_weights, options)


def _path_errors(
    fit: Fit, options: Mapping[str, Any], observed: FloatArray, n_paths: int, seed: int, law: str
) -> FloatArray:
    """Percentiles of the MAPE of paths under one law, against the `observed` rates."""
    with collected_warnings():  # the comparison's notes already speak of each law
        scenarios = fit.project(observed.shape[1], shocks=law, **options).simulate(n_paths, seed)
    block, errors = np.empty((BLOCK, *observed.T.shape)), []
    for start in range(0, scenarios.n_paths, BLOCK):
        scenarios.fill_block(start, observed.shape[1], block)
        errors.append(np.nanmean(np.abs(block / observed.T - 1), axis=(1, 2)))
    return np.quantile(np.concatenate(errors)[: scenarios.n_paths], list(_PERCENTILES.values()))
