"""The one list of worksheet functions. UDFs, VBA wrappers, LibreOffice functions and the reference are made from it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, get_args

from mortality_addin.formulas.handles import Held
from mortality_workbooks.discovery import modules_of

Cells = Sequence[Sequence[object]]  # an argument as rows of cells, even if it is one cell
Body = TypeVar("Body", bound=Callable[..., object])


@dataclass(frozen=True)
class Arg:
    """Annotates a parameter with how its cells are read, and with its help in the function wizard.

    An error cell fails the call before `read` sees it, unless `keeps_errors`. For an argument that is `by_reference`,
    the spreadsheet sends one row: the cell's address, its formula and its value. A range that `is_personal` holds
    records of people, and is never written to disk.
    """

    read: Callable[[Cells], Any]
    help: str
    keeps_errors: bool = False
    by_reference: bool = False
    is_personal: bool = False


@dataclass(frozen=True)
class Argument:
    name: str
    read: Callable[[Cells], Any]
    help: str
    optional: bool
    keeps_errors: bool = False
    by_reference: bool = False
    is_personal: bool = False


@dataclass(frozen=True)
class Function:
    name: str
    help: str
    arguments: tuple[Argument, ...]
    body: Callable[..., object]
    makes_handle: bool = False

    @property
    def usage(self) -> str:
        """The call as the help shows it, with optional arguments in brackets."""
        names = ", ".join(f"[{a.name}]" if a.optional else a.name for a in self.arguments)
        return f"{self.name}({names})"


_FUNCTIONS: dict[str, Function] = {}


def worksheet_function(body: Body) -> Body:
    """Register `mort_x` as MORT_X, with its docstring as its help. A parameter with a default is optional.

    It may return a number, text, an array, a Series, a DataFrame or a list of rows, or be annotated to return `Held`.
    """
    arguments, signature = [], inspect.signature(body)
    for parameter in signature.parameters.values():
        arg: Arg = get_args(parameter.annotation)[1]
        optional = parameter.default is not parameter.empty
        arguments.append(Argument(parameter.name, optional=optional, **vars(arg)))
    name, summary = body.__name__.upper(), " ".join((body.__doc__ or "").split())
    assert name not in _FUNCTIONS, f"{name} is defined twice"
    _FUNCTIONS[name] = Function(name, summary, tuple(arguments), body, signature.return_annotation is Held)
    return body


@cache
def functions() -> dict[str, Function]:
    modules_of("mortality_addin.functions")
    return dict(sorted(_FUNCTIONS.items()))
