"""Level term assurance."""

from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms


class TermAssurance(Product):
    """Pays the sum assured on death within the term."""

    name, order, is_term_cover = "term_life", 2, True
    spellings = ("term", "level term", "term assurance", "term insurance")

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        return [Payments.on_death(policies)]
