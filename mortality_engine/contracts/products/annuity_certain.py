"""Annuities certain."""

from dataclasses import replace

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.instalments import ANNUITY_COLUMNS, annuity_instalments
from mortality_engine.contracts.payments import Event, Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms


class AnnuityCertain(Product):
    """Pays instalments for its term, whoever lives or dies."""

    name, order, needs_life = "annuity_certain", 7, False
    spellings = ("certain annuity", "term certain", "fixed term annuity")
    takes = ANNUITY_COLUMNS

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        return [replace(annuity_instalments(policies, policies.term, until=policies.remaining), event=Event.CERTAIN)]

    def lapse_period(self, policies: PolicyTerms) -> FloatArray:
        return 0 * policies.deferral
