"""What is assumed of a class of policies, besides their mortality and the interest."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, real_number, whole_number
from mortality_engine.contracts.survival import FRACTIONAL
from mortality_engine.errors import MortalityError
from mortality_engine.files.scales import parse_scale
from mortality_engine.interest.curve import YieldCurve

CLAIM_TIMINGS = ("end", "middle", "start")
SURRENDER_BASES = ("benefit", "premiums", "reserve")
EXPENSES = (
    *("initial_expense", "initial_commission", "renewal_expense", "expense_inflation", "premium_expense"),
    "claim_expense",
)
_HIGHEST_SHARE = {
    "initial_commission": 5.0,
    "premium_expense": 0.99,
    "claim_expense": 0.99,
    "expense_inflation": 0.25,
    "lapses": 1.0,
    "commission": 5.0,
    "clawback": 1.0,
    "surrender_value": 2.0,
    "quota_share": 1.0,
    "reinsurance_commission": 1.0,
    "inflation": 0.25,
}
_CHOICES = {"claim_timing": CLAIM_TIMINGS, "fractional": FRACTIONAL, "surrender_basis": SURRENDER_BASES}
_YES_OR_NO = {"true": "yes", "1": "yes", "false": "no", "0": "no"}
_SCALES = ("lapses", "commission", "clawback", "surrender_value")


@dataclass(frozen=True)
class Scale:
    """A rate for each policy year from the first. The last holds in all later years."""

    rates: tuple[float, ...] = (0.0,)

    def __bool__(self) -> bool:
        return any(self.rates)

    def in_year(self, completed_years: FloatArray) -> FloatArray:
        """The rate of the policy year that follows so many whole years."""
        return np.asarray(self.rates).take(completed_years.astype(np.int64), mode="clip")

    def __str__(self) -> str:
        return "; ".join(f"{100 * rate:.10g}%" for rate in self.rates)


@dataclass(frozen=True)
class Basis:
    """`value_policies` describes each of these."""

    claim_frequency: float = 1
    claim_timing: str = "end"
    fractional: str = "uniform"
    initial_expense: float = 0.0
    initial_commission: float = 0.0
    renewal_expense: float = 0.0
    expense_frequency: int = 1
    expense_inflation: float = 0.0
    premium_expense: float = 0.0
    claim_expense: float = 0.0
    lapses: Scale = Scale()
    surrender_value: Scale = Scale()
    surrender_basis: str = "benefit"
    commission: Scale = Scale()
    clawback: Scale = Scale()
    inflation: YieldCurve | None = None
    quota_share: float = 0.0
    retention: float = np.inf
    reinsurance_commission: float = 0.0
    revisable: bool = False

    @property
    def pays_on_lapse(self) -> bool:
        return bool(self.surrender_value or self.clawback)

    @property
    def is_reinsured(self) -> bool:
        return bool(self.quota_share) or self.retention < np.inf


ASSUMPTIONS = tuple(field.name for field in fields(Basis))


def checked_assumptions(given: Mapping[str, Any]) -> dict[str, Any]:
    """Fields of a `Basis`, from what a user gave for them. None leaves a default."""
    named = {choice(name, ASSUMPTIONS, "expense or assumption"): value for name, value in given.items()}
    return {name: checked_assumption(name, value) for name, value in named.items() if value is not None}


def checked_assumption(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return choice(value, _CHOICES[name], name)
    if name in _SCALES:
        rates = tuple(_share(name, rate, f"{name} in policy year {year}") for year, rate in _by_year(name, value))
        if name == "commission" and rates[-1] > 1:
            raise MortalityError(
                f"commission of {rates[-1]:.0%} would hold in every later year. For {rates[-1]:g}%, give "
                f"{rates[-1] / 100:g}; otherwise end the scale with the renewal rate, such as 0."
            )
        # A clawback that held for ever would be a slip.
        return Scale((*rates, 0.0) if name == "clawback" and rates[-1] else rates)
    if name.endswith("_frequency"):
        if (frequency := whole_number(value, name)) not in {1, 2, 4, 12}:
            raise MortalityError(f"{name} must be 1, 2, 4 or 12, not {frequency}.")
        return frequency
    if name == "revisable":
        return choice(_YES_OR_NO.get(str(value).lower().removesuffix(".0"), value), ("yes", "no"), name) == "yes"
    if name == "inflation":
        return value if isinstance(value, YieldCurve) else YieldCurve({1.0: _share(name, value, name)})
    return _share(name, value, name)


def as_shown(assumption: object) -> object:
    """As a setting is shown: a number where one will do."""
    if isinstance(assumption, Scale):
        return assumption.rates[0] if len(assumption.rates) == 1 else str(assumption)
    if isinstance(assumption, YieldCurve):
        return str(assumption)
    return "none" if assumption is None or assumption == np.inf else assumption


def _share(name: str, value: object, what: str) -> float:
    number = real_number(value, what, -0.25 if name.endswith("inflation") else 0)
    if number > _HIGHEST_SHARE.get(name, number):
        raise MortalityError(f"{what} of {number:g} would be {number:.0%}. For {number:g}%, give {number / 100:g}.")
    return number


def _by_year(name: str, value: Any) -> list[tuple[int, object]]:
    """The rates of a scale in order, from one number, a list, a mapping by policy year, or text."""
    try:
        value = parse_scale(value) if isinstance(value, str) else value
    except MortalityError as error:
        raise MortalityError(f"{name}: {error}.") from None
    if not isinstance(value, Mapping | pd.Series):
        value = dict(enumerate(value if isinstance(value, list | tuple | np.ndarray) else [value], 1))
    rates = [(whole_number(year, f"A policy year of {name}"), rate) for year, rate in value.items()]
    years = sorted(year for year, _ in rates)
    if not years or years[0] != 1:
        first = f"starts at policy year {years[0]}" if years else "is empty"
        raise MortalityError(f"{name} {first}. Give a rate for each policy year from 1, which is the year of issue.")
    for expected, year in enumerate(years, 1):
        if year != expected:
            fault = f"no rate for policy year {expected}" if year > expected else f"two rates for policy year {year}"
            raise MortalityError(f"{name} has {fault}. Give one for each year up to the last.")
    return sorted(rates, key=lambda entry: entry[0])
