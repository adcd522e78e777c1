"""Li and Lee's (2005) model as the Dutch and Belgian standards fit it: a common trend, and deviations that settle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import counted, spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.dynamics.autoregression import LARGEST_PERSISTENCE, Autoregressions
from mortality_engine.errors import Caution, ConvergenceWarning, MortalityError, warn
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit, fit_structure
from mortality_engine.models.factor_forecast import fan
from mortality_engine.models.groups.populations import Populations, naming
from mortality_engine.models.jump_off import observed_shift
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.models.structure import STRUCTURES
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions

_SPARE_STEPS = 3  # beyond one for each index, or their covariance is singular


@dataclass(frozen=True, eq=False)
class _Factor:
    """One Lee-Carter term, level(x) + loading(x) index(t). Its index runs to the group's last year."""

    by_age: pd.DataFrame  # level and loading
    by_year: pd.DataFrame  # index and weight
    fit: AgePeriodCohortFit

    @classmethod
    def fitted(cls, data: MortalityData, last_year: int, max_iterations: int) -> "_Factor":
        fit = fit_structure(STRUCTURES["lc"], None, data, max_iterations=max_iterations)
        terms, later = fit.terms, np.arange(1, last_year - data.years[-1] + 1)
        index = terms.indices[0]
        # The standards carry the index on by its mean slope, and count those years as data.
        by_year = {
            "index": np.append(index, index[-1] + np.diff(index).mean() * later),
            "weight": np.append(fit.sample.year_weights, np.ones(later.size)),
        }
        return cls(
            pd.DataFrame({"level": terms.static, "loading": terms.loadings[:, 0]}, data.ages),
            pd.DataFrame(by_year, np.arange(data.years[0], last_year + 1)),
            fit,
        )

    def at(self, data: MortalityData) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The level, the loading and the index at the ages and years of `data`."""
        level, loading = self.by_age.loc[data.ages].to_numpy().T
        return level, loading, self.by_year.loc[data.years, "index"].to_numpy()

    def log_m(self, data: MortalityData) -> FloatArray:
        level, loading, index = self.at(data)
        return np.asarray(level[:, None] + np.outer(loading, index))


class LiLeeFit(Fit):
    """One population of a Li-Lee group."""

    projection_options = ("jump_off", "drift_uncertainty")

    def __init__(
        self,
        data: MortalityData,
        factors: tuple[_Factor, _Factor],
        process: Autoregressions,
        columns: list[int],
        notes: tuple[str, ...],
    ) -> None:
        """`factors` are the common one and the population's own, and `columns` their places in the `process`."""
        self._factors, self._process, self._columns = factors, process, columns
        common, own = factors
        sample = Sample.from_data(data, LOG)
        super().__init__(
            Sample(data, LOG, sample.deaths, sample.exposure, own.fit.sample.weights, own.fit.notes),
            common.log_m(data) + own.log_m(data),
            model="li_lee",
            formula="log m(x, t) = A(x) + B(x) K(t) + a(x) + b(x) k(t)",
            n_parameters=own.fit.n_parameters,
            converged=common.fit.converged and own.fit.converged and process.converged,
            options={"max_iterations": own.fit.options["max_iterations"]},
            notes=notes,
        )

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """The terms by age and by year, and the dynamics: index(t + 1) = constant + persistence index(t) + a shock."""
        (*common, big_k), (*own, small_k) = (factor.at(self.data) for factor in self._factors)
        process = self._process
        dynamics = {
            "constant": process.constant,
            "persistence": process.persistence,
            "volatility": np.sqrt(process.shock_covariance.diagonal()),
        }
        return {
            "age": pd.DataFrame(dict(zip("ABab", (*common, *own), strict=True)), pd.Index(self.data.ages, name="age")),
            "period": pd.DataFrame({"K": big_k, "k": small_k}, pd.Index(self.data.years, name="year")),
            "dynamics": pd.DataFrame(dynamics).iloc[self._columns].set_axis(pd.Index(["K", "k"], name="index")),
        }

    def _forecast(self, options: ProjectionOptions) -> Forecast:
        by_age, process = self.parameters["age"], self._process
        static = (by_age["A"] + by_age["a"]).to_numpy()
        note = "The projection jumps off from the fitted rates of the last year with full weight."
        if options.jump_off == "observed":
            shift, note = observed_shift(self.sample, self._predictor)
            static = static + shift
        loadings = np.zeros((static.size, process.start.size))
        loadings[:, self._columns] = by_age[["B", "b"]].to_numpy()
        histories = {
            name: (column, factor.by_year["index"].rename_axis("year"))
            for name, column, factor in zip("Kk", self._columns, self._factors, strict=True)
        }
        return _LiLeeForecast(
            static,
            loadings,
            process if options.drift_uncertainty else process.with_known_drift(),
            histories,
            {"jump_off": options.jump_off, "drift_uncertainty": options.drift_uncertainty},
            (note, "K follows a random walk with drift, and k a first-order autoregression with a constant."),
        )


@dataclass(frozen=True, eq=False)
class _LiLeeForecast(Forecast):
    """Each population draws every index of the group, and loads on its own two."""

    static: FloatArray
    loadings: FloatArray  # shaped (age, index of the group)
    process: Autoregressions
    histories: Mapping[str, tuple[int, "pd.Series[float]"]]  # each own index's place in the process, and its past
    settings: Mapping[str, object]
    notes: tuple[str, ...]

    def central(self, horizon: int) -> FloatArray:
        return LOG.m(self.static + self.process.central(horizon) @ self.loadings.T)

    def quantiles(self, horizon: int, probabilities: Sequence[float]) -> FloatArray:
        variance = np.einsum("xi,hij,xj->hx", self.loadings, self.process.covariance(horizon), self.loadings)
        spread = ndtri(np.asarray(probabilities))[:, None, None] * np.sqrt(np.maximum(variance, 0))
        return np.asarray(self.central(horizon) * np.exp(spread))

    def sample(self, horizon: int, seed: np.random.SeedSequence, out: FloatArray) -> None:
        LOG.m(self.static + self.process.sample(horizon, len(out), seed) @ self.loadings.T, out=out)

    def indices(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        return {
            name: fan(past, self.process, column, horizon, level) for name, (column, past) in self.histories.items()
        }


def fit_li_lee(populations: Populations, /, *, max_iterations: int = 60) -> tuple[dict[str, Fit], pd.DataFrame]:
    """Each population's fit, and the correlations of the shocks of all the indices."""
    data = populations.data
    for one in (*data.values(), *populations.references):
        one.require_exposure("The model li_lee")
    reference, remarks = populations.reference, list[str]()
    if not reference:
        pool, remark = _pooled(data)
        reference, remarks = dict.fromkeys(data, pool), [remark]
    last_year = int(next(iter(data.values())).years[-1])
    common: dict[int, _Factor] = {}
    own = {}
    for name, one in data.items():
        _check_covered(name, one, source := reference[name])
        if id(source) not in common:
            with naming(f"The reference of {name}"):
                common[id(source)] = _Factor.fitted(source, last_year, max_iterations)
        expected = one.exposure_array * np.exp(common[id(source)].log_m(one))
        with naming(name):
            deviations = one.with_arrays(one.deaths_array, expected, one.weights_array)
            own[name] = _Factor.fitted(deviations, last_year, max_iterations)

    process = _dynamics([*common.values(), *own.values()], len(common))
    if not process.converged:
        message = "The dynamics of the li_lee indices did not converge. Fit more years that all the populations have."
        remarks.append(warn(message, ConvergenceWarning))
    fits: dict[str, Fit] = {}
    labels = ["K"] * len(common) + [f"k {name}" for name in data]
    for column, (name, one) in enumerate(data.items(), len(common)):
        source, notes = reference[name], list(remarks)
        trend, place = common[id(source)], list(common).index(id(source))
        labels[place] = f"K {name}" if len(common) > 1 else "K"
        notes += [type(note)(f"In the reference: {note}") for note in trend.fit.notes if isinstance(note, Caution)]
        if source.years[-1] < last_year:
            notes.append(f"The reference ends in {source.years[-1]}. K is carried to {last_year} by its mean slope.")
        if process.held[column]:
            message = (
                f"The deviation of {name} from the common trend shows no sign of settling, so its persistence is held "
                f"at {LARGEST_PERSISTENCE}. Fit other years, choose a closer reference, or use auto."
            )
            notes.append(warn(message))
        fits[name] = LiLeeFit(one, (trend, own[name]), process, [place, column], tuple(notes))
    deviation = np.sqrt(process.shock_covariance.diagonal())
    return fits, pd.DataFrame(process.shock_covariance / np.outer(deviation, deviation), labels, labels)


def _dynamics(factors: list[_Factor], n_common: int) -> Autoregressions:
    """Estimate the dynamics of all the indices by one likelihood, each over the years that it has."""
    levels, weights = (
        pd.concat([factor.by_year[column] for factor in factors], axis=1).sort_index().fillna(0.0).to_numpy()
        for column in ("index", "weight")
    )
    shared, needed = int(((weights[1:] > 0) & (weights[:-1] > 0)).all(axis=1).sum()), len(factors) + _SPARE_STEPS
    if shared < needed:
        raise MortalityError(
            f"li_lee needs {needed} yearly steps with weight in every population, and has {counted(shared, 'step')}. "
            "Widen the years, or use auto, which can do with fewer."
        )
    return Autoregressions.estimate(levels, weights, np.arange(len(factors)) < n_common)


def _pooled(data: Mapping[str, MortalityData]) -> tuple[MortalityData, str]:
    """The sum of the populations that have all the group's ages and years, and a note that names them.

    A population that entered the pool part of the way would put a false step into the common trend.
    """
    if len(data) < 2:
        raise MortalityError("li_lee needs two populations, or a reference for the common trend. Give either.")
    ages = set().union(*(one.ages for one in data.values()))
    years = {name: set(one.years[one.weights_array.any(axis=0)]) for name, one in data.items()}
    every_year = set().union(*years.values())
    whole = {name: one for name, one in data.items() if one.ages.size == len(ages) and years[name] == every_year}
    if not whole:
        raise MortalityError(
            f"No population has all of ages {spans(sorted(ages))} and years {spans(sorted(every_year))}, to give the "
            "common trend. Choose ages and years that one of them has, or give a reference."
        )
    first_year = max(int(one.years[0]) for one in whole.values())
    parts = [one.select(years=(first_year, None)) for one in whole.values()]
    deaths = sum(np.where(one.weights_array > 0, one.deaths_array, 0.0) for one in parts)
    lives = sum(np.where(one.weights_array > 0, one.exposure_array, 0.0) for one in parts)
    # A cell counts as little as in the population that trusts it least, among those that have lives in it.
    weights = np.min([np.where(one.exposure_array > 0, one.weights_array, np.inf) for one in parts], axis=0)
    pool = parts[0].with_arrays(np.asarray(deaths), np.asarray(lives), np.where(np.isinf(weights), 0.0, weights))
    return pool, f"With no reference, the common trend is that of {' plus '.join(whole)}."


def _check_covered(name: str, data: MortalityData, reference: MortalityData) -> None:
    if lacking := sorted(set(data.ages) - set(reference.ages)):
        raise MortalityError(f"The reference of {name} lacks age {spans(lacking)}. Fit only ages that both have.")
    if data.years[0] < reference.years[0] or data.years[0] > reference.years[-1]:
        raise MortalityError(
            f"{name} starts in {data.years[0]}, outside its reference's years {spans(reference.years)}. Start it "
            "within them."
        )
