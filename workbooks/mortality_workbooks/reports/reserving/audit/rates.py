"""Formulas that look a rate up in the sheet to which its table was written."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.files.grid import column_letter
from mortality_engine.readers.saved_table import saved_rates
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.sheets.sheet import Region


@dataclass(frozen=True, eq=False)
class RatesSheet:
    table: LifeTable
    region: Region

    def look_up(self, age: int, year: int, selected_for: int, year_cell: str) -> str | None:
        """The formula for the rate at the age in the same row's column "age", and the year that `year_cell` gives.

        None where the sheet lacks it: the 1 that follows a table's last age, a projection's far future, and a year at
        the edge of a table, for which the one beside it stands in.
        """
        region, rates, period = self.region, self._rates, self.table.select_period
        rows = np.arange(len(rates))
        if period:
            rows = rows[rates["duration"] == (str(max(selected_for, 0) + 1) if selected_for < period else "ultimate")]
        heading, held = "q" if self.table.years is None else year, rows[rates.index[rows] == age]
        if heading not in rates or not held.size or pd.isna(rates[heading].iloc[held[0]]):
            return None
        on, header = f"'{region.sheet}'!", region.header_row
        top, bottom = header + 1 + rows[[0, -1]]
        left, right = column_letter(2 if period else 1), column_letter(len(region.columns) - 1)
        down = f"MATCH(<age>,{on}$A${top}:$A${bottom},0)"
        across = "1" if self.table.years is None else f"MATCH({year_cell},{on}${left}${header}:${right}${header},0)"
        return f"INDEX({on}${left}${top}:${right}${bottom},{down},{across})"

    @cached_property
    def _rates(self) -> pd.DataFrame:
        return saved_rates(self.table)
