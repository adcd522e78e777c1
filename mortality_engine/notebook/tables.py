"""Shows a result as HTML tables, which is what Jupyter asks of `_repr_html_`."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any, TypeVar

import pandas as pd

from mortality_engine.errors import Caution

Kind = TypeVar("Kind", bound=type)
_MOST_ROWS, _MOST_COLUMNS, _MOST_NOTES = 40, 20, 12


def shown_as(*members: str) -> Callable[[Kind], Kind]:
    """Have a notebook show these attributes, or what these methods return, and then the result's notes."""

    def _repr_html_(result: object) -> str:
        parts = [f"<p><strong>{escape(type(result).__name__)}</strong> {escape(_label(result))}</p>"]
        for name in members:
            member = getattr(result, name)
            parts.append(_html(name, member() if callable(member) else member))
        return "\n".join(["<div>", *parts, _notes(getattr(result, "notes", ())), "</div>"])

    def marked(kind: Any) -> Any:
        kind._repr_html_ = _repr_html_
        return kind

    return marked


def _label(result: object) -> str:
    """The name and the sex, where the result has them."""
    return ", ".join(filter(None, (getattr(result, "name", None), getattr(result, "sex", None))))


def _html(name: str, value: Any) -> str:
    """Text as paragraphs, and a mapping, a Series or a DataFrame as a table under its name."""
    if isinstance(value, str):
        return "".join(f"<p>{escape(line)}</p>" for line in value.splitlines())
    if isinstance(value, Mapping):
        value = pd.Series({key: str(item) for key, item in value.items()})
    headed = not isinstance(value, pd.Series)
    table = pd.DataFrame(value).to_html(
        header=headed,
        index_names=headed,
        max_rows=_MOST_ROWS if len(value) <= _MOST_ROWS else 10,
        max_cols=_MOST_COLUMNS if headed and value.shape[1] <= _MOST_COLUMNS else 10,
        float_format=_number,
        na_rep="",
        border=0,
    )
    return f"<p><em>{escape(name.replace('_', ' ').strip())}</em></p>{table}"


def _number(value: float) -> str:
    """Money keeps its cents, and a small rate keeps five digits."""
    return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.5g}"


def _notes(notes: tuple[str, ...]) -> str:
    """Warnings come first and in bold, and none is cut."""
    warnings = [f"<strong>{escape(note)}</strong>" for note in notes if isinstance(note, Caution)]
    others = [escape(note) for note in notes if not isinstance(note, Caution)]
    if len(others) > _MOST_NOTES:
        others[_MOST_NOTES:] = [f"And {len(others) - _MOST_NOTES} more in <code>notes</code>."]
    return f"<ul>{''.join(f'<li>{note}</li>' for note in warnings + others)}</ul>" if notes else ""
