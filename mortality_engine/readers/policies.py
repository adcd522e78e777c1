"""Reads a file of policies."""

import pandas as pd

from mortality_engine.errors import warn
from mortality_engine.files.opening import PathLike, read_grids
from mortality_engine.reserving.policies import Policies


def read_policies(path: PathLike, *, day_first: bool | None = None) -> pd.DataFrame:
    """The policies of a CSV file or workbook, under the column names of docs/basis-workbook.md. A blank is NaN.

    `day_first` says whether 03/04/1950 is 3 April, where no date in the file settles it.
    """
    policies = Policies(read_grids(path), day_first=day_first)
    for note in policies.notes:
        warn(note)
    return policies.given()
