"""Lays a command's many flags out under headings."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from mortality_workbooks.settings.kinds import Setting

_OWN, _MODELS = "Options", "Options of particular models"
_HEADINGS = {
    "layer": "Mortality bond",
    "hedged_book": "Book to hedge",
    "year_end": "Year-end",
    "valuation": "Claims and expenses",
    "lapses": "Lapses and commission",
    "reinsurance": "Reinsurance",
    "exposure": "Exposure",
    "graduation": "Graduation",
    "backtest": "Backtest",
    "table": "Tables",
    "joining": "Tables",
    "second_table": "Tables",
    "table_by_sex": "Tables",
    "fit": "Fit",
    "group": "Fit",
    "reference": "Fit",
    "projection": "Projection",
    "simulation": "Scenarios and risk",
    "risk": "Scenarios and risk",
    "workers": "Parallel work",
}
_ORDER = ["Arguments", _OWN, *dict.fromkeys(_HEADINGS.values())]
_ORDER.insert(-1, _MODELS)


def heading_of(setting: Setting) -> str:
    """The help of an option that only some models take starts with their names, as in "rh, m2: ..."."""
    return _MODELS if setting.group == "fit" and setting.help[0].islower() else _HEADINGS.get(setting.group, _OWN)


class CommandWithHeadings(TyperCommand):
    """Typer shows headings only through Rich, whose import would double the wait for --help."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "rich_help_panel", None) or _OWN
            if record := parameter.get_help_record(ctx):
                sections["Arguments" if parameter.param_type_name == "argument" else heading].append(record)
        for heading in sorted(sections, key=_ORDER.index):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])
