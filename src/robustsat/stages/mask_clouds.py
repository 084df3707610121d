"""Cloud masks for all scenes of one calendar month, and for single scenes afterwards."""

import logging
from bisect import bisect_left
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from robustsat.archive.listing import list_unopened
from robustsat.archive.patterns import TypedPattern
from robustsat.archive.readers.geotiff import open_raster, read_mask
from robustsat.archive.source import Rejected, Skipped
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.rst.atmosphere import without_co2
from robustsat.rst.clouds import (
    MIN_HISTORY,
    Cloud,
    at_night,
    cloud_flags,
    cold_limit,
    coldest_ground_k,
    fog,
    spectral_cloud,
)
from robustsat.stages.setup import Setup
from robustsat.stages.spool import Compute, History, Spool, bands, tile_rows
from robustsat.store import zarr_io
from robustsat.store.layout import Layout
from robustsat.store.series import Layer, write_series
from robustsat.store.stack import Stack
from robustsat.study.archive import Archive, Clouds
from robustsat.study.reference import Reference

log = logging.getLogger(__name__)

MaskFile = tuple[datetime, str, float]  # time, path, time of last change
_LAYER = Layer(
    np.uint8,
    0,
    {
        "long_name": "cloud tests that fired; 0 for none",
        "flag_masks": [int(f) for f in Cloud],
        "flag_meanings": "cold spectral user",
    },
)
_LIMITS = ("limit", "usual")
_MASK_TOLERANCE = timedelta(minutes=2)


def find_user_masks(pattern: str) -> list[MaskFile]:
    """The files that `clouds.mask` names."""
    if "{time:" not in pattern:
        raise RobustsatError(f"clouds.mask: '{pattern}' needs the time in it, as in cloud_{{time:%Y%m%d_%H%M}}.tif.")
    folder = pattern[: min(at for at in (pattern.find("{"), pattern.find("*")) if at >= 0)].rsplit("/", 1)[0]
    names, found = TypedPattern(pattern[len(folder) + 1 :]), []
    for file in list_unopened(Archive(reader="masks", path=folder)):
        try:
            if fields := names.match(file.name):
                found.append((fields["time"], f"{folder}/{file.name}", file.modified))
        except ValueError:
            log.warning("clouds.mask: %s has an impossible time in its name, or two, and is not used.", file.name)
    if not found:
        raise RobustsatError(f"clouds.mask: no file in {folder} fits the pattern. Check it against the file names.")
    return sorted(found)


class CloudScreen:
    """Flags the clouds of any scene, with the cold limits that the batch run has stored."""

    def __init__(
        self,
        layout: Layout,
        setup: Setup,
        grid: Grid,
        settings: Clouds,
        reference: Reference,
        masks: list[MaskFile],
    ) -> None:
        self._layout, self._setup, self._grid = layout, setup, grid
        self._settings, self._reference, self._masks = settings, reference, masks
        self._limits: tuple[tuple[int, str | None], np.ndarray | None] | None = None
        self.unmasked = 0  # scenes for which the user's mask is missing
        self.nights = self.foggy_nights = 0

    def __call__(self, scene: Scene) -> np.ndarray:
        scene, coldest_k = (
            without_co2(scene, self._setup.sensor, self._grid),
            coldest_ground_k(self._grid.centre[1], scene.time),
        )
        if self._settings.spectral and scene.has("mir", "tir11") and at_night(scene).all():
            self.nights += 1
            self.foggy_nights += int(fog(scene).sum() > 0.5 * np.isfinite(scene["mir"]).sum())
        return cloud_flags(scene, self._settings, self._limit(scene.time), self._user_mask(scene.time), coldest_k)

    def _limit(self, time: datetime) -> np.ndarray | None:
        key = time.month, self._reference.slot_of(time)
        path = self._layout.clear_sky(self._setup.archive, f"{time.month:02d}")
        if not self._settings.cold or not path.exists():
            return None
        if self._limits is None or self._limits[0] != key:
            store = zarr_io.open_store(path)
            slots = zarr_io.values(store, "slot").tolist()
            fields = [zarr_io.values(store, name, slots.index(key[1])) for name in _LIMITS if key[1] in slots]
            self._limits = key, np.stack(fields) if fields else None
        return self._limits[1]

    def _user_mask(self, time: datetime) -> np.ndarray | None:
        if not self._settings.mask:
            return None
        wanted = time if "%H" in self._settings.mask else time.replace(hour=0, minute=0, second=0)
        at = bisect_left(self._masks, (wanted,))
        nearest = min(self._masks[max(at - 1, 0) : at + 1], key=lambda mask: abs(mask[0] - wanted), default=None)
        if nearest is None or abs(nearest[0] - wanted) > _MASK_TOLERANCE:
            self.unmasked += 1
            return None
        try:
            with open_raster(Path(nearest[1])) as raster:
                return np.nan_to_num(read_mask(raster, self._grid)) != 0
        except (Rejected, Skipped) as error:
            raise RobustsatError(f"clouds.mask: {nearest[1]}: {error}. Replace or remove that file.") from error


def _limit_tile(history: History, rows: slice, settings: Clouds) -> np.ndarray:
    return cold_limit(history.read(rows), settings)


def write_cold_limits(
    layout: Layout,
    setup: Setup,
    grid: Grid,
    settings: Clouds,
    reference: Reference,
    scratch: Path,
    compute: Compute,
) -> None:
    """`setup.months` are the stacks of one calendar month."""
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
    with zarr_io.new_store(layout.clear_sky(setup.archive, setup.months[0][5:]), grid, attrs) as (group, _):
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
            for name in _LIMITS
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


def write_cloud_masks(layout: Layout, setup: Setup, grid: Grid, screen: CloudScreen) -> None:
    for month in setup.months:
        stack = Stack(layout.stack(setup.archive, month))
        with write_series(
            layout.clouds(setup.archive, month),
            grid,
            {"cloud": _LAYER},
            zarr_io.provenance("Cloud mask", setup.simulated),
        ) as series:
            series.declare("cloud")
            for at, time in enumerate(stack.times):
                series.append(time, {"cloud": screen(stack.scene(at))})
    if screen.foggy_nights >= max(0.8 * screen.nights, MIN_HISTORY):
        log.warning(
            "%s: %d of %d nights of month %s are mostly masked as fog, because `mir` reads over 2.5 K under `tir11`. "
            "CO2 in the band does that too, and so does desert. For SEVIRI files give `sensor: seviri`; otherwise "
            "consider `clouds: {spectral: false}`.",
            setup.archive, screen.foggy_nights, screen.nights, setup.months[0][5:],
        )  # fmt: skip
    if screen.unmasked:
        log.warning(
            "%s: %d scenes of month %s have no file in `clouds.mask` within 2 minutes of their time, so it was "
            "not applied to them.",
            setup.archive, screen.unmasked, setup.months[0][5:],
        )  # fmt: skip
