"""Names the populations of a group, and finds each one's reference."""

from collections.abc import Mapping, Sequence

from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError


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
