"""The versions of the basis workbook, and what an earlier one implies, so that it gives the numbers that it gave."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

FORMAT_NAME, FORMAT_VERSION = "mortality-engine basis", 2


class Implied(NamedTuple):
    """A setting whose default has changed since format 1."""

    name: str
    value: object  # the old default
    applies: Callable[[Mapping[str, Any]], bool] = lambda settings: True


IMPLIED_BY_FORMAT_1 = (
    Implied("calendar", "stepped"),
    Implied("closure", "thatcher", lambda settings: "data" in settings),
    Implied("sexes", "apart", lambda settings: "data" in settings),
    Implied("trend_breaks", False, lambda settings: settings.get("model") == "auto"),
)


def in_present_format(settings: Mapping[str, Any], version: int) -> dict[str, Any]:
    """The settings of a basis, with the defaults of its own format spelled out, and a note if there are any."""
    rules = IMPLIED_BY_FORMAT_1 if version == 1 else ()
    implied = {rule.name: rule.value for rule in rules if rule.name not in settings and rule.applies(settings)}
    if not implied:
        return dict(settings)
    kept = ", ".join(f"{name} {value}" for name, value in implied.items())
    note = (
        f"This basis is of format {version}, and keeps that format's rules ({kept}) so that its figures can be "
        f"reproduced. For today's, change its format to '{FORMAT_NAME} {FORMAT_VERSION}'."
    )
    return {**settings, **implied, "format_note": note}
