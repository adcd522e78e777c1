"""The terms of some policies, as columns."""
# ruff: noqa: RUF009 (each default is a field with a read-only array)

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortality_engine.arrays import BoolArray, FloatArray, IntArray, frozen
from mortality_engine.contracts.basis import Basis
from mortality_engine.contracts.statuses import SINGLE


def _for_all(value: object) -> Any:
    column = frozen(np.array(value, ndmin=2))
    return field(default_factory=lambda: column)


@dataclass(frozen=True, eq=False)
class PolicyTerms:
    """Each array has a row for each policy, or one row for all. Times are in years; one that never ends is infinite.

    Amounts are for a policy of size 1 with a premium of 1 a year, so that policies which differ only in their amounts
    are valued once. "Now" is the valuation date, or the issue of a policy that is still to be issued.
    """

    benefit: FloatArray = _for_all(1.0)  # the sum on death, or the yearly annuity as it stands now
    maturity_benefit: FloatArray = _for_all(1.0)
    duration: FloatArray = _for_all(0.0)  # from issue to now
    origin: FloatArray = _for_all(0.0)  # from the valuation date to now
    deferral: FloatArray = _for_all(0.0)  # from issue to the start of the benefit
    term: FloatArray = _for_all(np.inf)  # from the start of the benefit to its end
    frequency: FloatArray = _for_all(1.0)  # of an annuity's instalments, and of premiums
    arrears: BoolArray = _for_all(False)
    guarantee: FloatArray = _for_all(0.0)
    escalation: FloatArray = _for_all(0.0)
    follows_inflation: BoolArray = _for_all(False)  # in place of a fixed escalation
    escalation_floor: FloatArray = _for_all(-1.0)
    escalation_cap: FloatArray = _for_all(1.0)
    increases: FloatArray = _for_all(0.0)  # how many yearly increases the benefit already holds
    revaluation: FloatArray = _for_all(0.0)  # the yearly rise of a deferred benefit
    revaluation_years: FloatArray = _for_all(0.0)
    loan_rate: FloatArray = _for_all(0.0)
    premium_term: FloatArray = _for_all(0.0)  # zero if there are no premiums
    is_single_premium: BoolArray = _for_all(False)  # its one instalment is the whole premium
    net_premium: FloatArray = _for_all(0.0)  # without lapses; only for a surrender value that is a share of the reserve
    is_new: BoolArray = _for_all(False)  # its initial expenses are still to come
    first_has_died: BoolArray = _for_all(False)
    is_joint: BoolArray = _for_all(False)  # a second life matters
    benefit_status: FloatArray = _for_all(SINGLE)  # the weights of `statuses`, like the next two
    premium_status: FloatArray = _for_all(SINGLE)
    in_force_status: FloatArray = _for_all(SINGLE)  # while it holds, the policy has expenses and can lapse

    # The engine fills these in for each batch, whose policies share a product, a basis and a frequency.
    basis: Basis = Basis()
    lifetime: FloatArray = _for_all(np.inf)  # the time by which all the lives are dead
    birthdays: tuple[FloatArray, ...] = ()  # for each life, the time to its next birthday; only if continuous

    @property
    def running(self) -> FloatArray:
        """Years since the benefit started; negative during a deferral."""
        return self.duration - self.deferral

    @property
    def remaining(self) -> FloatArray:
        """Years to the end of the contract; negative once it is over."""
        return self.deferral + self.term - self.duration

    @property
    def periods_a_year(self) -> float:
        """The frequency of a batch."""
        return float(self.frequency[0, 0])

    @property
    def varying(self) -> dict[str, NDArray[Any]]:
        """The columns in which the policies may differ."""
        return {name: column for name, column in vars(self).items() if name in _COLUMNS and len(column) > 1}

    def select(self, rows: IntArray | slice, **changes: Any) -> "PolicyTerms":
        return self.changed(**{name: as_column(column[rows]) for name, column in self.varying.items()} | changes)

    def changed(self, **changes: Any) -> "PolicyTerms":
        """As `dataclasses.replace`, which is slow with so many fields."""
        other = object.__new__(PolicyTerms)
        vars(other).update(vars(self), **changes)
        return other

    def at_issue(self) -> "PolicyTerms":
        """The same policies when they were issued."""
        issued = {"duration": np.zeros((1, 1)), "is_new": np.ones((1, 1), dtype=np.bool_)}
        return replace(self, origin=self.origin - self.duration, **issued)  # type: ignore[arg-type]


_COLUMNS = frozenset(entry.name for entry in fields(PolicyTerms) if entry.name not in {"basis", "birthdays"})


def as_column(values: NDArray[Any]) -> NDArray[Any]:
    """A row for each policy, or one row if they all agree."""
    column = values[:, None] if values.ndim == 1 else values
    is_shared = len(column) == 1 or (column[0, 0] == column[-1, 0] and (column == column[0]).all())
    return column[:1] if is_shared else column
