"""Cloud masks for one month, and for the watcher's single scenes."""

import logging
from bisect import bisect_left
from collections import Counter
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from robustsat.archive.source import Rejected, Skipped
from robustsat.clock.times import iso
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.rst.atmosphere import without_co2
from robustsat.rst.clouds import (
    Cloud,
    at_night,
    cloud_flags,
    coldest_ground_k,
    fog,
)
from robustsat.stages.basis import Basis, Entry
from robustsat.stages.find_cold_limits import LIMITS
from robustsat.stages.setup import Setup
from robustsat.store import zarr_io
from robustsat.store.arrays import Group
from robustsat.store.files import digest
from robustsat.store.layout import Layout
from robustsat.store.series import Layer, Series, write_series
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
_CACHE_BYTES = 2**27
_MASK_TOLERANCE = timedelta(minutes=2)


def find_user_masks(pattern: str) -> list[MaskFile]:
    """The files that `clouds.mask` names."""
    from robustsat.archive.listing import list_unopened
    from robustsat.archive.patterns import TypedPattern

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
        self._limits: dict[int, dict[str | None, tuple[Group, int]]] = {}  # by calendar month and slot
        self._read_limits = lru_cache(_CACHE_BYTES // (8 * grid.size))(
            lambda store, at: np.stack([store[name][at] for name in LIMITS])
        )
        self.counts: Counter[str] = Counter()  # of nights, foggy nights, and scenes whose user's mask is missing

    def __call__(self, scene: Scene) -> np.ndarray:
        scene, coldest_k = (
            without_co2(scene, self._setup.sensor, self._grid),
            coldest_ground_k(self._grid.centre[1], scene.time),
        )
        if self._settings.spectral and scene.has("mir", "tir11") and at_night(scene).all():
            self.counts["nights"] += 1
            self.counts["foggy_nights"] += int(fog(scene).sum() > 0.5 * np.isfinite(scene["mir"]).sum())
        return cloud_flags(scene, self._settings, self._limit(scene.time), self._user_mask(scene.time), coldest_k)

    def mark(self, time: datetime) -> str:
        """Changes when the limits or the user's mask for a scene of this time do."""
        place = self._limit_place(time)
        limits = [place[0][name].marks[place[1]].hex() for name in LIMITS] if place else None
        return f"{limits} {self._mask_file(time)}"

    def _limit_place(self, time: datetime) -> tuple[Group, int] | None:
        if time.month not in self._limits:
            path = self._layout.clear_sky(self._setup.archive, f"{time.month:02d}")
            self._limits[time.month] = {}
            if self._settings.cold and path.exists():
                store = zarr_io.open_store(path)
                slots = zarr_io.values(store, "slot").tolist()
                self._limits[time.month] = {slot: (store, at) for at, slot in enumerate(slots)}
        return self._limits[time.month].get(self._reference.slot_of(time))

    def _limit(self, time: datetime) -> np.ndarray | None:
        place = self._limit_place(time)
        return self._read_limits(*place) if place else None

    def _mask_file(self, time: datetime) -> MaskFile | None:
        wanted = time if "%H" in (self._settings.mask or "") else time.replace(hour=0, minute=0, second=0)
        at = bisect_left(self._masks, (wanted,))
        nearest = min(self._masks[max(at - 1, 0) : at + 1], key=lambda mask: abs(mask[0] - wanted), default=None)
        return nearest if nearest and abs(nearest[0] - wanted) <= _MASK_TOLERANCE else None

    def _user_mask(self, time: datetime) -> np.ndarray | None:
        if not self._settings.mask:
            return None
        from robustsat.archive.readers.geotiff import open_raster, read_mask

        if (nearest := self._mask_file(time)) is None:
            self.counts["unmasked"] += 1
            return None
        try:
            with open_raster(Path(nearest[1])) as raster:
                return np.nan_to_num(read_mask(raster, self._grid)) != 0
        except (Rejected, Skipped) as error:
            raise RobustsatError(f"clouds.mask: {nearest[1]}: {error}. Replace or remove that file.") from error


def mask_clouds(
    path: Path,
    layout: Layout,
    setup: Setup,
    settings: Clouds,
    reference: Reference,
    masks: list[MaskFile],
    basis: Basis,
) -> dict[str, int]:
    """`setup.months` is one month. Returns, for the job's note, counts of scenes that may need a warning."""
    stack = Stack(layout.stack(setup.archive, *setup.months))
    grid = zarr_io.grid_of(layout.land(setup.archive))
    screen = CloudScreen(layout, setup, grid, settings, reference, masks)
    sources = {time: digest([stack.mark(at), screen.mark(time)]) for at, time in enumerate(stack.times)}
    kept = {time for time in stack.times if basis.keep(iso(time), sources[time])}
    if not basis.is_unchanged(sources):
        earlier, attrs = Series(path) if kept else None, zarr_io.provenance("Cloud mask", setup.simulated)
        with write_series(path, grid, {"cloud": _LAYER}, attrs) as series:
            series.declare("cloud")
            for at, time in enumerate(stack.times):
                if earlier and time in kept:
                    series.add(time, earlier.layers(earlier.position[time]))
                    continue
                screen.counts.clear()
                series.add(time, {"cloud": screen(stack.scene(at))})
                basis.entries[iso(time)] = Entry(sources[time], dict(screen.counts))
    return {name: sum(facts.get(name, 0) for facts in basis.facts) for name in ("nights", "foggy_nights", "unmasked")}
