"""Formulas that look a rate up in the sheet to which its table was written."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.files.grid import column_letter
from mortality_engine.readers.saved_table import saved_rates
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.sheets.sheet import Region
from mortality_workbooks.sheets.styles import Formula


@dataclass(frozen=True, eq=False)
class RatesSheet:
    table: LifeTable
    region: Region

    def look_up(self, age: int, year: int, selected_for: int, q: float, row: int) -> Formula | float:
        """The rate for the age in column A of `row` and the year in column B. `q` is what the engine used.

        The sheet lacks the 1 that follows a table's last age, and a projection's far future. Those stay numbers.
        """
        region, rates, period = self.region, self._rates, self.table.select_period
        rows = np.arange(len(rates))
        if period:
            duration = str(max(selected_for, 0) + 1) if selected_for < period else "ultimate"
            rows = rows[rates["duration"] == duration]
        heading = "q" if self.table.years is None else year
        if heading not in rates or age not in rates.index[rows]:
            return float(q)
        on, header = f"'{region.sheet}'!", region.header_row
        top, bottom = header + 1 + rows[[0, -1]]
        left, right = column_letter(2 if period else 1), column_letter(len(region.columns) - 1)
        down = f"MATCH(A{row},{on}$A${top}:$A${bottom},0)"
        across = "1" if self.table.years is None else f"MATCH(B{row},{on}${left}${header}:${right}${header},0)"
        return Formula(f"=INDEX({on}${left}${top}:${right}${bottom},{down},{across})", float(q))

    @cached_property
    def _rates(self) -> pd.DataFrame:
        return saved_rates(self.table)
