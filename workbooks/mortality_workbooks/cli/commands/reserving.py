"""`mortality demo`, `reserve`, `new` and `run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.groups.names import GROUP_TITLES
from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Curve, Exposure, Interest, Output, option
from mortality_workbooks.cli.terminal import write
from mortality_workbooks.settings.groups import SEXES_FITTED, SEXES_FITTED_HELP
from mortality_workbooks.settings.kinds import DATE
from mortality_workbooks.settings.registry import Settings, parse_settings
from mortality_workbooks.settings.reserving import RESERVING_GROUPS
from mortality_workbooks.sheets.saving import check_output

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book

_MODELS = f"One of: {', '.join(GROUP_TITLES)}. Default: lc."
Basis = Annotated[Path, typer.Argument(metavar="BASIS.xlsx", help="The basis workbook.")]


@command(10)
def demo(*, output: Output = Path("mortality-demo.xlsx")) -> None:
    """Write a reserving workbook for a synthetic population and portfolio."""
    from mortality_workbooks.basis.reading import basis_book
    from mortality_workbooks.basis.samples import DEMO_SETTINGS
    from mortality_workbooks.basis.template import template_book

    _finish(basis_book(template_book(DEMO_SETTINGS).grids(), None), output)


@command(50, *RESERVING_GROUPS)
def reserve(
    *,
    data: Annotated[Path | None, typer.Option(help="An HMD folder, or a file of deaths and exposure, to fit.")] = None,
    exposure: Exposure = None,
    table: Annotated[Path | None, typer.Option(help="A published or graduated table, in place of --data.")] = None,
    policies: Annotated[
        Path, typer.Option(help="A file with at least the columns policy_id, product, sex, age, benefit, term.")
    ],
    model: Annotated[str | None, typer.Option(metavar="NAME", help=_MODELS)] = None,
    sexes: Annotated[str | None, typer.Option(metavar=SEXES_FITTED.placeholder, help=SEXES_FITTED_HELP)] = None,
    reference: Annotated[Path | None, typer.Option(help="For auto and li_lee: a wider population's data.")] = None,
    valuation_date: Annotated[Any, option("--valuation-date", DATE, "The date of the reserves, and of any ages.")],
    interest: Interest = None,
    yield_curve: Curve = None,
    output: Output,
    settings: Settings,
) -> None:
    """Value a file of policies, and write the reserving workbook."""
    from mortality_workbooks.basis.reading import result_book
    from mortality_workbooks.runs.sources import Places

    files = {"data": data, "exposure": exposure, "table": table, "policies": policies, "yield_curve": yield_curve}
    files["reference"] = reference
    check_output(output, [file for file in files.values() if file])
    given = {**files, "model": model, "sexes": sexes, "valuation_date": valuation_date, "interest": interest}
    _finish(result_book({**parse_settings(given.items(), "sources"), **settings}, Places([], Path())), output)


@command(60)
def new(
    basis: Basis,
    *,
    template: Annotated[
        str,
        typer.Option(
            metavar="mixed|term|pension",
            help="Every product on fitted data, or a term book or a pension scheme on published tables.",
        ),
    ] = "mixed",
) -> None:
    """Write a basis workbook to fill in. It runs as it is, on synthetic samples."""
    from mortality_workbooks.basis.template import template_book

    if basis.exists():
        raise MortalityError(f"{basis} already exists, and may hold your work. Delete it, or choose another name.")
    write(template_book(name=template), basis)


@command(70, long_work=True)
def run(basis: Basis, *, output: Output) -> None:
    """Run a basis workbook, and write the reserving workbook."""
    from mortality_engine.files.opening import read_grids
    from mortality_workbooks.basis.reading import basis_book

    check_output(output, [basis])
    _finish(basis_book(read_grids(basis), basis.parent), output)


def _finish(book: "Book", output: Path) -> None:
    print(book.headline)
    write(book, output)
    if (stale := output.with_stem(f"{output.stem}-reserves-{len(book.companions) + 2}")).exists():
        warn(f"{stale} is from an earlier, larger run, and is no part of this result.")
