"""The rows of any table, in memory."""

from collections import UserList
from collections.abc import Sequence
from functools import cached_property
from typing import Any

Row = dict[str, Any]
Columns = dict[str, list[Any]]  # all of one length


class ColumnRows(UserList[Row]):
    """Rows that are kept as blocks of columns until one is asked for. Writing them to a file needs none."""

    def __init__(self, rows: Sequence[Row] = ()) -> None:
        self.blocks: list[Columns] = [{name: [value] for name, value in row.items()} for row in rows]

    @cached_property
    def data(self) -> list[Row]:  # type: ignore[override]
        return [row for block in self.blocks for row in rows_of(block)]


def rows_of(columns: Columns) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
