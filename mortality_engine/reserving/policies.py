"""Reads and checks the columns of policies. All bad rows are reported at once."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.checks import plain
from mortality_engine.data.ages import MAX_AGE
from mortality_engine.data.sexes import SEXES, read_sexes
from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.account import record
from mortality_engine.files.choices import Columns, Part, setting
from mortality_engine.files.grid import Grid
from mortality_engine.files.records import Records
from mortality_engine.files.units import AS_AT
from mortality_engine.interest.curve import LONGEST_TERM
from mortality_engine.reserving.dates import years_since
from mortality_engine.reserving.policy_columns import (
    ASKED_IF_ALIKE,
    DIED,
    ENDED,
    FREQUENCIES,
    HARMLESS_WORDS,
    IN_FORCE,
    INFLATION,
    JOINT,
    PRODUCT_NAMES,
    TIMINGS,
    YES_OR_NO,
)
from mortality_engine.reserving.policy_table import SPELLINGS, PolicyTable, products_taking

_HIGHEST_YEARLY_RATE, _HIGHEST_MULTIPLIER, _MOST_RATING = 0.25, 10, 50
_LARGEST_AMOUNT = 1e15
_LONGEST_WAIT = 10  # years from the valuation date to the issue of new business
_REMAINING = r"remaining|outstanding|unexpired|residual|to run"
_REQUIRED = ("policy_id", "product", "sex", "benefit")


class Policies(PolicyTable):
    """The policies of a file, read and checked. With a valuation date, dates also give ages."""

    def __init__(
        self,
        grids: Sequence[Grid],
        valuation_date: dt.date | None = None,
        day_first: bool | None = None,
        columns: Columns = None,
        part: Part = None,
    ) -> None:
        self.records = policy_records(grids, day_first, columns, part)
        self._assumed: list[str] = []
        self.valuation_date = valuation_date
        self._columns = {}
        self.follows_inflation = {}
        self._read_contract()
        self._read_increases()
        self._read_life("")
        self._read_life("second_")
        self._read_joint()
        self._read_issue()
        self._read_premiums()
        self._notes = (*self.records.notes, *self._assumed, *self._read_status())
        for name in self.records.names:
            self.records.says(
                name, "|".join(filter(None, (HARMLESS_WORDS.get(name.removeprefix("second_")), HARMLESS_WORDS[""])))
            )
        if not self.records.grid.is_frame:
            self.records.ask_about_lookalikes(ASKED_IF_ALIKE)
        self.records.check()
        record(lambda: self.records.account(self._totals(), "no term of the contract"))
        self.notes = self.notes_apart_from(())

    def notes_apart_from(self, used: Sequence[str]) -> tuple[str, ...]:
        """What was set aside or assumed, given that these columns of the user's own pick classes or groups."""
        known = {plain(f"{prefix}{name}") for name in used for prefix in ("", "second_")}
        unused = [hint for hint in self.records.unused if not {plain(hint), plain(hint.rpartition(" (")[0])} & known]
        if not unused:
            return self._notes
        return (
            *self._notes,
            f"These columns of the policies are not recognised, and play no part: {', '.join(unused)}. If one "
            f"should, name it as in {setting(('its heading', 'escalation'))}, or pick classes by it in the "
            "assumptions.",
        )

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, valuation_date: dt.date) -> "Policies":
        if not isinstance(frame, pd.DataFrame):
            raise MortalityError("Give the policies as a DataFrame, such as read_policies returns.")
        if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
            frame = frame.reset_index(levels)
        return cls([Grid.of_frame("policies (the header is row 1)", frame)], valuation_date)

    def _totals(self) -> dict[str, object]:
        """Counts and sums to agree with the system that the policies came from."""
        totals: dict[str, object] = {"Policies": self.counted()}
        for name in self._product_names:
            rows = self["product"] == name
            totals[f"{name}: policies"] = self.counted(rows)
            totals[f"{name}: benefit" + " times count" * ("count" in self.records)] = float(
                self["benefit"][rows] @ self.filled("count", 1)[rows]
            )
        return totals | {
            f"{sex} first lives": self.counted(rows) for sex in SEXES if (rows := self["sex"] == sex).any()
        }

    def _read_contract(self) -> None:
        records, columns = self.records, self._columns
        columns["policy_id"] = ids = records.text("policy_id")
        records.fault("policy_id", pd.Series(ids).duplicated(keep=False).to_numpy(), "is the id of more than one row")
        columns["product"] = records.choices("product", PRODUCT_NAMES)
        self._product_codes, self._product_names = pd.factorize(columns["product"])
        columns["frequency"] = frequency = records.per_year("frequency", FREQUENCIES)
        unknown = ~np.isin(frequency, list(FREQUENCIES.values())) & ~records.blank("frequency")
        records.fault("frequency", unknown, "is not 1, 2, 4 or 12, or yearly, half-yearly, quarterly or monthly")
        columns["benefit"] = self._read_amount("benefit", True, self.takes("timing"))
        columns["count"] = records.numbers("count", "count" in records, 0, _LARGEST_AMOUNT)
        columns["term"] = term = records.years("term", self.product_says("has_term"), 0, LONGEST_TERM)
        records.fault("term", term == 0, "is no time at all. For an annuity for life or whole life, leave it blank")
        lifelong = self.product_says("has_term", False)
        records.fault("term", lifelong & (term > 0), "is a term, which whole life has not. Leave it blank")
        columns |= {name: records.years(name, False, 0, LONGEST_TERM) for name in ("deferral", "guarantee")}
        columns["maturity_benefit"] = self._read_amount("maturity_benefit", False, np.zeros(len(self), dtype=bool))
        for name in ("deferral", "guarantee", "maturity_benefit"):
            self._refuse_on_others(name, columns[name] > 0)
        columns["maturity_benefit"] = np.where(self.takes("maturity_benefit"), columns["maturity_benefit"], np.nan)
        records.fault("guarantee", columns["guarantee"] > term, "is longer than the term")
        self._read_rate("loan_rate")
        columns["timing"] = records.choices("timing", TIMINGS, False)
        self._refuse_on_others("timing", columns["timing"] == "arrears")
        columns["revisable"] = records.choices("revisable", YES_OR_NO, False)
        self._refuse_on_others("revisable", columns["revisable"] == "yes")

    def _read_amount(self, name: str, required: bool, is_yearly: BoolArray) -> FloatArray:
        """A sum of money. Where it `is_yearly`, its heading may say that it is for a month or for one payment."""
        records = self.records
        amounts, unit = records.amounts(name, required, _LARGEST_AMOUNT), records.unit(name)
        if not unit.changes("period"):
            return amounts
        words, filled = unit.words["period"], amounts > 0
        if (single := filled & ~is_yearly & (self["product"] != "")).any():
            doubt = f"is headed '{words}', but this product's {name} is one sum"
            records.ask(name, doubt, {"as written": "no row's is to be multiplied"}, single)
        undated = filled & np.isnan(self["frequency"])
        if unit.said["period"] == 0:
            records.fault(name, undated, "is for one payment, and the row gives no frequency")
            return amounts * self.filled("frequency", 1)
        if undated.any() and "frequency" not in records and unit.said["period"] in FREQUENCIES.values():
            self._assumed.append(
                f"The {name} is headed '{words}', and is multiplied to a year's. With no frequency it is paid once a "
                f"year; if not, set {setting(('frequency', format(unit.said['period'], 'g')))}."
            )
        return amounts

    def _read_increases(self) -> None:
        for name in ("escalation", "revaluation"):
            self.follows_inflation[name] = follows = self.records.set_aside(name, INFLATION)
            self._refuse_on_others(name, follows)
            self._read_rate(name)
            floor, cap = (self._read_rate(f"{name}_{limit}") for limit in ("floor", "cap"))
            self.records.fault(f"{name}_floor", floor > cap, "is above the cap")
            for limit, values in ((f"{name}_floor", floor), (f"{name}_cap", cap)):
                idle = (
                    f"limits inflation, which the {name} does not follow. Give {name} as inflation, or leave this blank"
                )
                self.records.fault(limit, ~follows & (np.abs(values) > 0), idle)
        revalued = self.follows_inflation["revaluation"] | (np.abs(self["revaluation"]) > 0)
        self.records.fault("revaluation", revalued & np.isnan(self["deferral"]), "is for a deferral, and there is none")

    def _read_rate(self, name: str) -> FloatArray:
        self._columns[name] = rate = self.records.rates(name, False)
        unmarked = self.records.unmarked(name, np.abs(rate) > _HIGHEST_YEARLY_RATE)
        self.records.fault(
            name,
            unmarked,
            f"is over 25% a year. Write it with a % sign, or {self.records.advice(name, 'percent')}, or fraction",
        )
        self.records.fault(name, np.abs(rate) >= 1, "must lie between -100% and 100%")
        self._refuse_on_others(name, np.abs(rate) > 0)
        return rate

    def _refuse_on_others(self, name: str, given: BoolArray) -> None:
        """A column that only some products have must be blank for the rest."""
        if given.any():
            takers = "annuities" if "annuity" in products_taking(name) else " and ".join(products_taking(name))
            self.records.fault(
                name, given & ~self.takes(name) & (self["product"] != ""), f"is for {takers}. Leave it blank"
            )

    def _read_life(self, prefix: str) -> None:
        records, columns = self.records, self._columns
        sex, age, born = (f"{prefix}{name}" for name in ("sex", "age", "date_of_birth"))
        entry = f"{prefix}entry_age"
        undated = records.blank(age) & records.blank(born) & records.blank(entry)
        present = ~(undated & records.blank(sex)) if prefix else ~self.product_says("needs_life", False)
        columns[sex] = read_sexes(records, sex, present)
        blamed = self.life_column(prefix)
        if not prefix and present.any() and blamed not in records:
            raise MortalityError(
                f"{records.grid.name} has no column headed age or date_of_birth. Name it as in "
                f"{setting(('its heading', 'age'))}. Not recognised are: {', '.join(records.unused) or 'none'}."
            )
        columns[born] = records.dates(born, present & undated & (blamed == born))
        for name in (age, entry):
            columns[name] = records.years(name, present & undated & (blamed == name), 0, MAX_AGE)
            if records.says(name, "(age )?(last|nearest)( birthday)?|alb") and records.blank(born).any():
                self._assumed.append(
                    f"The ages under '{records.heading(name)}' are taken as exact. Dates of birth would be closer."
                )
        self._accept_dated_age(age)
        self._derive(age, born)
        multiplier, rating = f"{prefix}multiplier", f"{prefix}age_rating"
        columns[multiplier] = values = records.shares(multiplier, False, _HIGHEST_MULTIPLIER)
        records.fault(multiplier, values < 0, "must be at least 0")
        records.fault(multiplier, values == 0, "would mean that nobody dies. For standard rates, leave it blank")
        unmarked = self.records.unmarked(multiplier, values > _HIGHEST_MULTIPLIER)
        records.fault(
            multiplier,
            unmarked,
            "could be a multiple or a percentage. For 150%, give 1.5 or 150%, or "
            f"{records.advice(multiplier, 'percent')}",
        )
        columns[rating] = records.years(rating, False, -_MOST_RATING, _MOST_RATING)

    def _accept_dated_age(self, name: str) -> None:
        """ "Age (at 31/12/2024)" is the age wanted, unless the valuation is in another year."""
        years = {int(year) for year in re.findall(r"\b(?:19|20)\d\d\b", self.records.unit(name).rest)}
        date = self.valuation_date
        if date is None or years & {date.year, (date - dt.timedelta(days=1)).year}:
            self.records.says(name, AS_AT)

    def _read_joint(self) -> None:
        records, columns = self.records, self._columns
        columns["joint"] = joint = records.choices("joint", JOINT, False)
        columns["reversion"] = reversion = records.numbers("reversion", False, 0)
        records.fault(
            "reversion",
            reversion > 1,
            f"is more than all of the annuity. For 50%, give 0.5 or 50%, or {records.advice('reversion', 'percent')}",
        )
        two, annuity = columns["second_sex"] != "", self.takes("reversion")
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
        columns["duration"] = given = records.years("duration", False, -MAX_AGE, MAX_AGE)
        unissued = (given < 0) & np.isnat(issued) & records.blank("entry_age")
        records.fault("duration", unissued, "is below 0. For new business, give the issue_date")
        self._derive("duration", "issue_date")
        self._count_from_issue()
        too_far = f"is over {_LONGEST_WAIT} years after the valuation date. Check the century"
        blamed = "issue_date" if "issue_date" in records else "duration"
        records.fault(blamed, columns["duration"] < -_LONGEST_WAIT, too_far)
        records.fault("issue_date", issued < columns["date_of_birth"], "is before the date of birth")
        records.fault(blamed, columns["duration"] >= columns["age"] + 1, "puts the issue before the life was born")

    def _count_from_issue(self) -> None:
        """Turn ages at entry into ages now, and a remaining term into the whole."""
        records, columns, duration = self.records, self._columns, self._columns["duration"]
        is_dated = ~np.isnat(columns["issue_date"])  # its duration is known once there is a valuation date
        for prefix in ("", "second_"):
            age, entry = f"{prefix}age", f"{prefix}entry_age"
            needed = ~np.isnan(columns[entry]) & records.blank(age) & records.blank(f"{prefix}date_of_birth")
            columns[age] = np.where(needed, columns[entry] + duration, columns[age])
            remedy = (
                "is an age at entry, and needs a duration or issue_date. For new policies, set "
                f"{setting(('duration', '0'))}"
            )
            records.fault(entry, needed & records.blank("duration") & ~is_dated, remedy)
        if "entry_age" in records and "duration" not in records and "issue_date" not in records:
            self._assumed.append(
                f"'{records.heading('entry_age')}' plays no part. Without a duration or issue_date, terms run from "
                "today."
            )
        is_told = records.says("term", _REMAINING)
        if is_told or re.search(_REMAINING, records.heading("term"), re.IGNORECASE):
            unknown = is_dated & np.isnan(duration) & (columns["term"] > 0)
            records.fault(
                "term",
                unknown,
                "is a remaining term, so it needs a duration, or a valuation date beside the issue_date",
            )
            elapsed = np.maximum(np.nan_to_num(duration) - self.filled("deferral", 0), 0)
            columns["term"] = columns["term"] + elapsed

    def _read_premiums(self) -> None:
        records, columns = self.records, self._columns
        columns["premium"] = premium = self._read_amount("premium", False, np.ones(len(self), dtype=bool))
        columns["premium_term"] = years = records.years("premium_term", False, 0, LONGEST_TERM)
        annuity, paying = self.takes("deferral"), premium > 0
        records.fault("premium_term", ~annuity & (years > columns["term"]), "is longer than the term")
        records.fault("premium_term", paying & (years == 0), "leaves no time to pay the premium")
        deferral, contingent = self.filled("deferral", 0), columns["joint"] == "reversionary"
        records.fault(
            "premium_term", annuity & ~contingent & (years > np.maximum(deferral, 1)), "outlasts the deferral"
        )
        records.fault("premium_term", contingent & (years > deferral + columns["term"]), "outlasts the annuity")
        in_payment = annuity & ~contingent & paying & (deferral == 0) & np.isnan(years)
        remedy = "Leave it blank, or for a single premium give a premium_term of 1"
        records.fault("premium", in_payment, f"is a yearly premium on an annuity in payment. {remedy}")

    def _read_status(self) -> list[str]:
        """An extract often keeps the policies that have ended, and they must not be reserved for."""
        self._columns["status"] = status = self.records.text("status", False)
        codes, texts = pd.factorize(status)
        died, ended, known = ({*map(cells.heading, words)} for words in (DIED, ENDED, (*IN_FORCE, *ENDED, "")))
        has_died, has_ended = (
            np.array([cells.heading(text) in words for text in texts])[codes] for words in (died, ended)
        )
        self._read_deaths(has_died & self.takes("date_of_death"))
        current = "+".join(text for text in texts[:20] if text and cells.heading(text) not in ended)
        remedy = f', or set part="status={current}"' * bool(current)
        self.records.fault(
            "status", has_ended & ~(has_died & self.first_has_died), f"is not in force. Remove the row{remedy}"
        )
        if unknown := [text for text in texts if cells.heading(text) not in known]:
            return [f"Policies with the status {', '.join(unknown[:10])} count as in force. Remove any that ended."]
        return []

    def _read_deaths(self, by_status: BoolArray) -> None:
        """An annuity whose first life has died may still owe its guarantee, or a second life's share."""
        records, columns = self.records, self._columns
        columns["date_of_death"] = death = records.dates("date_of_death", False)
        dated, two = ~np.isnat(death), columns["second_sex"] != ""
        self.first_has_died = (dated | by_status) & self.takes("date_of_death")
        records.fault("date_of_death", dated & ~self.first_has_died, "ends this policy. Remove the row")
        if not self.first_has_died.any():
            return
        unsaid = (
            "does not say which life has died. Give the first life's date_of_death; if both have died, clear the second"
        )
        records.fault("status", by_status & two & ~dated, unsaid)
        if self.valuation_date is None:
            return
        since_death = np.nan_to_num(years_since(death, self.valuation_date))
        records.fault("date_of_death", since_death < 0, f"is after the valuation date, {self.valuation_date}. Clear it")
        running, continues = self.filled("duration", 0) - self.filled("deferral", 0), self.lives_that_matter[1]
        guaranteed = columns["guarantee"] > running
        for name, rows in (("date_of_death", dated), ("status", ~dated)):
            rows &= self.first_has_died
            undated = "needs an issue_date or duration, to show how much of the guarantee is left"
            records.fault(name, rows & guaranteed & np.isnan(columns["duration"]), undated)
            early = rows & (running < since_death) & ~np.isnan(columns["duration"] + columns["guarantee"])
            records.fault(
                name, early & continues, "is before the annuity started. List the second life's as a policy of its own"
            )
            records.fault(
                name, rows & ~continues & (early | ~guaranteed), "is not in force: nothing more is owed. Remove the row"
            )

    def _derive(self, years: str, date: str) -> None:
        """Fill a column of years from a column of dates. Where both are given they must agree, and the date counts."""
        if self.valuation_date is None or date not in self.records:
            return
        given, exact = self._columns[years], years_since(self._columns[date], self.valuation_date)
        if date != "issue_date":
            self.records.fault(date, exact < 0, f"is after the valuation date, {self.valuation_date}")
            exact[exact < 0] = np.nan
        apart = np.abs(exact - given) > 1
        self.records.fault(years, apart, f"is over a year from what {date} gives at {self.valuation_date}. Keep one")
        self._columns[years] = np.where(np.isnan(exact), given, exact)


def policy_records(grids: Sequence[Grid], day_first: bool | None, columns: Columns, part: Part) -> Records:
    """The rows of policies in some grids, before any column is read."""
    return Records(grids, SPELLINGS, _REQUIRED, "policies", day_first, columns=columns, part=part)
