"""Reads deaths and exposures, or rates alone, from a folder, a text file or a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mortality_engine.arrays import m_from_q
from mortality_engine.checks import choice, plain, spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex
from mortality_engine.data.ungrouping import Bands
from mortality_engine.errors import MortalityError
from mortality_engine.files.choices import Columns, Part, areas_in, setting
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import PathLike, as_path, read_grids
from mortality_engine.readers import counts
from mortality_engine.readers.abridged import single_ages, with_bands
from mortality_engine.readers.blocks import BadCellsError, Block, read_together
from mortality_engine.readers.choosing import blocks_in, listed, named_by, report, with_columns
from mortality_engine.readers.layouts import text_of
from mortality_engine.readers.meaning import NAMES, RATES, quantity_in, words
from mortality_engine.readers.rates import (
    QUESTION_OF_KIND,
    asking,
    by_birth,
    doubts_of_level,
    known_at,
    lacking_sex,
    question_of_unit,
    refuse_other_hmd_files,
    refuse_records,
    unit_of,
    with_option,
    with_sex,
)

_SUFFIXES = {".txt", ".csv", ".tsv", ".gz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_EXPOSURES = ("exposure", "initial exposure", "population")  # best first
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
    part: str | None = None,
    columns: Columns = None,
    ungroup: bool = False,
    population_at: str | None = None,
) -> MortalityData:
    """Read deaths and central exposure, or death rates alone.

    Parameters
    ----------
    path
        A folder or file of the Human Mortality Database; a download from Eurostat, Destatis or CDC WONDER; or a text
        file or workbook in long layout (year, age, deaths, exposure) or by age and year.
    sex
        ``"male"``, ``"female"`` or ``"total"``, if the source holds several.
    exposure
        The file of exposure, if it is another and is not found by its name.
    rates, per
        For rates whose headings do not say what they are: ``"m"`` or ``"q"``, and 1000 for rates per 1,000.
    part
        The country, sheet, words of a heading or range of cells to take, if the source holds several.
    columns
        What headings mean, such as ``{"Fallecidos": "deaths", "PY": "exposure thousands"}``.
    ungroup
        Split bands of ages into single ages.
    population_at
        Makes exposure of population counts, by their date: ``"mid_year"``, ``"start_of_year"`` or ``"end_of_year"``.

    Returns
    -------
    MortalityData
        Its ``notes`` say what was converted or set aside.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> file = pathlib.Path(tempfile.mkdtemp(), "counts.csv")
    >>> _ = file.write_text("year,age,deaths,population\\n2020,60-64,50,5000\\n2020,65-69,80,4000\\n")
    >>> data = read_data(file, ungroup=True, population_at="mid_year")
    >>> data.ages.tolist(), round(float(data.deaths.loc[60:64, 2020].sum()), 6)
    ([60, 61, 62, 63, 64, 65, 66, 67, 68, 69], 50.0)
    """
    source = DataSource.at(path, exposure, columns)
    return source.read(
        sex, rates=rates, per=per, part=part, columns=columns, ungroup=ungroup, population_at=population_at
    )


class DataSource:
    """Some files or ranges, from which the data of each sex can be read."""

    def __init__(
        self, grids: Sequence[Grid], name: str, files: Sequence[Path] = (), exposure: Sequence[Grid] = ()
    ) -> None:
        """With `exposure`, tables that nothing names are deaths or exposure by where they were given."""
        self.name, self.files = name, tuple(files)
        self._grids, self._n_first = with_columns([*grids, *exposure], None), len(grids) if exposure else 0
        self._found: dict[str, list[Block]] = {}

    @classmethod
    def at(cls, path: PathLike, exposure: PathLike | None = None, columns: Columns = None) -> "DataSource":
        """`columns` serves only to tell from its first rows that a large file is the wrong one."""
        place, read = as_path(path), partial(read_grids, preview=partial(preview_data, columns))
        if exposure is not None:
            return cls(read(place), place.name, (place, as_path(exposure)), read(exposure))
        files = _files_in(place) if place.is_dir() else [place]
        source = cls([grid for file in files for grid in read(file)], place.resolve().name, files)
        if len(files) == 1 and len({block.quantity for block in source.blocks()} & {"deaths", "exposure"}) == 1:
            beside = _companions(files[0])
            grids = with_columns([grid for file in beside for grid in read(file)], None)
            source.blocks().extend(blocks_in(grids))
            source._grids, source.files = source._grids + grids, (*files, *beside)
        population = next(filter(None, map(_hmd_population, source.blocks())), "")
        source.name = population.partition(",")[0].strip() or source.name
        return source

    @classmethod
    def from_grids(cls, grids: Sequence[Grid], name: str, files: Sequence[Path] = ()) -> "DataSource":
        return cls(grids, name, files)

    @classmethod
    def of_pair(
        cls, deaths: Sequence[Grid], exposure: Sequence[Grid], name: str, files: Sequence[Path] = ()
    ) -> "DataSource":
        return cls(deaths, name, files, exposure)

    @property
    def sexes(self) -> list[str]:
        """The sexes that the source names; empty if it names none."""
        return self.sexes_under()

    def sexes_under(self, **options: object) -> list[str]:
        """The sexes that the source names, when it is read with these options of `read`."""
        return self._choice(**{name: value for name, value in options.items() if name != "per"}).sexes  # type: ignore[arg-type]

    def blocks(self, columns: Columns = None, part: Part = None) -> list[Block]:
        """Every table in the source, under the user's meanings and within any range."""
        part = part if areas_in(part) else None
        if (key := repr((columns or None, part))) not in self._found:
            grids, first = with_columns(self._grids, columns), self._n_first
            sides = {"deaths": grids[:first], "exposure": grids[first:]} if first else {"": grids}
            self._found[key] = [block for role, own in sides.items() for block in _blocks_as(role, own, part)]
        return self._found[key]

    def read(
        self,
        sex: str | None = None,
        *,
        rates: str | None = None,
        per: float | None = None,
        part: Part = None,
        columns: Columns = None,
        ungroup: bool = False,
        population_at: str | None = None,
    ) -> MortalityData:
        """The options of `read_data`."""
        return self._choice(rates, part, columns, ungroup, population_at).read(sex, per)

    def _choice(
        self,
        rates: str | None = None,
        part: Part = None,
        columns: Columns = None,
        ungroup: bool = False,
        population_at: str | None = None,
    ) -> "_Choice":
        for grid in self._grids:
            _refuse_other_files(grid, ungroup)
        blocks = self.blocks(columns, part)
        if not columns and not any(block.axis in {"year", "born"} for block in blocks):
            refuse_records(self._grids)
        rates = rates and choice(rates, ("m", "q"), "kind of rate")
        population_at = population_at and choice(population_at, counts.POPULATION_DATES, "date of population counts")
        return _Choice(self.name, with_bands(blocks) if ungroup else blocks, rates, part, ungroup, population_at)


class _Choice:
    """The tables of a source that hold its data under some options."""

    def __init__(
        self, name: str, every: list[Block], rates: str | None, part: Part, ungroup: bool, population_at: str | None
    ) -> None:
        self.name, self._every, self._kind = name, every, rates
        self._part, self._ungroup, self._population_at = part, ungroup, population_at
        dated = [block for block in every if block.axis in {"year", "born"}]
        exposures = [q for q in _EXPOSURES if (q == "population") == bool(population_at)]
        if population_at and not any(block.quantity == "population" for block in dated):
            # Given as exposure, or as the file of it, counts that nothing names may be a population.
            dated = [
                replace(b, quantity="population") if b.quantity == "exposure" and _may_be_counts(b) else b
                for b in dated
            ]
        held = {block.quantity for block in dated}
        self._has_counts = "deaths" in held and bool(held & set(exposures))
        if population_at and not self._has_counts:
            raise MortalityError(
                f"{name} does not hold both deaths and population counts, so population_at has no use."
            )
        if not self._has_counts:
            dated = with_option(dated, rates)
            held = {block.quantity for block in dated}
        if self._has_counts:
            wanted: set[str | None] = {"deaths", "weights", next(q for q in exposures if q in held)}
        elif held & {"m", "q"} and (rates or part or not held >= {"deaths", "population"}):
            wanted = {"m", "q", "weights"}
        elif held == {None}:
            wanted = {None}
        else:
            raise MortalityError(f"{name} {_instead(every, held)}")
        self._blocks = self._within([block for block in dated if block.quantity in wanted], part)
        if len(populations := {plain(text): text for block in self._blocks if (text := _hmd_population(block))}) > 1:
            raise MortalityError(
                f"{name} holds files of different populations: {'; '.join(populations.values())}. Keep one's."
            )
        if any(block.axis == "born" or (not self._has_counts and by_birth(block)) for block in self._blocks):
            raise MortalityError(f"{name} holds cohort data, by year of birth. Give data by calendar year.")
        for block in self._blocks:
            if re.search(r"\b(issue|entry|select\w*)\b", words(block.ages)):
                remedy = setting((block.ages_key, "age"))
                raise MortalityError(
                    f"{name} is by '{block.ages}', where attained ages are needed. If they are, set {remedy}."
                )
        if not self._has_counts and any(by_birth(block) is None for block in self._blocks):
            raise MortalityError(
                f"{name} may hold cohort rates or survivors, by year of birth. Read those with read_table (--table). "
                f"If its years are calendar years, set {setting((self._blocks[0].source, 'by calendar year'))}."
            )

    @property
    def sexes(self) -> list[str]:
        return sorted({b.sex for b in self._blocks if b.sex and b.quantity not in {"weights", *_EXPOSURES}})

    def read(self, sex: str | None, per: float | None) -> MortalityData:
        if sex is None and len(self.sexes) > 1:
            raise MortalityError(f"{self.name} holds more than one sex. Choose one: {', '.join(self.sexes)}.")
        sex = next(iter(self.sexes), None) if sex is None else parse_sex(sex)
        if self._has_counts and (self._kind or per):
            raise MortalityError(
                f"{self.name} holds deaths and exposure, so rates and per have no use. Leave them out."
            )
        self._blocks, notes = with_sex(self._blocks, sex), list[str]()
        taken = [block] if (block := self._block(sex, "weights")) else []
        weights = taken[0].frame("weights") if taken else None
        frames = self._counts(sex, taken, notes) if self._has_counts else self._rates(sex, per, taken, notes)
        try:
            if self._has_counts:
                data = MortalityData(frames[0], frames[1], weights, name=self.name, sex=sex)
            else:
                data = MortalityData.from_rates(frames[0], weights, name=self.name, sex=sex)
        except MortalityError as error:
            raise MortalityError(f"{self.name}: {error}") from None
        if sex and not self.sexes:
            notes.append(f"{self.name} does not say which sex its figures are for; they are taken as {sex}.")
        meanings = [(block, NAMES[block.quantity or self._kind or "m"]) for block in taken]
        kind = "deaths and exposure" if self._has_counts else "death rates by age and year"
        data.source_notes = (*notes, *report(self.name, kind, meanings, self._every, partial(_totals, data)))
        return data

    def _within(self, blocks: list[Block], part: Part) -> list[Block]:
        """Those that `part` names. Deaths or exposure that it does not name are kept if they are of no other part."""
        named = named_by(blocks, part, self.name)
        quantities = {block.quantity for block in named}
        if not self._has_counts:
            return named
        for quantity in {block.quantity for block in blocks} - quantities:
            own = [block for block in blocks if block.quantity == quantity]
            named += [block for block in own if not block.group] or named_by(
                own, part, f"The {quantity} of {self.name}"
            )
        return named

    def _counts(self, sex: str | None, taken: list[Block], notes: list[str]) -> list[pd.DataFrame]:
        dying, living = self._needed(sex, "deaths"), self._needed(sex, *_EXPOSURES)
        taken += dying, living
        places = [
            set(words(block.group).split()) - {"deaths", "population", "exposure", "thousands"}
            for block in (dying, living)
        ]
        if dying.source != living.source and all(places) and not places[0] & places[1]:
            raise MortalityError(
                f"{self.name}: the deaths are of {dying.group}, but the exposure is of {living.group}."
            )
        shared = set(words(dying.label).split()) & set(words(living.label).split())
        labels = " ".join([*shared, str(self._part or "")])
        frames = read_together(
            {"deaths": dying, "population" if self._population_at else "exposure": living}, self.name
        )
        deaths, exposure = (
            counts.in_single_units(b, frame, labels, notes) for b, frame in zip((dying, living), frames, strict=True)
        )
        if date := self._population_at or "mid_year" * counts.was_population(living):
            exposure = counts.exposure_from(exposure, date, notes)
        is_published = bool(date or dying.publisher or living.publisher)
        if self._ungroup:
            if is_published:
                years = deaths.columns.intersection(exposure.columns)
                deaths, exposure = deaths[years], exposure[years]
            deaths, exposure = counts.ungrouped(deaths, exposure, self.name, notes)
        if is_published:
            deaths, exposure = counts.in_common(deaths, exposure, notes)
        m = deaths.reindex_like(exposure) / exposure.where(exposure > 0)
        if (known := known_at(m, 1, _OLDEST_CHECKED)).size and np.median(known) > 1:
            raise MortalityError(f"{self.name}: deaths exceed exposure in most cells. {_CHECK_EXPOSURE}")
        notes += doubts_of_level(m, "m", _CHECK_EXPOSURE)
        if living.quantity == "initial exposure":
            exposure -= deaths.reindex_like(exposure).fillna(0) / 2
            notes.append("Initial exposure was converted to central exposure by taking off half the deaths.")
        return [deaths, exposure]

    def _rates(self, sex: str | None, per: float | None, taken: list[Block], notes: list[str]) -> list[pd.DataFrame]:
        block = self._needed(sex, self._kind, None) if self._kind else self._needed(sex, "m", "q", None)
        taken.append(block)
        quantity, frame = block.quantity or self._kind, block.frame("rates")
        unit = unit_of(block, frame, quantity, per)
        if quantity is None and unit is None:
            raise MortalityError(
                f"{self.name} does not say what its numbers are. If they are deaths, {block.advice('deaths')}, and "
                "likewise for exposure. If they are rates, set rates to m or q, and per to 1000 for rates per 1,000. "
                "A table of survivors is read with read_table (--table)."
            )
        if quantity is None or unit is None:
            raise asking(self.name, [QUESTION_OF_KIND if quantity is None else question_of_unit(block, frame)])
        frame /= unit
        notes += [f"The file's rates are per {unit:,.0f}."] if unit != 1 else []
        if self._ungroup and not (bands := Bands.from_labels(frame.index, self.name)).are_single:
            frame, quantity = single_ages(frame, bands, quantity, block, self._every, notes)
        notes += doubts_of_level(frame, quantity, "If the rates are per 100 or per 1,000, set per.")
        if quantity == "m":
            return [frame]
        if (frame > 1).any(axis=None):
            raise asking(self.name, [question_of_unit(block, frame * unit)])
        notes.append("The file's q were converted with m = -log(1 - q); a q of 1 has no m.")
        return [pd.DataFrame(m_from_q(frame.where(frame < 1).to_numpy()), frame.index, frame.columns)]

    def _block(self, sex: str | None, quantity: str | None) -> Block | None:
        candidates = [block for block in self._blocks if block.quantity == quantity]
        matching = [block for block in candidates if block.sex == sex]
        # Beside figures for each sex, those that name none may be the total.
        if quantity == "weights" or {block.sex for block in self._blocks} <= {sex, None}:
            matching = matching or [block for block in candidates if block.sex is None]
        if len(matching := [block for block in matching if block.is_given] or matching) > 1:
            raise MortalityError(
                f"{self.name} holds {quantity or 'rates'} more than once: set part to one of "
                f"{listed(matching, candidates)}."
            )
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
        remedy = lacking_sex(self._blocks[0], sex) if sex and self._blocks[0].sex != sex else ""
        raise MortalityError(
            f"{self.name} holds no {f'{sex} ' if sex else ''}{wanted}, only {', '.join(sorted(held))}.{remedy}"
        )


def _may_be_counts(block: Block) -> bool:
    return block.quantity_from != "heading" or block.is_given


def _totals(data: MortalityData) -> dict[str, object]:
    totals: dict[str, object] = {"Sex": data.sex or "not given", "Ages": spans(data.ages), "Years": spans(data.years)}
    totals["Cells with weight zero"] = int((data.weights_array == 0).sum())
    if not data.has_exposure:
        return totals | {"Sum of m": float(np.nansum(data.deaths_array))}
    below = "" if data.open_age is None else f" below {data.open_age}"
    arrays = {"deaths": data.deaths_array, "exposure": data.exposure_array}
    return totals | {f"Total {name}{below}": float(np.nansum(values)) for name, values in arrays.items()}


def _hmd_population(block: Block) -> str:
    """What the HMD's title has before the quantity, such as "France, Total Population"."""
    quantity = r"(deaths?|exposures?|life tables)\b[^(]*\(period [15]x1\)|population size \("
    return title[1] if (title := re.match(rf"(.+?)[\s,]+(?:{quantity})", block.title, re.IGNORECASE)) else ""


def _instead(blocks: Sequence[Block], dated: set[str | None]) -> str:
    """What a source holds in place of deaths and exposure by age and year, and what to do."""
    if "population" in dated:
        counted = next(block for block in blocks if block.quantity == "population")
        date = counts.population_date(counted)
        remedy = (
            f"To make exposure of counts at {date.replace('_of_', ' of the ').replace('_', '-')}, set population_at "
            f"to {date}"
        )
        remedy += "" if "deaths" in dated else ", and give this file as exposure beside one of deaths"
        others = " or ".join(other for other in counts.POPULATION_DATES if other != date)
        rates = " For the published rates in the same file, use read_table (--table)." * bool(dated & set(RATES))
        return f"holds population counts, which are not exposure to risk. {remedy}. Other dates are {others}.{rates}"
    if held := dated & {"deaths", *_EXPOSURES} if "survivors" not in dated else None:
        missing = "exposure" if "deaths" in held else "deaths"
        other = next((block for block in blocks if block.quantity in {None, "other"} and block.axis), None)
        remedy = f"If '{other.heading or other.source}' is that, {other.advice(missing)}. " if other else ""
        return (
            f"holds no {missing} under a heading that is known. {remedy}If it is in another file, give both: the "
            "deaths first, and the other as exposure."
        )
    if any(block.quantity in RATES for block in blocks):
        return "holds a life table, not deaths or rates by calendar year. Read it with read_table (--table)."
    if blocks and not dated:
        return (
            "holds figures by age alone, with no column known as the calendar year. If one is, set "
            f"{setting(('its heading', 'year'))}. A life table is for read_table."
        )
    if named := sorted(NAMES[quantity] for quantity in dated if quantity):
        return f"holds {' and '.join(named)}, not deaths and exposure."
    return (
        "holds no deaths and exposure by age and year that can be found. It needs columns for year, age, deaths and "
        f"exposure, named as in {setting(('column A', 'year'), ('column B', 'age'))}, or two tables by age and year."
    )


def _blocks_as(role: str, grids: Sequence[Grid], part: Part) -> list[Block]:
    """The blocks of some grids; with a `role`, those that can be the deaths or the exposure that they were given as."""
    found = blocks_in(grids, part)
    if not role:
        return found
    kinds = {"deaths"} if role == "deaths" else set(_EXPOSURES)
    # Being given as one outranks a file's name, unless that names a population or the other of the two.
    unnamed = [
        b
        for b in found
        if b.quantity is None or (b.quantity_from == "name" and b.quantity not in {"deaths", *_EXPOSURES})
    ]
    if chosen := [b for b in found if b.quantity in kinds] or [
        replace(b, quantity=role, quantity_from="name") for b in unnamed
    ]:
        return chosen
    for grid in grids:
        _refuse_other_files(grid, ungroup=True)
    raise MortalityError(f"{grids[0].name}, given as {role}, {_instead(found, {b.quantity for b in found if b.axis})}")


def _refuse_other_files(grid: Grid, ungroup: bool) -> None:
    refuse_other_hmd_files(grid.name, title := text_of(grid.rows[:1]), _USE_HMD, ungroup)
    if re.search(r"\(cohort \d+x\d+\)", title, re.IGNORECASE):
        held = "rates" if "rates" in title else "data"
        raise MortalityError(f"{grid.name} holds cohort {held}, by year of birth and not by calendar year. {_USE_HMD}")
    if words(title).startswith("table name"):
        raise MortalityError(f"{grid.name} is a published table of the SOA. Read it with read_table (--table).")


def preview_data(columns: Columns, head: list[Grid]) -> None:
    """Refuse a large file whose first rows hold no table by age and year that can be read."""
    try:
        grids = with_columns(head, columns)
    except MortalityError:
        grids = with_columns(head, None)  # the headings may be those of the other file
    _refuse_other_files(grids[0], ungroup=True)
    if not (dated := [block for block in blocks_in(grids) if block.axis]) and not grids[0].publisher:
        refuse_records(grids)
        raise MortalityError(f"{head[0].name}, by its first rows, {_instead(blocks_in(grids), set())}")
    faults = []
    for block in dated[:20]:
        try:
            block.frame("population")
            return
        except BadCellsError as error:
            faults.append(error)
        except MortalityError:
            return  # a doubt, which later rows may settle
    if faults:
        raise faults[0]


def _files_in(folder: Path) -> list[Path]:
    """The HMD's period files by single years if they are there; otherwise the files named deaths and exposure."""
    for place in (folder, folder / "STATS"):
        files = sorted(file for file in place.glob("[!.~]*") if file.suffix.lower() in _SUFFIXES)
        for ages in "15":
            if hmd := [f for f in files if re.search(rf"(^|[._ ])(deaths|exposures)_{ages}x1\.", f.name.lower())]:
                has_exposure = any("exposures" in file.name.lower() for file in hmd)
                return hmd + [
                    file for file in files if not has_exposure and file.name.lower().endswith("population.txt")
                ]
        named = {file: quantity_in(file.stem) for file in files}
        wanted = {"deaths", "weights", *_EXPOSURES[: 2 if set(named.values()) & set(_EXPOSURES[:2]) else 3]}
        if found := [file for file, quantity in named.items() if quantity in wanted]:
            return found
    raise MortalityError(f"{folder} holds no Deaths_1x1.txt and Exposures_1x1.txt, or other files named so.")


def _companions(file: Path) -> list[Path]:
    """The files beside `file` whose names differ from it only in saying deaths or exposure; best, with its suffix."""

    def pattern(name: str) -> str:
        return re.sub(r"deaths?|exposures?", "*", name.lower())

    others = [other for other in sorted(file.parent.iterdir()) if other.stem != file.stem and other.is_file()]
    alike = [other for other in others if pattern(other.stem) == pattern(file.stem)]
    same = [other for other in alike if other.suffix.lower() == file.suffix.lower()]
    return same or [other for other in alike if other.suffix.lower() in _SUFFIXES]
