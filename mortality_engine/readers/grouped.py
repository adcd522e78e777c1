"""Reads experience that is already grouped by age and pooled over its years, as published studies give it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import SEX_HEADINGS, parse_sex, read_sexes
from mortality_engine.errors import MortalityError
from mortality_engine.files.account import record
from mortality_engine.files.choices import Columns, Part, setting
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import vocabulary_of
from mortality_engine.files.record_header import best_header
from mortality_engine.files.record_table import with_meanings
from mortality_engine.files.records import Records

_HEADINGS = {
    "age": ("x",),
    "exposure": ("central exposure", "exposures"),
    "year": ("calendar year", "period"),
    "sex": SEX_HEADINGS,
    "deaths": ("death", "actual", "actual deaths"),
    "m": ("mx", "crude m"),
    "crude": ("raw", "crude rate", "raw rate", "observed", "q", "qx", "crude q"),
}
_REQUIRED = ("age", "exposure")
_EVIDENCE = 20  # ages with deaths, all whole, before chance is ruled out


def is_grouped(grids: Sequence[Grid], columns: Columns = None) -> bool:
    """Whether some grid has ages and exposure, and no years."""
    with suppress(MortalityError):
        grids, _ = with_meanings(grids, _HEADINGS, columns, "grouped experience")
    headers = (best_header(grid, vocabulary_of(_HEADINGS), _REQUIRED) for grid in grids)
    return any(header and header.names >= set(_REQUIRED) and "year" not in header.names for header in headers)


def grouped_sexes(grids: Sequence[Grid], columns: Columns = None, part: Part = None) -> list[str]:
    """The sexes that grouped experience holds."""
    records = Records(grids, _HEADINGS, _REQUIRED, "grouped experience", columns=columns, part=part)
    return sorted(set(read_sexes(records, "sex", False)) - {""})


def read_grouped(
    grids: Sequence[Grid], name: str, sex: str | None, year: int, columns: Columns = None, part: Part = None
) -> tuple[MortalityData, tuple[str, ...]]:
    """The data as one calendar year, and notes. With crude rates in place of deaths, the deaths are worked back."""
    records = Records(grids, _HEADINGS, _REQUIRED, "grouped experience", columns=columns, part=part)
    given = next((column for column in ("deaths", "m", "crude") if column in records), None)
    if given is None:
        raise MortalityError(
            f"{records.grid.name} has no column of deaths or crude rates. Name it as in "
            f"{setting(('its heading', 'deaths'))}, or as m."
        )
    records.says("exposure", "central|person|life|policy")
    exposure = records.years("exposure", required=False, minimum=0)
    values = records.numbers(given, required=False, minimum=0)
    records.ask_about_titles("exposure", "scale")
    if given != "deaths":
        records.ask_about_titles(given, "share")
    ages, sexes = records.text("age"), read_sexes(records, "sex", "sex" in records)
    records.check()
    held = sorted(set(sexes) - {""})
    wanted = parse_sex(sex) if sex else held[0] if len(held) == 1 else None
    if held and wanted not in held:
        raise MortalityError(f"{records.grid.name} holds {', '.join(held)}. Choose one of them as the sex.")
    rows = np.isin(sexes, [wanted or "", ""])
    deaths, exposure, notes = values[rows] * (exposure[rows] if given == "m" else 1), exposure[rows], records.notes
    if given == "crude":
        deaths, definition = _deaths_behind(deaths, exposure, records.grid.name)
        notes += (f"The crude rates were read as {definition}, under which the deaths are whole numbers.",)
    totals = {"Total deaths": float(np.nansum(deaths)), "Total exposure": float(np.nansum(exposure))}
    record(lambda: records.account({"Sex": wanted or "not given", **totals}))
    frames = [pd.DataFrame({year: column}, ages[rows]) for column in (deaths, exposure)]
    return MortalityData(frames[0], frames[1], name=name, sex=wanted), notes


def _deaths_behind(crude: FloatArray, exposure: FloatArray, name: str) -> tuple[FloatArray, str]:
    """The heading does not say how a crude rate is defined, but only the right definition gives whole deaths."""
    with np.errstate(all="ignore"):
        readings = {
            "deaths over exposure": crude * exposure,
            "deaths over exposure plus half the deaths": crude * exposure / (1 - crude / 2),
            "1 - exp(-deaths / exposure)": -np.log1p(-crude) * exposure,
        }
    dying = (crude > 0) & (exposure > 0)
    for definition, deaths in readings.items():
        if dying.sum() >= _EVIDENCE and np.isfinite(deaths[dying]).all():
            whole = np.round(np.where(dying, deaths, crude * 0))
            if (np.abs(deaths - whole)[dying] < 0.01).all():
                return whole.astype(np.float64), definition
    raise MortalityError(
        f"{name} does not show how its crude rates are defined. If they are deaths over central exposure, "
        f"set {setting(('its heading', 'm'))}. Otherwise add a column of deaths."
    )
