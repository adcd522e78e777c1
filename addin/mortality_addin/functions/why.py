"""The words behind an error value or a handle."""

from typing import Annotated

from mortality_addin.formulas import readers
from mortality_addin.formulas.errors import ERROR_CELLS, LostHandle
from mortality_addin.formulas.handles import STORE, is_handle
from mortality_addin.formulas.reasons import REASONS, Place
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function

_LONGEST_TEXT = 32_767  # that a cell holds


@worksheet_function
def mort_why(
    cell: Annotated[Cells, Arg(readers.raw, "The cell to explain.", by_reference=True)],
) -> str:
    """Why a cell shows an error; or the warnings and notes of its data, fit, projection, table or price."""
    address, formula, value = (None, None, *cell[0])[-3:]
    is_error = value in ERROR_CELLS
    place = Place.at(str(address))
    is_empty = not formula and value is None  # whatever was recorded there has been deleted since
    lines = REASONS.for_cell(place, str(formula or ""), is_error) if place and not is_empty else []
    if is_handle(value):
        try:
            entry = STORE.entry(str(value))
            lines += [*entry.warnings, *getattr(entry.value, "notes", ())]
        except LostHandle as lost:
            lines.append(str(lost))
    if lines:
        return " ".join(dict.fromkeys(lines))[:_LONGEST_TEXT]
    if is_error:
        return "No MORT_ function has reported this error. If the formula has one, recalculate the cell."
    return "No errors, warnings or notes."
