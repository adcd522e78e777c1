"""Tests that outcomes fall where the forecast distributions say they should.

Neighbouring ages share their errors, and so do forecasts of the same years, so a test on all cells together would
reject a true model. Each test here takes one horizon and one series, from origins at least that horizon apart.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import IntArray
from mortality_engine.backtesting.normality import series_tests


def density_tests(places: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Kolmogorov-Smirnov on the column "pit", and the tests of standard normality on its normal scores."""
    from scipy.stats import kstwo

    origins, horizons, pits = (places[name].to_numpy() for name in ("origin", "horizon", "pit"))
    groups = places.groupby(list(by), observed=True)
    rows = []
    for key in (keys := groups.size().index):
        at = np.asarray(groups.indices[key])
        pit = pits[at[_apart(origins[at], int(horizons[at[0]]))]]
        gaps = np.arange(1, pit.size + 1) / pit.size - np.sort(pit)
        distance = max(gaps.max(), 1 / pit.size - gaps.min())
        rows.append({"mean_pit": pit.mean(), "distance": distance, **series_tests(ndtri(pit))})
    table = pd.DataFrame(rows, keys)
    table.insert(0, "n", table.pop("n"))
    table.insert(2, "p_uniform", kstwo.sf(table.pop("distance"), table["n"]))
    return table


def _apart(origins: IntArray, horizon: int) -> list[int]:
    """The positions of rising origins whose forecasts do not overlap, starting from the first."""
    kept = [0]
    for position, origin in enumerate(origins):
        if origin >= origins[kept[-1]] + horizon:
            kept.append(position)
    return kept
