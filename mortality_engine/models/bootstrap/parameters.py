"""Standard errors and intervals of any fit's parameters."""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import coverage_level
from mortality_engine.errors import warn
from mortality_engine.models.bootstrap.refits import Plan
from mortality_engine.notebook.tables import shown_as

if TYPE_CHECKING:
    from mortality_engine.models.result import Fit


@shown_as("settings", "parameters")
class Bootstrap:
    """A fit's parameters over many refits, as `Fit.bootstrap` returns them.

    Attributes
    ----------
    fit
        The original fit.
    n_failed
        How many refits failed or did not converge, and were left out.
    settings
        Those of the fit and of the bootstrap.
    notes
        Those of the fit, and how the refits went.

    Examples
    --------
    >>> import mortality_engine as me
    >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
    >>> fit.bootstrap(refits=20).settings["bootstrap"]
    'semiparametric'
    """

    def __init__(self, fit: "Fit", plan: Plan) -> None:
        self.fit = fit
        self._tables = {part: table.select_dtypes("number") for part, table in fit.parameters.items()}
        draws, notes = plan.run(fit, partial(_values, self._tables))
        self._draws = np.array(draws)
        self.n_failed = plan.refits - len(draws)
        self.settings: Mapping[str, object] = MappingProxyType({**fit.settings, **plan.settings})
        if (np.isnan(self._draws) & ~np.isnan(_values(self._tables, fit))).any():
            notes += (warn("Some refits lack some of the parameters, whose errors rest on the other refits."),)
        self.notes = (*fit.notes, *notes)

    def parameters(self, level: float = 0.9) -> pd.DataFrame:
        """The standard error and percentile interval of each estimated parameter, under the model's own constraints.

        Parameters
        ----------
        level
            The probability that an interval holds.

        Returns
        -------
        pandas.DataFrame
            Indexed by the part (such as "age"), the parameter (such as "b1") and where it applies (such as 65).

        Examples
        --------
        >>> import mortality_engine as me
        >>> fit = me.fit(me.synthetic_data(), "lc", ages=(55, 89), years=(1980, 2019))
        >>> list(fit.bootstrap(refits=20).parameters(0.95).loc[("age", "b1", 65)].index)
        ['estimate', 'standard error', 'lower', 'upper']
        """
        tail, draws = (1 - coverage_level(level)) / 2, pd.DataFrame(self._draws)
        labels = [(part, name, at) for part, table in self._tables.items() for name in table for at in table.index]
        lower, upper = draws.quantile([tail, 1 - tail]).to_numpy()
        columns = {"estimate": _values(self._tables, self.fit), "standard error": draws.std().to_numpy()}
        index = pd.MultiIndex.from_tuples(labels, names=["part", "parameter", "at"])
        table = pd.DataFrame({**columns, "lower": lower, "upper": upper}, index)
        varies = pd.Series((draws.max() > draws.min()).to_numpy(), index)
        return table[varies.groupby(["part", "parameter"]).transform("any").to_numpy()]

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.settings.items())
        return f"Bootstrap({settings}, n_failed={self.n_failed})"


def _values(layout: Mapping[str, pd.DataFrame], fit: "Fit") -> FloatArray:
    """The fit's parameters in one row, in the order of `layout`; NaN for any that it lacks."""
    tables = fit.parameters
    aligned = (tables.get(part, pd.DataFrame()).reindex_like(table) for part, table in layout.items())
    return np.concatenate([table.to_numpy(np.float64).T.ravel() for table in aligned])
