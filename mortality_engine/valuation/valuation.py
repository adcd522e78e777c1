"""The valuation of a portfolio: reserves, run-off, stresses, and the distribution of the total."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import choice, counted
from mortality_engine.contracts.basis import ASSUMPTIONS, Basis, as_shown, checked_assumptions
from mortality_engine.contracts.lives import CALENDARS
from mortality_engine.contracts.payments import ACCOUNTS, BENEFITS
from mortality_engine.contracts.shocks import CENTRAL
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_engine.interest.shocks import DIRECTIONS
from mortality_engine.internal import internal
from mortality_engine.models.groups.names import group_model_name
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.assumptions import Assumptions
from mortality_engine.reserving.classes import Classes, GivenMortality
from mortality_engine.reserving.dates import checked_date, valuation_year
from mortality_engine.reserving.doubts import doubts
from mortality_engine.reserving.expected import CashFlows, Values, present_values
from mortality_engine.reserving.findings import findings
from mortality_engine.reserving.ledger import Share, net_outgo
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.premiums import Premiums, with_premiums
from mortality_engine.reserving.unused import unused_assumptions
from mortality_engine.risk.birthday_weights import BirthdayWeights
from mortality_engine.risk.capital import TOTAL, capital_by_year, capital_now, revisable_rows
from mortality_engine.risk.distribution import Distribution
from mortality_engine.risk.interest import INTEREST_SHIFTS, modified_duration, moved_curves
from mortality_engine.risk.margin import regime_warning, risk_margin
from mortality_engine.risk.one_year import refits_by_sex
from mortality_engine.risk.other_models import remodelled
from mortality_engine.risk.paths import Sources, path_totals
from mortality_engine.risk.stresses import STRESSES, aggregate, shocks_for
from mortality_engine.risk.varied_rates import GivenTrend, trend_scenarios

_LEADING_COLUMNS = ("policy_id", "product", "sex", "age", "benefit", "term")
_MONTHS_IN = {"year": 12, "month": 1}


@internal(
    *(
        "accounts",
        "classes",
        "first_year",
        "is_reinsured",
        "policies",
        "portfolio",
        "premiums",
        "tables",
        "totals_on",
        "work_out",
    ),
    "portfolio_of",
)
@shown_as("summary")
class Valuation:
    """A valued book, as `value_policies` returns it. Each result is worked out when it is first asked for.

    A reserve is the present value of benefits, expenses and commission, less premiums, before reinsurance.

    Attributes
    ----------
    valuation_date, curve, mortality
        What it was valued on. `mortality` is by sex, with a number after the sex where classes have several tables.
    notes
        What was assumed, or looks doubtful.

    Examples
    --------
    >>> import mortality_engine as me
    >>> policies = pd.DataFrame({"id": [1, 2], "product": "annuity", "sex": "F", "age": [100, 101], "benefit": 10})
    >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0})).improved(0, 2026)
    >>> me.value_policies(policies, table, 0.0, "2026-01-01").reserves["reserve"].tolist()
    [15.0, 10.0]
    """

    def __init__(
        self,
        policies: Policies,
        mortality: GivenMortality,
        interest: float | YieldCurve,
        *,
        assumptions: Assumptions | None = None,
        calendar: str = "blended",
        group_by: Sequence[str] = (),
        **usual: Any,
    ) -> None:
        """`usual` are the assumptions of any class that does not set its own. `group_by` will be asked of `by`."""
        self.valuation_date, self.curve = checked_date(policies.valuation_date), as_curve(interest)
        self._calendar, self._usual = choice(calendar, CALENDARS, "calendar"), checked_assumptions(usual)
        self.policies, self.first_year = policies, valuation_year(self.valuation_date)
        self.classes = Classes.sort(policies, mortality, self._usual, assumptions)
        self.mortality, self._given_mortality = self.classes.mortality, mortality
        self.tables = {key: m.life_table() if isinstance(m, Projection) else m for key, m in self.mortality.items()}
        joined = Portfolio.join(policies, self.classes, self.tables, self.curve, self._calendar)
        self.portfolio, self._calculated = with_premiums(policies, joined)
        self._gross, self._all_values = self, dict[bool, Values]()
        self._flows: dict[Share, CashFlows] = {}
        notes = (
            *policies.notes_apart_from([*self.classes.columns, *map(policies.column_headed, group_by)]),
            *doubts(policies, self.portfolio, self.mortality, self.first_year),
            *unused_assumptions(policies, self.portfolio, self.classes, self._usual),
        )
        self.notes = tuple(map(warn, dict.fromkeys(notes)))

    @cached_property
    def total(self) -> float:
        """The reserve of all the policies."""
        return float(self._reserve.sum())

    @property
    def settings(self) -> Mapping[str, object]:
        """The settings in force, defaults included. A class may set its own."""
        interest = float(self.curve.spot.iloc[0]) if self.curve.is_flat else f"spot curve, {self.curve}"
        basics = {"valuation_date": self.valuation_date, "first_year_of_rates": self.first_year, "interest": interest}
        basis = replace(Basis(), **self._usual)
        return {**basics, "calendar": self._calendar, **{name: as_shown(getattr(basis, name)) for name in ASSUMPTIONS}}

    @cached_property
    def reserves(self) -> pd.DataFrame:
        """One row for each policy: its reserve, the parts of that, its premiums, and its change under each stress.

        Present values are for all the `count` policies of a row, and premiums for one. `pv_commission` is apart from
        `pv_expenses` if there is a scale of commission or a clawback. `net_reserve` is on net premiums; with
        reinsurance, `ceded_reserve` and `retained_reserve` add up to `reserve`.
        """
        changes, premiums, parts = self._stress_changes, self.premiums, self._parts
        ledger = self.portfolio.ledger
        on_net_premiums = replace(self.portfolio, ledger=replace(ledger, premium=np.ones(len(self.portfolio))))
        annuity = on_net_premiums.accounts(self._central)["premiums"]
        results = {
            **parts,
            "net_premium": premiums.net,
            "gross_premium": premiums.gross,
            "net_reserve": parts["pv_benefits"] - np.where(annuity > 0, premiums.net * annuity, 0),
            **{f"{name}_stress": change for name, change in zip(STRESSES, changes, strict=True)},
        }
        given = self.policies.given()
        leading = [name for name in _LEADING_COLUMNS if name in given]
        rest = given.drop(columns=[*leading, *(results.keys() & set(given))])
        return pd.concat([given[leading], pd.DataFrame(results), rest], axis=1)

    def by(self, *columns: str) -> pd.DataFrame:
        """The number of policies, their benefit, and the reserve and its parts, for each group.

        Parameters
        ----------
        *columns
            Any columns of the policies, such as ``"product", "scheme"``. A blank makes a group too.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame({"id": ["A", "B"], "product": "whole_life", "sex": "F", "age": 100, "benefit": 10})
        >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
        >>> me.value_policies(policies, table, 0.0, "2026-01-01").by("sex")["reserve"].to_dict()
        {'female': 20.0}
        """
        if not columns:
            raise MortalityError("Name at least one column to group by, such as product.")
        count = self.portfolio.ledger.count
        frame = pd.DataFrame({"policies": count, "benefit": count * self.policies["benefit"], **self._parts})
        return frame.groupby([self.policies.labels(column) for column in columns]).sum()

    @property
    def run_off(self) -> pd.DataFrame:
        """Expected cash flows by year, as `cash_flows` gives them."""
        return self.cash_flows("year")

    def cash_flows(self, period: str = "month") -> pd.DataFrame:
        """Expected benefits, expenses and premiums, their net outgo, and its present value.

        Parameters
        ----------
        period
            ``"month"`` or ``"year"``. Period 0 is what falls due on the valuation date, and period k ends k periods
            after it.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "whole_life", "sex": "F", "age": 100, "benefit": 10}])
        >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
        >>> me.value_policies(policies, table, 0.0, "2026-01-01").cash_flows("year")["death_claims"].tolist()
        [0.0, 5.0, 5.0]
        """
        period, totals = choice(period, _MONTHS_IN, "period"), self._cash_flows
        accounts = self._as_shown(totals.by_account)
        flows = pd.DataFrame(
            {**accounts, "net_outgo": net_outgo(accounts, np.zeros(1)), "present_value": totals.discounted}
        )
        flows = flows.groupby(-(-np.arange(len(flows)) // _MONTHS_IN[period])).sum().rename_axis(period)
        return flows.iloc[: np.flatnonzero(flows.to_numpy().any(axis=1)).max(initial=0) + 1]

    @property
    def ceded(self) -> "Valuation":
        """The reinsurer's share, with every result that this valuation has."""
        return self._share("ceded")

    @property
    def net(self) -> "Valuation":
        """What is left after reinsurance, with every result that this valuation has."""
        return self._share("net")

    @property
    def stresses(self) -> pd.DataFrame:
        """The three stresses of mortality, each on the policies whose reserve it raises. See also `capital`."""
        rises = self._stress_changes
        raised = rises > 1e-12 * self._parts["pv_benefits"]  # more than rounding error
        capital = (rises * raised).sum(axis=1)
        counts = [self.policies.counted(rows) for rows in np.vstack([raised, raised.any(axis=0)])]
        columns = {"policies": counts, "capital": [*capital, float(aggregate(capital))]}
        return pd.DataFrame(columns, pd.Index([*STRESSES, "aggregate"], name="stress"))

    @cached_property
    def capital(self) -> pd.DataFrame:
        """Solvency II's life underwriting capital by the standard formula, without disability.

        Each shock has a row with the `policies` that it hurts before reinsurance, and its `capital`. `lapse` is the
        worst of the three before it, and `life_underwriting` the SCR of them all.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 100, "benefit": 10}])
        >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
        >>> valuation = me.value_policies(policies, table, 0.0, "2026-01-01")
        >>> valuation.capital.loc[["longevity", "life_underwriting"], "capital"].round(2).tolist()
        [1.0, 1.0]
        """
        return capital_now(self.portfolio, self._values(stressed=True), revisable_rows(self.policies, self.classes))

    @cached_property
    def capital_run_off(self) -> pd.DataFrame:
        """The reserve and each row of `capital` at the start of each year, for the policies expected to be left.

        Every policy is shocked again on each anniversary of the valuation date, on the curve without any spread.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 100, "benefit": 10}])
        >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
        >>> valuation = me.value_policies(policies, table, 0.0, "2026-01-01")
        >>> valuation.capital_run_off["reserve"].tolist()
        [15.0, 5.0]
        """
        return capital_by_year(self.portfolio, revisable_rows(self.policies, self.classes))

    def risk_margin(self, regime: str = "eu") -> float:
        """The cost of holding the life underwriting capital of `capital_run_off`.

        Parameters
        ----------
        regime
            ``"eu"``, ``"eu_2027"`` or ``"uk"``. It warns if those rules were not in force on the valuation date.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 100, "benefit": 10}])
        >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
        >>> valuation = me.value_policies(policies, table, 0.0, "2026-01-01")
        >>> round(valuation.risk_margin("eu"), 4)
        0.06
        """
        regime_warning(regime, self.valuation_date)
        if self.is_reinsured and self._gross is self:
            warn("This risk margin is before reinsurance, and Solvency II's is after it. For that, take the net share.")
        return risk_margin(self.capital_run_off[TOTAL], self.curve, regime)

    @property
    def interest_shocks(self) -> "pd.Series[float]":
        """The total reserve under the standard formula's interest shocks, `up` and `down`, in force until 2027."""
        return pd.Series(self._on_moved_curves, pd.Index(DIRECTIONS, name="shock"), np.float64, "reserve")

    @property
    def modified_duration(self) -> float:
        """The share of the reserve that is lost for each unit by which all spot rates rise."""
        moved = self._on_moved_curves
        return modified_duration(self.total, moved)

    @property
    def interest_sensitivity(self) -> "pd.Series[float]":
        """The total reserve with each spot rate moved by the same amount, and premiums unchanged."""
        return pd.Series(self._on_moved_curves, pd.Index(INTEREST_SHIFTS, name="shift"), name="reserve")

    @cached_property
    def findings(self) -> pd.DataFrame:
        """Data-quality tests, each with the policies that show it."""
        return findings(self.policies, self.portfolio, self.premiums, self._reserve)

    def simulate(self, n_paths: int = 1000, seed: int = 1) -> FloatArray:
        """The total reserve on each scenario of future death rates, for `risk_measures`. The sexes move together.

        A class with a table of its own borrows the trend risk of its sex's projection.

        Parameters
        ----------
        n_paths
            How many scenarios.
        seed
            The same seed gives the same scenarios.

        Returns
        -------
        numpy.ndarray
            One total for each scenario.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 65, "benefit": 1000}])
        >>> fit = me.fit(me.synthetic_data("female"), ages=(55, 89), years=(1980, 2019))
        >>> valuation = me.value_policies(policies, fit.project(), 0.03, "2020-01-01")
        >>> valuation.simulate(200).shape
        (200,)
        """
        paths = trend_scenarios(self.mortality, None, self.first_year, n_paths, seed)
        if not paths:
            raise MortalityError("Scenarios need a projection. For a table, borrow one: distribution(trend=...).")
        return self.totals_on(paths)

    def distribution(
        self,
        n_paths: int = 1000,
        seed: int = 1,
        *,
        own_lives: bool = True,
        level_uncertainty: float = 0.0,
        trend: GivenTrend = None,
    ) -> Distribution:
        """What the book may turn out to cost: the scenarios of `simulate`, with its own luck and an uncertain level.

        Parameters
        ----------
        n_paths, seed
            As for `simulate`.
        own_lives
            Whether to draw who dies and who lapses when.
        level_uncertainty
            The standard deviation of one lasting factor on the mortality of all these lives, such as 0.05.
        trend
            For a valuation on tables: a `Projection`, or one for each sex, whose trend risk they borrow.

        Returns
        -------
        Distribution
            Its `totals`, the `parts` of their spread, and IFRS 17's `risk_adjustment` and `confidence_level`.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 100, "benefit": 10}])
        >>> table = me.LifeTable(pd.Series({100: 0.5, 101: 1.0}))
        >>> valuation = me.value_policies(policies, table, 0.0, "2026-01-01")
        >>> valuation.distribution().risk_adjustment(0.75)
        5.0
        """
        return Distribution.simulated(
            self.portfolio,
            self.total,
            self.mortality,
            self.first_year,
            n_paths=n_paths,
            seed=seed,
            own_lives=own_lives,
            level_uncertainty=level_uncertainty,
            trend=trend,
        )

    def one_year(self, n_refits: int = 1000, seed: int = 1) -> FloatArray:
        """The total reserve once the model is refitted with each simulated next year of deaths.

        Parameters
        ----------
        n_refits
            How many years to simulate and refit to.
        seed
            The same seed gives the same years.

        Returns
        -------
        numpy.ndarray
            One total for each refit, for `risk_measures`.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 65, "benefit": 1000}])
        >>> fit = me.fit(me.synthetic_data("female"), ages=(55, 89), years=(1980, 2019))
        >>> valuation = me.value_policies(policies, fit.project(), 0.03, "2020-01-01")
        >>> valuation.one_year(20).shape
        (20,)
        """
        return self.totals_on(refits_by_sex(self._projections("Refits"), n_refits, seed))

    def under_models(self, models: Sequence[str]) -> "pd.Series[float]":
        """The total reserve under other models, each fitted with its own defaults to the same cells.

        Parameters
        ----------
        models
            Their names, such as ``["lc", "apc"]``.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 65, "benefit": 1000}])
        >>> fit = me.fit(me.synthetic_data("female"), ages=(55, 89), years=(1980, 2019))
        >>> valuation = me.value_policies(policies, fit.project(), 0.03, "2020-01-01")
        >>> valuation.under_models(["lc", "cbd"]).round(-2).to_dict()
        {'lc': 16900.0, 'cbd': 16900.0}
        """
        names = list(dict.fromkeys(map(group_model_name, [models] if isinstance(models, str) else models)))
        if not names:
            raise MortalityError("Name at least one model, such as lc or cbd.")
        projections = self._projections("Other models")
        tables = [{sex: p.life_table() for sex, p in remodelled(projections, name).items()} for name in names]
        return pd.Series(self.totals_on(*tables), pd.Index(names, name="model"), name="reserve")

    def summary(self) -> "pd.Series[Any]":
        """The number of policies, the total reserve and its parts, and the settings.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policies = pd.DataFrame([{"id": "A", "product": "annuity", "sex": "F", "age": 65, "benefit": 1000}])
        >>> fit = me.fit(me.synthetic_data("female"), ages=(55, 89), years=(1980, 2019))
        >>> valuation = me.value_policies(policies, fit.project(), 0.03, "2020-01-01")
        >>> round(valuation.summary()["reserve"], -2)
        16900.0
        """
        parts = {name: float(values.sum()) for name, values in self._parts.items()}
        facts: dict[Any, Any] = {"policies": self.policies.counted(), **parts, **self.settings}
        return pd.Series(facts, dtype=object)

    @property
    def is_reinsured(self) -> bool:
        return any(basis.is_reinsured for basis in self.classes.bases)

    @cached_property
    def accounts(self) -> dict[str, FloatArray]:
        """Present values by account and policy."""
        return self.portfolio.accounts(self._central)

    @cached_property
    def premiums(self) -> Premiums:
        """The net and gross premiums of every policy that has premiums and a date of issue."""
        if self._gross is not self:
            return self._gross.premiums
        given = (self.portfolio.term("premium_term") > 0) & ~np.isnan(
            self.policies["premium"] + self.policies["duration"]
        )
        return self._calculated.filled_from(Premiums.at_issue(self.portfolio, given))

    def portfolio_of(self, others: Policies) -> Portfolio:
        """Other policies on this basis."""
        classes = Classes.sort(others, self._given_mortality, self._usual, self.classes.assumptions)
        tables = {key: m.life_table() if isinstance(m, Projection) else m for key, m in classes.mortality.items()}
        return with_premiums(others, Portfolio.join(others, classes, tables, self.curve, self._calendar))[0]

    def totals_on(self, *sources: Sources) -> FloatArray:
        """The total reserve on each path of other rates, which are keyed as `tables` are."""
        return path_totals(self.portfolio, [{key: source[key] for key in self.tables} for source in sources])

    def work_out(self, *, for_paths: bool = False) -> None:
        """Find the stresses, the cash flows and, if asked, what scenarios need, in one pass over the payments."""
        if True in self._all_values:
            return
        shares: tuple[Share, ...] = ("gross", "ceded", "net") if self.is_reinsured else ("gross",)
        flows, weights = (
            {share: self._new_flows(share) for share in shares},
            [BirthdayWeights(self.portfolio)] if for_paths else [],
        )
        shocks = (CENTRAL, *shocks_for(self.classes.bases).values())
        self._all_values[True] = present_values(self.portfolio.contracts, shocks, [*flows.values(), *weights])
        self._flows.update(flows)
        self.portfolio.kept.update({type(found): found for found in weights})

    def _values(self, *, stressed: bool) -> Values:
        if stressed:
            self.work_out()
        elif not self._all_values:
            self._all_values[False] = present_values(self.portfolio.contracts)
        return self._all_values[True in self._all_values]

    @property
    def _central(self) -> Values:
        return {kind: value[0] for kind, value in self._values(stressed=False).items()}

    @cached_property
    def _reserve(self) -> FloatArray:
        return net_outgo(self.accounts, np.zeros(len(self.portfolio)))

    @cached_property
    def _stress_changes(self) -> FloatArray:
        """Shaped (stress, policy)."""
        changes = {kind: value[1 : len(STRESSES) + 1] - value[0] for kind, value in self._values(stressed=True).items()}
        return net_outgo(self.portfolio.accounts(changes), np.zeros((len(STRESSES), len(self.portfolio))))

    @property
    def _cash_flows(self) -> CashFlows:
        self._values(stressed=True)
        if (share := self.portfolio.ledger.share) not in self._flows:
            present_values(self.portfolio.contracts, (), [flows := self._new_flows(share)])
            self._flows[share] = flows
        return self._flows[share]

    @property
    def _on_moved_curves(self) -> dict[float | str, float]:
        return dict(zip(moved_curves(self.curve), self._cash_flows.on_other_curves.tolist(), strict=True))

    def _new_flows(self, share: Share) -> CashFlows:
        return CashFlows(self.portfolio.of_share(share), list(moved_curves(self.curve).values()))

    @property
    def _parts(self) -> dict[str, FloatArray]:
        """The reserve of each policy, and the present values that it is made of."""
        accounts = self._as_shown(self.accounts)
        parts = {
            "reserve": self._reserve,
            "pv_benefits": np.sum([accounts.pop(name, 0 * self._reserve) for name in BENEFITS], axis=0),
        }
        parts |= {f"pv_{name}": values for name, values in accounts.items()}
        if self.is_reinsured and self._gross is self:
            parts |= {"ceded_reserve": (ceded := self.ceded._reserve), "retained_reserve": self._reserve - ceded}
        return parts

    def _as_shown(self, accounts: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Surrenders and commission have their own columns only on a basis that has scales for them."""
        shown, bases = {name: accounts[name] for name in ACCOUNTS}, self.classes.bases
        if not any(basis.surrender_value for basis in bases):
            del shown["surrenders"]
        if not any(basis.commission or basis.clawback or basis.reinsurance_commission for basis in bases):
            shown["expenses"] = shown["expenses"] + shown.pop("commission")
        return shown

    def _share(self, share: Share) -> "Valuation":
        """It shares the engine's results with this one, and has its own money."""
        other = copy.copy(self._gross)
        for name in [name for name, member in vars(Valuation).items() if isinstance(member, cached_property)]:
            vars(other).pop(name, None)
        other.portfolio = self.portfolio.of_share(share)
        return other

    def _projections(self, purpose: str) -> dict[str, Projection]:
        projections = {sex: m for sex, m in self.mortality.items() if isinstance(m, Projection)}
        if len(projections) < max(len(self.mortality), 1):
            raise MortalityError(f"{purpose} need a projection for each sex. A table has no model behind it.")
        return projections

    def __repr__(self) -> str:
        policies = counted(len(self.policies), "policy", "policies")
        return f"Valuation({policies} at {self.valuation_date}: {self.total:,.2f})"
