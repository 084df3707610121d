"""Whole tables from the parts that many jobs have written.

A part is a folder with `<table>.csv` or `<table>.csv.gz` for each of its job's tables. Parts come in groups, such as
the methods of one archive and month. The groups follow one another; within one, rows go by time, and those of one
time by part.
"""

import csv
import gzip
import heapq
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import IO

from robustsat.errors import RobustsatError
from robustsat.store.files import replacing_file
from robustsat.store.tables import unescape
from robustsat.text.rows import Row

Parts = Sequence[Sequence[Path]]
_LONGEST_CELL = 2**31 - 1  # the outline of a large plume is far longer than the csv module allows


@contextmanager
def _opened(path: Path, damaged: Exception) -> Iterator[IO[str]]:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="\n") as stream:
            yield stream
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged from error


def _records(path: Path, columns: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each row's time, and its text as it stands. Only a row with quotes needs parsing."""
    at = columns.index("time") if "time" in columns else None
    damaged = RobustsatError(f"{path}: is damaged, or has other columns than it should. Delete it and run again.")
    with _opened(path, damaged) as stream:
        if next(stream, "") != ",".join(columns) + "\n":
            raise damaged
        for text in stream:
            if '"' in text:
                lines, is_open = [text], text.count('"') % 2
                while is_open and (line := next(stream, "")):
                    lines.append(line)
                    is_open ^= line.count('"') % 2
                if is_open:
                    raise damaged
                record, cells = "".join(lines), next(csv.reader(lines))
                count = len(cells)
            else:
                record, cells, count = text, text.split(",", (at or 0) + 1), text.count(",") + 1
            if count != len(columns) or record[-1] != "\n":
                raise damaged
            yield "" if at is None else cells[at], record


def _merged(parts: Parts, table: str, columns: Sequence[str]) -> Iterator[str]:
    csv.field_size_limit(_LONGEST_CELL)
    time, text = itemgetter(0), itemgetter(1)
    for group in parts:
        paths = (next(folder.glob(f"{table}.csv.gz"), folder / f"{table}.csv") for folder in group)
        scenes = (groupby(_records(path, columns), time) for path in paths)
        for _, records in heapq.merge(*scenes, key=time):
            yield from map(text, records)


def merged_rows(parts: Parts, table: str, columns: Sequence[str]) -> Iterator[Row]:
    """As text."""
    return (dict(zip(columns, map(unescape, line), strict=True)) for line in csv.reader(_merged(parts, table, columns)))


def write_merged(path: Path, parts: Parts, table: str, columns: Sequence[str]) -> None:
    with replacing_file(path) as stream:
        stream.write(",".join(columns) + "\n")
        stream.writelines(_merged(parts, table, columns))
