"""Checks of arguments, and the wording that their messages share."""

import difflib
import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from typing import Any

from mortality_engine.errors import MortalityError


def plain(name: object) -> str:
    """A name with case, spaces and punctuation set aside: "Jump-off" and "jump_off" are equal."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def choice(value: object, choices: Iterable[str], what: str) -> str:
    """The one of `choices` that `value` spells; otherwise an error that suggests the nearest."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    known = {plain(name): name for name in choices}
    if plain(value) in known:
        return known[plain(value)]
    near = difflib.get_close_matches(plain(value), known, n=1)
    hint = f"Did you mean '{known[near[0]]}'? " if near else ""
    raise MortalityError(f"Unknown {what} '{value}'. {hint}Choose from: {', '.join(known.values()) or 'none'}.")


def given_options(arguments: Mapping[str, Any], apart_from: Collection[str]) -> dict[str, Any]:
    """From a function's `locals()` on entry: its named options and those in its `**options`, unless they are None.

    >>> given_options({"data": 1, "clip": 3, "link": None, "options": {"Max iterations": 9}}, apart_from=["data"])
    {'clip': 3, 'Max iterations': 9}
    """
    named = {name: value for name, value in arguments.items() if name != "options" and name not in apart_from}
    return {name: value for name, value in (named | arguments["options"]).items() if value is not None}


def real_number(value: object, what: str, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise MortalityError(f"{what} must be a number, not {value!r}.")
    number = float(value)
    if not minimum <= number <= maximum:
        bounds = f"at least {minimum:.12g}" if maximum == math.inf else f"from {minimum:.12g} to {maximum:.12g}"
        raise MortalityError(f"{what} must be {bounds}, not {number:.12g}.")
    return number


def whole_number(value: object, what: str, minimum: float = -math.inf, maximum: float = math.inf) -> int:
    number = real_number(value, what, minimum, maximum)
    if not number.is_integer():
        raise MortalityError(f"{what} must be a whole number, not {number:g}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def coverage_level(value: object) -> float:
    level = real_number(value, "The level")
    if not 0 < level < 1:
        raise MortalityError(f"The level must lie between 0 and 1, not {level:g}. For 90%, give 0.9.")
    return level


def spans(values: Iterable[int]) -> str:
    """Whole numbers as short text.

    >>> spans([1914, 1915, 1916, 1940])
    '1914-1916, 1940'
    """
    runs = [[v for _, v in run] for _, run in groupby(enumerate(sorted(values)), lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
