"""CSV tables. Times are ISO 8601, a missing value is an empty cell, and text is never a formula."""

import csv
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import islice, repeat
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.store.files import replacing_file
from robustsat.text.rows import Columns, Row

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 5000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TEXT_COLUMNS = (
    "archive",
    "method",
    "target",
    "platform",
    "slot",
    "status",
    "reason",
    "note",
    "doubt",
    "files",
    "track",
    "cloud_type",
    "also_touches",
    "signal",
)


def _number(value: float) -> str:
    return f"{float(value):.7g}" if math.isfinite(value) else ""


def _text(value: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + value if value.startswith(_FORMULA_STARTS) else value


_FORMATS: dict[type | tuple[type, ...], Callable[[Any], str]] = {
    (float, np.floating): _number,
    str: _text,
    (bool, np.bool_): lambda value: "true" if value else "false",
    type(None): lambda _: "",
    datetime: iso,
}


@cache
def _format_of(kind: type) -> Callable[[Any], str]:
    return next((write for kinds, write in _FORMATS.items() if issubclass(kind, kinds)), str)


def cell(value: Any) -> str:
    return _format_of(value.__class__)(value)


def _cells(values: list[Any]) -> list[str]:
    """As `cell` gives them, but quicker where all are of one kind."""
    kinds = set(map(type, values))
    if kinds == {float}:
        text = "%.7g," * len(values) % tuple(values)
        return text.replace("nan", "").replace("-inf", "").replace("inf", "").split(",")[:-1]
    if kinds == {type(None)}:
        return [""] * len(values)
    if len(kinds - {type(None)}) <= 1 and kinds <= {str, bool, int, type(None)}:
        return list(map({value: cell(value) for value in set(values)}.__getitem__, values))
    return list(map(cell, values))


def unescape(text: str) -> str:
    """The text that `cell` was given."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_STARTS) else text


class TableWriter:
    def __init__(self, stream: IO[str], columns: Sequence[str], header: bool = True) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._stream, self._columns = stream, columns
        if header:
            self._writer.writerow(columns)

    def write(self, rows: Iterable[Row]) -> None:
        waiting = iter(rows)
        while some := list(islice(waiting, _ROWS_AT_ONCE)):
            self.write_columns({name: list(map(dict.get, some, repeat(name))) for name in self._columns})

    def write_columns(self, columns: Columns) -> None:
        count = len(next(iter(columns.values())))
        cells = [_cells(columns[name]) if name in columns else [""] * count for name in self._columns]
        text = "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"
        plain = (text.count(","), text.count("\n")) == (count * (len(cells) - 1), count)
        if plain and len(cells) > 1 and '"' not in text and "\r" not in text:  # nothing needs quoting
            self._stream.write(text)
        else:
            self._writer.writerows(zip(*cells, strict=True))

    def write_cells(self, rows: Iterable[Mapping[str, str]]) -> None:
        """Rows whose values have already been through `cell`."""
        self._writer.writerows([row.get(column, "") for column in self._columns] for row in rows)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with replacing_file(path) as stream:
        TableWriter(stream, columns).write(rows)


def write_frame(path: Path, columns: Sequence[str], frame: "pd.DataFrame") -> None:
    """As `write_table` writes its rows. Most values repeat, and are made text once."""

    def cells(column: "pd.Series") -> list[str]:
        codes, values = column.factorize()
        return list(np.array([*map(cell, values), ""], object)[codes])

    with replacing_file(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            part = frame.iloc[start : start + _ROWS_AT_ONCE]
            writer.writerows(zip(*(cells(part[name]) for name in columns), strict=True))


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    """The rows as text."""
    with path.open(encoding="utf-8", newline="") as stream:
        for row in csv.DictReader(stream):
            yield {column: unescape(text) for column, text in row.items()}


def read_frame(path: Path | IO[bytes], columns: Sequence[str] | Callable[[str], bool] | None = None) -> "pd.DataFrame":
    """A table with `time` as naive UTC, and with text kept as text even if it reads 'NA' or '007'."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):  # of true, false and empty cells
        frame = pd.read_csv(
            path, usecols=columns, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""]
        )
    for column in frame.columns.intersection(_TEXT_COLUMNS):
        text = frame[column].fillna("")
        frame[column] = text.map(unescape) if any(one.startswith("'") for one in text.unique()) else text
    if "time" in frame:
        frame["time"] = pd.to_datetime(frame["time"], format="ISO8601", utc=True).dt.tz_localize(None)
    return frame
