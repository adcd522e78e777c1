"""One kind of hedge, priced under several shock laws and set against a book."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.dynamics.names import law_name
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.hedging.bond import mortality_bond
from mortality_engine.hedging.book import book_swap
from mortality_engine.hedging.effectiveness import hedge_effectiveness
from mortality_engine.hedging.forwards import longevity_swap, q_forward, survivor_forward
from mortality_engine.hedging.hedge import Hedge
from mortality_engine.interest.curve import YieldCurve
from mortality_engine.models.catalogue import fit
from mortality_engine.models.groups.fitting import fit_group
from mortality_engine.projection.projection import MAX_HORIZON, Projection
from mortality_engine.reserving.dates import valuation_year
from mortality_engine.reserving.policies import Policies
from mortality_engine.tasks import tracked
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.assumptions import classes_of, usual_assumptions
from mortality_workbooks.runs.sources import Places, faults_of_interest, interest_of
from mortality_workbooks.settings.hedging import BOOK_GROUPS, USUAL_LAWS, USUAL_PATHS
from mortality_workbooks.settings.projecting import DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings, in_group

AT_ONE_AGE: dict[str, Callable[..., Hedge]] = {f.__name__: f for f in (longevity_swap, survivor_forward, q_forward)}
USUAL_LEVEL = 0.995
_LONGEST_USUAL_TERM = 25


@dataclass(frozen=True, eq=False)
class UnderLaw:
    index: Projection
    hedges: list[Hedge]
    valuation: Valuation | None
    effectiveness: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class HedgeRun:
    by_law: Mapping[str, UnderLaw]
    interest: float | YieldCurve
    populations: Mapping[str, MortalityData]  # the index's is the first
    level: float
    warnings: tuple[str, ...]
    fingerprints: Mapping[str, object]


def run_hedge(settings: Settings, places: Places) -> HedgeRun:
    _check(settings)
    with collected_warnings() as shared:
        interest, policies = interest_of(settings, places), None
        if "policies" in settings:
            grids = places.grids("policies", settings["policies"])
            policies = Policies(grids, settings["valuation_date"], settings.get("day_first"))
            places.warn_of_samples(settings, policies["policy_id"])
            settings = {"year": valuation_year(settings["valuation_date"]), **settings}
        populations, of_sex = _populations(policies, settings, places)
        project = _projector(populations, settings)
    by_law, said = {}, dict[str, list[str]]()
    for law, options in tracked(list(_laws(settings).items()), "Shock laws"):
        with collected_warnings() as said[law]:
            projections, valuation, effectiveness = project(law, options), None, None
            if policies:
                mortality = {sex: projections[name] for sex, name in of_sex.items()}
                classes, usual = classes_of(settings, places), usual_assumptions(settings, places)
                valuation = Valuation(policies, mortality, interest, assumptions=classes, **usual)
            hedges = _hedges(index := next(iter(projections.values())), valuation, interest, settings)
            if valuation and any(hedge.paths_needed for hedge in hedges):
                warn("The bond's effect on the book is unresolved too, and is left out.")
            elif valuation:
                effectiveness = hedge_effectiveness(valuation, hedges, settings.get("var_level", USUAL_LEVEL))
        by_law[law] = UnderLaw(index, hedges, valuation, effectiveness)
    warnings = tuple(map(warn, [*shared, *by_whom(said)]))
    return HedgeRun(
        by_law, interest, populations, settings.get("var_level", USUAL_LEVEL), warnings, places.fingerprints()
    )


def by_whom(notes: Mapping[str, list[str]]) -> list[str]:
    """Each law's notes, once. One that does not hold under them all says where it does."""
    laws = {note: [law for law in notes if note in notes[law]] for own in notes.values() for note in own}
    return [note if len(some) == len(notes) else f"Under {', '.join(some)}: {note}" for note, some in laws.items()]


def _check(settings: Settings) -> None:
    instrument, faults = settings.get("instrument", "longevity_swap"), faults_of_interest(settings)
    needed = {"age"} if instrument in AT_ONE_AGE else set()
    if instrument == "book_swap" or in_group(settings, *BOOK_GROUPS):
        needed |= {"policies", "valuation_date"}
    faults += [f"Give {name}." for name in sorted(needed - settings.keys())]
    unused = {*in_group(settings, "layer")} if instrument != "mortality_bond" else {"age"}
    unused |= {"age", "year", "term"} if instrument == "book_swap" else set()
    if names := sorted(unused & settings.keys()):
        faults.append(f"A {instrument} has no use for {', '.join(names)}. Leave them out.")
    if "price" in settings and len(settings.get("age", ())) > 1:
        faults.append("A price is for one age. Give one, or quote premium_bp.")
    if faults:
        raise MortalityError("\n".join(faults))


def _laws(settings: Settings) -> dict[str, dict[str, Any]]:
    """The options of each law's projection. Parameters that are set by hand are for the law that `shocks` names."""
    options = in_group(settings, "projection")
    own, parameters = options.pop("shocks", None), options.pop("shock_parameters", None)
    if parameters and not own:
        raise MortalityError("shock_parameters are those of one law. Name it in shocks, such as kou.")
    laws = {law: {**options, "shocks": law} for law in map(law_name, settings.get("laws", USUAL_LAWS))}
    return laws | ({own: {**options, "shocks": own, "shock_parameters": parameters}} if own else {})


def _populations(
    policies: Policies | None, settings: Settings, places: Places
) -> tuple[dict[str, MortalityData], dict[str, str]]:
    """The index's population and then the book's, by name; and the name that each sex of the book has."""
    sexes, own = policies.sexes if policies else [], settings
    if "book_data" in settings:
        own = {"data": settings["book_data"]}
    sex = settings.get("sex")
    if settings.get("instrument") == "book_swap" and sexes:  # which has no index
        populations = {}
    else:
        populations = {"index": places.populations([sex], settings)[sex]}
    of_sex = {}
    for sex, data in places.populations(sexes, own).items():
        same = [name for name, other in populations.items() if other.fingerprint == data.fingerprint]
        of_sex[sex] = same[0] if same else sex
        populations.setdefault(of_sex[sex], data)
    return populations, of_sex


def _projector(
    populations: Mapping[str, MortalityData], settings: Settings
) -> Callable[[str, Mapping[str, Any]], Mapping[str, Projection]]:
    """Fits once, as a group if there are several populations, for a projection under each law."""
    model, options, (name, data) = (
        settings.get("model", "lc"),
        in_group(settings, "fit"),
        next(iter(populations.items())),
    )
    fitted = fit_group(populations, model, **options) if len(populations) > 1 else fit(data, model, **options)
    last_year = min(int(one.data.years[-1]) for one in (fitted.values() if isinstance(fitted, Mapping) else [fitted]))
    reach = max(settings.get("year", 0) - last_year, 1) + settings.get("term", _LONGEST_USUAL_TERM) - 1

    def project(law: str, options: Mapping[str, Any]) -> Mapping[str, Projection]:
        try:
            projected = fitted.project(**{"horizon": min(max(reach, 1), MAX_HORIZON), **options})
        except MortalityError as error:
            remedy = "" if law == "normal" else " To price without this law, list the others in laws."
            raise MortalityError(f"Under {law}: {error}{remedy}") from None
        return {name: projected} if isinstance(projected, Projection) else projected

    return project


def _hedges(
    index: Projection, valuation: Valuation | None, interest: float | YieldCurve, settings: Settings
) -> list[Hedge]:
    instrument = settings.get("instrument", "longevity_swap")
    paths = settings.get("scenarios", USUAL_PATHS), settings.get("seed", DEFAULT_SEED)
    pricing = {name: settings[name] for name in ("principle", "loading", "price", "premium_bp") if name in settings}
    if valuation and instrument == "book_swap":
        return [book_swap(valuation, *paths, **pricing)]
    terms = {name: settings[name] for name in ("year", "term") if name in settings} | pricing
    if instrument == "mortality_bond":
        layer: Settings = {"weights": None, **in_group(settings, "layer")}
        return [mortality_bond(index.simulate(*paths), interest=interest, **layer, **terms)]
    return [
        AT_ONE_AGE[instrument](index.simulate(*paths), age, interest, **terms) for age in dict.fromkeys(settings["age"])
    ]
