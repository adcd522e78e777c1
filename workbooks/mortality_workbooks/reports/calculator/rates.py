"""The rates as the calculator holds them: one block of cells, in which a formula finds each year of a life by INDEX."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.tables.life_table import LifeTable

ANY_SEX = "any"
_OLD_ENOUGH = 110  # as in the engine, those who outlive a table that reaches this age die in the next year


@dataclass(frozen=True, eq=False)
class Rates:
    """`frame` has a row for each sex and age, and after each sex a row that no life starts in.

    Its columns are calendar years, or one column for all years: a life then moves down a row each year. If it is
    `by_issue_age`, they are policy years, and a life stays in its row.
    """

    frame: pd.DataFrame
    by_issue_age: bool
    years: range | None  # in which a life can start; None if it makes no difference

    @property
    def sexes(self) -> list[str]:
        return list(dict.fromkeys(self.frame.index.get_level_values("sex")))

    @property
    def ages(self) -> list[int]:
        return sorted({age for age in self.frame.index.get_level_values("age") if not isinstance(age, str)})

    @property
    def longest(self) -> int:
        """The years within which every life has died, or has left the table."""
        return self.frame.shape[1] + 1 if self.by_issue_age else self.ages[-1] - self.ages[0] + 2

    def lookup(self, row: str, year: str, elapsed: str) -> str:
        """A formula for q, some years after a life starts in a row of the block."""
        if self.by_issue_age:
            return f"INDEX(RATES,{row},{elapsed}+1)"
        column = "1" if self.years is None else f"{year}-{self.years[0] - 1}+{elapsed}"
        return f"INDEX(RATES,{row}+{elapsed},{column})"

    def row(self, sex: str, age: int) -> int:
        """Counted from 1; 0 if there is none."""
        rows = self.frame.index.tolist()
        return rows.index((sex, age)) + 1 if (sex, age) in rows else 0

    def survival(self, sex: str, year: int | None) -> FloatArray:
        """What the formulas find: the chance of living 0, 1, 2 ... years, by age at issue. NaN if a rate is lacking."""
        q = np.pad(self.frame.to_numpy(np.float64), ((1, self.longest), (0, self.longest)), constant_values=np.nan)
        rows = np.array([self.row(sex, age) for age in self.ages])
        alive = [np.where(rows > 0, 1.0, np.nan)]
        for elapsed in range(self.longest):
            if self.by_issue_age:
                rate = q[rows, elapsed]
            else:
                rate = q[rows + elapsed, 0 if self.years is None or year is None else year - self.years[0] + elapsed]
            alive.append(np.where(alive[-1] == 0, 0.0, alive[-1] * (1 - rate)))
        return np.column_stack(alive)


def laid_out(tables: Mapping[str, LifeTable], year: int | None) -> Rates:
    """A select table by year would need a third dimension, so it is held for the one year of issue."""
    dated = [
        table.years - _ages_added(table) * table.generational for table in tables.values() if table.years is not None
    ]
    years = range(min(held[0] for held in dated), max(held[-1] for held in dated) + 1) if dated else None
    if years and year is not None and year not in years:
        raise MortalityError(f"year is {year}, but the rates are for {years[0]}-{years[-1]}. Give one of those.")
    if not any(table.select_period for table in tables.values()):
        return Rates(_stacked({sex: _by_age(table, years) for sex, table in tables.items()}), False, years)
    if years and year is None:
        raise MortalityError("A select table that varies by year serves one year of issue here. Give year (--year).")
    blocks = {sex: _by_issue_age(table, years, year) for sex, table in tables.items()}
    return Rates(_stacked(blocks), True, range(year, year + 1) if years and year else None)


def _stacked(blocks: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(blocks, names=["sex", "age"])


def _ages_added(table: LifeTable) -> int:
    """The calculator's ages are exact, and on her 65th birthday a life is 66 next birthday."""
    return int(table.age_basis == "next")


def _by_age(table: LifeTable, years: range | None) -> pd.DataFrame:
    q, added = pd.DataFrame(table.q), _ages_added(table)
    if table.years is not None:
        q = q.set_axis(table.years - added * table.generational, axis=1).reindex(columns=years)
    elif years:
        q = pd.DataFrame(dict.fromkeys(years, q["q"]))
    q = q.set_axis(table.ages - added).loc[0:]
    beyond = pd.DataFrame(1.0 if table.last_age >= _OLD_ENOUGH else np.nan, [f"over {q.index[-1]}"], q.columns)
    return pd.concat([q, beyond])


def _by_issue_age(table: LifeTable, years: range | None, year: int | None) -> pd.DataFrame:
    rows, added = {}, _ages_added(table)
    for age in map(int, getattr(table, "select_ages", table.ages)):
        if age >= added:
            q = _by_age(table.selected_at(age), years).iloc[age - table.last_age - 2 :].to_numpy()
            rows[age - added] = pd.Series(np.diagonal(q, year - years[0]) if years and year else q[:, 0])
    frame = pd.DataFrame(rows).T
    return frame.set_axis(range(1, frame.shape[1] + 1), axis=1)
