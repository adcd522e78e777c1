"""One call of a worksheet function, whichever spreadsheet made it: cells in, and cells or a reason out."""

import datetime as dt
import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from mortality_addin.formulas import paths
from mortality_addin.formulas.dates import ShiftedCells
from mortality_addin.formulas.errors import ERROR_CELLS, ErrorInInput, LostHandle, marked, refuse_errors
from mortality_addin.formulas.errors import ERROR_MARK as ERROR_MARK
from mortality_addin.formulas.handles import STORE, Entry, Held, digest_of, is_handle
from mortality_addin.formulas.reasons import REASONS
from mortality_addin.formulas.recent import Outcome, key_of
from mortality_addin.formulas.recipes import Recipe
from mortality_addin.formulas.registry import Argument, Cells, Function, functions
from mortality_addin.formulas.results import as_rows
from mortality_engine.errors import MortalityError, collected_warnings

_DAY_ZERO = dt.datetime(1899, 12, 30)


def call(
    name: str, arguments: Sequence[Cells | None], caller: str = "", folder: str = "", day_shifts: Sequence[int] = ()
) -> Outcome:
    """An omitted argument is None, and so is a blank cell.

    `caller` is the calling cell's address, under which MORT_WHY finds the reasons. `folder` is its workbook's.
    `day_shifts` has, for each argument, the days after 30 December 1899 from which its workbook counts dates.
    """
    inherited = False
    try:
        shifts = [int(shift) for shift in day_shifts] if any(day_shifts) else []
        outcome = _evaluate(Recipe(name, [_tidy(cells) for cells in arguments], folder, shifts))
    except MortalityError as error:
        outcome, inherited = Outcome([[marked(error)]]), isinstance(error, ErrorInInput)
    except MemoryError:
        outcome = Outcome([[marked("There is not enough memory. Ask for fewer paths, ages or years.")]])
    except Exception as error:
        outcome = Outcome([[marked(f"{name} met a fault in mortality-engine: {type(error).__name__}: {error}")]])
    if caller:
        REASONS.record(caller, name, outcome.rows, outcome.warnings, inherited)
    return outcome


def remake(recipe: Recipe) -> None:
    """Put an object back in the store."""
    _held(recipe)


STORE.remake = remake


def object_behind(handle: str) -> object:
    """What a handle stands for, made again if it has left the store."""
    return STORE.get(handle)


def _function(name: str) -> Function:
    if name not in functions():
        raise MortalityError(f"This release of mortality-engine has no {name}. Run mortality-addin install again.")
    return functions()[name]


def _evaluate(recipe: Recipe) -> Outcome:
    function, arguments = _function(recipe.function), recipe.arguments
    if function.makes_handle:
        entry = _held(recipe)
        return Outcome([[entry.handle]], entry.warnings)
    key = key_of(function.name, (arguments, recipe.day_shifts))
    if outcome := STORE.recent.find(key):
        return outcome
    with collected_warnings() as warnings, paths.starting_at(recipe.folder) as files:
        rows = as_rows(_run(function, recipe))
    outcome = Outcome(rows, (*warnings, *_inherited(arguments)))
    # Handles stand for their content, so only a file or another cell's history can change a result.
    if not files and not any(argument.by_reference for argument in function.arguments):
        STORE.recent.keep(key, outcome)
    return outcome


def _held(recipe: Recipe) -> Entry:
    function, arguments = _function(recipe.function), recipe.arguments
    given = [(position, list(map(list, cells))) for position, cells in enumerate(arguments) if cells]
    digest = digest_of(function.name, given, *recipe.day_shifts)
    if entry := STORE.find(digest):
        return entry
    with collected_warnings() as warnings, paths.starting_at(recipe.folder) as files:
        held = _run(function, recipe)
    assert isinstance(held, Held)
    # Either way the digest is no longer that of the arguments alone, so a file is read again at each call.
    if held.content is not None:
        digest = digest_of(function.name, held.label, held.content)
    elif files:
        digest = digest_of(digest, [list(_contents(file)) for file in files])
    STORE.recipes.save(digest, recipe, in_memory_only=_has_records(function, arguments))
    return STORE.put(digest, held, (*warnings, *_inherited(arguments)))


def _has_records(function: Function, arguments: Sequence[Cells | None]) -> bool:
    """Whether records of people are among the arguments. A row or a column alone can only be paths."""
    pairs = zip(function.arguments, arguments, strict=False)
    return any(argument.is_personal and cells and min(len(cells), len(cells[0])) > 1 for argument, cells in pairs)


def _inherited(arguments: Sequence[Cells | None]) -> Iterator[str]:
    """The warnings behind the handles among them: a price is as doubtful as its projection."""
    for cells in arguments:
        if cells and is_handle(cell := cells[0][0]):
            with suppress(LostHandle):
                yield from STORE.entry(str(cell)).warnings


def _contents(path: Path) -> Iterator[str]:
    for file in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
        with file.open("rb") as stream:
            yield hashlib.file_digest(stream, "sha256").hexdigest()


def _run(function: Function, recipe: Recipe) -> object:
    given, arguments, shifts = {}, recipe.arguments, dict(enumerate(recipe.day_shifts))
    for position, argument in enumerate(function.arguments):
        if position < len(arguments) and (cells := arguments[position]):
            given[argument.name] = _read(
                argument, ShiftedCells(cells, shift) if (shift := shifts.get(position)) else cells
            )
        elif not argument.optional:
            raise MortalityError(f"{argument.name} is missing or blank. {argument.help}")
    return function.body(**given)


def _read(argument: Argument, cells: Cells) -> object:
    is_single = len(cells) == len(cells[0]) == 1
    if is_single and cells[0][0] in ERROR_CELLS:
        raise ErrorInInput(f"{argument.name} is an error. Correct it first.")
    try:
        if not (argument.keeps_errors or argument.by_reference):
            refuse_errors(cells)
        return argument.read(cells)
    except MortalityError as error:
        error.args = (f"{argument.name}: {str(error).rstrip('.')}.",)
        raise


def _tidy(cells: Cells | None) -> Cells | None:
    """The same cells however they were sent: numbers and dates as floats, blanks as None. None if all are blank."""
    flat: list[Any] = [cell for row in cells or () for cell in row]
    if set(map(type, flat)) == {float} and not math.isnan(sum(flat)):
        return cells
    rows = [[cell if type(cell) is float and cell == cell else _plain(cell) for cell in row] for row in cells or ()]
    return rows if any(cell is not None for row in rows for cell in row) else None


def _plain(cell: object) -> object:
    if cell is None or isinstance(cell, bool):
        return cell
    if isinstance(cell, str):
        return str(cell) if cell.strip() else None
    if isinstance(cell, dt.date):
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime(cell.year, cell.month, cell.day)
        return (moment.replace(tzinfo=None) - _DAY_ZERO) / dt.timedelta(days=1)
    if isinstance(cell, int) and cell in ERROR_CELLS:
        return "#VALUE!"
    if isinstance(cell, int | float | Decimal):
        return "#VALUE!" if math.isnan(cell) else float(cell)  # Calc's errors are NaNs inside an array
    return str(cell)
