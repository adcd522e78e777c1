"""Pure endowment."""

from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms


class PureEndowment(Product):
    """Pays at the end of the term, if the life is then alive."""

    name, order = "pure_endowment", 6
    takes = ("maturity_benefit",)

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        return [Payments.at_maturity(policies)]
