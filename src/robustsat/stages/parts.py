"""Whole tables from the parts that many jobs have written.

A part is a folder with `<table>.csv` for each of its job's tables. Parts come in groups, such as the methods of one
archive and month. The groups follow one another; within one, rows go by time, and those of one time by part.
"""

import csv
import heapq
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path

from robustsat.errors import RobustsatError
from robustsat.store.files import replacing_file
from robustsat.store.tables import unescape
from robustsat.text.rows import Row

Parts = Sequence[Sequence[Path]]
_LONGEST_CELL = 2**31 - 1  # the outline of a large plume is far longer than the csv module allows


def _lines(path: Path, columns: Sequence[str]) -> Iterator[list[str]]:
    with path.open(encoding="utf-8", newline="") as stream:
        lines = csv.reader(stream)
        whole = next(lines, None) == list(columns)
        while whole and (line := next(lines, None)) is not None:
            if whole := len(line) == len(columns):
                yield line
    if not whole:
        raise RobustsatError(f"{path}: is damaged, or has other columns than it should. Delete it and run again.")


def _merged(parts: Parts, table: str, columns: Sequence[str]) -> Iterator[list[str]]:
    csv.field_size_limit(_LONGEST_CELL)
    time = itemgetter(columns.index("time")) if "time" in columns else lambda _: ""
    for group in parts:
        yield from heapq.merge(*(_lines(folder / f"{table}.csv", columns) for folder in group), key=time)


def merged_rows(parts: Parts, table: str, columns: Sequence[str]) -> Iterator[Row]:
    """As text."""
    return (dict(zip(columns, map(unescape, line), strict=True)) for line in _merged(parts, table, columns))


def write_merged(path: Path, parts: Parts, table: str, columns: Sequence[str]) -> None:
    with replacing_file(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(_merged(parts, table, columns))
