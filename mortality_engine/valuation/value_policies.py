"""`value_policies`, the way in to a valuation."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from mortality_engine.interest.curve import YieldCurve
from mortality_engine.reserving.assumptions import Assumptions
from mortality_engine.reserving.classes import GivenMortality
from mortality_engine.reserving.dates import checked_date
from mortality_engine.reserving.policies import Policies
from mortality_engine.valuation.valuation import Valuation

ByPolicyYear: TypeAlias = "float | Sequence[float] | Mapping[int, float] | pd.Series[float] | None"


def value_policies(
    policies: pd.DataFrame,
    mortality: GivenMortality,
    interest: float | YieldCurve,
    valuation_date: dt.date | str,
    *,
    claim_frequency: int = 1,
    claim_timing: str = "end",
    fractional: str = "uniform",
    calendar: str = "blended",
    lapses: ByPolicyYear = None,
    surrender_value: ByPolicyYear = None,
    surrender_basis: str = "benefit",
    commission: ByPolicyYear = None,
    clawback: ByPolicyYear = None,
    expense_frequency: int = 1,
    inflation: float | YieldCurve | None = None,
    quota_share: float = 0.0,
    retention: float | None = None,
    reinsurance_commission: float = 0.0,
    revisable: bool = False,
    assumptions: pd.DataFrame | None = None,
    initial_expense: float = 0.0,
    initial_commission: float = 0.0,
    renewal_expense: float = 0.0,
    expense_inflation: float = 0.0,
    premium_expense: float = 0.0,
    claim_expense: float = 0.0,
    **expenses: float,
) -> Valuation:
    """Value a book of policies.

    A scale by policy year is one number, a list, or a Series or mapping by year from 1. Its last rate holds in all
    later years.

    Parameters
    ----------
    policies
        A row for each policy or model point, with `policy_id`, `product`, `sex`, `benefit`, and `age` or
        `date_of_birth`. It may also have `term`, `issue_date`, `premium`, `frequency`, `count` and more, and any
        columns of your own that pick classes or groups.
    mortality
        A `Projection` or a `LifeTable`, or a mapping of them by sex. None if every class has its own table.
    interest
        An effective yearly rate, or a `YieldCurve`.
    valuation_date
        A date, or text such as ``"2025-12-31"``.
    claim_frequency, claim_timing
        Death claims are paid at the ``"end"``, ``"middle"`` or ``"start"`` of the period of death, of which a policy
        year has 1, 2, 4 or 12.
    fractional, calendar
        As for `annuity`.
    lapses
        A scale of yearly rates. Lapses fall at the end of each premium period, on those who survive it. A policy with
        no more premiums lapses only for a surrender value, and an annuity in payment never does.
    surrender_value, surrender_basis
        A scale of the shares that a lapse pays: of the ``"benefit"``, of the ``"premiums"`` paid, or of the net
        premium ``"reserve"``.
    commission
        A scale of shares of each premium.
    clawback
        A scale, by the year of lapse, of the shares of all commission paid that come back. None does after its end.
    expense_frequency
        Instalments a year of the renewal expense.
    inflation
        A rate, or a curve of inflation by term, for the policies whose `escalation` or `revaluation` is "inflation".
    quota_share, retention, reinsurance_commission
        The reinsurer takes each benefit's surplus over the retention and a quota of the rest, for the same share of
        the premium. It pays a share of that premium back as commission.
    revisable
        Whether annuities can be revised, which calls for capital. A column `revisable` of the policies overrules it.
    assumptions
        A row for each class of policy. Columns headed as in `policies` pick its policies, and blank means any. Others
        set its `table`, `improvement`, `base_year` and `multiplier`, or any argument here but the calendar.
    initial_expense, initial_commission
        Paid at the issue of a policy with premiums: an amount, and a share of a year's premium.
    renewal_expense, expense_inflation
        A yearly amount for each policy, in advance, and its yearly rise from the valuation date.
    premium_expense, claim_expense
        Shares of each premium and of each benefit.
    **expenses
        The same in another spelling. Case and punctuation do not matter.

    Returns
    -------
    Valuation
        Its `total`, `reserves`, `run_off`, `capital` and scenarios.

    Examples
    --------
    >>> import mortality_engine as me
    >>> policy = {"id": "A", "product": "term", "sex": "F", "age": 60, "term": 2, "benefit": 1000, "premium": 15}
    >>> table = me.LifeTable(pd.Series({60: 0.01, 61: 0.02}))
    >>> round(me.value_policies(pd.DataFrame([policy]), table, 0.0, "2026-01-01", lapses=0.1).total, 3)
    -0.545
    """
    return Valuation(
        Policies.of_frame(policies, checked_date(valuation_date)),
        mortality,
        interest,
        assumptions=None if assumptions is None else Assumptions.from_frame(assumptions),
        calendar=calendar,
        claim_frequency=claim_frequency,
        claim_timing=claim_timing,
        fractional=fractional,
        lapses=lapses,
        surrender_value=surrender_value,
        surrender_basis=surrender_basis,
        commission=commission,
        clawback=clawback,
        expense_frequency=expense_frequency,
        inflation=inflation,
        quota_share=quota_share,
        retention=retention,
        reinsurance_commission=reinsurance_commission,
        revisable=revisable,
        initial_expense=initial_expense,
        initial_commission=initial_commission,
        renewal_expense=renewal_expense,
        expense_inflation=expense_inflation,
        premium_expense=premium_expense,
        claim_expense=claim_expense,
        **dict[str, Any](expenses),
    )
