"""The cold cloud test's limits, from one calendar month of all years."""

from functools import partial
from pathlib import Path

import numpy as np

from robustsat.rst.atmosphere import without_co2
from robustsat.rst.clouds import (
    cold_limit,
    spectral_cloud,
)
from robustsat.stages.setup import Setup
from robustsat.stages.spool import Compute, History, Spool, bands, tile_rows
from robustsat.store import zarr_io
from robustsat.store.layout import Layout
from robustsat.store.stack import Stack
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference

LIMITS = ("limit", "usual")


def _limit_tile(history: History, rows: slice, settings: Clouds) -> np.ndarray:
    return cold_limit(history.read(rows), settings)


def find_cold_limits(
    path: Path,
    layout: Layout,
    setup: Setup,
    settings: Clouds,
    reference: Reference,
    scratch: Path,
    compute: Compute,
) -> None:
    """`setup.months` are the stacks of one calendar month."""
    grid = zarr_io.grid_of(layout.land(setup.archive))
    spool = Spool(scratch, grid.shape)
    for month in setup.months:
        stack = Stack(layout.stack(setup.archive, month))
        for at, time in enumerate(stack.times):
            scene, slot = stack.scene(at), reference.slot_of(time)
            if slot is not None and reference.admits(time) and scene.has("tir11"):
                spool.append(
                    slot,
                    time,
                    np.where(
                        settings.spectral and spectral_cloud(without_co2(scene, setup.sensor, grid), settings),
                        np.nan,
                        scene["tir11"],
                    ),
                )
    slots = sorted(map(str, spool.histories))
    attrs = zarr_io.provenance(
        "Temperature below which a cell is cloud", setup.simulated, settings.model_dump(mode="json")
    )
    with zarr_io.new_store(path, grid, attrs) as (group, _):
        zarr_io.put(group, "slot", ["slot"], np.array(slots, str), {"long_name": "time slot"})
        per_shard = int(np.clip(2**23 // grid.size, 1, max(len(slots), 1)))
        blocks = {"chunks": (1, *grid.shape), "shards": (per_shard, *grid.shape)}
        arrays = [
            zarr_io.create_array(
                group,
                name,
                ("slot", "y", "x"),
                (len(slots), *grid.shape),
                np.float32,
                {"units": "K"},
                **blocks,
            )
            for name in LIMITS
        ]
        for part in bands(slice(0, len(slots)), per_shard):
            maps = []
            for history in (spool.histories[slot] for slot in slots[part]):
                tiles = bands(slice(0, grid.shape[0]), tile_rows(grid.shape, 3 * len(history.times)))
                maps.append(
                    np.concatenate(compute([partial(_limit_tile, history, rows, settings) for rows in tiles]), axis=1)
                )
            for array, fields in zip(arrays, np.stack(maps, axis=1), strict=True):
                array[part] = fields
