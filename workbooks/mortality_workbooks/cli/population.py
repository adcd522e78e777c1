"""The flags that say where one population's data are, shared by every command that models one."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortality_engine.tasks import stage
from mortality_workbooks.cli.flags import Exposure, Sex, option
from mortality_workbooks.settings.registry import settings_of

if TYPE_CHECKING:
    from mortality_engine.data.mortality_data import MortalityData
    from mortality_engine.readers.data import DataSource

_DATA = "An HMD folder or file, or a CSV file or workbook of deaths and exposure."
_UNGROUP = typer.Option("--ungroup", help=settings_of("rates")["ungroup"].help)


def _flag(name: str) -> Any:
    setting = settings_of("rates")[name]
    return option(f"--{name.replace('_', '-')}", setting.kind, setting.help)


@dataclass(frozen=True)
class Population:
    """A command's parameter `population` becomes one flag for each of these fields."""

    data: Annotated[Path, typer.Option("--data", help=_DATA)]
    sex: Sex = None
    exposure: Exposure = None
    rates: Annotated[Any, _flag("rates")] = None
    per: Annotated[Any, _flag("per")] = None
    part: Annotated[Any, _flag("part")] = None
    columns: Annotated[Any, _flag("columns")] = None
    ungroup: Annotated[bool, _UNGROUP] = False
    population_at: Annotated[Any, _flag("population_at")] = None

    def read(self) -> "MortalityData":
        with stage("Reading the data"):
            return self._source.read(self.sex, **{name: getattr(self, name) for name in settings_of("rates")})

    @property
    def files(self) -> tuple[Path, ...]:
        return self._source.files

    @cached_property
    def _source(self) -> "DataSource":
        from mortality_engine.readers.data import DataSource

        return DataSource.at(self.data, self.exposure, self.columns)
