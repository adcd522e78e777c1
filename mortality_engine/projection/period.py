"""From the options of a projection to the law of the period indices: which years, which dynamics, which shocks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.dynamics.arima import Arima
from mortality_engine.dynamics.coupled import CoupledIndices
from mortality_engine.dynamics.names import HISTORY_OPTIONS, LAW_TITLES
from mortality_engine.dynamics.process import IndexProcess, SingleIndex
from mortality_engine.dynamics.random_walk import RandomWalk, SingleWalk
from mortality_engine.dynamics.shocked import ShockedIndices
from mortality_engine.dynamics.shocks.fitting import LAWS, checked_parameters, fitted, parameter_names
from mortality_engine.dynamics.shocks.law import ShockLaw
from mortality_engine.dynamics.shocks.transitory import TransitoryKou
from mortality_engine.dynamics.weighted_trend import WeightedTrend
from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.options import FittedParameters, ProjectionOptions

PERIOD_OPTIONS = (*HISTORY_OPTIONS, "drift_uncertainty", "extra_volatility", "shocks", "shock_parameters")
USUAL_TREND_WEIGHT = 5.0
_WILDEST_YEAR = 0.5  # a standard deviation of log rates; three times that of French men through both world wars


@dataclass(frozen=True, eq=False)
class Period:
    """The past of the period indices, as the options read it."""

    indices: FloatArray  # shaped (index, year)
    loadings: FloatArray  # shaped (age, index)
    years: IntArray
    weights: FloatArray  # of each year, for the dynamics
    options: ProjectionOptions

    @classmethod
    def from_indices(
        cls,
        indices: FloatArray,
        loadings: FloatArray,
        years: IntArray,
        weights: FloatArray,
        options: ProjectionOptions,
        default_dynamics: str = "random_walk",
    ) -> "Period":
        """Read fitted indices as the options ask. An intervention year gets no weight, which acts as a dummy would."""
        held = f"{years[0]}-{years[-1]}"
        if options.intervention_years:
            inside = [year for year in options.intervention_years if years[0] <= year <= years[-1]]
            if outside := set(options.intervention_years) - set(inside):
                warn(
                    f"The intervention years {spans(outside)} are outside the fitted years {held}, and have no effect."
                )
            weights = np.where(np.isin(years, inside), 0.0, weights)
        if options.lookback:
            if options.lookback > years.size:
                raise MortalityError(f"A lookback of {options.lookback} years is longer than {held}. Shorten it.")
            weights = np.where(years > years[-1] - options.lookback, weights, 0.0)
        if np.count_nonzero(weights) < 3:
            raise MortalityError(
                f"The dynamics need 3 years with weight, and have {np.count_nonzero(weights)}. "
                "Lengthen the lookback, or name fewer intervention years."
            )
        if options.dynamics is None:
            options = replace(options, dynamics=default_dynamics)
        return cls(indices, loadings, years, weights / weights.max(), options)

    @property
    def level(self) -> int:
        """The index that moves all ages the same way, and so takes the trend and the shock law."""
        agreement = np.abs(self.loadings.sum(axis=0)) / np.abs(self.loadings).sum(axis=0)
        return int(np.argmax(agreement >= min(0.5, agreement.max())))

    def steps(self) -> FloatArray:
        """What a shock law describes, by year: a random walk's steps, or other dynamics' one-year errors."""
        return _steps(self._part(self.level))[0]

    def future(self) -> "PeriodFuture":
        """Estimate the dynamics and the law of the shocks."""
        options = self.options
        settings = {name: getattr(options, name) for name in PERIOD_OPTIONS if getattr(options, name)}
        settings = {"drift_uncertainty": False, "dynamics": options.dynamics, "shocks": options.shocks} | settings
        is_normal = options.shocks == "normal" and not options.shock_parameters
        notes = self._year_notes()
        if options.dynamics == "random_walk" and is_normal and not options.extra_volatility:
            walk = RandomWalk.estimate(self.indices.T, self.weights, drift_uncertainty=options.drift_uncertainty)
            return PeriodFuture(walk, settings, (self._described([]), *notes))
        parts = [self._part(i) for i in range(len(self.indices))]
        normal = CoupledIndices.from_parts(parts, self.level, options.extra_volatility)
        notes = (self._described(parts), *notes)
        if options.dynamics == "arima":
            settings.setdefault("period_arima", "auto")
        if options.dynamics == "trend":
            settings.setdefault("trend_weight", USUAL_TREND_WEIGHT)
        if is_normal:
            return PeriodFuture(normal, settings, notes)
        process, parameters, remarks = self._shocked(normal)
        return PeriodFuture(process, settings | {"shock_parameters": parameters}, (*notes, *remarks))

    def _shocked(self, normal: CoupledIndices) -> tuple[ShockedIndices, dict[str, float], tuple[str, ...]]:
        """The indices under the chosen shock law, that law's parameters, and notes."""
        steps, drift = _steps(normal.parts[self.level])
        earlier, name = self.options.shock_parameters, self.options.shocks
        given = checked_parameters(earlier, name)
        law, notes = self._law(steps, drift, given)
        process = ShockedIndices.from_normal(normal, law, drift).after(steps, self.weights)
        if abs(jump := process.last_jump[0]) > 0.5 * law.parameters.get("volatility", np.inf):
            notes += (f"The last year is read as holding a jump of {jump:.3g}, which the projection reverses.",)
        if given:
            notes += (self._units(law),)
        lasting_drift = float(drift - jump / np.ptp(self.years[self.weights > 0]))
        if isinstance(earlier, FittedParameters):
            law = law.shifted(lasting_drift - earlier.index_drift)
            process = ShockedIndices.from_normal(normal, law, drift).after(steps, self.weights)
        elif parameter_names(name)[0] in given:
            return process, law.parameters, notes
        parameters = FittedParameters(law.parameters)
        parameters.index_drift = lasting_drift
        return process, parameters, notes

    def _part(self, index: int) -> SingleIndex:
        """One index's dynamics, estimated alone."""
        options, series = self.options, self.indices[index]
        if options.dynamics == "arima":
            # A level index that passed for stationary would have its improvement undone.
            allowed = (1, 2) if index == self.level else (0, 1, 2)
            order, uncertain = options.period_arima or "auto", options.drift_uncertainty
            return Arima.estimate(series, order, self.weights, drift_uncertainty=uncertain, differences=allowed)
        if options.dynamics == "trend" and index == self.level:
            return WeightedTrend.estimate(series, self.weights, options.trend_weight or USUAL_TREND_WEIGHT)
        return SingleWalk.estimate(series, self.weights, drift_uncertainty=options.drift_uncertainty)

    def _law(self, steps: FloatArray, drift: float, given: dict[str, float]) -> tuple[ShockLaw, tuple[str, ...]]:
        name, kind = self.options.shocks, LAWS[self.options.shocks]
        if kind is TransitoryKou and self.options.dynamics != "random_walk":
            raise MortalityError(
                f"Transitory jumps sit on a random walk, not on '{self.options.dynamics}'. Set dynamics to random_walk."
            )
        names = parameter_names(name)
        note = f"The shocks of k{self.level + 1} follow the law {name} ({LAW_TITLES[name]})"
        if len(given) == len(names):
            return kind(**given), (f"{note}, with the parameters given.",)
        fit = fitted(steps, name, given)
        law = fit.law
        if kind is not TransitoryKou and names[0] not in given:
            # The steps beside a year with no weight are not among those fitted, and the drift should not lose them.
            # Jumps set by hand may be more than the past shows, and then their mean adds to the drift.
            law = law.shifted(drift - (float(fit.steps.mean()) if given else law.mean))
        note += f", fitted to {fit.steps.size} years" + (f" with {', '.join(given)} set by hand." if given else ".")
        return law, (note, *map(warn, fit.notes))

    def _units(self, law: ShockLaw) -> str:
        """Parameters carried over from another model's index can be out by a factor of the number of ages."""
        unit = float(np.abs(self.loadings[:, self.level]).mean())
        note = f"The law is in the units of k{self.level + 1}: a shock of 1 moves log rates by about {unit:.3g}."
        if (spread := unit * np.sqrt(law.variance)) > _WILDEST_YEAR:
            return warn(f"{note} So they would move by {spread:.3g} in a usual year. Check the parameters' scale.")
        return note

    def _described(self, parts: list[SingleIndex]) -> str:
        """A sentence that names the dynamics."""
        if self.options.dynamics == "arima":
            orders = (f"k{i} follows ARIMA{part.order}" for i, part in enumerate(parts, 1) if isinstance(part, Arima))
            return f"Of the period indices, {', '.join(orders)}."
        if self.options.dynamics == "trend":
            others = " The other indices follow a random walk with drift." * (len(parts) > 1)
            if self.options.drift_uncertainty:
                others += " drift_uncertainty adds nothing to the trend, whose slope is already uncertain."
            return (
                f"The index k{self.level + 1} follows a weighted linear trend, fitted again each year. It starts from "
                f"that line, not from its own last value.{others}"
            )
        return "The period indices follow a random walk with drift."

    def _year_notes(self) -> tuple[str, ...]:
        options, notes = self.options, []
        if options.lookback:
            notes.append(f"The dynamics are estimated on {self.years[-options.lookback]}-{self.years[-1]}.")
        window = self.years > self.years[-1] - (options.lookback or self.years.size)
        if options.intervention_years and (chosen := np.isin(self.years, options.intervention_years) & window).any():
            series, known = self.indices[self.level], self.years[self.weights > 0]
            beyond = self.years - self.years.clip(known[0], known[-1])
            usual = np.interp(self.years, known, series[self.weights > 0])
            usual += beyond * RandomWalk.estimate(series[:, None], self.weights).drift
            effects = zip(self.years[chosen], (series - usual)[chosen], strict=True)
            notes.append(
                "Intervention years count in neither drift, shocks nor jump-off. Against the years around them, "
                f"k{self.level + 1} moved by {', '.join(f'{effect:+.3g} in {year}' for year, effect in effects)}."
            )
        return tuple(notes)


@dataclass(frozen=True, eq=False)
class PeriodFuture:
    """The process that the period indices follow, with its settings and notes."""

    process: IndexProcess
    settings: Mapping[str, object]
    notes: tuple[str, ...]


def _steps(part: SingleIndex) -> tuple[FloatArray, float]:
    """The steps that a shock law is fitted to, and the mean that the dynamics give them."""
    return (part.steps, part.walk.drift.item()) if isinstance(part, SingleWalk) else (part.past_shocks(), 0.0)
