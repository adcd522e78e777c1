"""Decreasing term assurance, which covers a loan."""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.product import Product
from mortality_engine.contracts.terms import PolicyTerms


class DecreasingTerm(Product):
    """Pays on death within the term a sum that falls on each anniversary: in a line, or as a loan is repaid."""

    name, order, is_term_cover = "decreasing_term", 3, True
    spellings = ("decreasing term life", "decreasing term assurance", "mortgage protection")
    takes = ("loan_rate",)

    def benefits(self, policies: PolicyTerms) -> list[Payments]:
        claims = Payments.on_death(policies)
        years_left = np.maximum(policies.term - claims.completed_years, 0)
        share = _balance(years_left, policies.loan_rate) / _balance(policies.term, policies.loan_rate)
        left = f"({{term}}-INT({{n}}/{claims.frequency:g}))"
        repaid = f"(1-(1+{{loan_rate}})^-{left})/(1-(1+{{loan_rate}})^-{{term}})"
        return [claims.times(share, f"IF({{loan_rate}}=0,{left}/{{term}},{repaid})")]


def _balance(years: FloatArray, rate: FloatArray) -> FloatArray:
    """In proportion to the balance of a repayment loan with so many years to run."""
    return np.where(rate == 0, years, -np.expm1(-np.log1p(rate) * years))
