"""Policy histories, and the deaths and exposure that they give."""

import datetime as dt
import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, by_age_and_year
from mortality_engine.checks import choice, counted, spans, whole_number
from mortality_engine.data.amounts import AmountsData
from mortality_engine.data.exposure import DAYS_A_YEAR, OLDEST, Dates, by_ages, by_dates
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.internal import internal

NOMINAL_YEAR = 2000
_MISSING_DEATHS = 10  # expected, where none is seen: a chance of 1 in 20,000
Day = dt.date | str | None


@internal("chosen_sex", "fingerprint", "is_dated", "lives", "lives_of_sex", "portfolios")
class Histories:
    """Lives under observation, as `me.read_histories` returns them.

    `rejected` lists each impossible record with its file, row and reason. None of them is in any result.
    """

    def __init__(self, lives: pd.DataFrame, rejected: pd.DataFrame, name: str, notes: Sequence[str] = ()) -> None:
        """`lives` has portfolio, sex, died and amount; and born, entry and exit, or entry_age and exit_age."""
        self.lives, self.rejected, self.name, self.notes = lives, rejected, name, tuple(notes)
        self.is_dated = "born" in lives

    def exposure(
        self, sex: str | None = None, *, start: Day = None, end: Day = None, by: str = "lives", year: int | None = None
    ) -> MortalityData:
        """Deaths and exact central exposure by age and year, from the day `start` to the day `end`, both included.

        `by="amounts"` counts each life at its amount. The cells then carry a weight that turns amounts into an
        equivalent number of lives, so that standard errors and tests stay right. Histories with ages but no dates
        are pooled in one calendar `year`.
        """
        by_amounts = choice(by, ("lives", "amounts"), "measure") == "amounts"
        if self.is_dated and year is not None:
            raise MortalityError("These histories have dates, so they need no year. Give a start and an end instead.")
        lives = self._observed(sex, start, end)
        if not self.is_dated and year is None:
            year = NOMINAL_YEAR
            warn(f"The histories have no dates, so they are pooled in {year}. Give the middle year of the study.")

        def counted_at(size: FloatArray) -> tuple[FloatArray, FloatArray, int]:
            died = lives["died"].to_numpy()
            if self.is_dated:
                return by_dates(_days(lives["born"]), _days(lives["entry"]), _days(lives["exit"]), died, size)
            pooled = whole_number(year, "The year", cells.FIRST_YEAR, cells.LAST_YEAR)
            return *by_ages(lives["entry_age"].to_numpy(), lives["exit_age"].to_numpy(), died, size), pooled

        deaths, exposure, first_year = counted_at(np.ones(len(lives)))
        if not (held := np.flatnonzero(exposure.any(axis=1))).size:
            raise MortalityError(f"No life in {self.name} is observed for any time. Check the entries and exits.")
        _warn_of_deathless_years(deaths, exposure, first_year)
        rows = slice(int(held[0]), int(held[-1]) + 1)

        def labelled(deaths: FloatArray, exposure: FloatArray) -> MortalityData:
            frames = [by_age_and_year(values[rows], rows.start, first_year) for values in (deaths, exposure)]
            return MortalityData(frames[0], frames[1], name=self.name, sex=self.chosen_sex(sex))

        if not by_amounts:
            return labelled(deaths, exposure)
        amount = lives["amount"].to_numpy()
        if lacking := int(np.isnan(amount).sum()):
            raise MortalityError(f"{self.name} has no amount for {counted(lacking, 'record')}. Give one for each.")
        if not amount.any():
            raise MortalityError(f"Every amount in {self.name} is zero. Count by lives.")
        rates = (deaths.sum(axis=1) + 1e-9) / np.maximum(exposure.sum(axis=1), 1.0)
        return AmountsData.of(labelled(*counted_at(amount)[:2]), counted_at(amount**2)[1][rows], rates[rows])

    def summary(self) -> pd.DataFrame:
        """For each portfolio and sex: its records and deaths, mean ages, and when it was observed."""
        lives = self.lives
        if self.is_dated:
            ages = {f"{side}_age": (lives[side] - lives["born"]).dt.days / DAYS_A_YEAR for side in ("entry", "exit")}
            lives = lives.assign(**ages)
        columns = {
            "records": ("died", "size"),
            "deaths": ("died", "sum"),
            "mean age at entry": ("entry_age", "mean"),
            "mean age at exit": ("exit_age", "mean"),
            "mean age at death": ("death_age", "mean"),
            **({"first entry": ("entry", "min"), "last exit": ("exit", "max")} if self.is_dated else {}),
        }
        groups = lives.assign(death_age=lives["exit_age"].where(lives["died"])).groupby(["portfolio", "sex"])
        return groups.agg(**columns)

    @cached_property
    def fingerprint(self) -> str:
        parts = (pd.util.hash_pandas_object(frame).to_numpy().tobytes() for frame in (self.lives, self.rejected))
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def portfolios(self) -> dict[str, "Histories"]:
        groups = self.lives.groupby("portfolio")
        return {str(name): Histories(lives, self.rejected[:0], str(name)) for name, lives in groups}

    def chosen_sex(self, sex: str | None) -> str | None:
        if sex is not None:
            return parse_sex(sex)
        if len(held := sorted(self.lives["sex"].unique())) > 1:
            raise MortalityError(f"{self.name} holds more than one sex. Give male, female, or total for both.")
        return held[0] or None

    def lives_of_sex(self, sex: str | None) -> pd.DataFrame:
        lives, wanted = self.lives, self.chosen_sex(sex)
        if wanted in {None, "total"}:
            return lives
        if unsexed := int((lives["sex"] == "").sum()):
            warn(f"{self.name} gives no sex for {counted(unsexed, 'record')}, and all are taken as {wanted}.")
        if (lives := lives[lives["sex"].isin([wanted, ""])]).empty:
            raise MortalityError(f"{self.name} holds no {wanted} lives. Choose another sex.")
        return lives

    def _observed(self, sex: str | None, start: Day, end: Day) -> pd.DataFrame:
        """The lives of a sex, cut to the window. A death after its end is a life still in force."""
        lives = self.lives_of_sex(sex)
        if not self.is_dated:
            if start is not None or end is not None:
                raise MortalityError("These histories have no dates, so no window can be cut from them.")
            return lives
        born, entry, exit = (_days(lives[name]) for name in ("born", "entry", "exit"))
        died = lives["died"].to_numpy()
        if end is not None:
            died, exit = died & (exit <= _day(end, "end")), np.fmin(exit, _day(end, "end"))
        elif np.isnat(exit).any():
            raise MortalityError(
                f"{counted(int(np.isnat(exit).sum()), 'life is', 'lives are')} still in force, with no date of exit. "
                "Give the last day of observation (end, or --observed-to)."
            )
        if (exit - born).astype(np.int64).max() > (OLDEST + 1) * 365:
            raise MortalityError(f"A life in force would be over {OLDEST} by {end}. Check that date, and the births.")
        if start is not None:
            entry = np.maximum(entry, _day(start, "start"))
        if not (inside := entry <= exit).any():
            raise MortalityError(f"No life is observed from {start or 'entry'} to {end or 'exit'}. Check the window.")
        return lives.assign(entry=entry, exit=exit, died=died)[inside]

    def __len__(self) -> int:
        return len(self.lives)

    def __repr__(self) -> str:
        return f"Histories({self.name}, {counted(len(self), 'record')}, {len(self.rejected):,} rejected)"


def _warn_of_deathless_years(deaths: FloatArray, exposure: FloatArray, first_year: int) -> None:
    """Files often give issue dates from before the deaths were recorded, or exit dates that are only expected."""
    dying = deaths.sum(axis=0) > 0
    rates = deaths.sum(axis=1) / np.maximum(exposure[:, dying].sum(axis=1), 1.0)
    expected = rates @ exposure
    outside = np.flatnonzero((np.cumsum(dying) == 0) | (np.cumsum(dying[::-1])[::-1] == 0))
    if (missing := expected[outside].sum()) > _MISSING_DEATHS:
        warn(
            f"There are no deaths in {spans(first_year + outside)}, where about {missing:,.0f} would be expected. "
            "Keep the window of observation to the years whose deaths were recorded: the rates are too low otherwise."
        )


def _days(column: "pd.Series[pd.Timestamp]") -> Dates:
    return column.to_numpy().astype("datetime64[D]")


def _day(value: dt.date | str, what: str) -> np.datetime64:
    try:
        day = value if isinstance(value, dt.date) else dt.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise MortalityError(f"The {what}, {value!r}, is not a date as year-month-day, such as 2024-12-31.") from None
    return np.datetime64(dt.date(day.year, day.month, day.day))
