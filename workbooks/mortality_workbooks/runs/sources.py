"""Finds the inputs that settings name, and from them the interest and the mortality, fitted or read."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.choices import Columns, settings_called
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import Preview, read_grids
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.models.catalogue import fit
from mortality_engine.projection.projection import Projection
from mortality_engine.readers.curves import curve_in, curve_records
from mortality_engine.readers.data import DataSource, preview_data
from mortality_engine.readers.policies import policies_in, preview_policies
from mortality_engine.readers.tables import OF_SCALE_FILE, TableSource, reading_scale
from mortality_engine.reserving.assumptions import Mortality
from mortality_engine.reserving.policies import Policies
from mortality_engine.tables.improvement import carried_on
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tasks import stage
from mortality_workbooks.runs.interest import adjusted
from mortality_workbooks.sample import ID_PREFIX
from mortality_workbooks.settings.registry import Settings, in_group, settings_of

_USUAL_AGES = range(15, 101)
SexKey = TypeVar("SexKey", bound=str | None)


class Places:
    """Finds what a setting names: a sheet of the workbook if there is one of that name, and otherwise a file."""

    def __init__(self, sheets: Sequence[Grid], folder: Path | None) -> None:
        self.sheets, self._folder = {grid.name.strip().casefold(): grid for grid in sheets}, folder
        self.files: list[Path] = []
        self._has_own_policies = False

    def sheet(self, place: str) -> Grid | None:
        return self.sheets.get(place.strip().casefold())

    def path(self, setting: str, place: str) -> Path:
        # A basis made on Windows should run elsewhere too.
        path = Path(place.strip('"').replace("\\", "/")).expanduser()
        if not path.is_absolute():
            if self._folder is None:
                raise MortalityError(
                    f"{setting}: '{place}' is not a sheet. To give a relative path, save the workbook."
                )
            path = self._folder / path
        if not path.exists():
            sheets = f", and there is no sheet '{place}'" if self.sheets else ""
            raise MortalityError(f"{setting}: {path} does not exist{sheets}. Check the name.")
        self.files.append(path)
        return path

    def grids(self, setting: str, place: str, preview: Preview | None = None) -> list[Grid]:
        return [sheet] if (sheet := self.sheet(place)) else read_grids(self.path(setting, place), preview=preview)

    def tables(self, setting: str, place: str, columns: Columns = None) -> TableSource:
        if sheet := self.sheet(place):
            if self._has_own_policies and is_sample(sheet):
                warn(f"Your policies are valued on the template's sheet {sheet.name}. Give your own table.")
            return TableSource.from_grids([sheet], f"Sheet {sheet.name}")
        return TableSource.at(self.path(setting, place), columns)

    def policies(self, settings: Settings) -> Policies:
        """What the settings policies, columns, records_part and day_first describe, at the valuation date."""
        columns, part = settings.get("columns"), settings.get("records_part")
        with stage("Reading the policies"), settings_called(part="records_part"):
            grids = self.grids("policies", settings["policies"], lambda head: preview_policies(head, columns, part))
            return policies_in(grids, settings["valuation_date"], settings.get("day_first"), columns, part)

    def populations(self, sexes: Sequence[SexKey], settings: Settings) -> dict[SexKey, MortalityData]:
        """What the settings data and exposure name, under the options of the group "rates"."""
        with stage("Reading the data"), _reading("rates", settings) as options:
            source = self._data_source(settings["data"], settings.get("exposure"), options.get("columns"))
            return {sex: source.read(sex, **options) for sex in sexes}

    def sexes_in_data(self, settings: Settings) -> list[str]:
        """The sexes that those data name; empty if they name none."""
        with _reading("rates", settings) as options:
            source = self._data_source(settings["data"], settings.get("exposure"), options.get("columns"))
            return source.sexes_under(**options)

    def _data_source(self, data: str, exposure: str | None, columns: Columns) -> DataSource:
        if exposure:
            preview = partial(preview_data, columns)
            pair = self.grids("data", data, preview), self.grids("exposure", exposure, preview)
            return DataSource.of_pair(*pair, Path(data).name)
        if sheet := self.sheet(data):
            return DataSource.from_grids([sheet], _population_name(sheet))
        source = DataSource.at(self.path("data", data), columns=columns)
        self.files += source.files
        return source

    def warn_of_samples(self, settings: Settings, policy_ids: Iterable[str]) -> None:
        """Own policies on a sheet that the template came with give a number that looks real."""
        sheets = {name: self.sheet(str(settings.get(name, ""))) for name in ("data", "yield_curve")}
        samples = [name for name, sheet in sheets.items() if sheet and is_sample(sheet)]
        self._has_own_policies = not all(policy_id.startswith(ID_PREFIX) for policy_id in policy_ids)
        if samples and self._has_own_policies:
            warn(f"Your policies are valued on the template's synthetic {' and '.join(samples)}. Give your own.")

    def fingerprints(self) -> dict[str, object]:
        facts: dict[str, object] = {}
        for file in dict.fromkeys(path for path in self.files if path.is_file()):
            with file.open("rb") as content:
                name = file.name if file.name not in facts else f"{file.parent.name}/{file.name}"
                facts[name] = hashlib.file_digest(content, "sha256").hexdigest()
        return facts


def interest_of(settings: Settings, places: Places) -> float | YieldCurve:
    if not (place := settings.get("yield_curve")):
        return adjusted(float(settings["interest"]), settings)
    part, columns = settings.get("curve_part"), settings.get("curve_columns")
    with settings_called(part="curve_part", columns="curve_columns"):
        grids = places.grids("yield_curve", place, lambda head: curve_records(head, part, columns))
        curve = curve_in(grids, part, columns)
    return adjusted(YieldCurve(curve.spot, name="Synthetic yield curve") if is_sample(grids[0]) else curve, settings)


def mortality_of(sexes: Sequence[SexKey], settings: Settings, places: Places) -> dict[SexKey, Mortality]:
    """A sex for which no table is named is left out, for its policies to be reported by row."""
    if "data" in settings:
        return {sex: _projected(data, settings) for sex, data in places.populations(sexes, settings).items()}
    return {sex: table for sex in sexes if (table := table_of(sex, settings, places))}


def faults_of_interest(settings: Settings) -> list[str]:
    if ("interest" in settings) == ("yield_curve" in settings):
        return ["Give either interest, a flat rate, or yield_curve (--interest, --yield-curve), and not both."]
    return []


def check_choices(settings: Settings, *needed: str) -> None:
    faults = [f"Give {name}." for name in needed if name not in settings]
    faults += faults_of_interest(settings)
    if "yield_curve" not in settings and (idle := sorted(settings.keys() & {"curve_part", "curve_columns"})):
        faults.append(f"{idle[0]} has no use without yield_curve. Leave it out.")
    tables = settings.keys() & {"table", "male_table", "female_table"}
    if ("data" in settings) == bool(tables) and (tables or "assumptions" not in settings):
        faults.append(
            "Give either data, to fit and project, or a table to use as it is (--data, --table), and not both."
        )
    else:
        for_data = {
            "exposure",
            "model",
            "population_at",
            *settings_of("fit", "projection", "simulation", "interval", "risk"),
        }
        unused = (
            for_data
            if "data" not in settings
            else settings_of("table", "joining", "second_table", "table_by_sex", "selection").keys()
            - settings_of("rates").keys()
        )
        if names := [name for name in settings if name in unused and settings[name] != 0]:
            faults.append(
                f"{'Data have' if 'data' in settings else 'A table has'} no use for {', '.join(names)}. Leave them out."
            )
    if faults:
        raise MortalityError("\n".join(faults))


def _population_name(sheet: Grid) -> str:
    if is_sample(sheet):
        return "Synthetic population"
    return sheet.name if sheet.name.casefold().startswith("synthetic") else f"Sheet {sheet.name}"


def is_sample(sheet: Grid) -> bool:
    """A sheet of the template that was never replaced must not pass for the user's own."""
    return bool(sheet.rows) and "synthetic" in cells.heading(sheet.cell(0, 0))


def warn_of_all_ages(data: MortalityData, settings: Settings) -> None:
    youngest, oldest = data.ages[[0, -1]]
    if "ages" not in settings and not (youngest in _USUAL_AGES and oldest in _USUAL_AGES):
        warn(
            f"No ages were given, so the fit covers all of {youngest}-{oldest}, where children or the thin data of the "
            "very old can move it. Give ages from the youngest life to about 95."
        )


def _projected(data: MortalityData, settings: Settings) -> Projection:
    warn_of_all_ages(data, settings)
    with stage("Fitting"):
        fitted = fit(data, settings.get("model", "lc"), **in_group(settings, "fit"))
    return fitted.project(**in_group(settings, "projection"))


def table_of(sex: str | None, settings: Settings, places: Places) -> LifeTable | None:
    """The table that the settings give a sex, joined to any that follows it. None if they name none."""
    own, later = (f"{sex}_{name}" if f"{sex}_{name}" in settings else name for name in ("table", "followed_by"))
    if not settings.get(own):
        return None
    if later not in settings:
        if idle := sorted(settings.keys() & settings_of("joining").keys()):
            raise MortalityError(f"{idle[0]} has no use without followed_by. Name the later table for {sex} lives.")
        return _table(own, sex, settings, places)
    if "followed_at" not in settings:
        raise MortalityError("followed_by needs followed_at, the first age that takes the later table.")
    first = _table(own, sex, {name: value for name, value in settings.items() if name != "close"}, places)
    of_first = {"part"} if settings[later] == settings[own] else {"part", "columns", "mortality_columns"}
    of_later = {name.removeprefix("followed_by_"): value for name, value in settings.items() if name not in of_first}
    return first.followed_by(_table(later, sex, of_later, places), settings["followed_at"])


@contextmanager
def _reading(group: str, settings: Settings) -> Iterator[dict[str, Any]]:
    """The options for a table or data. Beside policies, whose headings `columns` names, theirs is mortality_columns."""
    own = "mortality_columns" if "policies" in settings else "columns"
    with settings_called(columns=own):
        yield {**in_group(settings, group), "columns": settings.get(own)}


def _table(setting: str, sex: str | None, settings: Settings, places: Places) -> LifeTable:
    with _reading("table", settings) as options:
        return _improved_table(setting, sex, settings, places, options)


def _improved_table(
    setting: str, sex: str | None, settings: Settings, places: Places, options: dict[str, Any]
) -> LifeTable:
    place = settings[setting]
    setting_of_scale = f"{sex}_improvement" if f"{sex}_improvement" in settings else "improvement"
    if (scale := settings.get(setting_of_scale)) is not None:
        scale = settings_of("table")["improvement"].parse(scale)
        if isinstance(scale, str):
            with reading_scale(*(options.pop(name, None) for name in OF_SCALE_FILE)) as own:
                scale = places.tables(setting_of_scale, scale, own["columns"]).scale(sex, **own)
        options["improvement"] = scale
    if (year := settings.get("period_year")) is None:
        return places.tables(setting, place, options["columns"]).read(sex, **options)
    scale, base_year = options.pop("improvement", None), options.pop("base_year", year)
    scale = carried_on(scale, {name: options.pop(name) for name in list(options) if name.startswith("scale_")})
    if base_year != year:
        raise MortalityError("Improvement runs from period_year. Leave base_year out.")
    table = _of_one_year(places.tables(setting, place, options["columns"]).read(sex, **options), year)
    return table if scale is None else table.improved(scale, year)


def _of_one_year(table: LifeTable, year: int) -> LifeTable:
    if table.years is None or year not in table.years or table.select_period:
        held = (
            "is select"
            if table.select_period
            else "has no years"
            if table.years is None
            else f"has {spans(table.years)}"
        )
        raise MortalityError(f"period_year: {table.name} {held}, so its rates of {year} cannot be taken.")
    period = LifeTable(pd.DataFrame(table.q)[year], name=f"{table.name}, {year}")
    period.notes = (*table.notes, f"Of the years in the table, only the rates of {year} are used.")
    period.converged, period.age_basis = table.converged, table.age_basis
    return period
