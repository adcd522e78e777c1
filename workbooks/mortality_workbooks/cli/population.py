"""The flags that say where one population's data are, shared by every command that models one."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortality_workbooks.cli.flags import Exposure, Sex, option
from mortality_workbooks.settings.registry import settings_of

if TYPE_CHECKING:
    from mortality_engine.data.mortality_data import MortalityData
    from mortality_engine.readers.data import DataSource

_DATA = "An HMD folder or file, or a CSV file or workbook of deaths and exposure."
_RATES, _PER = settings_of("rates").values()


@dataclass(frozen=True)
class Population:
    """A command's parameter `population` becomes one flag for each of these fields."""

    data: Annotated[Path, typer.Option("--data", help=_DATA)]
    sex: Sex = None
    exposure: Exposure = None
    rates: Annotated[Any, option("--rates", _RATES.kind, _RATES.help)] = None
    per: Annotated[Any, option("--per", _PER.kind, _PER.help)] = None

    def read(self) -> "MortalityData":
        return self._source.read(self.sex, rates=self.rates, per=self.per)

    @property
    def files(self) -> tuple[Path, ...]:
        return self._source.files

    @cached_property
    def _source(self) -> "DataSource":
        from mortality_engine.readers.data import DataSource

        return DataSource.at(self.data, self.exposure)
