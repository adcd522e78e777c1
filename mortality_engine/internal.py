"""Marks the members of a public class that this project's packages share, and that users may not rely on."""

from collections.abc import Callable
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)


def internal(*names: str) -> Callable[[Kind], Kind]:
    """Keep these members out of `dir()`, and so out of completions, the reference and the public surface."""

    def marked(kind: Any) -> Any:
        kind.__internal__ = frozenset(names).union(getattr(kind, "__internal__", ()))
        kind.__dir__ = _public_members
        return kind

    return marked


def _public_members(instance: Any) -> list[str]:
    return [name for name in object.__dir__(instance) if name not in instance.__internal__]
