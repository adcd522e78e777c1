"""xlwings' real Windows call path, on any system. Only pywin32 and the Windows parts of ctypes are stand-ins."""

import ctypes
import datetime
import importlib
import os
import sys
import tempfile
from functools import cache
from unittest import mock

MISSING = -2147352572  # an omitted argument, as COM sends it
NA, DIV0, SPILL = -2146826246, -2146826281, -2146826243

_CACHE = tempfile.TemporaryDirectory()
os.environ.setdefault("MORTALITY_CACHE", _CACHE.name)

_PYWIN32 = (
    *("pythoncom", "pywintypes", "win32api", "win32con", "win32gui", "win32process", "win32event", "win32timezone"),
    *("win32com", "win32com.client", "win32com.server", "win32com.server.util"),
    *("win32com.server.dispatcher", "win32com.server.policy"),
)


@cache
def server():
    """The object that the VBA wrappers call `CallUDF` on."""
    import xlwings

    if sys.platform != "win32":
        _load_windows_modules(xlwings)
    return importlib.import_module("xlwings.com_server").XLPython()


def _unwrap(value):
    """Called for every argument. A mock here would cost more than the formula that a benchmark times."""
    raise ValueError("not a wrapped Python object")


def _load_windows_modules(xlwings):
    modules = {name: mock.MagicMock(name=name) for name in _PYWIN32}
    for name, module in modules.items():
        if "." in name:
            parent, _, child = name.rpartition(".")
            setattr(modules[parent], child, module)
    modules["pythoncom"].__file__ = "pythoncom.dll"
    modules["pywintypes"].TimeType = datetime.datetime
    modules["win32com.server.util"].unwrap = _unwrap
    for name in ("CDispatch", "CoClassBaseClass", "DispatchBaseClass"):
        setattr(modules["win32com.client"], name, type(name, (), {}))
    windows = {name: mock.MagicMock() for name in ("windll", "oledll", "PyDLL")}
    # They are taken out again, or joblib and others would believe that this is Windows.
    sys.modules.update(modules)
    try:
        with mock.patch.multiple(ctypes, create=True, **windows), mock.patch("atexit.register"):
            engine = xlwings.Engine(impl=importlib.import_module("xlwings._xlwindows").engine)
            udfs = importlib.import_module("xlwings.udfs")
            importlib.import_module("xlwings.com_server")
    finally:
        for name in modules:
            del sys.modules[name]
    xlwings.engines.add(engine)
    xlwings.engines.active = engine
    xlwings.func, xlwings.arg, xlwings.ret = udfs.xlfunc, udfs.xlarg, udfs.xlret


def udf(name, *arguments, caller="", folder="", day_shift=0):
    """Call a worksheet function as its VBA wrapper does. Give a range as rows."""
    from mortality_addin.formulas.registry import functions

    omitted = [MISSING] * (len(functions()[name].arguments) - len(arguments))
    sent = [tuple(map(tuple, value)) if isinstance(value, list) else value for value in arguments]
    day_shifts = (day_shift,) * (len(sent) + len(omitted) + 1)
    return server().CallUDF("mortality_addin.udfs", name, (*sent, *omitted, caller, str(folder), day_shifts))


def cells_of(frame):
    """A frame as the range that shows it, labels included."""
    rows = [[float(age), *values] for age, values in zip(frame.index, frame.to_numpy().tolist(), strict=True)]
    return [[None, *map(float, frame.columns)], *rows]
