"""What a button is given: the workbook as it stood, and the settings read from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mortality_addin.ribbon.examples import sample_settings
from mortality_addin.ribbon.form import Form
from mortality_addin.ribbon.places import WorkbookPlaces
from mortality_engine.checks import plain
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.files.grid import Grid
from mortality_workbooks.settings.kinds import TEXT, Setting
from mortality_workbooks.settings.registry import Settings

DATA = Setting("data", "", TEXT, "A sheet's name, a file, an HMD folder, or a MORT_DATA formula.")
EXPOSURE = Setting("exposure", "", TEXT, "A sheet's name or a file, if the exposure is apart from the deaths.")
SEX = Setting("sex", "", TEXT, "male, female or total, if the data hold several.")
MODEL = Setting("model", "", TEXT, "The model's name, such as lc, cbd or m7. Default: lc.")


@dataclass(frozen=True)
class Press:
    scratch: Path  # a folder that is removed afterwards
    has_formulas: bool = True  # Excel for Mac has none
    folder: str = ""  # the workbook's; empty if it is not saved, and a web address if it has no local copy
    sheet_names: Sequence[str] = ()
    chosen_file: str = ""
    grids: Sequence[Grid] = ()
    settings: Settings = field(default_factory=dict)

    @property
    def places(self) -> WorkbookPlaces:
        return WorkbookPlaces(self.grids, self.folder)

    @property
    def saved_folder(self) -> Path | None:
        """Where relative paths start, if the workbook is saved on this computer."""
        return Path(self.folder) if Path(self.folder).is_absolute() else None

    @property
    def has_basis(self) -> bool:
        """Whether the workbook says that it is a basis."""
        from mortality_workbooks.basis.formats import FORMAT_NAME

        texts = (cell for grid in self.grids for row in grid.rows for cell in row[:5] if isinstance(cell, str))
        return any(plain(text).startswith(plain(FORMAT_NAME)) for text in texts)

    def data(self) -> MortalityData:
        """The population that the settings of `population_form` name."""
        sex = self.settings.get("sex")
        return self.places.populations([sex], self.settings)[sex]

    def file(self, setting: str) -> Path:
        """The file or folder that a setting names. If it names a sheet, a workbook that holds only that sheet."""
        if grid := self.places.sheet(self.settings[setting]):
            return _saved(grid, self.scratch / (re.sub(r'[<>"|]', " ", grid.name) + " sheet.xlsx"))
        return self.places.path(setting, self.settings[setting])


def population_form(*groups: str) -> Form:
    """The form of a button that models one population, with the settings of these groups."""
    return Form((DATA,), (SEX, MODEL, EXPOSURE), (*groups, "rates"), sample_settings)


def _saved(grid: Grid, path: Path) -> Path:
    from mortality_workbooks.sheets.book import Book
    from mortality_workbooks.sheets.styles import DATE, Style

    book, usual, dated = Book(grid.name), Style(), Style("body", DATE)
    rows = [
        [(None if cell == "" else cell, dated if hasattr(cell, "year") else usual) for cell in r] for r in grid.rows
    ]
    book.sheet(grid.name).add(rows, len(rows))
    book.save(path)
    return path
