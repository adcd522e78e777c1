"""Policy histories, and the deaths and exposure that they give."""

import datetime as dt
import hashlib
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray, by_age_and_year
from mortality_engine.checks import choice, counted, plain, spans, whole_number
from mortality_engine.data.amounts import AmountsData
from mortality_engine.data.exposure import DAYS_A_YEAR, OLDEST, Dates, by_ages, by_dates
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as

NOMINAL_YEAR = 2000
_MISSING_DEATHS = 10  # expected, where none is seen: a chance of 1 in 20,000
Day = dt.date | str | None
OTHER_COLUMN = "column:"  # starts the name under which `lives` keeps a column that only rating factors use
_OWN_COLUMNS = {"sex": "sex", **dict.fromkeys(("portfolio", "scheme", "company"), "portfolio")}


@internal(
    "amounts",
    "chosen_sex",
    "classes_of",
    "counted_at",
    "fingerprint",
    "is_dated",
    "lives",
    "lives_of_sex",
    "observed",
    "pooled_year",
    "portfolios",
)
@shown_as("summary")
class Histories:
    """Lives under observation, as `me.read_histories` returns them.

    Attributes
    ----------
    name
        What results call the portfolio.
    rejected
        Each impossible record, with its file, row and reason. None of them is in any result.
    notes
        How the records were read.

    Examples
    --------
    >>> import mortality_engine as me
    >>> me.read_histories(me.synthetic_histories(100))
    Histories(Histories, 100 records, 0 rejected)
    """

    def __init__(self, lives: pd.DataFrame, rejected: pd.DataFrame, name: str, notes: Sequence[str] = ()) -> None:
        """`lives` has portfolio, sex, died and amount; and born, entry and exit, or entry_age and exit_age."""
        self.lives, self.rejected, self.name, self.notes = lives, rejected, name, tuple(notes)
        self.is_dated = "born" in lives

    def exposure(
        self, sex: str | None = None, *, start: Day = None, end: Day = None, by: str = "lives", year: int | None = None
    ) -> MortalityData:
        """Deaths and exact central exposure, by age last birthday and calendar year.

        Parameters
        ----------
        sex
            ``"male"``, ``"female"``, or ``"total"`` for both. It may be left out if the histories hold only one.
        start, end
            The first and last day of observation. By default, each life's entry and exit.
        by
            ``"lives"``, or ``"amounts"`` to count each life at its amount. The cells then carry a weight that turns
            amounts into an equivalent number of lives, so that standard errors and tests stay right.
        year
            The calendar year in which histories with ages but no dates are pooled.

        Returns
        -------
        MortalityData
            For `actual_to_expected`, `graduate` or `fit`.

        Examples
        --------
        >>> import mortality_engine as me
        >>> me.read_histories(me.synthetic_histories(500)).exposure("male", start="2018-01-01").years.tolist()
        [2018, 2019]
        """
        by_amounts = choice(by, ("lives", "amounts"), "measure") == "amounts"
        year = self.pooled_year(year)
        lives = self.observed(sex, start, end)
        deaths, exposure, first_year = self.counted_at(lives, np.ones(len(lives)), year)
        if not (held := np.flatnonzero(exposure.any(axis=1))).size:
            raise MortalityError(f"No life in {self.name} is observed for any time. Check the entries and exits.")
        warn_of_deathless_years(deaths, exposure, first_year)
        rows = slice(int(held[0]), int(held[-1]) + 1)

        def labelled(deaths: FloatArray, exposure: FloatArray) -> MortalityData:
            frames = [by_age_and_year(values[rows], rows.start, first_year) for values in (deaths, exposure)]
            return MortalityData(frames[0], frames[1], name=self.name, sex=self.chosen_sex(sex))

        if not by_amounts:
            return labelled(deaths, exposure)
        amount = self.amounts(lives)
        rates = (deaths.sum(axis=1) + 1e-9) / np.maximum(exposure.sum(axis=1), 1.0)
        squares = self.counted_at(lives, amount**2, year)[1]
        return AmountsData.from_amounts(labelled(*self.counted_at(lives, amount, year)[:2]), squares[rows], rates[rows])

    def pooled_year(self, year: int | None) -> int | None:
        """The year in which histories with no dates are counted; None for those with dates."""
        if self.is_dated:
            if year is not None:
                raise MortalityError(
                    "These histories have dates, so they need no year. Give a start and an end instead."
                )
            return None
        if year is None:
            warn(
                f"The histories have no dates, so they are pooled in {NOMINAL_YEAR}. Give the middle year of the study."
            )
            return NOMINAL_YEAR
        return whole_number(year, "The year", cells.FIRST_YEAR, cells.LAST_YEAR)

    def counted_at(self, lives: pd.DataFrame, size: FloatArray, year: int | None) -> tuple[FloatArray, FloatArray, int]:
        """Deaths and exposure by age and year with each life at its size, and the first year."""
        died = lives["died"].to_numpy()
        if year is None:
            return by_dates(_days(lives["born"]), _days(lives["entry"]), _days(lives["exit"]), died, size)
        return *by_ages(lives["entry_age"].to_numpy(), lives["exit_age"].to_numpy(), died, size), year

    def amounts(self, lives: pd.DataFrame) -> FloatArray:
        amount = lives["amount"].to_numpy(np.float64)
        if lacking := int(np.isnan(amount).sum()):
            raise MortalityError(f"{self.name} has no amount for {counted(lacking, 'record')}. Give one for each.")
        if not amount.any():
            raise MortalityError(f"Every amount in {self.name} is zero. Count by lives.")
        return amount

    def classes_of(self, lives: pd.DataFrame, heading: str, most: int) -> tuple[IntArray, list[str]]:
        """Each life's position among the values of a column, and those values in order. Case is set aside."""
        known = {str(name).removeprefix(OTHER_COLUMN): name for name in lives if str(name).startswith(OTHER_COLUMN)}
        known = {**_OWN_COLUMNS, **known}
        if plain(heading) not in map(plain, known):
            raise MortalityError(
                f"{self.name} has no column '{heading}' to rate on. It has: "
                f"{', '.join(name for name in known if name not in {'scheme', 'company'})}. To rate on an amount, "
                "an age or a date, add a column of its bands to the histories and to the policies."
            )
        codes, distinct = pd.factorize(lives[known[choice(heading, known, "column")]], use_na_sentinel=False)
        texts = ["" if pd.isna(cell) else " ".join(cells.as_text(cell).split()) for cell in distinct]
        spellings = {_comparable(text): text for text in reversed(texts)}
        if not any(spellings):
            raise MortalityError(f"The column {heading} of {self.name} is blank. Fill it in, or rate on another.")
        if len(spellings) > most:
            raise MortalityError(
                f"The column {heading} has {len(spellings):,} different values, and each would be a class. Add a "
                f"column of at most {most} bands to the histories and to the policies, and rate on that."
            )
        order = sorted(spellings, key=lambda text: (not text, re.sub(r"\d+", lambda run: run[0].zfill(20), text)))
        position = np.array([order.index(_comparable(text)) for text in texts], dtype=np.int64)
        return position[codes], [spellings[text] for text in order]

    def summary(self) -> pd.DataFrame:
        """For each portfolio and sex: its records and deaths, mean ages, and when it was observed.

        Examples
        --------
        >>> import mortality_engine as me
        >>> int(me.read_histories(me.synthetic_histories(100)).summary()["records"].sum())
        100
        """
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

    def observed(self, sex: str | None, start: Day, end: Day) -> pd.DataFrame:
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


def warn_of_deathless_years(deaths: FloatArray, exposure: FloatArray, first_year: int) -> None:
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


def _comparable(text: str) -> str:
    """The same for two spellings of a class, such as "Smoker" and "smoker", or "2" and "2.0"."""
    return re.sub(r"^(\d+)\.0+$", r"\1", unicodedata.normalize("NFKC", text).casefold())


def _days(column: "pd.Series[pd.Timestamp]") -> Dates:
    return column.to_numpy().astype("datetime64[D]")


def _day(value: dt.date | str, what: str) -> np.datetime64:
    try:
        day = value if isinstance(value, dt.date) else dt.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise MortalityError(f"The {what}, {value!r}, is not a date as year-month-day, such as 2024-12-31.") from None
    return np.datetime64(dt.date(day.year, day.month, day.day))
