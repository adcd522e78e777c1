"""One population's fit by `auto`, alone or in a group."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import spans
from mortality_engine.errors import ConvergenceWarning, warn
from mortality_engine.models.ensemble.forecast import EnsembleForecast
from mortality_engine.models.ensemble.jumps import jump_law
from mortality_engine.models.ensemble.kalman import Outlook
from mortality_engine.models.ensemble.members import PASSING_BY_CELL, Volatility
from mortality_engine.models.ensemble.years import overall_level
from mortality_engine.models.jump_off import observed_shift
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.projection.options import ProjectionOptions

_WIDE_SCATTER = 4.0  # times the usual


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the filters found for one population. Rates are log m, shaped (age, year)."""

    underlying: FloatArray  # without the passing effects
    fitted: FloatArray
    outlooks: tuple[Outlook, ...]  # one for each member
    members: pd.DataFrame  # with the column weight
    volatility: Volatility
    effective_parameters: Callable[[], float]
    converged: bool


class EnsembleFit(Fit):
    projection_options = ("jump_off", "drift_uncertainty", "shocks", "shock_parameters")
    _projects_parameter_error = True

    def __init__(
        self, sample: Sample, estimate: Estimate, formula: str, options: Mapping[str, object], notes: tuple[str, ...]
    ) -> None:
        self._estimate, self._shares, spread = estimate, estimate.members["weight"].to_numpy(), estimate.volatility
        notes += (
            f"Lasting yearly changes are taken as {spread.step:.1f} times their usual size, and passing ones as "
            f"{spread.passing:.1f} times.",
        )
        if spread.scatter > _WIDE_SCATTER:
            notes += (
                f"Single cells scatter by {spread.scatter * PASSING_BY_CELL:.1%} beyond chance, and the intervals "
                "allow for it. Misreported ages, a wrong cell or duplicate policies may be the cause.",
            )
        if unseen := sample.data.ages[~(sample.weights * sample.deaths).any(axis=1)].tolist():
            notes += (warn(f"With no deaths to fit at age {spans(unseen)}, the rates there rest on the other ages."),)
        if not estimate.converged:
            notes += (warn("The auto fit did not converge. Leave out the ages with few deaths.", ConvergenceWarning),)
        super().__init__(
            sample,
            estimate.fitted,
            model="auto",
            formula=formula,
            n_parameters=estimate.effective_parameters,
            converged=estimate.converged,
            options=options,
            notes=notes,
        )

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """The members with their weights; and by age and by year, a summary of the fitted rates."""
        data, logs = self.data, self._predictor
        coming = np.tensordot(self._shares, [outlook.means(11) for outlook in self._estimate.outlooks], 1)
        by_age = {"a": logs.mean(axis=1) - logs.mean(), "improvement": (coming[0] - coming[10]) / 10}
        by_year = {"k": logs.mean(axis=0), "weight": self.sample.year_weights}
        return {
            "members": self._estimate.members.copy(),
            "age": pd.DataFrame(by_age, pd.Index(data.ages, name="age")),
            "period": pd.DataFrame(by_year, pd.Index(data.years, name="year")),
        }

    def _chosen(self, options: Mapping[str, object]) -> ProjectionOptions:
        """Unlike other models, it has `drift_uncertainty` unless that is turned off."""
        given = {name: value for name, value in options.items() if value is not None}
        return super()._chosen({"drift_uncertainty": True, **given})

    def _shock_history(self) -> tuple[FloatArray, FloatArray]:
        """The overall level that a shock law is fitted to, and each year's weight before outliers lost theirs."""
        given = Sample.from_data(self.data, LOG)
        return overall_level(given), given.year_weights

    def _forecast(self, options: ProjectionOptions) -> EnsembleForecast:
        outlooks, last_year = self._estimate.outlooks, self.data.years[-1]
        shift = np.zeros(self.data.ages.size)
        start = f"The projection jumps off from the underlying rates of {last_year}, without its passing effect."
        if options.jump_off == "observed":
            shift, start = observed_shift(self.sample, self._estimate.underlying)
        risks = "The intervals and scenarios include the error of the parameters, of the trend and of the model."
        if not options.drift_uncertainty:
            outlooks = tuple(outlook.with_known_trends() for outlook in outlooks)
            risks = "The trend is taken as known, so the intervals and scenarios are too narrow far ahead."
        settings: dict[str, object] = {"jump_off": options.jump_off, "drift_uncertainty": options.drift_uncertainty}
        law, notes = None, tuple[str, ...]()
        if options.shocks != "normal" or options.shock_parameters:
            level, weights = self._shock_history()
            law, notes = jump_law(np.diff(np.where(weights == 1, level, np.nan)), options)
            settings |= {"shocks": options.shocks, "shock_parameters": law and law.parameters}
        fitted = self._frame(self._predictor)
        return EnsembleForecast(fitted, outlooks, self._shares, shift, settings, (start, risks, *notes), law)
