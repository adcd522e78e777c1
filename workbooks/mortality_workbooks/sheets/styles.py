"""The look of result workbooks, and how a Python value becomes a cell."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

NAVY, GREY = "1F3864", "595959"
PALETTE = ("1F3864", "C55A11", "2E8B57", "7030A0", "2E9BD6", "BF9000", "C00000", "7F7F7F")

GENERAL, TEXT, DATE = "General", "@", "yyyy-mm-dd"
INTEGER, COUNT, MONEY = "0", "#,##0", "#,##0.00"
TWO, FOUR, SIX, PERCENT = "#,##0.00", "0.0000", "0.000000", "0.00%"

_THIN = Side(style="thin", color="BFBFBF")
_LOOKS: dict[str, dict[str, Any]] = {
    "body": {},
    "title": {"font": Font(name="Calibri", size=16, bold=True, color=NAVY)},
    "heading": {"font": Font(name="Calibri", size=12, bold=True, color=NAVY)},
    "label": {"font": Font(name="Calibri", size=11, color=GREY)},
    "paragraph": {"alignment": Alignment(wrap_text=True, vertical="top", horizontal="left")},
    "warning": {
        "font": Font(name="Calibri", size=11, color="9C0006"),
        "alignment": Alignment(wrap_text=True, vertical="top", horizontal="left"),
    },
    "header": {
        "font": Font(name="Calibri", size=11, bold=True, color="FFFFFF"),
        "fill": PatternFill("solid", fgColor=NAVY),
    },
    "input": {
        "font": Font(name="Calibri", size=11, color="0000FF"),
        "fill": PatternFill("solid", fgColor="FFF9E5"),
        "border": Border(left=_THIN, right=_THIN, top=_THIN, bottom=_THIN),
    },
    "line": {"font": Font(name="Calibri", size=11, color=GREY), "border": Border(bottom=Side("thin", color=GREY))},
    "total": {"font": Font(name="Calibri", size=11, bold=True), "border": Border(top=_THIN, bottom=_THIN)},
}


@dataclass(frozen=True)
class Style:
    look: str = "body"
    number_format: str = GENERAL
    align: str | None = None
    indent: int = 0


@dataclass(frozen=True)
class Formula:
    """A cell that calculates, with the value to show until it is next calculated. Never put a user's text in one."""

    text: str
    value: float | str
    is_error: bool = False  # whether that value is an error, such as "#N/A"


def style_number(worksheet: Any, style: Style, *, quoted: bool = False) -> int:
    """The number by which the worksheet's workbook knows a style."""
    cell: Any = Cell(worksheet, 1, 1)
    for attribute, setting in _LOOKS[style.look].items():
        setattr(cell, attribute, setting)
    cell.number_format, cell.quotePrefix = style.number_format, quoted
    if style.align:
        cell.alignment = Alignment(horizontal=style.align, indent=style.indent)
    return int(cell.style_id)


def plain_value(value: object) -> str | float | dt.date | None:
    """NaN is a blank, and a truth value a word."""
    if isinstance(value, Formula):
        value = value.value
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str | int | dt.date):
        return value
    if isinstance(value, dict):
        return ", ".join(f"{key}={plain_value(item)}" for key, item in value.items())
    return ", ".join(str(plain_value(item)) for item in value) if isinstance(value, tuple | list) else str(value)


def shown_width(value: object, number_format: str) -> int:
    """About how many characters a cell shows."""
    value = plain_value(value)
    if not isinstance(value, int | float):
        return 10 if isinstance(value, dt.date) else len(value or "")
    if number_format == GENERAL:
        return len(f"{value:.8g}")
    decimals = number_format.partition(".")[2].count("0")
    return len(f"{value * (100 if '%' in number_format else 1):,.{decimals}f}") + ("%" in number_format)
