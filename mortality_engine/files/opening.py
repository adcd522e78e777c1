"""The one place where a user's file is opened, decoded and split into cells."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from mortality_engine.errors import MortalityError, warn
from mortality_engine.files.grid import Grid
from mortality_engine.files.workbooks import workbook_grids

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 500_000_000
MAX_ROWS, MAX_CELLS = 10_000_000, 100_000_000

_DELIMITERS = "\t;|,"
_SHARING_ROWS = 15_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise MortalityError(
            f"Give the path of a file, not a {type(path).__name__}. Frames go to MortalityData(deaths, exposure), "
            "LifeTable(q) or value_policies."
        )
    return Path(path).expanduser()


def read_grids(path: PathLike) -> list[Grid]:
    """A text file as one grid, or a workbook as one for each sheet. The content decides, not the name."""
    file = as_path(path)
    return grids_of(file, read_bytes(file))


def grids_of(file: Path, content: bytes) -> list[Grid]:
    if content.startswith((_ZIP, _OLE)):
        return workbook_grids(file, content)
    if is_xml(content):
        if "<XTbML" in _opening(content):
            raise MortalityError(f"{file} is a published table in XTbML. Read it with read_table (--table).")
        raise MortalityError(f"{file} is XML or a web page, not a workbook or CSV. Save it as .xlsx or CSV.")
    if content.startswith(b"%PDF"):
        raise MortalityError(f"{file} is a PDF. Copy its table into a workbook.")
    text = decode(content, file.name)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS or max(map(text.count, _DELIMITERS)) > MAX_CELLS:
        raise MortalityError(
            f"{file} is over the limit of {MAX_ROWS // 10**6} million rows "
            f"or {MAX_CELLS // 10**6} million cells. Split it."
        )
    return [_text_grid(file.name, text)]


def is_xml(content: bytes) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", _opening(content)))


def _opening(content: bytes) -> str:
    """The first ASCII characters, whatever the encoding."""
    return content[:2000].replace(b"\0", b"").decode("ascii", "ignore")


def read_bytes(file: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if file.is_dir():
            raise MortalityError(f"{file} is a folder. Give a file.")
        if file.stat().st_size > limit:
            raise MortalityError(f"{file} is over the limit of {limit // 10**6} MB. Split it.")
        content = file.read_bytes()
    except FileNotFoundError:
        raise MortalityError(f"{file} does not exist. Check the path.") from None
    except OSError as error:
        raise MortalityError(f"{file} cannot be read: {error.strerror}.") from None
    if not content.strip():
        raise MortalityError(f"{file} is empty.")
    return content


def decode(content: bytes, name: str) -> str:
    """Text by its byte-order mark; else UTF-8; else Windows-1252, as Excel writes it in the West."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) // 3:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        # Western words seldom have three accented letters in a row; Cyrillic and East Asian ones then have little else.
        if garbled := re.search(r"[^\0-\x7f]{3,12}|\ufffd", text):
            warn(
                f"{name} is not UTF-8 and was read as Windows-1252, so text such as '{garbled[0]}' may be garbled. "
                "Save it as CSV UTF-8, or as .xlsx."
            )
    if "\0" in text:
        raise MortalityError(f"{name} is neither text nor a workbook. Save it as CSV or .xlsx.")
    return text.rstrip("\x1a")


def _text_grid(name: str, text: str) -> Grid:
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiter = declared[1] if declared else _delimiter(text)
    if delimiter == " ":
        return Grid(name, [line.split() for line in text.splitlines()], delimiter=" ")
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")  # StringIO takes four bytes a character
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    rows: list[tuple[str, ...]] = []
    try:
        while True:
            # Equal cells share one string, which more than halves the memory of a large file.
            shared, before = dict[str, str]().setdefault, len(rows)
            rows += (tuple(map(shared, row, row)) for row in islice(reader, _SHARING_ROWS))
            if len(rows) == before:
                return Grid(name, rows, delimiter=delimiter)
    except csv.Error as error:
        raise MortalityError(f"{name}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _delimiter(text: str) -> str:
    """The separator that splits most of the first lines into the same number of cells."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in text[:200_000].splitlines()[:200] if line.strip()]

    def agreement(mark: str) -> int:
        widths = Counter(line.count(mark) for line in lines if mark in line)
        return max(widths.values(), default=0)

    # With decimal commas the comma agrees too, so the rarer separators go first.
    for mark in _DELIMITERS:
        if agreement(mark) > len(lines) / 2:
            return mark
    best = max(_DELIMITERS, key=agreement)
    spaced = Counter(width for line in lines if (width := len(line.split())) > 1)
    return best if agreement(best) >= max(spaced.values(), default=0) else " "
