"""The options of `Fit.project`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from mortality_engine.checks import choice, real_number, whole_number
from mortality_engine.dynamics.arima import OrderChoice, checked_order
from mortality_engine.dynamics.names import DYNAMICS, law_name
from mortality_engine.errors import MortalityError
from mortality_engine.projection.names import CLOSURES
from mortality_engine.tables.improvement import by_age, yearly_rate

LONG_TERM_OPTIONS = ("long_term_rate", "convergence_years", "long_term_taper")
PANDEMIC_OPTIONS = ("pandemic_excess", "pandemic_decay", "pandemic_permanent")
COMMON_OPTIONS = (*LONG_TERM_OPTIONS, *PANDEMIC_OPTIONS, "closure")  # any model can honour these


class FittedParameters(dict[str, float]):
    """A law's parameters as a projection's settings hold them, when its location came from the data.

    Given back with other data, as in a one-year refit, the law keeps its shape and moves with the index's drift.
    """

    index_drift: float


@dataclass(frozen=True)
class ProjectionOptions:
    """The checked options of a projection. None leaves the choice to the model."""

    jump_off: str = "fitted"
    drift_uncertainty: bool = False
    cohort_arima: OrderChoice | None = None
    dynamics: str | None = None
    period_arima: OrderChoice | None = None
    trend_weight: float | None = None
    extra_volatility: float = 0.0
    lookback: int | None = None
    intervention_years: tuple[int, ...] = ()
    shocks: str = "normal"
    shock_parameters: Mapping[str, float] | None = None
    long_term_rate: float | None = None
    convergence_years: int | None = None
    long_term_taper: tuple[int, int] | None = None
    cohort_convergence_years: int | None = None
    initial_addition: float = 0.0
    pandemic_excess: str | float | Mapping[int, float] | None = None
    pandemic_decay: float | None = None
    pandemic_permanent: float | None = None
    closure: str = CLOSURES[0]

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(value, name))
        if self.drift_uncertainty not in (True, False):
            raise MortalityError(f"drift_uncertainty must be True or False, not {self.drift_uncertainty!r}.")
        for name, dynamics in (("period_arima", "arima"), ("trend_weight", "trend")):
            if getattr(self, name) is not None:
                if self.dynamics not in (None, dynamics):
                    raise MortalityError(f"{name} is for the dynamics '{dynamics}', not '{self.dynamics}'. Drop one.")
                object.__setattr__(self, "dynamics", dynamics)
        for name in LONG_TERM_OPTIONS:
            if self.long_term_rate is None and getattr(self, name) is not None:
                raise MortalityError(f"{name} needs a long_term_rate to converge to, such as 0.015.")
        for name in PANDEMIC_OPTIONS:
            if self.pandemic_excess is None and getattr(self, name) is not None:
                raise MortalityError(f"{name} needs a pandemic_excess to act on: 'observed', or a rate such as 0.08.")

    @classmethod
    def given(cls, options: Mapping[str, Any], honoured: Sequence[str], model: str) -> "ProjectionOptions":
        """The options as a user gave them. One that the model would ignore is an error, unless it is the default."""
        defaults = {field.name: field.default for field in fields(cls)}
        named = {choice(name, defaults, "projection option"): value for name, value in options.items()}
        chosen = cls(**{name: value for name, value in named.items() if value is not None})
        for name, value in named.items():
            if value is not None and name not in honoured and getattr(chosen, name) != defaults[name]:
                raise MortalityError(f"'{model}' has no use for {name}. It takes: {', '.join(honoured) or 'none'}.")
        return chosen


def _years(value: Any, what: str) -> tuple[int, ...]:
    listed = value if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    return tuple(sorted({whole_number(year, f"Each of {what}") for year in listed}))


def _parameters(value: Any, what: str) -> dict[str, float] | None:
    if isinstance(value, FittedParameters):
        return value
    if not hasattr(value, "items"):
        raise MortalityError(f"{what} map names to numbers, as in {{'up_intensity': 0.02, 'up_size': 15}}.")
    return {str(name): real_number(number, f"The shock parameter {name}") for name, number in value.items()} or None


def _excess(value: Any, what: str) -> str | float | dict[int, float]:
    if isinstance(value, str):
        return choice(value, ("observed",), what)
    return by_age(value, what, _proportion) if hasattr(value, "items") else _proportion(value, what)


def _proportion(value: Any, what: str) -> float:
    if not -0.5 <= (excess := real_number(value, what)) < 1:
        raise MortalityError(f"{what} must be from -50% to under 100%, not {100 * excess:g}%. For 8%, give 0.08.")
    return excess


def _ages(value: Any, what: str) -> tuple[int, int]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise MortalityError(f"{what} must be a pair of ages, such as (85, 110), not {value!r}.")
    first = whole_number(value[0], f"The first age of {what}", 0)
    return first, whole_number(value[1], f"The last age of {what}", first + 1)


_CHECKS: dict[str, Callable[[Any, str], object]] = {
    "jump_off": lambda value, _: choice(value, ("fitted", "observed"), "jump-off"),
    "cohort_arima": checked_order,
    "dynamics": lambda value, what: choice(value, DYNAMICS, what),
    "period_arima": checked_order,
    "trend_weight": partial(real_number, minimum=0.1),
    "extra_volatility": partial(real_number, minimum=0),
    "lookback": partial(whole_number, minimum=3),
    "intervention_years": _years,
    "shocks": lambda value, _: law_name(value),
    "shock_parameters": _parameters,
    "long_term_rate": yearly_rate,
    "initial_addition": yearly_rate,
    "cohort_convergence_years": partial(whole_number, minimum=2),
    "pandemic_excess": _excess,
    "pandemic_decay": partial(real_number, minimum=0, maximum=1),
    "pandemic_permanent": partial(real_number, minimum=0, maximum=1),
    "convergence_years": partial(whole_number, minimum=2),
    "long_term_taper": _ages,
    "closure": lambda value, what: choice(value, CLOSURES, what),
}
