"""What the add-in's VBA does on Windows, done from Python: load xlwings' DLL, start the server, and call it by COM."""

import ctypes
import importlib
from typing import Any

from mortality_engine.errors import MortalityError

# Half of the lives see a second payment, so at no interest the annuity is 1.5.
_TRIAL = (("age", "q"), (100.0, 0.5), (101.0, 1.0)), 100.0, 0.0
_TRIAL_VALUE = 1.5


class Variant(ctypes.Structure):
    """COM's VARIANT, for a value that is a pointer."""

    _fields_ = (
        ("kind", ctypes.c_ushort),
        ("reserved", ctypes.c_ushort * 3),
        ("value", ctypes.c_void_p),
        ("record", ctypes.c_void_p),
    )


def load(path: str) -> Any:
    importlib.import_module("pythoncom")  # which makes this thread ready for COM, as Excel's is
    try:
        return getattr(ctypes, "WinDLL")(path)  # noqa: B009 (only Windows has it)
    except OSError as error:
        raise MortalityError(f"Windows would not load {path}: {error.strerror or error}") from None


def start_server(dll: Any, command: str) -> int:
    """The address of the server's IDispatch. The DLL ends the server when this process ends."""
    result = Variant()
    if dll.XLPyDLLActivateAuto(ctypes.byref(result), command.encode("mbcs"), 1):
        raise MortalityError(ctypes.wstring_at(result.value))
    return int(result.value)


def price_an_annuity(dll_path: str, command: str) -> None:
    """One formula, by the whole route that Excel's take."""
    address = start_server(load(dll_path), command)
    com, client = (importlib.import_module(name) for name in ("pythoncom", "win32com.client"))
    server = com.ObjectFromAddress(address, com.IID_IDispatch)
    # Marked as an array of variants, or pywin32 would take a range among the arguments for a second dimension.
    arguments = [client.VARIANT(com.VT_ARRAY | com.VT_VARIANT, _TRIAL[0]), *_TRIAL[1:]]
    try:
        call = server.GetIDsOfNames("CallUDF")
        value = server.Invoke(call, 0, com.DISPATCH_METHOD, True, "mortality_addin.udfs", "MORT_ANNUITY", arguments)
    except com.com_error as error:
        raise MortalityError(f"The server started, but COM could not call it: {error}") from None
    if value != _TRIAL_VALUE:
        raise MortalityError(f"MORT_ANNUITY gave {value!r} in place of {_TRIAL_VALUE}")
