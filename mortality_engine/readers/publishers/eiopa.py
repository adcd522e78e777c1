"""EIOPA's workbook of risk-free term structures, or one of its sheets.

A sheet has a column for each country or currency area. Under the name come the curve's code and its parameters, from
Coupon_freq to VA, and then yearly zero-coupon spot rates, as fractions, by term in years.
"""

import re
from dataclasses import replace

from mortality_engine.errors import MortalityError
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import Given
from mortality_engine.files.units import spaced

PUBLISHER = "EIOPA"
_PARAMETER_ROWS = 14
_OTHER_SHEETS = {"VA", "Shocks", "Parameters"}  # laid out alike, but with no rates
# A curve's code starts with its country's, as a currency's does: USD is the curve US_..., but GBP is UK_...
_CURRENCY = re.compile(r"usd|chf|jpy|sek|nok|dkk|pln|czk|huf|ron|bgn|isk|aud|cad|cny|hkd|inr|krw|mxn|nzd|sgd|zar|brl")
_WITH = r"with (the )?(va|volatility adjustment|adjustment)"
_WITHOUT = r"(no|without)( the)? (va|volatility adjustment|adjustment)|basic"


def plain(grid: Grid) -> Grid | None:
    """The terms and every curve, under one row of headings. The row above that has the curves' codes."""
    head = grid.rows[:_PARAMETER_ROWS]
    marks = [(row, c) for row, values in enumerate(head) for c, cell in enumerate(values[:3]) if cell == "Coupon_freq"]
    if not marks or marks[0][0] < 2 or grid.name in _OTHER_SHEETS:
        return None
    top, side = marks[0]
    first = next((row for row in range(top, len(grid.rows)) if cells.is_number(grid.cell(row, side))), len(grid.rows))
    names = [Given("term", "term") if column == side else cell for column, cell in enumerate(grid.rows[top - 2])]
    rows = [grid.rows[top - 1], [], names, *grid.rows[first:]]
    sources = [top - 1, top - 1, top - 2, *range(first, len(grid.rows))]
    adjustments = next((values for values in grid.rows[top:first] if values[side : side + 1] in (["VA"], ("VA",))), ())
    holds = "with VA" if re.search(_WITH, spaced(grid.name)) or any(map(cells.is_number, adjustments)) else "no VA"
    holds += f", shocked {shock[1]}" if (shock := re.search(r"shock (up|down)", spaced(grid.name))) else ""
    return replace(grid, rows=rows, holds=holds, publisher=PUBLISHER, origin=lambda row, c: (grid, sources[row], c))


def chosen_curve(grids: list[Grid], part: str) -> tuple[Grid, str]:
    """The terms and spot rates that `part` names, such as "Euro" or "GBP with VA", and the curve's own name."""
    words = spaced(part)
    shock = re.search(r"\b(shock(?:ed)? )?(up|down)\b", words)
    adjusted = bool(re.search(_WITH, words)) or (not re.search(_WITHOUT, words) and "va" in words.split())
    wanted = ("with VA" if adjusted else "no VA") + (f", shocked {shock[2]}" if shock else "")
    country = " ".join(re.sub(rf"\b({_WITH}|{_WITHOUT}|va|rfr|spot|shock(ed)?|up|down)\b", "", words).split())
    sheets = [grid for grid in grids if grid.holds == wanted] or (grids if len(grids) == 1 and country == words else [])
    if len(sheets) != 1:
        held = "; ".join(dict.fromkeys(grid.holds for grid in grids))
        raise MortalityError(
            f"EIOPA's file has {len(sheets) or 'no'} sheets of curves that are {wanted}. It has: {held}."
        )
    grid = sheets[0]
    curves = {
        c: str(cell) for c, cell in enumerate(grid.rows[2]) if cells.as_text(cell) and not isinstance(cell, Given)
    }
    curves = {column: name for column, name in curves.items() if not name.startswith("a formula")}
    if not curves:
        raise MortalityError(f"The formulas of the sheet {grid.name} have no saved values. Open the file and save it.")
    code = "uk" if country == "gbp" else country[:2] if _CURRENCY.fullmatch(country) else country
    codes = {column: cells.as_text(grid.cell(0, column)).partition("_")[0].lower() for column in curves}
    found = [c for c in curves if not country or country == spaced(curves[c]) or code == codes[c]]
    if len(found) != 1:
        raise MortalityError(
            f"{grid.name} has {len(curves)} of EIOPA's curves{f', and none is {country}' * bool(country)}. Set "
            f'part="{(first := next(iter(curves.values())))}", or part="{first} with VA" for the volatility '
            "adjustment. "
            f"Choose from: {', '.join(curves.values())}."
        )
    side, column = next(c for c, cell in enumerate(grid.rows[2]) if isinstance(cell, Given)), found[0]
    rows = [[grid.cell(row, side), grid.cell(row, column)] for row in range(3, len(grid.rows))]
    notes = (f"Of EIOPA's curves, that of {curves[column]} is taken, {grid.holds}: {grid.cell(0, column)}.",)
    day = re.search(r"_(\d{1,2})_(\d{1,2})_(\d{4})", cells.as_text(grid.cell(0, column)))
    name = f"EIOPA {curves[column]}, {grid.holds}" + (f", {day[3]}-{day[2]:0>2}-{day[1]:0>2}" if day else "")
    header = [Given("term", "term"), Given("spot fraction", curves[column])]
    return replace(
        grid, rows=[header, *rows], notes=notes, origin=lambda row, c: (grid, row + 2, (side, column)[c > 0])
    ), name
