"""From an abridged life table to single ages."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, m_from_q, q_from_m
from mortality_engine.data.ungrouping import Bands, split_central_rates, split_hazards
from mortality_engine.errors import MortalityError
from mortality_engine.readers.blocks import Block
from mortality_engine.readers.meaning import SEVERAL_YEARS
from mortality_engine.readers.rates import asking

# At this age no population has a yearly q above the second figure, nor one for five years below the first.
_TELLING_AGE, _YEARLY_BELOW, _BANDED_ABOVE = 80, 0.09, 0.22
_ABRIDGED = re.compile(r"abridged|abr[e\u00e9]g[e\u00e9]e|abreviada|abgek[u\u00fc]rzt|\b5x1\b", re.IGNORECASE)


def with_bands(blocks: Sequence[Block]) -> list[Block]:
    """The blocks, where 5qx and 5mx count as rates."""
    symbols = [
        re.search(r"[qm]", found[0].lower()) if (found := SEVERAL_YEARS.search(b.label)) else None for b in blocks
    ]
    return [
        replace(block, quantity=symbol[0]) if symbol else block for block, symbol in zip(blocks, symbols, strict=True)
    ]


def single_ages(
    frame: pd.DataFrame, bands: Bands, quantity: str, block: Block, beside: Sequence[Block], notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """A table by single age, and whether it holds "q" or "m"."""
    values = bands.closed(frame)
    if quantity == "m":
        notes.append(bands.note("central rate"))
        return bands.labelled(split_central_rates(bands, values), frame), "m"
    if quantity == "survivors":
        alive = frame.where(frame > 0).to_numpy(dtype=np.float64)
        following = np.vstack([frame.to_numpy(dtype=np.float64)[1:], np.full(frame.shape[1], np.nan)])
        if (following > alive).any():
            raise MortalityError(
                f"{block.source}: survivors rise after age {frame.index[np.argwhere(following > alive)[0, 0]]}."
            )
        values, frame = (1 - following / alive)[: len(values)], frame * 0 + 1
    elif (values > 1).any():
        raise MortalityError(f"{block.source}: q is above 1. Set per to 1000 for rates per 1,000, and so on.")
    elif not _is_over_bands(values, bands, block, beside, notes):
        if not any("-" in str(label) for label in frame.index):
            notes.append("The file's yearly rates at some ages were interpolated, by a monotone cubic in log q.")
            return _interpolated(frame), "q"
        notes.append(bands.note("mean yearly rate"))
        return bands.labelled(q_from_m(split_central_rates(bands, _hazards(values))), frame), "q"
    notes.append(bands.note("chance of survival"))
    q = np.where(bands.spread(values) == 1, 1.0, q_from_m(split_hazards(bands, _hazards(values))))
    return bands.labelled(q, frame), "q"


def _hazards(q: FloatArray) -> FloatArray:
    return m_from_q(np.where(q < 1, q, np.nan))


def _is_over_bands(q: FloatArray, bands: Bands, block: Block, beside: Sequence[Block], notes: list[str]) -> bool:
    """Whether q is the chance of dying within a band, or within a year."""
    if "period" in block.unit.said:
        return False
    is_life_table = any(other.quantity == "survivors" and other.title == block.title for other in beside)
    if SEVERAL_YEARS.search(block.label) or is_life_table or _ABRIDGED.search(f"{block.title} {block.source}"):
        return True
    old = q[(bands.edges[:-1] <= _TELLING_AGE + 2) & (bands.edges[1:] > _TELLING_AGE + 2)]
    if (old := old[~np.isnan(old)]).size and (old.min() > _BANDED_ABOVE or old.max() < _YEARLY_BELOW):
        is_banded = bool(old.min() > _BANDED_ABOVE)
        notes.append(
            f"By its level at {_TELLING_AGE}, q is the chance of dying within {'each band' if is_banded else 'a year'}."
        )
        return is_banded
    question = (
        f"If q is the chance of dying within a whole band, {block.advice('nqx')}; if within a year, "
        f"{block.advice('q yearly')}."
    )
    raise asking(block.source, [question])


def _interpolated(frame: pd.DataFrame) -> pd.DataFrame:
    from scipy.interpolate import PchipInterpolator

    ages = np.array([int(str(label).rstrip("+")) for label in frame.index])
    if not (frame > 0).all(axis=None):
        raise MortalityError("Rates at some ages can be interpolated only if each is above 0. Fill in the others.")
    every = np.arange(ages[0], ages[-1] + 1)
    return pd.DataFrame(np.exp(PchipInterpolator(ages, np.log(frame.to_numpy()))(every)), every, frame.columns)
