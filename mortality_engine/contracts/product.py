"""What a product must say of itself. Each module of `products` holds one, and is found by being there."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.terms import PolicyTerms


class Product(ABC):
    """A product states its benefits. The engine adds premiums, expenses, commission, lapses and reinsurance."""

    name: ClassVar[str]
    spellings: ClassVar[tuple[str, ...]] = ()  # its other names in a policy file
    order: ClassVar[int] = 100  # its place in lists
    has_term: ClassVar[bool | None] = True  # whether a policy must have a term, or must not; None if it may
    takes: ClassVar[tuple[str, ...]] = ()  # the policy columns that only some products have
    needs_life: ClassVar[bool] = True
    is_term_cover: ClassVar[bool] = False  # it is seldom bought with a single premium

    @abstractmethod
    def benefits(self, policies: PolicyTerms) -> list[Payments]: ...

    def lapse_period(self, policies: PolicyTerms) -> FloatArray:
        """The years from issue in which a policy can lapse."""
        return policies.term


@cache
def products() -> dict[str, Product]:
    """Every product, by name."""
    package = importlib.import_module("mortality_engine.contracts.products")
    found = set()
    for entry in pkgutil.iter_modules(package.__path__):
        members = vars(importlib.import_module(f"{package.__name__}.{entry.name}")).values()
        found |= {kind for kind in members if isinstance(kind, type) and issubclass(kind, Product)} - {Product}
    return {kind.name: kind() for kind in sorted(found, key=lambda kind: (kind.order, kind.name))}
