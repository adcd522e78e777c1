"""Writes the function reference from the registry: python -m mortality_addin.formulas.reference docs/functions.md"""

import sys
from collections.abc import Sequence
from pathlib import Path

from mortality_addin.formulas.readers import OptionsReader
from mortality_addin.formulas.registry import Function, functions
from mortality_workbooks.settings.registry import settings_of

_FIRST_TOPICS = ("data", "modelling", "projecting", "life_tables", "pricing", "why")
_INTRODUCTION = """\
# Worksheet functions

The same functions work in Excel and in [LibreOffice Calc](libreoffice.md). [Formulas](formulas.md) explains handles,
ranges and errors. An argument in square brackets may be left out or blank. `options` is a range of two columns: names
and values.

This page is generated: `python -m mortality_addin.formulas.reference docs/functions.md`.
"""


def reference() -> str:
    every = functions().values()
    modules = sorted({f.body.__module__ for f in every}, key=lambda name: (_rank(name), name))
    index = "\n".join(map(_index, modules))
    groups = dict.fromkeys(group for function in every for group in _groups(function))
    sections = [*map(_function, every), "## Options\n", *map(_options, groups)]
    return "\n".join([_INTRODUCTION, index, *sections])


def _rank(module: str) -> int:
    topic = module.rpartition(".")[2]
    return _FIRST_TOPICS.index(topic) if topic in _FIRST_TOPICS else len(_FIRST_TOPICS)


def _index(module: str) -> str:
    """A module's functions in the order in which it defines them, under its docstring."""
    members = [function for function in functions().values() if function.body.__module__ == module]
    members.sort(key=lambda function: function.body.__code__.co_firstlineno)
    rows = [(f"[{function.name}](#{function.name.lower()})", function.help) for function in members]
    return f"**{sys.modules[module].__doc__}**\n\n{_table(('function', 'gives'), rows)}"


def _function(function: Function) -> str:
    parts = [f"## {function.name}\n", f"`={function.usage}`\n", f"{function.help}\n"]
    parts.append(_table(("argument", "meaning"), [(f"`{a.name}`", a.help) for a in function.arguments]))
    if options := settings_of(*_groups(function)).values():
        links = (f"[`{setting.name}`](#{_title(setting.group).lower().replace(' ', '-')})" for setting in options)
        parts.append(f"Options: {', '.join(links)}.\n")
    return "\n".join(parts)


def _groups(function: Function) -> list[str]:
    return [group for a in function.arguments if isinstance(a.read, OptionsReader) for group in a.read.groups]


def _title(group: str) -> str:
    return f"{group.replace('_', ' ').capitalize()} options"


def _options(group: str) -> str:
    rows = [
        (f"`{name}`", ", ".join(setting.kind.choices) or setting.kind.placeholder.lower(), setting.help)
        for name, setting in settings_of(group).items()
    ]
    return f"### {_title(group)}\n\n{_table(('option', 'value', 'meaning'), rows)}"


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), "utf-8", newline="\n")
