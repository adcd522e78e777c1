"""`profit_test` and its result: the profit that a book gives year by year, and the premiums that meet a target."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.checks import choice, counted, real_number
from mortality_engine.contracts.payments import BENEFITS
from mortality_engine.errors import MortalityError, warn
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as
from mortality_engine.reserving.ledger import Share, net_outgo
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.policy_columns import HEADINGS
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.reserving.profit.emergence import Block, blocks, years_of
from mortality_engine.reserving.profit.measures import measures
from mortality_engine.reserving.profit.reserves import ReserveBasis, ReserveRules
from mortality_engine.valuation import specimens as rate_tables
from mortality_engine.valuation.valuation import Valuation

_MAY_DIFFER = ("premium", "multiplier", "age_rating", "second_multiplier", "second_age_rating")  # between two bases
_MATERIAL = 0.01  # a chance of being in force


def profit_test(
    valuation: Valuation,
    discount_rate: float | YieldCurve | None = None,
    reserving: Valuation | None = None,
    *,
    reserve_method: str = "gross_premium",
    reserve_interest: float | YieldCurve | None = None,
    reserve_multiplier: float | None = None,
    reserve_lapses: float | None = None,
    negative_reserves: bool = False,
    business: str = "all",
    share: str | None = None,
) -> "ProfitTest":
    """The profit of a book in each year, after holding reserves on a stated basis.

    Parameters
    ----------
    valuation
        The policies on the assumptions that you expect, from `value_policies`. Its interest is the rate earned.
        New business has a `duration` of 0, or an `issue_date` on or after the valuation date.
    discount_rate
        The risk discount rate, or a curve. Default: the rate earned.
    reserving
        The same policies valued on the reserving basis, with any tables and expenses. Default: `valuation`.
    reserve_method
        ``"gross_premium"``; ``"net_premium"``, which allows for no expenses or lapses; or ``"none"``.
    reserve_interest
        The reserves' interest, in place of that of the reserving basis.
    reserve_multiplier, reserve_lapses
        Multiples of its death rates and of its lapse rates, such as 1.2 and 0.
    negative_reserves
        Whether a policy's reserve may be below zero. By default it is raised to zero.
    business
        Which policies to test: ``"all"``, ``"new"`` or ``"in_force"``. An IRR means little unless all are new.
    share
        ``"net"`` of reinsurance, ``"gross"`` or ``"ceded"``. Default: net, unless the valuation is a ceded share.

    Returns
    -------
    ProfitTest
        Its `signature`, `summary()`, `policies` and `rate_table()`.

    Examples
    --------
    >>> import mortality_engine as me
    >>> policy = {"id": "A", "product": "term", "sex": "F", "age": 60, "term": 2, "benefit": 1000, "premium": 20}
    >>> policies, table = pd.DataFrame([policy | {"duration": 0}]), me.LifeTable(pd.Series({60: 0.01, 61: 0.02}))
    >>> valuation = me.value_policies(policies, table, 0.0, "2026-01-01", initial_expense=5)
    >>> test = me.profit_test(valuation, 0.1, reserve_multiplier=1.25)
    >>> test.signature["profit"].round(2).tolist()
    [-5.0, 5.05, 4.95]
    """
    for given in (valuation, valuation if reserving is None else reserving):
        if not isinstance(given, Valuation):
            raise MortalityError("Give the policies as a Valuation, such as value_policies returns.")
    rules = ReserveRules.checked(
        reserve_method, reserve_interest, reserve_multiplier, reserve_lapses, negative_reserves
    )
    if reserving is not None:
        if rules.method == "none":
            raise MortalityError("With reserve_method none, a reserving basis would do nothing. Leave out one of them.")
        _check_same_policies(valuation.policies, reserving.policies)
    own = valuation.portfolio.ledger.share
    whose = cast(Share, choice(share or ("net" if own == "gross" else own), ("net", "gross", "ceded"), "share"))
    if own not in {"gross", whose}:
        raise MortalityError(f"The valuation is the {own} share, and share is {whose}. Give the whole valuation.")
    if whose == "ceded" and not valuation.is_reinsured:
        raise MortalityError("Nothing is ceded. Give the valuation a quota_share or a retention.")
    risk = valuation.curve if discount_rate is None else as_curve(discount_rate)
    return ProfitTest(
        valuation, reserving or valuation, rules, risk, choice(business, ("all", "new", "in_force"), "business"), whose
    )


@internal("best_estimate", "discount_rate", "has_in_force", "opening_reserve", "reserving", "valuation")
@shown_as("summary")
class ProfitTest:
    """The profit of a book, as `profit_test` returns it.

    Attributes
    ----------
    signature
        The revenue account by year. Year 0 is the valuation date: the costs of issue and the first reserves of the
        policies issued on it. A policy in force starts with its reserve in hand. `reinsurance` is the treaties' net
        cost, `reserve` is held at the year's end, and `profit` falls then.
    notes
        What was assumed, or looks doubtful.

    Examples
    --------
    >>> import mortality_engine as me
    >>> policies = pd.DataFrame([{"id": "A", "product": "whole_life", "sex": "F", "age": 100, "benefit": 110}])
    >>> valuation = me.value_policies(policies, me.LifeTable(pd.Series({100: 1.0})), 0.1, "2026-01-01")
    >>> me.profit_test(valuation, reserve_interest=0.0).signature.loc[1].round(2).to_dict()
    {'premiums': 0.0, 'death_claims': 110.0, 'interest': 11.0, 'reserve': 0.0, 'profit': 11.0}
    """

    def __init__(
        self,
        valuation: Valuation,
        reserving: Valuation,
        rules: ReserveRules,
        discount_rate: YieldCurve,
        business: str,
        share: Share,
    ) -> None:
        self.valuation, self.reserving, self.discount_rate = valuation, reserving, discount_rate
        self._rules, self._business, self._share = rules, business, share
        is_new = (valuation.policies["duration"] <= 0) | valuation.portfolio.term("is_new")
        self._wanted: BoolArray = (is_new == (business == "new")) | (business == "all")
        if not self._wanted.any():
            raise MortalityError(
                f"No policy is {business.replace('_', ' ')}. New business has a duration of 0, or an issue_date on or "
                "after the valuation date. To test every policy, leave business out."
            )
        self.has_in_force = bool((self._wanted & ~is_new).any())
        self._basis = ReserveBasis.from_rules(reserving.policies, reserving.portfolio, rules, self._wanted)
        totals = defaultdict[str, FloatArray](lambda: np.zeros(years_of(valuation.portfolio)))
        self.opening_reserve, self._premiums, unreserved = 0.0, 0.0, 0
        for block in self._blocks(valuation.portfolio, self._basis, self._wanted):
            revenue = block.revenue()
            lines = {name: getattr(revenue, name).sum(axis=0) for name in ("interest", "reserve", "profit")}
            for name, amounts in (self._cash_flows(block) | lines).items():
                totals[name] += amounts
            self.opening_reserve += float(revenue.opening.sum())
            self._premiums += float(block.premiums.sum())
            unreserved += int((block.unreserved > _MATERIAL).sum())
        outgo = [name for name in (*BENEFITS, "expenses", "commission", "reinsurance") if totals[name].any()]
        frame = pd.DataFrame({name: totals[name] for name in ("premiums", *outgo, "interest", "reserve", "profit")})
        self.signature = frame.iloc[: np.flatnonzero(frame.any(axis=1)).max(initial=0) + 1].rename_axis("year")
        self.notes = tuple(map(warn, _doubts(valuation, self._wanted, unreserved)))

    @property
    def settings(self) -> Mapping[str, object]:
        """The settings in force, defaults included."""
        rules, shock = self._rules, self._basis.shock
        rates = {"earned_rate": _shown(self.valuation.curve), "discount_rate": _shown(self.discount_rate)}
        of_reserves = {
            "reserving_basis": "as expected" if self.reserving is self.valuation else "its own",
            "reserve_interest": _shown(self._basis.curve),
            "reserve_multiplier": rules.multiplier or 1.0,
            "reserve_lapses": 0.0 if rules.method == "net_premium" else shock.lapse_factor,
            "negative_reserves": rules.may_be_negative,
        }
        whose = {"business": self._business} | ({"share": self._share} if self.valuation.is_reinsured else {})
        return rates | whose | {"reserve_method": rules.method} | ({} if rules.method == "none" else of_reserves)

    @property
    def best_estimate(self) -> float:
        """The valuation's own reserve for the policies and the share that are tested."""
        shared = self.valuation if self._share == "gross" else getattr(self.valuation, self._share)
        return float(net_outgo(shared.accounts, np.zeros(self._wanted.size))[self._wanted].sum())

    def summary(self) -> "pd.Series[float]":
        """The measures of the whole book.

        Returns
        -------
        Series
            `pv_profit` and `pv_premiums` at the discount rate, and their ratio, the `margin`. `irr` is NaN unless one
            rate alone makes the profit worth nothing. `payback_year` is the year from which the discounted profit so
            far stays at zero or above, and NaN if there is none. `opening_reserve` is what policies in force have.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policy = {"id": "A", "product": "endowment", "sex": "F", "age": 60, "term": 1, "benefit": 80, "premium": 92}
        >>> policies, table = pd.DataFrame([policy | {"duration": 0}]), me.LifeTable(pd.Series({60: 0.1}))
        >>> valuation = me.value_policies(policies, table, 0.0, "2026-01-01", initial_expense=10)
        >>> me.profit_test(valuation).summary()[["pv_profit", "irr", "payback_year"]].round(4).tolist()
        [2.0, 0.2, 1.0]
        """
        profit = self.signature["profit"].to_numpy()[None]
        found = measures(profit, np.array([self._premiums]), self.discount_rate.discount(self.signature.index))
        return pd.Series({name: value[0] for name, value in found.items()} | {"opening_reserve": self.opening_reserve})

    @cached_property
    def policies(self) -> pd.DataFrame:
        """A row for each policy, with its yearly premium and the measures of `summary` for all its `count`."""
        parts = []
        for block in self._blocks(self.valuation.portfolio, self._basis, self._wanted):
            revenue = block.revenue()
            found = measures(revenue.profit, block.premiums, block.risk) | {"opening_reserve": revenue.opening}
            parts.append(pd.DataFrame({"premium": block.ledger.premium} | found, block.rows))
        leading = pd.DataFrame({name: self.valuation.policies[name] for name in ("policy_id", "product")})
        return leading[self._wanted].join(pd.concat(parts))

    def rate_table(
        self,
        ages: ArrayLike,
        terms: ArrayLike | None = None,
        target_margin: float = 0.0,
        specimens: str | Sequence[object] | None = None,
    ) -> pd.DataFrame:
        """The premiums that meet a target, for specimen policies issued on the valuation date at each age and term.

        Parameters
        ----------
        ages
            At issue. A second life stays as much older or younger as it is.
        terms
            Each replaces a specimen's deferral; or else its term; or else its premium term. Premiums that ran to the
            end of that still do. Default: the specimen's own.
        target_margin
            The present value of profit, as a share of that of premiums. At 0 the policy just earns the discount rate,
            so for a target IRR give that as the discount rate.
        specimens
            The ids of the policies to price. Default: all, if there are at most 20.

        Returns
        -------
        DataFrame
            The yearly premium for the specimen's benefit, by its id and age, with a column for each term. A specimen
            with no premiums, such as an annuity in payment, gets a single premium. NaN if no premium would do.

        Examples
        --------
        >>> import mortality_engine as me
        >>> policy = {"id": "A", "product": "term", "sex": "F", "age": 60, "term": 1, "benefit": 900, "premium_term": 1}
        >>> table = me.LifeTable(pd.Series({60: 0.01, 61: 0.02}))
        >>> test = me.profit_test(me.value_policies(pd.DataFrame([policy]), table, 0.0, "2026-01-01"))
        >>> test.rate_table([60, 61], [1], target_margin=0.1).round(2)[1].tolist()
        [10.0, 20.0]
        """
        if abs(margin := real_number(target_margin, "target_margin")) >= 1:
            raise MortalityError(
                f"A target_margin of {margin:g} is {margin:.0%}. For {margin:g}%, give {margin / 100:g}."
            )
        ages, years = rate_tables.checked_grid(ages, terms)
        index, columns = _labels(ages, "age"), pd.Index(["premium"]) if terms is None else _labels(years, "term")
        policies, tables = self.valuation.policies, {}
        for row in rate_tables.specimen_rows(policies, specimens):
            policy_id = policies["policy_id"][row]
            try:
                premiums = self._premiums_of_specimen(row, ages, years, margin)
            except MortalityError as error:
                raise MortalityError(f"Policy {policy_id} cannot be priced. {error}") from None
            tables[policy_id] = pd.DataFrame(premiums.reshape(ages.size, -1), index, columns)
        table: pd.DataFrame = pd.concat(tables, names=["policy_id"])
        if unmet := int(table.isna().to_numpy().sum()):
            warn(f"No premium meets the target in {counted(unmet, 'cell')} of the rate table. Check the commission.")
        return table

    def _premiums_of_specimen(self, row: int, ages: FloatArray, terms: FloatArray, margin: float) -> FloatArray:
        is_single = rate_tables.has_single_premium(self.valuation.portfolio, row)

        def new_business(valuation: Valuation) -> tuple[Policies, Portfolio]:
            policies = rate_tables.reissued(valuation.policies, self.valuation.portfolio, row, ages, terms)
            portfolio = valuation.portfolio_of(policies)
            return policies, rate_tables.on_single_premiums(portfolio) if is_single else portfolio

        expected = new_business(self.valuation)
        reserved = expected if self.reserving is self.valuation else new_business(self.reserving)
        premiums, every = np.empty(ages.size * terms.size), np.ones(ages.size * terms.size, dtype=np.bool_)
        for block in self._blocks(expected[1], ReserveBasis.from_rules(*reserved, self._rules, every), every):
            premiums[block.rows] = block.premium_for(margin)
        return premiums / expected[1].term("frequency") if is_single else premiums

    def _blocks(self, portfolio: Portfolio, basis: ReserveBasis, wanted: BoolArray) -> Iterator[Block]:
        return blocks(self._of_share(portfolio), basis, self.discount_rate, wanted)

    def _of_share(self, portfolio: Portfolio) -> Portfolio:
        return replace(portfolio, ledger=replace(portfolio.ledger, share=self._share))

    def _cash_flows(self, block: Block) -> dict[str, FloatArray]:
        """Net of reinsurance, they are the gross ones and a line for the treaties."""
        if self._share != "net":
            return block.accounts(block.ledger)
        gross, ceded = (block.accounts(replace(block.ledger, share=share)) for share in ("gross", "ceded"))
        return gross | {"reinsurance": 0 - net_outgo(ceded, 0 * block.risk)}

    def __repr__(self) -> str:
        policies = counted(int(self._wanted.sum()), "policy", "policies")
        return f"ProfitTest({policies}: profit worth {self.summary()['pv_profit']:,.2f})"


def _check_same_policies(expected: Policies, reserving: Policies) -> None:
    remedy = "Value the same policies at the same date on both bases."
    if expected.valuation_date != reserving.valuation_date or len(expected) != len(reserving):
        raise MortalityError(f"The reserving basis has another date, or another number of policies. {remedy}")
    for name in () if expected is reserving else (name for name in HEADINGS if name not in _MAY_DIFFER):
        differs = (expected[name] != reserving[name]) & ~(pd.isna(expected[name]) & pd.isna(reserving[name]))
        if differs.any():
            raise MortalityError(
                f"The reserving basis has another {name} for policy {expected['policy_id'][differs][0]}. {remedy}"
            )


def _doubts(valuation: Valuation, wanted: BoolArray, unreserved: int) -> Iterator[str]:
    """`unreserved` is how many policies outlast the reserving basis."""
    duration, paying = valuation.policies["duration"], valuation.portfolio.term("premium_term") > 0
    doubts = {
        "With no issue_date or duration, a policy that has a premium is taken to be in force, with no costs of issue: "
        "{}. For new business, give a duration of 0.": np.isnan(duration)
        & paying
        & ~valuation.portfolio.term("is_new"),
        "New business with no premium has its price left out of the profit: {}. Give a premium and a premium_term; or "
        "ask for a rate table, which finds a single premium.": (duration <= 0) & ~paying,
    }
    counts = {doubt: int((rows & wanted).sum()) for doubt, rows in doubts.items()}
    counts[
        "The reserving basis leaves nobody in force while some are still expected to be, and they then have no "
        "reserve: {}. Lower its lapses or its death rates."
    ] = unreserved
    return (doubt.format(counted(count, "policy", "policies")) for doubt, count in counts.items() if count)


def _shown(curve: YieldCurve) -> object:
    return float(curve.spot.iloc[0]) if curve.is_flat else f"spot curve, {curve}"


def _labels(values: FloatArray, name: str) -> "pd.Index[Any]":
    return pd.Index(values if (values % 1).any() else values.astype(np.int64), name=name)
