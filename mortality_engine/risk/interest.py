"""How a reserve moves with interest: parallel shifts, the standard formula's shocks, and duration."""

import math
from collections.abc import Mapping
from contextlib import suppress

from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.interest.shocks import DIRECTIONS

INTEREST_SHIFTS = (-0.01, -0.005, 0.005, 0.01)


def moved_curves(curve: YieldCurve) -> dict[float | str, YieldCurve]:
    """By shift and by direction of shock. A shock that would take a rate to 100% is left out."""
    curves: dict[float | str, YieldCurve] = {shift: curve.shifted(shift) for shift in INTEREST_SHIFTS}
    for direction in DIRECTIONS:
        with suppress(MortalityError):
            curves[direction] = curve.shocked(direction)
    return curves


def modified_duration(reserve: float, moved: Mapping[float | str, float]) -> float:
    """The slope of the quartic through the reserves on the four shifted curves, as a share of the reserve."""
    *_, step, double = INTEREST_SHIFTS
    slope = (8 * (moved[step] - moved[-step]) - (moved[double] - moved[-double])) / (12 * step)
    return -slope / reserve if reserve else math.nan
