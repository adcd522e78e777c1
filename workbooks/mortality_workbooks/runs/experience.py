"""An experience study, from its files to every graduation. The command and the ribbon both run this."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mortality_engine.arrays import IntArray
from mortality_engine.backtesting.model_risk import ModelRisk, model_risk
from mortality_engine.data.histories import NOMINAL_YEAR, Histories
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.files.choices import settings_called
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import read_grids
from mortality_engine.models.graduation.graduate import Graduation, graduations
from mortality_engine.models.graduation.rating import Rating, rate
from mortality_engine.projection.projection import Projection
from mortality_engine.readers.data import DataSource, preview_data, read_data
from mortality_engine.readers.grouped import is_grouped, read_grouped
from mortality_engine.readers.histories import histories_in, holds_histories, read_histories
from mortality_engine.readers.tables import TableSource
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.settings.registry import Settings, in_group

_HORIZON = 30
_MOST_PORTFOLIOS = 100


@dataclass(frozen=True, eq=False)
class Study:
    histories: Histories | None
    data: MortalityData  # every age and year observed
    reference: LifeTable | None
    fits: list[Graduation]  # the chosen one first
    projection: Projection
    risk: ModelRisk
    rating: Rating | None
    settings: Settings
    notes: tuple[str, ...]  # on the files
    warnings: tuple[str, ...]

    def by_portfolio(self) -> dict[str, MortalityData]:
        """Each portfolio's part of the graduated cells; nothing if there is only one."""
        portfolios = {} if self.histories is None else self.histories.portfolios()
        if not 1 < len(portfolios) <= _MOST_PORTFOLIOS:
            return {}
        used, parts = self.fits[0].data, {}
        settings = {
            **self.settings,
            **({} if self.histories and self.histories.is_dated else {"study_year": used.years[0]}),
        }
        for name, histories in portfolios.items():
            with suppress(MortalityError), collected_warnings():  # it may have no life of this sex, or in these cells
                data, _ = experience_data(histories, name, self.data.sex, settings)
                parts[name] = data.select(_overlap(data.ages, used.ages), _overlap(data.years, used.years))
        return parts

    def reconciliation(self) -> dict[str, float]:
        """Where every death in the usable records went: counts, or amounts if the study is by amounts."""
        used = self.fits[0].data
        observed, graduated = (
            float(np.nansum(self.data.deaths_array)),
            float(used.deaths_array[used.weights_array > 0].sum()),
        )
        lines = {"Deaths in the data": observed}
        if self.histories is not None:
            own, every = self.histories.lives_of_sex(self.data.sex), self.histories.lives
            by_amounts = self.settings.get("by") == "amounts"
            of_sex, total = (float((v["died"] * (v["amount"] if by_amounts else 1)).sum()) for v in (own, every))
            lines = {
                "Deaths in the usable records": total,
                "less those of the other sex": total - of_sex,
                "less those outside the window": of_sex - observed,
            }
        return {**lines, "less those at ages or years left out": observed - graduated, "Deaths graduated": graduated}


def run_study(paths: Sequence[Path], reference_path: Path | None, sex: str | None, settings: Settings) -> Study:
    with collected_warnings() as warnings:
        with settings_called(part="records_part"):
            source = _source(paths, settings)
        known_sex = source.chosen_sex(sex) if isinstance(source, Histories) else sex
        reference = None
        if reference_path is not None:
            options = {**in_group(settings, "table"), "columns": settings.get("mortality_columns")}
            with settings_called(columns="mortality_columns"):
                tables = TableSource.at(reference_path, options["columns"])
                reference = tables.read(known_sex, unlabelled="q", **options)
        data, notes = experience_data(source, paths[0].stem, sex, settings, reference)
        fits = graduations(data, reference, **in_group(settings, "graduation"))
        projection = fits[0].project(_HORIZON, **in_group(settings, "long_term"))
        projection.life_table()
        rating = _rating(source, reference, fits[0].data, settings) if "rate_on" in settings else None
    for message in warnings:
        warn(message)
    rivals, lost = _rival_projections(fits[1:], in_group(settings, "long_term"))
    histories = source if isinstance(source, Histories) else None
    notes += (*(reference.notes if reference else ()), *lost)
    risk = model_risk([projection, *rivals], **in_group(settings, "model_risk"))
    return Study(histories, data, reference, fits, projection, risk, rating, settings, notes, tuple(warnings))


def experience_data(
    source: Histories | Sequence[Grid] | Path,
    name: str,
    sex: str | None,
    settings: Settings,
    reference: LifeTable | None = None,
) -> tuple[MortalityData, tuple[str, ...]]:
    """Deaths and exposure, with notes: from histories, from experience grouped by age, or from a file by year too."""
    year = settings.get("study_year")
    undated = not source.is_dated if isinstance(source, Histories) else not isinstance(source, Path)
    if undated and year is None:
        year = NOMINAL_YEAR if reference is None or reference.years is None else int(reference.years[0])
        warn(f"The experience has no dates, so it is pooled in {year}. Give its middle year as the study year.")
    if isinstance(source, Histories):
        return source.exposure(sex, **{**counting_options(settings), "year": year}), source.notes
    if unused := [option for option in in_group(settings, "exposure") if option != "study_year" or not undated]:
        raise MortalityError(f"{name} is already counted into deaths and exposure, so {unused[0]} cannot apply.")
    columns, part = settings.get("columns"), settings.get("records_part")
    with settings_called(part="records_part"):
        if isinstance(source, Path):
            return read_data(source, sex, columns=columns, part=part), ()
        return read_grouped(source, name, sex, year or 0, columns, part)


def counting_options(settings: Settings) -> dict[str, Any]:
    """The settings that say how histories are counted, under the names that the engine gives them."""
    names = {"observed_from": "start", "observed_to": "end", "by": "by", "study_year": "year"}
    return {names[name]: value for name, value in in_group(settings, "exposure").items()}


def _rating(source: object, reference: LifeTable | None, used: MortalityData, settings: Settings) -> Rating:
    """Over the graduated cells, so that its deaths agree with those of the other sheets."""
    if not isinstance(source, Histories):
        raise MortalityError("rate_on needs policy histories, a row for each life. These deaths are already counted.")
    if reference is None:
        raise MortalityError("rate_on needs a reference: the table that the multipliers will be applied to.")
    options, (first, last) = counting_options(settings), map(int, used.years[[0, -1]])
    if source.is_dated:
        options["start"] = max(options.get("start", dt.date.min), dt.date(first, 1, 1))
        options["end"] = min(options.get("end", dt.date.max), dt.date(last, 12, 31))
    else:
        options["year"] = first
    ages = int(used.ages[0]), int(used.ages[-1])
    return rate(source, reference, settings["rate_on"], sex=used.sex, ages=ages, **options)


def _overlap(first: IntArray, second: IntArray) -> tuple[int, int]:
    return int(max(first[0], second[0])), int(min(first[-1], second[-1]))


def _source(paths: Sequence[Path], settings: Settings) -> Histories | list[Grid] | Path:
    day_first, columns, part = (settings.get(name) for name in ("day_first", "columns", "records_part"))
    if len(paths) > 1:
        return read_histories(paths, day_first=day_first, columns=columns, part=part)
    if (path := paths[0]).is_dir():
        return path

    def preview(head: list[Grid]) -> None:
        if not holds_histories(head, columns) and not is_grouped(head, columns):
            preview_data(columns, head)

    if holds_histories(grids := read_grids(path, preview=preview), columns):
        return histories_in([(path.stem, grids)], day_first, columns, part)
    if is_grouped(grids, columns):
        return grids
    try:
        DataSource.at(path, columns=columns).sexes_under(columns=columns, part=part)
    except MortalityError as error:
        raise MortalityError(
            f"{path.name} has no columns of policy histories, such as date of birth, entry date, exit date and "
            f"status. Nor does it hold deaths and exposure: {error}"
        ) from None
    return path


def _rival_projections(fits: Sequence[Graduation], options: Settings) -> tuple[list[Projection], list[str]]:
    """A rival's doubts show in the comparison, and are no warning about the chosen table."""
    projections, notes = [], []
    with collected_warnings():
        for fit in fits:
            try:
                (projection := fit.project(_HORIZON, **options)).life_table()
                projections.append(projection)
            except MortalityError as error:
                notes.append(f"{fit.model} is left out of the model risk. {error}")
    return projections, notes
