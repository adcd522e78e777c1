"""Expected present values of a portfolio on its central rates: by policy, by year, and under stress."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.joint import status_probability
from mortality_engine.contracts.legs import BENEFITS, Leg
from mortality_engine.contracts.survival import ROUNDING, Survival
from mortality_engine.interest.curve import LONGEST_TERM, YieldCurve
from mortality_engine.reserving.portfolio import Portfolio

# Delegated Regulation (EU) 2015/35, articles 137, 138 and 143.
STRESSES = ("mortality", "longevity", "catastrophe")
_RATE_FACTORS, _CATASTROPHE = (1.15, 0.8), 0.0015
INTEREST_SHIFTS = (-0.01, -0.005, 0.005, 0.01)
_YEARS = 2 * int(LONGEST_TERM) + 2  # a deferral and a term


@dataclass(frozen=True, eq=False)
class Values:
    """Each is the central value and then any stressed values, by policies."""

    benefits: FloatArray
    expenses: FloatArray  # the renewal expenses alone
    annuity: FloatArray  # of premiums of 1 a year

    @classmethod
    def zero(cls, cases: int, policies: int) -> "Values":
        return cls(*np.zeros((3, cases, policies)))

    def add(self, rows: IntArray, kind: str, values: FloatArray) -> None:
        {"premiums": self.annuity, "expenses": self.expenses}.get(kind, self.benefits)[:, rows] += values


@dataclass(frozen=True, eq=False)
class Totals:
    """Over all policies. Year 0 is the valuation date, and year k ends k years after it."""

    by_year: dict[str, FloatArray]  # expected payments of each kind of leg
    discounted: FloatArray  # the present value of each year's net outgo
    shifted: FloatArray  # the present value of all of it, at each of INTEREST_SHIFTS


def chances(portfolio: Portfolio, *, stressed: bool = False) -> Iterator[tuple[IntArray, Leg, FloatArray]]:
    """Each leg with its policies and the chance of each payment: centrally, and then under each of STRESSES."""
    factors = (1.0, *_RATE_FACTORS) if stressed else (1.0,)
    for rows, legs in portfolio.chunks():
        members = (rows, portfolio.second[rows]) if portfolio.terms.is_joint[rows[0]] else (rows,)
        survivals = [portfolio.schedules.survival(lives, factors) for lives in members]
        for leg in legs:
            alive = [(_with_catastrophe if stressed else Survival.probability)(s, leg.watched) for s in survivals]
            yield rows, leg, leg.probability(status_probability(leg.weights, *alive) if len(alive) > 1 else alive[0])


def central_values(portfolio: Portfolio, curve: YieldCurve) -> Values:
    values = Values.zero(1, len(portfolio))
    for rows, leg, chance in chances(portfolio):
        values.add(rows, leg.kind, np.vecdot(chance, leg.amount * curve.discount(leg.time)))
    return values


def values_and_totals(portfolio: Portfolio, curve: YieldCurve, premium: FloatArray) -> tuple[Values, Totals]:
    """Everything that needs the individual payments, in one pass over them."""
    values, curves = Values.zero(1 + len(STRESSES), len(portfolio)), [curve.shifted(s) for s in INTEREST_SHIFTS]
    by_year = {kind: np.zeros(_YEARS) for kind in (*BENEFITS, "expenses", "premiums")}
    discounted, shifted = np.zeros(_YEARS), np.zeros(len(curves))
    for rows, leg, chance in chances(portfolio, stressed=True):
        factor = curve.discount(leg.time)
        values.add(rows, leg.kind, np.vecdot(chance, leg.amount * factor))
        expected = chance[0] * leg.amount
        outgo = expected * portfolio.loading(leg.kind, premium[rows])[:, None]
        if leg.kind == "premiums":
            expected *= premium[rows, None]
        year = np.minimum(np.ceil(leg.time - ROUNDING), _YEARS - 1).astype(np.int64).ravel()
        by_year[leg.kind] += np.bincount(year, expected.ravel(), _YEARS)
        discounted += np.bincount(year, (outgo * factor).ravel(), _YEARS)
        shifted += [np.vecdot(outgo, other.discount(leg.time)).sum() for other in curves]
    return values, Totals(by_year, discounted, shifted)


def _with_catastrophe(survival: Survival, time: FloatArray) -> FloatArray:
    """One more path, on which the chance of dying in the next twelve months is higher, whenever the birthday is."""
    alive = survival.probability(time)
    through_year = survival.probability(np.ones((1, 1)))[0]
    lost = _CATASTROPHE / np.maximum(through_year, _CATASTROPHE)
    return np.concatenate([alive, alive[:1] * (1 - lost * np.minimum(time, 1))])
