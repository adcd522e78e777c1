"""Endowment assurance."""

from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms


class Endowment(Product):
    """Pays the sum assured on death within the term, or the maturity benefit at its end."""

    name, order = "endowment", 5
    spellings = ("endowment assurance", "endowment insurance")
    takes = ("maturity_benefit",)

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        return [Payments.on_death(policies), Payments.at_maturity(policies)]
