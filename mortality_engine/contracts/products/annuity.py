"""Life annuities and pensions."""

from dataclasses import replace

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.instalments import ANNUITY_COLUMNS, annuity_instalments
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms
from mortality_engine.contracts.times import instalments_within


class Annuity(Product):
    """Pays instalments while the life survives, and during any guarantee whatever happens."""

    name, order, has_term = "annuity", 1, None
    spellings = ("life annuity", "immediate annuity", "pension")
    takes = (*ANNUITY_COLUMNS, "guarantee", "reversion", "date_of_death")

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        for_life = annuity_instalments(policies, policies.term)
        if not policies.guarantee.any():
            return [for_life]
        guaranteed = instalments_within(policies.guarantee, policies.frequency, policies.arrears)
        if policies.first_has_died.any() and not policies.is_joint.any():
            return [_guaranteed(policies, guaranteed / policies.frequency)]
        later = for_life.times(for_life.number >= guaranteed, "IF({n}<{guarantee}*{frequency}-1E-9,0,1)")
        return [_guaranteed(policies, guaranteed / policies.frequency), later]

    def lapse_period(self, policies: PolicyTerms) -> FloatArray:
        return policies.deferral


def _guaranteed(policies: PolicyTerms, years: FloatArray) -> Payments:
    """Instalments that need only that the annuity starts."""
    payments = annuity_instalments(policies, np.minimum(years, policies.term), until=years - policies.running)
    if (policies.running >= 0).all():
        return replace(payments, event=Event.CERTAIN)
    rule = replace(payments.rule, observed="MAX({deferral}-{duration},0)")
    return replace(payments, observed=np.maximum(-policies.running, 0), rule=rule)
