"""The future of a model whose predictor is age loadings times period indices, plus a cohort effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import spans
from mortality_engine.dynamics.arima import Arima, Order
from mortality_engine.dynamics.process import IndexProcess, substream
from mortality_engine.dynamics.shocked import ShockedIndices
from mortality_engine.errors import warn
from mortality_engine.models.design import Design
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.terms import Terms
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.projection.period import PERIOD_OPTIONS, Period

HONOURED_OPTIONS = ("jump_off", "cohort_arima", *PERIOD_OPTIONS)
_THIN_COHORT = 3  # cells
_VAGUE_ERROR, _VAGUE_MULTIPLE = 0.05, 3  # a cohort's standard error must pass this, and so many times the median
_CACHED_RATES = 131_072  # so many predictors stay in the processor's cache, and each rate goes to memory once
_YEARS_CHECKED = 50  # for an infinite mean


@dataclass(frozen=True, eq=False)
class FactorForecast(Forecast):
    """The future of an age-period-cohort model: its age terms stay, and its indices and cohort effect move."""

    design: Design
    terms: Terms
    past: Period
    period: IndexProcess
    cohort: Arima | None
    shift: FloatArray  # by age: the observed less the fitted predictor, when jumping off from observed rates
    settings: Mapping[str, object]
    notes: tuple[str, ...]

    @classmethod
    def from_terms(
        cls,
        design: Design,
        terms: Terms,
        options: ProjectionOptions,
        default_order: Order,
        default_dynamics: str = "random_walk",
    ) -> "FactorForecast":
        """Estimate the dynamics of fitted terms, as the options of a projection ask."""
        sample = design.sample
        past = Period.from_indices(
            terms.indices, terms.loadings, sample.data.years, sample.year_weights, options, default_dynamics
        )
        future = past.future()
        settings, notes = {"jump_off": options.jump_off, **future.settings}, list(future.notes)
        if isinstance(future.process, ShockedIndices) and sample.link is LOG:
            notes += _infinite_means(future.process, terms.loadings, sample.data.ages)
        cohort = None
        if design.free_cohort:
            design, terms, said = _without_vague_cohorts(design, terms)
            notes += said
        if options.cohort_arima and not design.has_cohort:
            notes.append(warn("cohort_arima changes nothing, as the model has no cohort effect. Leave it out."))
        if design.has_cohort:
            settings["cohort_arima"] = order = options.cohort_arima or default_order
            first, last = np.flatnonzero(design.cohorts)[[0, -1]]
            cohort = Arima.estimate(terms.cohort[first : last + 1], order)
            notes.append(f"Cohorts born after {sample.cohorts[last]} follow ARIMA{cohort.order}.")
            if sample.sum_by_cohort(sample.weights > 0)[last] <= _THIN_COHORT:
                notes.append("The youngest cohorts rest on three cells or fewer; clip=3 would leave them out.")
        forecast = cls(design, terms, past, future.process, cohort, np.zeros(design.ages.size), settings, tuple(notes))
        return forecast._jumping_off(options.jump_off)

    def _jumping_off(self, jump_off: str) -> "FactorForecast":
        sample, data = self.design.sample, self.design.sample.data
        year = int(np.flatnonzero(self.past.weights == 1)[-1])
        note = f"The projection jumps off from the {jump_off} rates of {data.years[year]}"
        note += "." if year == data.years.size - 1 else ", the last year with full weight."
        if jump_off == "fitted":
            return replace(self, notes=(note, *self.notes))
        seen = (data.weights_array[:, year] > 0) & (sample.deaths[:, year] > 0)
        observed = sample.link.predictor(sample.deaths[seen, year] / data.exposure_array[seen, year])
        shift = np.zeros(seen.size)
        shift[seen] = observed - replace(self.terms, cohort=self._cohort_effects(0)).predictor()[seen, year]
        if not seen.all():
            note += f" With no deaths that year at age {spans(data.ages[~seen])}, the fitted rate is used there."
        return replace(self, shift=shift, notes=(note, *self.notes))

    def central(self, horizon: int) -> FloatArray:
        return self.design.sample.link.m(self._central_predictor(horizon))

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        if (covariance := self.period.covariance(horizon)) is None:
            if self.cohort or len(self.terms.indices) > 1:
                return super().quantiles(horizon, probabilities)
            return self._quantiles_of_one_index(horizon, probabilities)
        loadings = self.terms.loadings
        variance = np.einsum("xi,hij,xj->hx", loadings, covariance, loadings)
        if self.cohort:
            ahead = self.cohort.covariance(self._unknown_cohorts + horizon)[:, 0, 0]
            variance += self.terms.cohort_loading**2 * self._by_cell(np.append(np.zeros(self._known_cohorts), ahead))
        spread = ndtri(np.asarray(probabilities))[:, None, None] * np.sqrt(np.maximum(variance, 0))
        return self.design.sample.link.m(self._central_predictor(horizon) + spread)

    def _quantiles_of_one_index(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        """A rate's quantile is the index's own, or that of the other tail where the loading is negative."""
        loading = self.terms.loadings[:, 0]
        own, opposite = np.split(self.period.quantiles(horizon, [*probabilities, *(1 - p for p in probabilities)]), 2)
        return self.design.sample.link.m(
            self.terms.static + self.shift + loading * np.where(loading < 0, opposite, own)
        )

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        n_paths, terms, loadings = len(out), self.terms, self._all_loadings
        indices = np.ones((n_paths, horizon, len(loadings)))
        indices[:, :, 1:] = self.period.sample(horizon, n_paths, substream(seed, 0))
        if self.cohort:
            ahead = self.cohort.sample(self._unknown_cohorts + horizon, n_paths, substream(seed, 1))[:, :, 0]
            known = np.broadcast_to(terms.cohort[: self._known_cohorts], (n_paths, self._known_cohorts))
            cohorts = self._by_cell(np.hstack([known, ahead]))
        size, link = max(_CACHED_RATES // out[0].size, 1), self.design.sample.link
        scratch = np.empty(out[:size].shape)
        for first in range(0, n_paths, size):
            paths, predictor = slice(first, first + size), scratch[: n_paths - first]
            np.matmul(indices[paths].reshape(-1, len(loadings)), loadings, out=predictor.reshape(-1, out.shape[2]))
            if self.cohort:
                predictor += terms.cohort_loading * cohorts[paths]
            link.m(predictor, out=out[paths])

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        sample, terms = self.design.sample, self.terms
        years = pd.Index(sample.data.years, name="year")
        frames = {
            f"k{i + 1}": fan(pd.Series(index, years), self.period, i, horizon, level)
            for i, index in enumerate(terms.indices)
        }
        if self.cohort:
            born = pd.Index(sample.cohorts[: self._known_cohorts][-self.cohort.series.size :], name="cohort")
            frames["g"] = fan(
                pd.Series(self.cohort.series, born), self.cohort, 0, self._unknown_cohorts + horizon, level
            )
        return frames

    @cached_property
    def _all_loadings(self) -> FloatArray:
        """The static term rides along as one more index, equal to 1, which saves a pass over the rates."""
        return np.vstack([self.terms.static + self.shift, self.terms.loadings.T])

    @property
    def _known_cohorts(self) -> int:
        return int(np.flatnonzero(self.design.cohorts)[-1]) + 1

    @property
    def _unknown_cohorts(self) -> int:
        """The youngest cohorts in the data that had no weight; they are forecast like the unborn."""
        return self.design.cohorts.size - self._known_cohorts

    def _cohort_effects(self, horizon: int) -> FloatArray:
        if not self.cohort:
            return self.terms.cohort
        return np.append(self.terms.cohort[: self._known_cohorts], self.cohort.central(self._unknown_cohorts + horizon))

    def _by_cell(self, by_cohort: FloatArray) -> FloatArray:
        """Values by cohort, on the last axis, as a view by future year and age."""
        design = self.design
        return sliding_window_view(by_cohort[..., design.years.size :], design.ages.size, axis=-1)[..., ::-1]

    def _central_predictor(self, horizon: int) -> FloatArray:
        terms = self.terms
        predictor = self.period.central(horizon) @ terms.loadings.T + terms.static + self.shift
        if self.cohort:
            predictor += terms.cohort_loading * self._by_cell(self._cohort_effects(horizon))
        return np.asarray(predictor)


def _without_vague_cohorts(design: Design, terms: Terms) -> tuple[Design, Terms, list[str]]:
    """A cohort seen only at ages where a free loading is near zero can have any effect, and would wreck the forecast.

    Its error is measured on the predictor, at the most loaded age.
    """
    sample, loading = design.sample, terms.cohort_loading
    information = sample.sum_by_cohort(sample.weights * sample.deaths * loading[:, None] ** 2)
    error = np.abs(loading).max() / np.sqrt(np.maximum(information, 1e-300))
    known = design.cohorts & (error <= max(_VAGUE_ERROR, _VAGUE_MULTIPLE * np.median(error[design.cohorts])))
    if not (vague := design.cohorts & ~known).any():
        return design, terms, []
    bridged = np.interp(np.arange(known.size), np.flatnonzero(known), terms.cohort[known])
    note = f"The effects of cohorts {spans(sample.cohorts[vague])} are too vague to project, and are set aside."
    return replace(design, cohorts=known), replace(terms, cohort=bridged), [note]


def _infinite_means(process: ShockedIndices, loadings: FloatArray, ages: IntArray) -> list[str]:
    """m is the exponential of a shock times a loading, so its mean is finite only if the tail falls faster."""
    up, down = process.law.tail_rates
    effects = (loadings * process.loadings) @ process.normal.responses(_YEARS_CHECKED)[:, -1]
    if not (infinite := ((effects >= up) | (-effects >= down)).any(axis=1)).any():
        return []
    return [
        warn(
            f"The law's tail is so heavy that the mean of m is infinite at age {spans(ages[infinite])}. Rely on "
            "medians and quantiles of m. Prices are not affected, since q is at most 1."
        )
    ]


def fan(history: "pd.Series[float]", process: IndexProcess, column: int, horizon: int, level: float) -> pd.DataFrame:
    lower, central, upper = process.quantiles(horizon, ((1 - level) / 2, 0.5, (1 + level) / 2))[:, :, column]
    ahead = pd.Index(history.index[-1] + np.arange(1, horizon + 1), name=history.index.name)
    future = pd.DataFrame({"central": central, "lower": lower, "upper": upper}, ahead)
    return pd.concat([history.to_frame("fitted"), future])
