"""Finds what a button's settings name: a sheet, a file, or the handle of a MORT_DATA formula."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mortality_addin.formulas import paths
from mortality_addin.formulas.calls import object_behind
from mortality_addin.formulas.handles import is_handle
from mortality_addin.formulas.readers import RANGE_NAME
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError
from mortality_engine.files.grid import Grid
from mortality_workbooks.runs.sources import Places, SexKey
from mortality_workbooks.settings.registry import Settings, settings_of


class WorkbookPlaces(Places):
    """Paths are read as a formula reads them."""

    def __init__(self, sheets: Sequence[Grid], folder: str) -> None:
        super().__init__(sheets, None)
        self._workbook_folder = folder

    def path(self, setting: str, place: str) -> Path:
        try:
            with paths.starting_at(self._workbook_folder):
                path = paths.resolved(place)
        except MortalityError as error:
            raise MortalityError(f"{setting}: no sheet is named '{place}'. {error}") from None
        if not path.exists():
            raise MortalityError(f"{setting}: no sheet is named '{place}', and {path} does not exist.")
        return path

    def sexes_in_data(self, settings: Settings) -> list[str]:
        if not is_handle(settings["data"]):
            return super().sexes_in_data(settings)
        return [sex] if (sex := self.populations([None], settings)[None].sex) else []

    def populations(self, sexes: Sequence[SexKey], settings: Settings) -> dict[SexKey, MortalityData]:
        if not is_handle(named := settings["data"]):
            return super().populations(sexes, settings)
        if not isinstance(held := object_behind(named), MortalityData):
            raise MortalityError(f"data: '{named}' is not a result of MORT_DATA.")
        if unused := [name for name in ("exposure", *settings_of("rates")) if name in settings]:
            raise MortalityError(f"data is a MORT_DATA formula, so give {unused[0]} to that formula, and not here.")
        for name, sex in zip(("sex", "second_sex"), sexes, strict=False):
            if sex and held.sex not in {None, parse_sex(sex)}:
                raise MortalityError(
                    f"{name} is {sex}, but the MORT_DATA formula is for {held.sex}. Make them agree, or give data as "
                    "the name of a sheet or a file."
                )
        return dict.fromkeys(sexes, self._named(held))

    def _named(self, held: MortalityData) -> MortalityData:
        """A formula is not told its range's sheet. One that New model or Import data laid out is found by content."""
        for sheet in self.sheets.values() if held.name == RANGE_NAME else ():
            if sheet.rows and (sheet.cell(0, 0), sheet.cell(0, 1)) == ("year", "age"):
                with suppress(MortalityError):
                    found = super().populations([held.sex], {"data": sheet.name})[held.sex]
                    if found.fingerprint == held.fingerprint:
                        named = copy.copy(held)
                        named.name = found.name
                        return named
        return held
