"""The valuation of a portfolio: reserves, run-off, stresses, and the distribution of the total."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, counted, whole_number
from mortality_engine.contracts.expenses import Expenses
from mortality_engine.contracts.legs import BENEFITS
from mortality_engine.contracts.lives import Sources
from mortality_engine.data.sexes import parse_sex
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_engine.internal import internal
from mortality_engine.models import catalogue
from mortality_engine.models.names import model_name
from mortality_engine.projection.options import COMMON_OPTIONS
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.dates import checked_date, valuation_year
from mortality_engine.reserving.doubts import doubts
from mortality_engine.reserving.expected import INTEREST_SHIFTS, STRESSES, values_and_totals
from mortality_engine.reserving.findings import findings
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.premiums import level_premiums
from mortality_engine.risk.measures import aggregate
from mortality_engine.risk.one_year import projection_options, refits_by_sex
from mortality_engine.risk.pairing import paired_scenarios
from mortality_engine.risk.paths import path_totals
from mortality_engine.tables.life_table import LifeTable

Mortality = Projection | LifeTable
_LEADING_COLUMNS = ("policy_id", "product", "sex", "age", "benefit", "term")
_OF_ANY_MODEL = frozenset({"jump_off", "lookback", "intervention_years"})  # judgements of the data, not of a model


def value_policies(
    policies: pd.DataFrame,
    mortality: Mortality | Mapping[str, Mortality],
    interest: float | YieldCurve,
    valuation_date: dt.date | str,
    *,
    claim_frequency: int = 1,
    **expenses: float,
) -> "Valuation":
    """Value policies on a projection or a table, or on one for each sex.

    Death claims are paid at the end of the policy year, or with `claim_frequency` 12 of the month. The columns of
    `policies` are listed in docs/basis-workbook.md, and the `expenses` in docs/valuation.md.

    >>> import mortality_engine as me
    >>> policy = {"policy_id": "A", "product": "annuity", "sex": "F", "age": 100, "benefit": 1000}
    >>> table = me.LifeTable(pd.Series([0.5, 1.0], index=[100, 101]))
    >>> value_policies(pd.DataFrame([policy]), table, 0.0, "2026-01-01").total
    1500.0
    """
    checked = Policies.of_frame(policies, checked_date(valuation_date))
    return Valuation(checked, mortality, interest, claim_frequency=claim_frequency, **expenses)


@internal("first_year", "policies", "portfolio", "premiums", "tables", "totals_on")
class Valuation:
    """What `value_policies` returns. A reserve is the present value of benefits and expenses, less premiums."""

    def __init__(
        self,
        policies: Policies,
        mortality: Mortality | Mapping[str, Mortality],
        interest: float | YieldCurve,
        *,
        claim_frequency: int = 1,
        **expenses: float,
    ) -> None:
        self.valuation_date = checked_date(policies.valuation_date)
        self.curve, self.mortality = as_curve(interest), _by_sex(mortality, policies)
        names = [field.name for field in fields(Expenses)]
        costs = Expenses(**{choice(name, names, "expense"): value for name, value in expenses.items()})
        if (frequency := whole_number(claim_frequency, "claim_frequency")) not in {1, 2, 4, 12}:
            raise MortalityError(f"claim_frequency must be 1, 2, 4 or 12, not {frequency}.")
        tables = {sex: m.life_table() if isinstance(m, Projection) else m for sex, m in self.mortality.items()}
        self.policies, self.tables, self.first_year = policies, tables, valuation_year(self.valuation_date)
        self.portfolio = Portfolio.of(policies, tables, self.first_year, costs, frequency)
        self.premiums = level_premiums(policies, self.portfolio, self.curve)
        payable = self.premiums.payable
        self._values, self._totals = values, _ = values_and_totals(self.portfolio, self.curve, payable)
        outgo = values.benefits * (1 + costs.claim_expense) + values.expenses + self.premiums.initial
        self._cases = outgo - values.annuity * payable * (1 - costs.premium_expense)
        self.total = float(self._cases[0].sum())
        doubted = doubts(policies, self.mortality, tables, self.curve, self.first_year)
        self.notes = tuple(map(warn, dict.fromkeys((*policies.notes, *doubted))))

    @property
    def settings(self) -> Mapping[str, object]:
        """The settings in force, defaults included."""
        interest = float(self.curve.spot.iloc[0]) if self.curve.is_flat else f"spot curve, {self.curve}"
        basics = {"valuation_date": self.valuation_date, "first_year_of_rates": self.first_year, "interest": interest}
        return {**basics, "claim_frequency": self.portfolio.claim_frequency, **asdict(self.portfolio.expenses)}

    @cached_property
    def reserves(self) -> pd.DataFrame:
        """One row for each policy: its reserve, the parts of that, its premiums, and its change under each stress."""
        values, premiums, reserve = self._values, self.premiums, self._cases[0]
        benefits, annuity, costs = values.benefits[0], values.annuity[0], self.portfolio.expenses
        income = annuity * premiums.payable
        shares = benefits * costs.claim_expense + income * costs.premium_expense
        results = {
            "reserve": reserve,
            "pv_benefits": benefits,
            "pv_expenses": values.expenses[0] + shares + premiums.initial,
            "pv_premiums": income,
            "net_premium": premiums.net,
            "gross_premium": premiums.gross,
            "net_reserve": benefits - np.where(annuity > 0, premiums.net * annuity, 0),
            **{f"{name}_stress": case - reserve for name, case in zip(STRESSES, self._cases[1:], strict=True)},
        }
        given = self.policies.given()
        leading = [name for name in _LEADING_COLUMNS if name in given]
        return pd.concat([given[leading], pd.DataFrame(results), given.drop(columns=leading)], axis=1)

    @property
    def run_off(self) -> pd.DataFrame:
        """Expected cash flows. Year 0 is what falls due on the valuation date, and year k ends k years after it."""
        costs, flows = self.portfolio.expenses, pd.DataFrame(self._totals.by_year).rename_axis("year")
        benefits, initial = flows[list(BENEFITS)].sum(axis=1), (flows.index == 0) * self.premiums.initial.sum()
        flows["expenses"] += benefits * costs.claim_expense + flows["premiums"] * costs.premium_expense + initial
        flows["net_outgo"] = benefits + flows["expenses"] - flows["premiums"]
        flows["present_value"] = self._totals.discounted + initial
        return flows.iloc[: np.flatnonzero(flows.to_numpy().any(axis=1)).max(initial=0) + 1]

    @property
    def stresses(self) -> pd.DataFrame:
        """The Solvency II standard formula. Each stress counts only the policies whose reserve it raises."""
        rises = self._cases[1:] - self._cases[0]
        raised = rises > 1e-12 * self._values.benefits[0]  # more than rounding error
        capital = (rises * raised).sum(axis=1)
        columns = {
            "policies": [*raised.sum(axis=1), raised.any(axis=0).sum()],
            "capital": [*capital, aggregate(capital)],
        }
        return pd.DataFrame(columns, pd.Index([*STRESSES, "aggregate"], name="stress"))

    @property
    def interest_sensitivity(self) -> "pd.Series[float]":
        """The total reserve with each spot rate moved by the same amount, and premiums unchanged."""
        shifts = pd.Index(INTEREST_SHIFTS, name="shift")
        return pd.Series(self._totals.shifted + self.premiums.initial.sum(), shifts, name="reserve")

    @cached_property
    def findings(self) -> pd.DataFrame:
        """Data-quality tests, each with the policies that show it."""
        return findings(self.policies, self.portfolio, self.premiums, self.curve, self._cases[0])

    def simulate(self, n_paths: int = 1000, seed: int = 1) -> FloatArray:
        """The total reserve on each scenario, for `risk_measures`. The sexes move together."""
        return self.totals_on(paired_scenarios(self._projections("Scenarios"), n_paths, seed))

    def one_year(self, n_refits: int = 1000, seed: int = 1) -> FloatArray:
        """The total reserve once the model is refitted with each simulated next year of deaths."""
        return self.totals_on(refits_by_sex(self._projections("Refits"), n_refits, seed))

    def under_models(self, models: Sequence[str]) -> "pd.Series[float]":
        """The total reserve under each model, fitted with its own defaults to the same cells."""
        names = list(dict.fromkeys(model_name(model) for model in ([models] if isinstance(models, str) else models)))
        if not names:
            raise MortalityError("Name at least one model, such as lc or cbd.")
        projections = self._projections("Other models")
        tables = [{sex: _remodelled(p, name).life_table() for sex, p in projections.items()} for name in names]
        return pd.Series(self.totals_on(*tables), pd.Index(names, name="model"), name="reserve")

    def summary(self) -> "pd.Series[Any]":
        parts = self.reserves[["pv_benefits", "pv_expenses", "pv_premiums"]].sum()
        facts: dict[Any, Any] = {"policies": len(self.policies), "reserve": self.total, **parts, **self.settings}
        return pd.Series(facts, dtype=object)

    def totals_on(self, *sources: Sources) -> FloatArray:
        totals = path_totals(self.portfolio, self.curve, self.premiums.payable, sources)
        return totals + float(self.premiums.initial.sum())

    def _projections(self, purpose: str) -> dict[str, Projection]:
        projections = {sex: m for sex, m in self.mortality.items() if isinstance(m, Projection)}
        if len(projections) < len(self.mortality):
            raise MortalityError(f"{purpose} need a projection for each sex. A table has no model behind it.")
        return projections

    def __repr__(self) -> str:
        policies = counted(len(self.policies), "policy", "policies")
        return f"Valuation({policies} at {self.valuation_date}: {self.total:,.2f})"


def _by_sex(mortality: Mortality | Mapping[str, Mortality], policies: Policies) -> dict[str, Mortality]:
    named = {parse_sex(sex): rates for sex, rates in mortality.items()} if isinstance(mortality, Mapping) else None
    if isinstance(mortality, Mapping) and len(named or ()) < len(mortality):
        raise MortalityError(f"The mortality is given for {', '.join(map(repr, mortality))}. Name each sex once.")
    chosen = {}
    for sex in policies.sexes:
        rates = mortality if named is None else named.get(sex)
        if rates is None:
            for column in ("sex", "second_sex"):
                policies.records.fault(
                    column, policies[column] == sex, f"has no mortality. Give a table for {sex} lives"
                )
        elif isinstance(rates, Projection | LifeTable):
            chosen[sex] = rates
        else:
            raise MortalityError("Give the mortality as a Projection or a LifeTable, or as one of them for each sex.")
    policies.records.check()
    return chosen


def _remodelled(projection: Projection, model: str) -> Projection:
    """Another model of the same cells, with those of the projection's options that move its central rates."""
    if model == projection.fit.model:
        return projection
    options = {"clip": projection.settings.get("clip")} if "clip" in catalogue.model_options(model) else {}
    data = projection.fit.data
    ranges = {"ages": (data.ages[0], data.ages[-1]), "years": (data.years[0], data.years[-1])}
    fit = catalogue.fit(data, model, **ranges, **options)  # type: ignore[arg-type]
    fit.whole_data = projection.fit.whole_data
    shared = {*COMMON_OPTIONS, *_OF_ANY_MODEL.intersection(fit.projection_options)}
    options = {name: value for name, value in projection_options(projection).items() if name in shared}
    return fit.project(projection.horizon, **options)
