"""The models of a study, each with its own options, and running them so that one failure does not stop the rest."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Generic, TypeVar

from mortality_engine.checks import choice, spans, whole_number
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import ConvergenceWarning, MortalityError, collected_warnings, warn
from mortality_engine.models.bootstrap.refits import BOOTSTRAP_OPTIONS
from mortality_engine.models.catalogue import fit as fit_model
from mortality_engine.models.catalogue import model_options
from mortality_engine.models.design import MIN_YEARS
from mortality_engine.models.groups.fitting import fit_group
from mortality_engine.models.groups.names import group_model_name
from mortality_engine.models.names import model_name
from mortality_engine.models.result import Fit
from mortality_engine.models.structure import Structure
from mortality_engine.projection.options import COMMON_OPTIONS, ProjectionOptions
from mortality_engine.projection.projection import Projection
from mortality_engine.tasks import map_tasks

Model = str | Structure | Mapping[str, Any]
Result = TypeVar("Result")
OK = "ok"

_FIGURES = re.compile(r"\d(?:[\d.,\- ]*\d)?|s\b")  # and the plurals that follow them
_WEIGHTS = ("weights", "year_weights")
_PROJECTION_OPTIONS = tuple(option.name for option in fields(ProjectionOptions))


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model in a study, with its label, window and options."""

    label: str
    model: str | Structure
    window: int | None
    options: Mapping[str, Any]
    optional: frozenset[str]  # options given to several models at once, which this one may have no use for

    def project(self, data: MortalityData, origin: int, horizon: int) -> tuple[Projection, list[str]]:
        """A projection that has seen nothing after `origin`, and the options that it had no use for."""
        past = self._past(data, origin)
        ages, years = (int(data.ages[0]), int(data.ages[-1])), (int(past.years[0]), origin) if self.window else None
        fit = fit_model(past, self.model, ages=ages, years=years, **self._of_fit)
        options, unused = self._of_projection(fit)
        return fit.project(horizon, **options), unused

    def project_together(self, sexes: Sequence[MortalityData], origin: int, horizon: int) -> list[Projection]:
        """As `project`, for the sexes of one population fitted as a group."""
        group = fit_group({str(data.sex): self._past(data, origin) for data in sexes}, self.model, **self._of_fit)
        return list(group.project(horizon, **self._of_projection(next(iter(group.values())))[0]).values())

    def _past(self, data: MortalityData, origin: int) -> MortalityData:
        first = int(data.years[0]) if self.window is None else origin - self.window + 1
        if first < data.years[0]:
            raise MortalityError(f"A {self.window}-year window would start in {first}, before the data. Shorten it.")
        return data.select(years=(first, origin))

    @property
    def _of_fit(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name in _fit_options(self.model)}

    def _of_projection(self, fit: Fit) -> tuple[dict[str, Any], list[str]]:
        """The options to project with, and the names of those that were for other models."""
        rest = {name: value for name, value in self.options.items() if name not in self._of_fit}
        taken = (*fit.projection_options, *COMMON_OPTIONS, *BOOTSTRAP_OPTIONS)
        unused = [name for name in rest if name in self.optional and name not in taken]
        return {name: value for name, value in rest.items() if name not in unused}, unused


def candidates(
    models: Model | Sequence[Model], window: int | None, shared: Mapping[str, Any], of_groups: bool = False
) -> list[Candidate]:
    """A model is a name, a `Structure`, or a mapping of "model", its own options and perhaps a "label"."""
    listed = list(models) if isinstance(models, list | tuple) else [models]
    if not listed:
        raise MortalityError("Give at least one model, such as 'lc'.")
    entries = [dict(entry) if isinstance(entry, Mapping) else {"model": entry} for entry in listed]
    if not all("model" in entry for entry in entries):
        raise MortalityError("A model with options needs its name, as in {'model': 'lc', 'shocks': 'kou'}.")
    named = group_model_name if of_groups else model_name
    chosen = [m if isinstance(m := entry.pop("model"), Structure) else named(m) for entry in entries]
    shared = _named(shared, [name for model in chosen for name in _fit_options(model)], "option")
    found = []
    for model, entry in zip(chosen, entries, strict=True):
        name = model.name if isinstance(model, Structure) else model
        own = _named(entry, ("label", "window", *_fit_options(model)), f"option of {name}")
        label = own.pop("label", None) or " ".join([name, *(_worded(*option) for option in own.items())])
        years = own.pop("window", window)
        years = None if years is None else whole_number(years, "The window", MIN_YEARS)
        optional = frozenset(shared.keys() - own.keys() if len(chosen) > 1 else ())
        found.append(Candidate(str(label), model, years, shared | own, optional))
    labels = [candidate.label for candidate in found]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise MortalityError(f"The model '{twice[0]}' is listed twice. Keep one, or give each its own label.")
    return found


def _fit_options(model: str | Structure) -> tuple[str, ...]:
    if model == "li_lee":
        return (*_WEIGHTS, "max_iterations")
    return (*_WEIGHTS, *model_options("lc" if isinstance(model, Structure) else model))


def _named(options: Mapping[str, Any], known: Sequence[str], what: str) -> dict[str, Any]:
    """The options that are not None, under their proper names."""
    names = dict.fromkeys((*known, *_PROJECTION_OPTIONS, *BOOTSTRAP_OPTIONS))
    return {choice(name, names, what): value for name, value in options.items() if value is not None}


def _worded(name: str, value: object) -> str:
    """An option as it appears in a model's label."""
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, tuple | list):
        value = ",".join(map(str, value))
    return f"{name}={value}" if isinstance(value, str | int | float) else name


@dataclass
class Run(Generic[Result]):
    """One model at every origin. After a failure it has no results, since the rest would not compare fairly."""

    candidate: Candidate
    results: list[Result] = field(default_factory=list)
    status: str = OK
    settings: dict[str, object] = field(default_factory=dict)  # those in force at the last origin
    notes: list[str] = field(default_factory=list)


@dataclass
class _Attempt(Generic[Result]):
    result: Result | None = None
    failure: str = ""
    converged: bool = True
    settings: dict[str, object] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def run_all(
    examine: Callable[[Projection], Result],
    models: Sequence[Candidate],
    data: MortalityData,
    horizons: Mapping[int, int],
    label: str,
) -> list[Run[Result]]:
    """`examine` each model's projection from each origin. `horizons` gives the years to project, by origin."""
    tasks = [(candidate, *split) for candidate in models for split in horizons.items()]
    attempts = iter(map_tasks(partial(_attempt, examine, data), tasks, label))
    runs = [_gathered(candidate, {origin: next(attempts) for origin in horizons}) for candidate in models]
    if not any(run.results for run in runs):
        raise MortalityError(" ".join(f"{run.candidate.label} {run.status}" for run in runs))
    for run in runs:
        if run.status != OK and run.results:
            warn(f"{run.candidate.label} {run.status}", ConvergenceWarning)
        elif run.status != OK:
            warn(f"{run.candidate.label} {run.status}")
    return runs


def _attempt(
    examine: Callable[[Projection], Result], data: MortalityData, task: tuple[Candidate, int, int]
) -> _Attempt[Result]:
    """Project and examine one model at one origin. A failure is recorded, not raised."""
    candidate, origin, horizon = task
    with collected_warnings() as warnings:
        try:
            projection, unused = candidate.project(data, origin, horizon)
            result = examine(projection)
        except MortalityError as error:
            return _Attempt(failure=str(error))
        except MemoryError:
            raise
        except Exception as error:
            return _Attempt(failure=f"A fault in mortality-engine: {type(error).__name__}: {error}.")
    remarks = [*warnings, *(f"The option {name} does not apply to this model." for name in unused)]
    return _Attempt(result, "", projection.fit.converged, dict(projection.settings), remarks)


def _gathered(candidate: Candidate, attempts: Mapping[int, _Attempt[Result]]) -> Run[Result]:
    """One model's attempts at every origin, as a run."""
    if failed := [origin for origin, attempt in attempts.items() if attempt.failure]:
        return Run(candidate, status=f"failed on data to {spans(failed)}. {attempts[failed[0]].failure}")
    loose = [origin for origin, attempt in attempts.items() if not attempt.converged]
    return Run(
        candidate,
        [attempt.result for attempt in attempts.values() if attempt.result is not None],
        f"did not converge on data to {spans(loose)}." if loose else OK,
        attempts[max(attempts)].settings,
        list(_notes(candidate.label, attempts)),
    )


def _notes(label: str, attempts: Mapping[int, _Attempt[Result]]) -> Iterator[str]:
    """Remarks that differ only in their figures are given once, as they stood at the last origin that had one."""
    alike: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for origin, attempt in attempts.items():
        for remark in attempt.remarks:
            alike[_FIGURES.sub("", remark)][origin].append(remark)
    for by_origin in alike.values():
        last = by_origin[max(by_origin)]
        dated = "" if all(remarks == last for remarks in by_origin.values()) else f" (figures for {max(by_origin)})"
        yield f"{label}, on data to {spans(by_origin)}{dated}: {' '.join(last)}"
