"""The tables of the Society of Actuaries' table service, as XTbML or as its CSV and Excel export."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.grid import Grid
from mortality_engine.files.opening import decode
from mortality_engine.readers.blocks import Axis, Block
from mortality_engine.readers.meaning import sex_in, words

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_XML_BYTES = 20_000_000

_MORTALITY = re.compile(r"mortality|cso|life table|group life|^$")
_LONGEST_AXIS = 1000
_Cell = tuple[tuple[object, ...], float]  # a value under its label on each axis


@dataclass(frozen=True)
class Published:
    """A file's description, and a block for each of its tables."""

    name: str
    description: str
    blocks: list[Block]


@dataclass(frozen=True)
class _Part:
    description: str
    axes: list[str]
    scaling: str
    values: list[_Cell]


def read_xtbml(content: bytes, file: str) -> Published:
    root = _parsed(content, file)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise MortalityError(f"{file} is XML, but not an XTbML table. Save it as CSV or .xlsx.")
    parts = [
        _Part(
            table.findtext("MetaData/TableDescription", "").strip(),
            [axis.get("id") or axis.findtext("AxisName", "") for axis in table.iter("AxisDef")],
            table.findtext("MetaData/ScalingFactor", ""),
            list(_xml_values(table, file)),
        )
        for table in root.findall("Table")
    ]
    facts = (
        root.findtext(f"ContentClassification/{tag}", "") for tag in ("TableName", "ContentType", "TableDescription")
    )
    return _published(file, parts, *(fact.strip() for fact in facts))


def is_export(grid: Grid) -> bool:
    return any(cells.heading(grid.cell(row, 0)) == "tablename" for row in range(min(len(grid.rows), 20))) and any(
        row and cells.heading(row[0]) == "rowcolumn" for row in grid.rows[:200]
    )


def read_export(grid: Grid) -> Published:
    facts: dict[str, list[str]] = {}  # the file's, by label
    own, parts, columns = facts, list[_Part](), list[tuple[int, object]]()
    for row, values in enumerate(grid.rows):
        if grid.is_empty(row) or grid.is_total(row):
            continue
        label, rest = cells.heading(str(values[0]).rpartition(">")[2]), [cells.as_text(cell) for cell in values[1:]]
        if label == "table":
            own, columns = {}, []
        elif label == "rowcolumn":
            columns = [(column, cell) for column, cell in enumerate(rest, 1) if cell]
            axes = [axis for axis in own.get("id", own.get("axisname", ["Age"])) if axis]
            parts.append(_Part(_first(own, "tabledescription"), axes, _first(own, "scalingfactor"), []))
        elif not columns:
            own[label] = rest
        elif cells.is_number(values[0]) or any(map(cells.is_number, rest)):
            if any(rest[columns[-1][0] :]):
                raise MortalityError(f"{grid.name}, row {row + 1} has more cells than the header. Correct it.")
            width = 1 if len(parts[-1].axes) == 1 and len(columns) == 1 else 2
            parts[-1].values.extend(((values[0], key)[:width], grid.number(row, column)) for column, key in columns)
    return _published(
        grid.name, parts, *(_first(facts, key) for key in ("tablename", "contenttype", "tabledescription"))
    )


def _first(facts: dict[str, list[str]], label: str) -> str:
    return next(iter(facts.get(label, [])), "")


def _parsed(content: bytes, file: str) -> "Element":
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    if len(content) > MAX_XML_BYTES:
        raise MortalityError(f"{file} is over the limit of {MAX_XML_BYTES // 10**6} MB for XML. No table is so large.")
    try:
        # As text, since an editor that saves in another encoding leaves the declaration as it was.
        return fromstring(decode(content, file).lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise MortalityError(
            f"{file} declares a document type or entities, which XTbML has no use for. Remove them."
        ) from None
    except ParseError as error:
        raise MortalityError(f"{file} is not well-formed XML ({error}). Download it again.") from None


def _xml_values(table: "Element", file: str) -> Iterator[_Cell]:
    for outer in table.findall("Values/Axis"):
        if any(inner.find("Axis") is not None for inner in outer.findall("Axis")):
            raise MortalityError(f"{file} holds a table of three or more dimensions, which cannot be used.")
        for value in outer.iter("Y"):
            labels = tuple(label.strip() for label in (outer.get("t"), value.get("t", "")) if label is not None)
            try:
                yield labels, cells.parse_number(value.text)
            except MortalityError as error:
                raise MortalityError(f"{file}, at {' and '.join(labels)}: {error}.") from None


def _published(file: str, parts: Sequence[_Part], name: str, content: str, description: str) -> Published:
    is_scale = "scale" in words(content)
    if not is_scale and not _MORTALITY.search(words(content)):
        raise MortalityError(f"{file} is a table of {content} ({name}), not of mortality.")
    if re.search(r"\blamb?da\b", words(name)) or (not is_scale and re.search(r"\bfactors\b", words(name))):
        raise MortalityError(f"{file} is a table of factors ({name}), not of rates of death or yearly improvement.")
    if not parts:
        raise MortalityError(f"{file} holds no table.")
    blocks = [_block(file, part, number, name) for number, part in enumerate(parts, 1)]
    blocks = [
        replace(b, sex=_sex(file, b.title, name, description), quantity="improvement" if is_scale else b.quantity)
        for b in blocks
    ]
    return Published(name or file, description, blocks)


def _sex(file: str, title: str, name: str, description: str) -> str | None:
    if re.search(r"% (fe)?male blend", name, re.IGNORECASE):  # meant for both sexes
        return None
    if {sex_in(name, letters={}), sex_in(title, letters={})} == {"male", "female"}:
        warn(f"{file} is named '{name}', but described as {sex_in(title)}. Check which sex its rates are for.")
        return None
    return sex_in(title, name, description)


def _block(file: str, part: _Part, number: int, name: str) -> Block:
    depth = max((len(labels) for labels, _ in part.values), default=1)
    axes = [words(axis) for axis in part.axes]
    # The ultimate part of a British table is one column, declared as a duration.
    single = depth == 2 and len({labels[1] for labels, _ in part.values}) == 1 and "ultimate" in words(part.description)
    axes = axes[: 1 if single else depth]
    other = next((axis for axis in axes if axis != "age"), "")
    axis: Axis = "duration" if other.startswith("du") else "year" if other else None

    def frame(_: str) -> pd.DataFrame:
        if axes.count("age") != 1 or len(axes) != (1 if single else depth) or (axis == "year" and "year" not in other):
            raise MortalityError(f"{file} is by {' and '.join(part.axes)}, not by age alone or with year or duration.")
        age_axis = axes.index("age")
        if axis == "year" and cells.parse_year(part.values[0][0][age_axis]):  # TGF05 has the two names exchanged
            age_axis = 1 - age_axis
        return _frame(file, part.values, age_axis, axis is not None)

    scaled = "" if cells.parse_number(part.scaling or "0") == 0 else f" (scaling factor {part.scaling})"
    central = re.search(r"\bcentral (death |mortality )?rates?\b", words(f"{name} {part.description}"))
    return Block(file, str(number), part.description + scaled, "m" if central else "q", None, axis, frame)


def _frame(file: str, values: list[_Cell], age_axis: int, has_columns: bool) -> pd.DataFrame:
    table: dict[tuple[int, int], float] = {}
    for labels, value in values:
        texts = [cells.as_text(labels[age_axis]), cells.as_text(labels[1 - age_axis]) if has_columns else "0"]
        if not all(re.fullmatch(r"\d{1,4}(\.0*)?", text) for text in texts):
            raise MortalityError(f"{file}: '{' and '.join(map(str, labels))}' is not a whole age, year or duration.")
        if (key := (int(float(texts[0])), int(float(texts[1])))) in table:
            raise MortalityError(f"{file}: {' and '.join(map(str, labels))} appears twice. Keep one.")
        table[key] = value
    if not table or max(len(set(labels)) for labels in zip(*table, strict=True)) > _LONGEST_AXIS:
        raise MortalityError(f"{file} has no values, or over {_LONGEST_AXIS:,} ages, years or durations.")
    return pd.Series(table, dtype=np.float64).unstack()
