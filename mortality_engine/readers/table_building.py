"""From the blocks chosen in a file to a life table: survivors and m become q, and years of birth calendar years."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, q_from_m
from mortality_engine.data.labels import age_labels, year_labels
from mortality_engine.data.ungrouping import Bands
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files.choices import setting
from mortality_engine.files.headings import Given
from mortality_engine.readers.abridged import single_ages
from mortality_engine.readers.blocks import ULTIMATE, Block
from mortality_engine.readers.meaning import words
from mortality_engine.readers.rates import (
    QUESTION_OF_KIND,
    asking,
    by_birth,
    doubts_of_level,
    question_of_unit,
    unit_of,
)
from mortality_engine.tables.closure import LAST_AGE
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tables.select import SelectTable

_OLD_GROUP = 100  # an open group from this age on is too small for its one rate to mislead
_FEW = 0.002  # of the first survivors: a column that stops below this has died out
_LEAST_AGES = 5  # for the shape of a column to say anything
_ADULT, _ROUNDING = 35, 0.01  # an age past the accident hump, and a fall in q too small to mean anything
_FAR_BELOW = 0.4  # no table's last select rates are so small a share of its ultimate ones


@dataclass(frozen=True)
class Reading:
    """What the caller said of the file."""

    rates: str | None
    per: float | None
    generational: bool | None
    unlabelled: str | None
    close: bool
    ungroup: bool
    from_soa: bool  # which files survivors and rates alike under mortality


def build_table(
    block: Block, ultimate: Block | None, reading: Reading, name: str, beside: Sequence[Block]
) -> LifeTable:
    """`ultimate` goes with a `block` of select rates that has none of its own. `beside` are the file's other blocks."""
    notes: list[str] = []
    frame = block.frame("rates")
    bands = Bands.from_labels(frame.index, block.source) if reading.ungroup else None
    if bands and (bands.are_single or block.axis == "duration" or ultimate):
        bands = None
    frame, open_age = (frame, None) if bands else _by_single_age(block, frame)
    if block.axis == "duration" or ultimate:
        frame = _select_frame(block, frame, ultimate, notes)
    quantity, unit, born = _settled(block, frame, reading, notes)
    notes += [f"The file's rates are per {unit:,.0f}."] if unit != 1 else []
    frame = frame / unit
    if bands:
        frame, quantity = single_ages(frame, bands, quantity, block, beside, notes)
        frame, open_age = _by_single_age(block, frame)
    if quantity == "survivors":
        frame = _from_select_survivors(frame) if ULTIMATE in frame else _from_survivors(frame, block, reading, notes)
    elif quantity == "m":
        frame[:] = q_from_m(frame.to_numpy())
        notes.append("Central rates were converted with q = 1 - exp(-m).")
    if open_age is not None:
        frame = _with_open_group(frame, open_age, reading.close, notes)
    try:
        table = _table(frame, block, born, name, notes)
    except MortalityError as error:
        raise MortalityError(f"{block.source}: {error}") from None
    table.notes = (*table.notes, *notes, *_cautions(block, table, quantity))
    return table


def _by_single_age(block: Block, frame: pd.DataFrame) -> tuple[pd.DataFrame, int | None]:
    ages, open_age = age_labels(frame.index.tolist(), block.source)
    if block.axis in {"year", "born"}:
        year_labels(frame.columns.tolist(), block.source)
    return frame.set_axis(ages).reindex(range(ages.min(), ages.max() + 1)), open_age


def _settled(block: Block, frame: pd.DataFrame, reading: Reading, notes: list[str]) -> tuple[str, float, bool]:
    """The quantity, its unit and whether years are of birth. All that is in doubt is asked at once."""
    values, questions = frame.to_numpy(), []
    quantity = block.quantity or reading.rates
    may_be_survivors = (quantity is None or reading.from_soa) and reading.rates in {None, "survivors"}
    if may_be_survivors and reading.per is None and _look_like_survivors(values, quantity):
        quantity = "survivors"
    elif quantity is None and reading.unlabelled:
        quantity = reading.unlabelled
        notes.append(f"{block.source} does not say what its rates are; they are taken as {quantity}.")
    elif quantity is None:
        questions.append(QUESTION_OF_KIND + " For numbers alive, set it to survivors.")
    elif reading.rates not in {None, quantity}:
        raise MortalityError(
            f"{block.source} holds {quantity}, but rates is set to {reading.rates}. Leave rates out; or, if its "
            f"heading is wrong, {block.advice(reading.rates or '')}."
        )
    unit = 1.0 if quantity == "survivors" else unit_of(block, frame, quantity or "q", reading.per)
    if unit is None:
        questions.append(question_of_unit(block, frame))
    elif "(scaling factor" in block.title and reading.per is None:
        questions.append("It has a scaling factor: set per to the number that its values must be divided by.")
    born = reading.generational
    if block.axis not in {"year", "born"}:
        if born:
            raise MortalityError(f"{block.source} has no years, so generational has no use. Leave it out.")
    elif born is None:
        born = _starts_on_a_diagonal(values) or by_birth(block)
        bare = quantity == "survivors" and not re.search(r"\b(years?|period|annee|jahr)\b", words(block.title))
        if born is None or (bare and not born):
            questions.append("Its years may be years of birth: set generational to yes, or to no for calendar years.")
    if questions or quantity is None or unit is None:
        raise asking(block.source, questions)
    return quantity, unit, bool(born)


def _look_like_survivors(values: FloatArray, stated: str | None) -> bool:
    """Numbers that never rise with age: from a round radix if nothing names them, or called q by a service's habit."""
    columns = [column[column > 0] for column in values.T if (column > 0).any()]
    if stated not in {None, "q"} or not columns or max(map(len, columns)) < _LEAST_AGES:
        return False
    falling = all((np.diff(column) <= 0).all() for column in columns) and any(c[-1] < c[0] for c in columns)
    starts = np.log10([column[0] for column in columns])
    return falling and bool((starts >= 0).all() and (stated == "q" or (starts == np.round(starts)).all()))


def _starts_on_a_diagonal(values: FloatArray) -> bool:
    """Whether each column starts a year younger than the last, as generations seen from one date do."""
    steps = np.diff((values > 0).argmax(axis=0))
    return bool(np.isin(steps, (0, -1)).all() and (steps == -1).sum() >= _LEAST_AGES)


def _from_survivors(frame: pd.DataFrame, block: Block, reading: Reading, notes: list[str]) -> pd.DataFrame:
    alive = frame.where((frame > 0).cummax())  # zeros before a generation enters the table stand for blanks
    following = alive.shift(-1)
    if (rising := following > alive).any(axis=None):
        row, column = np.argwhere(rising.to_numpy())[0]
        year = f", {frame.columns[column]}" if block.axis else ""
        raise MortalityError(f"{block.source}: survivors rise after age {frame.index[row]}{year}. Correct the numbers.")
    is_last = alive.notna() & alive.bfill().shift(-1).isna()
    dying_out = is_last & (alive <= _FEW * alive.max())
    notes.append("The rates come from survivors: q(x) = 1 - l(x + 1) / l(x).")
    if (is_last & ~dying_out).iloc[-1].any() and (frame.index[-1] >= LAST_AGE or not reading.close):
        dying_out.iloc[-1] = True
        note = f"Those alive at {frame.index[-1]}, the last age, are taken to die within that year."
        notes.append(note if frame.index[-1] >= LAST_AGE else warn(f"{note} If the table was cut short, set close."))
    q = (alive - following.mask(dying_out, 0.0)) / alive.where(alive > 0)
    return q.loc[: q.last_valid_index()]


def _with_open_group(frame: pd.DataFrame, open_age: int, close: bool, notes: list[str]) -> pd.DataFrame:
    if open_age not in frame.index:
        return frame
    if open_age < _OLD_GROUP or ULTIMATE in frame or (close and open_age < LAST_AGE):
        notes.append(f"The open age group {open_age}+ is not one year of age, and is left out.")
        return frame.drop(open_age)
    if (frame.loc[open_age] == 1).all() or open_age >= LAST_AGE:
        notes.append(f"Those in the open age group {open_age}+ are taken to die at {open_age}.")
        return frame
    notes.append(f"The rate of the open age group {open_age}+ holds at each age from there, and q is 1 at {LAST_AGE}.")
    frame = frame.reindex(range(frame.index[0], LAST_AGE + 1), method="ffill")
    frame.loc[LAST_AGE] = 1.0
    return frame


def _select_frame(block: Block, frame: pd.DataFrame, ultimate: Block | None, notes: list[str]) -> pd.DataFrame:
    """Select rates by age at selection under durations from 0, and under ULTIMATE the rates by attained age."""
    select = frame.drop(columns=ULTIMATE, errors="ignore")
    period = select.shape[1]
    if list(map(int, select.columns)) not in (list(range(period)), list(range(1, period + 1))):
        raise MortalityError(f"{block.source}: the durations must run from 0 or 1 without a gap.")
    if ultimate is None and ULTIMATE not in frame:
        raise MortalityError(
            f"{block.source} has select rates but no ultimate ones. If its last column holds them, "
            f"set {setting((str(select.columns[-1]), 'ultimate'))}."
        )
    later = frame[ULTIMATE] if ultimate is None else _by_single_age(ultimate, ultimate.frame("rates"))[0].iloc[:, 0]
    text = re.sub(r"\s", "", block.title.lower())
    # The headings close the title, so the last word on the matter is theirs.
    said = re.findall(r"attained|iss(?:ue|\.?age)|entry|selection|selectage|\[x\]\+", text)[-1:]
    is_told = isinstance(block.ages, Given) and bool(said)
    is_attained = said == ["attained"] or (not is_told and "[x-" in text)
    lags = ultimate is not None and later.index.equals(select.index) and _last_select_share(select, later) < _FAR_BELOW
    if ultimate is not None and not (is_attained or is_told or lags) and _fits_only_attained_ages(select, later):
        is_attained = True
        notes.append(
            "The rows of select rates are taken as attained ages: as ages at selection, they would give lives selected "
            f"earlier lighter mortality than new ones of the same age. If not, set {setting(('age', 'issue age'))}."
        )
    if is_attained or (ultimate is None and not said and frame.iloc[0, 1:].isna().all()):
        by_entry = {duration: select.iloc[:, duration].set_axis(select.index - duration) for duration in range(period)}
        select = pd.DataFrame(by_entry).loc[frame.index[0] :]
    elif ultimate is None and not said and "[x]" not in text:
        raise MortalityError(
            f"{block.source} does not say whether its rows are ages at selection or attained ages. "
            f"Set {setting((block.ages_key, 'issue age'))} or {setting((block.ages_key, 'attained age'))}."
        )
    elif ultimate is None:
        by_attained_age = re.search(r"[ql][_(]?x\)?$", text)  # qx, where qx+2 would follow the select rates
        later = later if by_attained_age else later.set_axis(later.index + period)
    elif lags:
        later = later.set_axis(later.index + period)
        notes.append(
            warn(
                f"The ultimate rates are taken as listed by age at selection, {period} years below the attained age: "
                "as listed, they are several times the last select rates."
            )
        )
    return pd.concat([select.set_axis(range(period), axis=1), later.rename(ULTIMATE)], axis=1).sort_index()


def _fits_only_attained_ages(select: pd.DataFrame, ultimate: "pd.Series[float]") -> bool:
    """At one age, mortality rises with the time since selection. Whether it does so along rows, and not diagonals."""

    def falls(layers: list["pd.Series[float]"]) -> int:
        adult = pd.concat([*layers, ultimate], axis=1).sort_index().loc[_ADULT:].to_numpy()
        return int((adult[:, 1:] < adult[:, :-1] * (1 - _ROUNDING)).sum())

    rows = [select[duration] for duration in select]
    diagonals = [rates.set_axis(rates.index + duration) for duration, rates in enumerate(rows)]
    return falls(rows) == 0 and falls(diagonals) > 1


def _last_select_share(select: pd.DataFrame, ultimate: "pd.Series[float]") -> float:
    last = select.iloc[:, -1].set_axis(select.index + select.shape[1] - 1)
    return float((last / ultimate[ultimate > 0]).dropna().median())


def _from_select_survivors(frame: pd.DataFrame) -> pd.DataFrame:
    period = frame.shape[1] - 1
    following = frame.shift(-1, axis=1)
    following[period - 1], following[ULTIMATE] = frame[ULTIMATE].shift(-period), frame[ULTIMATE].shift(-1)
    return ((frame - following) / frame.where(frame > 0)).dropna(how="all")


def _table(frame: pd.DataFrame, block: Block, born: bool, name: str, notes: list[str]) -> LifeTable:
    if ULTIMATE in frame:
        return SelectTable(frame.drop(columns=ULTIMATE).dropna(how="all"), frame[ULTIMATE].dropna(), name=name)
    if frame.shape[1] == 1:
        table = LifeTable(frame.iloc[:, 0].loc[frame.first_valid_index() : frame.last_valid_index()], name=name)
        if block.axis:
            notes.append(f"The rates are those of {'lives born in ' * born}{frame.columns[0]}.")
            table.base_year = None if born else int(frame.columns[0])
        return table
    if born:
        notes.append(
            f"The file is by year of birth ({frame.columns[0]}-{frame.columns[-1]}). Each life follows the rates of "
            "its own year of birth."
        )
        rows = {age: pd.Series(q, frame.columns + age) for age, q in zip(frame.index, frame.to_numpy(), strict=True)}
        frame = pd.DataFrame(rows).sort_index().dropna(how="all").T
    table = LifeTable(frame, name=name)
    table.generational = born
    return table


def _cautions(block: Block, table: LifeTable, quantity: str) -> list[str]:
    notes = []
    if re.search(r"\bage (atteint dans|reached in|reached during)", words(block.title)):
        notes.append(
            warn(
                "The rates are as published, by age reached in the year: the rate at x covers, on average, exact ages "
                "x - 0.5 to x + 0.5. Give a life's age as the calendar year less its year of birth."
            )
        )
    if quantity != "survivors":
        notes += doubts_of_level(pd.DataFrame(table.q), "q", "If the rates are per 100 or per 1,000, set per.")
    return notes
