"""Whole life assurance."""

from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms


class WholeLife(Product):
    """Pays the sum assured on death at any time."""

    name, order, has_term = "whole_life", 4, False
    spellings = ("whole of life", "whole life assurance", "whole life insurance")

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        return [Payments.on_death(policies)]
