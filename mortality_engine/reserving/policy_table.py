"""Checked columns of policies, and what a valuation asks of them."""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.checks import plain
from mortality_engine.contracts.product import products
from mortality_engine.data.sexes import SEXES
from mortality_engine.errors import MortalityError
from mortality_engine.files.headings import vocabulary_of
from mortality_engine.files.records import Records
from mortality_engine.reserving.policy_columns import DIED, HEADINGS, IN_FORCE, INFLATION, STATUS_HEADING, label_of

SPELLINGS = HEADINGS | STATUS_HEADING


class PolicyTable:
    """Columns by name; one that the file lacks is blank. `Policies` fills them in."""

    records: Records
    valuation_date: dt.date | None
    first_has_died: BoolArray
    follows_inflation: dict[str, BoolArray]  # for escalation and revaluation
    _columns: dict[str, NDArray[Any]]
    _product_codes: IntArray  # by row: a position in `_product_names`
    _product_names: NDArray[Any]

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name] if name in self._columns else self.own_columns[name]

    @cached_property
    def own_columns(self) -> dict[str, NDArray[Any]]:
        """The columns that are no term of a contract, such as a scheme, by their headings."""
        return {label: cells_ for label, cells_ in self.records.other_columns().items() if label not in self._columns}

    def find_column(self, heading: str) -> str | None:
        """The name under which this holds the column that a heading spells."""
        usual = vocabulary_of(SPELLINGS).columns([heading])
        return next((label for label in self.own_columns if plain(label) == plain(heading)), next(iter(usual), None))

    def column_headed(self, heading: str) -> str:
        if (name := self.find_column(heading)) is None:
            held = [*(name for name in self._columns if name in self.records), *self.own_columns]
            raise MortalityError(f"The policies have no column '{heading}'. Theirs are: {', '.join(held)}.")
        return name

    def labels(self, heading: str) -> "pd.Series[Any]":
        """A column as the names of groups."""
        name = self.column_headed(heading)
        if self[name].dtype == float and not np.isnan(self[name]).any():
            return pd.Series(self[name], name=name)
        codes, distinct = pd.factorize(self[name], use_na_sentinel=False)
        return pd.Series(np.array([label_of(cell) or "(blank)" for cell in distinct], dtype=object)[codes], name=name)

    def counted(self, rows: BoolArray | slice = slice(None)) -> float:
        """How many policies these rows stand for: a whole number, unless a count has a fraction."""
        total = float(self.filled("count", 1)[rows].sum())
        return int(total) if total.is_integer() else total

    def product_says(self, trait: str, value: object = True) -> BoolArray:
        """The rows whose product has this value of a trait."""
        return self._of_products([name for name, product in products().items() if getattr(product, trait) is value])

    def takes(self, column: str) -> BoolArray:
        """The rows whose product has a use for a column that only some have."""
        return self._of_products(products_taking(column))

    @cached_property
    def lives_that_matter(self) -> BoolArray:
        """Shaped (first or second life, policy): the lives on which some payment still depends."""
        joint, died, on_lives = self["joint"], self.first_has_died, ~self.product_says("needs_life", False)
        ends_with_first = (self["reversion"] == 0) & self.takes("reversion") & (joint == "joint")
        two = (self["reversion"] > 0) | ((joint != "") & (joint != "single") & ~ends_with_first)
        return np.array([on_lives & ~died, on_lives & two & ~(died & (joint == "first_death"))])

    @property
    def sexes(self) -> list[str]:
        """Those of all the lives, men first."""
        present = {*pd.unique(self["sex"]), *pd.unique(self["second_sex"])}
        return [sex for sex in SEXES if sex in present]

    def filled(self, name: str, default: float) -> FloatArray:
        return np.where(np.isnan(self[name]), default, self[name])

    def given(self) -> pd.DataFrame:
        """The columns that the file has, and the ages and durations that its dates give."""
        shown = [n for n in HEADINGS if n in self.records or (self[n].dtype == float and not np.isnan(self[n]).all())]
        frame = pd.DataFrame({name: self[name] for name in shown})
        words = [name for name in shown if self[name].dtype == object]
        frame[words] = frame[words].mask(frame[words] == "")
        for name, follows in self.follows_inflation.items():
            if follows.any():
                frame[name] = frame[name].astype(object).mask(follows, INFLATION[0])
        if self.first_has_died.any():
            frame["status"] = np.where(self.first_has_died, DIED[0], IN_FORCE[0])
        return pd.concat([frame, pd.DataFrame(self.own_columns, frame.index).infer_objects()], axis=1)

    def life_column(self, prefix: str = "") -> str:
        """The column to blame for a life's age."""
        names = (f"{prefix}{name}" for name in ("date_of_birth", "age", "entry_age"))
        return next((name for name in names if name in self.records), f"{prefix}age")

    def _of_products(self, names: Sequence[str]) -> BoolArray:
        return np.array([name in names for name in self._product_names], dtype=np.bool_)[self._product_codes]


def products_taking(column: str) -> list[str]:
    return [name for name, product in products().items() if column in product.takes]
