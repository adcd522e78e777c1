"""Assumptions that were given and that nothing uses, which is more often a slip than a choice."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mortality_engine.arrays import BoolArray
from mortality_engine.checks import counted
from mortality_engine.contracts.basis import Basis
from mortality_engine.contracts.lapses import lapse_end
from mortality_engine.contracts.product import products
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.reserving.classes import Classes
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.portfolio import Portfolio

_DOUBTFUL_COMMISSION = 0.5
_NO_LAPSES = "no policy that it applies to can lapse: that needs lapses, and premiums still to pay or a surrender value"
_WHY = {
    "lapses": _NO_LAPSES,
    "surrender_value": f"{_NO_LAPSES}. It counts only in the capital for a mass lapse",
    "clawback": "no policy that it applies to both earns commission and can lapse",
    "commission": "no policy that it applies to has premiums",
    "surrender_basis": "there is no surrender_value",
    "expense_frequency": "there is no renewal_expense",
    "inflation": "no policy that it applies to has inflation as its escalation or revaluation",
    "reinsurance_commission": "no premiums are ceded",
}


def unused_assumptions(
    policies: Policies, portfolio: Portfolio, classes: Classes, usual: Mapping[str, Any]
) -> Iterator[str]:
    """`usual` are the assumptions given for all classes."""
    rows, class_of = classes.assumptions.classes, classes.class_of[0]
    matched = {*np.unique(class_of).tolist(), *np.unique(classes.class_of[1][policies["second_sex"] != ""]).tolist()}
    if empty := [row.place for number, row in enumerate(rows) if number not in matched]:
        others = ", ".join(place.rpartition(" ")[2] for place in empty[1:])
        yield f"{empty[0]}: no policy is in this class{f', nor in those of rows {others}' * bool(others)}."
    if not _WHY.keys() & {*usual, *(name for row in rows for name in row.assumptions)}:
        return
    if (lasting := max(basis.commission.rates[-1] for basis in classes.bases)) >= _DOUBTFUL_COMMISSION:
        yield f"Commission of {lasting:.0%} holds in every later year. If it should stop, end the scale with 0."
    uses, default = _uses(policies, portfolio, classes), Basis()
    for name, why in _WHY.items():
        inherits = np.array([name not in row.assumptions for row in rows])[class_of]
        if usual.get(name, getattr(default, name)) != getattr(default, name) and not uses[name][inherits].any():
            yield f"{name} plays no part, as {why if inherits.any() else 'every class sets its own'}."
        for number, row in enumerate(rows):
            is_set = number in matched and row.assumptions.get(name, getattr(default, name)) != getattr(default, name)
            if is_set and not uses[name][class_of == number].any():
                yield f"{row.place}: {name} plays no part, as {why}."
    if undated := int((uses["lapses"] & np.isnan(policies["duration"]) & classes.of_policies(_lapses_vary)).sum()):
        yield (
            f"With no issue_date or duration, lapses and commission start from policy year 1: "
            f"{counted(undated, 'policy', 'policies')}. Give one of them for each."
        )


def _lapses_vary(basis: Basis) -> bool:
    return bool(basis.lapses) and any(
        len(set(s.rates)) > 1 for s in (basis.lapses, basis.commission, basis.surrender_value)
    )


def _uses(policies: Policies, portfolio: Portfolio, classes: Classes) -> dict[str, BoolArray]:
    """By assumption, the policies whose value it can change."""
    contracts, can_lapse = portfolio.contracts, np.zeros(len(portfolio.contracts), dtype=np.bool_)
    for number, basis in enumerate(contracts.bases):
        for position, product in enumerate(products().values() if basis.lapses else ()):
            if (rows := np.flatnonzero((contracts.basis == number) & (contracts.product == position))).size:
                terms = contracts.terms.select(rows, basis=basis)
                can_lapse[rows] = (lapse_end(terms, product.lapse_period(terms)) > terms.duration + ROUNDING)[:, 0]

    def where(*names: str) -> BoolArray:
        return classes.of_policies(lambda basis: any(getattr(basis, name) for name in names))

    lapses, paying = can_lapse[portfolio.contract_of], portfolio.term("premium_term") > 0
    return {
        **dict.fromkeys(("lapses", "surrender_value"), lapses),
        "clawback": lapses & paying & where("commission", "initial_commission"),
        "commission": paying,
        "surrender_basis": where("surrender_value"),
        "expense_frequency": where("renewal_expense"),
        "inflation": np.logical_or(*policies.follows_inflation.values()),
        "reinsurance_commission": paying & (portfolio.ledger.ceded_share > 0),
    }
