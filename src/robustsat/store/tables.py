"""CSV tables. Times are ISO 8601, a missing value is an empty cell, and text is never a formula."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.store.files import replacing_file

if TYPE_CHECKING:
    import pandas as pd

_FLOATS, _BOOLS = (float, np.floating), (bool, np.bool_)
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
    "signal",
)


def cell(value: Any) -> str:
    if isinstance(value, _FLOATS):
        return f"{value:.7g}" if math.isfinite(value) else ""
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    if isinstance(value, _BOOLS):
        return "true" if value else "false"
    return "" if value is None else iso(value) if isinstance(value, datetime) else str(value)


def unescape(text: str) -> str:
    """The text that `cell` was given."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_STARTS) else text


class TableWriter:
    def __init__(self, stream: IO[str], columns: Sequence[str], header: bool = True) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._columns = columns
        if header:
            self._writer.writerow(columns)

    def write(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._writer.writerows([cell(row.get(column)) for column in self._columns] for row in rows)

    def write_cells(self, rows: Iterable[Mapping[str, str]]) -> None:
        """Rows whose values have already been through `cell`."""
        self._writer.writerows([row.get(column, "") for column in self._columns] for row in rows)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with replacing_file(path) as stream:
        TableWriter(stream, columns).write(rows)


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    """The rows as text."""
    with path.open(encoding="utf-8", newline="") as stream:
        for row in csv.DictReader(stream):
            yield {column: unescape(text) for column, text in row.items()}


def read_frame(path: Path, columns: Sequence[str] | None = None) -> "pd.DataFrame":
    """A table with `time` as naive UTC, and with text kept as text even if it reads 'NA' or '007'."""
    import pandas as pd

    frame = pd.read_csv(
        path, usecols=columns, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""]
    )
    for column in frame.columns.intersection(_TEXT_COLUMNS):
        text = frame[column].fillna("")
        frame[column] = text.map(unescape) if text.str.startswith("'").any() else text
    if "time" in frame:
        frame["time"] = pd.to_datetime(frame["time"], format="ISO8601", utc=True).dt.tz_localize(None)
    return frame
