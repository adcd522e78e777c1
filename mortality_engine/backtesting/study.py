"""What a backtest and a goodness-of-fit study have in common."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import pandas as pd

from mortality_engine.backtesting.candidates import OK, Run
from mortality_engine.checks import whole_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError
from mortality_engine.internal import internal


def studied(data: MortalityData, ages: Span | None, years: Span | None, options: dict[str, Any]) -> MortalityData:
    """The data within the ranges. Weights meant for every model are taken out of `options` and put on them."""
    if not isinstance(data, MortalityData):
        raise MortalityError("The data must be a MortalityData: see read_data, or MortalityData(deaths, exposure).")
    return data.select(ages, years).weighted(options.pop("weights", None), options.pop("year_weights", None))


def origin_range(origin: object) -> tuple[int, int]:
    """The first and the last origin, from one year or a pair."""
    ends = origin if isinstance(origin, tuple | list) else (origin, origin)
    if len(ends) != 2:
        raise MortalityError("The origin is one year, or a range (first, last). Use step to skip years.")
    first, last = (whole_number(year, "The origin") for year in ends)
    if first > last:
        raise MortalityError(f"The origins {first}-{last} run backwards. Give the earlier first.")
    return first, last


@internal("completed", "runs", "troubles")
class Study:
    """Models run on the same data, with the settings and the notes."""

    def __init__(
        self, data: MortalityData, runs: Sequence[Run[Any]], settings: Mapping[str, Any], notes: Sequence[str]
    ) -> None:
        self.data, self.runs = data, runs
        ranges = {"ages": f"{data.ages[0]}-{data.ages[-1]}", "years": f"{data.years[0]}-{data.years[-1]}"}
        self._settings = {**ranges, **settings}
        self.notes = (*data.notes, *notes, *(note for run in runs for note in run.notes))

    @property
    def settings(self) -> Mapping[str, Any]:
        """The study's settings in force, defaults included."""
        return MappingProxyType(self._settings)

    @property
    def completed(self) -> dict[str, list[Any]]:
        """The results of each model that did not fail, by label."""
        return {run.candidate.label: run.results for run in self.runs if run.results}

    @property
    def troubles(self) -> list[str]:
        """A sentence for each model that failed or did not converge."""
        return [f"{run.candidate.label} {run.status}" for run in self.runs if run.status != OK]

    def _ranked(self, table: pd.DataFrame, by: str) -> pd.DataFrame:
        """The lowest `by` first, and an empty row at the end for each model that failed."""
        status = pd.Series({run.candidate.label: run.status for run in self.runs})
        table = table.reindex(status.index).rename_axis("model").assign(status=status)
        table.insert(0, "rank", table[by].round(12).rank(method="min"))
        return table.sort_values("rank", kind="stable")

    def __repr__(self) -> str:
        models = ", ".join(run.candidate.label for run in self.runs)
        return f"{type(self).__name__}({models}; {', '.join(f'{k}={v}' for k, v in self._settings.items())})"
