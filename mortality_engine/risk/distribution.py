"""What a book may turn out to cost over its whole run-off, and where the spread comes from."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import coverage_level, real_number, whole_number
from mortality_engine.errors import MortalityError, warn
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.scenarios import MAX_PATHS
from mortality_engine.reserving.assumptions import Mortality
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.risk.measures import FEWEST_BEYOND, risk_measures
from mortality_engine.risk.own_lives import OwnLives
from mortality_engine.risk.paths import path_totals
from mortality_engine.risk.varied_rates import GivenTrend, trend_scenarios, with_level

_MOST_LEVEL_UNCERTAINTY = 0.5


@internal("on_trend", "simulated")
@shown_as("parts")
class Distribution:
    """The present value of a book's outgo on each of many paths, as `Valuation.distribution` returns it.

    Attributes
    ----------
    totals
        One for each path, for `risk_measures`.
    best_estimate
        The reserve, against which a margin is measured.

    Examples
    --------
    >>> import mortality_engine as me
    >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 100, "benefit": 10}])
    >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
    >>> np.unique(me.value_policies(policies, table, 0.0, "2026-01-01").distribution().totals).tolist()
    [10.0, 20.0]
    """

    def __init__(self, best_estimate: float, stages: Mapping[str, FloatArray]) -> None:
        """Each of the `stages` holds the totals with one more source of risk than the last, and is named after it."""
        self.best_estimate, self._stages = best_estimate, dict(stages)
        *_, self.totals = stages.values()
        self.on_trend = stages.get("trend", np.zeros(0))

    @classmethod
    def simulated(
        cls,
        portfolio: Portfolio,
        best_estimate: float,
        mortality: Mapping[str, Mortality],
        first_year: int,
        *,
        n_paths: int,
        seed: int,
        own_lives: bool,
        level_uncertainty: float,
        trend: GivenTrend,
    ) -> "Distribution":
        """`Valuation.distribution` describes the options."""
        n_paths, seed = whole_number(n_paths, "The number of paths", 1, MAX_PATHS), whole_number(seed, "The seed", 0)
        if (deviation := real_number(level_uncertainty, "level_uncertainty", 0)) > _MOST_LEVEL_UNCERTAINTY:
            raise MortalityError(f"A level_uncertainty of {deviation:g} would be {deviation:.0%}. For 5%, give 0.05.")
        stages: dict[str, FloatArray] = {}
        if sources := trend_scenarios(mortality, trend, first_year, n_paths, seed):
            stages["trend"] = path_totals(portfolio, [sources])
        elif not (own_lives or deviation):
            raise MortalityError(
                "Scenarios need a projection, which a table lacks. Borrow one as the trend, or vary only own_lives or "
                "the level_uncertainty."
            )
        elif mortality:
            warn("The spread leaves out trend risk, which a table lacks. Borrow it with trend, or trend_data.")
        if deviation and mortality:
            rates = sources or dict(zip(mortality, portfolio.contracts.tables, strict=True))
            stages["level"] = path_totals(portfolio, [with_level(rates, deviation, n_paths, seed)])
        if own_lives or not stages:
            *_, so_far = best_estimate, *stages.values()
            stages["own_lives"] = OwnLives(portfolio).luck(n_paths, seed) + so_far
        return cls(best_estimate, stages)

    @property
    def parts(self) -> pd.DataFrame:
        """The standard deviation that comes from the trend, the level and the book's own lives, and the total's.

        The parts are independent, so their variances add up, to within the error of the simulation.
        """
        added = np.diff(list(self._stages.values()), axis=0, prepend=self.best_estimate)
        *variances, total = np.vstack([added, self.totals]).var(axis=1, ddof=min(self.totals.size - 1, 1))
        columns = {
            "standard_deviation": np.sqrt([*variances, total]),
            "share_of_variance": [*np.divide(variances, sum(variances) or np.nan), 1.0],
        }
        return pd.DataFrame(columns, pd.Index([*self._stages, "total"], name="part"))

    def risk_adjustment(self, level: float) -> float:
        """IFRS 17's risk adjustment by confidence level: what must be added to the reserve for it to suffice.

        Parameters
        ----------
        level
            The chance of sufficing over the whole run-off, such as 0.75.

        Examples
        --------
        >>> Distribution(100.0, {"trend": np.arange(51.0, 151.0)}).risk_adjustment(0.75)
        25.0
        """
        self._warn_if_thin(level := coverage_level(level))
        return float(risk_measures(self.totals, level)["var"].iloc[0] - self.best_estimate)

    def confidence_level(self, margin: float) -> float:
        """The chance that the reserve and a margin together suffice over the whole run-off.

        Parameters
        ----------
        margin
            An amount, such as a risk margin or a risk adjustment that was set by another method.

        Examples
        --------
        >>> Distribution(100.0, {"trend": np.arange(51.0, 151.0)}).confidence_level(25)
        0.75
        """
        level = float((self.totals - self.best_estimate <= real_number(margin, "The margin")).mean())
        self._warn_if_thin(level)
        return level

    def _warn_if_thin(self, level: float) -> None:
        if self.totals.size * min(level, 1 - level) < FEWEST_BEYOND - 1e-9:
            warn(
                f"Fewer than {FEWEST_BEYOND} of the {self.totals.size:,} paths lie beyond the confidence level of "
                f"{100 * level:.6g}%, so the figure is rough. Simulate more paths."
            )

    def __repr__(self) -> str:
        return f"Distribution({self.totals.size:,} paths of {', '.join(self._stages)})"
