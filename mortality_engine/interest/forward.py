"""The curve that an earlier one implies for a later date."""

import numpy as np
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray
from mortality_engine.interest.curve import YieldCurve


class _ForwardCurve(YieldCurve):
    """Its discount factors are exact at every time, and its `spot` samples them at the earlier curve's terms."""

    def __init__(self, earlier: YieldCurve, years: float) -> None:
        self._earlier, self._years = earlier, years
        terms = earlier.spot.index[earlier.spot.index > 0].to_numpy()
        super().__init__(dict(zip(terms, self.discount(terms) ** (-1 / terms) - 1, strict=True)))

    def discount(self, time: ArrayLike) -> FloatArray:
        return self._earlier.discount(np.add(time, self._years)) / self._earlier.discount(self._years)

    def discount_before(self, time: FloatArray) -> FloatArray:
        return self._earlier.discount_before(time + self._years) / self._earlier.discount(self._years)


def forward_curve(curve: YieldCurve, years: float) -> YieldCurve:
    """The curve after so many years, if its forward rates are realised.

    >>> forward_curve(YieldCurve({1: 0.0, 2: 0.1}), 1).discount(1).round(6).tolist() == round(1 / 1.21, 6)
    True
    """
    return curve if curve.is_flat or not years else _ForwardCurve(curve, years)
