"""The same backtest on many populations, with each model's scores against those of Lee-Carter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.backtesting.candidates import OK, Candidate, Model, candidates
from mortality_engine.backtesting.populations import checked_populations
from mortality_engine.backtesting.split import Outcome
from mortality_engine.backtesting.study import origin_range
from mortality_engine.checks import choice, counted, coverage_level, spans, whole_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.models.design import MIN_YEARS
from mortality_engine.projection.projection import MAX_HORIZON
from mortality_engine.tasks import map_tasks

PARTS = ("ranking", "cases")
BASELINE = "baseline"
_KEYS = ("population", "sex", "origin")
_SCORES = ("log_rmse", "coverage", "interval_score")


def compare_forecasts(
    populations: Iterable[MortalityData],
    models: Model | Sequence[Model],
    origin: int | tuple[int, int],
    horizon: int = 10,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    window: int | None = None,
    step: int = 1,
    level: float = 0.9,
    together: bool = False,
    part: str = "ranking",
    **options: Any,
) -> pd.DataFrame:
    """Backtest models on many populations, against a baseline of Poisson Lee-Carter with a random walk.

    A case is a population, a sex and an origin whose window and horizon lie within the data. Cases count alike.

    Parameters
    ----------
    populations
        The data of each population and sex.
    models, origin, horizon, ages, years, window, step, level, **options
        As in `backtest`. The baseline takes no option but the weights.
    together
        Whether to fit the sexes of each population, known by its name, as a group. ``"li_lee"`` needs this.
    part
        ``"ranking"``, or ``"cases"`` for the scores of each model in each case.

    Returns
    -------
    pandas.DataFrame
        A row for each model, best first. ``rmse_ratio`` and ``interval_score_ratio`` are its mean scores on log m
        over the baseline's, in the cases that both completed. ``wins`` is the share of them with the lower RMSE.

    Examples
    --------
    >>> import mortality_engine as me
    >>> both = [me.synthetic_data(sex) for sex in ("male", "female")]
    >>> table = compare_forecasts(both, ["apc", "cbd"], (1999, 2009), step=5, ages=(55, 89), window=30)
    >>> table["cases"].tolist()
    [6, 6, 6]
    """
    part = choice(part, PARTS, "part")
    settings = {"ages": ages, "years": years, "window": window, "step": step, "level": level, "together": together}
    cases = scored_cases(populations, models, origin, horizon, **settings, **options)
    return cases if part == "cases" else ranking_of(cases)


def scored_cases(
    populations: Iterable[MortalityData],
    models: Model | Sequence[Model],
    origin: int | tuple[int, int],
    horizon: int = 10,
    *,
    ages: Any = None,
    years: Any = None,
    window: Any = None,
    step: Any = 1,
    level: Any = 0.9,
    together: Any = False,
    **options: Any,
) -> pd.DataFrame:
    """A row for each case and model, the baseline's first. One that fails has no scores, and its status says why."""
    window = None if window is None else whole_number(window, "The window", MIN_YEARS)
    horizon, level = whole_number(horizon, "The horizon", 1, MAX_HORIZON), coverage_level(level)
    first, last = origin_range(origin)
    origins = range(first, last + 1, whole_number(step, "The step", 1))
    weights = options.pop("weights", None), options.pop("year_weights", None)
    chosen = [_within(data, ages, years).weighted(*weights) for data in checked_populations(populations)]
    entrants = [Candidate(BASELINE, "lc", window, {}, frozenset()), *candidates(models, window, options, together)]
    if any(entrant.label == BASELINE for entrant in entrants[1:]):
        raise MortalityError(f"The label '{BASELINE}' is taken by Lee-Carter. Choose another.")
    history = max(entrant.window or MIN_YEARS for entrant in entrants)

    tasks, lacking = list[_Task](), list[str]()
    for group in _by_name(chosen) if together else [[data] for data in chosen]:
        start, end = max(data.years[0] for data in group), min(data.years[-1] for data in group)
        held = [year for year in origins if start <= year - history + 1 and year + horizon <= end]
        if missing := set(origins) - set(held):
            lacking.append(f"{group[0].name or 'the data'} ({start}-{end}) at {spans(missing)}")
        tasks += [_Task(group, one, year, together and one.label != BASELINE) for year in held for one in entrants]
    need = f"{history} years to fit and {horizon} to score"
    if not tasks:
        raise MortalityError(f"No case has {need}: {lacking[0]}. Choose other origins, or a shorter window or horizon.")
    if lacking:
        warn(f"These lack {need}, and are left out: {'; '.join(dict.fromkeys(lacking))}.")
    rows = [row for some in map_tasks(partial(_rows, horizon, level), tasks, "Backtesting") for row in some]
    cases = pd.DataFrame(rows, columns=[*_KEYS, "model", *_SCORES, "status"])
    if (baseline := cases[cases["model"] == BASELINE])["log_rmse"].isna().all():
        raise MortalityError(f"The baseline could be scored in no case. The first {baseline['status'].iloc[0]}")
    if troubled := int((cases["status"] != OK).sum()):
        warn(f"{troubled} of {len(cases)} forecasts failed or did not converge: see the status of the cases.")
    return cases


def ranking_of(cases: pd.DataFrame) -> pd.DataFrame:
    """Each model's cases set beside the baseline's, which come in the same order."""
    by_model = {label: own.reset_index(drop=True) for label, own in cases.groupby("model", sort=False)}
    baseline, rows = by_model[BASELINE][list(_SCORES)], []
    for label, own in by_model.items():
        both = own["log_rmse"].notna() & baseline["log_rmse"].notna()
        scores, base = own.loc[both, list(_SCORES)], baseline[both]
        ratios = scores.mean() / base.mean()
        failed = int(own["log_rmse"].isna().sum())
        troubles = {"failed": failed, "did not converge": int((own["status"] != OK).sum()) - failed}
        rows.append(
            {
                "model": label,
                "cases": len(scores),
                "rmse_ratio": ratios["log_rmse"],
                "wins": np.nan if label == BASELINE else (scores["log_rmse"] < base["log_rmse"]).mean(),
                "coverage": scores["coverage"].mean(),
                "interval_score_ratio": ratios["interval_score"],
                "log_rmse": scores["log_rmse"].mean(),
                "status": "; ".join(f"{what} in {counted(n, 'case')}" for what, n in troubles.items() if n) or OK,
            }
        )
    return pd.DataFrame(rows).sort_values("rmse_ratio", kind="stable", ignore_index=True)


@dataclass(frozen=True, eq=False)
class _Task:
    group: list[MortalityData]  # one, or the sexes of a population
    candidate: Candidate
    origin: int
    together: bool


def _rows(horizon: int, level: float, task: _Task) -> list[list[object]]:
    candidate, origin, results = task.candidate, task.origin, list[list[object]]()
    with collected_warnings():
        try:
            if task.together:
                projections = candidate.project_together(task.group, origin, horizon)
            else:
                projections = [candidate.project(data, origin, horizon)[0] for data in task.group]
            for data, projection in zip(task.group, projections, strict=True):
                outcome = Outcome(data, projection, level)
                if not (scored := ~np.isnan(outcome.log_error)).any():
                    raise MortalityError("No cell within the horizon has any weight.")
                means = (np.mean(v[scored]) for v in (outcome.log_error**2, outcome.covered, outcome.interval_score))
                status = OK if projection.fit.converged else "did not converge."
                results.append([np.sqrt(next(means)), *means, status])
        except MortalityError as error:
            results = [[np.nan] * len(_SCORES) + [f"failed. {error}"] for _ in task.group]
    return [[data.name, data.sex, origin, candidate.label, *own] for data, own in zip(task.group, results, strict=True)]


def _within(data: MortalityData, ages: Span | None, years: Span | None) -> MortalityData:
    try:
        return data.select(ages, years)
    except MortalityError as error:
        raise MortalityError(f"{data.name or 'A population'}: {error}") from None


def _by_name(populations: Sequence[MortalityData]) -> list[list[MortalityData]]:
    groups: dict[str, list[MortalityData]] = {}
    for data in populations:
        groups.setdefault(data.name, []).append(data)
    for name, group in groups.items():
        if sorted(data.sex or "" for data in group) != ["female", "male"]:
            raise MortalityError(
                f"together needs the males and the females of each population, once each and under one name, and "
                f"{name or 'one with no name'} has {', '.join(data.sex or 'no sex' for data in group)}."
            )
    return list(groups.values())
