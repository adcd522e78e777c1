"""Settles what a block of rates holds, from its headings or the caller's options. It asks rather than guess."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import real_number
from mortality_engine.data.ages import MAX_AGE, UNGROUP
from mortality_engine.errors import Caution, MortalityError, warn
from mortality_engine.files.choices import setting
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import as_written
from mortality_engine.files.units import Unit, spaced, stated_in, unit_in, unknown_words
from mortality_engine.readers.blocks import Block
from mortality_engine.readers.curves import holds_curve
from mortality_engine.readers.meaning import KEYS, NAMES, RATES, per_in, words

QUESTION_OF_KIND = "It does not say what its rates are: set rates to q (probabilities of death) or m (central rates)."

_LEAST_RATE = 2e-5  # below any population's at any age
_VERY_OLD, _HIGHEST_M = 100, 6
_HIGHEST_USUAL = ((5, 55, 0.05), (56, 75, 0.3))  # ages, and a median rate that only a catastrophe reaches
_LEAST_CELLS, _HIGH_FOR_ADULTS = 5, 0.1
_OF_A_LIFE = r"\b(policy|date of birth|dob|date in|date out|entry age|exit age|benefit|sum assured)\b"
_HMD_FILES = (
    (r"\((period|cohort) \d+x(5|10)\)", "years in five-year bands or wider, not single years"),
    (r"lexis (triangle|parallelogram)", "Lexis triangles"),
)
_BY_BIRTH = (
    r"\b(years? (of )?birth|birth years?|born in|yob|annee de naissance|geburtsjahr\w*|by (generation|cohort))\b"
)
_SEVERAL_YEARS = re.compile(
    r"\b(([2-9]|10|five|ten) (years?|yrs?|ans|jahren?|anos|anni|jaar|lat|ar)$|decade|(de[cz]|quinqu)enn?[ia]\w+)"
)
_OF_PAYMENTS = re.compile(r"\b(paid|payable) \w+ly\b|\b\w+ly (annuit|pension|payment|premium)\w*", re.IGNORECASE)
_PERHAPS_BY_BIRTH = r"\b(cohorts?|coh|generation\w*|c mx|tg[hf])\b"


def refuse_other_hmd_files(name: str, title: str, remedy: str, ungroup: bool) -> None:
    """Name a file of the Human Mortality Database that is not by single years, or by single ages."""
    for pattern, content in _HMD_FILES:
        if re.search(pattern, title, re.IGNORECASE) and "modified" in title.lower():
            raise MortalityError(f"{name} holds {content}. {remedy}")
    if not ungroup and re.search(r"\((period|cohort) 5x1\)", title):
        raise MortalityError(f"{name} holds ages in five-year bands. {UNGROUP}.")


def refuse_records(grids: Sequence[Grid]) -> None:
    """Name a file that has a row for each life or term, given where a table by age is needed."""
    for grid in grids:
        for row in grid.rows[:20]:
            if len(re.findall(_OF_A_LIFE, words(" , ".join(map(str, row[:100]))))) > 1:
                raise MortalityError(
                    f"{grid.name} holds policies or histories, a row for each, not a table by age. "
                    "Give it as policies to reserve, or as histories to graduate."
                )
    if holds_curve(grids) and not any("age" in KEYS.columns(row) for grid in grids for row in grid.rows[:20]):
        raise MortalityError(
            "The file holds a yield curve, not a table by age. Read it with read_yield_curve (--yield-curve)."
        )


def by_birth(block: Block) -> bool | None:
    """Whether the block's years are years of birth, as far as its words tell; None if they raise the doubt."""
    text = words(f"{block.title} {block.source}")
    if block.axis == "born" or re.search(_BY_BIRTH, text):
        return True
    # A title may speak of "period and cohort tables", and leave it to the name of each sheet.
    source = words(block.source)
    by_calendar = "calendar" in text or ("period" in source and not re.search(_PERHAPS_BY_BIRTH, source))
    return None if re.search(_PERHAPS_BY_BIRTH, text) and not by_calendar else False


def unit_of(block: Block, frame: pd.DataFrame, quantity: str | None, per: float | None) -> float | None:
    """What to divide the rates by; None if that has to be asked."""
    if not (known := known_at(frame, 0, MAX_AGE)).size:
        raise MortalityError(f"{block.source} holds no rates.")
    ask_about_period(block, quantity, frame)
    headed = _headed_per(block)
    if per is not None:
        if headed and per not in {1, headed}:
            raise MortalityError(
                f"{block.source} heads its rates '{block.heading}', but per is {per}. Leave per out, or "
                + block.advice(f"{quantity or 'q'} as written")
                + "."
            )
        return real_number(per, "per", 1)
    if "share" in block.unit.said and block.is_given and unit_in(str(block.label)).said.get("share"):
        return float(block.unit.said["share"])
    if stated := stated_per(block):
        # A cell shown as 1.2% holds 0.012, and a title's "per 100,000" may speak of another column.
        fits_heading = headed and headed > 100 and known.min() / headed > _LEAST_RATE
        return stated if known.max() > 1 or fits_heading else None
    # Words that are not understood may be a scale, if the rates are as high as one would make them.
    adult = known_at(frame, 5, 75)
    if re.search(r"[^\W\d]", unknown_words(block.unit)) and adult.size and np.median(adult) > _HIGH_FOR_ADULTS:
        return None
    if quantity == "q":
        return None if known.max() > 1 else 1.0
    # Among the very old, a true m can be well above 1.
    young = known_at(frame, 0, _VERY_OLD - 1)
    too_high = np.median(young) > 1 or np.quantile(young, 0.8) > 2 if young.size else np.median(known) > _HIGHEST_M
    return None if too_high else 1.0


def stated_per(block: Block) -> float | None:
    """The number of lives that a block's headings or title say that its rates are per."""
    in_foot = stated_in(block.foot).said.get("share", 1)
    return _headed_per(block) or per_in("", block.title) or (in_foot if in_foot != 1 else None)


def lacking_sex(block: Block, sex: str) -> str:
    """A sentence for a file that is of another sex only by its name or title."""
    if block.sex_from == "heading":
        return ""
    where = "title" if block.sex_from == "title" else "name"
    return f" That is by its {where}; if it is wrong, set {setting((block.source, sex))}."


def _headed_per(block: Block) -> float | None:
    if block.is_given and unit_in(str(block.label)).said.get("share") == 1:
        return None
    texts = (block.label, as_written(block.label), *block.above[::-1], block.group)
    return next(filter(None, map(per_in, texts)), None)


def ask_about_period(block: Block, quantity: str | None, frame: pd.DataFrame) -> None:
    """Rates are yearly. A heading or title that speaks of months, or of several years, may say otherwise."""
    unit = block.unit.over(Unit() if block.is_given else stated_in(_OF_PAYMENTS.sub("", block.title)))
    words = [unit.words[aspect] for aspect in ("period", "length") if unit.changes(aspect)]
    is_banded = any("-" in str(label) for label in frame.index) or (np.diff(_first_ages(frame)) > 1).any()
    if not is_banded and not block.is_given and (found := _SEVERAL_YEARS.search(spaced(block.label))):
        words.append(found[0])
    if words:
        raise asking(
            block.source,
            [
                f"'{words[0]}' is said of its rates, which must be for a whole year at each age. "
                "If they are, " + block.advice(f"{quantity or 'q'} as written") + "."
            ],
        )


def with_option(blocks: Sequence[Block], rates: str | None) -> list[Block]:
    """The blocks, where what the user says they hold outranks a title or a file's name, though not a heading."""
    if not rates or any(block.quantity == rates for block in blocks):
        return list(blocks)
    outranked = [block for block in blocks if block.quantity and block.quantity_from != "heading"]
    if any(block.quantity in RATES for block in outranked):
        outranked = [block for block in outranked if block.quantity in RATES]
    elif any(block.quantity is None for block in blocks):
        outranked = []

    def overruled(block: Block) -> Block:
        note = (
            f"The {block.quantity_from} of {block.source} suggests {NAMES[block.quantity or '']}, but rates is set "
            f"to {rates}."
        )
        return replace(
            block, quantity=rates, notes=(*block.notes, Caution(note) if block.quantity_from == "title" else note)
        )

    return [overruled(block) if block in outranked else block for block in blocks]


def with_sex(blocks: Sequence[Block], sex: str | None) -> list[Block]:
    """The blocks, where the sex asked for outranks one that only a letter in a file's name suggests."""
    if sex is None or any(block.sex_from != "letter" or block.sex == sex for block in blocks):
        return list(blocks)
    note = Caution(
        f"A letter in the name {blocks[0].source} suggests {blocks[0].sex}, but it is read as {sex}, as asked."
    )
    return [replace(block, sex=sex, notes=(*block.notes, note)) for block in blocks]


def known_at(frame: pd.DataFrame, youngest: int, oldest: int) -> FloatArray:
    """The filled cells at these ages."""
    ages = _first_ages(frame)
    values = frame.to_numpy(dtype=np.float64)[(ages >= youngest) & (ages <= oldest)]
    return np.asarray(values[np.isfinite(values)])


def _first_ages(frame: pd.DataFrame) -> IntArray:
    return np.array([int(re.split(r"[-+]", str(label))[0]) for label in frame.index])


def doubts_of_level(rates: pd.DataFrame, symbol: str, remedy: str) -> list[str]:
    """A warning, if the rates are far above any population's."""
    for youngest, oldest, highest in _HIGHEST_USUAL:
        if (known := known_at(rates, youngest, oldest)).size >= _LEAST_CELLS and np.median(known) > highest:
            return [
                warn(f"{symbol} is about {np.median(known):.2g} at ages up to {oldest}, which is very high. {remedy}")
            ]
    return []


def question_of_unit(block: Block, frame: pd.DataFrame) -> str:
    row, _ = np.unravel_index(np.nanargmax(frame.to_numpy()), frame.shape)
    highest = f"The highest rate is {np.nanmax(frame.to_numpy()):g}, at age {frame.index[int(row)]}"
    if stated := stated_per(block):
        return (
            f"{highest}, though they are said to be per {stated:,.0f}: "
            f"set per to {stated:.0f}, or to 1 if they are not."
        )
    return f"{highest}: set per to 1000 for rates per 1,000, to 100 for percentages, and so on, or to 1 if it is right."


def asking(name: str, questions: Sequence[str]) -> MortalityError:
    return MortalityError(f"{name} leaves a doubt. {' '.join(questions)}")
