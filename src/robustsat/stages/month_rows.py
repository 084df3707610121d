"""A month's part of each table, in time order, from scenes that are judged in any order or kept as they were."""

import gzip
import io
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from pathlib import Path
from typing import IO

from robustsat.stages.basis import Basis
from robustsat.store.files import replacing_folder
from robustsat.store.tables import TableWriter
from robustsat.text.rows import ColumnRows, Columns, Row

SIZES = "sizes"  # among a scene's facts in the basis: the bytes that it has in each file


def _packed(
    columns: Sequence[str], rows: Iterable[Row] = (), blocks: Iterable[Columns] = (), header: bool = False
) -> bytes:
    """Such pieces, joined, are a gzip file."""
    stream = io.StringIO(newline="")
    writer = TableWriter(stream, columns, header)
    writer.write(rows)
    for block in blocks:
        writer.write_columns(block)
    return gzip.compress(stream.getvalue().encode(errors="backslashreplace"), 1, mtime=0)


class MonthRows:
    def __init__(self, folders: Sequence[Path], columns: Mapping[str, Sequence[str]], spool: IO[bytes]) -> None:
        self._files = [(folder, table) for folder in folders for table in columns]
        self._columns, self._spool = columns, spool
        self._starts: dict[str, int] = {}

    def add(self, item: str, rows: Mapping[str, Sequence[Row]]) -> list[int]:
        """Returns the scene's `SIZES`."""
        self._starts[item], sizes = self._spool.tell(), []
        for folder, table in self._files:
            method, found = folder.parent.name, rows.get(table, ())
            if isinstance(found, ColumnRows):
                own, blocks = [], [block for block in found.blocks if block["method"][0] == method]
            else:
                own, blocks = [row for row in found if row["method"] == method], []
            sizes.append(self._spool.write(_packed(self._columns[table], own, blocks)) if own or blocks else 0)
        return sizes

    def close(self, drafts: Mapping[Path, Path], basis: Basis) -> None:
        self._spool.flush()
        before, entries = sorted(basis.earlier), sorted(basis.entries.items())
        for at, (folder, table) in enumerate(self._files):
            header, name = _packed(self._columns[table], header=True), f"{table}.csv.gz"
            sizes = (basis.earlier[item].facts[SIZES][at] for item in before)
            starts = dict(zip(before, accumulate(sizes, initial=len(header)), strict=False))
            with ExitStack() as files:
                earlier = files.enter_context((folder / name).open("rb")) if basis.kept else self._spool
                stream = files.enter_context((drafts[folder] / name).open("wb"))
                stream.write(header)
                for item, entry in entries:
                    if item in basis.kept:
                        source, start = earlier, starts[item]
                    else:
                        source, start = self._spool, self._starts[item] + sum(entry.facts[SIZES][:at])
                    stream.write(os.pread(source.fileno(), entry.facts[SIZES][at], start))


@contextmanager
def write_rows(folders: Sequence[Path], columns: Mapping[str, Sequence[str]], basis: Basis) -> Iterator[MonthRows]:
    """Each folder is <method>/<month>, and takes a file for each table."""
    with ExitStack() as stack:
        drafts = {folder: stack.enter_context(replacing_folder(folder)) for folder in folders}
        rows = MonthRows(folders, columns, stack.enter_context(tempfile.TemporaryFile(dir=folders[0].parent)))
        yield rows
        rows.close(drafts, basis)
