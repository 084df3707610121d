"""Building the reference fields of one calendar month, for all signals in one pass over the stacks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import zarr

from robustsat.rst.reference import MEANINGS, STATISTICS, folds_in, reference_statistics
from robustsat.rst.signals import reference_sample
from robustsat.stages.references import HELD_OUT, recorded_settings
from robustsat.stages.spool import Compute, History, Spool, bands, tile_rows
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.study.reference import Reference

_MEANINGS = MEANINGS | {"rough_min": "minimum before clipping"}


def build_reference(
    viewer: Viewer,
    months: list[str],
    scratch: Path,
    compute: Compute,
    threads: int,
    progress: Callable[[int, int], None],
) -> None:
    spool = Spool(scratch, viewer.grid.shape)
    for number, month in enumerate(months):
        progress(number, len(months))
        for observation in viewer.month(month):
            time = observation.scene.time
            for name, use in viewer.setup.signals.items():
                slot = use.reference.slot_of(time)
                admitted = slot is not None and use.reference.admits(time)
                if admitted and (values := reference_sample(name, observation)) is not None:
                    spool.append((name, slot), time, values)
    for name in viewer.setup.signals:
        histories = {
            key[1]: history for key, history in spool.histories.items() if isinstance(key, tuple) and key[0] == name
        }
        _write(viewer, name, months[0][5:], dict(sorted(histories.items())), compute, threads)


def _tile(history: History, rows: slice, settings: Reference) -> tuple[np.ndarray, np.ndarray]:
    """The statistics with nothing left out and then without each fold, and the minimum before clipping."""
    values, fold_of = history.read(rows), [settings.fold_of(time) for time in history.times]
    return reference_statistics(values, fold_of, settings), np.fmin.reduce(values, axis=0)


def _write(
    viewer: Viewer,
    signal: str,
    calendar_month: str,
    histories: dict[str, History],
    compute: Compute,
    threads: int,
) -> None:
    setup, shape, settings = viewer.setup, viewer.grid.shape, viewer.setup.signals[signal].reference
    folds = [
        (slot, fold) for slot, history in histories.items() for fold in folds_in(map(settings.fold_of, history.times))
    ]
    height = tile_rows(shape, 5 * (len(histories) + len(folds)))
    # Many folds make the bands thin. The fields without folds gather several, or they too would be many small files.
    whole_height = height * max(tile_rows(shape, 20 * len(histories)) // height, 1)
    attrs = zarr_io.provenance(
        f"Reference fields of {signal}, month {calendar_month}",
        setup.simulated,
        recorded_settings(setup, signal),
    ) | {"signal": signal, "month": int(calendar_month)}
    units = viewer.units(signal)
    with zarr_io.new_store(viewer.layout.reference(setup.archive, signal, calendar_month), viewer.grid, attrs) as (
        group,
        _,
    ):
        zarr_io.put(group, "slot", ["slot"], np.array(list(histories), str), {"long_name": "time slot (UTC)"})
        zarr_io.put(
            group,
            "scenes",
            ["slot"],
            np.array([len(h.times) for h in histories.values()], np.int32),
            {"long_name": "scenes offered"},
        )
        zarr_io.put(
            group,
            "days",
            ["slot"],
            np.array([len({t.date() for t in h.times}) for h in histories.values()], np.int32),
            {"long_name": "distinct dates"},
        )
        whole = _arrays(group, list(_MEANINGS), "slot", len(histories), shape, whole_height, units)
        held = {}
        if folds:
            subgroup = group.create_group(
                HELD_OUT,
                attributes={**attrs, "title": f"{attrs['title']}, each {settings.leave_out} left out"},
            )
            zarr_io.write_grid(subgroup, viewer.grid)
            zarr_io.put(subgroup, "slot", ["fold"], [slot for slot, _ in folds], {"long_name": "time slot (UTC)"})
            zarr_io.put(subgroup, "left_out", ["fold"], [fold for _, fold in folds], {"long_name": "YYYY or YYYYMMDD"})
            held = _arrays(subgroup, list(STATISTICS), "fold", len(folds), shape, height, units)
        for tall in bands(slice(0, shape[0]), whole_height) if histories else ():
            parts = []
            for rows in bands(tall, height):
                by_slot = [_band(history, rows, settings, compute, threads) for history in histories.values()]
                parts.append(np.array([[*fields[:, 0], rough] for fields, rough in by_slot]))
                for at, array in enumerate(held.values()):
                    array[:, rows] = np.concatenate([fields[at, 1:] for fields, _ in by_slot]).astype(array.dtype)
            for at, name in enumerate((*STATISTICS, "rough_min")):
                whole[name][:, tall] = np.concatenate([part[:, at] for part in parts], axis=1).astype(whole[name].dtype)


def _band(
    history: History, rows: slice, settings: Reference, compute: Compute, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    height = min(tile_rows(history.shape, len(history.times)), -(-(rows.stop - rows.start) // threads))
    tiles = compute([partial(_tile, history, part, settings) for part in bands(rows, height)])
    return np.concatenate([fields for fields, _ in tiles], axis=2), np.concatenate([rough for _, rough in tiles])


def _arrays(
    group: zarr.Group,
    names: list[str],
    dim: str,
    length: int,
    shape: tuple[int, int],
    height: int,
    units: str,
) -> dict[str, zarr.Array]:
    """One file holds a band of rows for every slot, and is written once."""
    own = {"units": units} if units else {}
    return {
        name: zarr_io.create_array(
            group, name, (dim, "y", "x"), (length, *shape), np.int32 if name == "count" else np.float32,
            {"long_name": _MEANINGS[name]} | ({"units": "1"} if name == "count" else own),
            0 if name == "count" else None,
            chunks=(1, height, shape[1]), shards=(length, height, shape[1]) if length > 1 else None,
        )
        for name in names
    }  # fmt: skip
