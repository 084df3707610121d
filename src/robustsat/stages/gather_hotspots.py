"""The tables of heat, from each month's and method's part; and each target's series and summary."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path

import pandas as pd

from robustsat.methods.heat.measure import hotspots, series
from robustsat.stages.parts import Parts, write_merged
from robustsat.store.tables import read_frame, write_table
from robustsat.text.rows import Row


def gather_hotspots(parts: Parts, tables: Mapping[str, Path], max_gap: timedelta) -> None:
    """`parts` has a group for each archive and month, in order, with a folder for each method. `tables` gives the
    paths of `hotspots.COLUMNS`' tables, and of `series` and `activity_summary`."""
    for table, columns in hotspots.COLUMNS.items():
        write_merged(tables[table], parts, table, columns)
    followed = series.with_volume(read_frame(tables["activity"], series.ACTIVITY_COLUMNS), max_gap)
    write_table(tables["series"], series.SERIES_COLUMNS, _rows(followed))
    write_table(tables["activity_summary"], series.SUMMARY_COLUMNS, _rows(series.summarise(followed)))


def _rows(frame: pd.DataFrame) -> Iterator[Row]:
    columns = list(frame.columns)
    return (dict(zip(columns, row, strict=True)) for row in frame.itertuples(index=False, name=None))
