"""Turns a function into a command, with a flag for each setting of its groups."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from mortality_engine.files.account import recording
from mortality_engine.tasks import parallel
from mortality_workbooks.cli.help_page import heading_of
from mortality_workbooks.cli.population import Population
from mortality_workbooks.settings.kinds import FLAG, Setting
from mortality_workbooks.settings.registry import parse_settings, settings_of
from mortality_workbooks.sheets.saving import check_output

Command = Callable[..., None]
COMMANDS: list[tuple[int, Command]] = []


def command(position: int, *groups: str, long_work: bool = False) -> Callable[[Command], Command]:
    """Register a command, listed at `position` in the help.

    With `groups`, the function's `settings` parameter receives the parsed flags of those groups. A command that
    projects, or says that it has `long_work`, also takes --jobs and --scheduler. A parameter `population` receives a
    `Population`, and the place of an `output` is checked before the work starts.
    """
    has_long_work = long_work or "projection" in groups

    def register(function: Command) -> Command:
        known, workers = settings_of(*groups), settings_of("workers") if has_long_work else {}
        own = dict(inspect.signature(function).parameters)
        of_population = dict(inspect.signature(Population).parameters) if "population" in own else {}

        @wraps(function)
        def run(**arguments: Any) -> None:
            given = [(name, arguments.pop(name)) for name in known]
            where = parse_settings([(name, arguments.pop(name)) for name in workers], "workers")
            if of_population:
                arguments["population"] = Population(**{name: arguments.pop(name) for name in of_population})
            if arguments.get("output"):
                check_output(arguments["output"])
            with parallel(**where or {"jobs": 1}), recording():
                function(**arguments, **({"settings": parse_settings(given, *groups)} if groups else {}))

        parameters = [
            *(p.replace(kind=p.KEYWORD_ONLY) for p in of_population.values()),
            *(p for p in own.values() if p.name not in {"population", "settings"}),
            *map(_parameter, (known | workers).values()),
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        COMMANDS.append((position, run))
        return function

    return register


def _parameter(setting: Setting) -> inspect.Parameter:
    flag = setting.name.replace("_", "-")
    shown: dict[str, Any] = {"help": setting.help, "rich_help_panel": heading_of(setting)}
    annotation: Any
    if setting.kind is FLAG:
        annotation = Annotated[bool | None, typer.Option(f"--{flag}/--no-{flag}", **shown)]
    else:
        annotation = Annotated[str | None, typer.Option(f"--{flag}", metavar=setting.kind.placeholder, **shown)]
    return inspect.Parameter(setting.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
