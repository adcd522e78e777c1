"""Measures of forecast error, and whether one model's lead over another is more than luck."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mortality_engine.arrays import FloatArray

# The measures that can rank models, as each is called in a sentence. Less is better.
LOSSES = {
    "crps": "CRPS",
    "log_rmse": "RMSE of log m",
    "interval_score": "interval score",
    "rmse": "RMSE",
    "mae": "MAE",
    "mape": "MAPE",
}


def cell_losses(cells: pd.DataFrame) -> pd.DataFrame:
    """What each cell adds to each measure. An error is forecast less observed; with no deaths it has no percentage."""
    error = cells["forecast"] - cells["observed"]
    relative = error / cells["observed"].where(cells["observed"] > 0)
    return pd.DataFrame(
        {
            "crps": cells["crps"],
            "log_rmse": cells["log_error"] ** 2,
            "coverage": cells["covered"].astype(float),
            "interval_score": cells["interval_score"],
            "rmse": error**2,
            "mae": error.abs(),
            "mpe": relative,
            "mape": relative.abs(),
        }
    )


def scores(cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    keys = [cells[name] for name in by]
    table = cell_losses(cells).groupby(keys, observed=True).mean()
    observed = cells["observed"].groupby(keys, observed=True)
    spread = observed.var(ddof=0)
    table["r_squared"] = 1 - table["rmse"] / spread.where(spread > 0)
    table[["rmse", "log_rmse"]] **= 0.5
    return table.assign(cells=observed.size())


def paired(cells: pd.DataFrame, ranked: Sequence[str], measure: str, overlap: int) -> pd.DataFrame:
    """Each model against each one ranked below it. `overlap` is how many origins forecast any one year."""
    loss = cell_losses(cells)[measure]
    by_year = loss.groupby([cells["year"], cells["model"]], observed=True).mean().unstack().dropna()
    # Sums, so that an origin cut short by the end of the data weighs in the test as it does in the ranking.
    by_origin = loss.groupby([cells["origin"], cells["model"]], observed=True).sum(min_count=1).unstack().dropna()
    overall = scores(cells, ["model"])[measure]
    rows = []
    for model, rival in combinations(ranked, 2):
        years, origins = ((table[model] - table[rival]).to_numpy() for table in (by_year, by_origin))
        ratio = overall[model] / overall[rival] if overall[rival] > 0 else np.nan
        tests = equal_loss_p(years, 1), equal_loss_p(origins, overlap)
        rows.append((model, rival, ratio, int((years < 0).sum()), years.size, *tests))
    columns = ["model", "rival", "ratio", "years_won", "years", "p_paired_t", "p_diebold_mariano"]
    return pd.DataFrame(rows, columns=columns).set_index(["model", "rival"])


def equal_loss_p(differences: FloatArray, overlap: int) -> float:
    """The two-sided Diebold-Mariano test that a series has mean zero, when `overlap` neighbours share their errors.

    The variance of the mean comes from the slowest cosine waves of the series, one for each stretch that does not
    overlap, so the statistic is Student's t even on few origins. With no overlap it is the paired t-test.
    """
    n = differences.size
    if (waves := (n - 1) // overlap) < 1:
        return math.nan
    frequency = np.arange(1, waves + 1) / (2 * n)
    sizes = np.cos(2 * np.pi * np.outer(frequency, np.arange(n) + 0.5)) @ differences
    damping = np.sinc(overlap * frequency) / np.sinc(frequency)  # what the overlap itself takes from each wave
    variance = 2 * np.mean((sizes / damping) ** 2) / n**2
    return float(2 * stdtr(waves, -abs(differences.mean()) / math.sqrt(variance))) if variance > 0 else math.nan
