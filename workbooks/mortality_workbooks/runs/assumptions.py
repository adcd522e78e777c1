"""From the settings of a run to the assumptions of its valuation: scales, inflation and classes."""

from collections.abc import Mapping
from typing import Any

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.choices import parse_columns, settings_called
from mortality_engine.readers.curves import HEADINGS as CURVE_HEADINGS
from mortality_engine.readers.curves import curve_in
from mortality_engine.readers.scales import scale_in
from mortality_engine.readers.tables import OF_SCALE_FILE
from mortality_engine.reserving.assumptions import Assumptions
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.runs.sources import Places, table_of
from mortality_workbooks.settings.registry import Settings, in_group, parse_settings, settings_of
from mortality_workbooks.settings.reserving import ASSUMPTION_GROUPS, SCALE, TABLE_GROUPS


def usual_assumptions(settings: Settings, places: Places) -> dict[str, Any]:
    """The assumptions of any class that sets none of its own."""
    return {
        name: _found(name, value, settings, places) for name, value in in_group(settings, *ASSUMPTION_GROUPS).items()
    }


def classes_of(settings: Settings, places: Places) -> Assumptions | None:
    """The sheet or file that the setting assumptions names."""
    if "assumptions" not in settings:
        return None
    known = settings_of(*ASSUMPTION_GROUPS)

    def read_cell(name: str, cell: object) -> object:
        is_named = isinstance(cell, str) and not cells.is_number(cell) and name in known
        return _found(name, known[name].parse(cell), settings, places) if is_named else cell

    def make_table(own: Mapping[str, Any], sex: str) -> LifeTable:
        return _table_of_class(parse_settings(own.items(), "sources", *TABLE_GROUPS), sex, settings, places)

    return Assumptions.from_grids(places.grids("assumptions", settings["assumptions"]), make_table, read_cell)


def _found(name: str, value: object, settings: Settings, places: Places) -> object:
    """A scale or a curve that is given by the name of its sheet or file."""
    if not isinstance(value, str) or (name != "inflation" and settings_of(*ASSUMPTION_GROUPS)[name].kind is not SCALE):
        return value
    grids, columns = places.grids(name, value), parse_columns(settings.get("assumption_columns"))
    with settings_called(columns="assumption_columns"):
        if name != "inflation":
            return scale_in(grids, name, columns)
        of_curve = {heading: meaning for heading, meaning in columns.items() if meaning.split()[0] in CURVE_HEADINGS}
        return curve_in(grids, None, of_curve)


def _table_of_class(own: Settings, sex: str, settings: Settings, places: Places) -> LifeTable:
    """What a class leaves blank comes from the basis, except that its own table is read afresh."""
    kept = {
        name.removeprefix(f"{sex}_"): value
        for name, value in sorted(settings.items(), key=lambda item: item[0].startswith(f"{sex}_"))
    }
    if "table" in own:
        improves = "improvement" in kept or "improvement" in own
        kept = {name: kept[name] for name in ("improvement", "base_year", *OF_SCALE_FILE) if name in kept and improves}
    elif "table" not in kept:
        raise MortalityError(
            f"{', '.join(own)} is for a table, and neither the class nor the basis names one for {sex} lives."
        )
    if "improvement" in own:
        kept = {name: value for name, value in kept.items() if name not in OF_SCALE_FILE}
    table = table_of(sex, {**kept, **own}, places)
    assert table is not None
    return table
