"""The one fitter of the age-period-cohort family, and its result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_engine.checks import spans, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import ConvergenceWarning, MortalityError, warn
from mortality_engine.models.design import Design, lay_out
from mortality_engine.models.factor_forecast import HONOURED_OPTIONS, FactorForecast
from mortality_engine.models.identify import identified
from mortality_engine.models.likelihood import link_named
from mortality_engine.models.newton import Solution, maximise, starting_terms
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.models.structure import Structure
from mortality_engine.models.terms import Terms
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.threads import single_threaded

# The shares of the overall improvement that the cohort effect carries at each start.
_COHORT_SHARES = (0.0, 1.0, 2.0)
_SETTLING_STEPS = 4
_YOUNGEST_SMOOTH_AGE = 40  # below it, no line or parabola in age follows the rates
# A cohort term that spans more than this, on the scale of the predictor, only cancels an equally wild period term.
_WILDEST_COHORT_TERM = 12.0


class AgePeriodCohortFit(Fit):
    """A fitted `Structure`, with its terms by age, year and cohort."""

    projection_options = HONOURED_OPTIONS

    def __init__(
        self,
        structure: Structure,
        design: Design,
        terms: Terms,
        *,
        converged: bool,
        options: Mapping[str, object],
        notes: tuple[str, ...] = (),
    ) -> None:
        self._structure, self.design, self.terms = structure, design, identified(design, terms)
        if not design.years.all():
            unweighted = spans(design.sample.data.years[~design.years])
            notes += (f"With no weight in {unweighted}, the fitted rates of those years follow the trend.",)
        if design.has_cohort and not design.cohorts.all():
            notes += ("In the fitted rates, a cohort with no weight takes its neighbours' effect.",)
        super().__init__(
            design.sample,
            self.terms.predictor(),
            model=structure.name,
            formula=str(structure),
            n_parameters=design.n_parameters - bool(options.get("hunt_villegas")),
            converged=converged,
            options=options,
            notes=notes,
        )

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        design, terms = self.design, self.terms
        by_age = {"a": terms.static} if design.static else {}
        by_age |= {f"b{i}": loading for i, loading in enumerate(terms.loadings.T, 1)}
        by_year = {f"k{i}": index for i, index in enumerate(terms.indices, 1)}
        tables = {
            "age": pd.DataFrame(by_age, pd.Index(self.data.ages, name="age")),
            "period": pd.DataFrame(by_year, pd.Index(self.data.years, name="year")),
        }
        if design.has_cohort:
            tables["age"]["b0"] = terms.cohort_loading
            cohorts = pd.Index(design.sample.cohorts, name="cohort")
            tables["cohort"] = pd.DataFrame({"g": terms.cohort}, cohorts).loc[design.cohorts]
        return tables

    def _forecast(self, options: ProjectionOptions) -> FactorForecast:
        return FactorForecast.from_terms(self.design, self.terms, options, self._structure.cohort_arima)

    def refit(self, data: MortalityData) -> Fit:
        """The same model and options on all of `data`, starting from this fit where the cells are the same."""
        same = np.array_equal(data.ages, self.data.ages) and np.array_equal(data.years, self.data.years)
        with single_threaded():
            return fit_structure(self._structure, self.terms if same else None, data, **self.options)


def fit_structure(
    structure: Structure,
    start: Terms | None,
    data: MortalityData,
    /,
    *,
    link: str | None = None,
    clip: int = 0,
    hunt_villegas: bool | None = None,
    max_iterations: int = 60,
) -> AgePeriodCohortFit:
    """Fit by maximum likelihood.

    `hunt_villegas` forbids a linear trend in the cohort effect. With None it does so only when the fit cannot
    converge otherwise.
    """
    data.require_exposure(f"The model {structure.name}")
    structure = structure if link is None else replace(structure, link=link)
    design = lay_out(structure, Sample.from_data(data, link_named(structure.link)), clip)
    max_iterations = whole_number(max_iterations, "max_iterations", 1)
    options: dict[str, object] = {"link": structure.link, "clip": int(clip), "max_iterations": max_iterations}
    trades_trend = design.has_cohort and not design.is_linear and design.cohort_trends.shape[1] < 2
    if hunt_villegas and not trades_trend:
        raise MortalityError(f"hunt_villegas is for models such as rh and m2; '{structure.name}' does not need it.")

    notes: tuple[str, ...] = ()
    if not design.per_age and data.ages[0] < _YOUNGEST_SMOOTH_AGE:
        notes += (warn(f"'{structure.name}' is meant for ages 50 and over, and the fit starts at {data.ages[0]}."),)
    solution = None
    if start is not None and not hunt_villegas:
        solution = maximise(design, start, max_iterations)
    if trades_trend:
        if not (solution and solution.converged):
            solution, hunt_villegas, notes = _search(design, hunt_villegas, max_iterations)
        options["hunt_villegas"] = bool(hunt_villegas)
    elif not (solution and solution.converged):
        solution = maximise(design, None, max_iterations)
    if not solution.converged:
        message = (
            f"The {structure.name} fit did not converge in {solution.iterations} steps, so its rates are not the "
            "maximum of the likelihood. Narrow the ages, clip thin cohorts or choose a smaller model."
        )
        notes += (warn(message, ConvergenceWarning),)
    return AgePeriodCohortFit(
        structure, design, solution.terms, converged=solution.converged, options=options, notes=notes
    )


def _search(design: Design, constrain: bool | None, max_iterations: int) -> tuple[Solution, bool, tuple[str, ...]]:
    """The best maximum of a model that can trade a trend between period and cohort; and whether that was forbidden.

    Along that trade the likelihood is nearly flat and may have several peaks, so starts are spread along it.
    """
    trend = design.cohort_powers(2)[:, 1] * design.cohorts
    plain = starting_terms(design)
    level = (plain.loadings @ plain.indices)[np.ix_(design.ages, design.years)].mean(axis=0)
    improvement = (level[-1] - level[0]) / np.ptp(np.flatnonzero(design.years)) * trend * trend.size
    # A free cohort loading has nothing to act on until there is a cohort effect.
    unit_loading = replace(design, free_cohort=False)

    def settled(share: float) -> Terms:
        start = starting_terms(design, share * improvement) if share else plain
        for stage in (unit_loading, design) if design.free_cohort else (design,):
            start = maximise(stage, start, min(_SETTLING_STEPS, max_iterations), trend).terms
        return start

    runs: list[Solution] = []
    for share in () if constrain else _COHORT_SHARES:
        runs.append(maximise(design, settled(share), max_iterations))
        if _is_sound(design, runs[0]) and not design.free_cohort:
            break
    if peaks := [run for run in runs if _is_sound(design, run)]:
        best = min(peaks, key=lambda run: run.objective)
        if (gap := best.objective - min(run.objective for run in runs)) > 0.01:
            note = f"This is a local maximum: a run whose parameters ran away reached a deviance {gap:.2f} lower."
            return best, False, (note,)
        return best, False, ()
    if constrain is None or constrain:
        solution = maximise(design, settled(0.0), max_iterations, trend)
        if solution.converged or (constrain and _is_tame(design, solution.terms)):
            note = "Hunt and Villegas's (2015) constraint was used: the cohort effect has no linear trend."
            return solution, True, (note if constrain else warn(f"{note} The parameters ran away without it."),)
        runs.append(solution)
    if tame := [run for run in runs if _is_tame(design, run.terms)]:
        best = min(tame, key=lambda run: run.objective)
        return best, best is runs[-1] and constrain is None, ()
    # Runaway parameters fit a little better than these, and project to infinity.
    early = replace(maximise(design, settled(0.0), 1, trend), converged=False, iterations=runs[-1].iterations)
    cause = "The parameters ran away from every start."
    if any(run.converged for run in runs):
        cause = f"Every maximum found has a cohort term that spans over {_WILDEST_COHORT_TERM:g}, too wild to project."
    return early, constrain is not False, (f"{cause} These parameters are from an early step.",)


def _is_sound(design: Design, run: Solution) -> bool:
    """Whether a run converged, and to a cohort term of a believable size."""
    return run.converged and _is_tame(design, run.terms)


def _is_tame(design: Design, terms: Terms) -> bool:
    """Whether the cohort term spans a believable range on the log scale."""
    span = np.ptp(terms.cohort[design.cohorts]) * np.abs(terms.cohort_loading[design.ages]).max()
    return bool(span < _WILDEST_COHORT_TERM)
