"""A reserving run: the valuation, the risks measured on it, and what it was made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import collected_warnings, warn
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.policies import Policies
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.assumptions import classes_of, usual_assumptions
from mortality_workbooks.runs.groups import mortality_of_book
from mortality_workbooks.runs.sources import Places, check_choices, interest_of
from mortality_workbooks.settings.projecting import DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings


@dataclass(frozen=True, eq=False)
class Risks:
    """Total reserves. Each is empty if it was not asked for."""

    scenarios: FloatArray
    one_year: FloatArray
    models: "pd.Series[float]"
    seed: int


@dataclass(frozen=True, eq=False)
class Run:
    valuation: Valuation
    risks: Risks
    settings: Settings
    warnings: tuple[str, ...]
    files: tuple[Path, ...]
    fingerprints: Mapping[str, object]  # by file name


def value_basis(settings: Settings, places: Places) -> Run:
    check_choices(settings, "valuation_date", "policies")
    with collected_warnings() as warnings:
        policies = Policies(
            places.grids("policies", settings["policies"]), settings["valuation_date"], settings.get("day_first")
        )
        places.warn_of_samples(settings, policies["policy_id"])
        interest, mortality = interest_of(settings, places), mortality_of_book(policies.sexes, settings, places)
        valuation = Valuation(
            policies,
            mortality,
            interest,
            assumptions=classes_of(settings, places),
            group_by=settings.get("group_by", ()),
            **usual_assumptions(settings, places),
        )
        risks = _measure_risks(valuation, settings)
    for message in warnings:
        warn(message)
    return Run(valuation, risks, settings, tuple(warnings), tuple(places.files), places.fingerprints())


def projections_of(valuation: Valuation) -> dict[str, Projection]:
    return {sex: rates for sex, rates in valuation.mortality.items() if isinstance(rates, Projection)}


def _measure_risks(valuation: Valuation, settings: Settings) -> Risks:
    projections, seed = projections_of(valuation), settings.get("seed", DEFAULT_SEED)
    n_paths = settings.get("scenarios", DEFAULT_SCENARIOS if projections else 0)
    n_refits, others = settings.get("one_year_refits", 0), settings.get("compare_models")
    own = [projection.fit.model for projection in projections.values()][:1]
    if n_paths or n_refits or others:
        valuation.work_out(for_paths=True)
    return Risks(
        valuation.simulate(n_paths, seed) if n_paths else np.zeros(0),
        valuation.one_year(n_refits, seed) if n_refits else np.zeros(0),
        valuation.under_models([*own, *others]) if others else pd.Series(np.zeros(0)),
        seed,
    )
