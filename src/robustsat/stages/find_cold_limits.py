"""The cold cloud test's limits, from one calendar month of the reference's years."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from robustsat.clock.times import month_of
from robustsat.rst.atmosphere import without_co2
from robustsat.rst.clouds import cold_limit, spectral_cloud
from robustsat.stages.basis import Basis, Entry
from robustsat.stages.setup import Setup
from robustsat.stages.spool import Compute, History, bands, spooled, tile_rows
from robustsat.store import zarr_io
from robustsat.store.array_writer import ArrayWriter
from robustsat.store.files import digest
from robustsat.store.layout import Layout
from robustsat.store.stack import Stack
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference

LIMITS = {"limit": "11 um temperature below which a cell is cloud", "usual": "usual 11 um temperature"}


def _limit_tile(history: History, rows: slice, settings: Clouds) -> np.ndarray:
    return cold_limit(history.read(rows), settings)


def find_cold_limits(
    path: Path,
    layout: Layout,
    setup: Setup,
    settings: Clouds,
    reference: Reference,
    basis: Basis,
    scratch: Path,
    compute: Compute,
    progress: Callable[[int, int], None],
) -> None:
    """`setup.months` are the stacks of one calendar month."""
    grid = zarr_io.grid_of(layout.land(setup.archive))
    stack_of = lru_cache(maxsize=1)(lambda month: Stack(layout.stack(setup.archive, month)))
    offered, marks = defaultdict(list), defaultdict(list)
    for stack in map(stack_of, setup.months):
        for at, time in enumerate(stack.times):
            if (slot := reference.slot_of(time)) and reference.admits(time) and "tir11" in stack.layers(at):
                offered[slot].append(time)
                marks[slot].append(digest(stack.mark(at)))
    slots = sorted(offered)
    stale = {slot: offered[slot] for slot in slots if not basis.keep(slot, digest(marks[slot]))}
    if basis.is_unchanged(slots):
        return

    def samples(_: str, time: datetime) -> Iterator[tuple[str, np.ndarray]]:
        stack = stack_of(month_of(time))
        scene = stack.scene(stack.position[time])
        cloud = settings.spectral and spectral_cloud(without_co2(scene, setup.sensor, grid), settings)
        yield "tir11", np.where(cloud, np.nan, scene["tir11"])

    made = spooled(scratch, grid.shape, stale, samples, 1, progress)
    earlier = zarr_io.open_store(path) if basis.kept else None
    title = "Temperature below which a cell is cloud"
    with zarr_io.new_store(
        path, grid, zarr_io.provenance(title, setup.simulated, settings.model_dump(mode="json"))
    ) as group:
        group.put("slot", ["slot"], np.array(slots, str), {"long_name": "time slot"})
        arrays = {name: ArrayWriter(group, name, "slot", grid.shape, np.float32, np.nan) for name in LIMITS}
        for at, slot in enumerate(slots):
            if earlier and slot not in stale:
                for name, array in arrays.items():
                    array.copy(at, earlier[name], sorted(basis.earlier).index(slot))
                continue
            history = next(made)["tir11"]
            tiles = bands(slice(0, grid.shape[0]), tile_rows(grid.shape, 3 * len(history.times)))
            fields = np.concatenate(compute([partial(_limit_tile, history, rows, settings) for rows in tiles]), 1)
            for array, values in zip(arrays.values(), fields, strict=True):
                array.put(at, values)
            basis.entries[slot] = Entry(digest(marks[slot]))
        for name, array in arrays.items():
            array.close(len(slots), {"units": "K", "long_name": LIMITS[name]})
