"""Fits side by side."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.result import Fit

_MEASURES = ("model", "link", "converged", "n_cells", "n_parameters", "deviance", "loglik", "aic", "bic")


def compare(fits: Iterable[Fit]) -> pd.DataFrame:
    """Rank fits by BIC.

    Parameters
    ----------
    fits
        Results of `fit`. Likelihoods compare only on the same cells under the same link. Otherwise the ranks are left
        empty, with a warning.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, best first, with its deviance, log-likelihood, AIC and BIC. A close fit is no proof of a
        good forecast: for that, use `backtest`.

    Examples
    --------
    >>> import mortality_engine as me
    >>> data = me.synthetic_data().select(ages=(55, 89), years=(1980, 2019))
    >>> me.compare([me.fit(data, model) for model in ("lc", "apc")])["model"].tolist()
    ['apc', 'lc']
    """
    fits = list(fits)
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise MortalityError("Give a list of fits to compare.")
    for fit in fits:
        fit.data.require_exposure("Comparing likelihoods")
    table = pd.DataFrame([{name: getattr(fit, name) for name in _MEASURES} for fit in fits])
    first = fits[0]
    if all(
        (fit.link, fit.data.fingerprint) == (first.link, first.data.fingerprint) and fit.weights.equals(first.weights)
        for fit in fits
    ):
        return table.assign(rank=table["bic"].rank(method="min")).sort_values("rank").reset_index(drop=True)
    warn("These fits differ in data, cells or link, so they are not ranked. Give each the same ranges, clip and link.")
    return table.assign(rank=np.nan)
