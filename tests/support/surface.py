"""Lists everything that users may write against. To record a new list: python tests/support/surface.py"""

import dataclasses
import inspect
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RECORD = ROOT / "tests" / "public_surface.txt"


def surface():
    return [*_python(), *_commands(), *_settings(), *_worksheet_functions()]


def _signature(function):
    """Names, order and defaults, without the types."""
    signature = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in {"self", "cls"}]
    return str(inspect.Signature(kept))


def _members(kind):
    """Methods, properties, fields and the attributes that `__init__` sets."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mortality_engine")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for base in ours:
        for targets in re.findall(r"^\s+(self\.[^=(\n]+) = ", inspect.getsource(base), re.MULTILINE):
            names |= set(re.findall(r"self\.(\w+)", targets))
    for name in sorted(name for name in names - getattr(kind, "__internal__", set()) if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name + (_signature(member) if inspect.isroutine(member) and callable(member) else "")


def python_names():
    """Such as "fit", "Fit" and "Fit.project"."""
    return [line.removeprefix("me.").partition("(")[0] for line in _python()]


def _python():
    import mortality_engine as me

    for name in me.__all__:
        thing = getattr(me, name)
        if not inspect.isclass(thing):
            yield f"me.{name}{_signature(thing) if callable(thing) else ''}"
            continue
        yield f"me.{name}{_signature(thing) if name in BUILT_BY_USERS else ''}"
        yield from (f"me.{name}.{member}" for member in _members(thing))


# The other classes are only returned, so their constructors are not public.
BUILT_BY_USERS = {"ImprovementScale", "LifeTable", "MortalityData", "SelectTable", "Structure", "YieldCurve"}


def _commands():
    import typer

    from mortality_addin.cli import app
    from mortality_workbooks.cli.main import build_app

    for program, commands in (("mortality", build_app()), ("mortality-addin", app)):
        for name, command in sorted(typer.main.get_command(commands).commands.items()):
            flags = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}
            yield f"{program} {name}: {' '.join(sorted(flags))}"


def _settings():
    """Names that a basis sheet, an options range or a keyword of `me.fit` and `Fit.project` may hold."""
    from mortality_engine.models.catalogue import model_options
    from mortality_engine.models.names import TITLES
    from mortality_workbooks.discovery import modules_of

    for model in TITLES:
        yield f"model {model}: {' '.join(sorted(model_options(model)))}"
    every = [s for module in modules_of("mortality_workbooks.settings") for s in getattr(module, "SETTINGS", ())]
    for group in sorted({setting.group for setting in every}):
        yield f"settings {group}: {' '.join(sorted(s.name for s in every if s.group == group))}"


def _worksheet_functions():
    from mortality_addin.formulas.registry import functions

    for name, function in functions().items():
        yield f"{name}({', '.join(f'[{a.name}]' if a.optional else a.name for a in function.arguments)})"


if __name__ == "__main__":
    sys.path[:1] = [str(ROOT / folder) for folder in (".", "workbooks", "addin")]
    RECORD.write_text("\n".join(surface()) + "\n", "utf-8")
