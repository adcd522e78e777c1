"""The mortality trend model of Börger and others (2014), and the form with a childhood effect of Hasgül and others.

logit q is a static age term, plus a level, a slope and some hinges in age, each with its own period index.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import counted, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.age_period_cohort import AgePeriodCohortFit
from mortality_engine.models.design import Design, lay_out
from mortality_engine.models.factor_forecast import FactorForecast
from mortality_engine.models.likelihood import LOGIT
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.models.structure import Structure
from mortality_engine.models.terms import Terms
from mortality_engine.projection.options import ProjectionOptions


@dataclass(frozen=True)
class _Ramp:
    """sign * (x - pivot) at the ages strictly between `above` and `below`, and 0 at the others."""

    pivot: int
    sign: int
    above: float = -np.inf
    below: float = np.inf

    def __call__(self, ages: FloatArray) -> FloatArray:
        return self.sign * (ages - self.pivot) * ((ages > self.above) & (ages < self.below))

    def __str__(self) -> str:
        line = f"x - {self.pivot}" if self.sign > 0 else f"{self.pivot} - x"
        if np.isinf([self.above, self.below]).sum() == 1:
            return f"max({line}, 0)"
        return f"({line})" if np.isinf(self.above) else f"({line}) [{self.above} < x < {self.below}]"


class TrendFit(AgePeriodCohortFit):
    refit = Fit.refit

    def __init__(
        self, structure: Structure, design: Design, terms: Terms, options: Mapping[str, object], notes: tuple[str, ...]
    ) -> None:
        super().__init__(structure, design, terms, converged=True, options=options, notes=notes)
        indices = "".join(f" + {ramp} k{i}(t)" for i, ramp in enumerate(structure.period[1:], 2))
        self.formula = f"logit q(x, t) = a(x) + k1(t){indices}" + " + g(t - x)" * design.has_cohort
        self.terms = self._comparable(self.terms)

    def _comparable(self, terms: Terms) -> Terms:
        """The same rates, with a(x) level and 0 at the centre age: k1 and k2 then compare across populations."""
        ages, boundary = self.data.ages, self.options
        centre = boundary["centre_age"]
        band = (ages >= boundary.get("child_age", boundary["young_age"])) & (ages <= boundary["old_age"])
        band = band if band.sum() > 1 else np.ones(ages.size, dtype=bool)
        slope = np.polyfit(ages[band], terms.static[band], 1)[0]
        static = terms.static - slope * (ages - centre)
        level, indices = np.interp(centre, ages, static), terms.indices.copy()
        indices[:2] += [[level], [slope]]
        return replace(terms, static=static - level, indices=indices)

    def _forecast(self, options: ProjectionOptions) -> FactorForecast:
        return FactorForecast.from_terms(self.design, self.terms, options, self._structure.cohort_arima, "trend")


def fit_mtm(
    data: MortalityData,
    /,
    *,
    young_age: int = 55,
    centre_age: int = 60,
    old_age: int = 85,
    cohort_term: bool = False,
    clip: int = 0,
) -> Fit:
    """Fit the trend model by least squares on logit q. `cohort_term` adds each cohort's mean residual."""
    ages = _boundaries(centre_age, young_age=young_age, old_age=old_age)
    young, old = ages["young_age"], ages["old_age"]
    hinges = {"young-age": _Ramp(young, -1, below=young), "old-age": _Ramp(old, 1, above=old)}
    return _fit("mtm", data, hinges, ages, cohort_term, clip)


def fit_mmtm(
    data: MortalityData,
    /,
    *,
    child_age: int = 30,
    young_age: int = 55,
    centre_age: int = 60,
    old_age: int = 85,
    continuous: bool = True,
    cohort_term: bool = False,
    clip: int = 0,
) -> Fit:
    """`continuous` lets the young-age hinge run through childhood. As printed, it stops there and leaves a step."""
    ages = _boundaries(centre_age, child_age=child_age, young_age=young_age, old_age=old_age)
    child, young, old = ages["child_age"], ages["young_age"], ages["old_age"]
    hinges = {
        "childhood": _Ramp(child, -1, below=child),
        "young-age": _Ramp(young, -1, -np.inf if _flag(continuous, "continuous") else child, young),
        "old-age": _Ramp(old, 1, above=old),
    }
    return _fit("mmtm", data, hinges, {**ages, "continuous": bool(continuous)}, cohort_term, clip)


def _flag(value: object, what: str) -> bool:
    if value not in (True, False):
        raise MortalityError(f"{what} must be True or False, not {value!r}.")
    return bool(value)


def _boundaries(centre_age: int, **rising: int) -> dict[str, int]:
    ages = {name: whole_number(age, name, 0, 120) for name, age in {**rising, "centre_age": centre_age}.items()}
    for lower, upper in pairwise(rising):
        if ages[lower] >= ages[upper]:
            raise MortalityError(f"{lower} ({ages[lower]}) must be below {upper} ({ages[upper]}). Change one.")
    return ages


def _fit(
    name: str, data: MortalityData, hinges: Mapping[str, _Ramp], own: Mapping[str, int], cohort_term: bool, clip: int
) -> Fit:
    sample, notes = Sample.from_data(data, LOGIT), list[str]()
    ramps, ages = [_Ramp(own["centre_age"], 1)], data.ages[(sample.deaths > 0).any(axis=1)].astype(np.float64)
    for effect, hinge in hinges.items():
        columns = np.column_stack([np.ones(ages.size), *(ramp(ages) for ramp in (*ramps, hinge))])
        if ages.size and np.linalg.matrix_rank(columns) == columns.shape[1]:
            ramps.append(hinge)
        else:
            notes.append(f"The {effect} term is left out: the fitted ages do not lie on both sides of {hinge.pivot}.")
    cohort = "constant" if _flag(cohort_term, "cohort_term") else None
    structure = Structure(name=name, link="logit", period=("constant", *ramps), cohort=cohort, cohort_arima=(0, 0, 0))
    design = lay_out(structure, sample, clip)
    weights = design.sample.weights * (sample.deaths > 0)
    if zeros := np.count_nonzero(design.sample.weights) - np.count_nonzero(weights):
        message = (
            f"Left out of the least squares: {counted(int(zeros), 'cell')} with no deaths and so no logit. "
            "That overstates mortality at those ages; narrow the ages, or use a likelihood fit such as plat."
        )
        notes.append(warn(message))
    logits = LOGIT.predictor(
        np.divide(sample.deaths, data.exposure_array, out=np.ones(weights.shape), where=weights > 0)
    )
    static, indices = _least_squares(logits, weights, design.loadings)
    terms = replace(design.blank_terms(), static=static, indices=indices)
    if design.has_cohort:
        total = sample.sum_by_cohort(weights)
        misses = sample.sum_by_cohort(weights * (logits - terms.predictor()))
        terms = replace(terms, cohort=misses / np.where(total > 0, total, 1.0))
    options = {**own, "cohort_term": design.has_cohort, "clip": int(clip)}
    return TrendFit(structure, design, terms, options, tuple(notes))


def _least_squares(values: FloatArray, weights: FloatArray, loadings: FloatArray) -> tuple[FloatArray, FloatArray]:
    """a(x) and the indices. With equal weights a(x) is the mean over the years, and each year a plain regression."""
    total = weights.sum(axis=1)
    static = (weights * values).sum(axis=1) / np.where(total > 0, total, 1.0)
    weighted = weights.T[:, :, None] * loadings  # shaped (year, age, index)
    regression = np.linalg.pinv(loadings.T @ weighted, 1e-12, hermitian=True) @ weighted.transpose(0, 2, 1)

    def indices() -> FloatArray:
        return np.asarray(np.einsum("tix,xt->it", regression, values - static[:, None]))

    if (weights != weights[:, :1]).any():
        gradient = (weights * (values - static[:, None] - loadings @ indices())).sum(axis=1)
        information = np.diag(total) - np.tensordot(weighted, regression, ([0, 2], [0, 1]))
        static += np.linalg.lstsq(information, gradient, rcond=1e-10)[0]
    found, years = indices(), np.arange(values.shape[1])
    # A hinge's index says nothing in a year with no deaths at its ages, and is bridged.
    for index, seen in zip(found, np.abs(loadings.T) @ weights > 0, strict=True):
        index[:] = np.interp(years, years[seen], index[seen]) if seen.any() else 0.0
    return static, found
