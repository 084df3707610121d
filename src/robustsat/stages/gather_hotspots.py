"""The tables of heat, from each month's and method's part; and each target's series and summary."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from robustsat.methods.heat.measure import hotspots, series
from robustsat.stages.parts import Parts, write_merged
from robustsat.store.tables import read_frame, write_frame


def gather_hotspots(parts: Parts, tables: Mapping[str, Path], max_gap: timedelta) -> None:
    """`parts` has a group for each archive and month, in order, with a folder for each method. `tables` gives the
    paths of `hotspots.COLUMNS`' tables, and of `series` and `activity_summary`."""
    for table, columns in hotspots.COLUMNS.items():
        write_merged(tables[table], parts, table, columns)
    followed = series.with_volume(read_frame(tables["activity"], series.ACTIVITY_COLUMNS), max_gap)
    write_frame(tables["series"], series.SERIES_COLUMNS, followed)
    write_frame(tables["activity_summary"], series.SUMMARY_COLUMNS, series.summarise(followed))
