"""Deaths and exposure, from ranges, from files or from the synthetic sample."""

from typing import Annotated

from mortality_addin.formulas import readers
from mortality_addin.formulas.handles import Held
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_addin.formulas.results import Rows, without_index
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.data.sexes import parse_sex
from mortality_engine.data.synthetic import synthetic_data
from mortality_engine.errors import MortalityError
from mortality_engine.files.grid import Grid
from mortality_engine.readers.data import DataSource
from mortality_workbooks.settings.kinds import TEXT
from mortality_workbooks.settings.registry import Settings


@worksheet_function
def mort_data(
    source: Annotated[
        Cells, Arg(readers.raw, "Deaths by age and year with their labels; a long table with its headings; or a path.")
    ],
    exposure_or_sex: Annotated[
        Cells | None,
        Arg(
            readers.raw, "Exposure laid out like the deaths, or its file; or the sex, if the source holds the exposure."
        ),
    ] = None,
    sex: Annotated[
        str | None, Arg(readers.one(TEXT), "male, female or total, where deaths and exposure hold several.")
    ] = None,
    weights: Annotated[
        Cells | None, Arg(readers.raw, "Weights of some or all cells, by age and year with their labels. Default: 1.")
    ] = None,
    options: Annotated[
        Settings | None, Arg(readers.options("rates"), "Two columns of options, such as columns, part and ungroup.")
    ] = None,
) -> Held:
    """Deaths and central exposure, or rates alone, from ranges, a file or an HMD folder. A blank count is missing."""
    exposure = exposure_or_sex
    if exposure and readers.is_single(exposure) and not _is_path(exposure[0][0]):
        if sex:
            raise MortalityError("The sex is given twice, or the exposure is one cell. Give its range with its labels.")
        sex, exposure = parse_sex(exposure[0][0]), None
    if exposure and readers.is_single(source) != readers.is_single(exposure):
        raise MortalityError("Give deaths and exposure as two ranges with their labels, or as two paths.")
    if readers.is_single(source):
        found = DataSource.at(
            readers.path(source), readers.path(exposure) if exposure else None, (options or {}).get("columns")
        )
    elif exposure:
        found = DataSource.of_pair(
            [Grid("deaths range", source)], [Grid("exposure range", exposure)], readers.RANGE_NAME
        )
    else:
        found = DataSource.from_grids([readers.grid(source)], readers.RANGE_NAME)
    data = found.read(sex, **options or {})
    return _held(data.weighted(readers.by_age_and_year(weights, "weights")) if weights else data)


@worksheet_function
def mort_check(
    source: Annotated[
        Cells, Arg(readers.raw, "A path, or a range with its headings: policies, data, a table ...", is_personal=True)
    ],
    options: Annotated[
        Settings | None, Arg(readers.options("check"), "Two columns of options, such as columns and part.")
    ] = None,
) -> Rows:
    """How a file or range is read: its kind, each column's meaning and unit, its totals, and any problem."""
    from mortality_engine.readers.checking import check_file, check_grids

    given = dict(options or {})
    if readers.is_single(source):
        lines = check_file(readers.path(source), **given)
    else:
        lines = check_grids([readers.grid(source)], "range", given.pop("kind", None), given)
    return without_index(lines[["item", "value"]])


@worksheet_function
def mort_sample(sex: Annotated[str, Arg(readers.one(TEXT), "male (default) or female.")] = "male") -> Held:
    """Synthetic deaths and exposure, to try things on in place of MORT_DATA. They describe no real population."""
    return _held(synthetic_data(sex), "synthetic data")


def _is_path(cell: object) -> bool:
    return isinstance(cell, str) and any(mark in cell for mark in "./\\")


def _held(data: MortalityData, kind: str = "data") -> Held:
    extent = f"{data.ages[0]}-{data.ages[-1]} {data.years[0]}-{data.years[-1]}"
    return Held(data, " ".join(filter(None, (kind, data.sex, extent))), repr((data.fingerprint, data.name, data.notes)))
