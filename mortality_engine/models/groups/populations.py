"""The data of a group: checked, cut to the ages and years asked for, and brought to one last year."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.data.sexes import sex_of
from mortality_engine.errors import MortalityError, MortalityWarning


@dataclass(frozen=True, eq=False)
class Populations:
    """A group's data, which all end in the same year, and its references, of which none ends later."""

    data: Mapping[str, MortalityData]
    reference: Mapping[str, MortalityData]  # by population, or empty. Populations that share one hold the same object.
    notes: tuple[str, ...]
    whole: Mapping[str, MortalityData]  # with the ages and years that were left out, for a closure or an overlay

    @classmethod
    def aligned(
        cls,
        data: Mapping[str, MortalityData],
        reference: Mapping[str, MortalityData],
        whole: Mapping[str, MortalityData] | None = None,
    ) -> "Populations":
        last = max(int(one.years[-1]) for one in data.values())
        notes = [
            f"The data of {name} end in {one.years[-1]}. The model carries its rates on to {last}, with the group's."
            for name, one in data.items()
            if one.years[-1] < last
        ]
        cut = {}
        for name, one in reference.items():
            if one.years[0] >= last:
                raise MortalityError(f"The reference of {name} starts in {one.years[0]}. Give one with earlier years.")
            cut[id(one)] = one.select(years=(None, last)) if one.years[-1] > last else one
            if one.years[-1] > last:
                notes.append(f"The reference's years after {last} are left out. To use them, put it in the group.")
        return cls(
            {name: carried_to(one, last) for name, one in data.items()},
            {name: cut[id(one)] for name, one in reference.items()},
            tuple(dict.fromkeys(notes)),
            {name: carried_to(one, last) for name, one in (whole or data).items()},
        )

    @property
    def references(self) -> list[MortalityData]:
        """Each reference once."""
        return list({id(one): one for one in self.reference.values()}.values())


def checked_populations(
    data: object,
    reference: object,
    ages: Span | None,
    years: Span | None,
    reference_years: Span | None,
    year_weights: Mapping[int, float] | None,
) -> Populations:
    """Check the arguments of `fit_group`, and cut each population and reference to its ranges."""

    def prepared(label: str, one: object, span: Span | None) -> MortalityData:
        with naming(label):
            if not isinstance(one, MortalityData):
                raise MortalityError("The data must be a MortalityData: see read_data.")
            one = one.select(ages, span)
            return one if year_weights is None else one.weighted(None, year_weights)

    if not isinstance(data, Mapping) or not data or not all(isinstance(name, str) and name for name in data):
        raise MortalityError('Give a group as its populations by name, such as {"male": men, "female": women}.')
    own = {name: prepared(name, one, _within(years, one)) for name, one in data.items()}
    if years is not None:  # some population must reach each end
        _check_reach(years, own)
    for name, one in own.items():
        if sex_of(name) in {"male", "female"} and one.sex not in {None, sex_of(name)}:
            raise MortalityError(f"The population named {name} holds {one.sex} data. Check the order of the data.")
    if reference is None:
        if reference_years is not None:
            raise MortalityError("reference_years needs a reference. Give one, or leave reference_years out.")
        return Populations.aligned(own, {}, data)
    given: Mapping[str, Any] = reference if isinstance(reference, Mapping) else dict.fromkeys(own, reference)
    if given.keys() != own.keys():
        raise MortalityError(
            f"The reference is given for {', '.join(map(str, given)) or 'none'}, and the populations are "
            f"{', '.join(own)}. Give one under each population's name, or a single one for all."
        )
    ready = {
        id(one): prepared(f"The reference of {name}", one, reference_years or _within(years, one))
        for name, one in given.items()
    }
    for name, one in given.items():
        if {sex_in_group(name, own[name]), one.sex} == {"male", "female"}:
            raise MortalityError(f"The reference of {name} holds {one.sex} data. Give each sex its own reference.")
    return Populations.aligned(own, {name: ready[id(given[name])] for name in own}, data)


def sex_in_group(name: str, data: MortalityData) -> str | None:
    """The sex that the data state, or else the one that their name spells out."""
    return data.sex or (sex_of(name) if len(name) > 1 or name in "MFmf" else None)


def carried_to(data: MortalityData, last_year: int) -> MortalityData:
    """The data with empty years added up to `last_year`."""
    if (more := last_year - int(data.years[-1])) <= 0:
        return data
    arrays = data.deaths_array, data.exposure_array, data.weights_array
    return data.with_arrays(*(np.pad(values, ((0, 0), (0, more))) for values in arrays))


@contextmanager
def naming(population: str) -> Iterator[None]:
    """Say which population an error or a warning is about."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MortalityWarning)
            yield
    except MortalityError as error:
        raise MortalityError(f"{population}: {error}") from None
    for warning in caught:
        whose = f"{population}: " if issubclass(warning.category, MortalityWarning) else ""
        warnings.warn(f"{whose}{warning.message}", warning.category, stacklevel=4)


def _within(years: Span | None, data: object) -> Span | None:
    """The part of a range that these data have, since a portfolio seldom has all the years of its country."""
    if not isinstance(data, MortalityData) or not isinstance(years, tuple | list) or len(years) != 2:
        return years
    first, last = years
    starts_late = isinstance(first, int | np.integer) and first < data.years[0]
    ends_early = isinstance(last, int | np.integer) and last > data.years[-1]
    return None if starts_late else first, None if ends_early else last


def _check_reach(years: Span, data: Mapping[str, MortalityData]) -> None:
    first, last = min(one.years[0] for one in data.values()), max(one.years[-1] for one in data.values())
    if outside := [year for year in years if year is not None and not first <= year <= last]:
        raise MortalityError(f"No population has the year {outside[0]}. Choose years within {first}-{last}.")
