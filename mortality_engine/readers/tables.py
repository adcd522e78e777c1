"""Reads a life table or an improvement scale from a file: finds the tables in it, and picks the one asked for."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mortality_engine.checks import choice, plain, real_number
from mortality_engine.data.labels import age_labels
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import as_text
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import PathLike, as_path, grids_of, is_xml, read_bytes
from mortality_engine.readers import saved_table as saved
from mortality_engine.readers.blocks import Block
from mortality_engine.readers.layouts import find_blocks, text_of
from mortality_engine.readers.meaning import NAMES, RATES, per_in, words
from mortality_engine.readers.publishers import soa
from mortality_engine.readers.rates import QUESTION_OF_KIND, asking, refuse_other_hmd_files, refuse_records
from mortality_engine.readers.table_building import Reading, build_table
from mortality_engine.tables.improvement import ImprovementScale, carried_on
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.source import AGE_BASES

MAX_TABLE_BYTES = 50_000_000
_PARTS_SHOWN = 12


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
) -> LifeTable:
    """Read a published or hand-made table, or one that a result workbook holds. docs/data.md lists the formats.

    The first five options are needed only where the file leaves a doubt, and the error then names them. `rates` is
    "q", "m" or "survivors", and `per` is 1000 for rates per 1,000. `part` is the sheet, column or table to take.
    `generational` says whether its years are years of birth.

    `improvement`, a yearly rate or a scale or its file, runs from `base_year`. `close` carries the table on to 120.
    `age_basis` is "exact", "nearest", "last" or "next"; by default it is what the file says, and otherwise exact.
    The options that start with `scale_` carry the scale on, as the arguments of `ImprovementScale.projected` do.
    """
    return TableSource.at(path).read(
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
    )


def read_scale(
    path: PathLike, sex: str | None = None, *, per: float | None = None, part: str | int | None = None
) -> ImprovementScale:
    """Read yearly rates of improvement by age, or by age and calendar year. `per` is 100 for percentages."""
    return TableSource.at(path).scale(sex, per=per, part=part)


class TableSource:
    """The tables found in a file or in some ranges."""

    def __init__(self, name: str, blocks: Sequence[Block], description: str | None = None) -> None:
        """`description` is given for a table of the SOA, whose blocks are its numbered parts."""
        self.name, self._blocks, self._description = name, blocks, description
        self._saved: dict[Block, Grid] = {}
        self._other_sheets: Sequence[Grid] = ()  # of a result workbook, searched only for a scale

    @classmethod
    def at(cls, path: PathLike) -> "TableSource":
        file = as_path(path)
        content = read_bytes(file, MAX_TABLE_BYTES)
        if is_xml(content):
            published = soa.read_xtbml(content, file.name)
            return cls(published.name, published.blocks, published.description)
        return cls.of(grids_of(file, content), file.name)

    @classmethod
    def of(cls, grids: Sequence[Grid], name: str) -> "TableSource":
        if stored := {saved.saved_block(grid): grid for grid in grids if saved.is_saved_table(grid)}:
            source = cls(name, list(stored))
            source._saved = stored
            source._other_sheets = [grid for grid in grids if grid not in stored.values()]
            return source
        if export := next(filter(soa.is_export, grids), None):
            published = soa.read_export(export)
            return cls(published.name, published.blocks, published.description)
        for grid in grids:
            refuse_other_hmd_files(
                grid.name, text_of(grid.rows[:1]), "For a life table, use mltper_1x1.txt or its like."
            )
        if not (blocks := [block for grid in grids for block in find_blocks(grid)]):
            refuse_records(grids)
            raise MortalityError(
                f"{name} holds no table by age. Give columns headed age and q, or ages down and years across."
            )
        return cls(name, blocks)

    @property
    def sexes(self) -> list[str]:
        """The sexes that the source names; empty if it names none."""
        return _sexes([block for block in self._blocks if block.quantity in RATES] or self._blocks)

    @property
    def is_scale(self) -> bool:
        held = {block.quantity for block in self._blocks}
        return "improvement" in held and not held & set(RATES)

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
        unlabelled: str | None = None,
        **of_scale: object,
    ) -> LifeTable:
        """The options of `read_table`, and those of `carried_on` for its improvement.

        `unlabelled` is what rates that nothing names are taken as, without asking.
        """
        rates = rates and choice(rates, RATES, "kind of rate")
        reading = Reading(rates, per, generational, unlabelled, close, from_soa=self._description is not None)
        blocks = self._named(part)
        if self.is_scale:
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
        block = self._one(_rate_blocks([b for b in blocks if b is not ultimate], reading, self.name), sex, reading)
        if block in self._saved:
            table = saved.read_saved_table(self._saved[block])
            table.name = self.name if table.name in self.name else f"{self.name}, sheet {table.name}"
        else:
            table = build_table(block, ultimate, reading, self._title(block))
            stated = re.search(r"base year.{0,20}?\b((?:19|20)\d\d)\b", f"{self._description} {block.title}", re.I)
            table.base_year = table.base_year or (int(stated[1]) if stated else None)
            table.age_basis = _age_basis_in(block.label, block.title, self._description or "", self.name)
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
        table = table.closed() if close else table
        if isinstance(improvement, str | os.PathLike):
            scales = TableSource.at(improvement)
            improvement = scales.scale(None if table.sex == "total" and len(scales.sexes) < 2 else table.sex)
        if (improvement := carried_on(improvement, of_scale)) is None:
            if base_year is not None:
                raise MortalityError("base_year has no use without improvement. Give both, or neither.")
            return table
        return table.improved(improvement, base_year)

    def scale(
        self, sex: str | None = None, *, per: float | None = None, part: str | int | None = None
    ) -> ImprovementScale:
        exported = [
            block for grid in self._other_sheets if "improvement" in words(grid.name) for block in find_blocks(grid)
        ]
        if exported:
            named = [replace(block, quantity="improvement") for block in exported if block.axis == "year"]
            return TableSource(self.name, named or exported).scale(sex, per=per or 1, part=part)
        blocks = self._named(part)
        scales = [b for b in blocks if b.quantity == "improvement"] or [b for b in blocks if b.quantity is None]
        if not scales:
            raise MortalityError(f"{self.name} holds {_contents(blocks)}, not an improvement scale.")
        block = self._one(scales, sex, None)
        if block.axis not in {"year", None}:
            raise MortalityError(f"{self.name} is by duration or year of birth. Give a scale by age and calendar year.")
        frame = block.frame("improvement")
        if per is None and (per := per_in(block.label, block.title)) and not (frame.abs() >= 0.1).any(axis=None):
            raise asking(self.name, ["Its heading says percent, but its rates look like fractions: take % out of it."])
        if (frame < 0).any(axis=None) and not (frame > 0).any(axis=None):
            raise asking(self.name, ["No rate is above 0, so mortality would only rise: give falls as positive rates."])
        frame /= real_number(per or 1, "per", 1)
        try:
            return ImprovementScale(frame if block.axis else frame.iloc[:, 0], name=self._title(block))
        except MortalityError as error:
            raise MortalityError(f"{block.source}: {error}") from None

    def _named(self, part: str | int | None) -> Sequence[Block]:
        """The blocks whose sheet, heading or both `part` spells; failing that, those whose title has it."""
        if part is None:
            return self._blocks
        key = plain(as_text(part))
        named = [b for b in self._blocks if key in {plain(b.source), plain(b.label), plain(b.source + b.label)}]
        if named := named or [b for b in self._blocks if key in plain(b.label) or key in plain(b.title)]:
            return named
        raise MortalityError(f"{self.name} has no part '{part}'. Choose from: {self._listed(self._blocks)}.")

    def _ultimate(self, blocks: Sequence[Block]) -> Block | None:
        """The last part of an SOA table whose others are its select rates."""
        if self._description is None or len(blocks) < 2 or blocks[-1].axis == "year":
            return None
        is_select = all(b.axis == "duration" or "select" in words(b.title).split() for b in blocks[:-1])
        return blocks[-1] if is_select else None

    def _one(self, blocks: Sequence[Block], sex: str | None, reading: Reading | None) -> Block:
        if self._description is not None:
            for block in blocks:  # an abridged table comes in parts, and is best refused for what it is
                age_labels(block.frame("improvement").index.tolist(), block.source)
        sexes, questions = _sexes(blocks), []
        if sex is not None:
            sex = parse_sex(sex)
            first, blocks = blocks[0], [b for b in blocks if b.sex == sex] or [b for b in blocks if b.sex is None]
            if not blocks:
                first.frame("improvement")  # a misspelled sex is better reported by its cell
                raise MortalityError(f"{self.name} holds no {sex} table, only {', '.join(sexes)}.")
        elif len(sexes) > 1:
            questions.append(f"It holds more than one sex: set sex to {' or '.join(sexes)}.")
            blocks = [block for block in blocks if block.sex == sexes[0]]
        if len(blocks) > 1 and self._description is None and len({(b.source, b.label, b.axis) for b in blocks}) == 1:
            blocks = _joined(blocks)
        if len(blocks) > 1:
            names = self._listed(blocks)
            choosable = ", " in names
            remedy = (
                f"set part to one of {names}" if choosable else "keep one, or give each a heading that says what it is"
            )
            questions.append(f"It holds {len(blocks)} tables: {remedy}.")
        if not questions:
            return blocks[0]
        if reading and len(blocks) > 1 and not (blocks[0].quantity or reading.rates or reading.unlabelled):
            questions.append(QUESTION_OF_KIND)
        raise asking(self.name, questions)

    def _listed(self, blocks: Sequence[Block]) -> str:
        sheets, labels = {b.source for b in blocks}, {b.label for b in blocks}
        if self._description is not None:
            names = [f"{b.label} ({b.title[:80]})" for b in blocks]
        elif len(sheets) == 1:
            names = [b.label if len(labels) > 1 else b.title[:60] for b in blocks]
        else:
            names = [b.source if len(sheets) == len(blocks) or not b.label else f"{b.source} {b.label}" for b in blocks]
        names = list(dict.fromkeys(names))
        return ", ".join(names if len(names) <= _PARTS_SHOWN else [*names[: _PARTS_SHOWN - 1], "...", names[-1]])

    def _title(self, block: Block) -> str:
        if self._description is not None:
            return self.name if len(self._blocks) == 1 or block.axis == "duration" else block.title or self.name
        several = len({other.source for other in self._blocks}) > 1
        return f"{self.name}, {block.source}" if several else self.name


def _age_basis_in(*texts: str) -> str:
    """The age basis that the first text to name one gives. A text that names two settles nothing."""
    for text in texts:
        named = re.findall(r"age[\s_-]+(nearest|last|next)[\s_-]+birthday", text.lower())
        named += [{"ANB": "nearest", "ALB": "last"}[short] for short in re.findall(r"\bA[NL]B\b", text)]
        if len(set(named)) == 1:
            return str(named[0])
    return "exact"


def _sexes(blocks: Sequence[Block]) -> list[str]:
    return sorted({block.sex for block in blocks if block.sex})


def _joined(blocks: Sequence[Block]) -> Sequence[Block]:
    """One table, if these are its panels: the same columns, at ages that follow on."""
    frames = [block.frame("improvement") for block in blocks]
    ages = [int(str(age).rstrip("+")) for frame in frames for age in frame.index]
    if ages == list(range(ages[0], ages[0] + len(ages))) and all(f.columns.equals(frames[0].columns) for f in frames):
        return [replace(blocks[0], frame=lambda quantity: pd.concat(block.frame(quantity) for block in blocks))]
    return blocks


def _contents(blocks: Sequence[Block]) -> str:
    headings = ", ".join(dict.fromkeys(block.label for block in blocks[:6] if block.quantity == "other"))
    names = {**NAMES, "other": NAMES["other"] + f" ({headings})" * bool(headings)}
    return " and ".join(sorted({names[block.quantity] for block in blocks if block.quantity}))


def _rate_blocks(blocks: Sequence[Block], reading: Reading, name: str) -> list[Block]:
    """The blocks of the best quantity held. Unnamed ones count only when none is named."""
    for quantity in (reading.rates, None, *RATES) if reading.rates else (*RATES, None):
        if found := [block for block in blocks if block.quantity == quantity]:
            return found
    raise MortalityError(
        f"{name} holds {_contents(blocks)}, not a life table. Give a column of q, m or survivors (lx). "
        "Deaths and exposure are read with read_data (--data)."
    )
