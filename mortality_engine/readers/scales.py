"""Reads a scale by policy year, such as rates of lapse or commission."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.files.account import record
from mortality_engine.files.choices import Columns, parse_columns
from mortality_engine.files.grid import Grid
from mortality_engine.files.records import Records

_LONGEST = 200  # policy years


def scale_in(grids: Sequence[Grid], name: str, columns: Columns = None) -> dict[int, float]:
    """The column headed `name`, by the column policy_year. Other scales may stand beside it."""
    singular = name.removesuffix("s")
    headings = {"policy_year": ("year",), name: (singular, f"{singular} rate")}
    own = {heading: meaning for heading, meaning in parse_columns(columns).items() if meaning.split()[0] in headings}
    records = Records(grids, headings, tuple(headings), name, columns=own)
    years, rates = records.numbers("policy_year", True, 1, _LONGEST), records.numbers(name, False, 0)
    records.ask_about_titles(name, "share", "period")
    records.says(name, "rates?|best estimate|base|central|assum\\w+")
    records.fault("policy_year", years % 1 > 0, "is not a whole year")
    records.fault("policy_year", pd.Series(years).duplicated(keep=False).to_numpy(), "is the year of more than one row")
    records.check()
    given = ~np.isnan(rates)
    last = years[given].max(initial=0)
    records.fault(name, ~given & (years < last), "is blank, between years that have rates. Give 0 for none")
    records.fault("policy_year", (years > 1) & ~np.isin(years - 1, years), "follows a gap. Give every year from 1")
    bare = np.array(["%" not in text for text in records.text(name, False)])
    records.fault(
        name, bare & (rates > 1) & (name != "commission"), "could be a share or a percentage. For 5%, give 0.05 or 5%"
    )
    records.check()
    record(lambda: records.account({"Sum of the rates": float(rates[given].sum())}, "not used"))
    return dict(zip(years[given].astype(int).tolist(), rates[given].tolist(), strict=True))
