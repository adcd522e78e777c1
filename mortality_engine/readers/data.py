"""Reads deaths and exposures, or rates alone, from a folder, a text file or a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mortality_engine.arrays import m_from_q
from mortality_engine.checks import choice, plain
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import PathLike, as_path, read_grids
from mortality_engine.readers.blocks import Block, read_together
from mortality_engine.readers.layouts import find_blocks, text_of
from mortality_engine.readers.meaning import NAMES, RATES, other_unit_in, quantity_in, words
from mortality_engine.readers.rates import (
    QUESTION_OF_KIND,
    asking,
    by_birth,
    doubts_of_level,
    known_at,
    question_of_unit,
    refuse_other_hmd_files,
    refuse_records,
    unit_of,
)

_SUFFIXES = {".txt", ".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_EXPOSURES = {"exposure", "initial exposure"}
_OLDEST_CHECKED = 80
_CHECK_EXPOSURE = "Check that deaths and exposure are not swapped, and that exposure is in years, not thousands."
_USE_HMD = "Use Deaths_1x1.txt and Exposures_1x1.txt."


def read_data(
    path: PathLike,
    sex: str | None = None,
    *,
    exposure: PathLike | None = None,
    rates: str | None = None,
    per: float | None = None,
) -> MortalityData:
    """Read deaths and central exposure, or death rates alone.

    `path` is a Human Mortality Database folder or file, or a CSV file or workbook in long layout (year, age,
    deaths, exposure) or by age and year. Where deaths and exposure are two files, the second is found by its name,
    or given as `exposure`. `sex` is needed where the source holds more than one. For rates whose headings do not
    say what they are, `rates` is "m" or "q", and `per` is 1000 for rates per 1,000.
    """
    return DataSource.at(path, exposure).read(sex, rates=rates, per=per)


class DataSource:
    """The tables found in some files or ranges, from which the data of each sex can be read."""

    def __init__(self, blocks: Sequence[Block], name: str, files: Sequence[Path] = ()) -> None:
        self.name, self.files = name, tuple(files)
        dated = [block for block in blocks if block.axis in {"year", "born"}]
        held = {block.quantity for block in dated}
        self._has_counts = "deaths" in held and bool(held & _EXPOSURES)
        if self._has_counts:
            wanted: set[str | None] = {"deaths", "weights", "exposure" if "exposure" in held else "initial exposure"}
        elif held & {"m", "q"} and not held >= {"deaths", "population"}:
            wanted = {"m", "q", "weights"}
        elif held == {None}:
            wanted = {None}
        else:
            raise MortalityError(f"{name} {_instead(blocks, held)}")
        self._blocks = [block for block in dated if block.quantity in wanted]
        if len(populations := {plain(text): text for block in self._blocks if (text := _hmd_population(block))}) > 1:
            raise MortalityError(
                f"{name} holds files of different populations: {'; '.join(populations.values())}. Keep one's."
            )
        if any(block.axis == "born" or (not self._has_counts and by_birth(block)) for block in self._blocks):
            raise MortalityError(f"{name} holds cohort data, by year of birth. Give data by calendar year.")
        if not self._has_counts and any(by_birth(block) is None for block in self._blocks):
            raise MortalityError(
                f"{name} may hold cohort rates or survivors, by year of birth. Read those with read_table (--table). "
                "If its years are calendar years, head them so."
            )

    @classmethod
    def at(cls, path: PathLike, exposure: PathLike | None = None) -> "DataSource":
        source = as_path(path)
        if exposure is not None:
            pair = source, as_path(exposure)
            return cls.of_pair(read_grids(pair[0]), read_grids(pair[1]), name=source.name, files=pair)
        files = _files_in(source) if source.is_dir() else [source]
        grids = [grid for file in files for grid in read_grids(file)]
        blocks = _blocks_in(grids)
        if len({block.quantity for block in blocks} & {"deaths", "exposure"}) == 1 and len(files) == 1:
            files += _companions(files[0])
            blocks += _blocks_in([grid for file in files[1:] for grid in read_grids(file)])
        population = next(filter(None, map(_hmd_population, blocks)), "")
        return cls(blocks, population.partition(",")[0].strip() or source.resolve().name, files)

    @classmethod
    def of(cls, grids: Sequence[Grid], name: str, files: Sequence[Path] = ()) -> "DataSource":
        return cls(_blocks_in(grids), name, files)

    @classmethod
    def of_pair(
        cls, deaths: Sequence[Grid], exposure: Sequence[Grid], name: str, files: Sequence[Path] = ()
    ) -> "DataSource":
        """A source whose unnamed tables are known to be deaths and exposure by where they were given."""
        blocks: list[Block] = []
        for quantity, kinds, grids in (("deaths", {"deaths"}, deaths), ("exposure", _EXPOSURES, exposure)):
            found = _blocks_in(grids)
            unnamed = [replace(block, quantity=quantity) for block in found if block.quantity is None]
            if not (chosen := [block for block in found if block.quantity in kinds] or unnamed):
                held = {block.quantity for block in found if block.axis}
                raise MortalityError(f"{grids[0].name}, given as {quantity}, {_instead(found, held)}")
            blocks += chosen
        return cls(blocks, name, files)

    @property
    def sexes(self) -> list[str]:
        """The sexes that the source names; empty if it names none."""
        return sorted({b.sex for b in self._blocks if b.sex and b.quantity not in {"weights", *_EXPOSURES}})

    def read(self, sex: str | None = None, *, rates: str | None = None, per: float | None = None) -> MortalityData:
        if sex is None and len(self.sexes) > 1:
            raise MortalityError(f"{self.name} holds more than one sex. Choose one: {', '.join(self.sexes)}.")
        sex = next(iter(self.sexes), None) if sex is None else parse_sex(sex)
        if self._has_counts and (rates or per):
            raise MortalityError(
                f"{self.name} holds deaths and exposure, so rates and per have no use. Leave them out."
            )
        weights = block.frame("weights") if (block := self._block(sex, "weights")) else None
        frames, notes = self._counts(sex) if self._has_counts else self._rates(sex, rates, per)
        try:
            if self._has_counts:
                data = MortalityData(frames[0], frames[1], weights, name=self.name, sex=sex)
            else:
                data = MortalityData.from_rates(frames[0], weights, name=self.name, sex=sex)
        except MortalityError as error:
            raise MortalityError(f"{self.name}: {error}") from None
        if sex and not self.sexes:
            notes += (f"{self.name} does not say which sex its figures are for; they are taken as {sex}.",)
        data.source_notes = notes
        return data

    def _counts(self, sex: str | None) -> tuple[list[pd.DataFrame], tuple[str, ...]]:
        blocks = self._needed(sex, "deaths"), self._needed(sex, *_EXPOSURES)
        for block in blocks:
            if unit := other_unit_in(f"{block.label} {block.title}"):
                raise MortalityError(
                    f"{block.source} gives {block.quantity} in other units ({unit}). Give deaths in lives and "
                    "exposure in years, and take the unit out of the heading."
                )
        deaths, exposure = read_together({"deaths": blocks[0], "exposure": blocks[1]}, self.name)
        m = deaths.reindex_like(exposure) / exposure.where(exposure > 0)
        if (known := known_at(m, 1, _OLDEST_CHECKED)).size and np.median(known) > 1:
            raise MortalityError(f"{self.name}: deaths exceed exposure in most cells. {_CHECK_EXPOSURE}")
        notes = doubts_of_level(m, "m", _CHECK_EXPOSURE)
        if blocks[1].quantity == "initial exposure":
            exposure -= deaths.reindex_like(exposure).fillna(0) / 2
            notes.append("Initial exposure was converted to central exposure by taking off half the deaths.")
        return [deaths, exposure], tuple(notes)

    def _rates(
        self, sex: str | None, rates: str | None, per: float | None
    ) -> tuple[list[pd.DataFrame], tuple[str, ...]]:
        rates = rates and choice(rates, ("m", "q"), "kind of rate")
        block = self._needed(sex, rates, None) if rates else self._needed(sex, "m", "q", None)
        quantity, frame = block.quantity or rates, block.frame("rates")
        unit = unit_of(block, frame, quantity, per)
        if quantity is None and unit is None:
            raise MortalityError(
                f"{self.name} does not say what its numbers are. Name its sheets or columns deaths and exposure; "
                "or, if they are rates, set rates to m or q, and per to 1000 for rates per 1,000. "
                "A table of survivors is read with read_table (--table)."
            )
        if quantity is None or unit is None:
            raise asking(self.name, [QUESTION_OF_KIND if quantity is None else question_of_unit(block, frame)])
        frame /= unit
        notes = [f"The file's rates are per {unit:,.0f}."] if unit != 1 else []
        notes += doubts_of_level(frame, quantity, "If the rates are per 100 or per 1,000, set per.")
        if quantity == "m":
            return [frame], tuple(notes)
        if (frame > 1).any(axis=None):
            raise asking(self.name, [question_of_unit(block, frame * unit)])
        m = pd.DataFrame(m_from_q(frame.where(frame < 1).to_numpy()), frame.index, frame.columns)
        return [m], (*notes, "The file's q were converted with m = -log(1 - q); a q of 1 has no m.")

    def _block(self, sex: str | None, quantity: str | None) -> Block | None:
        candidates = [block for block in self._blocks if block.quantity == quantity]
        matching = [block for block in candidates if block.sex == sex]
        # Beside figures for each sex, those that name none may be the total.
        if quantity == "weights" or {block.sex for block in self._blocks} <= {sex, None}:
            matching = matching or [block for block in candidates if block.sex is None]
        if len(matching) > 1:
            places = " and ".join(f"{block.source} {block.label}".strip() for block in matching[:6])
            raise MortalityError(f"{self.name} holds {quantity or 'rates'} more than once, in {places}. Keep one.")
        return matching[0] if matching else None

    def _needed(self, sex: str | None, *quantities: str | None) -> Block:
        for quantity in quantities:
            if block := self._block(sex, quantity):
                return block
        self._blocks[0].frame("improvement")  # a misspelled sex is better reported by its cell
        held = {f"{block.sex or ''} {block.quantity or 'rates'}".strip() for block in self._blocks}
        wanted = (
            "exposure" if quantities[0] in _EXPOSURES else "rates" if quantities[1:] == ("q", None) else quantities[0]
        )
        raise MortalityError(
            f"{self.name} holds no {f'{sex} ' if sex else ''}{wanted}, only {', '.join(sorted(held))}."
        )


def _hmd_population(block: Block) -> str:
    """What the HMD's title has before the quantity, such as "France, Total Population"."""
    title = re.match(r"(.+?)[\s,]+(deaths?|exposures?|life tables)\b[^(]*\(period 1x1\)", block.title, re.IGNORECASE)
    return title[1] if title else ""


def _instead(blocks: Sequence[Block], dated: set[str | None]) -> str:
    """What a source holds in place of deaths and exposure by age and year, and what to do."""
    if "population" in dated:
        return (
            "holds population counts, which are not exposure to risk. If they are mid-year estimates that you want "
            "used as exposure, head them exposure. For published rates in the same file, use read_table (--table)."
        )
    if counts := dated & {"deaths", *_EXPOSURES} if "survivors" not in dated else None:
        missing = "exposure" if "deaths" in counts else "deaths"
        return f"holds no {missing}. Add a column or sheet headed {missing}, or put a file so named beside it."
    if any(block.quantity in RATES for block in blocks):
        return "holds a life table, not deaths or rates by calendar year. Read it with read_table (--table)."
    if blocks and not dated:
        return "holds figures by age alone, with no calendar year. Add a year column; a life table is for read_table."
    if named := sorted(NAMES[quantity] for quantity in dated if quantity):
        return f"holds {' and '.join(named)}, not deaths and exposure."
    return (
        "holds no deaths and exposure by age and year. Give columns headed year, age, deaths and exposure, or two "
        "tables by age and year in sheets or files named deaths and exposure."
    )


def _blocks_in(grids: Sequence[Grid]) -> list[Block]:
    for grid in grids:
        refuse_other_hmd_files(grid.name, title := text_of(grid.rows[:1]), _USE_HMD)
        if re.search(r"\(cohort \d+x\d+\)", title, re.IGNORECASE):
            held = "rates" if "rates" in title else "data"
            raise MortalityError(
                f"{grid.name} holds cohort {held}, by year of birth and not by calendar year. {_USE_HMD}"
            )
        if words(title).startswith("table name"):
            raise MortalityError(f"{grid.name} is a published table of the SOA. Read it with read_table (--table).")
    blocks = [block for grid in grids for block in find_blocks(grid)]
    if not blocks:
        refuse_records(grids)
    return blocks


def _files_in(folder: Path) -> list[Path]:
    """The HMD's single-year period files if they are there; otherwise the files named deaths and exposure."""
    for place in (folder, folder / "STATS"):
        files = sorted(file for file in place.glob("[!.~]*") if file.suffix.lower() in _SUFFIXES)
        hmd = [file for file in files if re.search(r"(^|[._ ])(deaths|exposures)_1x1\.", file.name.lower())]
        if named := hmd or [file for file in files if quantity_in(file.stem) in {"deaths", "weights", *_EXPOSURES}]:
            return named
    raise MortalityError(f"{folder} holds no Deaths_1x1.txt and Exposures_1x1.txt, or other files named so.")


def _companions(file: Path) -> list[Path]:
    """The files beside `file` whose names differ from it only in saying deaths or exposure."""

    def pattern(path: Path) -> str:
        return re.sub(r"deaths?|exposures?", "*", path.name.lower())

    return sorted(
        other for other in file.parent.iterdir() if other.name != file.name and pattern(other) == pattern(file)
    )
