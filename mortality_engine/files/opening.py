"""The one place where a user's file is opened, decoded and split into cells."""

import codecs
import csv
import gzip
import io
import os
import re
import zlib
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import accumulate, islice
from pathlib import Path

from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.files.grid import Grid
from mortality_engine.files.workbooks import workbook_grids

PathLike = str | os.PathLike[str]
Preview = Callable[[list[Grid]], object]

MAX_FILE_BYTES = 500_000_000
MAX_ROWS, MAX_CELLS = 10_000_000, 100_000_000

_DELIMITERS = "\t;|,"
_SHARING_ROWS = 15_000
_START_BYTES, _PREVIEW_ROWS = 4_000_000, 2000
_ZIP, _OLE, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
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


def read_grids(path: PathLike, *, limit: int = MAX_FILE_BYTES, preview: Preview | None = None) -> list[Grid]:
    """A text file as one grid, or a workbook as one for each sheet. The content decides, not the name.

    `preview` gets the first rows of a large text file, and raises if they show it to be the wrong file.
    """
    file = as_path(path)
    start = read_start(file, limit)
    if start.startswith((_ZIP, _OLE)):
        return workbook_grids(file, start.startswith(_ZIP))
    if is_xml(start):
        if "<XTbML" in _opening(start):
            raise MortalityError(f"{file} is a published table in XTbML. Read it with read_table (--table).")
        raise MortalityError(f"{file} is XML or a web page, not a workbook or CSV. Save it as .xlsx or CSV.")
    if start.startswith(b"%PDF"):
        raise MortalityError(f"{file} is a PDF. Copy its table into a workbook.")
    if len(start) == _START_BYTES:
        _preview(file, start, preview)
    text = decode(start if len(start) < _START_BYTES else read_bytes(file, limit), file.name)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS or max(map(text.count, _DELIMITERS)) > MAX_CELLS:
        raise _too_long(file)
    return [_text_grid(file.name, text)]


def _preview(file: Path, start: bytes, preview: Preview | None) -> None:
    """Refuse what the start of a large file shows to be hopeless, before the time and memory go into the rest."""
    with collected_warnings():
        text = decode(start, file.name, is_whole=False)
        if (end := max(text.rfind("\n"), text.rfind("\r"))) < 0:
            raise MortalityError(f"{file} has no line end in its first {_START_BYTES:,} bytes, so it is no table.")
        if start.count(b"\n") * file.stat().st_size > 0.9 * MAX_ROWS * _START_BYTES:
            with file.open("rb") as stream:
                counts = (piece.count(b"\n") for piece in iter(partial(stream.read, _START_BYTES), b""))
                if any(count > MAX_ROWS for count in accumulate(counts)):
                    raise _too_long(file)
        if preview:
            lines = text[: end + 1].splitlines(keepends=True)[:_PREVIEW_ROWS]
            preview([_text_grid(file.name, "".join(lines), is_whole=False)])


def _too_long(file: Path) -> MortalityError:
    limits = f"{MAX_ROWS // 10**6} million rows or {MAX_CELLS // 10**6} million cells"
    return MortalityError(f"{file} is over the limit of {limits}. Split it.")


def is_xml(content: bytes) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", _opening(content)))


def _opening(content: bytes) -> str:
    """The first ASCII characters, whatever the encoding."""
    return content[:2000].replace(b"\0", b"").decode("ascii", "ignore")


def read_start(file: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The first bytes of a file, which tell what kind it is; all of them if it is small."""
    return read_bytes(file, limit, _START_BYTES)


def read_bytes(file: Path, limit: int = MAX_FILE_BYTES, count: int | None = None) -> bytes:
    """A file's content, or its first `count` bytes. One packed with gzip is unpacked."""
    try:
        if file.is_dir():
            raise MortalityError(f"{file} is a folder. Give a file.")
        content = b""
        if (size := file.stat().st_size) <= limit:
            with file.open("rb") as stream:
                if stream.peek(2).startswith(_GZIP):
                    content = _unpacked(gzip.GzipFile(fileobj=stream), count or limit + 1)
                else:
                    content = stream.read(count or -1)
        if max(size, len(content)) > limit:
            raise MortalityError(f"{file} is over the limit of {limit // 10**6} MB. Split it.")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise MortalityError(f"{file} is packed with gzip, but is damaged or cut short. Download it again.") from None
    except FileNotFoundError:
        raise MortalityError(f"{file} does not exist. Check the path.") from None
    except OSError as error:
        raise MortalityError(f"{file} cannot be read: {error.strerror}.") from None
    if not content or content.isspace():
        raise MortalityError(f"{file} is empty.")
    return content


def _unpacked(stream: gzip.GzipFile, count: int) -> bytes:
    pieces = []
    while count > 0 and (piece := stream.read(min(count, _START_BYTES))):
        pieces.append(piece)
        count -= len(piece)
    return b"".join(pieces)


def decode(content: bytes, name: str, *, is_whole: bool = True) -> str:
    """Text by its byte-order mark; else UTF-8; else Windows-1252, as Excel writes it in the West."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) // 3:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8-sig")().decode(content, is_whole)
    except UnicodeError:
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


def _text_grid(name: str, text: str, *, is_whole: bool = True) -> Grid:
    unended = not text.endswith(("\n", "\r"))
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiter = declared[1] if declared else _delimiter(text)
    if delimiter == " ":
        return Grid(name, [line.split() for line in text.splitlines()], delimiter=" ", unended=unended)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")  # StringIO takes four bytes a character
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    rows: list[tuple[str, ...]] = []
    try:
        while True:
            # Equal cells share one string, which more than halves the memory of a large file.
            shared, before = dict[str, str]().setdefault, len(rows)
            rows += (tuple(map(shared, row, row)) for row in islice(reader, _SHARING_ROWS))
            if len(rows) == before:
                break
    except csv.Error as error:
        remedy = f"Look for an unclosed quote, or a cell of over {csv.field_size_limit():,} characters"
        raise MortalityError(f"{name}, row {len(rows) + 1}: {error}. {remedy}.") from None
    if is_whole and (reader.line_num > len(rows) or any("\n" in cell for cell in rows[-1])):
        _refuse_open_quotes(name, rows, delimiter)
    return Grid(name, rows, delimiter=delimiter, unended=unended)


def _refuse_open_quotes(name: str, rows: list[tuple[str, ...]], delimiter: str) -> None:
    """A quoted cell may have several lines, but not lines that are rows of the table."""
    separators = Counter(len(row) for row in rows[:200] if len(row) > 1).most_common(1)
    least = separators[0][0] - 1 if separators else 1
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if "\n" in cell:
                first, *later = cell.split("\n")
                counts = [line.count(delimiter) for line in later]
                # Where a stray quote closes it, the last line is only the start of a row.
                if (max(counts) >= least or counts[-1] == column > 2) and re.search(r"\d", "".join(later)):
                    raise MortalityError(
                        f"{name}, row {number + 1}, column {column + 1}: the quote before '{first[:30]}' is not "
                        "closed, "
                        "so the rows after it would be lost in that cell. Close it."
                    )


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
