"""Makes up a group: names its populations, finds their references, and fits a book's sexes together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.files.choices import settings_called
from mortality_engine.models.groups.fitting import fit_group
from mortality_engine.models.groups.names import SHARING_A_TREND
from mortality_engine.models.groups.populations import naming
from mortality_engine.reserving.assumptions import Mortality
from mortality_workbooks.runs.sources import Places, mortality_of, warn_of_all_ages
from mortality_workbooks.settings.registry import Settings, in_group

_BOTH = ("male", "female")
_OF_A_GROUP = ("reference", "reference_years", "reference_columns", "reference_part")


def mortality_of_book(sexes: Sequence[str], settings: Settings, places: Places) -> dict[str, Mortality]:
    """The mortality of each sex in a book. Data are fitted as a group, unless the settings or the data rule it out."""
    data = _sexes_to_group(sexes, settings, places)
    if not data:
        if unused := [name for name in _OF_A_GROUP if name in settings]:
            raise MortalityError(f"{unused[0]} needs data by sex, with the sexes fitted together. Leave it out.")
        if "sexes" in settings and "data" not in settings:
            raise MortalityError("A table has no use for sexes. Leave it out.")
        return mortality_of(sexes, settings, places)
    warn_of_all_ages(next(iter(data.values())), settings)
    options = {"reference": _reference(list(data), settings, places), **in_group(settings, "fit", "group")}
    projections = fit_group(data, settings.get("model", "lc"), **options).project(**in_group(settings, "projection"))
    return {sex: projections[sex] for sex in sexes}


def _sexes_to_group(sexes: Sequence[str], settings: Settings, places: Places) -> dict[str, MortalityData]:
    """Empty if there is no group to fit. A shared trend takes both sexes, whichever of them the book has."""
    if "data" not in settings or settings.get("sexes") == "apart" or not set(sexes) <= set(_BOTH):
        return {}
    held = places.sexes_in_data(settings) if settings.get("model") in SHARING_A_TREND else []
    data = places.populations([sex for sex in _BOTH if sex in sexes or sex in held], settings)
    return data if len({one.fingerprint for one in data.values()}) == len(data) else {}


def _reference(
    sexes: list[str], settings: Settings, places: Places
) -> Mapping[str, MortalityData] | MortalityData | None:
    """By sex, or the one population of a source that does not have the sexes."""
    if "reference" not in settings:
        return None
    source = {"data": settings["reference"], "ungroup": settings.get("ungroup", False)}
    with naming("reference"), reading_reference(settings) as own:
        source |= own
        if set(_BOTH).isdisjoint(places.sexes_in_data(source)):
            return places.populations([None], source)[None]
        return places.populations(sexes, source)


@contextmanager
def reading_reference(settings: Settings) -> Iterator[dict[str, Any]]:
    """The reference's own `columns` and `part`, which errors then quote by their full names."""
    with settings_called(columns="reference_columns", part="reference_part"):
        yield {name.removeprefix("reference_"): value for name, value in in_group(settings, "reference").items()}


def by_name(populations: Sequence[MortalityData]) -> dict[str, MortalityData]:
    """Each under the shortest label that tells them apart: its sex, its data's name, both, or else its number."""
    sexes, names = [data.sex or "" for data in populations], [data.name for data in populations]
    both = [f"{name} {sex}".strip() for name, sex in zip(names, sexes, strict=True)]
    for labels in (sexes, names, both):
        if all(labels) and len(set(labels)) == len(labels):
            return dict(zip(labels, populations, strict=True))
    return {f"population {number}": data for number, data in enumerate(populations, 1)}


def references_for(
    data: Mapping[str, MortalityData], references: Sequence[MortalityData]
) -> Mapping[str, MortalityData] | MortalityData | None:
    """One reference serves all. Several go by sex where they state theirs, and otherwise by their order."""
    if len(references) < 2:
        return references[0] if references else None
    by_sex = {one.sex: one for one in references if one.sex}
    if len(by_sex) == len(references) and all(one.sex in by_sex for one in data.values()):
        return {name: by_sex[str(one.sex)] for name, one in data.items()}
    if len(references) != len(data):
        raise MortalityError(
            f"There are {len(references)} references for {', '.join(data)}. Give one for each, or one for all."
        )
    return dict(zip(data, references, strict=True))
