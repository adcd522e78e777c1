"""Every registered function as an xlwings UDF. This is the module that the VBA wrappers name."""

import inspect
from typing import Any

from mortality_addin.formulas.calls import call
from mortality_addin.formulas.registry import Cells, Function, functions
from mortality_addin.quick_start import xlwings as xw


def _rows(value: object) -> Cells:
    """COM sends a cell bare, a range as a tuple of rows, and an array such as {1,2,3} as one flat tuple."""
    if not isinstance(value, tuple | list):
        return [[value]]
    return value if value and isinstance(value[0], tuple | list) else [value]


def _udf(function: Function) -> Any:
    """It takes the function's arguments, then the calling cell's address, its workbook's folder and the day shifts."""
    count = len(function.arguments)

    def udf(*arguments: Any) -> list[list[object]]:
        cells = [_rows(value) for value in arguments[:count]]
        caller, folder, day_shifts, *_ = (*arguments[count:], None, None, None)
        return call(function.name, cells, str(caller or ""), str(folder or ""), day_shifts or ()).rows

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    names = [*(argument.name for argument in function.arguments), "_caller", "_folder", "_day_shifts"]
    parameters = [inspect.Parameter(name, kind, default=None) for name in names]
    made: Any = udf
    made.__name__, made.__doc__, made.__annotations__ = function.name, function.help, {}
    made.__signature__ = inspect.Signature(parameters)
    # xlwings' usual converter reads an error cell as a blank, and takes longer than the pricing does.
    made = xw.ret("raw")(xw.func(made))
    made = xw.arg("_day_shifts", "raw")(made)
    for argument in function.arguments:
        made = xw.arg(argument.name, "raw", doc=argument.help)(made)
    return made


globals().update({name: _udf(function) for name, function in functions().items()})
