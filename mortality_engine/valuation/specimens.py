"""The policies behind a rate table: a specimen, issued on the valuation date at each age and term."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import real_number
from mortality_engine.data.ages import MAX_AGE
from mortality_engine.errors import MortalityError
from mortality_engine.files.grid import Grid
from mortality_engine.interest.curve import LONGEST_TERM
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.policy_columns import label_of
from mortality_engine.reserving.portfolio import Portfolio

_MOST_UNNAMED, _MOST_CELLS = 20, 20_000
_OF_ITS_PAST = (
    *("date_of_birth", "second_date_of_birth", "entry_age", "second_entry_age"),
    *("date_of_death", "issue_date", "status", "count"),
)


class _RateTableGrid(Grid):
    """Its rows are the cells of a rate table, and a fault is placed by their ids, which give the age and term."""

    def place(self, row: int, column: int) -> str:
        return f"At {self.cell(row, 0)}"


def specimen_rows(policies: Policies, ids: str | Sequence[object] | None) -> list[int]:
    """The rows with these ids, or all of a short file."""
    rows = {policy_id: row for row, policy_id in enumerate(policies["policy_id"])}
    if ids is None:
        if len(rows) > _MOST_UNNAMED:
            raise MortalityError(
                f"A rate table prices a few specimen policies, and there are {len(rows):,}. Name them in specimens, "
                f"such as {next(iter(rows))}."
            )
        return list(rows.values())
    named = list(dict.fromkeys(map(label_of, np.atleast_1d(np.array(ids, dtype=object)))))
    if unknown := [policy_id for policy_id in named if policy_id not in rows] or ([] if named else [""]):
        raise MortalityError(f"specimens: no policy has the id '{unknown[0]}'. Give ids such as {next(iter(rows))}.")
    return [rows[policy_id] for policy_id in named]


def checked_grid(ages: ArrayLike, terms: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    """A term of NaN stands for the specimen's own."""

    def numbers(values: ArrayLike, what: str, most: float) -> FloatArray:
        found = [real_number(value, what, 0, most) for value in np.array(values, dtype=object).ravel()]
        if not found:
            raise MortalityError(f"{what} is needed, and the list is empty.")
        return np.array(list(dict.fromkeys(found)))

    rows = numbers(ages, "An age of the rate table", MAX_AGE)
    columns = np.full(1, np.nan) if terms is None else numbers(terms, "A term of the rate table", LONGEST_TERM)
    if (columns == 0).any():
        raise MortalityError("A term of 0 is no time at all. Leave it out of the rate table.")
    if rows.size * columns.size > _MOST_CELLS:
        raise MortalityError(f"A rate table has at most {_MOST_CELLS:,} ages times terms. Ask for fewer.")
    return rows, columns


def has_single_premium(portfolio: Portfolio, row: int) -> bool:
    """A specimen with no premiums to pay, or only one, is priced by one at issue."""
    return bool(portfolio.term("premium_term")[row] == 0 or portfolio.term("is_single_premium")[row])


def reissued(policies: Policies, portfolio: Portfolio, row: int, ages: FloatArray, terms: FloatArray) -> Policies:
    """One new policy for each age and then term, with a premium of 1 to stand in."""
    given = policies.given()
    specimen = given.iloc[row].dropna().drop(list(_OF_ITS_PAST), errors="ignore").to_dict()
    blanks = dict.fromkeys(given)  # a class may be picked by a column that this row leaves blank
    if "age" not in specimen or policies.first_has_died[row]:
        raise MortalityError("It has no living first life to give an age to. Name other specimens.")
    paying, frequency = portfolio.term("premium_term")[row], portfolio.term("frequency")[row]
    changed = next((name for name in ("deferral", "term") if specimen.get(name)), "premium_term")
    cells = []
    for age in ages.tolist():
        for term in terms.tolist():
            place = f"age {age:.10g}" + ("" if np.isnan(term) else f", term {term:.10g}")
            policy = blanks | specimen | {"policy_id": place, "age": age, "duration": 0, "premium": 1}
            if "second_age" in specimen:
                policy["second_age"] = age + specimen["second_age"] - specimen["age"]
            if has_single_premium(portfolio, row):
                policy |= ({} if np.isnan(term) else {changed: term}) | {"premium_term": 1 / frequency}
            elif not np.isnan(term):
                pays_throughout = changed == "premium_term" or paying >= specimen[changed]
                policy |= {changed: term, "premium_term": term if pays_throughout else min(paying, term)}
            cells.append(policy | {"count": 1})
    grid = _RateTableGrid("The rate table", [list(cells[0]), *([cell[name] for name in cells[0]] for cell in cells)])
    return Policies([grid], policies.valuation_date)


def on_single_premiums(portfolio: Portfolio) -> Portfolio:
    """A single premium is one instalment, so its initial commission is a share of that and not of a year's."""
    contracts, frequency = portfolio.contracts, portfolio.term("frequency")[0]
    bases = tuple(replace(basis, initial_commission=basis.initial_commission / frequency) for basis in contracts.bases)
    return replace(portfolio, contracts=replace(contracts, bases=bases))
