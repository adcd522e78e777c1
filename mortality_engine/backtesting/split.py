"""One forecast set against what then happened: cell by cell, in total deaths, and in premiums."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, by_age_and_year, q_from_m
from mortality_engine.backtesting.outcomes import crps, experience, origin_seed, premiums, simulated_deaths, transform
from mortality_engine.checks import spans
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.projection.projection import Projection

FEWEST_DEATHS = 0.5  # on the log scale, any smaller count is taken as this, in outcome and forecast alike
_RUNAWAY = 1e6  # deaths for each year lived; one such rate would swamp every score


@dataclass(frozen=True, eq=False)
class Split:
    """One model's forecasts from one origin beside the outcomes: by cell, in total, and as premiums."""

    cells: pd.DataFrame
    totals: pd.DataFrame
    premiums: pd.DataFrame


class Outcome:
    """A forecast's central rates and limits beside the observed rates, shaped (age, year). It takes no simulation."""

    def __init__(self, data: MortalityData, projection: Projection, level: float) -> None:
        ages, years = projection.ages, projection.years
        self.deaths, self.exposure = experience(data, int(years[0]), int(years[-1]))
        observed, central = self.deaths / self.exposure, projection.m.to_numpy()
        # Rates alone are held as deaths on an exposure of 1, and have no noise.
        lives = by_age_and_year(self.exposure, int(ages[0]), int(years[0])) if data.has_exposure else None
        lower, upper = (limit.to_numpy() for limit in projection.interval(level, lives))
        if (wild := (((central > _RUNAWAY) | np.isinf(upper)) & ~np.isnan(self.deaths)).any(axis=1)).any():
            raise MortalityError(
                f"Its forecast runs away at age {spans(ages[wild])}, and cannot be scored. "
                "Narrow the ages, clip thin cohorts or choose a smaller model."
            )
        self.observed, self.central, self.lower, self.upper = observed, central, lower, upper
        self.floor = FEWEST_DEATHS / self.exposure if data.has_exposure else np.where(observed > 0, 1e-300, np.nan)
        logs = np.log(np.maximum([observed, central, lower, upper], self.floor))
        self.log_observed, log_central, log_lower, log_upper = logs
        miss = np.maximum(log_lower - self.log_observed, 0) + np.maximum(self.log_observed - log_upper, 0)
        self.log_error, self.covered = log_central - self.log_observed, (lower <= observed) & (observed <= upper)
        self.interval_score = log_upper - log_lower + 2 / (1 - level) * miss


@dataclass(frozen=True, eq=False)
class Scorer:
    """Sets a projection against the data that followed it, to give a `Split`."""

    data: MortalityData
    level: float
    quantity: str
    price_ages: tuple[int, ...]
    interest: float
    scenarios: int
    seed: int

    def __call__(self, projection: Projection) -> Split:
        ages, years = projection.ages, projection.years
        origin = int(years[0]) - 1
        outcome, counted = Outcome(self.data, projection, self.level), self.data.has_exposure
        deaths, exposure, floor = outcome.deaths, outcome.exposure, outcome.floor
        seed = origin_seed(self.seed, origin)
        paths, rng = projection.simulate(self.scenarios, seed).m, np.random.default_rng([seed, 1])

        place, score, total_place = np.empty(deaths.shape), np.empty(deaths.shape), np.empty(years.size)
        for t in range(years.size):
            counts, actual = paths[:, :, t] * exposure[:, t], deaths[:, t]
            if counted:
                counts, actual = simulated_deaths(paths[:, :, t], exposure[:, t], rng), np.round(actual)
            place[:, t] = transform(counts, actual, rng)
            total_place[t] = transform(np.nansum(counts, axis=1), np.nansum(actual), rng)
            paths[:, :, t] = counts / exposure[:, t]  # from here on, the rates that would be observed
            score[:, t] = crps(np.log(np.maximum(paths[:, :, t], floor[:, t])), outcome.log_observed[:, t])

        rates = {
            "observed": outcome.observed,
            "forecast": outcome.central,
            "lower": outcome.lower,
            "upper": outcome.upper,
        }
        age, year = np.meshgrid(ages, years, indexing="ij")
        columns = {
            "year": year,
            "horizon": year - origin,
            "age": age,
            **({"deaths": deaths, "exposure": exposure} if counted else {}),
            **{name: q_from_m(m) if self.quantity == "q" else m for name, m in rates.items()},
            "log_error": outcome.log_error,
            "covered": outcome.covered,
            "interval_score": outcome.interval_score,
            "crps": score,
            "pit": place,
        }
        scored = ~np.isnan(deaths.T)
        totals = pd.DataFrame({"origin": origin, "horizon": years - origin, "pit": total_place})
        return Split(
            pd.DataFrame({"origin": origin, **{name: values.T[scored] for name, values in columns.items()}}),
            totals.iloc[np.flatnonzero(scored.any(axis=1))],
            pd.DataFrame(self._premiums(origin, outcome.central, outcome.observed, paths)),
        )

    def _premiums(
        self, origin: int, central: FloatArray, observed: FloatArray, paths: FloatArray
    ) -> Iterator[dict[str, object]]:
        """Each life is followed from the year after the origin, as far as the horizon and the ages reach."""
        for age in self.price_ages:
            row = age - int(self.data.ages[0])
            forecast, realised, simulated = (
                premiums(np.diagonal(m[..., row:, :], axis1=-2, axis2=-1), self.interest)
                for m in (central, observed, paths)
            )
            for product, value in forecast.items():
                actual = float(realised[product])
                lower, upper = np.quantile(simulated[product], [(1 - self.level) / 2, (1 + self.level) / 2])
                yield {
                    "origin": origin,
                    "product": product,
                    "age": age,
                    "term": min(central[row:].shape),
                    "realised": actual,
                    "forecast": float(value),
                    "lower": lower,
                    "upper": upper,
                    "error": float(value) - actual,
                    "relative_error": float(value) / actual - 1 if actual > 0 else np.nan,
                }
