"""Checked columns of policies. All bad rows are reported at once."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.data.ages import MAX_AGE
from mortality_engine.data.sexes import SEXES, read_sexes
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid
from mortality_engine.files.records import Records
from mortality_engine.interest.curve import LONGEST_TERM
from mortality_engine.reserving.dates import years_since
from mortality_engine.reserving.policy_columns import (
    ENDED,
    FREQUENCIES,
    HEADINGS,
    IN_FORCE,
    JOINT,
    PRODUCT_NAMES,
    STATUS_HEADING,
    TIMINGS,
)

_HIGHEST_YEARLY_RATE, _HIGHEST_MULTIPLIER, _MOST_RATING = 0.25, 10, 50
_LARGEST_AMOUNT = 1e15
_REQUIRED = ("policy_id", "product", "sex", "benefit")


class Policies:
    """Checked columns, by name; one that the file lacks is blank. With a valuation date, dates also give ages."""

    def __init__(self, grids: Sequence[Grid], valuation_date: dt.date | None = None, day_first: bool | None = None):
        self.records = Records(grids, HEADINGS | STATUS_HEADING, _REQUIRED, "policies", day_first)
        self.valuation_date = valuation_date
        self._columns: dict[str, NDArray[Any]] = {}
        self._read_contract()
        self._read_life("")
        self._read_life("second_")
        self._read_joint()
        self._read_issue()
        self._read_premiums()
        status_notes = self._read_status()
        self.records.check()
        self.notes = (*self.records.notes, *status_notes)
        if unused := self.records.unused:
            self.notes += (
                f"These columns of the policies are not recognised, and play no part: {', '.join(unused)}. "
                "If one should, give it a name from docs/basis-workbook.md.",
            )

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, valuation_date: dt.date) -> "Policies":
        if not isinstance(frame, pd.DataFrame):
            raise MortalityError("Give the policies as a DataFrame, such as read_policies returns.")
        if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
            frame = frame.reset_index(levels)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return cls([Grid("policies (the header is row 1)", [list(map(str, frame.columns)), *rows])], valuation_date)

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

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
        return frame

    def life_column(self, prefix: str = "") -> str:
        """The column to blame for a life's age."""
        return f"{prefix}date_of_birth" if f"{prefix}date_of_birth" in self.records else f"{prefix}age"

    def _read_contract(self) -> None:
        records, columns = self.records, self._columns
        columns["policy_id"] = ids = records.text("policy_id")
        records.fault("policy_id", pd.Series(ids).duplicated(keep=False).to_numpy(), "is the id of more than one row")
        columns["product"] = product = records.choices("product", PRODUCT_NAMES)
        annuity, whole_life, known = product == "annuity", product == "whole_life", product != ""
        columns["benefit"] = records.numbers("benefit", True, 0, _LARGEST_AMOUNT)
        columns["term"] = term = records.numbers("term", known & ~annuity & ~whole_life, 0, LONGEST_TERM)
        records.fault("term", term == 0, "is no time at all. For an annuity for life or whole life, leave it blank")
        records.fault("term", whole_life & (term > 0), "is a term, which whole life has not. Leave it blank")
        for name in ("deferral", "guarantee"):
            columns[name] = records.numbers(name, False, 0, LONGEST_TERM)
        records.fault("guarantee", columns["guarantee"] > term, "is longer than the term")
        for name in ("escalation", "loan_rate"):
            columns[name] = rate = records.rates(name, False)
            unmarked = self._lacks_percent(name, np.abs(rate) > _HIGHEST_YEARLY_RATE)
            records.fault(name, unmarked, "is over 25% a year. Write it with a % sign, as in 0.5% or 50%")
            records.fault(name, np.abs(rate) >= 1, "must lie between -100% and 100%")
        columns["timing"] = records.choices("timing", TIMINGS, False)
        for name in ("deferral", "guarantee", "escalation"):
            records.fault(name, known & ~annuity & (np.abs(columns[name]) > 0), "is for annuities. Leave it blank")
        records.fault("timing", known & ~annuity & (columns["timing"] == "arrears"), "is for annuities. Leave it blank")
        other = known & (product != "decreasing_term") & (np.abs(columns["loan_rate"]) > 0)
        records.fault("loan_rate", other, "is for decreasing_term. Leave it blank")
        codes, texts = pd.factorize(records.text("frequency", False))
        columns["frequency"] = np.array([_frequency(text) for text in texts])[codes]
        unknown = np.isnan(columns["frequency"]) & ~records.blank("frequency")
        records.fault("frequency", unknown, "is not 1, 2, 4 or 12, or yearly, half-yearly, quarterly or monthly")

    def _read_life(self, prefix: str) -> None:
        records, columns = self.records, self._columns
        sex, age, born = (f"{prefix}{name}" for name in ("sex", "age", "date_of_birth"))
        undated = records.blank(age) & records.blank(born)
        present = ~(undated & records.blank(sex)) if prefix else np.ones(len(self), dtype=np.bool_)
        columns[sex] = read_sexes(records, sex, present)
        if not prefix and age not in records and born not in records:
            raise MortalityError(f"{records.grid.name} has no column headed age or date_of_birth. Add one.")
        columns[born] = records.dates(born, present & undated & (born in records))
        columns[age] = records.numbers(age, present & undated & (born not in records), 0, MAX_AGE)
        self._derive(age, born)
        multiplier, rating = f"{prefix}multiplier", f"{prefix}age_rating"
        columns[multiplier] = values = records.numbers(multiplier, False, 0)
        records.fault(multiplier, values == 0, "would mean that nobody dies. For standard rates, leave it blank")
        unmarked = self._lacks_percent(multiplier, values > _HIGHEST_MULTIPLIER)
        records.fault(multiplier, unmarked, "could be a multiple or a percentage. For 150%, give 1.5 or 150%")
        columns[rating] = records.numbers(rating, False, -_MOST_RATING, _MOST_RATING)

    def _read_joint(self) -> None:
        records, columns = self.records, self._columns
        columns["joint"] = joint = records.choices("joint", JOINT, False)
        columns["reversion"] = reversion = records.numbers("reversion", False, 0)
        records.fault("reversion", reversion > 1, "is more than all of the annuity. For 50%, give 0.5 or 50%")
        two, annuity = columns["second_sex"] != "", columns["product"] == "annuity"
        shared, named = annuity & ~records.blank("reversion"), ~np.isin(joint, ("", "single"))
        alone = records.blank("second_sex") & records.blank("second_age") & records.blank("second_date_of_birth")
        no_second = "needs a second life. Give second_sex, and second_age or second_date_of_birth"
        records.fault("joint", named & alone, no_second)
        records.fault("reversion", (reversion > 0) & alone, no_second)
        unsaid = "must say how the second life counts: first_death, last_survivor or reversionary. Or give a reversion"
        records.fault("joint", two & (~named | (annuity & (joint == "joint"))) & (joint != "single") & ~shared, unsaid)
        records.fault("joint", (joint == "single") & (reversion > 0), "does not agree with the reversion")
        records.fault("reversion", two & ~annuity & (reversion > 0), "is for annuities. Leave it blank")
        records.fault("joint", (joint == "reversionary") & ~annuity, "is for annuities")
        both = (
            "does not go with a reversion. For an annuity of which a share continues to the second life, leave it blank"
        )
        records.fault("joint", np.isin(joint, ("first_death", "last_survivor", "reversionary")) & (reversion > 0), both)
        unstarted = (joint == "reversionary") & (columns["guarantee"] > 0)
        records.fault("guarantee", unstarted, "cannot apply to a reversionary annuity, which has no fixed start")

    def _read_issue(self) -> None:
        records, columns = self.records, self._columns
        columns["issue_date"] = issued = records.dates("issue_date", False)
        columns["duration"] = records.numbers("duration", False, 0, MAX_AGE)
        self._derive("duration", "issue_date")
        records.fault("issue_date", issued < columns["date_of_birth"], "is before the date of birth")
        blamed = "issue_date" if "issue_date" in records else "duration"
        records.fault(blamed, columns["duration"] >= columns["age"] + 1, "puts the issue before the life was born")

    def _read_premiums(self) -> None:
        records, columns = self.records, self._columns
        columns["premium"] = premium = records.numbers("premium", False, 0, _LARGEST_AMOUNT)
        columns["premium_term"] = years = records.numbers("premium_term", False, 0, LONGEST_TERM)
        annuity, paying = columns["product"] == "annuity", premium > 0
        records.fault("premium_term", ~annuity & (years > columns["term"]), "is longer than the term")
        records.fault("premium_term", paying & (years == 0), "leaves no time to pay the premium")
        deferral, contingent = self.filled("deferral", 0), columns["joint"] == "reversionary"
        records.fault(
            "premium_term", annuity & ~contingent & (years > np.maximum(deferral, 1)), "outlasts the deferral"
        )
        records.fault("premium_term", contingent & (years > deferral + columns["term"]), "outlasts the annuity")
        in_payment = annuity & ~contingent & paying & (deferral == 0) & np.isnan(years)
        records.fault("premium", in_payment, "is a yearly premium on an annuity in payment. Leave it blank")

    def _read_status(self) -> list[str]:
        """An extract often keeps the policies that have ended, and they must not be reserved for."""
        codes, texts = pd.factorize(self.records.text("status", False))
        ended, known = ({*map(cells.heading, words)} for words in (ENDED, (*IN_FORCE, *ENDED, "")))
        has_ended = np.array([cells.heading(text) in ended for text in texts])[codes]
        self.records.fault("status", has_ended, "is not in force. Remove the row")
        if unknown := [text for text in texts if cells.heading(text) not in known]:
            return [f"Policies with the status {', '.join(unknown[:10])} count as in force. Remove any that ended."]
        return []

    def _derive(self, years: str, date: str) -> None:
        """Fill a column of years from a column of dates. Where both are given they must agree, and the date counts."""
        if self.valuation_date is None or date not in self.records:
            return
        given, exact = self._columns[years], years_since(self._columns[date], self.valuation_date)
        self.records.fault(date, exact < 0, f"is after the valuation date, {self.valuation_date}")
        apart = (np.abs(exact - given) > 1) & (exact >= 0)
        self.records.fault(years, apart, f"is over a year from what {date} gives at {self.valuation_date}. Keep one")
        self._columns[years] = np.where(np.isnan(exact), given, np.where(exact < 0, np.nan, exact))

    def _lacks_percent(self, name: str, among: BoolArray) -> BoolArray:
        lacks = among.copy()
        if among.any():
            lacks[among] = ["%" not in text for text in self.records.text(name, False)[among]]
        return lacks


def _frequency(text: str) -> float:
    number = cells.read_as(text, ".") or cells.read_as(text, ",")
    return float(number) if number in FREQUENCIES.values() and number else FREQUENCIES.get(cells.heading(text), np.nan)
