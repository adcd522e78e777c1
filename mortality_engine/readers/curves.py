"""Reads a yield curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import PathLike, read_grids
from mortality_engine.files.records import Records
from mortality_engine.interest.curve import LONGEST_TERM, YieldCurve

_HEADINGS = {
    "term": ("maturity", "tenor", "year", "years", "duration", "term years", "term in years", "maturity years"),
    "spot": ("rate", "spot rate", "spot rates", "yield", "zero rate", "interest", "interest rate", "spot yield"),
}
_DOUBTFUL_RATE = 0.25  # a curve of 0.3, 0.5, 0.8 is far likelier to be in percent


def read_yield_curve(path: PathLike) -> YieldCurve:
    """Read the columns term (in years) and spot (an effective yearly rate) of a CSV file or workbook."""
    return curve_in(read_grids(path))


def curve_in(grids: Sequence[Grid]) -> YieldCurve:
    records = Records(grids, _HEADINGS, tuple(_HEADINGS), "spot rates")
    terms, rates = records.numbers("term", True, 0, LONGEST_TERM), records.rates("spot")
    records.fault("term", pd.Series(terms).duplicated(keep=False).to_numpy(), "is the term of more than one row")
    bare = np.array(["%" not in text for text in records.text("spot")])
    records.fault("spot", bare & (np.abs(rates) > _DOUBTFUL_RATE), "is over 25%. Write it with a % sign: 0.5% or 50%")
    records.fault("spot", np.abs(rates) >= 1, "must lie between -100% and 100%")
    records.check()
    return YieldCurve(pd.Series(rates, terms), name=records.grid.name)
