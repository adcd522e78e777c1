"""The add-in's VBA: the modules in vba/, and those written from the registries of functions and buttons.

xlwings' own VBA module is left out. It lets the active workbook choose the interpreter, puts the workbook's folder
on sys.path, starts a Python for each workbook, and reads its settings again on every call.
"""

import re
import struct
from importlib import metadata, resources

from mortality_addin.excel.launch import APPLE_SCRIPT, FILE_NAME, Launch, ascii_pieces, vba_templates
from mortality_addin.excel.policies import CHILD_RULE
from mortality_addin.formulas.dates import DAYS_TO_1904
from mortality_addin.formulas.errors import ERROR_MARK, LOST_MARK
from mortality_addin.formulas.registry import Function, functions
from mortality_addin.ribbon.registry import Button, buttons
from mortality_engine.errors import MortalityError

# The reserved identifiers of the VBA language specification [MS-VBAL], and the names that a wrapper's body uses.
_UNUSABLE_NAME = re.compile(
    """abs|addressof|and|any|array|as|attribute|boolean|byref|byte|byval|call|case|cbool|cbyte|ccur|cdate|cdbl|cdec
    |cdecl|cint|circle|clng|clnglng|clngptr|close|const|csng|cstr|currency|cvar|cverr|date|debug|decimal|declare
    |def(bool|byte|cur|date|dbl|dec|int|lng|lnglng|lngptr|obj|sng|str|var)|dim|do|doevents|double|each|else|elseif
    |empty|end|endif|enum|eqv|erase|event|exit|false|fix|for|friend|function|get|global|gosub|goto|if|imp|implements|in
    |input|inputb|int|integer|is|lbound|len|lenb|let|like|lineinput|lock|long|longlong|longptr|loop|lset|me|mod|new
    |next|not|nothing|null|on|open|option|optional|or|paramarray|preserve|print|private|pset|public|put|raiseevent
    |redim|rem|resume|return|rset|scale|seek|select|set|sgn|shared|single|spc|static|stop|string|sub|tab|then|to|true
    |type|typeof|ubound|unlock|until|variant|wend|while|with|withevents|write|xor|pythonresult|cellreference|mort_.*
    |_.*""",
    re.VERBOSE | re.IGNORECASE,
)
_LONGEST_HELP, _LONGEST_LINE, _MOST_ARGUMENTS = 255, 1023, 20  # a statement may have only 24 continuations
_PRIVATE = "Option Explicit\nOption Private Module\n"


def modules(launch: Launch) -> dict[str, str]:
    """The source of each module, by name."""
    constants = {
        "XLWINGS": metadata.version("xlwings"),
        "ERROR_MARK": ERROR_MARK,
        "LOST_MARK": LOST_MARK,
        "FILE_NAME": FILE_NAME,
        "APPLE_SCRIPT": APPLE_SCRIPT,
        "DAYS_TO_1904": str(DAYS_TO_1904),
        "CHILD_RULE": CHILD_RULE,
    }
    sources = {
        name: re.sub(r"\$([A-Z][A-Z_0-9]+)", lambda m: constants[m[1]], text) for name, text in vba_templates().items()
    }
    _check_dll_interface(sources["MortalityPython"])
    sources["MortalityFunctions"] = "\n".join(["Option Explicit\n", *map(_wrapper, functions().values())])
    sources["MortalityRibbon"] = "\n".join([_PRIVATE, *map(_callback, buttons().values())])
    sources["MortalityBuild"] = "\n".join([_PRIVATE, _launching(launch), _descriptions()])
    if any(len(line) > _LONGEST_LINE for source in sources.values() for line in source.splitlines()):
        raise MortalityError(f"The path {launch.python} is too long for a line of VBA. Use a shorter one.")
    return sources


def callback_name(button: Button) -> str:
    return "OnMortality" + button.name.title().replace("_", "")


def _check_dll_interface(source: str) -> None:
    theirs = (resources.files("xlwings") / "xlwings_custom_addin.bas").read_text("cp1252")
    if not all(declaration in theirs for declaration in re.findall(r"Declare PtrSafe Function XLPy.*", source)):
        raise MortalityError(
            f"xlwings {metadata.version('xlwings')} calls its DLL in a way that this add-in does not know. "
            "Install mortality-engine again, which brings a version that it does."
        )


def _literal(text: str) -> str:
    """ChrW takes one UTF-16 unit, so a character beyond those is two."""
    units = "".join(chr(unit) for (unit,) in struct.iter_unpack("<H", text.encode("utf-16-le")))
    return " & ".join(ascii_pieces(units, lambda run: run.replace('"', '""'), "ChrW({})"))


def _wrapper(function: Function) -> str:
    """Every argument is optional to VBA, so that Python can say which is missing."""
    name, arguments = function.name, function.arguments
    if unusable := [argument.name for argument in arguments if _UNUSABLE_NAME.fullmatch(argument.name)]:
        raise MortalityError(f"{name}: VBA reserves the name {unusable[0]}. Rename the argument.")
    helps = [function.help, *(argument.help for argument in arguments)]
    if len(arguments) > _MOST_ARGUMENTS or max(map(len, helps)) > _LONGEST_HELP:
        raise MortalityError(f"{name} may have {_MOST_ARGUMENTS} arguments, and {_LONGEST_HELP} characters in a help.")
    parameters = ", ".join(f"Optional {argument.name} As Variant" for argument in arguments)
    sent = ", ".join(f"CellReference({a.name})" if a.by_reference else a.name for a in arguments)
    explains = any(argument.by_reference for argument in arguments)
    return (
        f"Public Function {name}({parameters}) As Variant\n"
        f'    {name} = PythonResult("{name}", Array({sent}), {explains})\n'
        "End Function\n"
    )


def _callback(button: Button) -> str:
    press = f"PressButton {', '.join(map(_literal, (button.name, button.label, button.preparation)))}"
    body = button.action if isinstance(button.action, str) else press
    return f"Public Sub {callback_name(button)}(control As IRibbonControl)\n    {body}\nEnd Sub\n"


def _launching(launch: Launch) -> str:
    folders = ", _\n        ".join(map(_literal, launch.dll_folders))
    return (
        f"Public Function LaunchCommand() As String\n    LaunchCommand = {_literal(launch.command())}\nEnd Function\n\n"
        f"Public Function DllFolders() As Variant\n    DllFolders = Array({folders})\nEnd Function\n"
    )


def _descriptions() -> str:
    """A procedure for each function, as VBA refuses one that compiles to more than 64 KB."""
    lines = ["Public Sub DescribeFunctions()", *(f"    Describe_{name}" for name in functions()), "End Sub\n"]
    for name, function in functions().items():
        tips = ",".join(f" _\n        {_literal(argument.help)}" for argument in function.arguments)
        call = f'DescribeFunction "{name}", {_literal(function.help)}, Array({tips})'
        lines.append(f"Private Sub Describe_{name}()\n    {call}\nEnd Sub\n")
    return "\n".join(lines)
