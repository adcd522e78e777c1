"""What a button asks of the user."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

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

    @property
    def settings(self) -> dict[str, Setting]:
        return {setting.name: setting for setting in (*self.needs, *self.takes)} | settings_of(*self.groups)
