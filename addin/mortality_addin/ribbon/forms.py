"""Settings on a sheet: names and values under the headings Setting and Value.

They end at the first empty row that is not followed by another setting.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any

import pandas as pd

from mortality_addin.formulas.errors import ERROR_CELLS
from mortality_addin.ribbon.form import Form
from mortality_addin.ribbon.registry import Reply, buttons
from mortality_engine.checks import choice, plain
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid
from mortality_workbooks.settings.kinds import DATE, NUMBER, RATE, WHOLE, Setting
from mortality_workbooks.settings.registry import Settings

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book
    from mortality_workbooks.sheets.sheet import Region, Sheet


@dataclass(frozen=True)
class _Block:
    """Where a sheet's settings are."""

    rows: Sequence[int] = ()
    names: int = 0
    values: int = 0


def settings_sheet(form: Form, grids: Sequence[Grid], active_sheet: str) -> Grid | None:
    """The active sheet if it has what the form needs, or else the only sheet that has."""
    names = {grid: {plain(grid.cell(row, at.names)) for row in at.rows} for grid in grids for at in [_block(grid)]}
    fitting = [grid for grid in grids if form.is_met_by(names[grid])]
    fitting = [grid for grid in fitting if grid.name == active_sheet] or fitting
    if len(fitting) > 1:
        raise MortalityError(f"There are settings on {' and '.join(g.name for g in fitting)}. Go to the one to use.")
    return fitting[0] if fitting else None


def every_setting() -> dict[str, Setting]:
    return {name: s for button in buttons().values() if button.form for name, s in button.form.settings.items()}


def _block(grid: Grid) -> _Block:
    for top, cells in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        headings = [plain(cell) if isinstance(cell, str) else "" for cell in cells]
        if "setting" in headings and "value" in headings:
            names, values = headings.index("setting"), headings.index("value")
            return _Block(list(_rows_under(grid, top, names, values)), names, values)
    return _Block()


def _rows_under(grid: Grid, top: int, names: int, values: int) -> Iterator[int]:
    known, after_gap = set(map(plain, every_setting())), False
    for row in range(top + 1, len(grid.rows)):
        if _is_blank(name := grid.cell(row, names)) and _is_blank(grid.cell(row, values)):
            after_gap = True
        elif after_gap and plain(name) not in known:
            return
        else:
            after_gap = False
            yield row


def _is_blank(cell: object) -> bool:
    return cell is None or not str(cell).strip()


def read_settings(form: Form, grid: Grid) -> Settings:
    """The settings of other buttons are passed over, so that one sheet serves them all."""
    known, own, at, parsed = sorted(every_setting()), form.settings, _block(grid), dict[str, Any]()
    for row in at.rows:
        try:
            name, value = choice(grid.cell(row, at.names), known, "setting"), grid.cell(row, at.values)
            if name not in own or _is_blank(value):
                continue
            if value in ERROR_CELLS:
                raise MortalityError(f"{name} is an error. Select the cell and press Explain error.")
            if name in parsed:
                raise MortalityError(f"{name} is given twice. Keep one.")
            parsed[name] = own[name].parse(value)
        except MortalityError as error:
            cause = str(error).partition(" Choose from: ")[0] if "Unknown setting" in str(error) else str(error)
            raise MortalityError(f"{grid.place(row, at.values)}: {cause}") from None
    if blank := [setting for setting in form.needs if setting.name not in parsed]:
        raise MortalityError(f"{blank[0].name} is blank on {grid.name}. {blank[0].help}")
    _warn_of_strays(set(map(plain, own)), grid, at)
    return parsed


def _warn_of_strays(own: set[str], grid: Grid, at: _Block) -> None:
    """Results may follow the settings, so a setting's name among them cannot be an error."""
    for row in range(at.rows[-1] + 1, len(grid.rows)):
        name = grid.cell(row, at.names)
        if isinstance(name, str) and plain(name) in own and not _is_blank(grid.cell(row, at.values)):
            warn(f"{grid.place(row, at.names)}: {name} is apart from the settings, and was not used. Move it up.")


def example_reply(label: str, form: Form, taken: Sequence[str]) -> Reply:
    book = form_book(f"{label} settings", form.settings.values(), form.example(), taken)
    found = f"This workbook had no settings for {label}, so here are some, on synthetic data."
    return Reply(book, f"{found} Change them, and press {label} again.")


def form_book(title: str, settings: Iterable[Setting], values: Mapping[str, object], taken: Sequence[str]) -> "Book":
    """A sheet of settings. A value that is a frame goes on a sheet of its own, which the setting then names."""
    from mortality_workbooks.sheets.book import Book

    book = Book(title)
    sheet = book.sheet(unused_name(title, taken), title, "The ribbon's buttons read these. A blank is the default.")
    shown = {
        name: add_input(book, f"Synthetic {name}", value, taken).sheet if isinstance(value, pd.DataFrame) else value
        for name, value in values.items()
    }
    add_settings(sheet, settings, shown)
    return book


def add_input(book: "Book", name: str, frame: pd.DataFrame, taken: Sequence[str]) -> "Region":
    from mortality_workbooks.sheets.styles import GENERAL

    sheet = book.sheet(unused_name(name, taken))
    return sheet.table(frame, GENERAL, index=frame.index.name is not None, freeze=True)


def add_settings(sheet: "Sheet", settings: Iterable[Setting], values: Mapping[str, object]) -> dict[str, int]:
    """The row of each setting. Its value is in column B."""
    from mortality_workbooks.sheets import styles

    # Left as General, 1-12 would become a date as it is typed. A cell for a formula must not be text.
    formats = {RATE: styles.PERCENT, DATE: styles.DATE, NUMBER: styles.GENERAL, WHOLE: styles.GENERAL}
    sheet.gap()
    sheet.add([[(text, styles.Style("header")) for text in ("Setting", "Value")]], 1)
    rows = {}
    for setting in settings:
        number_format = styles.GENERAL if setting.name == "data" else formats.get(setting.kind, styles.TEXT)
        value = values.get(setting.name), styles.Style("input", number_format, "left")
        meaning = setting.help, styles.Style("label", align="left", indent=1)
        sheet.add([[(setting.name, styles.Style()), value, meaning]], 1)
        rows[setting.name] = sheet.n_rows
        sheet.widen(0, len(setting.name))
        if setting.kind.choices:
            sheet.drop_downs[f"B{sheet.n_rows}"] = setting.kind.choices
    sheet.widen(1, 24)
    return rows


def unused_name(name: str, taken: Sequence[str]) -> str:
    """Excel would rename a sheet whose name is taken, and a setting would then name the wrong one."""
    used = {other.casefold() for other in taken}
    return next(free for n in count(1) if (free := name if n == 1 else f"{name} {n}").casefold() not in used)
