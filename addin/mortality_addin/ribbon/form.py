"""What a button asks of the user."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from mortality_engine.checks import plain
from mortality_workbooks.settings.kinds import Setting
from mortality_workbooks.settings.registry import settings_of


@dataclass(frozen=True)
class Form:
    """The settings that a button reads from the sheet: its own, and those of some groups.

    `example` gives a synthetic value for each setting in `needs`, and for any other worth showing. A frame becomes
    a sheet, with its index if that has a name. A workbook with no settings for the button is given this example.
    """

    needs: tuple[Setting, ...]
    takes: tuple[Setting, ...]
    groups: tuple[str, ...]
    example: Callable[[], Mapping[str, object]]
    needs_one_of: tuple[str, ...] = ()  # names among `takes`

    def is_met_by(self, names: Collection[str]) -> bool:
        """Whether a sheet with settings of these plain names is one for this form."""
        has_choice = not self.needs_one_of or any(plain(name) in names for name in self.needs_one_of)
        return has_choice and all(plain(setting.name) in names for setting in self.needs)

    @property
    def settings(self) -> dict[str, Setting]:
        return {setting.name: setting for setting in (*self.needs, *self.takes)} | settings_of(*self.groups)
