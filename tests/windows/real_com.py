"""Joins the add-in's VBA, in its interpreter, to xlwings' real DLL and COM server. For Windows Python only.

pywin32 would lay out the arguments in its own way, so they are made here as VBA makes them: a range counts from 1, an
error or an omitted argument is VT_ERROR, and a variable goes by reference.
"""

import ctypes
import math
from ctypes import POINTER, byref, c_double, c_long, c_uint, c_ushort, c_void_p, c_wchar_p

from pyopenvba.apps.excel import _engine_book, _model
from pyopenvba.formula._calc.values import CellError
from pyopenvba.interpreter._objects import method
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAInt, error

from mortality_addin.excel import dll
from mortality_engine.errors import MortalityError
from support.excel import Outside

VT_EMPTY, VT_I4, VT_R8, VT_BSTR, VT_DISPATCH, VT_ERROR, VT_BOOL, VT_VARIANT = 0, 3, 5, 8, 9, 10, 11, 12
VT_ARRAY, VT_BYREF = 0x2000, 0x4000
_NOT_FOUND, _CELL_ERRORS = 0x80020004, 0x800A0000
_GET_IDS_OF_NAMES, _INVOKE, _METHOD_OR_GET, _ENGLISH = 5, 6, 3, 1033
_NO_INTERFACE = (ctypes.c_byte * 16)()

_ole = ctypes.WinDLL("oleaut32")
_ole.SysAllocString.restype = _ole.SafeArrayCreate.restype = c_void_p


class _Arguments(ctypes.Structure):
    _fields_ = (("values", c_void_p), ("names", c_void_p), ("n_values", c_uint), ("n_names", c_uint))


class _Failure(ctypes.Structure):
    _fields_ = (("code", c_uint), ("source", c_wchar_p), ("description", c_wchar_p), ("rest", c_void_p * 5))


class RealOutside(Outside):
    """`python` takes the place of the add-in's own, to see how a failed start is told."""

    def __init__(self, temp, python=None):
        super().__init__(temp)
        self._python, self._dll, self._server = python, None, None

    @method
    def LoadLibrary(self, path):
        try:
            self._dll = dll.load(path)
        except MortalityError:
            return VBAInt(0, "Long")
        return VBAInt(1, "Long")

    @method
    def Start(self, command):
        command = f'"{self._python}"{command.rpartition(chr(34))[2]}' if self._python else command
        try:
            self._server = dll.start_server(self._dll, command)
        except MortalityError as failure:
            self.reason = str(failure)
            return VBAInt(-1, "Long")
        return VBAInt(0, "Long")

    @method
    def CallUDF(self, module, function, sent):
        member, name = c_long(), c_wchar_p("CallUDF")
        find = _method(self._server, _GET_IDS_OF_NAMES, c_void_p, c_void_p, c_uint, c_uint, c_void_p)
        assert find(self._server, _NO_INTERFACE, byref(name), 1, _ENGLISH, byref(member)) == 0
        variables = [_variant(sent), _variant(function)]
        last_first = (dll.Variant * 3)(*map(_reference, variables), _variant(module))
        arguments, result, failure = _Arguments(ctypes.addressof(last_first), None, 3, 0), dll.Variant(), _Failure()
        invoke = _method(self._server, _INVOKE, c_long, c_void_p, c_uint, c_ushort, *[c_void_p] * 4)
        outputs = byref(result), byref(failure), byref(c_uint())
        if status := invoke(self._server, member, _NO_INTERFACE, _ENGLISH, _METHOD_OR_GET, byref(arguments), *outputs):
            raise error(440, f"COM error {status & 0xFFFFFFFF:#x}: {failure.description}")
        return _value(result)


def _method(interface, position, *types):
    table = ctypes.cast(interface, POINTER(POINTER(c_void_p)))[0]
    return ctypes.WINFUNCTYPE(c_long, c_void_p, *types)(table[position])


def _content(variant, kind):
    return kind.from_buffer(variant, dll.Variant.value.offset)


def _reference(variant):
    return dll.Variant(kind=variant.kind | VT_BYREF, value=ctypes.addressof(variant) + dll.Variant.value.offset)


def _application():
    """Any COM object with type information serves. It refuses the status bar's text, as a busy Excel would."""
    system, made = ctypes.OleDLL("ole32"), c_void_p()
    class_id, dispatch_id = (ctypes.c_byte * 16)(), (ctypes.c_byte * 16)()
    system.CLSIDFromProgID("Scripting.Dictionary", class_id)
    system.IIDFromString("{00020400-0000-0000-C000-000000000046}", dispatch_id)
    system.CoCreateInstance(class_id, None, 1, dispatch_id, byref(made))
    return made.value


def _variant(value):
    if isinstance(value, VBAArray):
        bounds = [number for low, high in value.bounds for number in (high - low + 1, low)]
        array = c_void_p(_ole.SafeArrayCreate(VT_VARIANT, len(value.bounds), (c_long * len(bounds))(*bounds)))
        _ole.SafeArrayAccessData(array, byref(data := c_void_p()))
        (dll.Variant * value.size).from_address(data.value)[:] = list(map(_variant, value.items))
        _ole.SafeArrayUnaccessData(array)
        return dll.Variant(kind=VT_ARRAY | VT_VARIANT, value=array)
    if isinstance(value, _model.Application):
        return dll.Variant(kind=VT_DISPATCH, value=_application())
    if value is MISSING or value is EMPTY:
        return dll.Variant(kind=VT_ERROR, value=_NOT_FOUND) if value is MISSING else dll.Variant(kind=VT_EMPTY)
    if isinstance(value, VBAInt):
        return dll.Variant(kind=VT_I4, value=int(value))
    if isinstance(cell := _engine_book.scalar(value), CellError):
        return dll.Variant(kind=VT_ERROR, value=_CELL_ERRORS + _engine_book.ERROR_NUMBERS[cell.code])
    if isinstance(cell, bool):
        return dll.Variant(kind=VT_BOOL, value=0xFFFF * cell)
    if isinstance(cell, str):
        return dll.Variant(kind=VT_BSTR, value=_ole.SysAllocString(c_wchar_p(cell)))
    _content(number := dll.Variant(kind=VT_R8), c_double).value = cell
    return number


def _value(variant):
    if variant.kind == VT_ARRAY | VT_VARIANT:
        array, bounds = c_void_p(variant.value), []
        for dimension in range(1, _ole.SafeArrayGetDim(array) + 1):
            _ole.SafeArrayGetLBound(array, dimension, byref(low := c_long()))
            _ole.SafeArrayGetUBound(array, dimension, byref(high := c_long()))
            bounds.append((low.value, high.value))
        _ole.SafeArrayAccessData(array, byref(data := c_void_p()))
        items = (dll.Variant * math.prod(high - low + 1 for low, high in bounds)).from_address(data.value)
        return VBAArray(bounds, items=list(map(_value, items)))
    readers = {
        VT_R8: lambda: _content(variant, c_double).value,
        VT_BSTR: lambda: ctypes.wstring_at(variant.value) if variant.value else "",
        VT_BOOL: lambda: bool(_content(variant, c_ushort).value),
    }
    return readers[variant.kind]()
