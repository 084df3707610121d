"""Text and tables as people save them: any common encoding, delimiter or workbook."""

import csv
import html
import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from robustsat.errors import RobustsatError, suggestion
from robustsat.text import decoding, workbook

log = logging.getLogger(__name__)

Rows = Iterator[tuple[int, list[str]]]  # with their line numbers
Lacking = Callable[[list[str]], list[str]]  # what a row of names lacks to be the header
WEB_PAGE = re.compile(r"<(!doctype html|html|pre)\b", re.I)
_HEADER_SEARCH_LINES = 500
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r'"[^"]*"(?!\S)|\(?deg\w* (?:[NSEW]|[Ss]outh|[Ww]est|[Nn]orth|[Ee]ast)\b\)?|\S+')
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s#][^\s(\[]*(?:\s?[(\[][^)\]]*[)\]]| (?:UTC|GMT)\b|(?i:(?<=event) id\b))*')
_UNIT = re.compile(
    r"[(\[].*[)\]]|(UTC|GMT)([-+][\d:]+)?|JST|local|k?m|(kilo)?met(er|re)s|miles|[ymdhs]{2,}[-/:.ymdhs]*"
    r"|(decimal )?deg\w*|°|(deg\w*\.?|°)? ?([NSEW]|north|south|east|west)",
    re.I,
)
_RULE = re.compile(r"[-=_+|: ]*")
_COMMENT = re.compile(r"#(?!(\d+|#+|N/A|[A-Z/0]+[!?])$)")  # but not a row's number or a spreadsheet's error


def read_text(path: Path) -> str:
    """A file's text with plain newlines, in any common encoding, compressed or not."""
    if decoding.is_binary_workbook(path):
        raise RobustsatError(f"{path}: is a workbook, not text. Save it as plain text.")
    with decoding.open_text(path, text_encoding(path)) as text:
        return text.read().lstrip("\ufeff").rstrip("\x1a")


def text_encoding(path: Path) -> str:
    encoding = decoding.encoding_of(path)
    if name := decoding.LEGACY_ENCODINGS.get(encoding):
        log.warning("%s is not UTF-8 and was read as %s. If accents look wrong, save it as UTF-8.", path, name)
    return encoding


def column_key(name: str) -> str:
    """A column name without case, punctuation or a unit in brackets: 'Depth (km)' gives 'depth'."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", name)).lower())


@dataclass(frozen=True)
class Table:
    """A small table: column keys, rows with their line numbers, and the columns' names as written."""

    columns: list[str]
    rows: list[tuple[int, list[str]]]
    names: list[str]

    def find(self, *keys: str) -> int | None:
        """The position of the first of these columns that the table has."""
        return next((self.columns.index(key) for key in keys if key in self.columns), None)


@dataclass(frozen=True)
class Listing:
    """A table of any length. Each call of `rows` reads it anew; a row may have too few or too many cells."""

    names: list[str]
    rows: Callable[[], Rows]
    title: str = ""  # what stands above the header
    spaced: bool = False  # only blanks part the cells
    sheet: str | None = None
    above: Sequence[str] = ()  # the cells of the row over the header, which may name groups of columns


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Table:
    """Read a table whose header is the first line that `is_header` accepts, under any title rows."""
    found = find_table(path, lambda names: [] if is_header([column_key(name) for name in names]) else [wanted])
    found = with_units(found)
    keys = [column_key(name) for name in found.names]
    rows = [
        (line, cells + [""] * (len(keys) - len(cells)))
        for line, cells in found.rows()
        if [column_key(cell) for cell in cells] != keys
    ]
    return Table(keys, rows, found.names)


def find_table(
    path: Path,
    lacking: Lacking,
    remedy: str = "Add or rename these columns.",
    sheet: str | None = None,
    sheet_remedy: str = "Save the right one as a file of its own.",
) -> Listing:
    """The table under the first row that lacks nothing, in a text file, a saved web page or a workbook."""
    search = _Search(lacking)
    if decoding.is_binary_workbook(path):
        found = _in_sheets(workbook.binary_sheets(path), search, sheet, path)
    elif workbook.XML_SPREADSHEET in (head := decoding.head_of(path, encoding := text_encoding(path))):
        found = _in_sheets(workbook.xml_sheets(path, encoding), search, sheet, path)
    elif not WEB_PAGE.search(head):
        found = _in_text(partial(_lines, path, encoding), search, path)
    elif not (found := _in_text(partial(_preformatted_lines, path, encoding), search, path)) and not search.nearest:
        raise RobustsatError(f"{path}: is a web page without a plain-text table. Save its table as CSV or .xlsx.")
    if len(found) > 1:
        sheets = ", ".join(f"'{listing.sheet}'" for listing in found)
        raise RobustsatError(f"{path}: the sheets {sheets} each hold such a table. {sheet_remedy}")
    if not found:
        near = f" Line {search.nearest[0]} has: {', '.join(search.nearest[1][:40])[:400]}." if search.nearest else ""
        raise RobustsatError(f"{path}: no header row with {' and '.join(search.fewest)} was found.{near} {remedy}")
    return found[0]


class _Search:
    """Tests rows for being the header, and remembers the one that came nearest."""

    def __init__(self, lacking: Lacking) -> None:
        self._lacking, self.fewest = lacking, lacking([])
        self.nearest: tuple[int, list[str]] | None = None

    def accepts(self, line: int, names: list[str]) -> bool:
        missing = self._lacking(names)
        if len(missing) < len(self.fewest):
            self.fewest, self.nearest = missing, (line, names)
        return not missing


def _in_sheets(sheets: workbook.Sheets, search: _Search, wanted: str | None, path: Path) -> list[Listing]:
    if wanted is not None and wanted not in sheets:
        raise RobustsatError(f"{path}: has no sheet '{wanted}'. {suggestion(wanted, sheets)}")
    found = []
    for name in sheets if wanted is None else [wanted]:
        rows = sheets[name]
        at = next((at for at, row in enumerate(rows[:_HEADER_SEARCH_LINES]) if search.accepts(*row)), None)
        if at is not None:
            title = "\n".join(" ".join(cells) for _, cells in rows[:at])
            above = rows[at - 1][1] if at else []
            found.append(Listing(rows[at][1], partial(_filled, rows[at + 1 :]), title, sheet=name, above=above))
    return found


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with decoding.open_text(path, encoding) as text:
        for line in text:
            yield line.strip("\ufeff\x1a")


def _preformatted_lines(path: Path, encoding: str) -> Iterator[str]:
    """Lines outside a page's <pre> blocks come out empty, so that the others keep their numbers."""
    inside = False
    for line in _lines(path, encoding):
        kept = []
        for at, piece in enumerate(re.split(r"(?i)<(/?)pre\b[^>]*>", line.rstrip("\n"))):
            if at % 2:
                inside = not piece
            elif inside:
                kept.append(html.unescape(re.sub(r"</?[A-Za-z][^>]*>", "", piece)))
        yield "".join(kept) + "\n"


def _in_text(lines: Callable[[], Iterator[str]], search: _Search, path: Path) -> list[Listing]:
    head = list(islice(lines(), _HEADER_SEARCH_LINES))
    for number, line in enumerate(head, 1):
        for delimiter in (mark for mark in ",;\t|" if mark in line):
            quoting = csv.QUOTE_NONE if delimiter == "|" and not line.startswith('"') else csv.QUOTE_MINIMAL
            split = partial(_delimited, delimiter=delimiter, quoting=quoting, path=path)
            if search.accepts(number, names := next(split([line], 0))[1]):
                title, over = "".join(head[: number - 1]), head[number - 2 : number - 1]
                above = [cells for _, cells in split(over, 0) if len(cells) <= len(names)]
                return [Listing(names, partial(_below, split, lines, number), title, above=next(iter(above), []))]
    for number, line in enumerate(head, 1):
        header = list(_SPACED_NAME.finditer(line))
        if len(re.findall("[,;|]", line)) < 3 and search.accepts(number, names := [n[0].strip('"') for n in header]):
            rows = partial(_below, partial(_spaced, spans=[name.span() for name in header]), lines, number)
            return [Listing(names, rows, "".join(head[: number - 1]), spaced=True)]
    return []


def _below(split: Callable[..., Rows], lines: Callable[[], Iterator[str]], header: int) -> Rows:
    return _filled(split(islice(lines(), header, None), header))


def _filled(rows: Iterable[tuple[int, list[str]]]) -> Rows:
    """Without empty rows, comments and ruled lines."""
    for line, cells in rows:
        if cells and (cells[0][:1].isalnum() or not (_COMMENT.match(cells[0]) or _RULE.fullmatch("".join(cells)))):
            yield line, cells


def _delimited(lines: Iterable[str], above: int, delimiter: str, quoting: Any, path: Path) -> Rows:
    plain = ("\n" if line.startswith("# ") and above else line for line in lines)  # a comment may hold a quote
    reader, done = csv.reader(plain, delimiter=delimiter, skipinitialspace=True, quoting=quoting), 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and any(
                "\n" in cell and cell.partition("\n")[2].count(delimiter) >= 3 for cell in row
            ):
                raise csv.Error("a cell runs on into the next rows")
            done = reader.line_num
            yield above + done, list(map(str.strip, row))
    except csv.Error as error:
        raise RobustsatError(
            f"{path}, line {above + done + 1}: is not a readable table ({error}). Look for an unclosed quote."
        ) from error


def _spaced(lines: Iterable[str], above: int, spans: list[tuple[int, int]]) -> Rows:
    """A row with too few cells is filled out if each of them stands under a name of its own."""
    for number, line in enumerate(lines, above + 1):
        cells = [word.strip('"') for word in _WORD.findall(line)]
        if len(cells) < len(spans):
            under = [
                [at for at, (start, end) in enumerate(spans) if word.start() < end and start < word.end()]
                for word in _WORD.finditer(line)
            ]
            placed = {columns[0]: cell for columns, cell in zip(under, cells, strict=True) if len(columns) == 1}
            if len(placed) == len(cells):
                cells = [placed.get(at, "") for at in range(len(spans))]
        yield number, cells


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def with_units(listing: Listing) -> Listing:
    """A row of units under the header joins the names: 'TIME' above '(GMT)' gives 'TIME (GMT)'."""
    units = next(listing.rows(), (0, []))[1]
    filled = [unit for unit in units if unit]
    if 2 * sum(map(is_unit, filled)) <= len(filled) or any(u[0].isdigit() for u in filled):
        return listing
    units = [""] * (len(listing.names) - len(units)) * listing.spaced + units
    names = [
        f"{name} ({unit.strip('()[]')})" if unit else name
        for name, unit in zip_longest(listing.names, units[: len(listing.names)], fillvalue="")
    ]
    return replace(listing, names=names, rows=lambda: islice(listing.rows(), 1, None))


def parse_number(cell: str) -> float:
    """A small number with a decimal point or a decimal comma. Not for values that may have thousands marks."""
    text = cell.strip().lstrip("'").replace("\u2212", "-").replace("\u2013", "-").replace(",", ".").rstrip("°")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"'{cell}' is not a number")
    return float(text)


def significant(value: float) -> str:
    """Three figures, without an exponent."""
    return f"{float(f'{value:.3g}'):,f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"
