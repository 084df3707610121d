"""Building the reference fields of one calendar month, for all signals in one pass over the stacks."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from robustsat.rst.reference import folds_in, reference_statistics
from robustsat.rst.signals import reference_sample
from robustsat.stages.basis import Basis, Entry
from robustsat.stages.reference_writer import write_reference
from robustsat.stages.references import StoredReference
from robustsat.stages.spool import Compute, History, bands, spooled, tile_rows
from robustsat.stages.viewer import BEFORE, Viewer
from robustsat.store.files import digest
from robustsat.study.reference import Reference


def build_reference(
    viewer: Viewer,
    calendar_month: str,
    basis: Basis,
    scratch: Path,
    compute: Compute,
    threads: int,
    progress: Callable[[int, int], None],
) -> None:
    setup, shape = viewer.setup, viewer.grid.shape
    settings = {name: use.reference for name, use in setup.signals.items()}
    offered, sources = _offered(viewer, calendar_month)
    stale = {slot: times for slot, times in offered.items() if not basis.keep(slot, sources[slot])}
    if basis.is_unchanged(offered):
        return

    def samples(slot: str, time: datetime) -> Iterator[tuple[str, np.ndarray]]:
        observation = viewer.for_job(time, set())
        for name, own in settings.items():
            admitted = own.slot_of(time) == slot and own.admits(time)
            if admitted and (values := reference_sample(name, observation)) is not None:
                yield name, values

    made = spooled(scratch, shape, stale, samples, len(settings), progress)
    paths = {name: viewer.layout.reference(setup.archive, name, calendar_month) for name in settings}
    earlier = {name: StoredReference(path) for name, path in paths.items() if basis.kept}
    with ExitStack() as stores:
        writers = {}
        for name, own in settings.items():
            maps = (len(times) + 4 * len(folds_in(map(own.fold_of, times))) for times in offered.values())
            height = tile_rows(shape, max(maps, default=0) + 5)
            writers[name] = stores.enter_context(write_reference(viewer, name, calendar_month, height))
        for slot in offered:
            if slot not in stale:
                for name, writer in writers.items():
                    writer.copy(slot, earlier[name])
                continue
            for name, history in next(made).items():
                writer, own = writers[name], settings[name]
                writer.begin(slot, history.times, folds_in(map(own.fold_of, history.times)))
                for rows in bands(slice(0, shape[0]), writer.height):
                    writer.put(rows.start, *_band(history, rows, own, compute, threads))
            basis.entries[slot] = Entry(sources[slot])


def _offered(viewer: Viewer, calendar_month: str) -> tuple[dict[str, list[datetime]], dict[str, str]]:
    """By slot, in order: the scenes that some signal admits, and a digest of them."""
    times, marks = defaultdict(list), defaultdict(list)
    settings = [use.reference for use in viewer.setup.signals.values()]
    for month in (month for month in viewer.setup.months if month[5:] == calendar_month):
        for time in viewer.times(month):
            for slot in filter(None, {own.slot_of(time) for own in settings if own.admits(time)}):
                times[slot].append(time)
                marks[slot].append(viewer.answers(time, ((BEFORE, 0),)))
    return dict(sorted(times.items())), {slot: digest(own) for slot, own in marks.items()}


def _band(
    history: History, rows: slice, settings: Reference, compute: Compute, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """A tile for each thread."""
    height = -(-(rows.stop - rows.start) // threads)
    tiles = compute([partial(_tile, history, part, settings) for part in bands(rows, height)])
    return np.concatenate([fields for fields, _ in tiles], axis=2), np.concatenate([rough for _, rough in tiles])


def _tile(history: History, rows: slice, settings: Reference) -> tuple[np.ndarray, np.ndarray]:
    """The statistics with nothing left out and then without each fold, and the minimum before clipping."""
    values, fold_of = history.read(rows), [settings.fold_of(time) for time in history.times]
    return reference_statistics(values, fold_of, settings), np.fmin.reduce(values, axis=0)
