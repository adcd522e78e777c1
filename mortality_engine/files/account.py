"""The record of how a file was read, which `mortality check` shows and a result workbook keeps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_accounts: ContextVar["list[Account] | None"] = ContextVar("the accounts of the files read so far", default=None)


@dataclass(frozen=True)
class Account:
    """What one file, sheet or range was taken for."""

    source: str
    kind: str
    columns: Sequence[tuple[str, str]]  # each column's place and heading, and what it was taken as
    totals: Mapping[str, object]
    set_aside: Sequence[str] = ()

    def lines(self) -> list[tuple[str, object]]:
        """Labels and values, in the order to show them."""
        aside = [("Set aside", text) for text in dict.fromkeys(self.set_aside)]
        return [("Read as", self.kind), *self.columns, *self.totals.items(), *aside]


@contextmanager
def recording(*, afresh: bool = False) -> Iterator[list[Account]]:
    """The list gets an account of each file that is read within the block. It is an outer block's, unless `afresh`."""
    accounts = [] if afresh or (outer := _accounts.get()) is None else outer
    token = _accounts.set(accounts)
    try:
        yield accounts
    finally:
        _accounts.reset(token)


def record(account: Callable[[], Account]) -> None:
    """Add an account, which is drawn up only if someone is recording."""
    if (accounts := _accounts.get()) is not None and (new := account()) not in accounts:
        accounts.append(new)


def recorded() -> list[Account]:
    """The accounts so far; none if nobody is recording."""
    return list(_accounts.get() or ())
