"""Errors and warnings. An error names the place, the cause and the remedy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class MortalityError(ValueError):
    """The base of every error raised for bad input.

    Examples
    --------
    >>> import mortality_engine as me
    >>> try:
    ...     me.fit(me.synthetic_data(), ages=(60, 120))
    ... except me.MortalityError as error:
    ...     print(error)
    Ages 60-120 are not all in the data, which hold 20-99.
    """


class MortalityWarning(UserWarning):
    """The result stands, but there is something to know before relying on it.

    Examples
    --------
    To stop at any such warning:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", MortalityWarning)
    """


class ConvergenceWarning(MortalityWarning):
    """A fit did not converge, or a value rests on one that did not.

    Examples
    --------
    >>> issubclass(ConvergenceWarning, MortalityWarning)
    True
    """


class Caution(str):
    """The text of a warning, which can so be told from the other notes of a result."""


def warn(message: str, category: type[MortalityWarning] = MortalityWarning) -> str:
    """Issue a warning and hand its text back, so that it can also go into a result's notes."""
    warnings.warn(message, category, stacklevel=3)
    return Caution(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back every warning. The list gets the text of each MortalityWarning, once, when the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MortalityWarning)
        try:
            yield messages
        finally:
            messages += dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, MortalityWarning))
