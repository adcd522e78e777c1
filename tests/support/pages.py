"""Follows a page of the manual as a reader would, in the current folder.

A `python` block is executed, and so is each `mortality` line of an `sh` block. A `csv title="NAME"` block is saved
under that name. A `text title="NAME.xlsx"` block changes those settings in that basis workbook.
"""

import re
import shlex
from pathlib import Path

from openpyxl import load_workbook

from support.commands import mortality
from support.excel import Excel
from support.needs import ROOT

DOCS = ROOT / "docs"
_BLOCK = r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```'


def follow(page):
    """Run the page's examples in order, and give the names that its Python left."""
    names = {}
    for kind, title, body in re.findall(_BLOCK, page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        if kind == "python":
            exec(compile(body, page.name, "exec"), names)
        elif kind == "csv" and title:
            Path(title).write_text(body)
        elif title.endswith(".xlsx"):
            _change_settings(title, dict(line.split(maxsplit=1) for line in body.splitlines()))
        elif kind == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("mortality "):
                    run = mortality(*shlex.split(line, comments=True)[1:])
                    assert run.status == 0, f"{line}\n{run.err}"
    return names


def _change_settings(path, settings):
    book = load_workbook(path)
    cells = {name.value: value for name, value, *_ in book["Settings"].rows}
    for name, value in settings.items():
        cells[name].value = value
    book.save(path)


def follow_pricing_tutorial():
    """Press its buttons and type its cells. Gives the stand-in for Excel, and the figures stated and found, by cell."""
    Path("temp").mkdir()
    excel, stated, found = Excel(Path("temp").resolve()), {}, {}
    text = (DOCS / "tutorial-pricing.md").read_text("utf-8")
    for button, _, sheet, body in re.findall(rf"[Pp]ress \*\*(.+?)\*\*|{_BLOCK}", text, re.DOTALL | re.MULTILINE):
        if button:
            said = excel.press(button.lower().replace(" ", "_"))
            assert not said.startswith(f"{button}: "), said  # as a failure starts
            continue
        for cell, entry, figure in re.findall(r"^(\w+) +(.+?)(?: +gives (\S+))?$", body, re.MULTILINE):
            value = excel.enter(cell, entry, sheet)
            if figure:
                stated[cell], found[cell] = float(figure), value
    return excel, stated, found
