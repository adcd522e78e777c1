"""A year-end: two reserving runs of one book, and the movement between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.files.choices import settings_called
from mortality_engine.valuation.movement import Movement
from mortality_workbooks.runs.reserving import Run
from mortality_workbooks.runs.sources import Places


@dataclass(frozen=True, eq=False)
class YearEnd:
    opening: Run
    closing: Run
    movement: Movement
    retained: Movement | None  # net of reinsurance, if either run has any
    warnings: tuple[str, ...]
    files: tuple[Path, ...]  # all that it was made from
    fingerprints: Mapping[str, object]  # of the basis workbooks and the exits

    @property
    def groups(self) -> Sequence[str]:
        return groups_of(self.closing)


def groups_of(run: Run) -> Sequence[str]:
    """The columns of the policies to show the results by."""
    return tuple(run.settings.get("group_by", ("product", "sex")))


def compare_runs(opening: Run, closing: Run, places: Places) -> YearEnd:
    """`places` are those of the closing run, whose settings may name the exits."""
    runs = opening, closing
    currencies = [run.settings["currency"] for run in runs if "currency" in run.settings]
    if len({currency.casefold() for currency in currencies}) > 1:
        raise MortalityError(
            f"The opening basis is in {currencies[0]} and the closing one in {currencies[1]}. Use one currency."
        )
    exits = places.grids("exits", closing.settings["exits"]) if "exits" in closing.settings else None
    before, after = (run.valuation for run in runs)
    reading = closing.settings.get("exits_columns"), closing.settings.get("exits_part")
    with collected_warnings() as warnings, settings_called(columns="exits_columns", part="exits_part"):
        names = [run.settings["basis_name"] for run in runs if "basis_name" in run.settings]
        if len({name.casefold() for name in names}) > 1:
            warn(f"The opening basis is named {names[0]}, and the closing one {names[1]}. Check that they are alike.")
        movement = Movement(before, after, exits, *reading)
    with collected_warnings():
        retained = (
            Movement(before.net, after.net, exits, *reading) if before.is_reinsured or after.is_reinsured else None
        )
    warnings += [f"At {before.valuation_date}: {text}" for text in opening.warnings if text not in closing.warnings]
    files, fingerprints = (*opening.files, *places.files), places.fingerprints()
    own = {name: digest for name, digest in fingerprints.items() if name not in closing.fingerprints}
    return YearEnd(opening, closing, movement, retained, tuple(map(warn, warnings)), files, own)
