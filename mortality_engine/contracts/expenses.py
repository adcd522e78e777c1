"""The expense basis of a valuation."""

from dataclasses import dataclass, fields

from mortality_engine.checks import real_number
from mortality_engine.errors import MortalityError

_MOST = {"initial_commission": 5.0, "premium_expense": 0.99, "claim_expense": 0.99, "expense_inflation": 0.25}


@dataclass(frozen=True)
class Expenses:
    initial_expense: float = 0.0  # for each policy, at issue
    initial_commission: float = 0.0  # a share of one year's premium, at issue
    renewal_expense: float = 0.0  # for each policy in force, at the start of each policy year
    expense_inflation: float = 0.0  # of the renewal expense, from the valuation date
    premium_expense: float = 0.0  # a share of each premium
    claim_expense: float = 0.0  # a share of each benefit payment

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = real_number(getattr(self, name), name, -0.25 if name == "expense_inflation" else 0)
            if value > _MOST.get(name, value):
                raise MortalityError(f"{name} of {value:g} would be {value:.0%}. For {value:g}%, give {value / 100:g}.")
