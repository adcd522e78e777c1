"""From the counts in a file to deaths and central exposure by single age: their units, populations and bands."""

import re

import numpy as np
import pandas as pd

from mortality_engine.checks import spans
from mortality_engine.data.sexes import sex_of
from mortality_engine.data.ungrouping import Bands, split_counts, split_exposure
from mortality_engine.errors import MortalityError
from mortality_engine.files.headings import as_written
from mortality_engine.files.units import Unit, spaced, stated_in, unit_in, unknown_words
from mortality_engine.readers.blocks import INITIALS, Block
from mortality_engine.readers.meaning import column_quantity, quantity_in
from mortality_engine.readers.rates import asking

POPULATION_DATES = ("mid_year", "start_of_year", "end_of_year")
_HARMLESS = re.compile(
    r"\b(central|initial|person|persons|life|lives|policy|policies|actual|observed|registered|total|all|causes?|deaths?"
    r"|exposures?|exposed|to|at|risk|etr|[dex]|[de]xt?|ecx?|t|males?|females?|men|women|[mfh]|amounts?|by|\d{4}|nb"
    r"|nombre|anzahl|numero|aantal|personnes|personen|mid|estimates?|provisional|\d+ (january|december)|on|xt|ec"
    r"|reported|recorded|exact|and|for|with|age|ages|both|sexes|des|los|las|der|von|del|risque|riesgo|rischio|risico"
    r"|centrale?|initiale|obs|num|tot|sum|resident|average|mean|(non)?smokers?|non|crude|raw|annual|calendar|column"
    r"|values|py)\b"
)
_DATES = {
    "start_of_year": r"\b(1 (st )?jan\w*|january 1|1 er janvier|population size)\b",
    "end_of_year": r"\b31 de[cz]\w*",
}


def in_single_units(block: Block, frame: pd.DataFrame, labels: str, notes: list[str]) -> pd.DataFrame:
    """Deaths in lives, and exposure in years. `labels` are words known only to tell populations apart."""
    name, unit = block.quantity or "exposure", block.unit
    for text in (block.title, block.foot, block.source):
        stated = stated_in(text)
        said = {
            a: v
            for a, v in stated.said.items()
            if a not in unit.said and stated.changes(a) and a in {"scale", "length"}
        }
        said = {aspect: value for aspect, value in said.items() if aspect == "scale" or name != "deaths"}
        # "Exposure in thousands" says nothing of deaths that are whole numbers.
        if name == "deaths" and quantity_in(text) in {"exposure", "population"} and not (frame % 1 > 0).any(axis=None):
            continue
        if said and not (block.is_alone and text != block.foot):
            words = " ".join(stated.words[aspect] for aspect in said)
            answers = (
                f"If that is so of its {name}, {block.advice(f'{name} {words}')}; if not, "
                f"{block.advice(f'{name} as written')}."
            )
            raise asking(block.source, [f"It says '{words}'.", answers])
        unit = unit.over(Unit(said, {aspect: stated.words[aspect] for aspect in said}))
    foreign = ["period", "share", *(["length"] * (name in {"deaths", "population"}))]
    left = [unit.words[aspect] for aspect in foreign if unit.changes(aspect)]
    unknown = _HARMLESS.sub("", unknown_words(unit)).split()
    if not block.is_given:
        # Outside brackets, a word that both headings have is a name, unless the deaths then have fractions.
        names = set(spaced(labels).split()) if name != "deaths" or not (frame % 1 > 0).any(axis=None) else set()
        rest = _HARMLESS.sub("", unknown_words(unit_in(INITIALS.sub("", block.label)))).split()
        unknown += [word for word in rest if word not in {*names, *unknown} and not _is_known(word)]
    if words := " ".join([*left, *unknown]):
        raise asking(
            block.source,
            [
                f"In the heading '{as_written(block.label) or block.heading}', '{words}' is not understood. If it "
                "changes "
                f"nothing, {block.advice(f'{name} as written')}; or give the unit there, such as thousands or months."
            ],
        )
    scale, length = unit.said.get("scale", 1), unit.said.get("length", 1)
    if scale == length == 1:
        return frame
    words = " of ".join(
        unit.words[aspect].removeprefix("in ") for aspect in ("scale", "length") if unit.changes(aspect)
    )
    notes.append(
        f"The file's figures for {name} ({words}) were converted to {'lives' if name == 'deaths' else 'years'}."
    )
    return frame * scale / length


def _is_known(word: str) -> bool:
    return len(word) < 3 or word.isdecimal() or bool(sex_of(word) or column_quantity(word))


def population_date(block: Block) -> str:
    """The date of population counts, as far as their file tells; mid-year if it does not."""
    text = spaced(f"{block.heading} {block.title} {block.caption}")
    return next((date for date, words in _DATES.items() if re.search(words, text)), "mid_year")


def was_population(block: Block) -> bool:
    """Whether the user has given as exposure what the file heads population."""
    return block.is_given and column_quantity(as_written(block.label)) == "population"


def exposure_from(population: pd.DataFrame, date: str, notes: list[str]) -> pd.DataFrame:
    """Years lived: the count at mid-year, or the mean of those that open and close the year."""
    if date == "mid_year":
        notes.append("Exposure is the population count of each age and year, taken as that at mid-year.")
        return population[[year for year in population if year > 0]]  # type: ignore[operator]
    lag = int(date == "end_of_year")
    counts = {int(year) + lag: population[year] for year in population}  # type: ignore[call-overload]
    years = [year for year in counts if year > 0 and (year + 1 in counts or -(year + 1) in counts)]
    if not years:
        raise MortalityError(
            "Exposure needs the population at both ends of a year, and no two years follow one another."
        )
    notes.append("Exposure is the mean of the population at each age at the start and at the end of the year.")
    return pd.DataFrame({year: (counts[year] + counts.get(-(year + 1), counts.get(year + 1))) / 2 for year in years})  # type: ignore[operator]


def in_common(deaths: pd.DataFrame, exposure: pd.DataFrame, notes: list[str]) -> list[pd.DataFrame]:
    """The ages and years that two published series both have."""
    ages = [age for age in deaths.index if age in exposure.index]
    years = [
        year for year in deaths if year in exposure and deaths[year].notna().any() and exposure[year].notna().any()
    ]
    if not ages or not years:
        raise MortalityError("The deaths and the exposure have no age and year in common. Check the two files.")
    if lost := sorted(set(deaths.columns) - set(years)):
        notes.append(f"The years {spans(map(int, lost))} lack deaths or exposure, and are left out.")
    if others := [str(age) for age in deaths.index if age not in ages]:
        notes.append(f"The ages {', '.join(others)} have deaths but no exposure, and are left out.")
    return [frame.loc[ages, years] for frame in (deaths, exposure)]


def ungrouped(deaths: pd.DataFrame, exposure: pd.DataFrame, name: str, notes: list[str]) -> list[pd.DataFrame]:
    """Both by single age. Exposure that already is so is kept as it is."""
    bands, own = Bands.from_labels(deaths.index, name), Bands.from_labels(exposure.index, name)
    if bands.are_single and own.are_single:
        return [deaths, exposure]
    if not deaths.columns.equals(exposure.columns):
        raise MortalityError(f"{name}: deaths and exposure are not for the same years. Give both for the same.")
    lived = (
        own.closed(exposure)
        if own.are_single
        else split_exposure(own, own.closed(exposure), exposure.columns.to_numpy())
    )
    first, last = bands.edges[[0, -1]] - own.edges[0]
    if first < 0 or last > len(lived):
        raise MortalityError(
            f"{name}: the exposure does not cover the ages {bands.edges[0]}-{bands.edges[-1] - 1} of the deaths."
        )
    rest = np.nansum(lived[last:], axis=0) + (exposure.iloc[-1].to_numpy() if own.has_open_group else 0)
    lived = lived[first:last]
    notes.append(bands.note("deaths and exposure"))
    counts = split_counts(bands, bands.closed(deaths), lived)
    return [bands.labelled(counts, deaths), bands.labelled(lived, pd.DataFrame([rest], columns=deaths.columns))]
