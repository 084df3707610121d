"""Text and tables as people save them: any common encoding, any common delimiter."""

import codecs
import csv
import gzip
import io
import logging
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robustsat.errors import RobustsatError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEADER_SEARCH_LINES = 60


def read_text(path: Path) -> str:
    """A file's text with plain newlines, whether UTF-8, UTF-16, UTF-32 or Windows-1252, gzipped or not."""
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (OSError, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RobustsatError(f"{path}: cannot be read ({cause}). Check the path and the file.") from error
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise RobustsatError(f"{path}: is a workbook or a zip file, not text. Save it as CSV or plain text.")
    text = _decode(raw, path)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise RobustsatError(f"{path}: is damaged {encoding} text. Save it again as UTF-8.") from error
    log.warning("%s is not UTF-8 and was read as Windows-1252. If accents look wrong, save it as UTF-8.", path)
    return raw.decode("cp1252", errors="replace")


def column_key(name: str) -> str:
    """A column name without case, punctuation or a unit in brackets: 'Depth (km)' gives 'depth'."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", name)).lower())


@dataclass(frozen=True)
class Table:
    """A delimited text file: column keys, and rows with their line numbers."""

    columns: list[str]
    rows: list[tuple[int, list[str]]]

    def find(self, *keys: str) -> int | None:
        """The position of the first of these columns that the table has."""
        return next((self.columns.index(key) for key in keys if key in self.columns), None)


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Table:
    """Read a table whose header is the first line that `is_header` accepts, under any title rows."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        for delimiter in (",", ";", "\t", "|", " "):
            columns = [column_key(cell) for _, row in _split([line], delimiter, path) for cell in row]
            if is_header(columns):
                rows = [
                    (number + 1 + at, row + [""] * (len(columns) - len(row)))
                    for at, row in _split(lines[number + 1 :], delimiter, path)
                    if any(row) and not (row[0].startswith("#") or [column_key(c) for c in row] == columns)
                ]
                return Table(columns, rows)
    raise RobustsatError(f"{path}: no header row with {wanted} was found. Add or rename these columns.")


def _split(lines: list[str], delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = [
            " ".join(line.lstrip("#").split()) if at == 0 else " ".join(line.split()) for at, line in enumerate(lines)
        ]
    quoting: Any = csv.QUOTE_NONE if delimiter == "|" and not lines[0].startswith('"') else csv.QUOTE_MINIMAL
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise RobustsatError(f"{path}: is not a readable table ({error}). Look for an unclosed quote.") from error


def parse_number(cell: str) -> float:
    """A small number with a decimal point or a decimal comma. Not for values that may have thousands marks."""
    text = cell.strip().lstrip("'").replace("\u2212", "-").replace(",", ".").rstrip("°")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        raise ValueError(f"'{cell}' is not a number")
    return float(text)


def significant(value: float) -> str:
    """Three figures, without an exponent."""
    return f"{float(f'{value:.3g}'):,f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"
