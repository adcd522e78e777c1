"""Backtests and goodness of fit."""

from collections import deque
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar

import pandas as pd

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import DataArg, FirstAgeArg, LastAgeArg, merged, models_or, part_of, span
from mortality_addin.formulas.registry import Arg, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.backtesting.backtest import backtest
from mortality_engine.backtesting.goodness import PAPER_MODELS, goodness_of_fit
from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import collected_warnings, warn
from mortality_workbooks.settings.kinds import WHOLE
from mortality_workbooks.settings.registry import Settings
from mortality_workbooks.settings.validating import BACKTEST_GROUPS, GOF_GROUPS, ORIGIN

_SCORES = ("horizon", "year", "age", "origin")
_DESIGNS = ("contracting", "expanding", "fixed")
_BACKTEST = ("ranking", "statement", *_SCORES, *_DESIGNS, "paired", "density", "premiums", "forecasts")
_TESTS = ("mortality", "state", "annuity")
_GOF = ("ranking", "statement", *_TESTS, "nested", "stability", "residuals")
_PAPER_AGES, _PAPER_WINDOWS, _WINDOW = (64, 89), 27, 20  # as in Dowd and others (2010)
_MOST_AGES_BY_WINDOWS, _FEWEST_AGES = 1200, 10


Result = TypeVar("Result")


class _Kept(NamedTuple):
    data: MortalityData
    asked: object
    result: Any
    warnings: list[str]


_latest: deque[_Kept] = deque(maxlen=2)


def _once(study: Callable[..., Result], data: MortalityData, settings: Settings) -> Result:
    """Cells that show several parts of one study share one run of it."""
    kept = next((kept for kept in list(_latest) if kept.data is data and kept.asked == (study, settings)), None)
    if kept is None:
        with collected_warnings() as warnings:
            kept = _Kept(data, (study, settings), study(data, **settings), warnings)
        _latest.append(kept)
    for message in kept.warnings:
        warn(message)
    result: Result = kept.result
    return result


def _cut_to_size(data: MortalityData, settings: Settings) -> Settings:
    """Excel cannot stop a formula, and the default models would take minutes on long data at all ages."""
    window, chosen = settings.get("window", _WINDOW), data.select(settings.get("ages"), settings.get("years"))
    if chosen.ages.size * (chosen.years.size - window) <= _MOST_AGES_BY_WINDOWS:
        return settings
    ages = chosen.ages[(chosen.ages >= _PAPER_AGES[0]) & (chosen.ages <= _PAPER_AGES[1])]
    ages = chosen.ages if "ages" in settings or ages.size < _FEWEST_AGES else ages
    years = chosen.years if "years" in settings else chosen.years[-window - _PAPER_WINDOWS :]
    warn(
        f"To keep the formula quick, it tests ages {spans(ages)} in {spans(years)}, and leaves out m2. "
        "Name the models to test all the data."
    )
    quick = [model for model in PAPER_MODELS if model != "m2"]
    return {**settings, "models": quick, "ages": (ages[0], ages[-1]), "years": (years[0], years[-1])}


@worksheet_function
def mort_backtest(
    data: DataArg,
    models: Annotated[list[Any] | None, models_or("lc")] = None,
    origin: Annotated[
        Any, Arg(readers.one(ORIGIN), 'The last year that a model sees, or "1990-2009". Default: the latest possible.')
    ] = None,
    horizon: Annotated[int | None, Arg(readers.one(WHOLE), "The years to forecast. Default: 10.")] = None,
    first_age: FirstAgeArg = None,
    last_age: LastAgeArg = None,
    part: Annotated[str, part_of(_BACKTEST)] = "ranking",
    options: Annotated[
        Settings | None, Arg(readers.options(*BACKTEST_GROUPS), "Two columns of options, such as window.")
    ] = None,
) -> pd.DataFrame | Rows:
    """Fits models up to an origin, and ranks them by how well they forecast the years after it."""
    settings = merged(options, origin=origin, horizon=horizon, ages=span(first_age, last_age), models=models)
    result = _once(backtest, data, settings)
    if part == "statement":
        return [[line] for line in (*result.statement.splitlines(), *result.notes)]
    if part in _SCORES:
        return result.scores(part)
    if part in _DESIGNS:
        return result.horizons(part)
    if part in {"premiums", "forecasts"}:
        return without_index(getattr(result, part))
    if part == "ranking":
        return result.ranking
    return result.paired() if part == "paired" else result.density_tests()


@worksheet_function
def mort_gof(
    data: DataArg,
    models: Annotated[list[Any] | None, models_or(f"{','.join(PAPER_MODELS)}; less on large data")] = None,
    first_age: FirstAgeArg = None,
    last_age: LastAgeArg = None,
    part: Annotated[str, part_of(_GOF)] = "ranking",
    options: Annotated[
        Settings | None, Arg(readers.options(*GOF_GROUPS), "Two columns of options, such as years and window.")
    ] = None,
) -> pd.DataFrame | Rows:
    """Tests the residuals of models on rolling windows, and ranks them by the share of tests that they fail."""
    settings = merged(options, ages=span(first_age, last_age), models=models)
    study = _once(goodness_of_fit, data, settings if models else _cut_to_size(data, settings))
    if part == "statement":
        return [[line] for line in (*study.statement.splitlines(), *study.notes)]
    if part == "residuals":
        return pd.concat({model: study.residuals(model) for model in study.completed}, names=["model"])
    table: pd.DataFrame = study.tests(part) if part in _TESTS else getattr(study, part)
    return table
