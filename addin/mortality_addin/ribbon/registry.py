"""The one list of buttons. The ribbon's XML, its VBA callbacks and the help are made from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Literal

from mortality_addin.ribbon.form import Form
from mortality_workbooks.discovery import modules_of

if TYPE_CHECKING:
    from mortality_addin.ribbon.press import Press
    from mortality_workbooks.sheets.book import Book

_SECTIONS = {"Start": 0, "Model": 30, "Value": 60, "Tools": 80}  # and the position at which each begins


@dataclass(frozen=True)
class Reply:
    """What Excel is to show: a book's sheets, after the user's own or as a separate workbook, and a message.

    `formulas`, by sheet and address, are entered by Excel itself, which binds them to the add-in as it would if they
    were typed.
    """

    book: "Book | None" = None
    message: str = ""
    separate: bool = False
    formulas: Mapping[tuple[str, str], str] = field(default_factory=dict)


Action = Callable[["Press"], "Book | Reply"]
# What VBA does first: copy the workbook for Python to read, or ask for a file.
Preparation = Literal["", "copy", "file"]


@dataclass(frozen=True)
class Button:
    """`action` is Python's work, or the name of a VBA procedure that does it all."""

    name: str
    position: int
    label: str
    icon: str
    tip: str
    action: Action | str
    form: Form | None = None
    preparation: Preparation = ""

    @property
    def section(self) -> str:
        return [name for name, first in _SECTIONS.items() if first <= self.position][-1]


_BUTTONS: dict[str, Button] = {}


def register(entry: Button) -> None:
    _BUTTONS[entry.name] = entry


def button(
    position: int, label: str, icon: str, form: Form | None = None, preparation: Preparation = ""
) -> Callable[[Action], Action]:
    """Register a function as a button, with its docstring as its tip. `icon` is one of Office's imageMso names."""

    def registered(action: Action) -> Action:
        tip = " ".join((action.__doc__ or "").split())
        register(Button(action.__name__, position, label, icon, tip, action, form, "copy" if form else preparation))
        return action

    return registered


@cache
def buttons() -> dict[str, Button]:
    modules_of("mortality_addin.ribbon.buttons")
    return {entry.name: entry for entry in sorted(_BUTTONS.values(), key=lambda entry: entry.position)}
