"""One press of a button, as text from VBA and text back, so that Windows and Mac share all but the transport.

The request's lines are the button's name, a folder for files, the workbook's full name, its sheets' names joined by
"/", the active sheet's name, the path of the workbook's copy or of the chosen file, and "1904" if the workbook counts
its dates from then. Each line of the reply is a verb and its fields, with tabs between:

    load PATH                    make a new workbook from the file
    formula SHEET ADDRESS TEXT   enter a formula in that workbook
    calculate                    calculate it
    append                       copy its sheets after the user's own, and close it
    keep                         leave it open
    say TEXT                     add a paragraph to the closing message
    fail TEXT                    stop, with this reason
"""

import re
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mortality_addin.ribbon.forms import example_reply, read_settings, settings_sheet
from mortality_addin.ribbon.press import Press
from mortality_addin.ribbon.registry import Button, Reply, buttons
from mortality_engine.errors import MortalityError, collected_warnings
from mortality_engine.files.account import recording
from mortality_engine.files.opening import read_grids

Instruction = tuple[str, ...]
_MOST_WARNINGS, _PARAGRAPH, _FAILURE = 2, 300, 900  # a message box holds about 1,000 characters


def answer(request: str, *, has_formulas: bool) -> str:
    name, work, full_name, sheet_names, active_sheet, subject, *date_system = request.split("\n")
    button = buttons()[name]
    with collected_warnings() as warnings, tempfile.TemporaryDirectory() as scratch:
        try:
            press = Press(Path(scratch), has_formulas, _folder_of(full_name), sheet_names.split("/"))
            reply = _reply(button, press, active_sheet, subject)
            if reply.book and not reply.separate:
                reply.book.counts_from_1904 = date_system == ["1904"]  # a copied sheet keeps its counts of days
            instructions = list(_shown(reply, Path(work), button.label))
        except MortalityError as error:
            return _text([("fail", textwrap.shorten(str(error), _FAILURE))])
        except MemoryError:
            return _text([("fail", "There is not enough memory. Use fewer scenarios, or split the input.")])
        except Exception as error:
            return _text([("fail", f"mortality-engine met a fault: {type(error).__name__}: {error}"[:_FAILURE])])
    shown = (textwrap.shorten(f"Warning: {warning}", _PARAGRAPH) for warning in warnings[:_MOST_WARNINGS])
    said = [reply.message, *shown]
    if len(warnings) > _MOST_WARNINGS:
        said.append(f"There are {len(warnings)} warnings in all. See the notes on the new sheets.")
    return _text([*instructions, *(("say", text) for text in said if text)])


def _reply(button: Button, press: Press, active_sheet: str, subject: str) -> Reply:
    assert callable(button.action), "VBA does the work of this button by itself"
    press = replace(press, grids=read_grids(subject)) if button.preparation == "copy" else press
    press = replace(press, chosen_file=subject) if button.preparation == "file" else press
    source = ""
    if button.form:
        if (sheet := settings_sheet(button.form, press.grids, active_sheet)) is None:
            return example_reply(button.label, button.form, press.sheet_names)
        press = replace(press, settings=read_settings(button.form, sheet))
        source = "" if sheet.name == active_sheet else f"The settings were those on {sheet.name}."
    with recording():
        result = button.action(press)
    reply = result if isinstance(result, Reply) else Reply(result, result.headline)
    return replace(reply, message=f"{source} {reply.message}".strip())


def _shown(reply: Reply, work: Path, label: str) -> Iterator[Instruction]:
    if reply.book is None:
        return
    reply.book.save(path := work / f"{label}.xlsx")
    for ending in reply.book.companions:
        yield from (("load", str(path.with_stem(path.stem + ending))), ("keep",))
    yield "load", str(path)
    if reply.formulas:
        yield from (("formula", *place, text) for place, text in reply.formulas.items())
        yield ("calculate",)
    yield ("keep" if reply.separate else "append",)


def _text(instructions: list[Instruction]) -> str:
    return "\n".join("\t".join(re.sub(r"[\t\r\n]", " ", field) for field in fields) for fields in instructions)


def _folder_of(full_name: str) -> str:
    """Excel knows a workbook in OneDrive by its web address. On a SharePoint site xlwings would guess by name."""
    if "://" in full_name and "/sites/" not in full_name:
        from xlwings import XlwingsError
        from xlwings.utils import fullname_url_to_local_path

        with suppress(XlwingsError):
            full_name = fullname_url_to_local_path(full_name)
    return full_name if "://" in full_name else str(Path(full_name).parent) if Path(full_name).is_absolute() else ""
