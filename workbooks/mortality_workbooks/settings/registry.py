"""Finds the settings of a group, and checks the values given for them."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_workbooks.discovery import modules_of
from mortality_workbooks.settings.kinds import Setting

Settings = Mapping[str, Any]  # parsed values by name; one that was not given is absent


@cache
def settings_of(*groups: str) -> dict[str, Setting]:
    """The settings in these groups, by name. "fit" are the options of `me.fit`, and "projection" of `Fit.project`."""
    lists = [getattr(module, "SETTINGS", ()) for module in modules_of("mortality_workbooks.settings")]
    # The everyday settings of a group are in its longest list, and are shown first.
    every = [setting for settings in sorted(lists, key=len, reverse=True) for setting in settings]
    return {setting.name: setting for group in groups for setting in every if setting.group == group}


def parse_settings(given: Iterable[tuple[object, object]], *groups: str) -> dict[str, Any]:
    """Names and values as they were typed, checked. A blank value leaves the default."""
    known, parsed = settings_of(*groups), dict[str, Any]()
    for spelling, value in given:
        name = choice(spelling, known, "option")
        if value is None or (isinstance(value, str) and not value.strip()):
            continue
        if name in parsed:
            raise MortalityError(f"The option {name} is given twice. Keep one.")
        parsed[name] = known[name].parse(value)
    return parsed


def in_group(settings: Settings, *groups: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in settings_of(*groups)}
