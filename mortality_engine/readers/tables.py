"""Reads a life table or an improvement scale from a file: finds the tables in it, and picks the one asked for."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.checks import choice, real_number, spans
from mortality_engine.data.ages import UNGROUP
from mortality_engine.data.labels import age_labels
from mortality_engine.data.sexes import parse_sex, sex_of
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files.cells import as_text
from mortality_engine.files.choices import Columns, Part, areas_in, parse_columns, setting, settings_called
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import Given, as_written, key_of
from mortality_engine.files.opening import PathLike, as_path, is_xml, read_bytes, read_grids, read_start
from mortality_engine.files.units import spaced
from mortality_engine.readers import saved_table as saved
from mortality_engine.readers.abridged import with_bands
from mortality_engine.readers.age_basis import age_basis_of
from mortality_engine.readers.blocks import Block
from mortality_engine.readers.choosing import blocks_in, listed, named_by, part_for, report, with_columns
from mortality_engine.readers.layouts import find_blocks, text_of
from mortality_engine.readers.meaning import NAMES, RATES, SEVERAL_YEARS, words
from mortality_engine.readers.publishers import soa
from mortality_engine.readers.rates import (
    QUESTION_OF_KIND,
    ask_about_period,
    asking,
    lacking_sex,
    refuse_other_hmd_files,
    refuse_records,
    stated_per,
    with_option,
    with_sex,
)
from mortality_engine.readers.table_building import Reading, build_table
from mortality_engine.tables.improvement import ImprovementScale, carried_on
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.source import AGE_BASES

MAX_TABLE_BYTES = 50_000_000
OF_SCALE_FILE = ("improvement_part", "improvement_columns", "improvement_per")
_ALIKE, _MOST_AGES = 5, 0.6  # a column within this factor of the rates, at this share of ages, may be rates too
_HIGH_IMPROVEMENT = 0.08  # at most ages, a yearly change this large is likelier to be in percent


def read_table(
    path: PathLike,
    sex: str | None = None,
    *,
    rates: str | None = None,
    per: float | None = None,
    part: str | int | None = None,
    generational: bool | None = None,
    improvement: PathLike | float | ImprovementScale | None = None,
    base_year: int | None = None,
    close: bool = False,
    age_basis: str | None = None,
    scale_jump_off: int | None = None,
    scale_long_term_rate: float | Mapping[int, float] | None = None,
    scale_period_years: int | None = None,
    scale_cohort_years: int | None = None,
    columns: Columns = None,
    ungroup: bool = False,
    improvement_part: str | None = None,
    improvement_columns: Columns = None,
    improvement_per: float | None = None,
) -> LifeTable:
    """Read a published or hand-made life table, or one that a result workbook holds.

    Most files need no option. Where one leaves a doubt, the error quotes the option that settles it.

    Parameters
    ----------
    path
        A text file, a workbook, or the SOA's XTbML.
    sex
        ``"male"``, ``"female"`` or ``"total"``, if the file holds several.
    rates, per
        ``"q"``, ``"m"`` or ``"survivors"``, and 1000 for rates per 1,000, if the headings do not say.
    part
        The table to take: by its sheet, any words of its headings or title, or a range such as ``"D5:D125"``.
    generational
        Whether its years are years of birth.
    improvement, base_year
        A yearly fall in q, or a scale or its file, and the year from which it runs.
    close
        Carry the table on to age 120.
    age_basis
        ``"exact"``, ``"nearest"``, ``"last"`` or ``"next"``. By default it is what the file says, and otherwise exact.
    scale_jump_off, scale_long_term_rate, scale_period_years, scale_cohort_years
        Carry the scale on, as the arguments of `ImprovementScale.projected` do.
    columns
        What headings mean, such as ``{"Taux": "q per 1000", "Sexe": "sex (1=male, 2=female)"}``.
    ungroup
        Split the bands of an abridged table into single ages.
    improvement_part, improvement_columns, improvement_per
        How to read the file of `improvement`, as for `read_scale`.

    Returns
    -------
    LifeTable
        Its ``notes`` say what was assumed or converted.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> file = pathlib.Path(tempfile.mkdtemp(), "table.csv")
    >>> _ = file.write_text("age,crude,smooth\\n99,420,400\\n100,1000,1000\\n")
    >>> read_table(file, columns={"smooth": "q per 1000"}).q.tolist()
    [0.4, 1.0]
    """
    return TableSource.at(path, columns).read(
        sex,
        rates=rates,
        per=per,
        part=part,
        generational=generational,
        improvement=improvement,
        base_year=base_year,
        close=close,
        age_basis=age_basis,
        scale_jump_off=scale_jump_off,
        scale_long_term_rate=scale_long_term_rate,
        scale_period_years=scale_period_years,
        scale_cohort_years=scale_cohort_years,
        columns=columns,
        ungroup=ungroup,
        improvement_part=improvement_part,
        improvement_columns=improvement_columns,
        improvement_per=improvement_per,
    )


def read_scale(
    path: PathLike,
    sex: str | None = None,
    *,
    per: float | None = None,
    part: str | int | None = None,
    columns: Columns = None,
) -> ImprovementScale:
    """Read yearly rates of improvement by age, or by age and calendar year.

    Parameters
    ----------
    path, sex, part, columns
        As for `read_table`.
    per
        100 for percentages, if the headings do not say.

    Returns
    -------
    ImprovementScale
        For ``table.improved(scale, base_year)``. A fall in mortality is a positive rate.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> file = pathlib.Path(tempfile.mkdtemp(), "scale.csv")
    >>> _ = file.write_text("age,improvement (%)\\n60,2\\n61,1.5\\n")
    >>> table = LifeTable(pd.Series([0.5, 1.0], [60, 61])).improved(read_scale(file), 2020)
    >>> float(table.q.loc[60, 2021])
    0.49
    """
    return TableSource.at(path, columns).scale(sex, per=per, part=part, columns=columns)


@contextmanager
def reading_scale(part: object, columns: object, per: object) -> Iterator[dict[str, Any]]:
    """The options for a table's file of improvement, which errors then quote by their full names."""
    with settings_called(part="improvement_part", columns="improvement_columns", per="improvement_per"):
        yield {"part": part, "columns": columns, "per": per}


class TableSource:
    """The tables found in a file or in some ranges."""

    def __init__(self, name: str, blocks: Sequence[Block], description: str | None = None) -> None:
        """`description` is given for a table of the SOA, whose blocks are its numbered parts."""
        self.name, self.blocks, self._description = name, blocks, description
        self._grids: Sequence[Grid] = ()  # in which the blocks were found, to be searched again under other options
        self._saved: dict[Block, Grid] = {}
        self._other_sheets: Sequence[Grid] = ()  # of a result workbook, searched only for a scale

    @classmethod
    def at(cls, path: PathLike, columns: Columns = None) -> "TableSource":
        """`columns` serves only to tell from its first rows that a large file is the wrong one."""
        file = as_path(path)
        if is_xml(read_start(file, MAX_TABLE_BYTES)):
            published = soa.read_xtbml(read_bytes(file, MAX_TABLE_BYTES), file.name)
            return cls(published.name, published.blocks, published.description)
        grids = read_grids(
            file, limit=MAX_TABLE_BYTES, preview=lambda head: cls.from_grids(head, file.name)._found(columns, None)
        )
        return cls.from_grids(grids, file.name)

    @classmethod
    def from_grids(cls, grids: Sequence[Grid], name: str) -> "TableSource":
        if stored := {saved.saved_block(grid): grid for grid in grids if saved.is_saved_table(grid)}:
            source = cls(name, list(stored))
            source._saved = stored
            source._other_sheets = [grid for grid in grids if grid not in stored.values()]
            return source
        if export := next(filter(soa.is_export, grids), None):
            published = soa.read_export(export)
            return cls(published.name, published.blocks, published.description)
        plain = with_columns(grids, None)
        source = cls(name, blocks_in(plain))
        source._grids = plain
        return source

    @property
    def sexes(self) -> list[str]:
        """The sexes that the source names; empty if it names none."""
        return _sexes([block for block in self.blocks if block.quantity in RATES] or self.blocks)

    def sexes_under(self, columns: Columns, part: Part) -> list[str]:
        """The sexes that the source names, when it is read with these options."""
        blocks = self._named(self._found(columns, part), part)
        return _sexes([block for block in blocks if block.quantity in RATES] or blocks)

    @property
    def is_scale(self) -> bool:
        return _is_scale(self.blocks)

    def read(
        self,
        sex: str | None = None,
        *,
        rates: str | None = None,
        per: float | None = None,
        part: str | int | None = None,
        generational: bool | None = None,
        improvement: PathLike | float | ImprovementScale | None = None,
        base_year: int | None = None,
        close: bool = False,
        age_basis: str | None = None,
        columns: Columns = None,
        ungroup: bool = False,
        unlabelled: str | None = None,
        **of_scale: object,
    ) -> LifeTable:
        """The options of `read_table`, and those of `carried_on` for its improvement.

        `unlabelled` is what rates that nothing names are taken as, without asking.
        """
        rates = rates and choice(rates, RATES, "kind of rate")
        reading = Reading(rates, per, generational, unlabelled, close, ungroup, from_soa=self._description is not None)
        for grid in self._grids:
            remedy = "For a life table, use mltper_1x1.txt or its like."
            refuse_other_hmd_files(grid.name, text_of(grid.rows[:1]), remedy, ungroup)
        every = self._found(columns, part)
        blocks = with_option(self._named(with_bands(every) if ungroup else every, part), rates)
        if _is_scale(blocks):
            raise MortalityError(
                f"{self.name} is an improvement scale, not a table of mortality. "
                "Give it as improvement, with a base table."
            )
        if generational is None and any("(cohort " in block.title for block in blocks):
            raise MortalityError(
                f"{self.name} holds cohort rates, by year of birth, which stop where each cohort has got to. "
                "Use the period file, or set generational to yes to read them as they are."
            )
        ultimate = self._ultimate(blocks)
        candidates = _rate_blocks([b for b in blocks if b is not ultimate], reading, self.name)
        block = self._one(candidates, sex, reading, every)
        notes = self._rule_out_rivals(block, blocks, every)
        if block in self._saved:
            table = saved.read_saved_table(self._saved[block])
            table.name = self.name if table.name in self.name else f"{self.name}, sheet {table.name}"
        else:
            table = build_table(block, ultimate, reading, self._title(block), every)
            stated = re.search(r"base year.{0,20}?\b((?:19|20)\d\d)\b", f"{self._description} {block.title}", re.I)
            table.base_year = table.base_year or (int(stated[1]) if stated else None)
            if age_basis is None:
                table.age_basis, doubts = age_basis_of(block, every, self._description, self.name)
                notes += doubts
        if age_basis is not None:
            table.age_basis = choice(age_basis, AGE_BASES, "age basis")
        if table.age_basis != "exact":
            table.notes += (
                f"The table is by age {table.age_basis} birthday: an age at issue is rounded to that, and rates change "
                "on policy anniversaries. To use exact ages, set age_basis to exact.",
            )
        table.sex = block.sex or (None if sex is None else parse_sex(sex))
        if table.sex != block.sex:
            table.notes += (f"{self.name} does not say which sex these rates are for; they are taken as {table.sex}.",)
        taken = [(one, f"{NAMES[block.quantity or rates or 'q']}") for one in (block, ultimate) if one]
        table.notes += (*notes, *report(self.name, "a life table", taken, every, partial(_totals, table)))
        table = table.closed() if close else table
        with reading_scale(*(of_scale.pop(name, None) for name in OF_SCALE_FILE)) as own:
            if isinstance(improvement, str | os.PathLike):
                scales = TableSource.at(improvement, own["columns"])
                is_for_all = table.sex == "total" and len(scales.sexes) < 2
                improvement = scales.scale(None if is_for_all else table.sex, **own)
            elif idle := [name for name, value in own.items() if value is not None]:
                raise MortalityError(f"improvement_{idle[0]} has no use without a file of improvement. Leave it out.")
        if (improvement := carried_on(improvement, of_scale)) is None:
            if base_year is not None:
                raise MortalityError("base_year has no use without improvement. Give both, or neither.")
            return table
        return table.improved(improvement, base_year)

    def scale(
        self, sex: str | None = None, *, per: float | None = None, part: Part = None, columns: Columns = None
    ) -> ImprovementScale:
        """The options of `read_scale`."""
        exported = [
            block for grid in self._other_sheets if "improvement" in words(grid.name) for block in find_blocks(grid)
        ]
        if exported:
            named = [replace(block, quantity="improvement") for block in exported if block.axis == "year"]
            return TableSource(self.name, named or exported).scale(sex, per=per or 1, part=part)
        blocks = self._named(every := self._found(columns, part), part)
        scales = [b for b in blocks if b.quantity == "improvement"] or [b for b in blocks if b.quantity is None]
        if not scales:
            raise MortalityError(
                f"{self.name} holds {_contents(blocks)}, not an improvement scale. If it is one, "
                f"{blocks[0].advice('improvement')}."
            )
        block = self._one(scales, sex, None, every)
        self._rule_out_rivals(block, blocks, every)
        if block.axis not in {"year", None}:
            raise MortalityError(f"{self.name} is by duration or year of birth. Give a scale by age and calendar year.")
        frame = block.frame("improvement")
        if per is None and (per := stated_per(block)) and not (frame.abs() >= 0.1).any(axis=None):
            question = (
                f"Its rates are said to be per {per:.0f}, but look like fractions: set per to {per:.0f}, or to 1."
            )
            raise asking(self.name, [question])
        if (per or 1) > 0 and (frame < 0).any(axis=None) and not (frame > 0).any(axis=None):
            question = (
                "No rate is above 0, so mortality would only rise: give falls as positive rates, or set per to -1"
            )
            raise asking(self.name, [f"{question} (-100 for percentages) if the file gives them as negative."])
        ask_about_period(block, "improvement", frame)
        if per is None and (usual := frame.abs().stack().median()) >= _HIGH_IMPROVEMENT:
            warn(
                f"{self.name}: mortality is read as changing by about {usual:.0%} a year. If its rates are in percent, "
                "set per to 100, or improvement_per beside a table."
            )
        frame /= math.copysign(real_number(abs(per or 1), "per", 1), per or 1)
        totals = {"Ages": f"{frame.index[0]}-{frame.index[-1]}", "Sum of the rates": float(frame.sum().sum())}
        report(
            self.name,
            "an improvement scale",
            [(block, f"yearly improvement, per {per or 1:g}")],
            every,
            lambda: dict(totals),
        )
        try:
            return ImprovementScale(frame if block.axis else frame.iloc[:, 0], name=self._title(block))
        except MortalityError as error:
            raise MortalityError(f"{block.source}: {error}") from None

    def _found(self, columns: Columns, part: Part) -> Sequence[Block]:
        """The blocks, under the user's meanings and within any range."""
        if not self._grids:
            return (
                [_with_ages(block, meaning) for block in self.blocks]
                if (meaning := self._ages_meaning(columns))
                else self.blocks
            )
        blocks = blocks_in(with_columns(self._grids, columns), part) if columns or areas_in(part) else self.blocks
        if not columns and not any(block.quantity in {*RATES, "improvement"} for block in blocks):
            refuse_records(self._grids)
        if not blocks:
            raise MortalityError(
                f"{self.name} holds no table by age that can be found. It needs columns headed age and q, or ages down "
                f"and years across. Name them as in {setting(('column A', 'age'), ('column B', 'q'))}."
            )
        return blocks

    def _ages_meaning(self, columns: Columns) -> str:
        """In a file of fixed form, only what its ages are can be in doubt."""
        given = {key_of(heading): meaning for heading, meaning in parse_columns(columns).items()}
        if given and (given.keys() != {"age"} or key_of(given["age"]) not in {"issueage", "attainedage"}):
            choices = " or ".join(setting(("age", meaning)) for meaning in ("issue age", "attained age"))
            raise MortalityError(f"{self.name} has a fixed form, and takes only {choices}.")
        return given.get("age", "")

    def _named(self, blocks: Sequence[Block], part: Part) -> list[Block]:
        if self._description is None:
            return named_by(blocks, part, self.name)
        try:
            return named_by(blocks, as_text(part) or None, self.name)
        except MortalityError:
            raise MortalityError(
                f"{self.name} has no part '{part}'. Choose from: {self._listed(blocks, blocks)}."
            ) from None

    def _rule_out_rivals(self, block: Block, blocks: Sequence[Block], every: Sequence[Block]) -> tuple[str, ...]:
        """Ask about any column that names no quantity, but whose numbers could as well be the rates."""
        if block.is_given or block.quantity is None or self._description is not None:
            return ()
        place = (block.source, block.group, block.axis, block.title)
        unnamed = [b for b in blocks if b.quantity is None and (b.source, b.group, b.axis, b.title) == place]
        if not (rivals := [b for b in unnamed if b.sex in {None, block.sex} and _are_alike(b, block)]):
            return ()
        names = " and ".join(f"'{rival.heading}'" for rival in rivals)
        if _is_titled(block) and not any(map(_is_titled, rivals)):
            return (f"The file's title names '{block.heading}', so that is taken, and not {names}.",)
        raise asking(
            self.name,
            [
                f"Beside '{block.heading}', {names} may be rates too. Set part=\"{part_for(block, every)}\" "
                f"for the first, or {rivals[0].advice(block.quantity)} for the second."
            ],
        )

    def _ultimate(self, blocks: Sequence[Block]) -> Block | None:
        """The last part of an SOA table whose others are its select rates."""
        if self._description is None or len(blocks) < 2 or blocks[-1].axis == "year":
            return None
        is_select = all(b.axis == "duration" or "select" in words(b.title).split() for b in blocks[:-1])
        return blocks[-1] if is_select else None

    def _one(self, blocks: Sequence[Block], sex: str | None, reading: Reading | None, every: Sequence[Block]) -> Block:
        if self._description is not None and not (reading and reading.ungroup):
            for block in blocks:  # an abridged table comes in parts, and is best refused for what it is
                age_labels(block.frame("improvement").index.tolist(), block.source)
        blocks = with_sex(blocks, sex and parse_sex(sex))
        sexes, questions = _sexes(blocks), []
        if sex is not None:
            sex = parse_sex(sex)
            first, blocks = blocks[0], [b for b in blocks if b.sex == sex] or [b for b in blocks if b.sex is None]
            if not blocks:
                first.frame("improvement")  # a misspelled sex is better reported by its cell
                raise MortalityError(
                    f"{self.name} holds no {sex} table, only {', '.join(sexes)}.{lacking_sex(first, sex)}"
                )
        elif len(sexes) > 1:
            questions.append(f"It holds more than one sex: set sex to {' or '.join(sexes)}.")
            blocks = [block for block in blocks if block.sex == sexes[0]]
        blocks = [block for block in blocks if block.is_given] or blocks
        if len(blocks) > 1 and self._description is None and len({(b.source, b.heading, b.axis) for b in blocks}) == 1:
            blocks = _joined(blocks)
        if len(blocks) > 1:
            questions.append(f"It holds {len(blocks)} tables: set part to one of {self._listed(blocks, every)}.")
        if not questions:
            return blocks[0]
        if reading and len(blocks) > 1 and not (blocks[0].quantity or reading.rates or reading.unlabelled):
            questions.append(QUESTION_OF_KIND)
        raise asking(self.name, questions)

    def _listed(self, blocks: Sequence[Block], every: Sequence[Block]) -> str:
        if self._description is None:
            return listed(blocks, every)
        return ", ".join(f"{block.label} ({block.title[:80]})" for block in blocks)

    def _title(self, block: Block) -> str:
        if self._description is not None:
            return self.name if len(self.blocks) == 1 or block.axis == "duration" else block.title or self.name
        several = len({other.source for other in self.blocks}) > 1
        return f"{self.name}, {block.source}" if several else self.name


def _is_scale(blocks: Sequence[Block]) -> bool:
    held = {block.quantity for block in blocks}
    return "improvement" in held and not held & set(RATES)


def _with_ages(block: Block, meaning: str) -> Block:
    return replace(block, ages=Given(meaning), title=f"{block.title} {meaning}") if block.axis == "duration" else block


def _are_alike(rival: Block, block: Block) -> bool:
    with suppress(MortalityError):
        own, other = block.frame("improvement").align(rival.frame("improvement"), join="inner")
        ratios = (other / own.where(own > 0)).to_numpy().ravel()
        ratios = ratios[~np.isnan(ratios)]
        return bool(ratios.size) and bool(((ratios > 1 / _ALIKE) & (ratios < _ALIKE)).mean() >= _MOST_AGES)
    return False


def _is_titled(block: Block) -> bool:
    """Whether the file's first title names the group of columns that a block is in."""
    group = " ".join(word for text in block.above[:1] for word in spaced(text).split() if not sex_of(word))
    return bool(group) and group in spaced(block.caption)


def _totals(table: LifeTable) -> dict[str, object]:
    totals: dict[str, object] = {
        "Sex": table.sex or "not given",
        "Ages": spans(table.ages),
        "Age basis": table.age_basis,
    }
    totals |= {"Years": spans(table.years)} if table.years is not None else {}
    totals |= {"Select period": table.select_period} if table.select_period else {}
    return totals | {"Sum of q": float(np.nansum(table.q_array))}


def _sexes(blocks: Sequence[Block]) -> list[str]:
    return sorted({block.sex for block in blocks if block.sex})


def _joined(blocks: Sequence[Block]) -> Sequence[Block]:
    """One table, if these are its panels: the same columns, at ages that follow on."""
    frames = [block.frame("improvement") for block in blocks]
    ages = [int(re.split(r"[-+]", str(age))[0]) for frame in frames for age in frame.index]
    if ages == list(range(ages[0], ages[0] + len(ages))) and all(f.columns.equals(frames[0].columns) for f in frames):
        return [replace(blocks[0], frame=lambda quantity: pd.concat(block.frame(quantity) for block in blocks))]
    return blocks


def _contents(blocks: Sequence[Block]) -> str:
    headings = ", ".join(dict.fromkeys(as_written(block.label) for block in blocks[:6] if block.quantity == "other"))
    names = {**NAMES, "other": NAMES["other"] + f" ({headings})" * bool(headings)}
    return " and ".join(sorted({names[block.quantity] for block in blocks if block.quantity}))


def _rate_blocks(blocks: Sequence[Block], reading: Reading, name: str) -> list[Block]:
    """The blocks of the best quantity held. Unnamed ones count only when none is named."""
    for quantity in (reading.rates, None, *RATES) if reading.rates else (*RATES, None):
        if found := [block for block in blocks if block.quantity == quantity]:
            return found
    unsure = [block for block in blocks if block.quantity == "other" or block.quantity_from != "heading"]
    if any(SEVERAL_YEARS.search(block.label) for block in blocks):
        remedy = f"{UNGROUP}."
    elif unsure:
        remedy = f"If that is mistaken, say what it holds: {unsure[0].advice('q')}, or m or survivors."
    else:
        remedy = "Deaths and exposure are read with read_data (--data)."
    raise MortalityError(f"{name} holds {_contents(blocks)}, not a life table. {remedy}")
