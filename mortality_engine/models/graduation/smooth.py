"""What each method of graduation gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mortality_engine.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Smooth:
    """The result of one method of graduation, in arrays shaped (age, year)."""

    log_m: FloatArray
    variance: FloatArray  # of log m, from the chance in the deaths
    n_parameters: float  # the trace of the smoother
    formula: str
    settings: Mapping[str, object] = field(default_factory=dict)
    estimates: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # with their standard errors
    link: Callable[[FloatArray], FloatArray] = np.asarray  # what the method makes of the reference's log m
    widened: int = 0  # points whose window held too few deaths
