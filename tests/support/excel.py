"""A model of Excel that runs a built add-in's VBA: pyOpenVBA's interpreter, joined to xlwings' real call path.

The VBA runs as it is in the file, but for its Declare lines and file statements. Those, and the members of Excel
that pyOpenVBA lacks, have stand-ins here. Cell formulas that name a MORT_ function call its VBA wrapper.
"""

import inspect
import os
import re
import shutil
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import openpyxl
from pyopenvba import ExcelFile
from pyopenvba.apps.excel import ExcelApplication, SheetView, _dimensions, _engine_book, _model
from pyopenvba.formula._calc import evaluator, nodes, values
from pyopenvba.interpreter._inventory import member_exists
from pyopenvba.interpreter._objects import MemberSpec, VBAObject, method
from pyopenvba.interpreter._preprocess import strip_directives
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAErrorValue, VBAInt, error

from mortality_addin.excel.launch import Launch
from mortality_addin.excel.macros import callback_name
from mortality_addin.excel.package import build
from mortality_addin.ribbon.exchange import answer
from mortality_addin.ribbon.registry import buttons
from mortality_engine.files.grid import column_letter
from support import xlwings_server

PYTHON = r"C:\Users\Tëst Üser\OneDrive - R&D\venv\Scripts\python.exe"
VALUE, NA = VBAErrorValue(2015), VBAErrorValue(2042)
MANUAL = -4135  # xlCalculationManual
EXITED = "Python process exited before it was possible to create the interface object.\nCommand: x\nWorking Dir: y"
_ERRORS = VBAErrorValue, values.CellError
_COM_ERRORS = -2146828288  # plus VBA's number for an error value
_BARE_ROW = re.compile(r'<row r="(\d+)"><c(?! r=).*?</row>', re.DOTALL)
_SYSTEM = """
Function StrPtr(text): StrPtr = text: End Function
Function Environ(key): Environ = Outside.TempFolder: End Function
Function LoadLibraryW(path): LoadLibraryW = Outside.LoadLibrary(path): End Function
Function FindWindowA(className, title): FindWindowA = Outside.FindWindow(className): End Function
Function AppleScriptTask(script, handler, text)
    AppleScriptTask = Outside.AppleScript(script, handler, text)
End Function
Function XLPyDLLActivateAuto(result, command, mode)
    XLPyDLLActivateAuto = Outside.Start(command)
    If XLPyDLLActivateAuto = 0 Then Set result = Outside Else result = Outside.Reason
End Function
"""


@cache
def add_in():
    return build(Launch.on_windows(PYTHON))


@cache
def sources():
    with TemporaryDirectory() as folder:
        (path := Path(folder, "mortality.xlam")).write_bytes(add_in())
        return modules_in(path)


@cache
def modules_in(path):
    with ExcelFile(path) as file:
        return file.vba_modules()


class Outside(VBAObject):
    """Windows, xlwings' DLL and server, and the Mac's script."""

    def __init__(self, temp):
        self.temp, self.dll_folder, self.starts = temp, PYTHON.rpartition("\\Scripts")[0], True
        self.loaded, self.commands, self.calls = [], [], []
        self.reason, self.dialog_is_open, self.commands_are_grey = EXITED, False, False

    @method
    def Reason(self):
        return self.reason

    @method
    def FindWindow(self, class_name):
        return VBAInt(self.dialog_is_open and class_name == "bosa_sdm_XL9", "Long")

    @method
    def Controls(self, index):
        """This object also serves as a command bar, and as its control."""
        return self

    @method
    def Enabled(self):
        return not self.commands_are_grey

    @method
    def TempFolder(self):
        return str(self.temp)

    @method
    def FileStatement(self, verb, path):
        try:
            {"MkDir": os.mkdir, "RmDir": os.rmdir, "Kill": os.remove}[verb](path)
        except OSError:
            raise error(75) from None

    @method
    def LoadLibrary(self, path):
        self.loaded.append(path)
        return VBAInt(path.rpartition("\\")[0] == self.dll_folder, "Long")

    @method
    def Start(self, command):
        self.commands.append(command)
        return VBAInt(0 if self.starts else -1, "Long")

    @method
    def CallUDF(self, *given):
        self.calls.append(sent := tuple(map(_to_com, given)))
        server = xlwings_server.server()
        try:
            return _from_com(server.CallUDF(*sent))
        except AttributeError as fault:  # no such function; COM would hand it to VBA as an error
            raise error(440, str(fault)) from None

    @method
    def AppleScript(self, script, handler, request):
        assert (script, handler) == ("mortality.applescript", "press")
        return answer(request, has_formulas=False)


class _Dispatch:
    """Application, as Python gets it through COM."""

    def __init__(self, application):
        vars(self)["_application"] = application

    def __setattr__(self, name, value):
        self._application.vba_set(name, value)
        self._application.model.progress.append(value)


def _to_com(value):
    if isinstance(value, VBAArray):
        indices = [range(low, high + 1) for low, high in value.bounds]
        if len(indices) == 1:
            return tuple(map(_to_com, value.items))
        return tuple(tuple(_to_com(value.get([r, c])) for c in indices[1]) for r in indices[0])
    if isinstance(value, _model.Application):
        return _Dispatch(value)
    if isinstance(cell := _engine_book.scalar(value), values.CellError):
        return _COM_ERRORS + _engine_book.ERROR_NUMBERS[cell.code]
    assert not isinstance(value, VBAObject), "a workbook or range must not reach Python"
    return xlwings_server.MISSING if value is MISSING else None if value is EMPTY else cell


def _from_com(value):
    if not isinstance(value, list):
        return value
    if not isinstance(value[0], list):
        return VBAArray([(0, len(value) - 1)], items=list(value))
    by_column = [cell for column in zip(*value, strict=True) for cell in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=by_column)


class Excel(ExcelApplication):
    """Excel with the add-in loaded and one new workbook."""

    def __init__(self, temp, *, mac=False, outside=None, modules=None):
        super().__init__()
        self.outside, self.caller, self.chosen_file = outside or Outside(temp), VBAErrorValue(2023), False
        self.progress, self.described, self.scheduled, self.links, self.full_calculations = [], {}, [], [], 0
        self.hides_add_in = False  # whether MacroOptions refuses the add-in even with a workbook open
        self.marked = []  # the workbook of each sheet whose formulas were all marked for calculation
        self.loaded = []  # a copy of each file that VBA made a workbook from, since VBA then deletes it
        self.application.model = self
        self.add_in = self.application._this_workbook = self.add_workbook()
        self.add_in.name, self.add_in.path, self.add_in.is_add_in = "mortality.xlam", "/XLSTART", True
        host, inner = self.interpreter.host, self.interpreter.host.global_object
        host.global_object = lambda name: self.outside if name == "outside" else inner(name)
        self.add_module(_SYSTEM, name="StandIns")
        for name, source in (modules or sources()).items():
            source = strip_directives(source, constants={"Mac": mac})
            source = re.sub(r"Private Declare .*|WithEvents ", "", source)
            source = re.sub(r"\b(MkDir|RmDir|Kill) (?=\w)", r'Outside.FileStatement "\1", ', source)
            if name != "Sheet1":
                self.add_module(source, name=name, kind="document" if name == "ThisWorkbook" else "standard")
        self.application.workbooks_.remove(self.add_in)  # an add-in is not among the Workbooks
        self.add_workbook()

    def press(self, name):
        """Run a button's callback, and give the text of its message boxes."""
        self.dialogs.clear()
        self.run(callback_name(buttons()[name]), self.outside)
        return "\n".join(prompt for _, prompt, _, _ in self.dialogs)

    def enter(self, address, formula, sheet=None):
        """Enter a formula on the active sheet, and give its cell's value; an error is a VBAErrorValue."""
        view = self.sheet(sheet or self.workbook.active_sheet.name)
        view.sheet.vba_get("Range", [address]).vba_set("Formula2", formula)
        return self.value(address, view.name)

    def formula_on_cells(self, name, arguments):
        """Put each argument's rows on Sheet1, and give the rows that the function of them fills on a new sheet."""
        ranges, row = [], 1
        for cells in arguments:
            ranges.append(f"Sheet1!{self.fill(f'A{row}', cells)}" if cells else "")
            row += len(cells or ())
        self.workbook.Worksheets().Add()
        self.enter("A1", f"={name}({','.join(ranges)})")
        rows = self.rows(self.workbook.active_sheet.name)
        return [[cell for cell in row if cell is not None] for row in rows if row[0] is not None]

    def value(self, address, sheet=None):
        found = self.sheet(sheet or self.workbook.active_sheet.name).value(address)
        return _with_error_values(found)

    def put(self, name, value):
        """Type a setting's value on the active sheet."""
        names = [row[0] for row in self.rows(self.workbook.active_sheet.name)]
        self.fill(f"B{names.index(name) + 1}", [[value]])

    def rows(self, sheet):
        return _with_error_values(_rows(self.sheet(sheet).sheet))

    def fill(self, corner, rows):
        target = self.workbook.active_sheet.vba_get("Range", [corner]).vba_get("Resize", [len(rows), len(rows[0])])
        target.vba_set("Value2", _from_com([[EMPTY if cell is None else cell for cell in row] for row in rows]))
        return target.vba_get("Address")

    def select(self, sheet, address="A1"):
        self.sheet(sheet).sheet.vba_get("Activate")
        self.sheet(sheet).sheet.vba_get("Range", [address]).vba_get("Select")

    def end_calculation(self):
        """Raise AfterCalculate, if the add-in is listening."""
        if self.add_in.vba_document.variables["excelevents"].get() is self.application:
            self.run("ThisWorkbook.excelEvents_AfterCalculate")

    def new_workbook(self):
        """Add one, and raise WorkbookActivate if the add-in is listening."""
        book = self.add_workbook()
        if self.add_in.vba_document.variables["excelevents"].get() is self.application:
            self.run("ThisWorkbook.excelEvents_WorkbookActivate", book)
        return book

    @property
    def sheet_names(self):
        return [sheet.name for sheet in self.sheets()]

    def state(self):
        names = ("ScreenUpdating", "EnableEvents", "DisplayAlerts", "StatusBar", "Calculation")
        return {name: self.application.vba_get(name) for name in names}


@contextmanager
def uncalculated(number):
    """Value2 gives Empty in place of this number, as Excel does for a formula that it has yet to calculate."""
    member = _model.Range._vba_members["value2"]

    def value2(area):
        found = member.getter(area)
        if not isinstance(found, VBAArray):
            return EMPTY if found == number else found
        return VBAArray(found.bounds, items=[EMPTY if item == number else item for item in found.items])

    with mock.patch.dict(_model.Range._vba_members, value2=replace(member, getter=value2)):
        yield


def _rows(sheet):
    """From A1 to the last cell in use."""
    if sheet.book.application.calculation != MANUAL:
        sheet.Calculate()
    height, width = (max(numbers) for numbers in zip((2, 2), *sheet.cells_, strict=True))
    return SheetView(sheet).value(f"A1:{column_letter(width - 1)}{height}")


def _with_error_values(found):
    if isinstance(found, list):
        return [_with_error_values(item) for item in found]
    cell = _engine_book.scalar(found)
    return VBAErrorValue(_engine_book.ERROR_NUMBERS[cell.code]) if isinstance(cell, values.CellError) else found


def _call_wrapper(context, node, otherwise=evaluator.Context._call):
    if not node.function.startswith("MORT_"):
        return otherwise(context, node)
    book = context.book.book
    excel, arguments = book.application.model, []
    for argument in node.args:
        given = MISSING if isinstance(argument, nodes.Missing) else context.evaluate(argument)
        if isinstance(given, values.Reference):
            areas = [_model.Area(a.top, a.left, a.bottom, a.right, a.sheet) for a in given.areas]
            given = _model.Range(book.sheet_named(areas[0].sheet), areas)
        elif isinstance(given, values.Array):
            given = _from_com(given.rows)
        elif isinstance(given, values.CellError):
            given = VBAErrorValue(_engine_book.ERROR_NUMBERS[given.code])
        arguments.append(given)
    outer, excel.caller = excel.caller, book.sheet_named(context.sheet).vba_get("Cells", [context.row, context.column])
    try:
        result = excel.interpreter.run(node.function, arguments)
    finally:
        excel.caller = outer
    if not isinstance(result, VBAArray):
        return _engine_book.scalar(result)
    height = result.size // (result.bounds[-1][1] + 1)
    return values.Array([[_engine_book.scalar(cell) for cell in result.items[r::height]] for r in range(height)])


evaluator.Context._call = _call_wrapper
_dimensions.SheetDimensions._settle = lambda self: None  # the heights of rows, which are slow to work out


def _stand_in(owner, name, setter=None):
    """Give a class a member that pyOpenVBA's inventory of Excel's type library says the real one has."""
    kind = {"Sheets": "Worksheets"}.get(owner.vba_type_name, owner.vba_type_name)
    assert name.lower() in owner._vba_members or member_exists(kind, name, "excel"), name

    def added(getter):
        parameters = tuple(inspect.signature(getter).parameters)[1:]
        owner._vba_members[name.lower()] = MemberSpec(name, "method", getter, setter, parameters=parameters)

    return added


_stand_in(_model.Application, "Caller")(lambda self: self.model.caller)
_stand_in(_model.Application, "PathSeparator")(lambda self: os.sep)
_stand_in(_model.Application, "GetOpenFilename")(lambda self: self.model.chosen_file)
_stand_in(_model.Application, "EnableCancelKey", lambda self, value: None)(lambda self: 1)
_stand_in(_model.Application, "OnTime")(lambda self, EarliestTime, Procedure: self.model.scheduled.append(Procedure))
_stand_in(_model.Workbook, "IsAddin", lambda self, value: vars(self).update(is_add_in=value, was_shown=True))(
    lambda self: self.is_add_in
)
_stand_in(_model.Application, "CommandBars")(lambda self, Index: self.model.outside)
_stand_in(_model.Workbook, "Date1904")(lambda self: getattr(self, "counts_from_1904", False))


def _enable_calculation(sheet, enabled):
    """Switching it on marks every formula of the sheet."""
    if enabled:
        sheet.book.application.model.marked.append(sheet.book.name)
        for cell in (cell for cell in sheet.cells_.values() if cell.formula):
            cell.stale = True


_stand_in(_model.Worksheet, "EnableCalculation", _enable_calculation)(lambda self: True)


@_stand_in(_model.Workbook, "SaveCopyAs")
def _save_copy(self, Filename):
    """Values only, which is all that Python reads of it."""
    copy = openpyxl.Workbook(write_only=True)
    for sheet in self.sheets_:
        page = copy.create_sheet(sheet.name)
        for row in _rows(sheet):
            page.append([_engine_book.scalar(cell).code if isinstance(cell, _ERRORS) else cell for cell in row])
    copy.save(Filename)


@_stand_in(_model.Application, "CalculateFull")
def _calculate_full(self):
    self.model.full_calculations += 1
    for book in self.workbooks_.books:
        for cell in (cell for sheet in book.sheets_ for cell in sheet.cells_.values() if cell.formula):
            cell.stale = True
    self.Calculate()


@_stand_in(_model.Application, "MacroOptions")
def _macro_options(self, Macro, Description, Category, ArgumentDescriptions):
    if self.model.add_in.is_add_in and (self.model.hides_add_in or not self.workbooks_.books):
        raise error(1004, "Cannot edit a macro on a hidden workbook.")
    tips = [] if ArgumentDescriptions is MISSING else ArgumentDescriptions.items
    self.model.described[Macro] = Category, Description, tips


@_stand_in(_model.Workbook, "LinkSources")
def _link_sources(self, Type):
    return _from_com(self.application.model.links) if self.application.model.links else EMPTY


@_stand_in(_model.Workbook, "ChangeLink")
def _change_link(self, Name, NewName, Type):
    links = self.application.model.links
    links[links.index(Name)] = NewName


def _with_every_address(path, copy):
    """A long table's cells leave out their addresses, as the format allows. pyOpenVBA would pass over them."""

    def addressed(row):
        columns = count()
        return re.sub(r"<c(?=[ />])", lambda _: f'<c r="{column_letter(next(columns))}{row[1]}"', row[0])

    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            is_sheet = name.startswith("xl/worksheets/sheet")
            target.writestr(name, re.sub(_BARE_ROW, addressed, part.decode()) if is_sheet else part)
    return copy


@_stand_in(_model.Workbooks, "Add")
def _add(self, Template):
    if Template is MISSING:
        return _model.Workbooks.Add(self)
    model = self.application.model
    model.loaded.append(Path(shutil.copy(Template, model.outside.temp.parent / f"loaded {len(model.loaded)}.xlsx")))
    book = self.Open(str(_with_every_address(Template, model.outside.temp.parent / "addressed.xlsx")))
    book.name, book.path = f"{Path(Template).stem}{len(self.books)}", ""
    return book


@_stand_in(_model.Sheets, "Copy")
def _copy_sheets(self, Before, After):
    """Cells only: pyOpenVBA copies no charts."""
    target, first = After.book, len(After.book.sheets_)
    for sheet in self.vba_items():
        taken = {other.name.lower() for other in target.sheets_}
        name = next(n for n in (sheet.name, *(f"{sheet.name} ({i})" for i in range(2, 99))) if n.lower() not in taken)
        target.add_sheet(name).cells_.update({at: replace(cell, xf=-1) for at, cell in sheet.cells_.items()})
        target.sheets_[-1].dirty = True
    target.calculator.rebuild()
    target.application.activate_book(target)
    target.activate_sheet(target.sheets_[first])
