"""A reserving run: the valuation, the risks measured on it, and what it was made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mortality_engine.errors import collected_warnings, warn
from mortality_engine.projection.projection import Projection
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.assumptions import classes_of, usual_assumptions
from mortality_workbooks.runs.groups import mortality_of_book
from mortality_workbooks.runs.risks import Risks, apart_from_risks, measure_risks
from mortality_workbooks.runs.sources import Places, check_choices, interest_of
from mortality_workbooks.settings.registry import Settings


@dataclass(frozen=True, eq=False)
class Run:
    valuation: Valuation
    risks: Risks
    settings: Settings
    warnings: tuple[str, ...]
    files: tuple[Path, ...]
    fingerprints: Mapping[str, object]  # by file name


def value_basis(settings: Settings, places: Places) -> Run:
    check_choices(of_the_reserves := apart_from_risks(settings), "valuation_date", "policies")
    with collected_warnings() as warnings:
        policies = places.policies(settings)
        places.warn_of_samples(settings, policies["policy_id"])
        interest, mortality = interest_of(settings, places), mortality_of_book(policies.sexes, of_the_reserves, places)
        valuation = Valuation(
            policies,
            mortality,
            interest,
            assumptions=classes_of(settings, places),
            group_by=settings.get("group_by", ()),
            **usual_assumptions(settings, places),
        )
        risks = measure_risks(valuation, settings, places)
    for message in warnings:
        warn(message)
    return Run(valuation, risks, settings, tuple(warnings), tuple(places.files), places.fingerprints())


def projections_of(valuation: Valuation) -> dict[str, Projection]:
    return {sex: rates for sex, rates in valuation.mortality.items() if isinstance(rates, Projection)}
