"""The life shocks of Solvency II's standard formula: Delegated Regulation (EU) 2015/35, articles 136 to 143."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.basis import Basis
from mortality_engine.contracts.shocks import Shock

STRESSES = {
    "mortality": Shock(mortality_factor=1.15),
    "longevity": Shock(mortality_factor=0.8),
    "catastrophe": Shock(catastrophe=0.0015),
}
LAPSE_STRESSES = {"lapse_up": Shock(lapse_factor=1.5), "lapse_down": Shock(lapse_factor=0.5, largest_lapse_fall=0.2)}
EXPENSE_INFLATION = Shock(expense_inflation=0.01)
EXPENSE_RISE, REVISION, MASS_LAPSE = 0.1, 0.03, 0.4

RISKS = ("mortality", "longevity", "catastrophe", "expense", "revision", "lapse")
CORRELATIONS = pd.DataFrame(
    [
        [1, -0.25, 0.25, 0.25, 0, 0],
        [-0.25, 1, 0, 0.25, 0.25, 0.25],
        [0.25, 0, 1, 0.25, 0, 0.25],
        [0.25, 0.25, 0.25, 1, 0.5, 0.5],
        [0, 0.25, 0, 0.5, 1, 0],
        [0, 0.25, 0.25, 0.5, 0, 1],
    ],
    RISKS,
    RISKS,
    dtype=np.float64,
)


def shocks_for(bases: Sequence[Basis]) -> dict[str, Shock]:
    """STRESSES, and then the other shocks that could change a value on these bases."""
    lapses = LAPSE_STRESSES if any(basis.lapses for basis in bases) else {}
    expenses = any(basis.renewal_expense or basis.initial_expense for basis in bases)
    return STRESSES | lapses | ({"expense_inflation": EXPENSE_INFLATION} if expenses else {})


def aggregate(capital: FloatArray) -> FloatArray:
    """The capital for several risks together. The last axis holds the first so many of RISKS."""
    count = capital.shape[-1]
    return np.asarray(np.sqrt(np.vecdot(capital @ CORRELATIONS.to_numpy()[:count, :count], capital)))
