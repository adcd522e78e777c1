"""Says what kind of file a file is, and how it is read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from mortality_engine.checks import choice
from mortality_engine.data.histories import NOMINAL_YEAR
from mortality_engine.errors import MortalityError, collected_warnings
from mortality_engine.files.account import recording
from mortality_engine.files.choices import Columns, parse_columns
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import Given, vocabulary_of
from mortality_engine.files.opening import PathLike, as_path, is_xml, read_grids, read_start
from mortality_engine.readers import curves, saved_table
from mortality_engine.readers.blocks import Block
from mortality_engine.readers.choosing import blocks_in, with_columns
from mortality_engine.readers.data import DataSource, preview_data
from mortality_engine.readers.grouped import grouped_sexes, is_grouped, read_grouped
from mortality_engine.readers.histories import has_layout, histories_in, holds_histories
from mortality_engine.readers.meaning import RATES
from mortality_engine.readers.policies import holds_policies, policies_in
from mortality_engine.readers.publishers import soa
from mortality_engine.readers.tables import TableSource
from mortality_engine.reserving.policy_columns import HEADINGS

KINDS = ("policies", "histories", "curve", "data", "table", "scale", "experience")
PROBLEM = "Problem"  # the item of each line that stops the file from being read
_DESCRIPTIONS = {
    "curve": "a yield curve",
    "data": "deaths and exposure, or rates, by age and year",
    "table": "a life table",
    "scale": "an improvement scale",
    "experience": "grouped experience",
}
_OPTIONS = {  # of each kind, besides columns and part
    "policies": {"day_first"},
    "histories": {"day_first"},
    "data": {"sex", "rates", "per", "ungroup", "population_at", "exposure"},
    "table": {"sex", "rates", "per", "ungroup", "generational"},
    "scale": {"sex", "per"},
    "experience": {"sex"},
}
_COUNTS = {"deaths", "exposure", "initial exposure", "population"}
_MOST_PROBLEMS = 50


def check_file(path: PathLike, kind: str | None = None, **options: Any) -> pd.DataFrame:
    """Say how a file is read: its kind, each column's meaning and unit, its control totals, and what is set aside.

    Parameters
    ----------
    path
        Any file or folder that a reader takes.
    kind
        ``"policies"``, ``"histories"``, ``"curve"``, ``"data"``, ``"table"``, ``"scale"`` or ``"experience"`` (grouped
        by age). By default it is what the file's headings show.
    **options
        Those of that kind's reader that concern the file, such as ``columns``, ``part`` and ``sex``.

    Returns
    -------
    pandas.DataFrame
        The columns source, item and value. If the file cannot be used, rows whose item is ``"Problem"`` say why.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> file = pathlib.Path(tempfile.mkdtemp(), "curve.csv")
    >>> _ = file.write_text("Maturity (months),Spot\\n6,0.02\\n120,0.03\\n")
    >>> check_file(file)["value"].tolist()[:2]
    ['a yield curve', 'term; months, converted to years']
    """
    place = as_path(path)

    def preview(head: list[Grid]) -> None:
        if kind is None and _kind_of(head, options) in {"data", "table", "scale"}:
            preview_data(options.get("columns"), head)

    if place.is_dir():
        return _checked(place.name, "data", [], place, options)
    if is_xml(read_start(place)):
        return _checked(
            place.name, kind or ("scale" if TableSource.at(place).is_scale else "table"), [], place, options
        )
    return check_grids(read_grids(place, preview=preview), place.name, kind, options, place)


def check_grids(
    grids: Sequence[Grid], name: str, kind: str | None, options: Mapping[str, Any], path: PathLike | None = None
) -> pd.DataFrame:
    """As `check_file`, for a range or for a file that is already open."""
    return _checked(name, kind or _kind_of(grids, options), grids, path, options)


def _kind_of(grids: Sequence[Grid], options: Mapping[str, Any]) -> str:
    columns = options.get("columns")
    if any(saved_table.is_saved_table(grid) or soa.is_export(grid) for grid in grids):
        return "scale" if TableSource.from_grids(grids, "").is_scale else "table"
    if has_layout(grids, columns) and not holds_policies(grids):
        return "histories"
    if holds_policies(grids) or _names_policies(columns):
        return "policies"
    blocks = _blocks(grids, columns)
    held = {block.quantity for block in blocks}
    if not held - {None} and curves.holds_curve(grids, columns):
        return "curve"
    if not held - {None} and holds_histories(grids, columns):
        return "histories"
    if options.get("exposure") or options.get("population_at"):
        return "data"
    if held & set(RATES) and not {"deaths", "exposure"} <= held:
        return "table"
    if held & _COUNTS and not options.get("rates"):
        return "experience" if is_grouped(grids, columns) else "data"
    return "scale" if "improvement" in held else "table"


def _names_policies(columns: Columns) -> bool:
    named = (vocabulary_of(HEADINGS).named(Given(text)) for pair in parse_columns(columns).items() for text in pair)
    return any(found and found.name in {"product", "benefit"} for found in named)


def _blocks(grids: Sequence[Grid], columns: Columns) -> list[Block]:
    with suppress(MortalityError):
        return blocks_in(with_columns(grids, columns))
    return blocks_in(with_columns(grids, None))


def _checked(
    name: str, kind: str, grids: Sequence[Grid], path: PathLike | None, options: Mapping[str, Any]
) -> pd.DataFrame:
    kind = choice(kind, KINDS, "kind of file")
    given = {option: value for option, value in options.items() if value is not None}
    if idle := sorted(given.keys() - {"columns", "part", *_OPTIONS.get(kind, ())}):
        raise MortalityError(
            f"{name} is read as {_DESCRIPTIONS.get(kind, kind)}, so {idle[0]} has no use. Leave it out, or set kind."
        )
    notes, problems = list[str](), list[str]()
    with recording(afresh=True) as accounts, collected_warnings() as warnings:
        try:
            notes.extend(_read(name, kind, grids, path, given))
        except MortalityError as error:
            problems = str(error).splitlines()
    lines = [(account.source, *line) for account in accounts for line in account.lines()]
    lines = lines or [(name, "Read as", _DESCRIPTIONS.get(kind, kind))]
    said = {value for _, _, value in lines}
    lines += [(name, "Note", note) for note in dict.fromkeys(notes) if note not in said and note not in warnings]
    lines += [(name, "Warning", warning) for warning in warnings if warning not in said]
    shown = problems if len(problems) <= _MOST_PROBLEMS else [*problems[: _MOST_PROBLEMS - 1], "...", problems[-1]]
    return pd.DataFrame(
        [*lines, *((name, PROBLEM, text) for text in shown)], columns=["source", "item", "value"], dtype=object
    )


def _read(name: str, kind: str, grids: Sequence[Grid], path: PathLike | None, options: dict[str, Any]) -> Iterator[str]:
    """Read the file as this kind, each sex in turn, and yield the notes."""
    columns, part, sex = options.get("columns"), options.get("part"), options.pop("sex", None)
    if kind == "policies":
        yield from policies_in(grids, **options).notes
    elif kind == "histories":
        yield from histories_in([(name, grids)], **options).notes
    elif kind == "curve":
        curves.curve_in(grids, part, columns)
    elif kind == "experience":
        for one in _or_none([sex] if sex else grouped_sexes(grids, columns, part)):
            yield from read_grouped(grids, name, one, NOMINAL_YEAR, columns, part)[1]
    elif kind == "data":
        exposure = options.pop("exposure", None)
        data = DataSource.at(path, exposure, columns) if path else DataSource.from_grids(grids, name)
        for one in _or_none([sex] if sex else data.sexes_under(**options)):
            yield from data.read(one, **options).notes
    else:
        tables = TableSource.from_grids(grids, name) if grids or not path else TableSource.at(path)
        for one in _or_none([sex] if sex else tables.sexes_under(columns, part)):
            if kind == "scale":
                tables.scale(one, **options)
            else:
                yield from tables.read(one, **options).notes


def _or_none(sexes: Sequence[str]) -> Sequence[str | None]:
    return sexes or (None,)
