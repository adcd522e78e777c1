"""The entry point of `mortality-addin`. Commands import inside their functions, so that --help is quick."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from mortality_addin.excel import install as excel
from mortality_addin.excel.launch import Launch
from mortality_workbooks.cli.terminal import run
from mortality_workbooks.sheets.saving import check_output, replacing

app = typer.Typer(
    help="Install the MORT_ formulas and the Mortality ribbon.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
LibreOffice = Annotated[bool, typer.Option("--libreoffice", help="For LibreOffice Calc, in place of Excel.")]


@app.command()
def install(libreoffice: LibreOffice = False) -> None:
    """Install the add-in for this user and this Python, and check it."""
    if libreoffice:
        from mortality_addin.libreoffice import install as calc

        print(calc.install())
        return
    from mortality_addin.excel.doctor import diagnose

    excel.install(places := excel.Places.here(), Launch.here())
    _report(diagnose(places))
    print("Installed. Start Excel, or restart it, and look for the Mortality tab.")
    if places.script:
        print("On a Mac only the ribbon works. Formulas need Windows, or mortality-addin install --libreoffice.")


@app.command()
def uninstall(libreoffice: LibreOffice = False) -> None:
    """Remove the add-in, and the inputs that it has cached. Workbooks are left as they are."""
    if libreoffice:
        from mortality_addin.libreoffice import install as calc

        print(calc.uninstall())
    else:
        from mortality_addin.formulas.recipes import Recipes

        removed = excel.uninstall(excel.Places.here())
        Recipes().forget()
        print("\n".join(f"Removed {path}" for path in removed) or "The add-in was not installed.")


@app.command()
def doctor(libreoffice: LibreOffice = False) -> None:
    """Find out why the add-in does not work, and what to do."""
    if libreoffice:
        from mortality_addin.libreoffice import install as calc

        _report(calc.diagnose())
    else:
        from mortality_addin.excel.doctor import diagnose

        _report(diagnose(excel.Places.here()))


@app.command()
def build(
    output: Annotated[Path, typer.Option("--output", "-o", help="The .xlam file to write.")],
    python: Annotated[
        str | None, typer.Option(metavar="PATH", help="python.exe on the users' computers. Default: this Python.")
    ] = None,
) -> None:
    """Write the Excel add-in to a file, on any system, without installing it."""
    from mortality_addin.excel import package

    check_output(output, suffix=".xlam")
    launch = Launch.here() if python is None else Launch.on_windows(python)
    content = package.build(launch)
    with replacing(output) as file:
        file.write(content)
    print(f"Wrote {output}, which starts {launch.python}")
    if python is None and sys.platform != "win32":
        print("For a Windows computer, give the path of its python.exe with --python.")


def _report(findings: Iterable[tuple[bool | None, str]]) -> None:
    failed = False
    for passed, sentence in findings:
        print(f"{'note' if passed is None else 'ok  ' if passed else 'FAIL'}  {sentence}", flush=True)
        failed |= passed is not None and not passed
    if failed:
        raise typer.Exit(1)


def main() -> None:
    run(app, "mortality-addin")
