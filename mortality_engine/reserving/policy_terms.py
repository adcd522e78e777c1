"""From the columns of a policy file to the terms and lives that the engine takes."""

from collections.abc import Sequence

import numpy as np

from mortality_engine.arrays import BoolArray, FloatArray, IntArray
from mortality_engine.contracts.lives import Lives, age_used, calendar_place
from mortality_engine.contracts.statuses import SINGLE, STATUSES, continuing
from mortality_engine.contracts.terms import PolicyTerms, as_column
from mortality_engine.contracts.times import ROUNDING, instalments_within, snapped
from mortality_engine.reserving.classes import PREFIXES, Classes
from mortality_engine.reserving.dates import moment_of
from mortality_engine.reserving.policies import Policies
from mortality_engine.tables.source import RateSource


def size_of(policies: Policies) -> FloatArray:
    """The amount of which a policy's benefits are shares."""
    return np.asarray(np.fmax(policies["benefit"], policies["maturity_benefit"]))


def terms_of(policies: Policies, classes: Classes) -> PolicyTerms:
    """With every default filled in."""
    since_issue, size = snapped(policies.filled("duration", 0)), size_of(policies)
    duration, deferral, term = (
        np.maximum(since_issue, 0),
        policies.filled("deferral", 0),
        policies.filled("term", np.inf),
    )
    frequency, arrears = policies.filled("frequency", 1), policies["timing"] == "arrears"
    usual_premium_term = np.where(policies["premium"] > 0, np.where(deferral > 0, deferral, term), 0.0)
    premium_term = np.where(np.isnan(policies["premium_term"]), usual_premium_term, policies["premium_term"])
    # An annuity that starts at issue is bought at once, however often it is paid.
    is_single = (
        policies.takes("deferral") & (deferral == 0) & (premium_term == 1) & (policies["joint"] != "reversionary")
    )
    # With no issue date, a policy that has its own premium is taken to be in force.
    is_issued_here = np.isnan(policies["premium"]) | ~np.isnan(policies["duration"])
    at_maturity = np.where(np.isnan(policies["maturity_benefit"]), policies["benefit"], policies["maturity_benefit"])
    to_start = np.maximum(deferral - duration, 0)
    columns = {
        "benefit": np.divide(policies["benefit"], size, out=np.ones(size.size), where=size > 0),
        "maturity_benefit": np.divide(at_maturity, size, out=np.ones(size.size), where=size > 0),
        "duration": duration,
        "origin": duration - since_issue,
        "deferral": deferral,
        "term": term,
        "frequency": frequency,
        "arrears": arrears,
        "guarantee": instalments_within(policies.filled("guarantee", 0), frequency, arrears) / frequency,
        "escalation": policies.filled("escalation", 0),
        "follows_inflation": policies.follows_inflation["escalation"],
        "escalation_floor": policies.filled("escalation_floor", -1),
        "escalation_cap": policies.filled("escalation_cap", 1),
        "increases": np.floor(np.maximum(duration - deferral, 0) + ROUNDING),
        "revaluation": _revaluation(policies, classes, duration - since_issue, to_start),
        "revaluation_years": to_start,
        "loan_rate": policies.filled("loan_rate", 0),
        "premium_term": np.where(is_single, 1 / frequency, premium_term),
        "is_single_premium": is_single,
        "is_new": (premium_term > 0) & is_issued_here & (duration == 0),
        "first_has_died": policies.first_has_died,
        **_statuses(policies),
    }
    return PolicyTerms(**{name: as_column(column) for name, column in columns.items()})  # type: ignore[arg-type]


def lives_of(
    policies: Policies, terms: PolicyTerms, classes: Classes, tables: Sequence[RateSource], calendar: str
) -> tuple[Lives, IntArray]:
    """Each policy's first life and then the second lives, and the position among them of each policy's second."""
    count = len(policies)
    joint = np.flatnonzero(np.broadcast_to(terms.is_joint[:, 0], count))
    owner, second = np.concatenate([np.arange(count), joint]), np.arange(count)
    second[joint] = count + np.arange(joint.size)

    def both(first: FloatArray, other: FloatArray) -> FloatArray:
        return np.concatenate([first, other[joint]])

    def of_lives(name: str, default: float) -> FloatArray:
        return both(*(policies.filled(f"{prefix}{name}", default) for prefix in PREFIXES))

    def of_owner(column: FloatArray) -> FloatArray:
        return np.broadcast_to(column[:, 0], count).take(owner)

    assert policies.valuation_date is not None
    wait, duration, table_of = (
        of_owner(terms.origin),
        of_owner(terms.duration),
        both(*classes.table_of).astype(np.int64),
    )
    exact, moment, rating = (
        of_lives("age", 0) + wait,
        moment_of(policies.valuation_date) + wait,
        of_lives("age_rating", 0),
    )
    born = np.concatenate([policies["date_of_birth"], policies["second_date_of_birth"][joint]]).astype("datetime64[Y]")
    year_of_birth = np.where(np.isnat(born), np.floor(moment - exact + ROUNDING), born.astype(np.int64) + 1970)
    age, blend, years = np.zeros(owner.size), np.zeros(owner.size), np.zeros((2, owner.size), dtype=np.int64)
    for position, table in enumerate(tables):
        own = np.flatnonzero(table_of == position)
        age[own] = snapped(age_used(exact[own], duration[own], table.age_basis) + rating[own])
        years[0, own], blend[own], years[1, own] = calendar_place(
            table, age[own], moment[own], year_of_birth[own], calendar
        )
    # Selection is at the birthday nearest to issue, so a year of age takes the policy year that holds most of it.
    selection_age = np.ceil(age - duration - 0.5 - ROUNDING).astype(np.int64)
    multiplier = of_lives("multiplier", 1) * both(*classes.multiplier)
    horizon = _horizon(terms, classes.of_policies(lambda basis: basis.fractional == "woolhouse"))
    return Lives(table_of, age, years[0], blend, years[1], selection_age, multiplier, of_owner(horizon)), second


def _horizon(terms: PolicyTerms, by_woolhouse: BoolArray) -> FloatArray:
    """The catastrophe stress looks a year ahead, and Woolhouse's approximation to the end of the last year."""
    horizon, start = np.maximum(terms.remaining, 1), np.maximum(-terms.running, 0)
    if not by_woolhouse.any():
        return horizon
    whole_years = np.maximum(np.ceil(horizon - ROUNDING), start + np.ceil(horizon - start - ROUNDING))
    return np.where(by_woolhouse[:, None], whole_years, horizon)


def _revaluation(policies: Policies, classes: Classes, wait: FloatArray, years: FloatArray) -> FloatArray:
    """The yearly rate to the start. A floor and a cap apply to the average inflation over those years."""
    rate = policies.filled("revaluation", 0)
    for position, basis in enumerate(classes.bases):
        own = classes.class_of[0] == position
        if basis.inflation is None:
            for name, follows in policies.follows_inflation.items():
                policies.records.fault(name, own & follows, "follows inflation. Give inflation, as a rate or a curve")
        elif (linked := own & policies.follows_inflation["revaluation"] & (years > 0)).any():
            growth = basis.inflation.discount(wait[linked]) / basis.inflation.discount((wait + years)[linked])
            limits = policies.filled("revaluation_floor", -1)[linked], policies.filled("revaluation_cap", 1)[linked]
            rate[linked] = np.clip(growth ** (1 / years[linked]) - 1, *limits)
    policies.records.check()
    return rate


def _statuses(policies: Policies) -> dict[str, FloatArray | BoolArray]:
    """On which lives the benefit, the premiums and the policy itself depend."""
    if not policies.lives_that_matter[1].any():
        return {}
    joint, reversion = policies["joint"], policies.filled("reversion", 0)
    continues = ~np.isnan(policies["reversion"]) & policies.takes("reversion")
    continues &= (reversion > 0) | np.isin(joint, ("", "single", "joint"))
    benefit, premium, in_force = (np.tile(SINGLE, (len(policies), 1)) for _ in range(3))
    for name, status in (*STATUSES.items(), ("joint", STATUSES["first_death"])):
        rows = (joint == name) & ~continues
        benefit[rows] = premium[rows] = in_force[rows] = status
    # A reversionary annuity is paid for while both live, and stays on the books while the second does.
    premium[joint == "reversionary"], in_force[joint == "reversionary"] = STATUSES["first_death"], (0, 1, 0)
    benefit[continues], in_force[reversion > 0] = continuing(reversion[continues]), STATUSES["last_survivor"]
    for weights in (benefit, premium, in_force):
        weights[policies.first_has_died] *= (0, 1, 0)
    statuses = {"benefit_status": benefit, "premium_status": premium, "in_force_status": in_force}
    return {**statuses, "is_joint": policies.lives_that_matter[1]}
