"""The measures of risk that the settings of a reserving run ask for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError, warn
from mortality_engine.projection.projection import Projection
from mortality_engine.risk.distribution import Distribution
from mortality_engine.risk.measures import risk_measures
from mortality_engine.risk.varied_rates import GivenTrend
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.groups import mortality_of_book
from mortality_workbooks.runs.sources import Places
from mortality_workbooks.settings.projecting import DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings, in_group, settings_of


@dataclass(frozen=True, eq=False)
class Risks:
    """Each is empty, or None, if it was not asked for."""

    scenarios: FloatArray  # total reserves, like the next two
    one_year: FloatArray
    models: "pd.Series[float]"
    seed: int
    n_paths: int
    trend: dict[str, Projection]  # by sex, whose trend risk the tables borrow
    distribution: Distribution | None  # if it holds more than the scenarios do
    risk_margin: float | None  # net of reinsurance
    margins: pd.DataFrame  # by name: an amount, its confidence level, and any error of the amount


def apart_from_risks(settings: Settings) -> Settings:
    """Without the settings that a run on tables needs only for its risks, and would otherwise refuse."""
    if "data" in settings:
        if "trend_data" in settings:
            raise MortalityError("trend_data is for a run on tables. Data have a trend of their own, so leave it out.")
        return settings
    used = {*settings_of("simulation")} if "trend_data" in settings or _spread_settings(settings) else set()
    if "trend_data" in settings:
        used |= {"exposure", "model", "sexes", "reference", *settings_of("fit", "group", "reference", "projection")}
    return {name: value for name, value in settings.items() if name not in used}


def measure_risks(valuation: Valuation, settings: Settings, places: Places) -> Risks:
    projections = [rates for rates in valuation.mortality.values() if isinstance(rates, Projection)]
    seed = settings.get("seed", DEFAULT_SEED)
    trend, spread = _borrowed_trend(valuation, settings, places), _spread_settings(settings)
    n_paths = settings.get("scenarios", DEFAULT_SCENARIOS if projections or trend or spread else 0)
    if not n_paths and (needing := [*spread, *(["trend_data"] if trend else [])]):
        raise MortalityError(f"{needing[0]} needs scenarios, which is 0. Give about 1000, or leave it out.")
    n_refits, others = settings.get("one_year_refits", 0), settings.get("compare_models")
    valuation.work_out(for_paths=bool(n_paths or n_refits or others))
    kept = valuation.net if valuation.is_reinsured else valuation
    risk_margin = kept.risk_margin(settings["risk_margin"]) if "risk_margin" in settings else None
    gross = net = None
    if n_paths:
        gross = net = distribution_of(valuation, n_paths, seed, settings, trend or None)
        if valuation.is_reinsured and spread and (risk_margin is not None or "risk_adjustment" in spread):
            net = distribution_of(kept, n_paths, seed, settings, trend or None)
    own = [projection.fit.model for projection in projections[:1]]
    return Risks(
        gross.on_trend if gross else np.zeros(0),
        valuation.one_year(n_refits, seed) if n_refits else np.zeros(0),
        valuation.under_models([*own, *others]) if others else pd.Series(np.zeros(0)),
        seed,
        n_paths,
        trend,
        gross if spread else None,
        risk_margin,
        margins_of(gross, settings, net, risk_margin) if gross and spread else pd.DataFrame(),
    )


def distribution_of(
    valuation: Valuation, n_paths: int, seed: int, settings: Settings, trend: GivenTrend
) -> Distribution:
    """With the settings of the group "spread", any of which brings in the book's own lives."""
    own_lives, level = settings.get("own_lives", bool(_spread_settings(settings))), settings.get("level_uncertainty", 0)
    return valuation.distribution(n_paths, seed, own_lives=own_lives, level_uncertainty=level, trend=trend)


def margins_of(
    gross: Distribution, settings: Settings, net: Distribution | None = None, risk_margin: float | None = None
) -> pd.DataFrame:
    """The risk adjustment that a level implies, and the levels that margins imply."""
    rows, net = {}, net or gross
    after = "" if net is gross else ", net"
    if (level := settings.get("risk_adjustment")) is not None:
        if not 0 < level < 1:
            raise MortalityError(f"risk_adjustment: {level:g} is no confidence level. Give one such as 75%.")
        for suffix, distribution in {"": gross, after: net}.items():
            error = risk_measures(distribution.totals, level)["var_error"].iloc[0]
            rows[f"Risk adjustment{suffix}"] = distribution.risk_adjustment(level), level, error
        if rows["Risk adjustment"][0] < 0:
            warn(f"The risk adjustment is below zero: the reserve alone suffices with a chance over {level:.1%}.")
    if (held := settings.get("margin_held")) is not None:
        rows["Margin held"] = held, gross.confidence_level(held), np.nan
    if risk_margin is not None:
        rows[f"Risk margin{after}"] = risk_margin, net.confidence_level(risk_margin), np.nan
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="margin"), ["amount", "level", "error"])


def _spread_settings(settings: Settings) -> list[str]:
    return [name for name, value in in_group(settings, "spread").items() if value is not False]


def _borrowed_trend(valuation: Valuation, settings: Settings, places: Places) -> dict[str, Projection]:
    """The data are fitted as they would be for a run on data. The settings rates and per describe the table."""
    if "trend_data" not in settings:
        return {}
    if not places.sheet(settings["trend_data"]):
        places.path("trend_data", settings["trend_data"])  # so that a wrong name is reported as this setting's
    of_data = {name: value for name, value in settings.items() if name not in in_group(settings, "rates")}
    fitted = mortality_of_book(valuation.policies.sexes, of_data | {"data": settings["trend_data"]}, places)
    return {sex: projection for sex, projection in fitted.items() if isinstance(projection, Projection)}
